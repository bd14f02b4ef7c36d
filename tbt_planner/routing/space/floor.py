"""The floor: the distance to the nearest obstacle, exact at the nodes of a lattice.

On a map the nodes are the cells' corners, where one distance transform is exact for cells read as squares.
Polygons and masks that lie on another grid are added by their edges. Routing's coordinates are the world's,
less ``Floor.origin``, so that a site at UTM coordinates loses no accuracy.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from tbt_planner.model import polygon
from tbt_planner.model.grid import Grid
from tbt_planner.model.polygon import Point, Polygon
from tbt_planner.model.world import World
from tbt_planner.routing.geometry import nearest_on_segment
from tbt_planner.solvers.compiled import Flags, Floats, Ints, entry, inlined

_CELLS_ACROSS = 200
_MOST_NODES = 4_000_000
"""The lattice of a world with no map has at least the first number of cells along it, and this many nodes."""

_BAND = 16
"""How many cells beyond the largest robot the distance to an edge is worked out. It is cut off there."""


class Lattice(NamedTuple):
    """Squared clearances (rows, columns), with node (0, 0) at the origin and rows along (cos, sin).

    ``fence`` holds the workspace's half-planes as rows (nx, ny, offset). The clearances leave those out.
    """

    squared: NDArray[np.float32]
    cell: float
    cos: float
    sin: float
    fence: Floats


@inlined
def to_lattice(lattice: Lattice, x: float, y: float) -> tuple[float, float]:
    """Return a point's column and row, with fractions."""
    cos, sin = lattice.cos / lattice.cell, lattice.sin / lattice.cell
    return cos * x + sin * y, cos * y - sin * x


@inlined
def from_lattice(lattice: Lattice, column: float, row: float) -> tuple[float, float]:
    """Return the point at a column and a row."""
    cos, sin = lattice.cos * lattice.cell, lattice.sin * lattice.cell
    return cos * column - sin * row, sin * column + cos * row


@inlined
def squared_clearance(lattice: Lattice, x: float, y: float) -> float:
    """Return a lower bound on a point's squared distance from the obstacles.

    d²(p) - |p|² is a minimum of affine functions, and so concave. Interpolating it cannot overshoot.
    """
    u, v = to_lattice(lattice, x, y)
    squared = lattice.squared
    if not (0 <= u < squared.shape[1] - 1 and 0 <= v < squared.shape[0] - 1):
        return -1.0
    column, row = int(u), int(v)
    u, v = u - column, v - row
    low = (1 - u) * squared[row, column] + u * squared[row, column + 1]
    high = (1 - u) * squared[row + 1, column] + u * squared[row + 1, column + 1]
    return float((1 - v) * low + v * high - (u * (1 - u) + v * (1 - v)) * lattice.cell**2)


@inlined
def depth_in(planes: Floats, x: float, y: float) -> float:
    """Return how far a point is inside all of the half-planes. It is negative outside."""
    depth = math.inf
    for i in range(len(planes)):
        depth = min(depth, planes[i, 0] * x + planes[i, 1] * y - planes[i, 2])
    return depth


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
            (polygon.vertices(part), region.margin) if generous else (grown, 0.0)
            for region in map(world.region, world.avoid)
            for part, grown in zip(region.parts, region.grown(), strict=True)
        ]
        self._masks: Sequence[Grid] = ()
        if world.map is None:
            grid = _open_ground(world, [*points, *(p for part, _ in self._obstacles for p in part)])
        else:
            grid, self._masks = _merged(world.map.grid, world.map.masks)
        self._grid = grid = _refined(_cropped(grid), refinement)
        self.origin = np.array(grid.origin)
        self._band = max(robot.radius for robot in world.robots) + _BAND * grid.resolution
        fence = np.array(world.workspace.parts[0] if world.workspace else ()).reshape(-1, 3)
        fence[:, 2] -= fence[:, :2] @ self.origin
        squared = _squared_distances(grid) if world.map else _far(grid, self._band)
        self.lattice = Lattice(squared, float(grid.resolution), math.cos(grid.yaw), math.sin(grid.yaw), fence)
        if world.map and (self._obstacles or self._masks):
            np.minimum(squared, self._band**2, out=squared)
        for part, margin in self._obstacles:
            corners = np.array(part) - self.origin
            _add_edges(self.lattice, self._edges(corners), margin, self._band)
            _fill(self.lattice, corners)
        for mask in self._masks:
            _add_edges(self.lattice, self._outline(mask), 0.0, self._band)
            _fill_mask(self.lattice, mask.blocked.copy(), *self._frame_of(mask))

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

    def _frame_of(self, mask: Grid) -> tuple[Floats, Floats]:
        """Return a mask's origin, and the matrix that turns a way from there into columns and rows."""
        return mask.origin - self.origin, _axes(mask).T / mask.resolution**2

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


def _runs(edges: Flags) -> NDArray[np.int64]:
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
        room = 0.15 * np.ptp(known, axis=0).max() + braking + 3 * apart or 1.0
    else:
        known = np.array(world.workspace.vertices)
        room = 0.02 * np.ptp(known, axis=0).max()
    low, size = known.min(axis=0) - room, np.ptp(known, axis=0) + 2 * room
    cell = size.max() / _CELLS_ACROSS
    if smallest := min(robot.radius for robot in world.robots):
        cell = max(min(cell, smallest / 4), math.sqrt(size.prod() / _MOST_NODES))
    columns, rows = np.ceil(size / cell).astype(int)
    return Grid(np.zeros((rows, columns), dtype=bool), tuple(low), 0.0, float(cell))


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
    return _squares(nearest, grid.resolution)


@entry
def _squares(nearest: Ints, cell: float) -> NDArray[np.float32]:
    squared = np.empty(nearest[0].shape, np.float32)
    for row in range(squared.shape[0]):
        for column in range(squared.shape[1]):
            down, across = nearest[0, row, column] - row, nearest[1, row, column] - column
            squared[row, column] = (down * down + across * across) * cell * cell
    return squared


@inlined
def _window(lattice: Lattice, x: float, y: float, reach: float) -> tuple[range, range]:
    """Return the rows and the columns of the nodes near a point."""
    u, v = to_lattice(lattice, x, y)
    cells, (rows, columns) = reach / lattice.cell + 1, lattice.squared.shape
    return (
        range(int(max(v - cells, 0)), int(min(v + cells + 1, rows))),
        range(int(max(u - cells, 0)), int(min(u + cells + 1, columns))),
    )


@entry
def _add_edges(lattice: Lattice, edges: Floats, margin: float, band: float) -> None:
    """Lower the clearances within ``band`` of the edges to their distance from those."""
    for i in range(len(edges)):
        ax, ay, bx, by = edges[i, 0], edges[i, 1], edges[i, 2], edges[i, 3]
        reach = band + margin + math.hypot(bx - ax, by - ay) / 2
        rows, columns = _window(lattice, (ax + bx) / 2, (ay + by) / 2, reach)
        for row in rows:
            for column in columns:
                x, y = from_lattice(lattice, column, row)
                x, y = nearest_on_segment(ax - x, ay - y, bx - x, by - y)
                distance = max(math.sqrt(x * x + y * y) - margin, 0.0)
                lattice.squared[row, column] = min(lattice.squared[row, column], distance * distance)


@entry
def _fill(lattice: Lattice, corners: Floats) -> None:
    """Give no clearance to the nodes inside a convex polygon."""
    reach = 0.0
    for i in range(len(corners)):
        reach = max(reach, math.hypot(corners[i, 0] - corners[0, 0], corners[i, 1] - corners[0, 1]))
    rows, columns = _window(lattice, corners[0, 0], corners[0, 1], reach)
    for row in rows:
        for column in columns:
            x, y = from_lattice(lattice, column, row)
            for i in range(len(corners)):
                ax, ay = corners[i - 1, 0] - x, corners[i - 1, 1] - y
                if ax * (corners[i, 1] - y) < ay * (corners[i, 0] - x):
                    break
            else:
                lattice.squared[row, column] = 0


@entry
def _fill_mask(lattice: Lattice, blocked: Flags, origin: Floats, inverse: Floats) -> None:
    """Give no clearance to the nodes in a mask's blocked cells."""
    for row in range(lattice.squared.shape[0]):
        for column in range(lattice.squared.shape[1]):
            x, y = from_lattice(lattice, column, row)
            x, y = x - origin[0], y - origin[1]
            u, v = x * inverse[0, 0] + y * inverse[1, 0], x * inverse[0, 1] + y * inverse[1, 1]
            if 0 <= u < blocked.shape[1] and 0 <= v < blocked.shape[0] and blocked[int(v), int(u)]:
                lattice.squared[row, column] = 0
