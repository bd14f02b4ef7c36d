"""From grids on topics to a world's map and live obstacles."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest
from floor_rig import FloorRig, box, everywhere, grid

from tbt_planner.execution.inputs.obstacle_layer import MAX_BLOCKED
from tbt_planner.execution.inputs.transform import Transform
from tbt_planner.execution.inputs.transform_tree import NoTransformError
from tbt_planner.model.grid import Grid, MapTopic, SiteMap
from tbt_planner.model.raster import raster
from tbt_planner.model.region import Region
from tbt_planner.model.robot import Robot
from tbt_planner.model.world import World

PALLET, WALL = box((5, 5.8), (2, 2.6)), box((8, 8.2), (0, 6))
HALL = SiteMap(Grid(grid(WALL).data.reshape(120, 200) > 0, (0.0, 0.0), 0.0, 0.05))


def rig(**keys):
    robots = (
        Robot("r1", (1.0, 1.0), accel=1.0, radius=0.25),
        Robot("r2", (1.0, 4.0), accel=1.0, radius=0.25),
    )
    return FloorRig(World(time_step=0.5, robots=robots, **keys))


def turned(x, y, yaw):
    return Transform((x, y, 0.0), (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)))


def disc(centre, radius=0.3):
    return lambda p: np.abs(p - centre) < radius


@pytest.mark.parametrize(("value", "stays"), [(0, False), (99, False), (-1, True), (100, True)])
def test_a_cell_blocks_until_its_topic_gives_it_0_to_99(value, stays):
    floor = rig()
    floor.send(grid(PALLET))
    assert floor.area == pytest.approx(0.48)
    floor.send(grid(lambda p: value * PALLET(p)))
    assert (floor.blocks((5.4, 2.3)), floor.changes) == ([stays], 1 if stays else 2)


def test_only_its_own_topic_clears_a_cell_and_only_where_its_grid_reaches():
    floor = rig()
    floor.send(grid(PALLET), "r1/obstacles")
    floor.send(grid(everywhere(0)), "r2/obstacles")
    floor.send(grid(everywhere(0)))
    assert floor.changes == 1
    floor.send(grid(everywhere(0), x=(5.4, 8.4)), "r1/obstacles")
    assert floor.blocks((5.38, 2.3), (5.42, 2.3)) == [True, False]


@pytest.mark.parametrize(("first", "second"), [(0.05, 0.2), (0.2, 0.05), (0.05, 0.03)])
def test_grids_of_other_resolutions_clear_each_other_and_shrink_nothing(first, second):
    floor = rig()
    floor.send(grid(PALLET, resolution=first))
    floor.send(grid(everywhere(100), x=(5.2, 5.4), y=(2.2, 2.4), resolution=second))
    assert floor.blocks((5.01, 2.01), (5.21, 2.39), (5.79, 2.59)) == [True] * 3
    floor.send(grid(everywhere(0), resolution=second))
    assert floor.world.obstacles == ()


@pytest.mark.parametrize("upside_down", [False, True])
def test_a_grid_in_a_turned_frame_lands_where_its_transform_says(upside_down):
    floor, pose = rig(), turned(3.0, 1.0, 0.7)
    pose = pose @ Transform(rotation=(1.0, 0.0, 0.0, 0.0)) if upside_down else pose
    floor.send(grid(box((2, 2.4), (0.5, 0.7)), x=(1, 4), y=(-1, 1), frame="odom"), locate=lambda *_: pose)
    inside, outside = (
        [pose.apply((x, y, 0))[:2] for x, y in own]
        for own in ([(2.01, 0.51), (2.39, 0.69)], [(1.99, 0.6), (2.2, 0.71)])
    )
    assert floor.blocks(*inside, *outside) == [True, True, False, False]


def test_a_grid_waits_for_its_transform_and_says_so():
    floor, known = rig(), []

    def locate(frame, _):
        if not known:
            raise NoTransformError(f"no transform from '{frame}'")
        return known[0]

    floor.send(grid(PALLET, frame="odom"), locate=locate, seconds=1)
    assert (
        floor.log == ["/obstacles: a grid cannot be placed: no transform from 'odom'"] and not floor.changes
    )
    known.append(turned(1.0, 0.0, 0.0))
    floor.wait(6)
    assert floor.blocks((6.4, 2.3)) == [True] and not floor.floor.problems(floor.now)


def test_a_rolling_window_with_a_shaky_localiser_leaves_one_pallet_behind_in_few_pieces():
    floor, random = rig(), np.random.default_rng(1)
    for left in np.arange(2.5, 7, 0.1):
        pose = turned(*random.normal(0, 0.015, 2), random.normal(0, 0.002))
        floor.send(
            grid(PALLET, x=(left, left + 3), y=(1, 4), frame="odom"), locate=lambda *_, pose=pose: pose
        )
    assert floor.area == pytest.approx(0.48, rel=0.25) and len(floor.world.obstacles) <= 10


def test_cells_that_repeat_walls_masks_and_avoided_regions_change_nothing():
    mask = Grid(np.ones((5, 5), bool), (3.0, 4.0), 0.0, 0.2)
    table = Region.box("table", (6, 7), (4, 5))
    floor = rig(map=replace(HALL, masks=(mask,)), regions={"table": table}, avoid=("table",))
    known = (WALL, box((3, 4), (4, 5)), box((6, 7), (4, 5)), lambda p: ~box((0, 10), (0, 6))(p))
    for shift in (0, 0.07, -0.06j, 0.05 + 0.05j):
        floor.send(
            grid(
                lambda p, shift=shift: np.any([one(p - shift) for one in known], axis=0),
                x=(-1, 11),
                y=(-1, 7),
            )
        )
    assert floor.changes == 0


def test_a_pallet_against_a_wall_leaves_no_gap():
    floor = rig(map=HALL)
    floor.send(grid(lambda p: WALL(p) | box((7.2, 8), (2, 2.6))(p)))
    assert floor.blocks((7.99, 2.3), (8.1, 2.3)) == [True, False] and floor.area == pytest.approx(0.48)


@pytest.mark.parametrize("delay", [0.0, 0.8, 3.0])
def test_a_moving_robot_and_the_trail_that_stays_in_a_costmap_are_passed_over(delay):
    floor, trail = rig(), []
    floor.velocities["r2"] = 0.8
    floor.wait(4)
    for _ in range(12):
        # The scan is half a second older than the grid's stamp, and the grid is late by the delay.
        trail.append(disc(floor.positions["r2"] - 0.8 * (delay + 0.5)))
        shows = grid(lambda p: np.any([one(p) for one in trail], axis=0), stamp=floor.now - delay)
        floor.send(shows, "r1/obstacles", seconds=0.5)
    floor.wait(30)
    floor.send(replace(shows, stamp=floor.now), "r1/obstacles")
    assert floor.changes == 0


def test_a_small_obstacle_blocks_where_a_robot_was_a_while_ago():
    floor = rig()
    floor.velocities["r2"] = 0.8
    floor.wait(3)
    floor.send(grid(disc(1.2 + 4j, 0.15)))
    assert floor.blocks((1.2, 4)) == [True]


def test_a_pallet_that_falls_right_behind_a_moving_robot_blocks_with_its_first_grid():
    floor = rig()
    floor.velocities["r2"] = 0.8
    floor.wait(3)
    behind = floor.positions["r2"] - 0.8
    floor.send(grid(disc(behind, 0.3), stamp=floor.now))
    assert floor.blocks((behind.real, behind.imag)) == [True]


def test_a_known_obstacle_stays_whole_when_a_robot_comes_up_to_it():
    floor = rig()
    floor.send(grid(box((3, 3.2), (3.9, 4.1))))
    floor.velocities["r2"] = 1.0
    for _ in range(20):
        floor.send(grid(box((3, 3.2), (3.9, 4.1))))
    assert (floor.changes, floor.area) == (1, pytest.approx(0.04))


def test_the_cells_under_a_robot_join_a_pallet_once_the_robot_has_gone():
    floor, pallet = rig(), grid(box((0.4, 1.6), (3.4, 4.6)))
    floor.send(pallet)
    assert floor.blocks((1, 4), (1.55, 4)) == [False, True]
    floor.velocities["r2"] = 1.0
    floor.wait(2)
    floor.send(pallet)
    assert floor.area == pytest.approx(1.44)


def test_a_robot_that_moved_while_silent_is_no_obstacle_once_it_is_heard():
    floor = rig()
    del floor.positions["r2"]
    floor.send(grid(disc(3 + 4j)), seconds=2)
    assert floor.blocks((3, 4)) == [True]
    floor.positions["r2"] = 3 + 4j
    floor.wait(0.1)
    assert floor.world.obstacles == ()


BROKEN = {
    "its size is 201 × 120 cells, but its data has 24,000": {"width": 201},
    "holds NaN or infinity": {"origin": (math.nan, 0.0, 0.0)},
    "its resolution or its origin holds NaN": {"resolution": math.nan},
    "its resolution is 0,": {"resolution": 0.0},
    "its resolution is -0.05,": {"resolution": -0.05},
    "is over the limit of 40,000,000": {"width": 7000, "height": 7000, "data": np.zeros(49_000_000, np.int8)},
    "its origin is over": {"origin": (1e300, 0.0, 0.0)},
    "it is tilted": {"orientation": (0.5, 0.0, 0.0, 0.8)},
    "it has a cell of -2": {"data": np.full(24_000, -2, np.int8)},
    "in the frame 'nowhere', and no transform to 'map'": {"frame": "nowhere"},
}


@pytest.mark.parametrize("topic", ["map", "obstacles"])
@pytest.mark.parametrize("cause", BROKEN)
def test_a_broken_grid_is_refused_with_its_cause_and_the_floor_stays(topic, cause):
    floor = rig(map_topic=MapTopic("map"))
    floor.send(grid(WALL), "map")
    floor.send(grid(PALLET))
    before = floor.world
    for _ in range(3):
        floor.send(replace(grid(everywhere(0)), **BROKEN[cause]), topic)
    assert floor.world is before and before.map == HALL and before.obstacles
    assert (
        len(floor.log) == 1
        and cause in floor.log[0]
        and cause in floor.floor.problems(floor.now)[f"/{topic}"]
    )


def test_obstacles_wait_for_the_map_and_only_another_map_replaces_it():
    floor = rig(map_topic=MapTopic("map"))
    floor.send(grid(lambda p: WALL(p) | PALLET(p)))
    assert floor.floor.missing(floor.now) == "the map on /map: no message yet" and not floor.changes
    floor.send(grid(everywhere(-1)), "map")
    assert floor.floor.missing(floor.now) == "the map on /map: a grid is refused: it has no free cell"
    floor.send(grid(WALL), "map")
    floor.send(grid(WALL, stamp=floor.now), "map")
    assert (floor.floor.missing(floor.now), floor.changes, floor.area) == ("", 1, pytest.approx(0.48))
    floor.send(grid(lambda p: -1 * box((0, 10), (5, 6))(p)), "map")
    assert floor.world.map.grid.holds(np.array([8.1 + 1j, 2 + 5.5j])).tolist() == [False, True]


def test_a_flood_is_thinned_to_its_newest_grid_and_starves_no_other_topic():
    floor, placed = rig(), []
    empty = grid(everywhere(0), x=(0, 50), y=(0, 50), frame="odom")
    for number in range(1000):
        floor.floor.add("obstacles", empty, floor.now, lambda *_: placed.append(1) or Transform())
        if number == 500:
            floor.floor.add("r1/obstacles", grid(disc(3 + 3j)), floor.now)
        if number % 50 == 0:
            floor.wait(0.05)
    assert floor.blocks((3, 3)) == [True]
    floor.send(grid(PALLET, x=(0, 50), y=(0, 50)), seconds=1)
    assert floor.blocks((5.4, 2.3)) == [True] and len(placed) < 100
    assert floor.log == ["/obstacles: grids come faster than they can be read, so some are passed over"]


def test_a_layer_forgets_its_oldest_cells_before_it_outgrows_its_limit():
    floor = rig()
    for left in (20, 40, 60):
        floor.send(grid(everywhere(100), x=(left, left + 16), y=(0, 16)), seconds=0.5)
    assert floor.area <= MAX_BLOCKED * 0.05**2 and floor.blocks((21, 1), (41, 1), (61, 1)) == [
        False,
        True,
        True,
    ]
    assert "the oldest are forgotten" in floor.log[0]


def test_the_raster_has_the_map_its_masks_and_the_obstacles():
    mask = Grid(np.ones((5, 5), bool), (3.0, 4.0), 0.5, 0.2)
    floor = rig(map=replace(HALL, masks=(mask,)))
    floor.send(grid(PALLET, resolution=0.02))
    points = np.array([8.1 + 1j, 3 + 4j + cmath.rect(0.7, 1.3), 5.4 + 2.3j, 4.9 + 2.3j])
    assert raster(floor.world).holds(points).tolist() == [True, True, True, False]
    assert raster(replace(floor.world, map=None)).holds(points).tolist() == [False, False, True, False]
