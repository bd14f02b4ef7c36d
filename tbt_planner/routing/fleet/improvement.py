"""Large neighbourhood search (MAPF-LNS): change a few robots against the rest, and keep what is better.

Two moves at a time start from the same fleet, one on each core. The second is kept only if it still fits once
the first has been. So the result depends neither on the cores' speed nor on their number.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import zip_longest

import numpy as np

from tbt_planner.routing.fleet import moves
from tbt_planner.routing.fleet.fleet import Fleet
from tbt_planner.routing.fleet.priorities import Planning
from tbt_planner.routing.route import Route
from tbt_planner.routing.search.router import Care
from tbt_planner.routing.workers import TimeUpError

Move = Callable[[Planning], bool]

_CARES = tuple(Care(weight, fineness, 25_000) for weight in (1.05, 1.15, 1.3) for fineness in (1.0, 1.0, 1.5))
_LEAST_MOVES = 16
"""A pass over a small fleet goes round it until it has made this many."""

_GAIN = 1e-3
"""A pass that gains less than this share is the last, unless there is a time limit to fill."""

_WORK = 30_000
"""With no time limit, the most work for each robot, and for ten more."""

_SMOOTHINGS, _SMOOTHING_SECONDS = 3, 7e-5
"""The most rounds of smoothing, and about what the first takes for each step of a route."""

_WIDE = 3.0
"""How much further a route may move in one smoothing when effort is all that counts."""


class Improvement:
    """Improves the routes of ``planning``, which have passed ``check``.

    They are judged by the tree's time, then by the sum of the finishes, then by effort. Unless they are to be
    ``quickest``, effort alone counts.
    """

    def __init__(self, planning: Planning, check: Callable[[Fleet], bool], *, quickest: bool) -> None:
        self._planning, self._check, self._quickest = planning, check, quickest
        self._workers, self._checked = planning.router.workers, planning.fleet
        self._rng = np.random.default_rng(0)
        self._alone: dict[tuple[int, ...], Route | None] = {}
        self._tight: set[tuple[Route, int]] = set()
        self._most_work = math.inf

    def run(self) -> None:
        """Improve until the gains stop or the time is up, then smooth. Each pass's result is checked."""
        workers, planning = self._workers, self._planning
        if self._quickest:
            smoothing = _SMOOTHING_SECONDS * sum(route.steps for route in planning.fleet.routes)
            workers.reserve = min(smoothing, workers.seconds_left() / 2)
        with suppress(TimeUpError):
            self._passes()
        workers.reserve, self._most_work, rough = 0.0, math.inf, planning.fleet
        with suppress(TimeUpError):
            self._smooth(_SMOOTHINGS)
        if not self._keep() and rough is not planning.fleet:
            planning.fleet = rough
            self._keep()

    def _passes(self) -> None:
        has_limit, idle, main = self._workers.deadline < math.inf, 0, 1 if self._quickest else 2
        if not has_limit:
            self._most_work = self._workers.work + _WORK * (len(self._checked.routes) + 10)
        if not self._quickest:
            moves.slow_down(self._planning)
        while idle < (3 if has_limit else 1) and self._workers.work < self._most_work:
            before = self._value(self._checked)
            self._quicken() if self._quickest else self._ease()
            self._keep()
            after = self._value(self._checked)
            idle = 0 if after[0] < before[0] or after[main] < (1 - _GAIN) * before[main] else idle + 1

    def _keep(self) -> bool:
        """Have the fleet checked, and go back to the last good one if it fails."""
        fleet = self._planning.fleet
        passed = fleet is self._checked or self._check(fleet)
        self._planning.fleet = self._checked = fleet if passed else self._checked
        return passed

    def _value(self, fleet: Fleet) -> tuple[float, ...]:
        """Return what is minimised."""
        end, finishes = fleet.score()
        effort = sum(route.effort for route in fleet.routes)
        return (end, finishes, effort) if self._quickest else (not fleet.fits(), 0, effort)

    def _quicken(self) -> None:
        """Make one pass of moves that save time. The robots that finish last come first."""
        fleet = self._planning.fleet
        busy = [robot for robot in fleet.movers if fleet.agendas[robot].visits]
        order = sorted(busy, key=lambda robot: -fleet.routes[robot].finish)
        rounds = -(-_LEAST_MOVES // max(len(order), 1))
        self._try(self._pulls(order[:2]))
        self._try(self._reroutes(order[:1] * 4 + order * rounds))
        self._try(self._pulls(order))

    def _smooth(self, rounds: int) -> None:
        """Smooth each route with its visits where they are, and again while that saves much."""
        robots = [robot for robot in self._planning.fleet.movers if self._planning.fleet.routes[robot].effort]
        for _ in range(rounds):
            before = self._planning.fleet.routes
            self._try(self._retiming(robot, 0, 0) for robot in robots)
            after = self._planning.fleet.routes
            robots = [robot for robot in robots if after[robot].effort < 0.8 * before[robot].effort]

    def _ease(self) -> None:
        """Make one pass of moves that save effort: shift each visit, by less and less."""
        fleet = self._planning.fleet
        self._smooth(_SMOOTHINGS)
        visits = [(leg, robot) for robot in fleet.movers for leg in range(len(fleet.agendas[robot].visits))]
        for share in (4, 16, 64):
            for sign in (1, -1):
                shift = sign * max(fleet.horizon // share // max(leg + 1 for leg, _ in [(0, 0), *visits]), 1)
                self._try(
                    self._retiming(robot, leg, shift) for leg, robot in sorted(visits, reverse=sign > 0)
                )

    def _retiming(self, robot: int, leg: int, shift: int) -> Move:
        def move(planning: Planning) -> bool:
            route = planning.fleet.routes[robot]
            arrivals = [step + shift * (index == leg) for index, step in enumerate(route.arrivals or ())]
            if self._quickest:
                return moves.retime(planning, robot, arrivals, route.steps)
            return moves.retime(planning, robot, arrivals, planning.fleet.horizon, _WIDE)

        return move

    def _reroutes(self, robots: Iterable[int]) -> Iterator[Move]:
        robots = list(robots)
        self._workers.map(self._route_alone, dict.fromkeys(robots))
        for robot in robots:
            alone = self._route_alone(robot)
            if alone is not None and alone.finish < self._planning.fleet.routes[robot].finish:
                care, rng = _CARES[self._rng.integers(len(_CARES))], self._rng.spawn(1)[0]
                yield partial(self._reroute, robot, alone, care, rng)

    def _reroute(
        self, robot: int, alone: Route, care: Care, rng: np.random.Generator, planning: Planning
    ) -> bool:
        planning.cares = (care,)
        return moves.reroute(planning, robot, alone, rng)

    def _route_alone(self, robot: int) -> Route | None:
        """Return a robot's route on an empty floor, which the others hold up only through the schedule."""
        fleet = self._planning.fleet
        releases = fleet.times(without=robot)
        key = (
            robot,
            *(() if releases is None else releases[[visit.event for visit in fleet.agendas[robot].visits]]),
        )
        if key not in self._alone:
            planning = self._planning.on(fleet)
            planning.cares = (Care(1.05, 1.0, 10_000), *planning.cares)
            self._alone[key] = planning.search(robot, fleet.traffic(robot, alone=True))
        return self._alone[key]

    def _pulls(self, robots: Sequence[int]) -> Iterator[Move]:
        legs = (
            [(robot, leg) for leg in range(len(self._planning.fleet.agendas[robot].visits))]
            for robot in robots
        )
        for robot, leg in (pair for row in zip_longest(*legs) for pair in row if pair):
            if (tried := (self._planning.fleet.routes[robot], leg)) not in self._tight:
                self._tight.add(tried)
                yield partial(moves.pull_earlier, robot=robot, leg=leg)

    def _try(self, candidates: Iterable[Move]) -> None:
        stream = iter(candidates)
        for pair in zip_longest(stream, stream):
            if self._workers.work >= self._most_work:
                return
            base = self._planning.fleet
            results = self._workers.map(partial(self._apply, base), filter(None, pair))
            least = self._value(base)
            for value, changed in sorted(filter(None, results), key=lambda result: result[0]):
                if value < least and self._planning.fleet is base:
                    self._planning.fleet = changed
                elif value < least and (merged := self._planning.fleet.merged(base, changed)) is not None:
                    self._planning.fleet = min(self._planning.fleet, merged, key=self._value)

    def _apply(self, base: Fleet, move: Move) -> tuple[tuple[float, ...], Fleet] | None:
        planning = self._planning.on(base.copy())
        return (self._value(planning.fleet), planning.fleet) if move(planning) else None
