"""Where the map, the tree and the schedule stand in a picture. All lengths are in inches."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tbt_planner.model.system import Array
from tbt_planner.model.world import World
from tbt_planner.viz.figures import DPI
from tbt_planner.viz.rows import Row
from tbt_planner.viz.tree_picture import draw_tree, tree_inches

ABOVE, BELOW, LEFT, RIGHT = 0.5, 0.95, 0.9, 0.25
"""Around the map, for its title, its scales and its key."""

_NARROWEST = 5.0
_LARGEST_MAP = (14.0, 12.0)
_WIDEST_TREE = 6.5
_SCHEDULE_WIDTH, _SCHEDULE_BELOW = 6.5, 0.8
_SCREEN = 1.6
"""The width over the height of what the picture is seen on."""


@dataclass(frozen=True)
class Sheet:
    """A figure with its tree drawn, and empty axes for the rest. The schedule's include its row titles."""

    figure: Figure
    map: Axes
    tree: Axes | None
    schedule: Axes | None


def map_inches(world: World, box: tuple[Array, Array]) -> tuple[float, float]:
    """Return the width and the height for a view. A site, a large fleet and many regions get more room."""
    area = min((24 if world.map is None else 44) + len(world.robots) + 0.3 * len(world.regions), 110)
    sides = box[1] - box[0]
    width, height = sides * min(math.sqrt(area / sides.prod()), *(_LARGEST_MAP / sides))
    return width, height


def lay_out(
    world: World, box: tuple[Array, Array], tree: Sequence[Row] = (), *, schedule: bool = False
) -> Sheet:
    """Put the tree right of the map, and the schedule beneath it or right of it: where it shows larger."""
    width, height = map_inches(world, box)
    column, block = LEFT + max(width, _NARROWEST) + RIGHT, ABOVE + height + BELOW
    pitch = np.interp(len(world.robots), [4, 24, 100], [0.3, 0.2, 0.125])
    rows = float(pitch) * len(world.robots) if schedule else 0.0
    tree_width, tree_height = tree_inches(tree) if tree else (0.0, 0.0)
    tree_width = min(tree_width, _WIDEST_TREE)
    stacked = column + tree_width, max(block + (rows + 0.1 + _SCHEDULE_BELOW) * schedule, min(tree_height, 7))
    abreast = column + _SCHEDULE_WIDTH, max(block, ABOVE + rows + BELOW)
    beside = schedule and not tree and max(np.divide(abreast, (_SCREEN, 1))) < 0.85 * stacked[1]
    size = abreast if beside else stacked
    figure = Figure(figsize=size, dpi=DPI)

    def axes(left: float, top: float, across: float, down: float) -> Axes:
        return figure.add_axes((left / size[0], 1 - (top + down) / size[1], across / size[0], down / size[1]))

    tree_axes = schedule_axes = None
    if tree:
        draw_tree(tree_axes := axes(column, 0.2, tree_width, size[1] - 0.4), tree)
    if beside:
        rows = max(rows, min(height, 0.3 * len(world.robots)))
        schedule_axes = axes(column + 0.1, ABOVE, _SCHEDULE_WIDTH - 0.25, rows)
    elif schedule:
        schedule_axes = axes(0.3, block + 0.1, column - 0.3 - RIGHT, rows)
    map_axes = axes(LEFT + max(_NARROWEST - width, 0) / 2, ABOVE, width, height)
    return Sheet(figure, map_axes, tree_axes, schedule_axes)
