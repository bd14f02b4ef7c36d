"""The map beneath the paths is where the planner has it."""

import cmath
import tracemalloc

import numpy as np
import pytest
from drawn_plans import colours_at
from matplotlib.figure import Figure

from tbt_planner.model.grid import Grid, SiteMap
from tbt_planner.model.robot import Robot
from tbt_planner.model.world import World
from tbt_planner.viz.map import MapDrawing
from tbt_planner.viz.view import view


def world_on(grid, *masks, start=(0, 0)):
    return World(time_step=1, robots=(Robot("r", start),), map=SiteMap(grid, masks))


def drawn(world):
    MapDrawing(axes := Figure().add_subplot(), world, view(world))
    return axes


def metres(grid, columns, rows):
    points = complex(*grid.origin) + np.add(columns, 1j * np.array(rows)) * cmath.rect(
        grid.resolution, grid.yaw
    )
    return np.c_[points.real, points.imag]


@pytest.mark.parametrize("yaw", [0, 0.5, -2.4, np.pi / 2])
def test_each_cell_is_drawn_in_its_place(yaw):
    grid = Grid(np.random.default_rng(1).random((8, 13)) < 0.3, (3, -2), yaw, 0.5)
    rows, columns = np.mgrid[1:7, 1:12].reshape(2, -1)
    shades = colours_at(drawn(world_on(grid, start=(3, -2))), metres(grid, columns + 0.5, rows + 0.5))
    assert ((shades < 240).all(axis=1) == grid.blocked[rows, columns]).all()


def test_a_mask_is_red_on_its_own_grid_and_all_beyond_the_map_is_blocked():
    mask = Grid(np.array([[True, False], [False, False]]), (4, 3), 0.7, 2.0)
    far = Grid(np.ones((2, 2), bool), (-500, 900), 0, 1.0)
    axes = drawn(world_on(Grid(np.zeros((100, 100), bool), (0, 0), 0, 0.1), mask, far, start=(-2, 5)))
    kept_out, free, outside, beyond = colours_at(
        axes, [*metres(mask, [0.5, 1.5], [0.5, 0.5]), (8, 1), (-1, 5)]
    )
    assert kept_out[0] > kept_out[2] + 10
    assert free.min() == outside.min() == 255 and beyond.max() < 240


def test_the_view_leaves_out_an_unknown_border():
    blocked = np.ones((600, 400), bool)
    blocked[300:340, 100:160] = False
    low, high = view(world_on(Grid(blocked, (0, 0), 0, 0.1), start=(12, 32)))
    assert [*low, *high] == pytest.approx([10, 30, 16, 34], abs=0.3)


def test_the_view_of_a_short_trip_leaves_out_most_of_a_large_map():
    world = world_on(Grid(np.zeros((500, 500), bool), (0, 0), 0, 1.0), start=(100, 100))
    assert np.ptp(view(world), axis=0).min() > 499
    assert np.ptp(view(world, [[(100, 100), (105, 100)]]), axis=0).max() < 30


@pytest.mark.parametrize("yaw", [0, 0.8])
def test_a_huge_map_keeps_its_thin_walls_in_little_memory(yaw):
    blocked = np.zeros((9000, 9000), bool)
    blocked[4001] = True
    grid = Grid(blocked, (0, 0), yaw, 0.05)
    tracemalloc.start()
    axes = drawn(world_on(grid))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < blocked.nbytes / 2
    columns, rows = np.meshgrid(np.arange(1000, 8000, 350), np.arange(3920, 4081, 10))
    shades = colours_at(axes, metres(grid, columns.ravel(), rows.ravel())).reshape(*rows.shape, 3)
    assert (shades.min(axis=(0, 2)) < 230).all()
