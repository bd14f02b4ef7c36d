"""From a world and a formula to better and better trajectories."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice
from typing import Protocol

import numpy as np

from tbt_planner.logic.formula import And, Formula
from tbt_planner.model.system import Array
from tbt_planner.model.world import World
from tbt_planner.routing.bounds.earliest import Earliest
from tbt_planner.routing.fleet.fleet import Fleet
from tbt_planner.routing.fleet.improvement import Improvement
from tbt_planner.routing.fleet.priorities import Planning
from tbt_planner.routing.search.router import Care, Router
from tbt_planner.routing.space.atlas import Atlas
from tbt_planner.routing.space.floor import Floor
from tbt_planner.routing.tasks.assignment import schedules
from tbt_planner.routing.tasks.conditions import ALWAYS, Conditions, UnsupportedError, half_planes
from tbt_planner.routing.tasks.network import Network, build_network, corners_of
from tbt_planner.routing.tasks.schedule import Schedule
from tbt_planner.routing.workers import TimeUpError, Workers

_QUICK = (Care(1.3, 1.0, 20_000), Care(2.5, 1.0, 150_000))
_CAREFUL = (Care(1.1, 2.0, 100_000), Care(2.0, 2.0, 300_000, pace=0.5))
_HASTY = Care(2.0, 0.3, 20_000)
"""Comes first when any plan of least effort will do."""

_TRIES = ((1, 6, _QUICK), (1, 2, _QUICK + _CAREFUL), (2, 2, _QUICK + _CAREFUL))
"""Until there is a plan: how finely the floor is cut, how many schedules are tried, and how hard."""

_MOST_REFINED = 8_000_000
_ORDERS = 3
"""The orders of priority that are tried for one schedule."""

_RIVALS = 4
"""The further schedules that are routed if they promise a better plan."""

_GAIN = 1e-3
"""A pass of improvement that gains less than this share is the last, unless there is a time limit to fill."""

_SMOOTHING_SECONDS = 7e-5
"""About what smoothing takes for each step of a route."""


@dataclass(frozen=True, kw_only=True)
class Job:
    """Make ``formula`` True within ``steps``: in the least time if ``quickest``, else with least effort.

    With ``first_only``, the search ends at its first plan.
    """

    world: World
    formula: Formula
    steps: int
    quickest: bool
    first_only: bool = False


class Judge(Protocol):
    """Checks candidates, and keeps the best."""

    def accepts(self, accel: Array) -> bool:
        """Return whether these accelerations (robots, steps, 2) make a valid plan."""

    def raise_bound(self, step: float) -> None:
        """Take the proof that the formula cannot be True before a step."""


@dataclass
class Findings:
    """What a search knows besides its plans.

    Attributes:
        impossible: whether it is proved that there is none.
        reason: why none was found, or why there is none.
        routes: the number of searches for one robot's route.
    """

    impossible: bool = False
    reason: str | None = None
    routes: int = 0


def find_routes(job: Job, judge: Judge, workers: Workers) -> Findings:
    """Offer the judge plans until the gains stop, the time is up, or it is proved that there is none."""
    search = _Search(job, judge, workers)
    with suppress(TimeUpError):
        search.run()
    return search.findings


class _Search:
    def __init__(self, job: Job, judge: Judge, workers: Workers) -> None:
        self._job, self._judge, self._workers = job, judge, workers
        self.findings = Findings()
        self._checking, self._corners = 0.0, list[tuple[float, float]]()
        self._floor = cache(
            lambda parts, generous: Floor(job.world, self._corners, refinement=parts, generous=generous)
        )
        has_margins = any(job.world.region(name).margin for name in job.world.avoid)
        self._earliest = Earliest(
            job.world, job.formula, lambda: self._floor(1, has_margins), lambda: not workers.seconds_left()
        )
        self._has_doubted = False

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
            self._improve(*found)
        self.findings.routes = found[0].router.searches if found else 0

    def _first_plan(self, network: Network) -> tuple[Planning, Iterator[Schedule]] | None:
        job, workers = self._job, self._workers
        self.findings.reason = "no route was found to a goal of the tree"
        hasty = (_HASTY,) * (job.first_only and not job.quickest)
        for parts, count, cares in _TRIES:
            workers.check_time()
            if parts > 1 and self._floor(1, False).lattice.squared.size * parts**2 > _MOST_REFINED:
                break
            atlas = Atlas(job.world, self._floor(parts, False))
            router, candidates = (
                Router(atlas, workers),
                schedules(network, atlas, job.steps, workers, quickest=job.quickest),
            )
            for schedule in islice(candidates, count):
                for order in range(_ORDERS):
                    if (order or schedule.seems_late) and self._is_hopeless():
                        return None
                    planning = Planning(Fleet(atlas, schedule, self._horizon(atlas)), router, hasty + cares)
                    if self._route(planning, order):
                        return planning, candidates
                    if planning.is_hopeless:
                        break
            if self._is_hopeless():
                break
        return None

    def _horizon(self, atlas: Atlas) -> int:
        """Return the step by which the robots stand. If they need not, they do so after the plan's end."""
        braking = max(math.ceil(limits.speed / limits.accel) for limits in atlas.limits)
        return self._job.steps + (0 if self._job.world.end_at_rest else 2 * braking + 1)

    def _route(self, planning: Planning, seed: int) -> bool:
        """Plan all robots, those with the least time to spare first, and have the result checked."""
        fleet, rng = planning.fleet, np.random.default_rng(seed)
        spare = fleet.schedule.latest - fleet.schedule.estimates
        urgency = [
            min((spare[visit.event] for visit in agenda.visits[-1:]), default=math.inf)
            for agenda in fleet.agendas
        ]
        order = rng.permutation(len(urgency)) if seed else np.argsort(urgency, kind="stable")
        if not planning.settle(order.tolist(), rng):
            stuck = planning.stuck is not None and fleet.agendas[planning.stuck].robot.name
            self.findings.reason = (
                f"no route was found for {stuck}"
                if stuck
                else "no routes were found that keep the tree's timing"
            )
            return False
        if self._job.first_only and not self._job.quickest:
            self._slow_down(planning)
        if not self._check(planning.fleet):
            self.findings.reason = "the routes that were found do not make the tree succeed"
            return False
        return True

    def _check(self, fleet: Fleet) -> bool:
        job, began = self._job, time.perf_counter()
        steps = max(1, fleet.score()[0], *(route.steps for route in fleet.routes))
        points = np.array(
            [route.over(min(steps, job.steps) if job.quickest else job.steps) for route in fleet.routes]
        )
        valid = self._judge.accepts(np.diff(points, 2, axis=1) / job.world.time_step**2)
        self._checking = time.perf_counter() - began
        return valid

    def _is_hopeless(self) -> bool:
        """Look once for a proof that there is no plan."""
        if not self._has_doubted:
            self._has_doubted, earliest, job = True, self._earliest, self._job
            step = earliest.step(walls=True)
            if step <= job.steps:
                step = earliest.step(walls=True, walking=range(len(job.world.robots)))
            self._judge.raise_bound(step)
            if step > job.steps:
                self.findings.impossible, self.findings.reason = True, self._why_not(step)
        return self.findings.impossible

    def _why_not(self, step: float) -> str:
        world, earliest = self._job.world, self._earliest
        if step < math.inf:
            needed = f"{step:.0f} steps ({step * world.time_step:g} s)"
            return f"the tree needs at least {needed} with no traffic, and the mission has {self._job.steps}"
        for robot, planes in earliest.walled_off.items():
            own = Conditions(world).of
            names = (
                name
                for name in world.regions
                if any(
                    set(half_planes(own(And(part)) or ALWAYS)) <= set(planes)
                    for part in world.regions[name].half_planes(*world.robot(robot).position_signals)
                )
            )
            return f"{robot} cannot get to {next(names, 'its goal')}: obstacles wall it off"
        return "no branch of the tree can succeed: the signals rule it out, or a deadline is too short"

    def _bound(self, fleet: Fleet) -> None:
        """Bound the time from below, with the true ways of as many robots as can matter."""
        earliest, end = self._earliest, fleet.score()[0]
        order = sorted(range(len(fleet.routes)), key=lambda robot: -fleet.routes[robot].finish)
        count, step = 0, earliest.step()
        self._judge.raise_bound(step)
        while (
            step < end
            and count < len(order)
            and (earliest.has_choices or fleet.routes[order[count]].finish > step)
        ):
            count += max(count // 2, 1)
            step = earliest.step(walking=order[:count])
            self._judge.raise_bound(step)

    def _improve(self, planning: Planning, rivals: Iterator[Schedule]) -> None:
        job, workers = self._job, self._workers
        workers.reserve = 1.5 * self._checking
        if job.quickest:
            planning = self._best_schedule(planning, rivals)
            self._bound(planning.fleet)
        improvement = Improvement(planning, workers, quickest=job.quickest)
        checked = planning.fleet
        try:
            if job.quickest:
                smoothing = _SMOOTHING_SECONDS * sum(route.steps for route in checked.routes)
                workers.reserve += min(smoothing, workers.seconds_left() / 2)
            else:
                self._slow_down(planning)
            idle = 0
            while idle < (1 if workers.deadline == math.inf else 3):
                before = improvement.value(checked)
                improvement.quicken() if job.quickest else improvement.ease()
                planning.fleet = checked = self._kept(planning.fleet, checked)
                after, main = improvement.value(checked), 1 if job.quickest else 2
                idle = 0 if after[0] < before[0] or after[main] < (1 - _GAIN) * before[main] else idle + 1
        except TimeUpError:
            pass
        workers.reserve, rough = 2.5 * self._checking, planning.fleet
        with suppress(TimeUpError):
            improvement.smooth()
        if self._kept(planning.fleet, checked) is checked and rough is not planning.fleet:
            self._kept(rough, checked)

    def _kept(self, fleet: Fleet, checked: Fleet) -> Fleet:
        return fleet if fleet is checked or self._check(fleet) else checked

    def _best_schedule(self, planning: Planning, rivals: Iterator[Schedule]) -> Planning:
        """Route the next schedules too, where traffic has cost the first one its lead."""
        first = planning.fleet.schedule
        for schedule in islice(rivals, _RIVALS if len(planning.fleet.routes) <= 10 else 0):
            if (
                schedule.seems_late
                or schedule.penalty > first.penalty
                or schedule.estimate >= 0.97 * planning.fleet.score()[0]
            ):
                break
            rival = planning.on(Fleet(planning.fleet.atlas, schedule, planning.fleet.horizon))
            if self._route(rival, 0) and rival.fleet.score() < planning.fleet.score():
                planning = rival
        return planning

    def _slow_down(self, planning: Planning) -> None:
        """Plan all robots again at a pace that fills the steps, if one is found. That saves most effort."""
        fleet = planning.fleet
        pace = 1.1 * max(route.steps for route in fleet.routes) / fleet.horizon
        while 0 < pace < 0.85:
            slow = planning.on(Fleet(fleet.atlas, fleet.schedule, fleet.horizon))
            slow.cares = (replace(planning.cares[0], pace=pace),)
            if slow.settle(sorted(range(len(fleet.routes)), key=lambda robot: -fleet.routes[robot].finish)):
                planning.fleet = slow.fleet
                return
            pace = math.sqrt(pace)
