"""A site's map: square cells, each free or blocked."""

from __future__ import annotations

import cmath
import hashlib
import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tbt_planner.model.polygon import Point


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells in rows and columns. A blocked cell is a closed square.

    Attributes:
        blocked: [row, column], with row 0 at the bottom. Nothing may write to it.
        origin: the outer corner of cell [0, 0], in metres.
        yaw: the angle from the x axis to the rows, in radians. The grid turns about ``origin``.
        resolution: a cell's side, in metres.
    """

    blocked: NDArray[np.bool_]
    origin: Point
    yaw: float
    resolution: float

    @property
    def size(self) -> tuple[float, float]:
        """The length of a row and of a column, in metres."""
        rows, columns = self.blocked.shape
        return columns * self.resolution, rows * self.resolution

    def in_cells(self, points: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """Return points x + iy as column + i · row. The whole parts are those of the cell that holds each."""
        return np.asarray((points - complex(*self.origin)) / cmath.rect(self.resolution, self.yaw))

    def in_world(self, cells: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """Return places column + i · row as points x + iy. It undoes ``in_cells``."""
        return np.asarray(complex(*self.origin) + cells * cmath.rect(self.resolution, self.yaw))

    @property
    def corners(self) -> NDArray[np.complex128]:
        """The grid's outline, anticlockwise from its origin."""
        rows, columns = self.blocked.shape
        return self.in_world(np.array([0, columns, columns + 1j * rows, 1j * rows]))

    def holds(self, points: NDArray[np.complex128], *, beyond: bool = False) -> NDArray[np.bool_]:
        """Return whether each point is in a blocked cell. One that is off the grid gets ``beyond``."""
        cell, (rows, columns) = self.in_cells(points), self.blocked.shape
        within = (cell.real >= 0) & (cell.real < columns) & (cell.imag >= 0) & (cell.imag < rows)
        blocked = np.full(cell.shape, beyond)
        blocked[within] = self.blocked[cell.imag[within].astype(int), cell.real[within].astype(int)]
        return blocked

    def strips(self) -> NDArray[np.complex128]:
        """Return the four corners of each run of blocked cells in a row, as (runs, 4)."""
        row, column = np.nonzero(np.diff(self.blocked, axis=1, prepend=False, append=False))
        left, right = (column + 1j * row).reshape(-1, 2).T
        return self.in_world(np.stack([left, right, right + 1j, left + 1j], axis=1))

    @cached_property
    def digest(self) -> str:
        """Stands for the cells and their place. It is part of a mission's identity, so it must not change."""
        numbers = (*self.blocked.shape, *self.origin, math.remainder(self.yaw, math.tau), self.resolution)
        place = ",".join(f"{number + 0.0:.15g}" for number in numbers)
        return hashlib.sha256(place.encode() + np.packbits(self.blocked).tobytes()).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)


@dataclass(frozen=True)
class SiteMap:
    """A map with its keep-out masks.

    Attributes:
        grid: the map. All beyond its edge is blocked.
        masks: each has its own origin, yaw and resolution. All beyond a mask's edge is free.
        files: the names of the map's file and then of each mask's, for messages.
    """

    grid: Grid
    masks: tuple[Grid, ...] = ()
    files: tuple[str, ...] = field(default=(), compare=False)
