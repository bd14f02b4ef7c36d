"""Prioritised planning: each robot in turn, around those before it.

A robot that has nothing more to do, or no route yet, makes way, and may push others aside in its turn, as in
priority inheritance (PIBT). So nobody is ever trapped by a route that is kept. A robot that finds no route
waits for the others, then backs off to let them out, and then takes the priority of those in its way (PBS).
"""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from tbt_planner.routing.fleet.fleet import Fleet
from tbt_planner.routing.geometry import NEVER
from tbt_planner.routing.route import Route
from tbt_planner.routing.search.itinerary import Agenda, Retreat
from tbt_planner.routing.search.router import Care, Router
from tbt_planner.routing.search.traffic import Traffic

_TRIES = 4
"""How often a robot looks for another route when one that it would push aside is trapped."""


class Planning:
    """Changes one fleet's routes.

    Attributes:
        cares: how hard each search tries, one after the other.
        stuck: the last robot that found no route.
        is_hopeless: whether that one has none even on an empty floor.
    """

    def __init__(self, fleet: Fleet, router: Router, cares: Sequence[Care]) -> None:
        self.fleet, self.router, self.cares = fleet, router, cares
        self.stuck: int | None = None
        self.is_hopeless = False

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

    def place(self, robot: int, agenda: Agenda | None = None) -> bool:
        """Plan a robot and let the others make way. If that fails, all routes stay as they were."""
        fleet, firm = self.fleet, dict[int, int]()
        for _ in range(_TRIES):
            if (route := self.search(robot, fleet.traffic(robot, firm), agenda)) is None:
                return False
            if (trapped := self.take(robot, route)) is None:
                return True
            other, step = trapped
            firm[other] = (
                step + 2 * fleet.grace
                if step < fleet.yields_from(other) + 3 * fleet.grace and other not in firm
                else NEVER
            )
        return False

    def take(self, robot: int, route: Route) -> tuple[int, int] | None:
        """Give a robot a route and let the others make way, or else return one that cannot, and from when."""
        before = list(self.fleet.routes)
        self.fleet.put(robot, route)
        if (trapped := self._make_way(robot, {robot: NEVER})) is not None:
            for other, old in enumerate(before):
                if self.fleet.routes[other] is not old:
                    self.fleet.put(other, old)
        return trapped

    def _make_way(self, robot: int, moved: dict[int, int]) -> tuple[int, int] | None:
        fleet = self.fleet
        while meetings := fleet.meetings(robot, fleet.routes[robot]):
            other, step = next(iter(meetings.items()))
            if other in moved or step < fleet.routes[other].finish or len(moved) > 12:
                return other, step
            if (aside := self.search(other, fleet.traffic(other, moved), onward=True)) is None:
                return other, step
            fleet.put(other, aside)
            moved[other] = NEVER
            if self._make_way(other, moved) is not None:
                return other, step
        return None

    def search(
        self, robot: int, traffic: Traffic, agenda: Agenda | None = None, *, onward: bool = False
    ) -> Route | None:
        """Return a route for a robot's visits, or only one ``onward`` from its finish."""
        fleet, agenda = self.fleet, agenda or self.fleet.agendas[robot]
        releases = fleet.times(without=robot)
        times = fleet.times() if agenda.rules else releases
        if releases is None:
            return None
        itinerary = agenda.itinerary(releases if times is None else times, releases, fleet.horizon)
        for care in self.cares:
            route = self.router.route(agenda, itinerary, traffic, fleet.routes[robot], care, onward=onward)
            if route is not None:
                return route
        return None

    def _resolve(self, robot: int, failures: int, queue: deque[int], rng: np.random.Generator) -> bool:
        """Try another way for a robot that has found no route. Return False if there is none."""
        fleet = self.fleet
        if (alone := self.search(robot, fleet.traffic(robot, alone=True))) is None:
            self.is_hopeless = not fleet.agendas[robot].is_coupled
            return False
        meetings = fleet.meetings(robot, alone)
        busy = [other for other, step in meetings.items() if step < fleet.yields_from(other)]
        idle = [other for other in meetings if other not in busy]
        has_time = all(
            fleet.schedule.latest[visit.event] > 2 * alone.finish
            for visit in fleet.agendas[robot].visits[-1:]
        )
        if failures == 1 and has_time and any(other in queue for other in idle):
            queue.append(robot)
            return True
        for attempt in range(4 if idle and has_time else 0):
            retreat = self._retreat(
                robot, alone, meetings[idle[0]], 2 * (failures - 1) + attempt // 2, attempt % 2 == 1, rng
            )
            if self.place(robot, Agenda(fleet.agendas[robot].robot, fleet.schedule, fleet.atlas, retreat)):
                return True
        for other in busy or idle:
            fleet.lift(other)
            if other in queue:
                queue.remove(other)
        queue.extendleft([*rng.permutation(busy or idle).tolist(), robot])
        return True

    def _retreat(
        self, robot: int, route: Route, step: int, level: int, moves: bool, rng: np.random.Generator
    ) -> Retreat:
        """Return a wait before the leg that passes a step: where that begins, or in a roomy place."""
        fleet, atlas = self.fleet, self.fleet.atlas
        body, arrivals = fleet.agendas[robot].robot, route.arrivals or ()
        before = sum(arrival < step for arrival in arrivals[:-1])
        began = arrivals[before - 1] if before else 0
        point = route.over(began)[-1]
        retreat = Retreat(
            before, point, int((step - began + 2 * fleet.grace) * (1 + level) * rng.uniform(1, 1.5))
        )
        if not moves:
            return retreat
        distances = atlas.distances(atlas.spot(point, atlas.width), atlas.ground(body), True)
        size = max(body.radius, atlas.width)
        distances[~atlas.roomy(2.2 * size)] = np.inf
        if (nearest := distances.min()) == np.inf:
            return retreat
        cells = np.flatnonzero(
            (distances <= nearest + (8 + 4 * level) * size) & (distances >= nearest + 4 * size)
        )
        return replace(retreat, point=atlas.centres(rng.choice(cells, 1))[0]) if len(cells) else retreat
