import math

import numpy as np
import pytest
from monitored import on_a_line

from tbt_planner.logic.evaluate import evaluate
from tbt_planner.logic.formula import Always
from tbt_planner.logic.k3 import Trit
from tbt_planner.semantics.monitor import Monitor

WALL = {"Wall": {"x": [1, 2], "y": [-1, 1], "margin": 0.25}}
ROBOTS = {"r": {"position": [0, 0]}, "s": {"position": [5, 5]}}


def walled(**more):
    return on_a_line({"wait": 0}, regions=WALL, avoid=["Wall"], **more)


def driven(mission, points, names=("r.x", "r.y", "r.vx", "r.vy")):
    monitor = Monitor(mission)
    for point in points:
        monitor.update(dict(zip(names, point, strict=False)))
    monitor.finish()
    return monitor


def test_a_guard_runs_until_the_run_is_finished():
    monitor = Monitor(walled())
    monitor.update({"r.x": 0.0, "r.y": 0.0})
    assert (monitor.tree_status, monitor.status) == (Trit.TRUE, Trit.UNKNOWN)
    assert [node.active for node in monitor.nodes()] == [True, False, True]
    monitor.finish()
    assert [(node.status, node.end) for node in monitor.nodes()] == [(Trit.TRUE, 0)] * 3


def test_entering_a_margin_leaves_the_root_unknown_and_says_where_and_when():
    monitor = driven(walled(), [(0, 0), (0.9, 0.5), (0, 0)])
    assert monitor.status is Trit.UNKNOWN
    assert monitor.reason == "r entered the margin of Wall at (0.90, 0.50) at step 1 (1.00 s)"


def test_entering_the_obstacle_fails_the_root_at_that_step():
    monitor = driven(walled(), [(0, 0), (0.9, 0), (1.5, 0), (0, 0)])
    assert (monitor.status, monitor.nodes()[0].end) == (Trit.FALSE, 2)
    assert "r entered Wall at (1.50, 0.00) at step 2" in monitor.reason


@pytest.mark.parametrize(("safety", "status"), [("sampled", Trit.TRUE), ("continuous", Trit.FALSE)])
def test_a_jump_over_a_wall_counts_under_continuous_safety(safety, status):
    assert driven(walled(safety=safety), [(0, 0), (3, 0)]).status is status


def test_the_path_between_samples_follows_the_velocity():
    assert driven(walled(), [(0.5, 0, 0.9, 0), (0.5, 0, -0.9, 0)]).status is Trit.TRUE
    monitor = driven(walled(), [(0.5, 0, 1.2, 0), (0.5, 0, -1.2, 0)])
    assert "margin of Wall at (0.80, 0.00) between steps 0 and 1 (0.50 s)" in monitor.reason


def test_a_path_that_rounds_a_corner_clear_of_it_succeeds():
    assert driven(walled(), [(0, 1), (1, 2)]).status is Trit.TRUE


def test_robots_that_pass_through_each_other_are_named():
    mission = on_a_line({"wait": 0}, robots=ROBOTS, separation={"distance": 0.5, "norm": "l1"})
    monitor = driven(mission, [(0, 0, 1, 0), (1, 0, 0, 0)], ("r.x", "r.y", "s.x", "s.y"))
    assert monitor.status is Trit.FALSE
    assert "r and s came too close" in monitor.reason


def test_a_robot_out_of_sight_is_passed_over_unless_it_stays_so():
    back = driven(walled(), [(0, 0), (math.nan, math.nan), (3, 0)])
    assert (back.status, back.reason) == (Trit.TRUE, "the guards did not see r at 1 of 3 steps")
    assert driven(walled(), [(0, 0), (math.nan, math.nan)]).status is Trit.UNKNOWN


@pytest.mark.parametrize("safety", ["sampled", "continuous"])
def test_the_guard_has_the_value_of_its_formula_on_the_finely_sampled_path(safety):
    rng, seen = np.random.default_rng(1), set()
    times = np.linspace(0, 1, 2 if safety == "sampled" else 801)[:, None]
    mission = walled(safety=safety)
    outside = ~mission.world.inside("Wall")
    for _ in range(150):
        position, velocity, accel = rng.uniform(-0.5, 3, 2), rng.uniform(-2, 2, 2), rng.uniform(-3, 3, 2)
        path = position + velocity * times + accel * times**2 / 2
        status = driven(mission, [(*position, *velocity), path[-1]]).status
        trace = {"r.x": path[:, 0], "r.y": path[:, 1]}
        assert status is evaluate(Always(outside), trace)
        seen.add(status)
    assert seen == set(Trit)
