"""Odometry that misbehaves, and robots that are pushed or fall silent."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from live_rig import Rig, reach, study

from benchmarks.noisy_runs import run_once
from tbt_planner.execution.inputs.odometry import turned
from tbt_planner.execution.inputs.transform import Transform
from tbt_planner.execution.snapshot import State
from tbt_planner.logic.k3 import Trit
from tbt_planner.mission import load_mission
from tbt_planner.resources import shipped


def shipped_mission(name):
    return load_mission(shipped(f"config/{name}.yaml"))


def test_with_no_odometry_the_mission_waits_and_names_the_topic():
    rig = Rig(study())
    rig.odometry = lambda robot, message: None
    waiting = rig.wait(30)
    assert (waiting.state, waiting.step, waiting.trajectories) == (State.WAITING, -1, {})
    assert "/site/rover/odom: no message yet" in waiting.reason
    rig.odometry = lambda robot, message: message
    end = rig.finish()
    assert (end.state, end.horizon) == (State.SUCCEEDED, 25)


def test_a_best_effort_link_that_loses_most_messages_is_enough():
    rig, random = Rig(study()), np.random.default_rng(0)
    rig.odometry = lambda robot, message: message if random.random() < 0.3 else None
    assert (rig.finish().state, rig.snapshot.plans) == (State.SUCCEEDED, 1)


def test_slow_odometry_is_interpolated_and_not_extrapolated():
    rig, count = Rig(study()), itertools.count()
    rig.odometry = lambda robot, message: message if next(count) % 20 == 0 else None
    end = rig.finish()
    assert (end.state, end.reason) == (State.SUCCEEDED, "")


def test_a_turned_robots_twist_is_read_in_its_own_frame():
    rig = Rig(study(), simulator={"heading": 2.0})
    rig.to_step(8)
    assert rig.speed() > 0.3
    assert rig.snapshot.robots["rover"].velocity == pytest.approx(rig.simulator.motion("rover").velocity)
    assert (rig.finish().state, rig.route(), rig.snapshot.plans) == (State.SUCCEEDED, "AB", 1)


def in_odom_frame(message, transform):
    """The same odometry, in a frame that lies at (3, -1) and is turned by 90 degrees."""
    position = turned(np.subtract(message.position, (3, -1)), -math.pi / 2)
    orientation = (0, 0, math.sin(-math.pi / 4), math.cos(-math.pi / 4))
    return replace(
        message, frame="odom", position=tuple(position), orientation=orientation, transform=transform
    )


def test_a_pose_in_another_frame_is_transformed():
    rig = Rig(study())
    odom = Transform((3, -1, 0), (0, 0, math.sqrt(0.5), math.sqrt(0.5)))
    rig.odometry = lambda robot, message: in_odom_frame(message, odom)
    assert (rig.finish().state, rig.route(), rig.snapshot.plans) == (State.SUCCEEDED, "AB", 1)


def test_a_pose_in_an_unknown_frame_is_refused_with_both_names():
    rig = Rig(study())
    rig.odometry = lambda robot, message: in_odom_frame(message, None)
    waiting = rig.wait(5)
    assert waiting.state is State.WAITING
    (line,) = rig.log
    for text in (waiting.reason, line):
        assert "/site/rover/odom" in text and "'odom'" in text and "'map'" in text


def test_odometry_with_nan_is_passed_over():
    rig, count = Rig(study()), itertools.count()
    rig.odometry = lambda robot, m: replace(m, position=(math.nan, 0)) if next(count) % 2 else m
    assert (rig.finish().state, rig.snapshot.plans) == (State.SUCCEEDED, 1)
    assert set(rig.log) == {"/site/rover/odom: the message holds NaN or infinity"}
    assert len(rig.log) <= 2


def test_odometry_out_of_order_is_passed_over():
    rig, earlier = Rig(study()), []

    def with_an_old_one(robot, message):
        earlier.append(message)
        return earlier[-20] if len(earlier) > 20 and len(earlier) % 2 else message

    rig.odometry = with_an_old_one
    assert (rig.finish().state, rig.snapshot.plans) == (State.SUCCEEDED, 1)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda message: None, "no message for over 0.5 s"),
        (lambda message: replace(message, velocity=(math.inf, 0)), "NaN or infinity"),
        (lambda message: replace(message, stamp=message.stamp + 1e9), "use_sim_time"),
    ],
    ids=["stopping", "infinite", "another clock"],
)
def test_stale_odometry_brakes_and_the_mission_goes_on_when_it_is_back(fault, cause):
    rig = Rig(study())
    rig.to_step(7)
    rig.odometry = lambda robot, message: fault(message)
    stale = rig.wait(0.56)
    assert stale.state is State.WAITING
    assert "/site/rover/odom" in stale.reason and cause in stale.reason
    rig.wait(1.0)
    assert rig.speed() < 0.02
    rig.wait(3)
    rig.odometry = lambda robot, message: message
    assert (rig.finish().state, rig.route()) == (State.SUCCEEDED, "AB")


def test_a_deadline_does_not_wait_for_odometry():
    rig = Rig(study(tree=reach("A", within=12)))
    rig.to_step(2)
    rig.odometry = lambda robot, message: None
    end = rig.finish()
    assert end.step == 12
    assert end.status is not Trit.TRUE


@pytest.mark.parametrize(
    ("name", "seed"), [*itertools.product(["battery"], range(4)), ("fleet", 0), ("fleet", 1)]
)
def test_noisy_runs_succeed_with_no_collision(name, seed):
    result = run_once(shipped_mission(name), seed, limit=60.0)
    assert result.end.state is State.SUCCEEDED, result.end.reason
    assert not result.collided


@pytest.mark.parametrize("safety", ["continuous", "sampled"])
@pytest.mark.parametrize("depth", [0.03, 0.2, 0.4])
def test_a_robot_pushed_into_a_margin_is_led_out_and_the_run_is_not_certified(safety, depth):
    regions = {"B": {"x": [5, 6], "y": [-0.5, 0.5]}, "Wall": {"x": [-2, 8], "y": [1, 3], "margin": 0.25}}
    rig = Rig(study(regions=regions, avoid=["Wall"], tree=reach("B"), safety=safety))
    rig.to_step(6)
    rig.wait(0.3)
    rig.simulator.push("rover", offset=(0, 0.75 + depth - rig.position()[1]))
    pushed = len(rig.path["rover"])
    end = rig.finish()
    depths = rig.depth("Wall", rig.path["rover"][pushed:])
    assert depths.max() < depth - 0.25 + 0.01
    assert depths[150:].max() < -0.25
    assert State.NO_PLAN not in {snapshot.state for snapshot in rig.history}
    assert rig.node("B").status is Trit.TRUE
    if depth > 0.1:
        assert (end.state, end.status) == (State.UNCERTIFIED, Trit.UNKNOWN)
        assert rig.node("Avoid").status is Trit.UNKNOWN
        assert "rover entered the margin of Wall at (" in end.reason and "7" in end.reason


def test_a_robot_too_fast_to_stay_out_of_a_margin_still_gets_a_plan():
    regions = {"B": {"x": [5, 6], "y": [-0.5, 0.5]}, "Wall": {"x": [-9, 9], "y": [1.2, 3], "margin": 0.5}}
    robots = {"rover": {"position": [0, 0], "velocity": [0, 1.4]}}
    rig = Rig(study(regions=regions, avoid=["Wall"], tree=reach("B"), robots=robots))
    assert rig.finish().state is State.UNCERTIFIED
    assert State.NO_PLAN not in {snapshot.state for snapshot in rig.history}
    assert rig.node("B").status is Trit.TRUE


def test_a_robot_pushed_into_an_obstacle_fails_the_mission_and_stops():
    rig = Rig(
        study(
            regions={"B": {"x": [5, 6], "y": [0, 1]}, "O": {"x": [0, 4], "y": [2, 9]}},
            avoid=["O"],
            tree=reach("B"),
        )
    )
    rig.to_step(8)
    rig.simulator.push("rover", offset=(0, 4))
    end = rig.finish()
    assert (end.state, end.step, rig.node("Avoid").status) == (State.FAILED, 9, Trit.FALSE)
    assert "rover entered O" in end.reason
    rig.wait(2)
    assert rig.speed() < 0.01


def test_a_robot_that_starts_on_the_workspaces_edge_gets_a_plan():
    rig = Rig(study(workspace={"x": [-3, 4], "y": [0, 4]}))
    end = rig.finish()
    assert (end.state, end.reason) == (State.SUCCEEDED, "")


def test_a_goal_too_small_for_the_tracking_margin_is_still_reached():
    rig = Rig(study(regions={"B": {"x": [2, 2.06], "y": [1, 1.06]}}, avoid=[], tree=reach("B")))
    assert "less than the whole tracking margin" in rig.to_step(1).reason
    assert (rig.finish().state, rig.snapshot.horizon) == (State.SUCCEEDED, 25)


def test_a_goal_missed_at_the_last_step_is_tried_again():
    rig = Rig(study(tree=reach("B")))
    rig.to_step(1)
    rig.to_step(rig.node("B").planned_end - 1)
    rig.wait(0.3)
    rig.simulator.push("rover", offset=(0, -0.5))
    end = rig.finish()
    assert end.state is State.SUCCEEDED
    assert end.horizon > 25


@pytest.mark.parametrize(("solver", "seed"), [("search", 0), ("search", 1), ("search", 2), ("scip", 0)])
def test_two_equally_cheap_routes_do_not_alternate(solver, seed):
    if solver == "scip":
        pytest.importorskip("pyscipopt")
    regions = {"B": {"x": [7.5, 8.5], "y": [-0.5, 0.5]}, "O": {"x": [4, 5], "y": [-0.5, 0.5]}}
    noise = {"position_noise": 0.02, "velocity_noise": 0.02, "seed": seed}
    rig = Rig(study(regions=regions, avoid=["O"], tree=reach("B"), steps=16), simulator=noise, solver=solver)

    def side():
        x, y = rig.snapshot.trajectories["rover"].positions.T
        return np.sign(np.interp(4.5, x, y))

    rig.to_step(0)
    first = side()
    for step in range(2):
        # Each push makes the other way round a little cheaper.
        plans = rig.to_step(step).plans
        rig.simulator.push("rover", offset=(0, -0.25 * first))
        assert rig.wait(0.3).plans > plans
        assert side() == first
    assert rig.finish().state is State.SUCCEEDED


def least_gap(rig, start=0):
    paths = [np.array(path[start:]) for path in rig.path.values()]
    return min(np.abs(a - b).sum(axis=1).min() for a, b in itertools.combinations(paths, 2))


def test_the_fleet_queues_at_the_corridor():
    rig = Rig(shipped_mission("fleet"))
    assert rig.finish().state is State.SUCCEEDED
    middles = [np.argmax(np.array(path)[:, 1] > 1.0) for path in rig.path.values()]
    for path, middle in zip(rig.path.values(), middles, strict=True):
        assert 1.25 < path[middle][0] < 1.75
    assert min(np.diff(sorted(middles))) > 15
    assert least_gap(rig) >= 0.6


@pytest.mark.parametrize("fate", ["hears the planner", "hears nothing", "stops dead"])
@pytest.mark.parametrize(("place", "step"), [(0, 6), (1, 6), (2, 6), (1, 9), (2, 16)])
def test_when_one_robot_falls_silent_nobody_drives_into_where_it_may_be(fate, place, step):
    rig = Rig(shipped_mission("fleet"))
    rig.to_step(step)
    lost = sorted(rig.path, key=lambda robot: -rig.position(robot)[1])[place]
    rig.odometry = lambda robot, message: None if robot == lost else message
    with pytest.MonkeyPatch.context() as patch:
        if fate == "hears nothing":
            patch.setattr(rig.trackers[lost], "on_trajectory", lambda path, now: None)
        elif fate == "stops dead":
            patch.setattr(rig.trackers[lost], "command", lambda now: (0, 0))
        silent = rig.wait(3)
        assert silent.state is State.WAITING and f"/site/{lost}/odom" in silent.reason
        stood = {robot: rig.position(robot) for robot in rig.path}
        rig.wait(3)
        assert all(np.abs(rig.position(robot) - stood[robot]).max() < 0.01 for robot in rig.path)
    rig.odometry = lambda robot, message: message
    assert rig.finish().state is State.SUCCEEDED
    assert least_gap(rig) >= 0.6


@pytest.mark.parametrize("step", [6, 16])
def test_a_fleet_whose_link_is_cut_stops_apart_and_goes_on_afterwards(step):
    rig = Rig(shipped_mission("fleet"))
    rig.to_step(step)
    rig.linked = False
    rig.wait(4)
    assert not any(map(rig.speed, rig.path))
    rig.linked = True
    assert rig.finish().state is State.SUCCEEDED
    assert least_gap(rig) >= 0.6
