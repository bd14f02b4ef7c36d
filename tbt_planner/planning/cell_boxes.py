"""The blocked cells that a motion runs into, merged into boxes that a Problem can state."""

from __future__ import annotations

import cmath
import math

import numpy as np

from tbt_planner.model.arcs import as_points
from tbt_planner.model.grid import Grid
from tbt_planner.model.polygon import Polygon
from tbt_planner.model.system import Array
from tbt_planner.model.world import World

_AT_ONCE = 6
"""The most boxes that one motion adds. The next motion may well go elsewhere."""

_POINTS = 16
"""How many points of each step's arc are looked at."""


class CellBoxes:
    """A growing list of ``boxes``, each of blocked cells only. They may overlap."""

    def __init__(self, world: World) -> None:
        self._world = world
        self.boxes: list[Polygon] = []
        self._covered = [(grid, grid.blocked.copy()) for grid in self._grids()]

    def _grids(self) -> tuple[Grid, ...]:
        site = self._world.map
        return (*(() if site is None else (site.grid, *site.masks)), *self._world.obstacles)

    def add_near(self, accel: Array) -> bool:
        """Add boxes for cells that these accelerations (robots, steps, 2) lead to. Return if any is new."""
        world, before = self._world, len(self.boxes)
        position, velocity = (as_points(part)[:, :-1, None] for part in world.roll_out(accel))
        times = np.linspace(0, world.time_step, _POINTS + 1 if world.safety == "continuous" else 2)
        paths = (position + velocity * times + as_points(accel)[..., None] * times**2 / 2).reshape(
            len(accel), -1
        )
        for grid, left in self._covered:
            for robot, path in zip(world.robots, paths, strict=True):
                cells = grid.in_cells(path)
                gaps = np.abs(np.diff(cells, append=cells[-1])) * (world.safety == "continuous")
                for cell, reach in zip(cells, robot.radius / grid.resolution + gaps / 2 + 1e-3, strict=True):
                    if len(self.boxes) < before + _AT_ONCE and (hit := _nearest(left, cell, reach)):
                        top, first, bottom, last = _grown(grid, *hit)
                        left[top:bottom, first:last] = False
                        self.boxes.append(outline(grid, top, first, bottom, last))
        return len(self.boxes) > before


def outline(grid: Grid, row: int, column: int, end_row: int, end_column: int) -> Polygon:
    """Return the corners of a range of cells, anticlockwise."""
    corners = ((column, row), (end_column, row), (end_column, end_row), (column, end_row))
    points = (complex(*grid.origin) + complex(*at) * cmath.rect(grid.resolution, grid.yaw) for at in corners)
    return tuple((point.real, point.imag) for point in points)


def _nearest(blocked: np.ndarray, point: complex, reach: float) -> tuple[int, int] | None:
    """Return the row and column of the nearest blocked cell within reach. The unit is a cell."""
    row, column = (max(math.floor(value - reach), 0) for value in (point.imag, point.real))
    end_row, end_column = (max(math.ceil(value + reach), 0) for value in (point.imag, point.real))
    rows, columns = np.nonzero(blocked[row:end_row, column:end_column])
    if not len(rows):
        return None
    offsets = np.abs([rows + row + 0.5 - point.imag, columns + column + 0.5 - point.real])
    distance = np.hypot(*np.maximum(offsets - 0.5, 0))
    best = distance.argmin()
    return (int(rows[best]) + row, int(columns[best]) + column) if distance[best] <= reach else None


def _grown(grid: Grid, row: int, column: int) -> tuple[int, int, int, int]:
    """Return a range of blocked cells around one, which no side can extend."""
    blocked, (rows, columns) = grid.blocked, grid.blocked.shape
    box, before = (row, column, row + 1, column + 1), None
    while box != before:
        before = row, column, end_row, end_column = box
        row -= bool(row > 0 and blocked[row - 1, column:end_column].all())
        end_row += bool(end_row < rows and blocked[end_row, column:end_column].all())
        column -= bool(column > 0 and blocked[row:end_row, column - 1].all())
        end_column += bool(end_column < columns and blocked[row:end_row, end_column].all())
        box = row, column, end_row, end_column
    return box
