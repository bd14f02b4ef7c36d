"""From a world and a formula to better and better trajectories."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from itertools import islice
from typing import Protocol

import numpy as np

from tbt_planner.logic.formula import Formula
from tbt_planner.model.polygon import Point
from tbt_planner.model.timetable import Leg
from tbt_planner.model.world import World
from tbt_planner.routing.bounds import proofs
from tbt_planner.routing.bounds.earliest import Earliest
from tbt_planner.routing.fleet import moves
from tbt_planner.routing.fleet.fleet import Fleet
from tbt_planner.routing.fleet.improvement import Improvement
from tbt_planner.routing.fleet.others import Others
from tbt_planner.routing.fleet.priorities import Planning
from tbt_planner.routing.search.router import Care, Router
from tbt_planner.routing.space.atlas import Atlas
from tbt_planner.routing.space.floor import Floor
from tbt_planner.routing.space.recent import recent_atlas
from tbt_planner.routing.tasks.assignment import schedules
from tbt_planner.routing.tasks.conditions import UnsupportedError
from tbt_planner.routing.tasks.network import Network, corners_of
from tbt_planner.routing.tasks.reading import build_network
from tbt_planner.routing.tasks.schedule import Schedule
from tbt_planner.routing.workers import TimeUpError, Workers

_QUICK = (Care(1.3, 1.0, 8_000), Care(2.5, 1.0, 150_000))
_CAREFUL = (Care(1.1, 2.0, 100_000), Care(2.0, 2.0, 300_000, pace=0.5))
_HASTY = Care(2.0, 0.3, 20_000)
"""Comes first when any plan of least effort will do."""

_TRIES = ((1, 6, _QUICK), (1, 2, _QUICK + _CAREFUL), (2, 2, _QUICK + _CAREFUL))
"""Until there is a plan: how finely the floor is cut, how many schedules are tried, and how hard."""

_BRIEF_TRIES = ((1, 2, (Care(2.3, 1.0, 6_000), Care(5.0, 1.0, 20_000))),)
"""The same for a job that is not ``thorough``. Its greater weights cost about a step of a route."""

_MOST_REFINED = 8_000_000
_ORDERS = 3
"""The orders of priority that are tried for one schedule."""

_PATIENCE = 400_000
"""With no time limit, the work for each robot after which no new try at a first plan begins."""

_RIVALS, _FEW = 4, 10
"""The further schedules that are routed if they promise a better plan, for at most so many robots."""


@dataclass(frozen=True, kw_only=True)
class Job:
    """Make ``formula`` True within ``steps``: in the least time if ``quickest``, else with least effort.

    Attributes:
        first_only: whether the search ends at its first plan.
        others: in a live run, the robots' present trajectories. Nothing is proved among them.
        thorough: whether to go on when the plain tries have failed.
    """

    world: World
    formula: Formula
    steps: int
    quickest: bool
    first_only: bool = False
    others: Others | None = None
    thorough: bool = True


class Judge(Protocol):
    """Checks candidates, and keeps the best."""

    def takes(self, legs: Sequence[Leg]) -> bool:
        """Return whether these legs make a valid plan. With no ``others``, each robot has a whole one."""

    def raise_bound(self, step: float) -> None:
        """Take the proof that the formula cannot be True before a step."""


@dataclass
class Findings:
    """What a search knows besides its plans.

    Attributes:
        impossible: whether it is proved that there is none.
        reason: why none was found, or why there is none.
        routes: the number of searches for one robot's route.
        in_the_way: those of the ``others`` that a robot with no route would meet if it were alone.
    """

    impossible: bool = False
    reason: str | None = None
    routes: int = 0
    in_the_way: set[int] = field(default_factory=set)


def find_routes(job: Job, judge: Judge, workers: Workers) -> Findings:
    """Offer the judge plans until the gains stop, the time is up, or it is proved that there is none."""
    search = _Search(job, judge, workers)
    with suppress(TimeUpError):
        search.run()
    search.findings.routes = workers.searches
    return search.findings


class _Search:
    def __init__(self, job: Job, judge: Judge, workers: Workers) -> None:
        self._job, self._judge, self._workers = job, judge, workers
        self.findings = Findings(reason="no route was found to a goal of the tree")
        self._corners: list[Point] = []
        self._floor = cache(self._new_floor)
        has_margins = any(job.world.region(name).margin for name in job.world.avoid)
        self._earliest = Earliest(job.world, job.formula, lambda: self._floor(1, has_margins), workers)
        self._has_doubted = False

    def _new_floor(self, refinement: int, generous: bool) -> Floor:
        return Floor(self._job.world, self._corners, refinement=refinement, generous=generous)

    def _atlas(self, refinement: int) -> Atlas:
        def make() -> Atlas:
            return Atlas(self._job.world, self._floor(refinement, False))

        return make() if self._job.others is None else recent_atlas(self._job.world, refinement, make)

    def run(self) -> None:
        job = self._job
        try:
            network = build_network(job.formula, job.world)
            self._corners = corners_of(network, job.world)
            found = self._first_plan(network)
        except UnsupportedError as error:
            self.findings.reason, found = str(error), None
        if found is None:
            self._is_hopeless()
        elif not job.first_only:
            planning = self._best_schedule(*found) if job.quickest else found[0]
            if job.quickest and job.others is None:
                finishes = [route.finish for route in planning.fleet.routes]
                for step in proofs.bounds(self._earliest, finishes, planning.fleet.score()[0]):
                    self._judge.raise_bound(step)
            Improvement(planning, self._check, quickest=job.quickest).run()

    def _first_plan(self, network: Network) -> tuple[Planning, Iterator[Schedule]] | None:
        """Return the first routes that pass, and the further schedules. With None, the search is over."""
        workers, robots = self._workers, len(self._job.world.robots)
        patience = _PATIENCE * (robots + 2) if workers.deadline == math.inf else math.inf
        for tries, (planning, order, further) in enumerate(self._tries(network)):
            if workers.work > patience or (planning.fleet.schedule.seems_late and self._is_hopeless()):
                break
            if self._route(planning, order):
                return planning, further
            if planning.fleet.schedule.is_corrected:
                continue
            if self.findings.in_the_way and not self._job.thorough:
                break
            if self._is_hopeless() or (not tries and self._squeeze(network, planning.fleet.atlas)):
                break
        return None

    def _tries(self, network: Network) -> Iterator[tuple[Planning, int, Iterator[Schedule]]]:
        """Yield fleets with no routes yet, each with the seed of its order and the further schedules."""
        job, workers = self._job, self._workers
        hasty = (_HASTY,) * (job.first_only and not job.quickest)
        for parts, count, cares in _TRIES if job.thorough else _BRIEF_TRIES:
            workers.check_time()
            if parts > 1 and self._floor(1, False).lattice.squared.size * parts**2 > _MOST_REFINED:
                return
            atlas = self._atlas(parts)
            candidates = schedules(
                network, atlas, job.steps, workers, quickest=job.quickest, others=job.others
            )
            for schedule in islice(candidates, count):
                for order in range(_ORDERS):
                    fleet = Fleet(atlas, schedule, self._horizon(atlas), job.others)
                    yield (
                        (planning := Planning(fleet, Router(atlas, workers), hasty + cares)),
                        order,
                        candidates,
                    )
                    if planning.is_hopeless or schedule.is_corrected or len(fleet.movers) < 2:
                        break
            if self._is_hopeless():
                return

    def _squeeze(self, network: Network, atlas: Atlas) -> bool:
        """Plan with twice the steps, and improve. Return whether that came within them in the end."""
        job, fitted = self._job, list[bool]()
        if job.others is not None:
            return False

        def check(fleet: Fleet) -> bool:
            needed = max(fleet.score()[0], *(route.steps * job.world.end_at_rest for route in fleet.routes))
            if needed > job.steps:
                return True
            fitted.append(self._check(fleet))
            if fitted[-1] and job.first_only:
                raise TimeUpError
            return fitted[-1]

        for schedule in islice(schedules(network, atlas, 2 * job.steps, self._workers, quickest=True), 1):
            planning = Planning(Fleet(atlas, schedule, 2 * job.steps), Router(atlas, self._workers), _QUICK)
            is_tight = schedule.estimate > job.steps / 3
            if (
                is_tight
                and planning.settle(planning.fleet.by_urgency(), np.random.default_rng(0))
                and check(planning.fleet)
            ):
                Improvement(planning, check, quickest=True).run()
        return any(fitted)

    def _horizon(self, atlas: Atlas) -> int:
        """Return the step by which the robots stand. If they need not, they do so after the plan's end."""
        braking = max(math.ceil(limits.speed / limits.accel) for limits in atlas.limits)
        return self._job.steps + (0 if self._job.world.end_at_rest else 2 * braking + 1)

    def _route(self, planning: Planning, seed: int) -> bool:
        """Plan all robots, at first by their urgency and later in a random order, and have that checked."""
        fleet, rng = planning.fleet, np.random.default_rng(seed)
        if not planning.settle(rng.permutation(fleet.movers).tolist() if seed else fleet.by_urgency(), rng):
            self.findings.reason = _why_stuck(planning)
            self.findings.in_the_way |= planning.in_the_way
            return False
        quick = planning.fleet
        if self._job.first_only and not self._job.quickest:
            moves.slow_down(planning)
        if self._check(planning.fleet) or (planning.fleet is not quick and self._check(quick)):
            return True
        self.findings.reason = "the routes that were found do not make the tree succeed"
        return self._saves_energy(planning)

    def _saves_energy(self, planning: Planning) -> bool:
        """Offer shorter routes, if the batteries may be what has failed. Else have the stops corrected."""
        if (audit := planning.fleet.schedule.audit) is None:
            return False
        if not (self._job.quickest or self._job.first_only):
            Improvement(planning, lambda _: True, quickest=False).run()
        else:
            moves.straighten(planning)
        if self._check(fleet := planning.fleet):
            return True
        self.findings.reason = audit.shortfall(fleet.routes, self._steps(fleet)) or self.findings.reason
        audit.correct(fleet.routes, self._steps(fleet))
        return False

    def _check(self, fleet: Fleet) -> bool:
        """Offer a fleet's routes to the judge. The workers keep the time for a last such check."""
        job, began, steps = self._job, time.perf_counter(), self._steps(fleet)
        if (audit := fleet.schedule.audit) is not None and audit.shortfall(fleet.routes, steps):
            return False
        valid = self._judge.takes(fleet.legs(steps if job.others is None else None))
        if valid:
            self._workers.closing = 1.5 * (time.perf_counter() - began)
        return valid

    def _steps(self, fleet: Fleet) -> int:
        """Return the length of a fleet's plan."""
        steps = max(1, fleet.score()[0], *(route.steps for route in fleet.routes))
        return min(steps, self._job.steps) if self._job.quickest else self._job.steps

    def _is_hopeless(self) -> bool:
        """Look once for a proof that there is no plan."""
        if not self._has_doubted and self._job.others is None:
            self._has_doubted = True
            step, reason = proofs.disproof(self._earliest, self._job.world, self._job.steps)
            self._judge.raise_bound(step)
            if reason is not None:
                self.findings.impossible, self.findings.reason = True, reason
        return self.findings.impossible

    def _best_schedule(self, planning: Planning, rivals: Iterator[Schedule]) -> Planning:
        """Route the next schedules too, where traffic has cost the first one its lead."""
        first = planning.fleet.schedule
        for schedule in islice(rivals, _RIVALS if len(planning.fleet.routes) <= _FEW else 0):
            is_worse = schedule.seems_late or schedule.penalty > first.penalty
            if is_worse or schedule.estimate >= 0.97 * planning.fleet.score()[0]:
                break
            rival = planning.on(
                Fleet(planning.fleet.atlas, schedule, planning.fleet.horizon, self._job.others)
            )
            if self._route(rival, 0) and rival.fleet.score() < planning.fleet.score():
                planning = rival
        return planning


def _why_stuck(planning: Planning) -> str:
    """Say what kept the robots from their routes, as far as that is known without a proof."""
    fleet, reason = planning.fleet, "no routes were found that keep the tree's timing"
    if planning.stuck is not None:
        agenda = fleet.agendas[planning.stuck]
        rules = " within the tree's conditions on its motion" * any(not rule.delays for rule in agenda.rules)
        traffic = ", even with no other robot about" if planning.is_hopeless else " among the other robots"
        reason = f"no route was found for {agenda.robot.name}{rules}{traffic * (len(fleet.routes) > 1)}"
    return (
        reason
        + "; by the travel times, a deadline or the mission's steps seem too short"
        * fleet.schedule.seems_late
    )
