"""One way through a network: each robot's visits in order, the rules, and a simple temporal network."""

from __future__ import annotations

import copy
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Protocol

import numpy as np

from tbt_planner.routing.arrays import Longs
from tbt_planner.routing.geometry import NEVER
from tbt_planner.routing.route import Route
from tbt_planner.routing.tasks.network import Edge, Moment, Network, Option, Rule, Visit
from tbt_planner.solvers.compiled import Floats, entry


class Audit(Protocol):
    """Knows whether the batteries last on a schedule's routes, which end at the step ``steps``."""

    def shortfall(self, routes: Sequence[Route], steps: int) -> str | None:
        """Return why they do not, or None."""

    def correct(self, routes: Sequence[Route], steps: int) -> None:
        """Learn from routes that have failed."""


class Schedule:
    """What the robots must do, and how the steps at which they do it depend on each other.

    Attributes:
        visits: by robot, in their order.
        rules: by robot, those that read it.
        estimates: each event's step, from travel times alone.
        latest: the last step that the deadlines allow for each event.
        end: when the formula becomes True.
        penalty: it is greater the more options of ordered choices were passed over.
        seems_late: whether the estimates miss a deadline.
        levels: the conditions on the batteries.
        precedences: the edges that order the events and place the rules, as rows (tail, head, steps).
        deadlines: the formula's edges back to an earlier event.
        audit: it is set in a world with energy.
        turns: for each robot that charges, the step of its first stop. Those are routed in that order.
        is_corrected: whether the audit has found better stops, which come with the next schedule.
    """

    def __init__(
        self,
        network: Network,
        taken: Sequence[Option],
        order: Sequence[Visit],
        times: Floats,
        penalty: float,
        *,
        seems_late: bool,
    ) -> None:
        self.end, self.penalty, self.seems_late = network.end, penalty, seems_late
        self.estimates = np.minimum(times, NEVER).astype(np.int64)
        self.visits: Mapping[int, list[Visit]] = defaultdict(list)
        self.rules: Mapping[int, list[Rule]] = defaultdict(list)
        self._add(order, (rule for option in taken for rule in option.rules))
        self.levels = [level for option in taken for level in option.levels]
        self.audit: Audit | None = None
        self.is_corrected = False
        self.turns: Mapping[int, int] = {}
        stated = np.array(sorted(edge for option in taken for edge in option.edges)).reshape(-1, 3)
        self.precedences, self.deadlines = (
            stated[stated[:, 0] < stated[:, 1]],
            stated[stated[:, 0] > stated[:, 1]],
        )
        self._link(stated, times)

    def extended(
        self,
        order: Sequence[Visit],
        precedences: Sequence[Edge],
        edges: Sequence[Edge],
        rules: Sequence[Rule],
        times: Floats,
        *,
        seems_late: bool,
    ) -> Schedule:
        """Return this schedule with further visits in ``order``, and with more events, edges and rules."""
        new = copy.copy(self)
        new.seems_late, new.estimates = seems_late, np.minimum(times, NEVER).astype(np.int64)
        new.visits = defaultdict(list)
        new.rules = defaultdict(list, {robot: list(own) for robot, own in self.rules.items()})
        new._add(order, rules)
        more = np.array([*precedences, *edges], dtype=np.int64).reshape(-1, 3)
        new.precedences = np.vstack([self.precedences, more[: len(precedences)]])
        new._link(np.vstack([self._edges, more]), times)
        return new

    def _add(self, order: Iterable[Visit], rules: Iterable[Rule]) -> None:
        for visit in order:
            self.visits[visit.robot].append(visit)
        for rule in rules:
            for robot in rule.condition.robots:
                self.rules[robot].append(rule)

    def _link(self, stated: Longs, times: Floats) -> None:
        chains = [
            (before.event, after.event, before.hold + 1)
            for visits in self.visits.values()
            for before, after in pairwise(visits)
            if before.event != after.event
        ]
        edges = np.vstack([stated, np.array(chains, dtype=np.int64).reshape(-1, 3)])
        self._edges = edges[np.lexsort((edges[:, 0], times[edges[:, 0]]))]
        before_start = self._from(0)
        _longest_paths(np.ascontiguousarray(self._edges[::-1, [1, 0, 2]]), before_start)
        self.latest = -before_start

    @property
    def estimate(self) -> int:
        """The step at which the formula would become True with no traffic."""
        return step_of(self.end, self.estimates)

    def earliest(self, least: Longs) -> Longs | None:
        """Return each event's earliest step from the given ones on, or None if that misses a deadline."""
        times = np.maximum(least, 0)
        return times if _longest_paths(self._edges, times) and times[0] == 0 else None

    def steps_after(self, event: int) -> Longs:
        """Return the least steps from an event to each other one. It is negative if that need not follow."""
        steps = self._from(event)
        _longest_paths(self.precedences, steps)
        return steps

    def _from(self, event: int) -> Longs:
        steps = np.full(len(self.estimates), -NEVER, dtype=np.int64)
        steps[event] = 0
        return steps


def step_of(moment: Moment, times: Longs) -> int:
    """Return a moment's step, when the events are at these times."""
    return int(times[moment.event]) + moment.offset


@entry
def _longest_paths(edges: Longs, times: Longs) -> bool:
    """Raise the times until each edge holds, by Bellman and Ford. Return whether that came to an end."""
    for _ in range(len(times) + 1):
        changed = False
        for i in range(len(edges)):
            if times[edges[i, 0]] > -NEVER and times[edges[i, 0]] + edges[i, 2] > times[edges[i, 1]]:
                times[edges[i, 1]], changed = times[edges[i, 0]] + edges[i, 2], True
        if not changed:
            return True
    return False
