"""The part of the plane that is worth showing."""

from __future__ import annotations

import cmath
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from tbt_planner.model.grid import Grid
from tbt_planner.model.system import Array
from tbt_planner.model.world import World

_LEAST_SURROUNDINGS = 10.0
"""Metres of a map that show around the paths, however short those are."""
_BAND = 256


def view(world: World, paths: Iterable[ArrayLike] = ()) -> tuple[Array, Array]:
    """Return the low and high corners of a box around the starts, the regions and ``paths``, each (N, 2).

    A wall that runs far past all the action is cut off. A map shows as far as it has free cells, but with
    ``paths`` only to some way around the action.
    """
    points = [np.array([robot.position for robot in world.robots])]
    points += (lines := [np.reshape(path, (-1, 2)) for path in paths])
    points += [np.array(r.vertices) for name, r in world.regions.items() if name not in world.avoid]
    points += [np.array(world.workspace.vertices)] if world.workspace else []
    action = np.vstack(points)
    action = action[np.isfinite(action).all(axis=1)]
    size = np.ptp(action, axis=0).max()
    for name in world.avoid:
        outline = np.array(world.regions[name].vertices)
        if size == 0 or np.ptp(outline, axis=0).max() <= 1.5 * size:
            action = np.vstack([action, outline])
    low, high = action.min(axis=0), action.max(axis=0)
    if world.map is not None and len(free := _free_outline(world.map.grid)):
        around = max((high - low).max(), _LEAST_SURROUNDINGS) if lines else np.inf
        low = np.clip(free.min(axis=0), low - around, low)
        high = np.clip(free.max(axis=0), high, high + around)
    size = (high - low).max() or 1.0
    margin = min(max((region.margin for region in world.regions.values()), default=0.0), size)
    margin += max(robot.radius for robot in world.robots)
    border, narrowest = (0.02, 0.15) if world.map or (world.workspace and world.has_shapes) else (0.1, 0.5)
    pad = np.maximum(border * size + margin, (narrowest * size - (high - low)) / 2)
    return low - pad, high + pad


def _free_outline(grid: Grid) -> Array:
    """Return the middles (N, 2) of the first and the last free cell of each row."""
    cells = []
    for first in range(0, len(grid.blocked), _BAND):
        free = ~grid.blocked[first : first + _BAND]
        rows = np.flatnonzero(free.any(axis=1))
        for columns in (free.argmax(axis=1), free.shape[1] - 1 - free[:, ::-1].argmax(axis=1)):
            cells.append(columns[rows] + 1j * (first + rows))
    points = (np.concatenate(cells) + 0.5 + 0.5j) * cmath.rect(grid.resolution, grid.yaw)
    return np.asarray(np.c_[points.real, points.imag] + grid.origin)
