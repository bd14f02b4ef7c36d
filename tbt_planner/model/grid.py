"""A site's map: square cells, each free or blocked."""

from __future__ import annotations

import cmath
import hashlib
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbt_planner.model.polygon import Point

_MOST_BEYOND = 500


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

    @cached_property
    def corners(self) -> NDArray[np.complex128]:
        """The grid's outline, anticlockwise from its origin."""
        rows, columns = self.blocked.shape
        return self.in_world(np.array([0, columns, columns + 1j * rows, 1j * rows]))

    def holds(self, points: NDArray[np.complex128], *, beyond: bool = False) -> NDArray[np.bool_]:
        """Return whether each point is in a blocked cell. One that is off the grid gets ``beyond``."""
        return self.read(self.blocked, points, beyond)

    def read(self, values: NDArray[Any], points: NDArray[np.complex128], beyond: Any) -> NDArray[Any]:
        """Return for each point its cell's entry in an array of the grid's shape, or else ``beyond``."""
        cell, (rows, columns) = self.in_cells(points), self.blocked.shape
        within = (cell.real >= 0) & (cell.real < columns) & (cell.imag >= 0) & (cell.imag < rows)
        found = np.full(cell.shape, beyond, values.dtype)
        found[within] = values[cell.imag[within].astype(int), cell.real[within].astype(int)]
        return found

    def centres(self) -> NDArray[np.complex128]:
        """Return the centre of each blocked cell, row after row."""
        rows, columns = np.nonzero(self.blocked)
        return self.in_world(columns + 0.5 + 1j * (rows + 0.5))

    def distance(self, point: complex) -> float:
        """Return how far a point is from the nearest blocked cell."""
        cell, (rows, columns) = self.in_cells(np.array(point)), np.nonzero(self.blocked)
        gaps = (np.abs([columns + 0.5 - cell.real, rows + 0.5 - cell.imag]) - 0.5).clip(0)
        return float(np.hypot(*gaps).min(initial=np.inf) * self.resolution)

    @cached_property
    def circle(self) -> tuple[complex, float]:
        """The centre and the radius of the circle through the grid's corners."""
        return complex(self.corners.mean()), math.hypot(*self.size) / 2

    def may_reach(self, point: complex, reach: float) -> bool:
        """Whether any cell may be that near to a point. It is quick, and only False is sure."""
        centre, radius = self.circle
        return abs(centre - point) <= radius + reach

    def of_cells(self, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> Grid:
        """Return the least grid on this one's lattice in which just these cells are blocked."""
        row, column = rows.min(), columns.min()
        blocked = np.zeros((rows.max() - row + 1, columns.max() - column + 1), dtype=bool)
        blocked[rows - row, columns - column] = True
        origin = complex(self.in_world(np.array(column + 1j * row)))
        return Grid(blocked, (origin.real, origin.imag), self.yaw, self.resolution)

    def without(self, gone: NDArray[np.bool_]) -> list[Grid]:
        """Return the grid less some of its ``centres``, cropped. The list is empty if no cell is left."""
        if gone.all() or not gone.any():
            return [] if gone.all() else [self]
        rows, columns = np.nonzero(self.blocked)
        return [self.of_cells(rows[~gone], columns[~gone])]

    def around(self, point: complex, reach: float, *, beyond: bool = False) -> list[Grid]:
        """Return the blocked cells in the square that far around a point. The list is empty if it has none.

        With ``beyond``, those off the grid are blocked too, as far as ``_MOST_BEYOND`` cells from the point.
        """
        if not beyond and not self.may_reach(point, reach * math.sqrt(2)):
            return []
        cell, half = complex(self.in_cells(np.array(point))), reach / self.resolution + 1
        half = min(half, _MOST_BEYOND) if beyond else half
        spans, insides = [], []
        for middle, size in zip((cell.imag, cell.real), self.blocked.shape, strict=True):
            low, high = np.clip([middle - half, middle + half + 1], *((-1e15, 1e15) if beyond else (0, size)))
            spans.append(span := np.arange(math.floor(low), math.floor(high)))
            insides.append((span >= 0) & (span < size))
        window = np.full((len(spans[0]), len(spans[1])), beyond)
        window[np.ix_(*insides)] = self.blocked[np.ix_(spans[0][insides[0]], spans[1][insides[1]])]
        rows, columns = np.nonzero(window)
        return [self.of_cells(spans[0][rows], spans[1][columns])] if len(rows) else []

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


@dataclass(frozen=True)
class MapTopic:
    """The topic on which a mission's map comes, and the ``masks`` and ``files`` for its ``SiteMap``."""

    name: str
    masks: tuple[Grid, ...] = ()
    files: tuple[str, ...] = field(default=(), compare=False)
