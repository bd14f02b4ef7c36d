"""From the lists with their stops to a schedule, in which each charger serves one robot at a time.

A small charger has room for one robot only, which makes way once it has finished. In one with room for
two, a rule keeps the others out during a stop, and the robot leaves before the next one's turn.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tbt_planner.routing.tasks.charging.estimate import Drains, Estimate, Item, Stop
from tbt_planner.routing.tasks.conditions import half_planes
from tbt_planner.routing.tasks.network import Edge, Moment, Rule, Visit
from tbt_planner.routing.tasks.schedule import Schedule


class Queues:
    """Builds that schedule.

    Attributes:
        places: each of its visits in order, with its place.
    """

    def __init__(self, lists: Mapping[int, list[Item]], estimate: Estimate, drains: Drains) -> None:
        self._robots, self._estimate, self._drains = list(lists), estimate, drains
        self._times: list[float] = estimate.times.tolist()
        self._next = {one: other for queue in estimate.queues for one, other in pairwise(queue)}
        self._stands: dict[Stop, Visit] = {}
        self._last: dict[Stop, Visit] = {}
        self.places: dict[Visit, int] = {}
        for robot, items in lists.items():
            self._add(robot, items)

    def schedule(self, base: Schedule) -> Schedule:
        """Return the base with the stops."""
        chargers, edges, turns, rules = self._drains.chargers, list[Edge](), list[Edge](), list[Rule]()
        for stop, visit in self._stands.items():
            begin, last = Moment(visit.event), self._last[stop]
            edges += [Edge(visit.event, event, visit.hold + 1) for event in stop.before]
            edges.append(Edge(0, visit.event, opens := self._opens(stop)))
            edges += [Edge(visit.event, 0, 0)] * (not opens and self._has_begun(stop))
            outside = (chargers.outside(robot, stop.charger) for robot in self._rivals(stop))
            rules += [Rule(condition, begin, begin.after(visit.hold)) for condition in outside]
            turns += [Edge(visit.event, last.event, visit.hold + 1)] * (last is not visit)
            if stop in self._next:
                turns.append(Edge(last.event, self._stands[self._next[stop]].event, last.hold + 1))
        times, is_late = np.array(self._times), self._estimate.is_late
        schedule = base.extended(list(self.places), turns, edges, rules, times, seems_late=is_late)
        schedule.turns = {visit.robot: int(times[visit.event]) for visit in reversed(self._stands.values())}
        return schedule

    def _has_begun(self, stop: Stop) -> bool:
        """Whether the robot stands there already. Its stop is then due at once, and nobody pushes it out."""
        robot, stand = self._drains.world.robots[stop.stand.robot], stop.stand.condition
        is_inside = all(np.dot(robot.position, (nx, ny)) >= offset for nx, ny, offset in half_planes(stand))
        is_first = self._estimate.stay_of(stop).begin == 0
        return is_first and is_inside and not any(robot.velocity)

    def _add(self, robot: int, items: list[Item]) -> None:
        stays, stop = self._estimate.stays[robot][1:], None
        for item, stay, following in zip(items, stays, [*stays[1:], None], strict=False):
            if isinstance(item, Stop):
                stop, hold = item, self._estimate.hold_of(item)
                item = self._stands[stop] = replace(stop.stand, event=self._event(stay.begin), hold=hold)  # noqa: PLW2901
                self._last[stop] = item
            self.places[item] = stay.place
            if stop is not None and (following is None or following.place != stay.place):
                if stop in self._next and self._next[stop].stand.robot in self._rivals(stop):
                    outside = self._drains.chargers.outside(robot, stop.charger)
                    self._last[stop] = Visit(robot, outside, self._event(stay.end + 1), 0)
                    self.places[self._last[stop]] = stay.place
                stop = None

    def _event(self, time: float) -> int:
        self._times.append(time)
        return len(self._times) - 1

    def _rivals(self, stop: Stop) -> list[int]:
        """Return the other robots that could stand in a stop's charger beside its own."""
        robot, fits_two = stop.stand.robot, self._drains.chargers.fits_two
        return [other for other in self._robots if other != robot and fits_two(stop.charger, robot, other)]

    def _opens(self, stop: Stop) -> int:
        """Return the step by which the robots that keep their routes, or that start there, have left."""
        drains, begin = self._drains, self._estimate.stay_of(stop).begin
        steps = [last for _, last in drains.chargers.bookings[stop.charger] if last <= begin]
        for robot in map(drains.world.robots.__getitem__, self._rivals(stop)):
            if drains.chargers.at(np.array(robot.position)) == stop.charger:
                metres = drains.chargers.width(stop.charger) + 4 * robot.radius
                steps.append(2 + 2 * drains.travel.steps(robot.index, metres))
        return math.ceil(max(steps, default=0))
