"""A world's live obstacles, as the check of a motion and the planners see them."""

from dataclasses import replace

import numpy as np
import pytest

from tbt_planner import load_mission, plan_mission
from tbt_planner.model.collision import first_breaches, first_conflicts, first_obstructed
from tbt_planner.model.free_space import room
from tbt_planner.model.grid import Grid, SiteMap
from tbt_planner.model.plan import Status
from tbt_planner.model.robot import Robot
from tbt_planner.model.world import Separation, World
from tbt_planner.routing.space.floor import Floor

HALL = SiteMap(Grid(np.zeros((60, 100), bool), (0.0, 0.0), 0.0, 0.1))
PALLET = Grid(np.ones((12, 8), bool), (4.9, 2.3), 0.3, 0.1)
MISSION = """
version: 2
time_step: 0.5
objective: time
limits: {accel: 0.5, speed: 0.5}
robots: {r1: {position: [1, 3], radius: RADIUS}}
regions: {goal: {x: [8.5, 9.5], y: [2.5, 3.5]}}
tree: {reach: goal}
"""


def fleet(count, **keys):
    robots = tuple(Robot(name=f"r{i}", position=(0.0, 0.0), accel=1.0, radius=0.2) for i in range(count))
    return World(time_step=0.5, robots=robots, **keys)


def crossing(tmp_path, radius, site, *obstacles):
    (path := tmp_path / "mission.yaml").write_text(MISSION.replace("RADIUS", str(radius)))
    mission = load_mission(path)
    return replace(mission, world=mission.world.with_floor(site, obstacles))


@pytest.mark.parametrize(("radius", "site"), [(0.25, HALL), (0.25, None), (0, None)])
def test_a_plan_goes_round_a_live_obstacle(tmp_path, radius, site):
    mission = crossing(tmp_path, radius, site, PALLET)
    plan = plan_mission(mission, time_limit=1)
    position, velocity = mission.world.motion(plan.trace)
    assert not first_breaches(mission.world, position, velocity)
    assert np.abs(position[0, :, 1] - 3).max() > 0.3


@pytest.mark.parametrize("site", [HALL, None])
def test_a_goal_that_live_obstacles_wall_off_has_no_plan(tmp_path, site):
    ring = np.pad(np.zeros((20, 20), bool), 2, constant_values=True)
    mission = crossing(tmp_path, 0.25, site, Grid(ring, (7.8, 1.8), 0.0, 0.1))
    assert plan_mission(mission).status is Status.INFEASIBLE


def test_worlds_that_share_their_caches_each_see_their_own_obstacles():
    empty = fleet(1, map=HALL)
    position, velocity = np.array([[[1.0, 3], [9, 3]]]), np.full((1, 2, 2), np.nan)
    assert not first_breaches(empty, position, velocity)
    blocked = empty.with_floor(HALL, (PALLET,))
    assert "r0 touched a live obstacle" in first_breaches(blocked, position, velocity)["avoid"].text
    assert not first_breaches(blocked.with_floor(HALL, ()), position, velocity)
    assert blocked.system() is empty.system()


def test_the_lattice_has_the_true_distance_to_live_obstacles_and_forgets_them():
    world = fleet(1, map=HALL)
    before = Floor(world).lattice.squared.copy()
    beyond = [replace(PALLET, origin=origin) for origin in ((-0.3, -0.5), (9.8, 5.5), (-40.0, 3.0))]
    blocked = replace(world, obstacles=(PALLET, *beyond))
    rows, columns = np.indices(before.shape)
    point = replace(world.robots[0], radius=0.0)
    true = room(blocked, point, (0.1 * (columns + 1j * rows)).ravel(), 1.0).clip(0)
    assert np.sqrt(Floor(blocked).lattice.squared).ravel().clip(0, 1) == pytest.approx(true, abs=1e-5)
    assert np.array_equal(Floor(world).lattice.squared, before)


def test_the_first_steps_of_some_robots_are_those_of_each_robot_or_pair_alone():
    world = fleet(6, map=HALL, obstacles=(PALLET,), separation=Separation(0.5))
    random = np.random.default_rng(0)
    velocity = random.normal(0, 0.3, (6, 60, 2))
    position = random.uniform((2, 1), (8, 5), (6, 1, 2)) + 0.5 * velocity.cumsum(axis=1)

    def alone(guard, *robots):
        own = np.full_like(position, np.nan)
        own[list(robots)] = position[list(robots)]
        return (breach := first_breaches(world, own, velocity).get(guard)) and breach.step

    some = [1, 3, 4]
    hits = {robot: step for robot in some if (step := alone("avoid", robot)) is not None}
    pairs = [(a, b) for a in some for b in range(6) if b not in some or a < b]
    meetings = {pair: step for pair in pairs if (step := alone("separation", *pair)) is not None}
    assert hits and meetings
    assert first_obstructed(world, position, velocity, some) == hits
    assert first_conflicts(world, position, velocity, some) == meetings
