"""Smoothing one robot's route among the others, at the same steps of its visits or at new ones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tbt_planner.routing.arrays import Longs
from tbt_planner.routing.fleet.fleet import Fleet
from tbt_planner.routing.route import Route
from tbt_planner.routing.search.traffic import Traffic
from tbt_planner.routing.smoothing.corridor import (
    Corridor,
    add_condition,
    add_robots,
    add_walls,
)
from tbt_planner.routing.smoothing.headings import followed, stands_of, stretched, turned_early, turning_rows
from tbt_planner.routing.smoothing.least_effort import least_effort
from tbt_planner.routing.tasks.conditions import demands_stop
from tbt_planner.solvers.compiled import Floats


def retimed(fleet: Fleet, robot: int, arrivals: Sequence[int], steps: int) -> Route | None:
    """Return a robot's path with its visits and its end at other steps, or None if they leave a leg no time.

    Each leg is sped up or slowed down evenly, so the result may break the limits until it is smoothed.
    """
    route, agenda = fleet.routes[robot], fleet.agendas[robot]
    visits, holds = agenda.visits, [visit.hold for visit in agenda.visits]
    if agenda.robot.is_differential:
        return stretched(route, arrivals, holds)
    knots = {-1: -1, 0: 0}
    for visit, old, new in zip(visits, route.arrivals or (), arrivals, strict=True):
        if new < max(knots) + (len(knots) > 2) or (new == 0) != (old == 0):
            return None
        if new - 1 > max(knots):
            knots[new - 1] = old - 1
        knots |= {new: old, new + visit.hold: old + visit.hold}
    finish = max(knots)
    if steps > finish + 1:
        knots[steps - 1] = max(route.steps - 1, knots[finish])
    knots[max(steps, finish)] = max(route.steps, knots[finish])
    at = np.interp(np.arange(-1, max(knots) + 1), list(knots), list(knots.values()))
    points = np.column_stack([np.interp(at, np.arange(-1, route.steps + 1), axis) for axis in route.points.T])
    points[-2] = points[-1] if len(points) > 3 else points[-2]
    draft = Route(points, tuple(arrivals), finish)
    return (
        draft
        if route.headings is None
        else replace(draft, headings=turned_early(route, draft, holds, agenda.turn))
    )


def smooth(fleet: Fleet, robot: int, seconds: float, reach: float = 1.0) -> Route | None:
    """Return the least-effort route near the one that the fleet has for a robot, with the same visits.

    That one need not be valid. The result keeps the limits and clears the walls. The caller checks the rest.
    ``reach`` scales how far the route may move.
    """
    route, agenda, limits = fleet.routes[robot], fleet.agendas[robot], fleet.atlas.limits[robot]
    if (times := fleet.times()) is None:
        return None
    route, time_step = route.until(max(route.steps, route.finish)), fleet.atlas.world.time_step
    points, headings = route.points, route.headings
    wheels = headings if agenda.robot.is_differential else None
    stands = np.zeros(len(points) - 1, dtype=bool) if wheels is None else stands_of(points)
    stands[-1] = True
    for visit, arrival in zip(agenda.visits, route.arrivals or (), strict=True):
        stands[arrival : arrival + visit.hold + 1] |= demands_stop(visit.condition)
    if np.diff(points, axis=0)[stands].any():
        return None
    trust = reach * max(2 * agenda.robot.radius, 4 * fleet.atlas.width, limits.speed)
    corridor = _corridor(fleet, robot, points, trust, times, 16 * len(points) + 64)
    if wheels is not None:
        rows = np.vstack(
            [corridor.rows[: corridor.used[0]], turning_rows(points, wheels, agenda.turn, time_step)]
        )
        corridor = corridor._replace(rows=rows, used=np.array([len(rows)]))
    if (found := least_effort(corridor, stands, limits, seconds)) is None:
        return None
    if wheels is not None and (headings := followed(found, wheels, stands, agenda.turn, time_step)) is None:
        return None
    if headings is not None and (np.abs(np.diff(headings)) > 1.00001 * agenda.turn).any():
        return None
    return Route(found, route.arrivals, route.finish, headings).trimmed()


def _corridor(fleet: Fleet, robot: int, points: Floats, trust: float, times: Longs, room: int) -> Corridor:
    agenda, floor, traffic = fleet.agendas[robot], fleet.atlas.floor, fleet.traffic(robot)
    corridor = Corridor(points, trust, np.empty((room, 8)), np.zeros(1, np.int64))
    add_walls(corridor, floor.walls, floor.lattice.fence, float(agenda.robot.radius))
    for part in _one_line_each(traffic):
        add_robots(corridor, part)
    for first, begin, end in agenda.windows(times):
        add_condition(corridor, traffic, agenda.tests, first, begin, end)
    needed = int(corridor.used[0])
    return corridor if needed < room else _corridor(fleet, robot, points, trust, times, needed + 64)


def _one_line_each(traffic: Traffic) -> list[Traffic]:
    """Return the traffic as it counts for the robots' sizes, and as it counts for their separation."""
    sizes, separation = traffic._replace(sides=traffic.sides[:0]), traffic._replace(gaps=0 * traffic.gaps)
    return [sizes] * bool(traffic.gaps.any()) + [separation] * bool(len(traffic.sides))
