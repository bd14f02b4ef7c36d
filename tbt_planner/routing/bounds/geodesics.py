"""True lower bounds on the length of a robot's shortest path.

Take the cells of the lattice that may hold a point at which the robot fits. Every real path lies in their
union, and the shortest path in that union bends only at nodes. Each of its straight pieces is shadowed,
within half a cell, by a walk of the two moves next to its direction. That walk is longer by at most those two
moves' ``stretch``, so each move costs its length divided by that. The cheapest walk over those cells' corners
is then no longer than any real path between the same nodes.
"""

import math
from functools import cached_property

import numpy as np
import shapely
from scipy import ndimage

from tbt_planner.model.robot import Robot
from tbt_planner.model.world import World
from tbt_planner.routing.arrays import Longs, Records
from tbt_planner.routing.heap import is_empty, new_heap, pop, push
from tbt_planner.routing.space.floor import Floor
from tbt_planner.solvers.compiled import Flags, Floats, entry, kernel

_OCTANT = ((1, 0), (5, 1), (4, 1), (3, 1), (2, 1), (3, 2), (1, 1))
_MOVES = np.array(
    sorted(
        {(i * a, j * b) for x, y in _OCTANT for a, b in ((x, y), (y, x)) for i in (1, -1) for j in (1, -1)},
        key=lambda move: math.atan2(move[1], move[0]),
    )
)
"""In columns and rows, by angle. Two neighbours span one cell's area, so they reach all nodes between."""

_RIM = 5
_MOST_NODES = 500_000
_TOLERANCE = 1e-5
"""More than any check forgives, in metres."""


class Geodesics:
    """Where robots of one size and norm may be, on a generous ``Floor``. Shapes are in the world's frame."""

    def __init__(self, world: World, floor: Floor, robot: Robot) -> None:
        self._world, self._floor, self._radius = world, floor, robot.radius
        lattice, order = floor.lattice, 2 if robot.norm == "l2" else np.inf
        self._axes = lattice.cell * np.array([(lattice.cos, lattice.sin), (-lattice.sin, lattice.cos)])
        self._stride = math.ceil(math.sqrt(lattice.squared.size / _MOST_NODES))
        moves = self._stride * _MOVES @ self._axes
        lengths, shares = np.linalg.norm(moves, order, axis=1), np.linspace(0, 1, 1001)[:, None]
        mixed = shares[..., None] * moves + (1 - shares[..., None]) * np.roll(moves, 1, axis=0)
        walked = shares * lengths + (1 - shares) * np.roll(lengths, 1)
        stretch = 1.001 * (walked / np.linalg.norm(mixed, order, axis=2)).max(axis=0)
        self._costs = lengths / np.maximum(stretch, np.roll(stretch, -1))
        self.snap = float(
            np.linalg.norm(self._stride * np.array([(1, 1), (1, -1)]) @ self._axes, order, axis=1).max()
        )
        """What moving both ends of a path to their nearest nodes can add to its length."""

    @cached_property
    def _cells(self) -> Flags:
        """The cells that may hold a point at which the robot fits."""
        lattice = self._floor.lattice
        least = self._radius - lattice.cell * math.sqrt(0.5) - _TOLERANCE
        near = lattice.squared >= max(least, 0.0) ** 2
        if len(lattice.fence):
            rows, columns = np.ogrid[: near.shape[0], : near.shape[1]]
            for (across, up), offset in zip(
                lattice.fence[:, :2] @ self._axes.T, lattice.fence[:, 2], strict=True
            ):
                near &= across * columns + up * rows >= offset + least
        return _any_of_four(near) & ~self._floor.solid

    @cached_property
    def _nodes(self) -> Flags:
        """The corners of the coarse cells that hold one of those, with a rim that no move leaps."""
        cells, stride = self._cells, self._stride
        cells = np.pad(cells, [(0, -size % stride) for size in cells.shape])
        coarse = np.logical_or.reduce(
            [cells[i::stride, j::stride] for i in range(stride) for j in range(stride)]
        )
        return _any_of_four(np.pad(coarse, _RIM + 1))

    def nodes_near(self, shape: shapely.Geometry) -> Longs:
        """Return the flat indices of the nodes that can be the nearest to a point of a convex shape."""
        rows, columns = self._around(shape, self._stride, 0.0, np.subtract(self._nodes.shape, 2 * _RIM))
        flat = np.ravel_multi_index((rows + _RIM, columns + _RIM), self._nodes.shape)
        return np.asarray(flat[self._nodes.take(flat)])

    def _around(self, shape: shapely.Geometry, stride: int, shift: float, size: Longs) -> tuple[Longs, Longs]:
        """Return the rows and columns whose unit squares, centred ``shift`` on, may touch a shape."""
        corners = (shapely.get_coordinates(shape) - self._floor.origin) @ np.linalg.inv(
            stride * self._axes
        ) - shift
        low = np.ceil(corners.min(axis=0) - 0.501).clip(0).astype(int)
        high = np.floor(corners.max(axis=0) + 0.501).clip(-1, size[::-1] - 1).astype(int)
        rows, columns = (
            part.ravel()
            for part in np.mgrid[low[1] : max(high[1] + 1, low[1]), low[0] : max(high[0] + 1, low[0])]
        )
        near = (
            shapely.dwithin(shapely.multipoints(corners).convex_hull, shapely.points(columns, rows), 0.71)
            if len(rows) < 20_000
            else slice(None)
        )
        return rows[near], columns[near]

    def lengths(self, sources: Longs, head_starts: Floats, targets: Longs) -> Floats:
        """Return for each target node a lower bound on the least head start plus length from a source."""
        nodes = self._nodes
        return _walk(nodes, _MOVES, self._costs, sources, head_starts, targets, new_heap(8 * nodes.size))

    def connects(self, start: shapely.Point, goal: shapely.Geometry) -> bool:
        """Whether the robot may be able to get from a point to a convex shape. False is a proof."""
        if self._world.map is None:
            rooms = [room for room in self._rooms if room.distance(start) <= _TOLERANCE]
            return not rooms or any(room.distance(goal) <= _TOLERANCE for room in rooms)
        here, there = (
            set(self._labels[self._around(shape, 1, 0.5, np.array(self._cells.shape))].tolist())
            for shape in (start, goal)
        )
        return bool(here & there - {0}) or not here - {0}

    @cached_property
    def _labels(self) -> Longs:
        return np.asarray(ndimage.label(self._cells, np.ones((3, 3)))[0])

    @cached_property
    def _rooms(self) -> list[shapely.Polygon]:
        """The connected parts of a world with no map, exact but for arcs, which err towards room."""
        world, radius, walls = self._world, self._radius, []
        for region in map(world.region, world.avoid):
            parts = [region.vertices] if radius else region.grown()
            growth = (radius + region.margin if radius else 0.0) - (
                _TOLERANCE if radius or region.margin else 0.0
            )
            wall = shapely.union_all([shapely.Polygon(part) for part in parts])
            walls.append(wall.buffer(growth) if growth else wall)
        for strips in (grid.strips() for grid in world.obstacles):
            wall = shapely.union_all(shapely.polygons(np.stack([strips.real, strips.imag], axis=2)))
            walls.append(wall.buffer(max(radius - _TOLERANCE, 0.0)))
        if world.workspace is None:
            whole = shapely.Polygon(np.array(self._floor.corners) + self._floor.origin)
            whole = whole.buffer(1e3 * whole.length, join_style="mitre")
        else:
            whole = shapely.Polygon(world.workspace.vertices)
            whole = whole.buffer(_TOLERANCE - radius) if radius else whole
        return list(shapely.get_parts(whole.difference(shapely.union_all(walls))))


def _any_of_four(flags: Flags) -> Flags:
    flags = flags[1:] | flags[:-1]
    return np.asarray(flags[:, 1:] | flags[:, :-1])


@entry
def _walk(
    nodes: Flags,
    moves: Longs,
    costs: Floats,
    sources: Longs,
    head_starts: Floats,
    targets: Longs,
    heap: Records,
) -> Floats:
    """A* from the sources until the targets are reached. One that is left gets the last key."""
    columns, free = nodes.shape[1], nodes.reshape(-1)
    reached, wanted = np.full(nodes.size, np.inf), np.zeros(nodes.size, np.bool_)
    box = np.array([nodes.size, nodes.size, 0, 0])
    for node in targets:
        wanted[node] = True
        box[0], box[2] = min(box[0], node % columns), max(box[2], node % columns)
        box[1], box[3] = min(box[1], node // columns), max(box[3], node // columns)
    rate, left, key, steps = math.inf, len(targets), 0.0, moves[:, 1] * columns + moves[:, 0]
    for move in range(len(moves)):
        rate = min(rate, costs[move] / math.hypot(moves[move, 0], moves[move, 1]))
    for i in range(len(sources)):
        reached[sources[i]] = head_starts[i]
        push(heap, head_starts[i] + rate * _to_box(box, sources[i], columns), sources[i])
    while left and not is_empty(heap) and heap[0]["item"] < len(heap) - len(moves) - 2:
        key, node = pop(heap)
        if key > reached[node] + rate * _to_box(box, node, columns) + 1e-9:
            continue
        left, wanted[node] = left - wanted[node], False
        for move in range(len(moves)):
            near, cost = node + steps[move], reached[node] + costs[move]
            if (
                cost < reached[near] - 1e-12
                and free[near]
                and _is_open(free, columns, node, moves[move, 0], moves[move, 1])
            ):
                reached[near] = cost
                push(heap, cost + rate * _to_box(box, near, columns), near)
    found = np.empty(len(targets))
    for i in range(len(targets)):
        found[i] = (
            min(reached[targets[i]], key)
            if wanted[targets[i]] and not is_empty(heap)
            else reached[targets[i]]
        )
    return found


@kernel
def _to_box(box: Longs, node: int, columns: int) -> float:
    row = node // columns
    across, up = (
        max(box[0] - node + row * columns, node - row * columns - box[2], 0),
        max(box[1] - row, row - box[3], 0),
    )
    return math.sqrt(across * across + up * up)


@kernel
def _is_open(free: Flags, columns: int, node: int, across: int, up: int) -> bool:
    """Whether a move passes a free node, on either side, each time that it crosses a line of them."""
    count = max(abs(across), abs(up))
    for i in range(1, count):
        low = node + (up * i // count) * columns + across * i // count
        high = node - (-up * i // count) * columns - (-across * i // count)
        if not (free[low] or free[high]):
            return False
    return True
