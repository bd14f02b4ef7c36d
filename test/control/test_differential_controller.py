"""The differential controller on the simulated base."""

import math

import numpy as np
import pytest

from tbt_planner.control.options import TrackerOptions
from tbt_planner.control.tracker import Tracker
from tbt_planner.execution.trajectory import Trajectory
from tbt_planner.model.angles import wrapped
from tbt_planner.model.robot import Robot
from tbt_planner.model.world import World
from tbt_planner.simulation.simulator import Simulator, SimulatorOptions

NOISE = {"position_noise": 0.02, "velocity_noise": 0.02, "heading_noise": 0.005, "delay": 0.1}


def run(trajectory, seconds, start=(0.0, 0.0), heading=0.0, drive="differential", **options):
    """Return the true motions and the commands, 50 to a second."""
    robot = Robot("r", start, accel=0.6, speed=0.8, radius=0.25, norm="l2", drive=drive, heading=heading)
    base = Simulator(World(time_step=0.5, robots=(robot,)), SimulatorOptions(**options))
    tracker, motions, commands = Tracker(TrackerOptions().for_robot(robot)), [], []
    for now in np.arange(1, 50 * seconds) / 50:
        for _, odometry in base.advance(now):
            tracker.on_odometry(odometry, now)
        if len(motions) % 25 == 0:
            tracker.on_trajectory(trajectory.since(now), now)
        commands.append(tracker.command(now))
        base.command("r", commands[-1])
        motions.append(base.motion("r"))
    return motions, np.array(commands)


def line(gear, headings=(0.0,) * 4):
    """4 m along x."""
    columns = [(0, 0.25, 3.75, 4), (0, 0.5, 0.5, 0), (0.5, 0, -0.5, 0)]
    return Trajectory([0, 1, 8, 9], *(np.outer(column, (gear, 0)) for column in columns), headings)


def spin(angle):
    return Trajectory([0, abs(angle) / 1.5 + 1e-3], *np.zeros((3, 2, 2)), [0, angle])


@pytest.mark.parametrize("gear", [1, -1])
def test_a_sideways_error_goes_while_it_drives_forwards_or_backwards(gear):
    motions, commands = run(line(gear), 11, start=(0.0, 0.2), slip=0.03, **NOISE)
    assert max(abs(motion.position[1]) for motion in motions[200:]) < 0.03
    assert math.dist(motions[-1].position, (4 * gear, 0)) < 0.03 and abs(motions[-1].heading) < 0.05
    assert not commands[:, 1].any() and abs(commands[:, 2]).max() <= 1.5


@pytest.mark.parametrize("drive", ["differential", "holonomic"])
@pytest.mark.parametrize("angle", [3.0, -0.3])
def test_it_turns_on_the_spot_within_its_limit_and_settles(drive, angle):
    motions, commands = run(spin(angle), 4, drive=drive, **NOISE)
    settled = round(50 * (abs(angle) / 1.5 + 0.8))
    assert max(abs(wrapped(motion.heading - angle)) for motion in motions[settled:]) < 0.05
    assert max(math.hypot(*motion.position) for motion in motions) < 0.03
    assert abs(commands[:, 2]).max() <= 1.5


def test_it_holds_still_under_noise_even_beside_its_place():
    _, commands = run(spin(0), 30, start=(0.0, 0.06), **NOISE)
    assert not commands[100:].any()


def test_it_does_its_best_on_a_trajectory_with_no_headings():
    motions, _ = run(line(1, None), 12, heading=2.0)
    assert math.dist(motions[-1].position, (4, 0)) < 0.05


def test_the_simulated_base_ignores_sideways_commands_keeps_its_limits_and_slips():
    world = World(time_step=1, robots=(Robot("r", accel=1.0, drive="differential", turn=1.0),))

    def after(command, seconds=0.4, **options):
        base = Simulator(world, SimulatorOptions(accel_reserve=1.0, command_timeout=60, **options))
        base.command("r", command)
        return base.advance(seconds)[-1][1], base.motion("r")

    assert not after((0, 1, 0))[1].position.any()
    assert after((5, 0, 0))[1].velocity[0] == pytest.approx(0.4)
    assert after((0, 0, 9))[1].turn_rate == 1
    wheels, truth = after((0.5, 0, 0), 8, slip=0.1)
    assert wheels.velocity[0] == pytest.approx(0.5) and truth.heading
    assert 0.8 < math.hypot(*truth.position) / after((0.5, 0, 0), 8)[1].position[0] < 0.98
