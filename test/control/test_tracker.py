"""The tracker and its controller."""

import math

import numpy as np
import pytest
from live_rig import study

from tbt_planner.control.tracker import Tracker
from tbt_planner.execution.inputs.odometry import Odometry
from tbt_planner.execution.inputs.transform import Transform
from tbt_planner.execution.trajectory import Motion, Trajectory
from tbt_planner.simulation.simulator import Simulator, SimulatorOptions


def following(seconds, *, heading=0.0, heartbeat=math.inf, odometry=math.inf, offset=(0, 0)):
    """Drive along x at 1 m/s. The trajectory and the odometry stop coming at the given times."""
    world = study(robots={"rover": {"velocity": [1, 0]}}).world
    simulator, log = Simulator(world, SimulatorOptions(heading=heading)), []
    simulator.command("rover", (math.cos(heading), -math.sin(heading)))
    simulator.push("rover", offset=offset)
    tracker, path = (
        Tracker(warn=log.append),
        Trajectory.ramp(0, Motion(np.zeros(2), np.array([1.0, 0])), 60, np.array([1.0, 0])),
    )
    for now in np.arange(1, 50 * seconds + 1) / 50:
        for _, message in simulator.advance(now):
            if now <= odometry:
                tracker.on_odometry(message, now)
        if now <= heartbeat:
            tracker.on_trajectory(path.since(now), now)
        simulator.command("rover", tracker.command(now))
    return simulator.motion("rover"), tracker.reason, log


@pytest.mark.parametrize("heading", [0.0, 2.5])
def test_the_tracker_removes_an_error_whichever_way_the_robot_faces(heading):
    motion, reason, log = following(4, heading=heading, offset=(0.2, -0.3))
    assert motion.position == pytest.approx([4, 0], abs=0.005)
    assert (reason, log) == ("", [])


@pytest.mark.parametrize(
    ("fault", "cause", "stop"),
    [({"heartbeat": 1}, "no trajectory from the planner", 2.5), ({"odometry": 1}, "odometry", 2.0)],
)
def test_the_tracker_stops_by_itself(fault, cause, stop):
    motion, reason, log = following(5, **fault)
    assert motion.position == pytest.approx([stop, 0], abs=0.06)
    assert not motion.velocity.any()
    assert cause in reason
    assert log == [f"stopping: {reason}"]


def test_the_tracker_does_not_chase_a_trajectory_that_is_far_away():
    motion, reason, _ = following(3, offset=(0, 5))
    assert motion.position[1] == 5
    assert "off its trajectory" in reason


def test_the_tracker_ignores_a_trajectory_that_arrives_too_late():
    tracker = Tracker()
    tracker.on_odometry(Odometry(stamp=9, position=(0, 0)), 9)
    tracker.on_trajectory(Trajectory([1], [(0.5, 0)], [(0, 0)], [(0, 0)]), 9)
    assert tracker.command(9) == (0, 0, 0)
    assert "too old" in tracker.reason


@pytest.mark.parametrize(("orientation", "sideways"), [((0, 0, 0, 1), 1), ((1, 0, 0, 0), -1)])
def test_the_command_is_in_the_robots_own_frame_where_z_is_down(orientation, sideways):
    """The robot faces north and is to go east: along its y if its z is down, and against it if not."""
    tracker, ned = Tracker(), Transform(rotation=(math.sqrt(0.5), math.sqrt(0.5), 0, 0))
    odometry = Odometry(stamp=1, position=(0, 0), orientation=orientation, frame="ned", transform=ned)
    tracker.on_odometry(odometry, 1)
    east = np.array([1.0, 0])
    tracker.on_trajectory(Trajectory.ramp(1, Motion(np.zeros(2), east), 60, east), 1)
    assert tracker.command(1) == pytest.approx((0, sideways, 0))
