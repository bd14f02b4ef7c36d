"""A safe corridor around a route: half-planes that part each step from the walls and robots near it.

Each row is (t, the weights of c[t-1], c[t] and c[t+1] in x and y, a bound), and asks for the weighted sum to
be at least the bound. An arc that keeps its rows and stays within ``trust`` of the route touches nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from tbt_planner.routing.geometry import SAFETY, length, nearest_on_segment
from tbt_planner.routing.heap import Records
from tbt_planner.routing.search.traffic import ABSENT, Traffic, other_part, parting, point_of
from tbt_planner.routing.tasks.annealing import Longs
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


@inlined
def _arc(points: Floats, step: int) -> tuple[float, float, float, float, float, float]:
    """Return c[step], and the velocities before and after it."""
    last = len(points) - 1
    before, now, after = min(step, last), min(step + 1, last), min(step + 2, last)
    x, y = points[now, 0], points[now, 1]
    return x, y, x - points[before, 0], y - points[before, 1], points[after, 0] - x, points[after, 1] - y


@kernel
def _add(corridor: Corridor, step: int, weights: tuple[float, ...], bound: float) -> None:
    index = min(corridor.used[0], len(corridor.rows) - 1)
    corridor.used[0] += 1
    corridor.rows[index, 0], corridor.rows[index, 7] = step, bound
    for i in range(6):
        corridor.rows[index, i + 1] = weights[i]


@kernel
def _keep_beyond(
    corridor: Corridor, step: int, nx: float, ny: float, first: float, middle: float, last: float
) -> None:
    """Keep the arc's three Bézier points beyond these offsets along a normal."""
    _add(corridor, step, (nx / 2, ny / 2, nx / 2, ny / 2, 0.0, 0.0), first)
    _add(corridor, step, (0.0, 0.0, nx, ny, 0.0, 0.0), middle)
    _add(corridor, step, (0.0, 0.0, nx / 2, ny / 2, nx / 2, ny / 2), last)


@entry
def add_walls(corridor: Corridor, walls: Floats, fence: Floats, radius: float) -> bool:
    """Part each step from the nearest wall, then from the nearest that is not behind that, and so on.

    Return False if the route crosses a wall.
    """
    points, near, apart = corridor.points, np.empty(len(walls), np.int64), np.empty((len(walls), 3))
    count = 0
    for step in range(len(points) - 1):
        if step % _BATCH == 0:
            count = _gather(corridor, step, walls, radius, near)
        x, y, dx, dy, next_dx, next_dy = _arc(points, step)
        ax, ay, bx, by = x - dx / 2, y - dy / 2, x + next_dx / 2, y + next_dy / 2
        reach = radius + corridor.trust + length(next_dx - dx, next_dy - dy) / 4 + SAFETY
        for i in range(len(fence)):
            nx, ny, offset = fence[i, 0], fence[i, 1], fence[i, 2] + radius
            if min(nx * ax + ny * ay, nx * bx + ny * by) < offset + reach:
                _keep_beyond(corridor, step, nx, ny, offset + _HAIR, offset + _HAIR, offset + _HAIR)
        for i in range(count):
            apart[i, 0], apart[i, 1] = _between(walls, near[i], ax, ay, bx, by)
            apart[i, 2] = length(apart[i, 0], apart[i, 1])
        while True:
            nearest, least = -1, reach
            for i in range(count):
                if apart[i, 2] < least:
                    nearest, least = i, apart[i, 2]
            if nearest < 0:
                break
            if least < 1e-12:
                return False
            nx, ny = apart[nearest, 0] / least, apart[nearest, 1] / least
            offset = _support(walls, near[nearest], nx, ny)
            for i in range(count):
                if _support(walls, near[i], nx, ny) <= offset + 1e-9:
                    apart[i, 2] = math.inf
            offset += radius + SAFETY
            _keep_beyond(corridor, step, nx, ny, offset, offset, offset)
    return True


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
def _between(walls: Floats, index: int, ax: float, ay: float, bx: float, by: float) -> tuple[float, float]:
    """Return the shortest way from a wall to the segment from a to b."""
    px, py, qx, qy = walls[index, 0], walls[index, 1], walls[index, 2], walls[index, 3]
    sides = ((qx - px) * (ay - py) - (qy - py) * (ax - px)) * ((qx - px) * (by - py) - (qy - py) * (bx - px))
    if (
        sides < 0
        and ((bx - ax) * (py - ay) - (by - ay) * (px - ax)) * ((bx - ax) * (qy - ay) - (by - ay) * (qx - ax))
        < 0
    ):
        return 0.0, 0.0
    best_x, best_y = nearest_on_segment(ax - px, ay - py, bx - px, by - py)
    for x, y in (
        nearest_on_segment(ax - qx, ay - qy, bx - qx, by - qy),
        nearest_on_segment(ax - px, ay - py, ax - qx, ay - qy),
        nearest_on_segment(bx - px, by - py, bx - qx, by - qy),
    ):
        if x * x + y * y < best_x * best_x + best_y * best_y:
            best_x, best_y = x, y
    return best_x, best_y


@entry
def add_robots(corridor: Corridor, traffic: Traffic) -> None:
    """Part each step, and the stand at the end, from the robots near it."""
    for step in range(max(len(corridor.points), len(traffic.x)) - 1):
        x, y, dx, dy, next_dx, next_dy = _arc(corridor.points, step)
        for robot in range(len(traffic.gaps)):
            bx, by = point_of(traffic, robot, step)
            if (
                traffic.yields_from[robot] == ABSENT
                or length(x - bx, y - by) > traffic.ranges[robot] + corridor.trust
            ):
                continue
            spare, nx, ny, gap = parting(traffic, robot, step, x, y, dx, dy, next_dx, next_dy)
            if spare < corridor.trust:
                (ax, ay), (cx, cy) = point_of(traffic, robot, step - 1), point_of(traffic, robot, step + 1)
                gap, middle = gap * 1.002 + _HAIR, nx * bx + ny * by
                first, last = (nx * ax + ny * ay + middle) / 2, (nx * cx + ny * cy + middle) / 2
                _keep_beyond(corridor, step, nx, ny, first + gap, middle + gap, last + gap)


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


@kernel
def _follow(
    corridor: Corridor, traffic: Traffic, tests: Records, index: int, step: int, slack: float
) -> bool:
    x, y, dx, dy, _, _ = _arc(corridor.points, step)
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
