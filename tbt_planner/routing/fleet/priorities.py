"""Prioritised planning: each robot in turn, around those before it.

A robot that has nothing more to do, or no route yet, makes way, and may push others aside in its turn, as in
priority inheritance (PIBT). One that could not escape in time is sent off the path first. So nobody is ever
trapped by a route that is kept. A robot that still finds no route waits for the others' turns, and then takes
the priority of those in its way (PBS).
"""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from tbt_planner.routing.fleet.fleet import Fleet
from tbt_planner.routing.geometry import NEVER
from tbt_planner.routing.route import Route
from tbt_planner.routing.search.router import Care, Router
from tbt_planner.routing.search.traffic import Traffic
from tbt_planner.solvers.compiled import Floats

_TRIES = 6
"""How often a robot looks for another route when one that it would push aside is trapped."""

_ROOMY = 1.5
"""The clearance at which a robot blocks no lane, in robots' widths."""

_MOST_PUSHED = 12
_NO_PATH = np.empty((0, 2))


class Planning:
    """Changes one fleet's routes.

    Attributes:
        cares: how hard each search tries, one after the other.
        due: for some robots, the finish beyond which a route is of no use.
        stuck: the last robot that found no route.
        is_hopeless: whether that one has none even on an empty floor.
        in_the_way: the robots that it would meet there, of those that keep their routes.
    """

    def __init__(self, fleet: Fleet, router: Router, cares: Sequence[Care]) -> None:
        self.fleet, self.router, self.cares = fleet, router, cares
        self.stuck: int | None = None
        self.is_hopeless = False
        self.in_the_way: set[int] = set()
        self.due: dict[int, int] = {}

    def on(self, fleet: Fleet) -> Planning:
        """Return a planning like this one for another fleet."""
        return Planning(fleet, self.router, self.cares)

    def settle(self, robots: Iterable[int], rng: np.random.Generator | None = None) -> bool:
        """Plan these robots in turn, and then any that no longer fit the schedule. Return whether all now do.

        Only with ``rng`` does a robot that finds no route try other ways.
        """
        fleet, queue, failures = self.fleet, deque(robots), Counter[int]()
        for _ in range(30 + 6 * len(queue) + 3 * len(fleet.schedule.estimates)):
            if not queue:
                if (times := fleet.times()) is None:
                    return False
                if not (late := fleet.out_of_step(times)):
                    return True
                self._postpone(late[0], times)
                queue.append(late[0])
            if not self.place(robot := queue.popleft()):
                failures[robot] += 1
                self.stuck = robot
                if (
                    rng is None
                    or failures[robot] > 6
                    or not self._resolve(robot, failures[robot], queue, rng)
                ):
                    return False
        return False

    def _postpone(self, robot: int, times: np.ndarray) -> None:
        """Keep the later step of a robot's first visit that has come too soon."""
        fleet = self.fleet
        for visit, step in zip(fleet.agendas[robot].visits, fleet.routes[robot].arrivals or (), strict=False):
            if step < times[visit.event]:
                fleet.postponed[visit.event] = int(times[visit.event])
                return

    def place(self, robot: int) -> bool:
        """Plan a robot and let the others make way. If that fails, it keeps a route that is safe."""
        fleet, firm = self.fleet, dict[int, int]()
        for _ in range(_TRIES):
            if (route := self.search(robot, fleet.traffic(robot, firm))) is None:
                return False
            if (trapped := self.take(robot, route)) is None:
                return True
            cleared = trapped not in firm and self._clear(trapped, route.points)
            firm[trapped] = fleet.routes[trapped].steps + fleet.grace if cleared else NEVER
        return False

    def _clear(self, robot: int, path: Floats) -> bool:
        """Send a robot off a path before anybody drives along it. It may push that path's own robot aside."""
        fleet, firm = self.fleet, dict[int, int]()
        for _ in range(_TRIES):
            if (aside := self._aside(robot, fleet.traffic(robot, firm), path)) is None:
                return False
            if (trapped := self.take(robot, aside, path)) is None:
                return True
            firm[trapped] = NEVER
        return False

    def take(self, robot: int, route: Route, keep_off: Floats = _NO_PATH) -> int | None:
        """Give a robot a route and let the others make way, or else return one that cannot.

        Those that are pushed aside stay clear of the path ``keep_off`` if they can.
        """
        before = list(self.fleet.routes)
        self.fleet.put(robot, route)
        if (trapped := self._make_way(robot, {robot: NEVER}, keep_off)) is not None:
            for other, old in enumerate(before):
                if self.fleet.routes[other] is not old:
                    self.fleet.put(other, old)
        return trapped

    def _make_way(self, robot: int, moved: dict[int, int], keep_off: Floats) -> int | None:
        fleet = self.fleet
        while meetings := fleet.meetings(robot, fleet.routes[robot]):
            other, step = next(iter(meetings.items()))
            if other in moved or step < fleet.routes[other].finish or len(moved) > _MOST_PUSHED:
                return other
            traffic = fleet.traffic(other, moved)
            aside = self._aside(other, traffic, keep_off)
            if aside is None and len(keep_off):
                aside = self._aside(other, traffic, _NO_PATH)
            if aside is None:
                return other
            fleet.put(other, aside)
            moved[other] = NEVER
            if self._make_way(other, moved, keep_off) is not None:
                return other
        return None

    def search(self, robot: int, traffic: Traffic) -> Route | None:
        """Return a route for a robot's visits. One that is under way with none stops where its disc fits."""
        agenda = self.fleet.agendas[robot]
        room = agenda.robot.radius if self.fleet.is_under_way and not agenda.visits else 0.0
        return self._route(robot, traffic, onward=False, due=self.due.get(robot, NEVER), room=float(room))

    def _aside(self, robot: int, traffic: Traffic, path: Floats) -> Route | None:
        """Return a route from a robot's finish to a stand clear of a path, in the open if possible."""
        berth = traffic.ranges.max() - traffic.speed / 2
        widest = 2 * max(other.radius for other in self.fleet.atlas.world.robots)
        roomy = min(_ROOMY * widest, self.fleet.atlas.floor.most_clearance) * bool(len(path))
        for room in dict.fromkeys((roomy, 0.0)):
            if route := self._route(robot, traffic, onward=True, keep_off=path, berth=berth, room=room):
                return route
        return None

    def _route(self, robot: int, traffic: Traffic, *, onward: bool, **wishes: Any) -> Route | None:
        fleet, agenda = self.fleet, self.fleet.agendas[robot]
        releases = fleet.times(without=robot)
        times = fleet.times() if agenda.rules else releases
        if releases is None:
            return None
        itinerary = agenda.itinerary(releases if times is None else times, releases, fleet.horizon)._replace(
            **wishes
        )
        routes = (
            self.router.route(agenda, itinerary, traffic, fleet.routes[robot], care, onward=onward)
            for care in self.cares[: 1 if onward else None]
        )
        return next(filter(None, routes), None)

    def _resolve(self, robot: int, failures: int, queue: deque[int], rng: np.random.Generator) -> bool:
        """Give another turn to a robot that has found no route. Return False if that is of no use."""
        fleet = self.fleet
        if (alone := self.search(robot, fleet.traffic(robot, alone=True))) is None:
            self.is_hopeless = not fleet.agendas[robot].is_coupled
            return False
        meetings = fleet.meetings(robot, alone)
        self.in_the_way = meetings.keys() - fleet.movers
        meetings = {other: step for other, step in meetings.items() if other in fleet.movers}
        if self.in_the_way and not meetings:
            return False
        busy = [other for other, step in meetings.items() if step < fleet.routes[other].finish]
        has_time = all(
            fleet.schedule.latest[visit.event] > 2 * alone.finish
            for visit in fleet.agendas[robot].visits[-1:]
        )
        if failures % 2 and has_time and queue:
            queue.append(robot)
            return True
        blockers = rng.permutation(busy or list(meetings)).tolist()
        for other in blockers:
            fleet.lift(other)
            if other in queue:
                queue.remove(other)
        queue.extendleft([*blockers, robot])
        return True
