"""The clearances that routes trust, and the lengths that bounds trust."""

import math

import numba
import numpy as np
import pytest
import shapely
from drawn_sites import go, least_steps, obstacles, planned, site

from tbt_planner import Status, make_mission, plan_mission
from tbt_planner.model.grid import Grid, SiteMap
from tbt_planner.model.region import Region
from tbt_planner.model.robot import Robot
from tbt_planner.model.world import World
from tbt_planner.routing.bounds.geodesics import Geodesics
from tbt_planner.routing.space.floor import Floor
from tbt_planner.routing.space.lattice import squared_clearance

clearance_at = numba.njit(lambda lattice, x, y: squared_clearance(lattice, x, y))  # noqa: PLW0108


def random_world(rng):
    """A turned map, a mask on another grid, and a triangle."""
    grid = Grid(rng.random((40, 50)) < 0.01, (3.0, -2.0), rng.uniform(-3, 3), 0.1)
    mask = Grid(rng.random((20, 20)) < 0.03, (1.0, -4.0), rng.uniform(-0.5, 0.5), 0.23)
    triangle = Region("T", tuple(map(tuple, grid.origin + rng.uniform(-3, 3, (3, 2)))))
    robots = (Robot("r", radius=0.2, norm="l2"),)
    return World(
        time_step=1, robots=robots, regions={"T": triangle}, avoid=("T",), map=SiteMap(grid, (mask,))
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_clearance_is_never_too_large_and_within_a_cell_of_the_truth(seed):
    rng = np.random.default_rng(seed)
    floor = Floor(world := random_world(rng))
    points = rng.dirichlet(np.ones(4), 400) @ np.array(floor.corners)
    true = np.minimum(obstacles(world).distance(shapely.points(points + floor.origin)), 1.5)
    found = np.sqrt([max(clearance_at(floor.lattice, *point), 0) for point in points.tolist()])
    assert (found <= true + 1e-6)[true < 1.5].all()
    assert (found >= true - 0.11).all()


@pytest.mark.parametrize("norm", ["l2", "linf"])
@pytest.mark.parametrize("degrees", [0, 6, 17, 31, 45, 200])
def test_a_bound_on_an_open_floor_is_just_under_the_straight_line(degrees, norm):
    robot, grid = Robot("r", radius=0.2, norm=norm), Grid(np.zeros((400, 400), bool), (0.0, -14.0), 0.7, 0.05)
    world = World(time_step=1, robots=(robot,), map=SiteMap(grid))
    paths = Geodesics(world, Floor(world, generous=True), robot)
    way = 8 * np.array([math.cos(math.radians(degrees)), math.sin(math.radians(degrees))])
    start, goal = (
        paths.nodes_near(shapely.Point(point)) for point in ((1.21, 0.1), way + np.array((1.21, 0.1)))
    )
    bound = paths.lengths(start, np.zeros(len(start)), goal).min() - paths.snap
    assert (0.97 if norm == "l2" else 0.88) <= bound / np.linalg.norm(way, 2 if norm == "l2" else np.inf) <= 1


def test_the_bound_goes_round_a_wall():
    mission = site("a#A\n.#.\n.#.\n.#.\n.#.\n...", go("a", "A"))
    assert 26 <= least_steps(mission) <= 28  # 6.49 m at 0.5 m/s, and 1 s to start and stop


def test_a_straight_run_is_proved_optimal():
    plan = planned(site("a.......A", go("a", "A")))
    assert (plan.status, plan.cost) == (Status.OPTIMAL, 10.5)  # 4.6 m at 0.5 m/s, and 1 s to start and stop


def test_a_door_that_is_too_narrow_walls_the_goal_off():
    plan = plan_mission(site("...#...\n.a...A.\n...#...", go("a", "A"), radius=0.4), explain_time=0)
    assert (plan.status, plan.reason) == (Status.INFEASIBLE, "a cannot get to A: obstacles wall it off")


@pytest.mark.parametrize(("gap", "status"), [(0.39, Status.INFEASIBLE), (0.5, Status.FEASIBLE)])
def test_a_gap_between_polygons_is_judged_by_the_robots_size(gap, status):
    regions = {
        "A": {"x": [3, 3.5], "y": [0, 1]},
        "low": {"x": [2, 2.01], "y": [0, 2]},
        "high": {"x": [2, 2.01], "y": [2 + gap, 4]},
    }
    settings = {"version": 2, "time_step": 0.5, "objective": "time", "limits": {"accel": 0.5, "speed": 0.5}}
    settings |= {"workspace": {"x": [0, 4], "y": [0, 4]}, "regions": regions, "avoid": ["low", "high"]}
    mission = make_mission(
        settings | {"robots": {"r": {"position": [1, 1], "radius": 0.2}}, "tree": {"reach": "A"}}
    )
    assert plan_mission(mission, gap=0.5, explain_time=0).status is status
