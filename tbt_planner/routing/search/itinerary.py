"""From a schedule to the legs and rules of one robot's search."""

import math
from collections.abc import Iterator

import numpy as np

from tbt_planner.model.robot import Robot
from tbt_planner.routing.arrays import Longs, Records
from tbt_planner.routing.geometry import NEVER, travel_time
from tbt_planner.routing.search.state import LEG, RULE, Itinerary
from tbt_planner.routing.space.atlas import Atlas
from tbt_planner.routing.tasks import conditions as c
from tbt_planner.routing.tasks.network import Moment, Rule
from tbt_planner.routing.tasks.program import compile_conditions
from tbt_planner.routing.tasks.schedule import Schedule, step_of
from tbt_planner.solvers.compiled import Floats

_travel_time = travel_time.py_func  # type: ignore[attr-defined]

_MOST_TURN = 3.0
"""The most radians in a step. From half a turn on, the samples would not tell which way the robot went."""


class Agenda:
    """One robot's part in a schedule. Only the times in it change from one search to the next.

    Attributes:
        tests: the programs of all its conditions.
        is_coupled: whether one of those reads another robot.
        turn: the robot's greatest turn in a step, a little within its limit, or 0 if it has no heading.
    """

    def __init__(self, robot: Robot, schedule: Schedule, atlas: Atlas) -> None:
        self.robot, self._schedule, self._atlas = robot, schedule, atlas
        self.visits, self.rules = schedule.visits[robot.index], schedule.rules[robot.index]
        self._limits = atlas.limits[robot.index]
        self.turn = min(0.9999 * robot.turn * atlas.world.time_step, _MOST_TURN) * (robot.heading is not None)
        self._after = [schedule.steps_after(visit.event) for visit in self.visits]
        conditions = [visit.condition for visit in self.visits] + [rule.condition for rule in self.rules]
        self.tests, firsts = compile_conditions(
            conditions, robot.index, atlas.floor.origin, atlas.world.time_step
        )
        self.is_coupled = bool((self.tests["other"] >= 0).any())
        self._rules = np.array(list(map(self._rule, self.rules, firsts[len(self.visits) :])), RULE)
        self._legs, self._planes, self._targets = self._lay_out(firsts)

    def windows(self, times: Longs) -> Iterator[tuple[int, int, int]]:
        """Yield each condition's first test, and the first and last step at which it must hold."""
        for leg, visit in zip(self._legs, self.visits, strict=False):
            yield int(leg["test"]), int(times[visit.event]), int(times[visit.event]) + visit.hold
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
        legs["release"][:-1], legs["latest"][-1] = releases[[visit.event for visit in self.visits]], horizon
        run_up = int(3 * self._limits.speed / self._limits.accel) + 8
        for row, rule in zip(rules, self.rules, strict=True):
            row["begin"] = self._by_clock(rule.begin, times, row["first_leg"] - 1, 1)
            row["end"] = self._by_clock(rule.end, times, row["last_leg"], 0)
            alarms += [step for step in (row["begin"], row["end"] + 1) if 0 < step < NEVER]
            if rule.delays and (release := releases[rule.end.event]) > step_of(rule.begin, releases):
                alarms += range(max(release - run_up, 0), release)  # it must set out at the right step
        return Itinerary(
            legs, rules, self.tests, self._planes, self._targets, np.unique(alarms).astype(np.int32)
        )

    def _by_clock(self, moment: Moment, times: Longs, leg: int, slack: int) -> int:
        """Return a moment's step, or -1 if the end of that leg sets it."""
        step = step_of(moment, times)
        return (
            -1 if leg >= 0 and step <= times[self.visits[leg].event] + self.visits[leg].hold + slack else step
        )

    def _rule(self, rule: Rule, first: int) -> tuple[int, ...]:
        """Place a rule among the legs: after the visits that precede it, up to the last that it outlasts."""
        first_leg, last_leg, open_end = 0, -1, False
        for leg, (visit, after) in enumerate(zip(self.visits, self._after, strict=True)):
            if after[rule.begin.event] >= 0 and step_of(rule.begin, after) > visit.hold:
                first_leg = leg + 1
            if after[rule.end.event] >= 0 and step_of(rule.end, after) >= -1:
                last_leg, open_end = leg, step_of(rule.end, after) < 0
        on_arc = all(literal.reads_only(c.X, c.Y) for literal in rule.condition.literals)
        return first, -1, -1, first_leg, last_leg, open_end, on_arc

    def _lasting(self, leg: int) -> c.Condition:
        """Return the rules on this robot alone that cover a whole leg. Its field must keep to them."""
        kept, visit, times = [], self.visits[leg], self._schedule.estimates
        for row, rule in zip(self._rules, self.rules, strict=True):
            begun = (
                row["first_leg"] <= leg and self._by_clock(rule.begin, times, row["first_leg"] - 1, 1) <= 1
            )
            lasts = leg <= row["last_leg"] or step_of(rule.end, times) >= times[visit.event]
            if begun and lasts and len(rule.condition.robots) == 1 and not rule.delays:
                spared = [visit.condition] if row["open_end"] and leg == row["last_leg"] else []
                kept.append(c.join([rule.condition, *spared], every=False))
        return c.join(kept, every=True)

    def _lay_out(self, firsts: list[int]) -> tuple[Records, Floats, Floats]:
        atlas, limits, robot = self._atlas, self._limits, self.robot
        places = [atlas.place(robot, visit.condition) for visit in self.visits]
        planes = [place.planes for place in places]
        targets = [np.pad(place.targets, ((0, 0), (0, 1))) for place in places]
        legs = np.zeros(len(places) + 1, LEG)
        legs["slow"], legs["gap"][1:], legs["facing"] = 1.0, 1, math.nan
        for name, parts in (("planes", planes), ("targets", targets)):
            legs[name][1:] = legs[f"{name}_end"][:-1] = np.cumsum(list(map(len, parts)))
        for index, (leg, visit, place) in enumerate(zip(legs, self.visits, places, strict=False)):
            leg["ground"] = atlas.ground(robot, self._lasting(index))
            leg["field"] = atlas.field(robot, place, int(leg["ground"]))
            leg["test"], leg["hold"], leg["latest"] = (
                firsts[index],
                visit.hold,
                self._schedule.latest[visit.event],
            )
            leg["stops"] = visit.hold > 0 or c.demands_stop(visit.condition)
            leg["facing"] = c.facing(visit.condition, robot.index)
            leg["wide"] = place.width > 1.5 * limits.speed
            named = [visit.condition, *(rule.condition for rule in self.rules if not rule.delays)]
            leg["slow"] = atlas.speeds(robot, c.join(named, every=True))[-1] / limits.speed
            if index and len(places[index - 1].cells):
                leg["gap"] = max(self._after[index - 1][visit.event] - self.visits[index - 1].hold, 1)
                distances = atlas.fields.stack[leg["field"]].take(places[index - 1].cells).clip(max=NEVER)
                targets[index - 1][:, 2] = (distances - distances.min()) / limits.speed
                steps = _travel_time(float(distances.min()), 0.0, limits.speed, limits.accel, True)
                leg["travel"] = max(steps, leg["gap"])
        legs["tail"][:-1] = np.cumsum((legs["hold"][:-1] + legs["travel"][1:])[::-1])[::-1]
        if robot.is_differential:  # half a turn to leave each place, and another to face the next
            halves = 1 + ~np.isnan(legs["facing"][1:-1])
            legs["turning"][: len(halves)] = np.cumsum(halves[::-1])[::-1] * math.pi / self.turn
        spare = np.minimum(limits.speed / limits.accel, legs["travel"][1:] + 1) * (1 - legs["stops"][:-1])
        legs["spare"][:-1] = np.cumsum(spare[::-1])[::-1] + limits.speed / limits.accel * (
            1 - legs["stops"][-2:-1]
        )
        return legs, np.vstack([np.empty((0, 3)), *planes]), np.vstack([np.empty((0, 3)), *targets])
