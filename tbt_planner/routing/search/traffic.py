"""The other robots' routes, as one robot's search sees them."""

import math
from typing import NamedTuple

import numpy as np

from tbt_planner.routing.arrays import Longs, Record, Records
from tbt_planner.routing.geometry import NEVER, least_on_arc, length, nearest_on_segment
from tbt_planner.routing.route import Arc, arc_of
from tbt_planner.routing.tasks.program import HOLDS, own_part
from tbt_planner.solvers.compiled import Flags, Floats, Ints, entry, inlined, kernel

ABSENT = -1
_ROUNDING = 1e-10


class Traffic(NamedTuple):
    """The fleet's control points, with c[t] in row t + 1 and a column for each robot.

    Attributes:
        gaps: the Euclidean distance to keep from each robot.
        ranges: the distance between control points beyond which that robot cannot be met in a step.
        speed: no robot is faster.
        yields_from: the step from which each robot would make way; ``ABSENT`` for one that does not count.
        planned: whether each robot's route is more than a stand-in.
        separation: the distance to keep along one of the ``sides`` as well, in rows (nx, ny). There may be
            none.
    """

    x: Floats
    y: Floats
    gaps: Floats
    ranges: Floats
    speed: float
    yields_from: Longs
    planned: Flags
    separation: float
    sides: Floats


class Passages(NamedTuple):
    """For each tile of the floor, the steps at which a robot nearby comes, goes or begins to yield, in order.

    Between two such steps lies a *safe interval*: whoever is at a place earlier in it can wait there.
    """

    first: Ints
    steps: Ints
    low_x: float
    low_y: float
    side: float
    columns: int


@inlined
def point_of(traffic: Traffic, robot: int, step: int) -> tuple[float, float]:
    """Return a robot's c[step]."""
    row = min(step + 1, len(traffic.x) - 1)
    return traffic.x[row, robot], traffic.y[row, robot]


@kernel
def parting(traffic: Traffic, robot: int, step: int, arc: Arc) -> tuple[float, float, float, float]:
    """Return the room to spare between a step's arc and a robot's, and the line that shows it.

    The line is (nx, ny, distance): the arc
    must lie that far beyond the robot's along the normal. Of two lines, for size and for separation, it is
    the one with less to spare.
    """
    (ax, ay), (bx, by) = point_of(traffic, robot, step - 1), point_of(traffic, robot, step)
    cx, cy = point_of(traffic, robot, step + 1)
    x, y, dx, dy, next_dx, next_dy = arc
    mx, my = x - bx, y - by
    ax, ay = mx - (dx - bx + ax) / 2, my - (dy - by + ay) / 2
    cx, cy = mx + (next_dx - cx + bx) / 2, my + (next_dy - cy + by) / 2
    line = (np.inf, 0.0, 0.0, 0.0)
    gap = traffic.gaps[robot]
    if gap > 0:
        nx, ny = nearest_on_segment(ax, ay, cx, cy)
        size = length(nx, ny) + 1e-300
        nx, ny = nx / size, ny / size
        line = (least_on_arc(nx * ax + ny * ay, nx * mx + ny * my, nx * cx + ny * cy) - gap, nx, ny, gap)
    if len(traffic.sides):
        side = (-np.inf, 0.0, 0.0, 0.0)
        for i in range(len(traffic.sides)):
            nx, ny = traffic.sides[i, 0], traffic.sides[i, 1]
            spare = min(nx * ax + ny * ay, nx * mx + ny * my, nx * cx + ny * cy) - traffic.separation
            if spare > side[0]:
                side = (spare, nx, ny, traffic.separation)
        if side[0] < line[0]:
            return side
    return line


@inlined
def meets(traffic: Traffic, robot: int, step: int, arc: Arc) -> bool:
    """Whether a step's arc comes too close to a robot."""
    ox, oy = point_of(traffic, robot, step)
    if (arc[0] - ox) ** 2 + (arc[1] - oy) ** 2 > traffic.ranges[robot] ** 2:
        return False
    return parting(traffic, robot, step, arc)[0] < -_ROUNDING


@entry
def first_meetings(traffic: Traffic, points: Floats) -> Longs:
    """Return the first step at which a route meets each robot that counts, or ``NEVER``."""
    first = np.full(len(traffic.gaps), NEVER)
    for step in range(max(len(points), len(traffic.x)) - 1):
        arc = arc_of(points, step)
        for robot in range(len(first)):
            counts = first[robot] == NEVER and traffic.yields_from[robot] != ABSENT
            if counts and meets(traffic, robot, step, arc):
                first[robot] = step
    return first


@inlined
def other_part(traffic: Traffic, test: Record, step: int) -> float:
    """Return the other robot's share of a test. One that has no route yet is taken to oblige."""
    robot = test["other"]
    if robot < 0:
        return 0.0
    if not traffic.planned[robot]:
        return np.inf
    (ax, ay), (bx, by) = point_of(traffic, robot, step - 1), point_of(traffic, robot, step)
    position = test["other_x"] * (ax + bx) + test["other_y"] * (ay + by)
    return float(position / 2 + test["other_dx"] * (bx - ax) + test["other_dy"] * (by - ay))


@kernel
def holds(
    traffic: Traffic,
    tests: Records,
    first: int,
    step: int,
    x: float,
    y: float,
    dx: float,
    dy: float,
    heading: float,
) -> bool:
    """Whether a condition holds for a robot at (x, y) with that velocity. A heading of NaN obliges."""
    while first >= 0:
        test = tests[first]
        passed = own_part(test, x, y, dx, dy) + other_part(traffic, test, step) >= 0
        if test["least"] > -math.inf and not math.isnan(heading):
            passed = test["cos"] * math.cos(heading) + test["sin"] * math.sin(heading) >= test["least"]
        first = test["passed"] if passed else test["failed"]
    return first == HOLDS


@kernel
def others_on_arc(traffic: Traffic, test: Record, step: int) -> tuple[float, float, float]:
    """Return ``other_part`` at the three Bézier points of the step that starts here."""
    first, middle = other_part(traffic, test, step), 0.0
    if test["other"] >= 0:
        (ax, ay), (bx, by) = (
            point_of(traffic, test["other"], step - 1),
            point_of(traffic, test["other"], step),
        )
        middle = first + (test["other_x"] * (bx - ax) + test["other_y"] * (by - ay)) / 2
    return first, middle, other_part(traffic, test, step + 1)


@kernel
def spare_on_arc(traffic: Traffic, test: Record, step: int, arc: Arc) -> tuple[float, float, float]:
    """Return by how much each Bézier point of a step's arc passes a test."""
    x, y, dx, dy, next_dx, next_dy = arc
    first, middle, last = others_on_arc(traffic, test, step)
    return (
        first + own_part(test, x - dx / 2, y - dy / 2, dx, dy),
        middle + own_part(test, x, y, dx, dy),
        last + own_part(test, x + next_dx / 2, y + next_dy / 2, next_dx, next_dy),
    )


@kernel
def holds_along(traffic: Traffic, tests: Records, first: int, step: int, arc: Arc) -> bool:
    """Whether the same literals keep a condition all along a step's arc, if the heading obliges."""
    while first >= 0:
        test = tests[first]
        start, middle, end = spare_on_arc(traffic, test, step, arc)
        first = test["passed"] if min(start, middle, end) >= 0 else test["failed"]
    return first == HOLDS


@entry
def holds_over(traffic: Traffic, tests: Records, first: int, points: Floats, begin: int, end: int) -> bool:
    """Whether a condition holds on a route from one step to another, if its headings oblige."""
    for step in range(max(begin, 0), min(end, max(len(points), len(traffic.x), begin)) + 1):
        x, y, dx, dy, _, _ = arc_of(points, step)
        if not holds(traffic, tests, first, step, x - dx / 2, y - dy / 2, dx, dy, math.nan):
            return False
        swept = first >= 0 and tests[first]["swept"] and step < end
        if swept and not holds_along(traffic, tests, first, step, arc_of(points, step)):
            return False
    return True


@inlined
def tile_of(passages: Passages, x: float, y: float) -> int:
    """Return the tile that holds a point, or else the nearest one that has tiles all around it."""
    rows = (len(passages.first) - 2) // passages.columns
    column = min(max(int((x - passages.low_x) / passages.side), 1), passages.columns - 2)
    return min(max(int((y - passages.low_y) / passages.side), 1), rows - 2) * passages.columns + column


@entry
def find_passages(
    traffic: Traffic, low_x: float, low_y: float, side: float, rows: int, columns: int
) -> Passages:
    """Return the passages on a grid of tiles, by a counting sort."""
    first = np.zeros(rows * columns + 2, np.int32)
    passages = Passages(first, first, low_x, low_y, side, columns)
    tiles, moves = np.zeros(len(traffic.gaps), np.int64), np.empty((2 * traffic.x.size, 2), np.int32)
    count = 0
    for row in range(len(traffic.x)):
        for robot in range(len(tiles)):
            x, y = traffic.x[row, robot], traffic.y[row, robot]
            stands = row > 0 and x == traffic.x[row - 1, robot] and y == traffic.y[row - 1, robot]
            yields = row == traffic.yields_from[robot]
            if (yields or not stands) and traffic.yields_from[robot] != ABSENT:
                tile = tile_of(passages, x, y)
                if row > 0 and (yields or tile != tiles[robot]):
                    moves[count, 0], moves[count + 1, 0] = tiles[robot], tile
                    moves[count, 1] = moves[count + 1, 1] = row
                    count += 2
                tiles[robot] = tile
    for move in range(count):
        for near in range(9):
            first[moves[move, 0] + (near // 3 - 1) * columns + near % 3 + 1] += 1
    for tile in range(2, len(first)):
        first[tile] += first[tile - 1]
    steps = np.empty(9 * count, np.int32)
    for move in range(count):
        for near in range(9):
            after = moves[move, 0] + (near // 3 - 1) * columns + near % 3
            steps[first[after]] = moves[move, 1]
            first[after] += 1
    return Passages(first, steps, low_x, low_y, side, columns)


@inlined
def count_until(steps: Ints, first: int, end: int, step: int) -> int:
    """Return how many of the sorted ``steps[first:end]`` are no later than a step."""
    low = first
    while low < end:
        middle = (low + end) // 2
        low, end = (middle + 1, end) if steps[middle] <= step else (low, middle)
    return low - first
