"""What a world's robots must keep clear of, as outlines of line segments."""

from __future__ import annotations

import cmath
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tbt_planner.logic.k3 import Trit
from tbt_planner.model.arcs import Arcs, Indices, Points, as_points, from_segment
from tbt_planner.model.boxes import BoxTree
from tbt_planner.model.grid import Grid, SiteMap
from tbt_planner.model.polygon import Polygon
from tbt_planner.model.system import Array
from tbt_planner.model.world import World

TOLERANCE = 1e-6
"""The metres by which a disc may overlap something, for rounding."""

LIVE_OBSTACLE = "a live obstacle"

_TOUCH = 2e-7
"""A point must keep this far from an obstacle. So it cannot slip between two cells that meet at a corner."""


def needed(radius: Array) -> Array:
    """Return the least distance that the centres of discs must keep from an obstacle."""
    return np.asarray(np.maximum(radius - TOLERANCE, _TOUCH))


class Obstacles(ABC):
    """Closed sets of the plane, each known by its number.

    Attributes:
        names: what to call each one, in a sentence.
        margins: how much farther than its radius a robot must keep from each one.
        start, move, owner: each segment of the outlines, and whose it is.
    """

    def __init__(
        self, names: Sequence[str], margins: Sequence[float], start: Points, move: Points, owner: Indices
    ) -> None:
        self.names, self.margins = names, np.array(margins, dtype=float)
        self.start, self.move, self.owner = start, move, owner
        segments = Arcs(self.start, self.move, np.zeros_like(move))
        self._tree = BoxTree(segments.boxes(self.margins[self.owner]))

    @abstractmethod
    def holding(self, points: Points) -> Indices:
        """Return the number of an obstacle that holds each point, or -1. On an outline it may be either."""

    def near(self, arcs: Arcs, reach: Array | float) -> tuple[Indices, Indices]:
        """Return pairs of an arc and a segment, with all that are within ``reach`` plus the margin."""
        return BoxTree(arcs.boxes(reach)).overlaps(self._tree)

    def room(self, points: Points, cap: Array | float) -> Array:
        """Return each point's distance less the margin, within ±``cap``. Inside, it is negative."""
        point, segment = self.near(Arcs.standing(points), cap)
        distance = from_segment(points[point], self.start[segment], self.move[segment])
        holder, owner = self.holding(points), self.owner[segment]
        room, depth = np.full((2, len(points)), cap, dtype=float)
        np.minimum.at(room, point, distance - self.margins[owner])
        own = owner == holder[point]
        np.minimum.at(depth, point[own], distance[own] + self.margins[owner[own]])
        return np.where(holder < 0, np.maximum(room, -cap), -depth)


class Cells(Obstacles):
    """A grid's blocked cells. If ``closed``, all beyond its edge is blocked too."""

    def __init__(self, grid: Grid, name: str, *, closed: bool) -> None:
        self._grid, self._closed = grid, closed
        start, move = _outline(grid, closed=closed)
        super().__init__([name], [0.0], start, move, np.zeros(len(start), np.intp))

    def holding(self, points: Points) -> Indices:
        return self._grid.holds(points, beyond=self._closed).astype(np.intp) - 1


class LiveCells(Obstacles):
    """The blocked cells of a world's live ``obstacles``, which are many small grids."""

    def __init__(self, grids: Sequence[Grid]) -> None:
        self._grids = grids
        corners = np.array([grid.corners for grid in grids])
        parts = (corners.real, corners.imag)
        self._boxes = BoxTree(np.array([end(part, axis=1) for end in (np.min, np.max) for part in parts]))
        start, move = np.concatenate(list(map(_live_outline, grids)), axis=1)
        super().__init__([LIVE_OBSTACLE], [0.0], start, move, np.zeros(len(start), np.intp))

    def holding(self, points: Points) -> Indices:
        holder = np.full(len(points), -1)
        point, grid = BoxTree(Arcs.standing(points).boxes(0.0)).overlaps(self._boxes)
        for number in set(grid.tolist()):
            own = point[grid == number]
            holder[own[self._grids[number].holds(points[own])]] = 0
        return holder


@lru_cache(maxsize=4096)
def _live_outline(grid: Grid) -> tuple[Points, Points]:
    """Most grids outlast a change of the obstacles."""
    return _outline(grid, closed=False)


def _outline(grid: Grid, *, closed: bool) -> tuple[Points, Points]:
    """Return the start and the move of each segment between a grid's free and blocked cells."""
    padded = np.pad(grid.blocked, 1, constant_values=closed)
    width = padded.shape[1]
    # An edge lies above or to the right of a padded cell that differs from its neighbour there.
    cells = padded.ravel()
    row, column = np.divmod(np.flatnonzero(cells[:-width] != cells[width:]), width)
    level, level_lengths = _runs(row, column)
    above = column[level] - 1 + 1j * row[level]
    row, column = np.divmod(np.flatnonzero(cells[:-1] != cells[1:]), width)
    order = np.argsort(column, kind="stable")
    row, column = row[order], column[order]
    upright, upright_lengths = _runs(column, row)
    start = np.concatenate((above, column[upright] + 1j * (row[upright] - 1)))
    move = np.concatenate((level_lengths, 1j * upright_lengths), dtype=complex)
    return grid.in_world(start), move * cmath.rect(grid.resolution, grid.yaw)


def _runs(line: Indices, place: Indices) -> tuple[Indices, Indices]:
    """Join edges that follow each other on a line. Return the first edge of each run, and its length.

    A run is cut every 32 cells, so that its box stays small on a grid that is turned.
    """
    first = (np.diff(line, prepend=-1) != 0) | (np.diff(place, prepend=-1) != 1) | (place % 32 == 0)
    starts = np.flatnonzero(first)
    return starts, np.diff(starts, append=len(line))


class Polygons(Obstacles):
    """Polygons, each with its name and its margin."""

    def __init__(self, polygons: Sequence[tuple[str, float, Polygon]]) -> None:
        names, margins, outlines = zip(*polygons, strict=True)
        self._corners = [as_points(outline) for outline in outlines]
        boxes = [(*np.min(outline, axis=0), *np.max(outline, axis=0)) for outline in outlines]
        self._boxes = BoxTree(np.array(boxes).T)
        start = np.concatenate(self._corners)
        move = np.concatenate([np.roll(corners, -1) for corners in self._corners]) - start
        super().__init__(names, margins, start, move, np.repeat(range(len(names)), list(map(len, outlines))))

    def holding(self, points: Points) -> Indices:
        holder = np.full(len(points), -1)
        point, polygon = BoxTree(Arcs.standing(points).boxes(0.0)).overlaps(self._boxes)
        for number in sorted(set(polygon.tolist())):
            own = point[polygon == number]
            holder[own[encloses(self._corners[number], points[own])]] = number
        return holder


def encloses(corners: Points, points: Points) -> NDArray[np.bool_]:
    """Return whether each point is in the polygon: a ray from it crosses an odd number of edges."""
    a = corners - points[:, None]
    b = np.roll(a, -1, axis=1)
    crosses = ((a.imag > 0) != (b.imag > 0)) & (((a.conj() * b).imag > 0) == (b.imag > 0))
    return np.asarray(crosses.sum(axis=1) % 2 == 1)


class Rule(NamedTuple):
    """If one of the ``robots`` (a flag for each) comes too near the obstacles, ``avoid`` has this status."""

    obstacles: Obstacles
    robots: NDArray[np.bool_]
    status: Trit


def rules_of(world: World) -> list[Rule]:
    """Return what the map, the live obstacles and ``avoid`` ask for. No outline is made twice in a row."""
    cells = [] if world.map is None else _map_cells(world.map, world.map.files)
    cells = [*cells, _live_cells(world.obstacles)] if world.obstacles else cells
    everyone = np.ones(len(world.robots), dtype=bool)
    regions = world.derived("avoided polygons", lambda: _region_rules(world))
    return [Rule(obstacles, everyone, Trit.FALSE) for obstacles in cells] + regions


@lru_cache(maxsize=2)
def _map_cells(site: SiteMap, files: tuple[str, ...]) -> list[Obstacles]:
    masks = [
        Cells(mask, f"the keep-out mask {files[number] if files else number}", closed=False)
        for number, mask in enumerate(site.masks, 1)
    ]
    return [Cells(site.grid, "a blocked cell of the map", closed=True), *masks]


_live_cells = lru_cache(maxsize=4)(LiveCells)


def _region_rules(world: World) -> list[Rule]:
    discs = np.array([robot.radius > 0 for robot in world.robots])
    everyone = np.ones_like(discs)
    regions = [world.regions[name] for name in world.avoid]
    soft = [(f"the margin of {region.name}", region) for region in regions if region.margin]
    cores = [(r.name, 0.0, core) for r in regions for core in (r.core() if r.margin else [r.vertices])]
    # A disc's margin is round at a corner. A point's is the paper's δ on each facet.
    rounded = [(name, region.margin, region.vertices) for name, region in soft if discs.any()]
    mitred = [(name, 0.0, part) for name, region in soft if not discs.all() for part in region.grown()]
    kinds = ((cores, everyone, Trit.FALSE), (rounded, discs, Trit.UNKNOWN), (mitred, ~discs, Trit.UNKNOWN))
    return [Rule(Polygons(polygons), who, status) for polygons, who, status in kinds if polygons]
