"""Greedy insertion of stops: estimate, mend the lack that comes first, and estimate again.

A lack is mended by charging longer at the stop before it, by going ahead in a queue, or by one more stop.
That one goes where it costs the least time for what it can give.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

from tbt_planner.model.energy import Caution
from tbt_planner.routing.tasks.charging.demands import Lack, at_first_stop, lacks_of, refusal
from tbt_planner.routing.tasks.charging.estimate import Drains, Estimate, Item, Stop
from tbt_planner.routing.tasks.charging.queues import Queues
from tbt_planner.routing.tasks.list_scheduling import HERE
from tbt_planner.routing.tasks.network import Visit
from tbt_planner.routing.tasks.schedule import Schedule

_LEAST_GAIN = 1e-3
_TOO_LATE, _TOO_LOW = 1e9, 1e12
"""What a stop costs if it seems to miss a deadline, and if the robot could not wait for its turn."""

_HASTE = 0.25
"""The share by which real routes are taken to outlast their estimate, where a deadline counts."""

_MOST_ROUNDS = 2_000


class Insertion:
    """The stops for one schedule.

    Args:
        base: the schedule with no stops.
        drains: what the legs take.
        cautions: for each robot that is planned and whose battery is forecast, what it keeps in hand.
        steps: the plan's length, or 0 if it ends with the tree.
        errands: whether the robots' errands are run.
        live: whether the tree goes on after the plan. A robot then stays at its last visit.

    Attributes:
        lists: each robot's visits and stops, in order.
        refusal: why the stops do not suffice, if they do not.
    """

    def __init__(
        self,
        base: Schedule,
        drains: Drains,
        cautions: Mapping[int, Caution],
        steps: int,
        *,
        errands: bool,
        live: bool,
    ) -> None:
        self._base, self._drains, self._cautions, self._steps, self._live = (
            base,
            drains,
            cautions,
            steps,
            live,
        )
        self._levels = {r: [level for level in base.levels if level.robot == r] for r in cautions}
        robots = {*cautions, *(robot for robot, visits in base.visits.items() if visits)}
        self.lists: dict[int, list[Item]] = {robot: list(base.visits[robot]) for robot in sorted(robots)}
        for robot in cautions:
            self._ask(robot, errands)
        self.refusal = self._mend()
        if self.refusal is None:
            self._prune()

    @property
    def stops(self) -> list[Stop]:
        """All robots' stops."""
        return [item for items in self.lists.values() for item in items if isinstance(item, Stop)]

    def _ask(self, robot: int, errands: bool) -> None:
        """Add the stops that the tree and the errand call for."""
        drains, items = self._drains, self.lists[robot]
        chargers, travel = drains.chargers, drains.travel
        for level in list(self._levels[robot]):
            for visit in self._base.visits[robot] if level.awaited and level.low > 0 else ():
                charger = chargers.at(travel.target(travel.places[visit]))
                if visit.event == level.begin.event and charger is not None:
                    stop = Stop(
                        visit, charger, need=level.low + self._cautions[robot].overshoot, is_asked_for=True
                    )
                    self._levels[robot].remove(level)
                    items.insert(items.index(visit), stop)
        if (errand := drains.energy(robot).errand) is not None and errands:
            charger = chargers.names.index(errand.charger)
            if not (items and isinstance(items[0], Stop)) and self._is_open(robot, 0):
                items.insert(0, Stop(chargers.stands[robot][charger], charger, 0.0, errand.level, True))

    def _lacks(self) -> dict[int, list[Lack]]:
        """Estimate anew, and return what each robot lacks that lacks anything."""
        self.estimate = estimate = Estimate(self._base, self.lists, self._drains)
        if estimate.is_stuck:
            return {}
        end = self._base.end
        arrivals = [stays[-1].begin for stays in estimate.stays.values()]
        last = 0.0 if self._live else max(self._steps, estimate.times[end.event] + end.offset, *arrivals)
        found = {
            robot: lacks_of(
                robot, self.lists[robot], estimate, self._drains, caution, self._levels[robot], last
            )
            for robot, caution in self._cautions.items()
        }
        return {robot: lacks for robot, lacks in found.items() if lacks}

    def _mend(self) -> str | None:
        for _ in range(_MOST_ROUNDS):
            lacks = self._lacks()
            if self.estimate.is_stuck:
                return "no order was found in which the robots can take their turns at the chargers"
            if not lacks:
                return None
            if any([self._lengthen(own) for own in lacks.values()]):  # noqa: C419 (each robot's)
                continue
            first = min(lacks.values(), key=lambda own: own[0].step)
            if self.estimate.is_late or not (self._go_ahead(first[0]) or self._insert(first)):
                break
        return refusal(min(own[0] for own in lacks.values()), self.estimate, self._drains)

    def _last_stop(self, lack: Lack) -> int:
        """Return the index of the last stop that comes before a lack, or -1."""
        items = self.lists[lack.robot]
        return max((i for i in range(lack.gap) if isinstance(items[i], Stop)), default=-1)

    def _lengthen(self, lacks: list[Lack]) -> bool:
        if (index := self._last_stop(lacks[0])) < 0:
            return False
        robot = lacks[0].robot
        stop, level = self.lists[robot][index], self.estimate.stays[robot][index + 1].at_end
        assert isinstance(stop, Stop)
        if level >= 1 or stop.need >= 1:
            return False
        stop.need = min(level + max(lack.amount for lack in lacks if self._last_stop(lack) == index), 1.0)
        return True

    def _go_ahead(self, lack: Lack) -> bool:
        """Put a stop before the one that it waits for, if that wait is what the robot cannot afford."""
        stop = [*self.lists[lack.robot], None][lack.gap]
        if lack.level is not None or not isinstance(stop, Stop):
            return False
        stay, queue = self.estimate.stay_of(stop), self.estimate.queues[stop.charger]
        if stay.at_arrival - stay.at_begin < lack.amount or not (turn := queue.index(stop)):
            return False
        other = queue[turn - 1]
        if stop in other.ahead_of or other.stand.robot == lack.robot:
            return False
        stop.ahead_of.append(other)
        if Estimate(self._base, self.lists, self._drains).is_stuck:
            stop.ahead_of.pop()
        return other in stop.ahead_of

    def _insert(self, lacks: list[Lack]) -> bool:
        lack, robot = lacks[0], lacks[0].robot
        items, total = self.lists[robot], max(lack.amount for lack in lacks)
        last_gap = min(lack.gap, len(items) - (self._live and bool(items) and lack.level is None))
        offers = [
            (cost, -gap, charger)
            for gap in range(self._last_stop(lack) + 1, last_gap + 1)
            if self._is_open(robot, gap)
            for cost, charger in self._offers(robot, gap, total)
        ]
        if not offers:
            return False
        _, gap, charger = min(offers)
        stop = Stop(self._drains.chargers.stands[robot][charger], charger, wish=self._cautions[robot].fill)
        if lack.level is not None and lack.level.awaited:
            stop.before.append(lack.level.begin.event)
        items.insert(-gap, stop)
        return True

    def _is_open(self, robot: int, gap: int) -> bool:
        """Whether a stop may come before an item. What a robot does on the spot must not be moved."""
        items = self.lists[robot][gap : gap + 1]
        return not any(isinstance(item, Visit) and self._drains.travel.places[item] == HERE for item in items)

    def _offers(self, robot: int, gap: int, total: float) -> Iterator[tuple[float, int]]:
        """Yield each charger at which a stop before an item helps, after its cost in steps for its gain."""
        drains, estimate, caution = self._drains, self.estimate, self._cautions[robot]
        travel, (last, *later) = drains.travel, estimate.stays[robot][gap : gap + 2]
        neighbours = [item for item in self.lists[robot][max(gap - 1, 0) : gap + 1] if isinstance(item, Stop)]
        for charger, stand in enumerate(drains.chargers.stands[robot]):
            place, gain = travel.places[stand], drains.chargers.gain(robot, charger)
            metres = float(travel.metres[last.place, place])
            steps = travel.steps(robot, travel.distances[last.place, place])
            level = last.at_end - drains.leg(robot, last.place, place, metres, steps)
            least = max(drains.energy(robot).least, caution.floor)
            least = least if gap else at_first_stop(robot, level, drains, caution)
            if level < least or any(stop.charger == charger for stop in neighbours):
                continue
            wait = estimate.free_at(charger, last.end + steps) - last.end - steps
            cost = _TOO_LOW * (level - drains.of(robot, 0.0, wait) < least)
            if not later:  # it holds up nothing
                yield cost + (steps + wait) / 1e3, charger
                continue
            onward = travel.steps(robot, travel.distances[place, later[0].place])
            drain = drains.leg(
                robot, place, later[0].place, float(travel.metres[place, later[0].place]), onward
            )
            if (useful := min(1 - drain - later[0].at_begin, total + _LEAST_GAIN)) >= _LEAST_GAIN:
                detour = max(later[0].at_arrival - level + drain, 0.0)
                delay = last.end + steps + wait + onward + detour / gain - later[0].arrival
                cost += _TOO_LATE * (gap > 0 and later[0].place == last.place)  # one job, as a rule
                cost += _TOO_LATE * (delay + useful / gain > self._slack(robot, gap))
                yield cost + (max(delay, 0.0) + 1) / useful + 1 / gain, charger

    def _slack(self, robot: int, gap: int) -> float:
        """Return by how many steps the deadlines let a robot's visits from an index on be put off."""
        visit = next((item for item in self.lists[robot][gap:] if isinstance(item, Visit)), None)
        if visit is None:
            return math.inf
        follows, times = self._base.steps_after(visit.event) >= 0, self.estimate.times
        tail, head, steps = self._base.deadlines.T
        slacks = (1 + _HASTE) * (times[head] - times[tail]) - steps
        return float(slacks[follows[tail] & ~follows[head]].min(initial=math.inf))

    def _prune(self) -> None:
        """Drop each stop that later changes have left with nothing to do."""
        for stop in self.stops:
            items, stay = self.lists[stop.stand.robot], self.estimate.stay_of(stop)
            is_waited_for = any(stop in other.ahead_of for other in self.stops)
            if stay.at_begin >= stop.need and not (stop.is_asked_for or stop.ahead_of or is_waited_for):
                items.pop(index := items.index(stop))
                if self._lacks():
                    items.insert(index, stop)
                    self._lacks()

    def schedule(self) -> tuple[Schedule, dict[Visit, int]]:
        """Return the schedule with the stops as visits, and the place of each of its visits."""
        queues = Queues(self.lists, self.estimate, self._drains)
        return queues.schedule(self._base), queues.places
