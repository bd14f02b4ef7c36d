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
