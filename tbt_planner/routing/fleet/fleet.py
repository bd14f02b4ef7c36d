"""A route for each robot, and what follows from those for the schedule."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping

import numpy as np

from tbt_planner.model.timetable import Leg
from tbt_planner.routing.arrays import Longs
from tbt_planner.routing.fleet.others import Others, leg_of
from tbt_planner.routing.geometry import NEVER
from tbt_planner.routing.route import Route
from tbt_planner.routing.search.itinerary import Agenda
from tbt_planner.routing.search.traffic import ABSENT, Traffic, first_meetings, holds_over
from tbt_planner.routing.space.atlas import Atlas
from tbt_planner.routing.tasks.schedule import Schedule, step_of

_FAR = 1e9
_SIDES = {
    "l1": np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)]) / math.sqrt(2),
    "linf": np.vstack([np.eye(2), -np.eye(2)]),
}


class _Agendas(dict[int, Agenda]):
    """Each robot's agenda, made when it is first asked for. Most of a large fleet's never are."""

    def __init__(self, atlas: Atlas, schedule: Schedule) -> None:
        self._atlas, self._schedule = atlas, schedule

    def __missing__(self, robot: int) -> Agenda:
        return self.setdefault(robot, Agenda(self._atlas.world.robots[robot], self._schedule, self._atlas))


class Fleet:
    """The routes so far. At first each robot only brakes, and stands in for its route to come.

    Attributes:
        movers: the robots that are planned. Any ``others`` keep their routes, but for making way.
        agendas: by robot.
        routes: by robot.
        horizon: the step by which the robots must stand.
        postponed: the least step of each event that a deadline or a partner has put off.
        grace: the steps that a robot needs to get out of the way from a stand.
    """

    def __init__(self, atlas: Atlas, schedule: Schedule, horizon: int, others: Others | None = None) -> None:
        world = atlas.world
        self.atlas, self.schedule, self.horizon, self._others = atlas, schedule, horizon, others
        self.movers = [
            robot
            for robot in range(len(world.robots))
            if others is None or robot in others.movers or schedule.visits.get(robot)
        ]
        self.agendas = _Agendas(atlas, schedule)
        self.postponed: dict[int, int] = {}
        radii = np.array([robot.radius for robot in world.robots], dtype=float)
        self._gaps = radii + radii[:, None] if others is None else others.gaps
        self._speed = max(own.speed * (1 if own.euclidean else math.sqrt(2)) for own in atlas.limits)
        if others is not None:
            fastest = np.square(others.timetable.velocity).sum(axis=2).max()
            self._speed = max(self._speed, math.sqrt(fastest) * world.time_step)
        self._sides, self._separation = np.empty((0, 2)), 0.0
        if world.separation and world.separation.distance:
            self._sides = _SIDES[world.separation.norm]
            self._separation = world.separation.distance * self._sides[0, 0]
        way = 2 * radii.max() + self._separation
        driving = max(way / own.speed + 2 * math.sqrt(way / own.accel) for own in atlas.limits)
        turns = [robot.turn * world.time_step for robot in world.robots if robot.is_differential]
        self.grace = math.ceil(driving + math.pi / 2 / min(turns, default=math.inf))
        # With a headway, each robot has two more columns, for its shadows: one behind it and one ahead.
        self._headway = others.headway if others and len(radii) > 1 else 0
        if others and self._headway:
            self._gaps = np.hstack([others.gaps, others.sizes, others.sizes])
        columns = self._gaps.shape[1]
        self._x, self._y = np.zeros((2, 2, columns))
        self._yields_from, self._planned = np.zeros(columns, np.int64), np.zeros(columns, bool)
        first = dict(enumerate(others.routes(atlas.floor.origin, world.time_step) if others else ()))
        first |= {robot: self._braking(robot) for robot in self.movers}
        self._stand_ins = [first[robot] for robot in range(len(first))]
        self.routes = list(self._stand_ins)
        self._cover(*(step for route in self.routes for step in (route.steps, route.finish + self.grace)))
        for index, route in enumerate(self._stand_ins):
            self.put(index, route)

    @property
    def is_under_way(self) -> bool:
        """Whether the robots have trajectories already, as in a live run."""
        return self._others is not None

    def anew(self) -> Fleet:
        """Return this fleet as it was before any robot was planned."""
        return Fleet(self.atlas, self.schedule, self.horizon, self._others)

    def legs(self, steps: int | None = None) -> list[Leg]:
        """Return what is new of each route, up to the step ``steps`` or else to its end."""
        origin, dt = self.atlas.floor.origin, self.atlas.world.time_step
        legs = []
        for robot, route in enumerate(self.routes):
            if robot in self.movers or route is not self._stand_ins[robot]:
                start = 0 if robot in self.movers else route.finish
                legs.append(leg_of(robot, route, start, steps or max(route.steps, start + 1), origin, dt))
        return legs

    def _braking(self, index: int) -> Route:
        """Return the route that brakes at once. It finishes with any visit that must be made on the spot."""
        robot, limits = self.atlas.world.robots[index], self.atlas.limits[index]
        velocity = np.array(robot.velocity) * self.atlas.world.time_step
        steps = math.ceil(np.linalg.norm(velocity, 2 if limits.euclidean else np.inf) / limits.accel)
        moves = np.outer(np.linspace(1, 0, steps + 1), velocity)
        first = robot.position - self.atlas.floor.origin - velocity / 2
        at_once = [
            visit.hold for visit in self.agendas[index].visits[:1] if self.schedule.latest[visit.event] <= 0
        ]
        headings = None if robot.heading is None else np.full(steps + 1, float(robot.heading))
        return Route(
            np.vstack([first, first + moves.cumsum(axis=0)]), None, max(at_once, default=0), headings
        )

    def by_urgency(self) -> list[int]:
        """Return the robots with no visits, which only make way, then the rest by their time to spare."""
        spare = self.schedule.latest - self.schedule.estimates
        visits = self.schedule.visits
        order = sorted(self.movers, key=lambda r: spare[visits[r][-1].event] if visits[r] else -NEVER)
        return sorted(order, key=lambda robot: self.schedule.turns.get(robot, -1))  # as they queue to charge

    def copy(self) -> Fleet:
        """Return a fleet that changes apart from this one."""
        twin = copy.copy(self)
        twin.routes, twin.postponed = list(self.routes), dict(self.postponed)
        twin._x, twin._y = self._x.copy(), self._y.copy()
        twin._yields_from, twin._planned = self._yields_from.copy(), self._planned.copy()
        return twin

    def put(self, robot: int, route: Route) -> None:
        """Give a robot a route."""
        self._cover(route.steps, route.finish + self.grace)
        rows, columns = np.arange(len(self._x))[:, None], self._columns(robot)
        if self._headway:
            # The shadow ahead draws away slowly, as a robot that has braked may find another close behind.
            rows = np.hstack([rows, rows - self._headway, rows + np.minimum(rows // 3, self._headway)])
        self._x[:, columns], self._y[:, columns] = (axis.take(rows, mode="clip") for axis in route.points.T)
        self.routes[robot], self._planned[robot] = route, route.arrivals is not None
        self._yields_from[columns] = (
            route.finish + self.grace + np.array([0, self._headway, 0])[: rows.shape[1]]
        )

    def _columns(self, robot: int) -> slice:
        return slice(robot, None, len(self.routes))

    def _cover(self, *steps: int) -> None:
        """Lengthen the table, so that nothing changes after its last row."""
        if (more := max(step for step in (0, *steps) if step < NEVER) + 3 + self._headway - len(self._x)) > 0:
            self._x, self._y = (np.pad(table, ((0, more), (0, 0)), "edge") for table in (self._x, self._y))

    def lift(self, robot: int) -> None:
        """Take a robot off the floor until it is planned again, but for its first steps."""
        kept = self._stand_ins[robot].finish + self.grace
        points = np.vstack([self.routes[robot].over(kept), np.full((2, 2), _FAR * (robot + 1))])
        self.put(robot, Route(points, None, NEVER, self.routes[robot].until(kept + 2).headings))

    def traffic(self, robot: int, firm: Mapping[int, int] | None = None, *, alone: bool = False) -> Traffic:
        """Return the others as a robot sees them. Those in ``firm`` make way only from the given step."""
        yields_from = np.full_like(self._yields_from, ABSENT) if alone else self._yields_from.copy()
        for other, step in (firm or {}).items():
            yields_from[self._columns(other)] = step
            self._cover(step)
        yields_from[self._columns(robot)] = ABSENT
        gaps = self._gaps[robot]
        ranges = np.maximum(gaps, math.sqrt(2) * self._separation) + self._speed
        return Traffic(
            self._x,
            self._y,
            gaps,
            ranges,
            self._speed,
            yields_from,
            self._planned,
            self._separation,
            self._sides,
        )

    def meetings(self, robot: int, route: Route) -> dict[int, int]:
        """Return the robots that a route would come too close to, each with the first such step, in order."""
        traffic = self.traffic(robot)
        traffic.yields_from[len(self.routes) :] = ABSENT
        first = first_meetings(traffic, route.points)
        return {
            int(other): int(first[other]) for other in np.argsort(first)[: np.count_nonzero(first < NEVER)]
        }

    def yields_from(self, robot: int) -> int:
        """Return the step from which a robot would make way."""
        return int(self._yields_from[robot])

    def times(self, *, without: int | None = None) -> Longs | None:
        """Return each event's step, or None if a deadline is missed. A robot with no route is estimated.

        ``without`` leaves out a robot, so that its visits get the steps that the others hold them to.
        """
        least, guessed = np.zeros((2, len(self.schedule.estimates)), np.int64)
        for event, step in self.postponed.items():
            least[event] = step
        for robot in self.movers:
            route = self.routes[robot]
            for index, visit in enumerate(self.schedule.visits[robot] if robot != without else ()):
                if route.arrivals is None:
                    guessed[visit.event] = self.schedule.estimates[visit.event]
                elif route.arrivals[index] > least[visit.event]:
                    least[visit.event] = route.arrivals[index]
        times = self.schedule.earliest(np.maximum(least, guessed)) if guessed.any() else None
        return self.schedule.earliest(least) if times is None else times

    def out_of_step(self, times: Longs) -> list[int]:
        """Return the robots whose routes do not fit these times, the one that first fails to first."""
        found = []
        for robot in self.movers:
            agenda, route = self.agendas[robot], self.routes[robot]
            early = [
                step
                for visit, step in zip(agenda.visits, route.arrivals or (), strict=False)
                if step < times[visit.event]
            ]
            if not early and (agenda.rules or agenda.is_coupled):
                traffic, windows = self.traffic(robot), agenda.windows(times)
                early = [
                    begin
                    for first, begin, end in windows
                    if not holds_over(traffic, agenda.tests, first, route.points, begin, end)
                ]
            if early:
                found.append((min(early), robot))
        return [robot for _, robot in sorted(found)]

    def fits(self) -> bool:
        """Whether all routes keep the schedule and the rules."""
        return self.score()[0] < NEVER

    def merged(self, base: Fleet, changed: Fleet) -> Fleet | None:
        """Return this fleet with the changes from one fleet to another, or None if they collide with it."""
        robots = [robot for robot, route in enumerate(changed.routes) if route is not base.routes[robot]]
        if any(self.routes[robot] is not base.routes[robot] for robot in robots):
            return None
        both = self.copy()
        for robot in robots:
            both.put(robot, changed.routes[robot])
        return None if any(both.meetings(robot, both.routes[robot]) for robot in robots) else both

    def score(self) -> tuple[int, int]:
        """Return the step at which the formula becomes True, and the sum of the finishes, once all fits."""
        times = self.times()
        if times is None or self.out_of_step(times):
            return NEVER, NEVER
        return step_of(self.schedule.end, times), sum(self.routes[robot].finish for robot in self.movers)
