"""The floor: the distance to the nearest obstacle, exact at the nodes of a lattice.

On a map the nodes are the cells' corners, where one distance transform is exact for cells read as squares.
Polygons, live obstacles and masks that lie on another grid are added by their edges. Routing's coordinates
are the world's, less ``Floor.origin``, so that a site at UTM coordinates loses no accuracy.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from tbt_planner.model import polygon
from tbt_planner.model.grid import Grid, SiteMap
from tbt_planner.model.polygon import Point, Polygon
from tbt_planner.model.world import World
from tbt_planner.routing.arrays import Longs
from tbt_planner.routing.space.lattice import Lattice, add_edges, fill, fill_mask, squares
from tbt_planner.solvers.compiled import Flags, Floats

_CELLS_ACROSS = 200
_MOST_NODES = 4_000_000
"""The lattice of a world with no map has at least the first number of cells along it, and this many nodes."""

_BAND = 16
"""How many cells beyond the largest robot the distance to an edge is worked out. It is cut off there."""


class Floor:
    """The obstacles of a world, as a ``lattice`` and as ``walls``.

    Args:
        world: its robots' positions count only where there is no map and no workspace, to size the lattice.
        points: further points that such a lattice must cover.
        refinement: the number of parts into which a cell's side is cut.
        generous: whether a margin rounds an obstacle's corners, which leaves no less room than there is.
            Otherwise the corners stay sharp, which leaves no more.
    """

    def __init__(
        self, world: World, points: Iterable[Point] = (), *, refinement: int = 1, generous: bool = False
    ) -> None:
        self._obstacles = [
            (part, region.margin * generous)
            for region in map(world.region, world.avoid)
            for part in (polygon.convex_parts(region.vertices) if generous else region.grown())
        ]
        masks: Sequence[Grid] = ()
        if world.map is None:
            points = [*points, *(p for part, _ in self._obstacles for p in part)]
            points += [(p.real, p.imag) for live in world.obstacles for p in live.corners.tolist()]
            grid = _refined(_open_ground(world, points), refinement)
        else:
            grid, masks, squared = _mapped(world.map, refinement)
        self._grid, self._masks = grid, (*masks, *world.obstacles)
        self.origin = np.array(grid.origin)
        self._band = max(robot.radius for robot in world.robots) + _BAND * grid.resolution
        fence = np.array(world.workspace.parts[0] if world.workspace else ()).reshape(-1, 3)
        fence[:, 2] -= fence[:, :2] @ self.origin
        if world.map is None:
            squared = _far(grid, self._band)
        elif self._obstacles or self._masks:
            squared = np.minimum(squared, np.float32(self._band**2))  # a copy: other floors share the map's
        self.lattice = Lattice(squared, float(grid.resolution), math.cos(grid.yaw), math.sin(grid.yaw), fence)
        for part, margin in self._obstacles:
            corners = np.array(part) - self.origin
            add_edges(self.lattice, self._edges(corners), margin, self._band)
            fill(self.lattice, corners)
        for mask in self._masks:
            add_edges(self.lattice, self._outline(mask), 0.0, self._band)
            self._fill(mask)

    @property
    def most_clearance(self) -> float:
        """The greatest clearance that the lattice can show anywhere, as it cuts off distances to edges."""
        return self._band - 2 * self._grid.resolution

    @cached_property
    def walls(self) -> Floats:
        """The obstacles' outlines as short segments, in rows (ax, ay, bx, by)."""
        outlines = [self._outline(self._grid, closed=True), *map(self._outline, self._masks)]
        return np.vstack(
            outlines + [self._edges(np.array(part) - self.origin) for part, _ in self._obstacles]
        )

    @cached_property
    def solid(self) -> Flags:
        """The cells that lie wholly in one obstacle."""
        solid = self._grid.blocked.copy()
        for part, _ in self._obstacles:
            corners = (np.array(part) - self.origin) @ np.linalg.inv(_axes(self._grid))
            (left, low), (right, high) = (
                corners.min(axis=0).clip(0).astype(int),
                corners.max(axis=0).clip(0).astype(int),
            )
            window = solid[low : high + 1, left : right + 1]
            rows, columns = np.ogrid[: window.shape[0], : window.shape[1]]
            inside = np.ones_like(window)
            for nx, ny, offset in polygon.facets(tuple(map(tuple, corners.tolist()))):
                inside &= nx * (columns + left) + ny * (rows + low) + min(nx, 0) + min(ny, 0) > offset
            window |= inside
        return solid

    @property
    def corners(self) -> Polygon:
        """The outline of the lattice."""
        rows, columns = self._grid.blocked.shape
        around = np.array([(0, 0), (columns, 0), (columns, rows), (0, rows)]) @ _axes(self._grid)
        return tuple((x, y) for x, y in around.tolist())

    def _fill(self, mask: Grid) -> None:
        """Give no clearance to the nodes in a mask's blocked cells. Only those under the mask are read."""
        corners = self._grid.in_cells(mask.corners)
        places = np.array([corners.real, corners.imag]).clip(0, max(self.lattice.squared.shape))
        low, high = places.min(axis=1).astype(int), places.max(axis=1).astype(int) + 2
        window = self.lattice.squared[low[1] : high[1], low[0] : high[0]]
        part = self.lattice._replace(squared=window.copy())
        origin = mask.origin - self.origin - low @ _axes(self._grid)
        fill_mask(part, mask.blocked.copy(), origin, _axes(mask).T / mask.resolution**2)
        window[:] = part.squared

    def _edges(self, corners: Floats) -> Floats:
        pieces = []
        for a, b in zip(corners, np.roll(corners, -1, axis=0), strict=True):
            cuts = np.linspace(a, b, math.ceil(math.dist(a, b) / (2 * self._band)) + 1)
            pieces.append(np.hstack([cuts[:-1], cuts[1:]]))
        return np.vstack(pieces)

    def _outline(self, grid: Grid, *, closed: bool = False) -> Floats:
        """Return the edges between free and blocked cells. ``closed`` says that all beyond is blocked."""
        blocked = np.pad(grid.blocked, 1, constant_values=closed)
        along_rows = _runs(blocked[1:, 1:-1] != blocked[:-1, 1:-1])
        along_columns = _runs((blocked[1:-1, 1:] != blocked[1:-1, :-1]).T)[:, ::-1]
        ends = np.vstack([along_rows, along_columns]) @ _axes(grid) + (grid.origin - self.origin)
        return np.asarray(ends.reshape(-1, 4))


def _axes(grid: Grid) -> Floats:
    """Return the ways of one column and of one row, as a matrix's rows."""
    cos, sin = math.cos(grid.yaw), math.sin(grid.yaw)
    return grid.resolution * np.array([[cos, sin], [-sin, cos]])


def _runs(edges: Flags) -> Longs:
    """Return (column, row) of the first and last node of each run in the rows, cut every ``_BAND`` cells."""
    rows, columns = np.nonzero(edges)
    first = (np.diff(rows, prepend=-1) != 0) | (np.diff(columns, prepend=-2) != 1) | (columns % _BAND == 0)
    last = np.roll(first, -1)
    return np.stack([columns[first], rows[first], columns[last] + 1, rows[last]], axis=1).reshape(-1, 2)


def _open_ground(world: World, points: Sequence[Point]) -> Grid:
    """Return a free grid around the workspace, or else around all that matters with room to swing wide."""
    radius = max(robot.radius for robot in world.robots)
    if world.workspace is None:
        known = np.array([*points, *(robot.position for robot in world.robots)])
        braking = max(math.hypot(*robot.velocity) ** 2 / robot.accel for robot in world.robots)
        apart = 2 * radius + (world.separation.distance if world.separation else 0.0)
        margin = max((world.region(name).margin for name in world.avoid), default=0.0)
        room = margin + 0.15 * np.ptp(known, axis=0).max() + braking + 3 * apart or 1.0
    else:
        known = np.array(world.workspace.vertices)
        room = 0.02 * np.ptp(known, axis=0).max()
    low, size = known.min(axis=0) - room, np.ptp(known, axis=0) + 2 * room
    cell = size.max() / _CELLS_ACROSS
    if smallest := min(robot.radius for robot in world.robots):
        cell = max(min(cell, smallest / 4), math.sqrt(size.prod() / _MOST_NODES))
    columns, rows = np.ceil(size / cell).astype(int)
    return Grid(np.zeros((rows, columns), dtype=bool), tuple(low), 0.0, float(cell))


@lru_cache(maxsize=2)
def _mapped(site: SiteMap, refinement: int) -> tuple[Grid, Sequence[Grid], NDArray[np.float32]]:
    """Return a map's lattice cells, its masks that lie on another grid, and the squared clearances.

    A live run asks again whenever an obstacle comes or goes. Nothing may write to the result.
    """
    grid, masks = _merged(site.grid, site.masks)
    grid = _refined(_cropped(grid), refinement)
    return grid, masks, _squared_distances(grid)


def _merged(grid: Grid, masks: Iterable[Grid]) -> tuple[Grid, list[Grid]]:
    """Return the map with the masks that lie on its own grid, and the other masks."""
    blocked, others = grid.blocked, []
    for mask in masks:
        same = (mask.origin, mask.yaw, mask.resolution) == (grid.origin, grid.yaw, grid.resolution)
        if same and mask.blocked.shape == blocked.shape:
            blocked = blocked | mask.blocked
        else:
            others.append(mask)
    return Grid(blocked, grid.origin, grid.yaw, grid.resolution), others


def _cropped(grid: Grid) -> Grid:
    """Cut away the blocked border, which is most of a map that SLAM has saved."""
    rows, columns = (np.flatnonzero(~grid.blocked.all(axis=axis)) for axis in (1, 0))
    if not len(rows):
        return grid
    origin = grid.origin + np.array([columns[0], rows[0]]) @ _axes(grid)
    blocked = grid.blocked[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    return Grid(blocked, tuple(origin), grid.yaw, grid.resolution)


def _refined(grid: Grid, parts: int) -> Grid:
    if parts == 1:
        return grid
    blocked = grid.blocked.repeat(parts, axis=0).repeat(parts, axis=1)
    return Grid(blocked, grid.origin, grid.yaw, grid.resolution / parts)


def _far(grid: Grid, distance: float) -> NDArray[np.float32]:
    return np.full(np.add(grid.blocked.shape, 1), distance**2, dtype=np.float32)


def _squared_distances(grid: Grid) -> NDArray[np.float32]:
    free = np.pad(~grid.blocked, 1)
    free = free[1:] & free[:-1]
    nearest = ndimage.distance_transform_edt(
        free[:, 1:] & free[:, :-1], return_distances=False, return_indices=True
    )
    return squares(nearest, grid.resolution)
