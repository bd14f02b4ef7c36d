"""A world's map, masks and live obstacles as one grid, for showing. Nothing is planned on it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from tbt_planner.model.grid import Grid, SiteMap
from tbt_planner.model.world import World

_MOST_ACROSS = 2000
"""The most cells along a side, where there is no map to give the grid."""

_AT_ONCE = 1 << 18


def raster(world: World) -> Grid | None:
    """Return the blocked cells on the map's grid, or else on one around the obstacles, if there are any."""
    if world.map is not None:
        return _painted(_masked(world.map), world.obstacles)
    if not world.obstacles:
        return None
    corners = np.concatenate([grid.corners for grid in world.obstacles])
    width, height = np.ptp(corners.real), np.ptp(corners.imag)
    side = max(min(grid.resolution for grid in world.obstacles), float(max(width, height)) / _MOST_ACROSS)
    free = np.zeros([math.ceil(length / side - 1e-6) or 1 for length in (height, width)], dtype=bool)
    return _painted(
        Grid(free, (float(corners.real.min()), float(corners.imag.min())), 0.0, side), world.obstacles
    )


@lru_cache(maxsize=1)
def _masked(site: SiteMap) -> Grid:
    return _painted(site.grid, site.masks)


def _painted(base: Grid, others: Sequence[Grid]) -> Grid:
    """Return the base with each cell blocked whose centre the others block, or that holds a finer cell's."""
    blocked = base.blocked.copy()
    for other in others:
        if (other.yaw, other.resolution) == (base.yaw, base.resolution):
            _paste(blocked, other.blocked, complex(base.in_cells(other.corners)[0]))
            continue
        corners = base.in_cells(other.corners)
        rows, columns = (
            np.arange(max(math.floor(part.min()), 0), min(math.ceil(part.max()), size))
            for part, size in zip((corners.imag, corners.real), blocked.shape, strict=True)
        )
        for band in np.array_split(rows, len(rows) * len(columns) // _AT_ONCE + 1):
            blocked[np.ix_(band, columns)] |= other.holds(
                base.in_world(columns + 0.5 + 1j * (band[:, None] + 0.5))
            )
        if other.resolution < base.resolution:
            cells = base.in_cells(other.centres())
            cells = cells[(cells.real >= 0) & (cells.real < blocked.shape[1])]
            cells = cells[(cells.imag >= 0) & (cells.imag < blocked.shape[0])]
            blocked[cells.imag.astype(int), cells.real.astype(int)] = True
    return replace(base, blocked=blocked)


def _paste(blocked: NDArray[np.bool_], cells: NDArray[np.bool_], corner: complex) -> None:
    """Add the cells of a grid with the same yaw and resolution. Its origin is at column + i · row."""
    row, column = round(corner.imag), round(corner.real)
    cells = cells[max(-row, 0) :, max(-column, 0) :]
    window = blocked[max(row, 0) :, max(column, 0) :][: cells.shape[0], : cells.shape[1]]
    window |= cells[: window.shape[0], : window.shape[1]]
