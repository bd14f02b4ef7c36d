"""The times and the levels that follow from each robot's list of visits and stops, with no traffic.

The events are taken in the order of their times, so each charger serves whoever comes first.
"""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tbt_planner.model.energy import Energy
from tbt_planner.model.world import World
from tbt_planner.routing.tasks.charging.chargers import Booking, Chargers
from tbt_planner.routing.tasks.conditions import demands_stop
from tbt_planner.routing.tasks.list_scheduling import HERE
from tbt_planner.routing.tasks.network import Visit
from tbt_planner.routing.tasks.schedule import Schedule
from tbt_planner.routing.tasks.travel import Travel

END = -2
"""In place of a leg's second place: all that comes after the last visit, with the way to a charger."""

_PASSES = 3


@dataclass(eq=False)
class Stop:
    """A robot stands in a charger, as ``stand`` says, until it has ``need``, and if it can, ``wish``.

    Attributes:
        is_asked_for: whether the tree or an errand calls for it, whatever the forecast says.
        before: the events that wait for its end.
        ahead_of: the stops that come after it in its charger's queue, even if they arrive sooner.
    """

    stand: Visit
    charger: int
    need: float = 0.0
    wish: float = 0.0
    is_asked_for: bool = False
    before: list[int] = field(default_factory=list)
    ahead_of: list[Stop] = field(default_factory=list)


Item = Visit | Stop
Node = int | Stop
"""An event, or a stop."""


class Stay(NamedTuple):
    """A robot's time at one item's place: when it could begin, begins and ends, and its levels then."""

    place: int
    arrival: float
    begin: float
    end: float
    at_arrival: float
    at_begin: float
    at_end: float
    moving: bool = False


@dataclass(frozen=True)
class Drains:
    """What the legs take from the batteries.

    Attributes:
        stretch: by robot, the factor on all drains.
        longest: the most steps that a stop lasts for what it only wishes.
        measured: what a leg has taken on real routes, by its robot and its two places.
    """

    world: World
    travel: Travel
    chargers: Chargers
    stretch: Mapping[int, float]
    longest: int
    measured: Mapping[tuple[int, int, int], float]

    def energy(self, robot: int) -> Energy:
        """Return a robot's model. One whose battery is not forecast drains nothing."""
        return self.world.robots[robot].energy or Energy()

    def of(self, robot: int, metres: float, steps: float) -> float:
        """Return what so many metres and steps take."""
        return self.stretch.get(robot, 1.0) * self.energy(robot).drain(metres, steps * self.world.time_step)

    def leg(self, robot: int, here: int, there: int, metres: float, steps: float) -> float:
        """Return what a leg takes, which is no less than it was measured to."""
        known = self.stretch.get(robot, 1.0) * self.measured.get((robot, here, there), 0.0)
        return max(self.of(robot, metres, steps), known)

    def way_back(self, robot: int, place: int) -> tuple[float, int]:
        """Return the metres from a place to the nearest charger, and that charger. With none, it is 0 m."""
        stands = self.chargers.stands[robot]
        ways = ((float(self.travel.metres[place, self.travel.places[s]]), i) for i, s in enumerate(stands))
        return min(ways, default=(0.0, -1))


class Estimate:
    """One pass through the lists.

    Attributes:
        times: each event's step.
        stays: by robot, its start and then one for each of its items.
        queues: for each charger, its stops in their order.
        is_late: whether a deadline is missed.
        is_stuck: whether the items wait for each other in a circle.
    """

    def __init__(self, base: Schedule, lists: Mapping[int, list[Item]], drains: Drains) -> None:
        self._base, self._lists, self._drains = base, lists, drains
        self._links: dict[Node, list[tuple[Node, float]]] = defaultdict(list)
        self._items: dict[Node, list[tuple[int, Item]]] = defaultdict(list)
        self._link()
        least = np.zeros(len(base.estimates))
        for _ in range(_PASSES):  # a deadline or a tie may put off the event that it counts from
            self._run(least)
            whole = np.ceil(self.times - 1e-6).clip(max=1e8).astype(np.int64)
            settled = base.earliest(whole)
            self.is_late = settled is None
            if settled is None or (settled <= whole + 1).all():
                break
            least = np.where(settled > whole + 1, settled, least)

    def _link(self) -> None:
        for tail, head, steps in self._base.precedences.tolist():
            self._links[tail].append((head, steps))
        for robot, items in self._lists.items():
            nodes = [item if isinstance(item, Stop) else item.event for item in items]
            for node, item in zip(nodes, items, strict=True):
                self._items[node].append((robot, item))
                if isinstance(item, Stop):
                    self._links[item] += [(event, 1) for event in item.before]
                    self._links[item] += [(other, -math.inf) for other in item.ahead_of]
            for one, other in pairwise([0, *nodes]):
                if one != other:
                    self._links[one].append((other, -math.inf))

    def _run(self, least: np.ndarray) -> None:
        world, self.times = self._drains.world, least.copy()
        starts = {robot: world.robots[robot].battery or 0.0 for robot in self._lists}
        self.stays = {robot: [Stay(robot, 0, 0, 0, level, level, level)] for robot, level in starts.items()}
        self.queues: list[list[Stop]] = [[] for _ in world.chargers]
        self._bookings = [list(bookings) for bookings in self._drains.chargers.bookings]
        waiting: dict[Node, int] = defaultdict(int)
        for links in self._links.values():
            for head, _ in links:
                waiting[head] += 1
        heap: list[tuple[float, int, Node]] = [(0.0, 0, 0)]
        count = 0
        while heap:
            time, _, node = heapq.heappop(heap)
            end = self._charge(node, time) if isinstance(node, Stop) else self._visit(node, time)
            for head, steps in self._links.get(node, ()):
                if not isinstance(head, Stop):
                    self.times[head] = max(self.times[head], end + steps)
                waiting[head] -= 1
                if not waiting[head]:
                    ready = 0.0 if isinstance(head, Stop) else float(self.times[head])
                    arrivals = (self._arrival(robot, item) for robot, item in self._items.get(head, ()))
                    heapq.heappush(heap, (max([ready, *arrivals]), count := count + 1, head))
        self.is_stuck = any(len(self.stays[r]) <= len(items) for r, items in self._lists.items())

    def _arrival(self, robot: int, item: Item) -> float:
        travel, last = self._drains.travel, self.stays[robot][-1]
        distance = travel.distances[last.place, self._place_of(robot, item)]
        steps = travel.steps(robot, distance, moving=last.moving, stop=_stops(item))
        return last.end + max(steps, len(self.stays[robot]) > 1)

    def _place_of(self, robot: int, item: Item) -> int:
        place = self._drains.travel.places[item.stand if isinstance(item, Stop) else item]
        return self.stays[robot][-1].place if place == HERE else place

    def _levels(self, robot: int, place: int, arrival: float, begin: float) -> tuple[float, float]:
        drains, last = self._drains, self.stays[robot][-1]
        metres = float(drains.travel.metres[last.place, place])
        return (
            last.at_end - drains.of(robot, metres, arrival - last.end),
            last.at_end - drains.leg(robot, last.place, place, metres, begin - last.end),
        )

    def _visit(self, event: int, time: float) -> float:
        self.times[event] = time
        for robot, visit in self._items.get(event, ()):
            assert isinstance(visit, Visit)
            place, arrival = self._place_of(robot, visit), min(self._arrival(robot, visit), time)
            at_arrival, at_begin = self._levels(robot, place, arrival, time)
            at_end = at_begin - self._drains.of(robot, 0.0, visit.hold)
            times = arrival, time, time + visit.hold
            self.stays[robot].append(Stay(place, *times, at_arrival, at_begin, at_end, not _stops(visit)))
        return time

    def _charge(self, stop: Stop, arrival: float) -> float:
        robot, place = stop.stand.robot, self._drains.travel.places[stop.stand]
        gain, bookings = self._drains.chargers.gain(robot, stop.charger), self._bookings[stop.charger]

        def hold(level: float, begin: float) -> int:
            return max(math.ceil((level - self._levels(robot, place, arrival, begin)[1]) / gain), 1)

        def wanted(begin: float) -> int:
            return max(hold(stop.need, begin), min(hold(stop.wish, begin), self._drains.longest))

        swap = self.swap(robot)
        begin = max([arrival, *(self._end_of(other) + swap for other in self.queues[stop.charger][-1:])])
        steps = wanted(begin)
        for first, last in bookings:
            if begin < last + swap and first < begin + steps + swap:
                room = math.floor(first - swap - begin)
                is_there = not self._drains.travel.metres[robot, place] and len(self.stays[robot]) == 1
                if room >= (hold(stop.need, begin) if is_there else max(steps / 2, hold(stop.need, begin))):
                    steps = room
                    break
                begin = last + swap
                steps = wanted(begin)
        at_arrival, at_begin = self._levels(robot, place, arrival, begin)
        at_end = min(at_begin + gain * steps, 1.0)
        self.stays[robot].append(Stay(place, arrival, begin, begin + steps, at_arrival, at_begin, at_end))
        self.queues[stop.charger].append(stop)
        return begin + steps

    def swap(self, robot: int) -> float:
        """Return the steps between one robot's leaving a charger and the next one's standing in it."""
        return 1 + self._drains.travel.steps(robot, 2 * self._drains.world.robots[robot].radius)

    def stay_of(self, stop: Stop) -> Stay:
        """Return a stop's stay."""
        robot = stop.stand.robot
        return self.stays[robot][1 + self._lists[robot].index(stop)]

    def hold_of(self, stop: Stop) -> int:
        """Return the steps for which a stop lasts."""
        return round(self.stay_of(stop).end - self.stay_of(stop).begin)

    def _end_of(self, stop: Stop) -> float:
        return self.stay_of(stop).end

    def free_at(self, charger: int, arrival: float) -> float:
        """Return when a robot that arrives at a step would have its turn."""
        taken: list[Booking] = [(stay.arrival, stay.end) for stay in map(self.stay_of, self.queues[charger])]
        ends = [last for first, last in taken if first <= arrival]
        return max([arrival, *ends, *(last for _, last in self._bookings[charger])])


def _stops(item: Item) -> bool:
    return isinstance(item, Stop) or item.hold > 0 or demands_stop(item.condition)
