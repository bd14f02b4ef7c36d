"""From a schedule to the legs and rules of one robot's search."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tbt_planner.model.robot import Robot
from tbt_planner.routing.geometry import NEVER, travel_time
from tbt_planner.routing.search.state import LEG, RULE, Itinerary
from tbt_planner.routing.space.atlas import Atlas, Place
from tbt_planner.routing.tasks import conditions as c
from tbt_planner.routing.tasks.annealing import Longs
from tbt_planner.routing.tasks.conditions import Condition
from tbt_planner.routing.tasks.network import Moment, Rule
from tbt_planner.routing.tasks.program import compile_conditions
from tbt_planner.routing.tasks.schedule import Schedule, step_of
from tbt_planner.solvers.compiled import Floats


@dataclass(frozen=True)
class Retreat:
    """A stop that the tree does not ask for: before a visit, stand at a point so that others can pass."""

    before: int
    point: Floats
    hold: int


class _Stop(NamedTuple):
    condition: Condition
    place: Place
    hold: int
    gap: int


class Agenda:
    """One robot's part in a schedule. Only the times in it change from one search to the next."""

    def __init__(
        self, robot: Robot, schedule: Schedule, atlas: Atlas, retreat: Retreat | None = None
    ) -> None:
        self.robot, self._schedule, self._atlas = robot, schedule, atlas
        self.visits, self.rules = schedule.visits[robot.index], schedule.rules[robot.index]
        self._after = [schedule.steps_after(visit.event) for visit in self.visits]
        self.stops = []
        for index, visit in enumerate(self.visits):
            gap = self._after[index - 1][visit.event] - self.visits[index - 1].hold if index else 0
            self.stops.append(
                _Stop(visit.condition, atlas.place(robot, visit.condition), visit.hold, int(gap))
            )
        self.own = list(range(len(self.visits)))
        """Which of the stops are the visits."""
        if retreat is not None:
            self.stops.insert(retreat.before, self._stand(retreat))
            self.own = [index + (index >= retreat.before) for index in self.own]
        conditions = [*(stop.condition for stop in self.stops), *(rule.condition for rule in self.rules)]
        self.tests, self._firsts = compile_conditions(
            conditions, robot.index, atlas.floor.origin, atlas.world.time_step
        )
        rules = zip(self.rules, self._firsts[len(self.stops) :], strict=True)
        self._rules = np.array([self._rule(rule, first) for rule, first in rules], RULE)
        self._legs, self._planes, self._targets = self._lay_out()

    @property
    def is_coupled(self) -> bool:
        """Whether one of its conditions reads another robot."""
        return bool((self.tests["other"] >= 0).any())

    def windows(self, times: Longs) -> Iterator[tuple[int, int, int]]:
        """Yield each condition's first test, and the first and last step at which it must hold."""
        for stop, visit in zip(self.own, self.visits, strict=True):
            yield self._firsts[stop], int(times[visit.event]), int(times[visit.event]) + visit.hold
        for row, rule in zip(self._rules, self.rules, strict=True):
            yield int(row["test"]), step_of(rule.begin, times), step_of(rule.end, times)

    def itinerary(self, times: Longs, releases: Longs, horizon: int) -> Itinerary:
        """Return what the search needs.

        Args:
            times: each event's step, as far as that is known. It places the rules.
            releases: the least step of each event, whatever this robot does.
            horizon: the step by which the robot must stand.
        """
        legs, rules, alarms = self._legs.copy(), self._rules.copy(), [0]
        legs["latest"][-1] = horizon
        for index, visit in zip(self.own, self.visits, strict=True):
            legs["release"][index] = release = releases[visit.event]
            if any(
                rule.delays and rule.end.event == visit.event and release > step_of(rule.begin, releases)
                for rule in self.rules
            ):
                limits = self._atlas.limits[
                    self.robot.index
                ]  # it must set out from outside at the right step
                alarms += range(max(release - int(3 * limits.speed / limits.accel) - 8, 0), release)
        for row, rule in zip(rules, self.rules, strict=True):
            row["begin"] = max(row["begin"], self._by_clock(rule.begin, times, row["first_leg"] - 1, 1))
            row["end"] = self._by_clock(rule.end, times, row["last_leg"], 0)
            alarms += [step for step in (row["begin"], row["end"] + 1) if 0 < step < NEVER]
        return Itinerary(
            legs, rules, self.tests, self._planes, self._targets, np.unique(alarms).astype(np.int32), horizon
        )

    def _by_clock(self, moment: Moment, times: Longs, stop: int, slack: int) -> int:
        """Return a moment's step, or -1 if the end of one of the robot's own stops sets it."""
        step = step_of(moment, times)
        if stop in self.own:
            visit = self.visits[self.own.index(stop)]
            if step <= times[visit.event] + visit.hold + slack:
                return -1
        return step

    def _rule(self, rule: Rule, first: int) -> tuple[int, ...]:
        """Place a rule among the legs: after the visits that precede it, up to the last that it outlasts."""
        first_leg, last_leg, open_end = 0, -1, False
        for stop, visit, after in zip(self.own, self.visits, self._after, strict=True):
            if after[rule.begin.event] >= 0 and step_of(rule.begin, after) > visit.hold:
                first_leg = stop + 1
            if after[rule.end.event] >= 0 and step_of(rule.end, after) >= -1:
                last_leg, open_end = stop, step_of(rule.end, after) < 0
        on_arc = all(literal.reads_only(c.X, c.Y) for literal in rule.condition.literals)
        return first, -1, -1, first_leg, last_leg, open_end, on_arc

    def _ground(self, index: int) -> tuple[int, float]:
        """Return the floor under the rules that cover a whole leg, and the lowest speed that they name."""
        kept = []
        for row, rule in zip(self._rules, self.rules, strict=True):
            estimates = self._schedule.estimates
            begun = (
                row["first_leg"] <= index
                and self._by_clock(rule.begin, estimates, row["first_leg"] - 1, 1) <= 1
            )
            lasts = index <= row["last_leg"] or rule.end.offset >= NEVER
            if index in self.own and not lasts:
                lasts = step_of(rule.end, estimates) >= estimates[self.visits[self.own.index(index)].event]
            if begun and lasts and len(rule.condition.robots) == 1 and not rule.delays:
                spared = [self.stops[index].condition] if row["open_end"] and index == row["last_leg"] else []
                kept.append(c.join([rule.condition, *spared], every=False))
        everything = c.join(
            [rule.condition for rule in self.rules] + [self.stops[index].condition], every=True
        )
        speeds = self._atlas.speeds(self.robot, everything)
        return self._atlas.ground(self.robot, c.join(kept, every=True)), speeds[-1] / speeds[0]

    def _lay_out(self) -> tuple[np.ndarray, Floats, Floats]:
        atlas, limits = self._atlas, self._atlas.limits[self.robot.index]
        legs = np.zeros(len(self.stops) + 1, LEG)
        legs["latest"], legs["slow"], legs["gap"] = NEVER, 1.0, 1
        targets = [
            np.column_stack([stop.place.targets, np.zeros(len(stop.place.targets))]) for stop in self.stops
        ]
        for name, sizes in (
            ("planes", [len(stop.place.planes) for stop in self.stops]),
            ("targets", list(map(len, targets))),
        ):
            legs[f"{name}_end"][:-1] = np.cumsum(sizes)
            legs[name][:-1] = legs[f"{name}_end"][:-1] - sizes
        for index, stop in enumerate(self.stops):
            leg = legs[index]
            leg["ground"], leg["slow"] = self._ground(index)
            leg["field"] = atlas.field(self.robot, stop.place, int(leg["ground"]))
            leg["test"], leg["hold"], leg["gap"] = self._firsts[index], stop.hold, max(stop.gap, index > 0)
            leg["stops"] = stop.hold > 0 or c.demands_stop(stop.condition)
            leg["wide"] = stop.place.width > 1.5 * limits.speed
            if index and len(cells := self.stops[index - 1].place.cells):
                distances = atlas.fields.stack[leg["field"]].take(cells).clip(max=NEVER)
                targets[index - 1][:, 2] = (distances - distances.min()) / limits.speed
                leg["travel"] = max(
                    _steps(float(distances.min()), 0.0, limits.speed, limits.accel, bool(leg["stops"])),
                    leg["gap"],
                )
        spans = legs["hold"][:-1] + legs["travel"][1:]
        legs["tail"][:-1] = np.cumsum(spans[::-1])[::-1]
        legs["latest"][self.own] = self._schedule.latest[[visit.event for visit in self.visits]]
        planes = np.vstack([np.empty((0, 3)), *(stop.place.planes for stop in self.stops)])
        return legs, planes, np.vstack([np.empty((0, 3)), *targets])

    def _stand(self, retreat: Retreat) -> _Stop:
        place, index = self._atlas.spot(retreat.point, self._atlas.width), self.robot.index
        shifted = place.planes[:, 2] + place.planes[:, :2] @ self._atlas.floor.origin
        there = [
            c.Literal(((index, c.X, x), (index, c.Y, y)), bound)
            for (x, y, _), bound in zip(place.planes, shifted, strict=True)
        ]
        return _Stop(c.join(there, every=True), place, retreat.hold, 0)


_steps = travel_time.py_func  # type: ignore[attr-defined]
