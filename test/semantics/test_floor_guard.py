"""The guard Avoid on a floor that changes."""

import math

import numpy as np
import pytest

from tbt_planner.logic.k3 import Trit
from tbt_planner.mission import make_mission
from tbt_planner.model.grid import Grid, SiteMap
from tbt_planner.semantics.monitor import Monitor

PALLET = Grid(np.ones((20, 16), bool), (5.0, 2.5), 0.0, 0.05)
OPEN = SiteMap(Grid(np.zeros((60, 100), bool), (0.0, 0.0), 0.0, 0.1))
WALLED = SiteMap(Grid(np.tile(np.arange(100) // 8 == 6, (60, 1)), (0.0, 0.0), 0.0, 0.1))
THROUGH = np.arange(1, 9, 0.25)


def mission(**keys):
    settings = {
        "time_step": 0.5,
        "objective": "time",
        "limits": {"accel": 0.5, "speed": 0.5},
        "robots": {"r1": {"position": [1, 3], "radius": 0.25}},
        "regions": {"goal": {"x": [8.5, 9.5], "y": [2, 4]}},
        "tree": {"reach": "goal"},
    }
    return make_mission(settings | keys)


def drive(xs, floors, guarded=None):
    """Drive along y = 3. `floors` gives the map and the obstacles from each of some steps on."""
    guarded = guarded or mission(map={"topic": "map"})
    monitor = Monitor(guarded)
    for step, x in enumerate(xs):
        if step in floors:
            monitor.see_floor(guarded.world.with_floor(*floors[step]))
        monitor.update({"r1.x": x, "r1.y": 3.0})
    monitor.finish()
    return monitor


def appears(step):
    return {0: (OPEN, ()), step: (OPEN, (PALLET,))}


@pytest.mark.parametrize("step", [0, 5, 10])
def test_driving_into_an_obstacle_that_was_known_in_time_fails(step):
    monitor = drive(THROUGH, appears(step))
    assert (
        monitor.status is Trit.FALSE
        and "r1 touched a live obstacle at (5.00, 3.00) at step 16" in monitor.reason
    )


@pytest.mark.parametrize("step", [13, 15, 17, 25])
def test_an_obstacle_that_appears_too_near_on_top_or_behind_does_not_fail(step):
    assert drive(THROUGH, appears(step)).status is Trit.TRUE


def test_an_obstacle_that_has_been_lifted_does_not_fail():
    assert drive(THROUGH, {0: (OPEN, (PALLET,)), 12: (OPEN, ())}).status is Trit.TRUE


def test_the_excuse_lasts_while_the_robot_stands_in_the_cells_and_ends_once_it_is_clear():
    stays, leaves = [5.2] * 30, list(np.arange(5.2, 3, -0.25))
    assert drive(stays + leaves, appears(3)).reason is None
    assert "touched a live obstacle" in drive(stays + leaves + leaves[::-1], appears(3)).reason


def test_a_robot_that_has_stopped_short_may_not_drive_on():
    assert drive([*THROUGH[:15], *[4.6] * 4, *THROUGH[15:]], appears(13)).status is Trit.FALSE


def test_cells_that_flicker_beside_a_known_obstacle_do_not_excuse_it():
    extra = [Grid(np.ones((1, 1), bool), (4.95, 2.9 + 0.05 * (step % 4)), 0.0, 0.05) for step in range(32)]
    assert (
        drive(THROUGH, {step: (OPEN, (PALLET, one)) for step, one in enumerate(extra)}).status is Trit.FALSE
    )


def test_an_obstacle_that_appears_on_an_unseen_robot_does_not_fail():
    xs = np.where((THROUGH > 2) & (THROUGH < 5.2), math.nan, THROUGH)
    assert drive(xs, appears(8)).status is Trit.TRUE


@pytest.mark.parametrize(("step", "status"), [(0, Trit.FALSE), (5, Trit.FALSE), (16, Trit.TRUE)])
def test_a_later_map_is_judged_as_an_obstacle_is(step, status):
    monitor = drive(THROUGH, {0: (OPEN, ()), step: (WALLED, ())})
    assert monitor.status is status and (status is Trit.TRUE or "a blocked cell of the map" in monitor.reason)


def test_a_start_in_a_wall_of_the_first_map_fails():
    assert drive(THROUGH[16:], {0: (WALLED, ())}).status is Trit.FALSE


def test_a_guard_of_the_papers_predicates_judges_live_obstacles_too():
    regions = {"goal": {"x": [8.5, 9.5], "y": [2, 4]}, "far": {"x": [0, 1], "y": [8, 9]}}
    points = mission(robots={"r1": {"position": [1, 3]}}, regions=regions, avoid=["far"])
    assert drive(THROUGH, {0: (None, (PALLET,))}, points).status is Trit.FALSE


def test_a_mission_with_no_guard_keeps_its_nodes_and_its_status_and_names_the_breach():
    monitor = drive(THROUGH, {0: (None, (PALLET,))}, mission())
    assert ([node.kind for node in monitor.nodes()], monitor.status) == (["reach"], Trit.TRUE)
    assert "r1 touched a live obstacle" in monitor.reason
