"""A safe corridor around a route: half-planes that part each step from the walls and robots near it.

Each row is (t, the weights of c[t-1], c[t] and c[t+1] in x and y, a bound), and asks for the weighted sum to
be at least the bound. An arc that keeps its rows and stays within ``trust`` of the route touches nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from tbt_planner.routing.arrays import Longs, Records
from tbt_planner.routing.geometry import SAFETY, length, nearest_on_segment
from tbt_planner.routing.route import arc_of
from tbt_planner.routing.search.traffic import (
    ABSENT,
    Traffic,
    other_part,
    others_on_arc,
    parting,
    point_of,
    spare_on_arc,
)
from tbt_planner.routing.tasks.program import HOLDS, own_part
from tbt_planner.solvers.compiled import Floats, entry, inlined, kernel

_BATCH = 16
_HAIR = 1e-6


class Corridor(NamedTuple):
    """The route's control points, how far they may move, the rows, and how many of those are ``used``."""

    points: Floats
    trust: float
    rows: Floats
    used: Longs


@kernel
def _add(corridor: Corridor, step: int, weights: tuple[float, ...], bound: float) -> None:
    index = min(corridor.used[0], len(corridor.rows) - 1)
    corridor.used[0] += 1
    corridor.rows[index, 0], corridor.rows[index, 7] = step, bound
    for i in range(6):
        corridor.rows[index, i + 1] = weights[i]


@kernel
def _keep_beyond(
    corridor: Corridor, step: int, u: float, v: float, nx: float, ny: float, offset: float
) -> None:
    """Keep a point beyond an offset along a normal: the blossom of a step's arc at (u, v).

    The piece of the arc from u to v has the Bézier points (u, u), (u, v) and (v, v).
    """
    before, after = (1 - u) * (1 - v) / 2, u * v / 2
    now = 1 - before - after
    _add(corridor, step, (before * nx, before * ny, now * nx, now * ny, after * nx, after * ny), offset)


@entry
def add_walls(corridor: Corridor, walls: Floats, fence: Floats, radius: float) -> None:
    """Part each step from the walls near it. An arc that bends much for the robot's size is cut in pieces."""
    near, apart, count = np.empty(len(walls), np.int64), np.empty((len(walls), 3)), 0
    for step in range(len(corridor.points) - 1):
        if step % _BATCH == 0:
            count = _gather(corridor, step, walls, radius, near)
        _, _, dx, dy, next_dx, next_dy = arc_of(corridor.points, step)
        pieces = 1 if length(next_dx - dx, next_dy - dy) <= radius / 4 else 3
        for piece in range(pieces):
            _part(
                corridor,
                step,
                piece / pieces,
                (piece + 1) / pieces,
                walls,
                fence,
                radius,
                near[:count],
                apart,
            )


@kernel
def _part(
    corridor: Corridor,
    step: int,
    u: float,
    v: float,
    walls: Floats,
    fence: Floats,
    radius: float,
    near: Longs,
    apart: Floats,
) -> None:
    """Part a piece from the nearest wall, then from the nearest that is not behind that one, and so on."""
    x, y, dx, dy, next_dx, next_dy = arc_of(corridor.points, step)
    bend_x, bend_y = (next_dx - dx) / 2, (next_dy - dy) / 2
    ax, ay = x + dx * (u - 0.5) + bend_x * u * u, y + dy * (u - 0.5) + bend_y * u * u
    bx, by = x + dx * (v - 0.5) + bend_x * v * v, y + dy * (v - 0.5) + bend_y * v * v
    reach = radius + corridor.trust + length(bend_x, bend_y) * (v - u) ** 2 / 2 + SAFETY
    for i in range(len(fence)):
        nx, ny = fence[i, 0], fence[i, 1]
        if min(nx * ax + ny * ay, nx * bx + ny * by) < fence[i, 2] + reach:
            for first, second in ((u, u), (u, v), (v, v)):
                _keep_beyond(corridor, step, first, second, nx, ny, fence[i, 2] + radius + _HAIR)
    for i in range(len(near)):
        apart[i, 0], apart[i, 1], apart[i, 2] = _between(walls, near[i], ax, ay, bx, by)
    while True:
        nearest, least = -1, reach
        for i in range(len(near)):
            if apart[i, 2] < least:
                nearest, least = i, apart[i, 2]
        if nearest < 0:
            return
        nx, ny = apart[nearest, 0], apart[nearest, 1]
        offset = _support(walls, near[nearest], nx, ny)
        for i in range(len(near)):
            if _support(walls, near[i], nx, ny) <= offset + 1e-9:
                apart[i, 2] = math.inf
        for first, second in ((u, u), (u, v), (v, v)):
            _keep_beyond(corridor, step, first, second, nx, ny, offset + radius + SAFETY)


@kernel
def _gather(corridor: Corridor, first: int, walls: Floats, radius: float, near: Longs) -> int:
    """List the walls that may matter to a batch of steps."""
    points, count = corridor.points, 0
    low_x, low_y, high_x, high_y, reach = (
        math.inf,
        math.inf,
        -math.inf,
        -math.inf,
        radius + corridor.trust + SAFETY,
    )
    for row in range(first, min(first + _BATCH + 2, len(points))):
        low_x, high_x = min(low_x, points[row, 0] - reach), max(high_x, points[row, 0] + reach)
        low_y, high_y = min(low_y, points[row, 1] - reach), max(high_y, points[row, 1] + reach)
    for i in range(len(walls)):
        ax, ay, bx, by = walls[i, 0], walls[i, 1], walls[i, 2], walls[i, 3]
        if max(ax, bx) >= low_x and min(ax, bx) <= high_x and max(ay, by) >= low_y and min(ay, by) <= high_y:
            near[count], count = i, count + 1
    return count


@inlined
def _support(walls: Floats, index: int, nx: float, ny: float) -> float:
    return float(
        max(nx * walls[index, 0] + ny * walls[index, 1], nx * walls[index, 2] + ny * walls[index, 3])
    )


@kernel
def _between(
    walls: Floats, index: int, ax: float, ay: float, bx: float, by: float
) -> tuple[float, float, float]:
    """Return the direction and the length of the shortest way from a wall to the segment from a to b.

    If they cross, the length is 0, and the direction is one in which the segment soon comes free.
    """
    px, py, qx, qy = walls[index, 0], walls[index, 1], walls[index, 2], walls[index, 3]
    best_x, best_y = nearest_on_segment(ax - px, ay - py, bx - px, by - py)
    for x, y in (
        nearest_on_segment(ax - qx, ay - qy, bx - qx, by - qy),
        nearest_on_segment(ax - px, ay - py, ax - qx, ay - qy),
        nearest_on_segment(bx - px, by - py, bx - qx, by - qy),
    ):
        if x * x + y * y < best_x * best_x + best_y * best_y:
            best_x, best_y = x, y
    size = length(best_x, best_y)
    if size < 1e-12:
        return 1.0, 0.0, 0.0
    if _parts(px, py, qx, qy, ax, ay, bx, by) and _parts(ax, ay, bx, by, px, py, qx, qy):
        return -best_x / size, -best_y / size, 0.0
    return best_x / size, best_y / size, size


@inlined
def _parts(px: float, py: float, qx: float, qy: float, ax: float, ay: float, bx: float, by: float) -> bool:
    """Whether the line through p and q has a on one side and b on the other."""
    dx, dy = qx - px, qy - py
    return (dx * (ay - py) - dy * (ax - px)) * (dx * (by - py) - dy * (bx - px)) < 0


@entry
def add_robots(corridor: Corridor, traffic: Traffic) -> None:
    """Part each step, and the stand at the end, from the robots near it."""
    for step in range(max(len(corridor.points), len(traffic.x)) - 1):
        arc = arc_of(corridor.points, step)
        for robot in range(len(traffic.gaps)):
            bx, by = point_of(traffic, robot, step)
            if (
                traffic.yields_from[robot] == ABSENT
                or length(arc[0] - bx, arc[1] - by) > traffic.ranges[robot] + corridor.trust
            ):
                continue
            spare, nx, ny, gap = parting(traffic, robot, step, arc)
            if spare < corridor.trust:
                (ax, ay), (cx, cy) = point_of(traffic, robot, step - 1), point_of(traffic, robot, step + 1)
                gap, middle = gap * 1.002 + _HAIR, nx * bx + ny * by
                first, last = (nx * ax + ny * ay + middle) / 2, (nx * cx + ny * cy + middle) / 2
                for u, v, offset in ((0.0, 0.0, first), (0.0, 1.0, middle), (1.0, 1.0, last)):
                    _keep_beyond(corridor, step, u, v, nx, ny, offset + gap)


@entry
def add_condition(
    corridor: Corridor, traffic: Traffic, tests: Records, first: int, begin: int, end: int
) -> None:
    """Keep the literals by which the route meets a condition at these steps, or comes nearest to it."""
    for step in range(max(begin, 1), min(end, max(len(corridor.points), len(traffic.x), begin)) + 1):
        count = corridor.used[0]
        for slack in (0.0, corridor.trust / 16, corridor.trust / 4, math.inf):
            corridor.used[0] = count
            if _follow(corridor, traffic, tests, first, step, slack):
                break
    if first >= 0 and tests[first]["swept"]:
        for step in range(max(begin, 0), min(end, max(len(corridor.points), len(traffic.x)) - 1)):
            count = corridor.used[0]
            for slack in (0.0, corridor.trust / 16, corridor.trust / 4, math.inf):
                corridor.used[0] = count
                if _follow_arc(corridor, traffic, tests, first, step, slack):
                    break


@kernel
def _follow_arc(
    corridor: Corridor, traffic: Traffic, tests: Records, index: int, step: int, slack: float
) -> bool:
    """Keep the literals that hold at all three Bézier points of a step. At step 0 only the last can move."""
    arc = arc_of(corridor.points, step)
    while index >= 0:
        test = tests[index]
        spares, others = spare_on_arc(traffic, test, step, arc), others_on_arc(traffic, test, step)
        x, y, dx, dy = test["x"], test["y"], test["dx"], test["dy"]
        size = length(x, y) + 2 * length(dx, dy)
        passed = min(spares[0], spares[1], spares[2]) >= -slack * size
        index = test["passed"] if passed else test["failed"]
        weights = (
            (x / 2 - dx, y / 2 - dy, x / 2 + dx, y / 2 + dy, 0.0, 0.0),
            (-dx, -dy, x + dx, y + dy, 0.0, 0.0),
            (0.0, 0.0, x / 2 - dx, y / 2 - dy, x / 2 + dx, y / 2 + dy),
        )
        for point in range(0 if step else 2, 3):
            if passed and spares[point] <= corridor.trust * size:
                hair = _HAIR * size if abs(spares[point]) > 1e-8 else 0.0
                _add(corridor, step, weights[point], test["bound"] - others[point] + hair)
    return index == HOLDS


@kernel
def _follow(
    corridor: Corridor, traffic: Traffic, tests: Records, index: int, step: int, slack: float
) -> bool:
    x, y, dx, dy, _, _ = arc_of(corridor.points, step)
    while index >= 0:
        test = tests[index]
        other = other_part(traffic, test, step)
        spare = own_part(test, x - dx / 2, y - dy / 2, dx, dy) + other
        size = length(test["x"], test["y"]) + 2 * length(test["dx"], test["dy"])
        index = test["passed"] if spare >= -slack * size else test["failed"]
        if -slack * size <= spare <= corridor.trust * size:
            before = (test["x"] / 2 - test["dx"], test["y"] / 2 - test["dy"])
            now = (test["x"] / 2 + test["dx"], test["y"] / 2 + test["dy"])
            hair = _HAIR * size if abs(spare) > 1e-8 else 0.0
            _add(
                corridor, step, (before[0], before[1], now[0], now[1], 0.0, 0.0), test["bound"] - other + hair
            )
    return index == HOLDS
