"""The lengths of ways around the obstacles, to within a few percent. It shares nothing with any planner.

Dijkstra's algorithm runs on a lattice whose cells are about a robot's radius wide, with 16 neighbours each.
It needs no compiled code, so the executive can ask it between two steps.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tbt_planner.model import polygon
from tbt_planner.model.arcs import as_points
from tbt_planner.model.forecast import is_in, straight_way
from tbt_planner.model.grid import Grid
from tbt_planner.model.robot import Robot
from tbt_planner.model.system import Array
from tbt_planner.model.world import World

_CELLS, _MOST_CELLS = 20_000, 150_000
"""The cells of a lattice for point robots, and the most for any."""

_MOST_FIELDS = 200
_MOVES = ((0, 1), (1, 0), (1, 1), (1, -1), (1, 2), (1, -2), (2, 1), (2, -1))
_DETOUR = 1.5
"""A way that the lattice does not have counts as this many times the straight line."""


class Ways:
    """Measures in one world, with no live obstacle. Each goal's distances are kept."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._is_open = world.map is None and not world.avoid
        self._fields: dict[tuple[int, ...], NDArray[np.float32]] = {}

    def between(self, start: Array, goal: Array) -> float:
        """Return the metres from one point to another."""
        straight = math.dist(start, goal)
        return straight if self._is_open else self._length(start, goal[None], straight)

    def to_charger(self, start: Array, name: str) -> float:
        """Return the metres from a point to the middle of a charger, or 0 if it lies in that."""
        if is_in(self._world, name, start):
            return 0.0
        return self.between(start, np.mean(self._world.region(name).core()[0], axis=0))

    def way_back(self, robot: Robot, start: Array) -> float:
        """Return the metres from a point to the edge of the nearest charger."""
        straight = straight_way(self._world, start)
        if self._is_open or not straight:
            return straight
        return self._length(start, self._outlines, straight)

    @cached_property
    def _outlines(self) -> Array:
        parts = [np.array(p) for name in self._world.chargers for p in self._world.region(name).core()]
        return np.vstack([np.linspace(p, np.roll(p, 1, axis=0), 8).reshape(-1, 2) for p in parts])

    def _length(self, start: Array, goals: Array, straight: float) -> float:
        from scipy.sparse.csgraph import dijkstra  # slow to import

        cells = tuple(np.unique(self._nodes(goals)).tolist())
        if cells not in self._fields:
            if len(self._fields) == _MOST_FIELDS:
                del self._fields[next(iter(self._fields))]
            field = dijkstra(self._graph, directed=False, indices=cells, min_only=True)
            self._fields[cells] = field.astype(np.float32)
        metres = float(self._fields[cells][self._nodes(start[None])[0]])
        return max(metres, straight) if metres < math.inf else _DETOUR * straight

    def _nodes(self, points: Array) -> NDArray[np.intp]:
        """Return the free cell that is nearest to each point."""
        cells, shape = self._lattice.in_cells(as_points(points)), self._lattice.blocked.shape
        index = np.ravel_multi_index((cells.imag.astype(int), cells.real.astype(int)), shape, mode="clip")
        return np.asarray(self._nearest_free[index])

    @cached_property
    def _nearest_free(self) -> NDArray[np.intp]:
        from scipy.ndimage import distance_transform_edt  # slow to import

        blocked = self._lattice.blocked
        found = distance_transform_edt(blocked, return_distances=False, return_indices=True)
        return np.asarray(np.ravel_multi_index(tuple(found), blocked.shape, mode="clip")).ravel()

    @cached_property
    def _lattice(self) -> Grid:
        """A cell is blocked if any part of an obstacle lies in it."""
        world, grid = self._world, self._blank()
        rows, columns = np.indices(grid.blocked.shape)
        centres = grid.in_world(np.asarray(columns + 0.5 + 1j * (rows + 0.5)))
        for source in (world.map.grid, *world.map.masks) if world.map else ():
            grid.blocked[source.holds(centres)] = True
            cells = grid.read(np.arange(centres.size).reshape(centres.shape), source.centres(), -1)
            grid.blocked.ravel()[cells[cells >= 0]] = True
        points = np.stack([centres.real, centres.imag], axis=-1)
        for part in (part for name in world.avoid for part in world.region(name).grown()):
            sides = np.array(polygon.facets(part))
            grid.blocked[(points @ sides[:, :2].T >= sides[:, 2] - grid.resolution / 2).all(axis=-1)] = True
        for nx, ny, offset in world.workspace.parts[0] if world.workspace else ():
            grid.blocked[points @ (nx, ny) < offset] = True
        return grid

    def _blank(self) -> Grid:
        world = self._world
        if world.map is not None:
            origin, yaw, size = world.map.grid.origin, world.map.grid.yaw, np.array(world.map.grid.size)
        else:
            corners = [point for region in world.regions.values() for point in region.vertices]
            points = np.array([*corners, *(robot.position for robot in world.robots)])
            rim = 1.0 + 0.1 * np.ptp(points, axis=0).max()
            (x, y), yaw, size = points.min(axis=0) - rim, 0.0, np.ptp(points, axis=0) + 2 * rim
            origin = float(x), float(y)
        finest, usual = (math.sqrt(size.prod() / cells) for cells in (_MOST_CELLS, _CELLS))
        radius = min(robot.radius for robot in world.robots)
        side = max(
            min(radius * 0.8 or usual, usual * 2), finest, world.map.grid.resolution if world.map else 0
        )
        return Grid(np.zeros(np.ceil(size[::-1] / side).astype(int), bool), origin, yaw, side)

    @cached_property
    def _graph(self) -> object:
        """A move needs all cells of its bounding box free."""
        from scipy.sparse import csr_array  # slow to import

        free = np.pad(~self._lattice.blocked, 2)
        rows, columns = self._lattice.blocked.shape
        tails, heads, lengths = [], [], []
        for up, right in _MOVES:
            box = [(r, c) for r in range(up + 1) for c in range(min(right, 0), max(right, 0) + 1)]
            cells = (free[2 + r : 2 + r + rows, 2 + c : 2 + c + columns] for r, c in box)
            tails.append(np.flatnonzero(np.logical_and.reduce(list(cells))).astype(np.int32))
            heads.append(tails[-1] + up * columns + right)
            lengths.append(np.full(len(tails[-1]), math.hypot(up, right) * self._lattice.resolution))
        edges = np.concatenate(tails), np.concatenate(heads)
        return csr_array((np.concatenate(lengths), edges), shape=(rows * columns,) * 2)
