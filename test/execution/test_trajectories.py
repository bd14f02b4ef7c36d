"""Trajectories, and braking along them."""

import math

import numpy as np
import pytest

from tbt_planner.errors import InputError
from tbt_planner.execution.braking import brake_along, brake_straight
from tbt_planner.execution.trajectory import Motion, Trajectory


def random_path(random, steps=12):
    """A trajectory within an acceleration of 1, with a stop at its end."""
    accelerations = np.vstack([random.uniform(-1.5, 1.5, (steps, 2)).clip(-1, 1), (0, 0)])
    motions = [Motion(random.uniform(-1, 1, 2), random.uniform(-1, 1, 2))]
    for acceleration in accelerations[:-1]:
        motions.append(motions[-1].after(0.5, acceleration))
    path = Trajectory(
        np.arange(steps + 1) / 2, [m.position for m in motions], [m.velocity for m in motions], accelerations
    )
    return path.then(brake_straight(motions[-1], 1.0, path.end))


@pytest.mark.parametrize("seed", range(20))
def test_a_fleet_brakes_within_its_limits_through_positions_of_its_plan(seed):
    random = np.random.default_rng(seed)
    paths, now = {robot: random_path(random) for robot in "abc"}, random.uniform(0, 5)
    stops = brake_along(paths, dict.fromkeys(paths, 1.0), now)
    for robot, stop in stops.items():
        assert stop.velocities[0] == pytest.approx(paths[robot].at(now).velocity)
        assert not stop.velocities[-1].any()
        assert np.abs(stop.accelerations).max() <= 1 + 1e-6
        reached = [stop.at(time - 1e-5).position for time in stop.times[1:]]
        assert np.abs(reached - stop.positions[1:]).max() < 0.005
    plan = np.array([[path.at(t).position for path in paths.values()] for t in now + np.arange(0, 6, 0.01)])
    for point in zip(*(stop.positions for stop in stops.values()), strict=True):
        assert np.abs(plan - point).max(axis=(1, 2)).min() < 0.02


def test_braking_on_a_straight_line_takes_the_shortest_distance():
    cruise = Trajectory.ramp(0, Motion(np.zeros(2), np.array([2.0, 1.0])), 10, np.array([2.0, 1.0]))
    stop = brake_along({"a": cruise}, {"a": 1.0}, 0)["a"]
    assert stop.positions[-1] == pytest.approx([2, 1], rel=0.04)


def test_a_cut_trajectory_is_the_same_motion():
    path = random_path(np.random.default_rng(0))
    for cut in (-1, 0, 1.3, 2.0, 100):
        for time in cut + np.arange(0, 5, 0.37):
            assert path.since(cut).at(time).distance(path.at(time)) < 1e-9


@pytest.mark.parametrize(
    ("times", "rows"),
    [([], np.zeros((0, 2))), ([1, 1], np.zeros((2, 2))), ([1], [[math.nan, 0]]), ([1], [[0]])],
)
def test_a_malformed_trajectory_is_refused(times, rows):
    with pytest.raises(InputError, match="trajectory"):
        Trajectory(times, rows, rows, rows)
