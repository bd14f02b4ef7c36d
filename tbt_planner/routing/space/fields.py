"""The distance to a goal from everywhere, by the fast marching method on a coarse grid.

A cell of that grid is ``stride`` cells of the lattice wide. Two cells are joined where the robot fits on
their border, so a door that is barely wide enough stays open. These distances guide the search and bound
nothing.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tbt_planner.routing.arrays import Longs, Record, Records
from tbt_planner.routing.geometry import length
from tbt_planner.routing.space.lattice import Lattice, depth_in, from_lattice, squared_clearance
from tbt_planner.routing.tasks.program import may_hold
from tbt_planner.solvers.compiled import Floats, Ints, entry, inlined, kernel

Field = NDArray[np.float32]

EAST, NORTH, WEST, SOUTH, TIGHT = 1, 2, 4, 8, 16
GROUND = np.dtype([("ways", "u1"), ("pace", "u1")])
"""A cell: where it is open and whether the robot misses its centre; the share of full speed, in ``FULL``."""

FULL = 255
_TIGHT_COST = 2.0
_DIAGONAL = 1.01
"""A diagonal's length in the l-infinity norm, and a little more so that straight ways are preferred."""


_BUCKETS, _BUCKETS_A_CELL = 4096, 6
"""The ring holds the dearest step, which is ``_TIGHT_COST`` times ``FULL`` cells."""


class _Front(NamedTuple):
    """Each bucket's first link, the links as (cell, next link), and (the links made, the bucket in hand)."""

    first: Ints
    links: Ints
    counts: Longs
    scale: float


@entry
def survey(
    lattice: Lattice, stride: int, radius: float, tests: Records, rule: int, speeds: Floats, ground: Records
) -> None:
    """Fill ``ground`` for a robot that keeps a rule. ``speeds`` are those to try, from full speed down."""
    room = max(radius, 0.75 * lattice.cell) ** 2
    last_row, last_column = lattice.squared.shape[0] - 1, lattice.squared.shape[1] - 1
    for row in range(ground.shape[0]):
        for column in range(ground.shape[1]):
            for way in (EAST, NORTH):
                if (column + 1 < ground.shape[1]) if way == EAST else (row + 1 < ground.shape[0]):
                    for k in range(stride + 1):
                        i = min(row * stride + (k if way == EAST else stride), last_row)
                        j = min(column * stride + (stride if way == EAST else k), last_column)
                        x, y = from_lattice(lattice, j, i)
                        fits = lattice.squared[i, j] >= room and depth_in(lattice.fence, x, y) >= radius
                        if fits and (rule < 0 or may_hold(tests, rule, x, y, 0.0, 0.0)):
                            ground[row, column]["ways"] |= way
                            ground[row + (way == NORTH), column + (way == EAST)]["ways"] |= way << 2
                            break
            x, y = from_lattice(lattice, (column + 0.5) * stride, (row + 0.5) * stride)
            pace = 1.0 if rule < 0 else _pace(tests, rule, x, y, speeds)
            if pace == 0 or squared_clearance(lattice, x, y) < room or depth_in(lattice.fence, x, y) < radius:
                ground[row, column]["ways"] |= TIGHT
            ground[row, column]["pace"] = max(int(FULL * pace), 1) if pace else FULL


@kernel
def _pace(tests: Records, rule: int, x: float, y: float, speeds: Floats) -> float:
    """Return the share of full speed that the rule allows along every axis, or 0 if it allows no stand."""
    for speed in speeds:
        allowed = True
        for dx, dy in ((speed, 0.0), (-speed, 0.0), (0.0, speed), (0.0, -speed)):
            allowed = allowed and may_hold(tests, rule, x, y, dx, dy)
        if allowed:
            return float(speed / speeds[0])
    return 1.0 if may_hold(tests, rule, x, y, 0.0, 0.0) else 0.0


@entry
def march(ground: Records, width: float, euclidean: bool, field: Field) -> None:
    """Spread the distances of ``field`` from its finite cells.

    The front is a ring of buckets, each a linked list, so the cost is linear in the cells. The order within a
    bucket is lost, which errs less than the grid does.
    """
    columns, cells, distances = ground.shape[1], ground.reshape(-1), field.reshape(-1)
    front = _Front(
        np.full(_BUCKETS, -1, np.int32),
        np.empty((8 * len(cells), 2), np.int32),
        np.zeros(2, np.int64),
        _BUCKETS_A_CELL / width,
    )
    settled, bucket, popped = np.zeros(len(cells), np.bool_), 0, 0
    for cell in range(len(cells)):
        if distances[cell] < math.inf:
            _queue(front, cell, distances[cell])
    while popped < front.counts[0]:
        while front.first[bucket % _BUCKETS] < 0:
            bucket += 1
        link = front.first[bucket % _BUCKETS]
        cell, front.first[bucket % _BUCKETS] = front.links[link, 0], front.links[link, 1]
        front.counts[1], popped = bucket, popped + 1
        if settled[cell]:
            continue
        settled[cell] = True
        for way, step in ((EAST, 1), (NORTH, columns), (WEST, -1), (SOUTH, -columns)):
            if cells[cell]["ways"] & way:
                side, turn = (NORTH, columns) if way & (EAST | WEST) else (EAST, 1)
                near, ways, here = cell + step, cells[cell + step]["ways"], float(distances[cell])
                if not settled[near]:
                    cost, across = width * _slowness(cells[near]), math.inf
                    if euclidean and ways & side and settled[near + turn]:
                        across = distances[near + turn]
                    if euclidean and ways & side << 2 and settled[near - turn]:
                        across = min(across, distances[near - turn])
                    _lower(front, distances, near, _upwind(here, across, cost))
                for open_to, corner in ((side, near + turn), (side << 2, near - turn)):
                    if not euclidean and ways & open_to and not settled[corner]:
                        _lower(front, distances, corner, here + _DIAGONAL * width * _slowness(cells[corner]))


@inlined
def _upwind(one: float, other: float, cost: float) -> float:
    """Return Godunov's solution of the eikonal equation, from the distances along the two axes."""
    if abs(one - other) >= cost:
        return min(one, other) + cost
    return (one + other + math.sqrt(2 * cost * cost - (one - other) ** 2)) / 2


@inlined
def _slowness(cell: Record) -> float:
    slowness = _TIGHT_COST if cell["ways"] & TIGHT else 1.0
    return slowness if cell["pace"] == FULL else float(slowness * FULL / cell["pace"])


@inlined
def _lower(front: _Front, distances: Field, cell: int, distance: float) -> None:
    if distance < distances[cell]:
        distances[cell] = distance
        _queue(front, cell, distance)


@inlined
def _queue(front: _Front, cell: int, distance: float) -> None:
    link, bucket = front.counts[0], max(int(distance * front.scale), front.counts[1]) % _BUCKETS
    if link < len(front.links):
        front.links[link, 0], front.links[link, 1] = cell, front.first[bucket]
        front.first[bucket], front.counts[0] = link, link + 1


@kernel
def read(field: Field, ground: Records, width: float, u: float, v: float) -> tuple[float, float, float]:
    """Return the distance at a column and row of the coarse grid, and its steepest descent, of length 1."""
    rows, columns = field.shape
    row, column = int(min(max(v, 0), rows - 1)), int(min(max(u, 0), columns - 1))
    here, ways = float(field[row, column]), ground[row, column]["ways"]
    if here == math.inf:  # a robot may stand closer to a wall than any cell's border is
        du = dv = 0.0
        for i in range(max(row - 1, 0), min(row + 2, rows)):
            for j in range(max(column - 1, 0), min(column + 2, columns)):
                if field[i, j] + 2 * width < here:
                    here, du, dv = field[i, j] + 2 * width, j + 0.5 - u, i + 0.5 - v
        return here, du / (length(du, dv) + 1e-12), dv / (length(du, dv) + 1e-12)
    east = here - field[row, column + 1] if ways & EAST else 0.0
    west = here - field[row, column - 1] if ways & WEST else 0.0
    north = here - field[row + 1, column] if ways & NORTH else 0.0
    south = here - field[row - 1, column] if ways & SOUTH else 0.0
    du = max(east, 0.0) if east >= west else -max(west, 0.0)
    dv = max(north, 0.0) if north >= south else -max(south, 0.0)
    size = length(du, dv) + 1e-12
    return max(here - du * (u - column - 0.5) - dv * (v - row - 0.5), 0.0), du / size, dv / size


@kernel
def next_cell(field: Field, ground: Records, u: float, v: float) -> tuple[float, float]:
    """Return the centre of the next cell down a field in the l-infinity norm, which has no useful slope."""
    rows, columns = field.shape
    row, column = int(min(max(v, 0), rows - 1)), int(min(max(u, 0), columns - 1))
    ways, best, down, across = ground[row, column]["ways"], float(field[row, column]), 0, 0
    for i, vertical in ((1, NORTH), (-1, SOUTH), (0, 0)):
        for j, horizontal in ((1, EAST), (-1, WEST), (0, 0)):
            first = ways & vertical == vertical and ground[row + i, column]["ways"] & horizontal == horizontal
            second = (
                ways & horizontal == horizontal and ground[row, column + j]["ways"] & vertical == vertical
            )
            if (first or second) and field[row + i, column + j] < best:
                best, down, across = field[row + i, column + j], i, j
    return column + across + 0.5, row + down + 0.5
