"""The search on a mission with too many clearances to state: only those that a plan has broken are stated.

Leaving clearances out relaxes the problem, so each round's lower bound holds for the mission, and so does
``infeasible``. The evaluator checks a round's plan against all that was stated. If the plan also keeps every
other clearance with room to spare, it is the mission's. Otherwise the next round states more.
"""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import strict_gap
from tbt_planner.model.plan import OPTIMAL_GAP, Plan, Status, relative_gap
from tbt_planner.model.problem import Problem
from tbt_planner.model.system import Array
from tbt_planner.model.world import World
from tbt_planner.planning.budget import Budget
from tbt_planner.planning.planner import PlanRequest
from tbt_planner.planning.problem_planner import no_plan
from tbt_planner.semantics.root import root_report
from tbt_planner.solvers import Progress
from tbt_planner.solvers.api import NO_TRAJECTORY, solve_with
from tbt_planner.solvers.memory import TooLargeError
from tbt_planner.solvers.outcome import Settings
from tbt_planner.solvers.stopping import StoppedError, unless_stopped

_ANY_PLAN = 0.999
_FIRST_SECONDS = 5.0
"""What the first round gets that looks for more than any plan. Each such round gets twice the last."""

_AT_ONCE = 1_000_000
"""How many half-planes times steps are judged together."""


class LazyClearances:
    """One mission's rounds. ``settings`` are those that a single solve would get from the budget."""

    def __init__(self, request: PlanRequest, budget: Budget, settings: Settings) -> None:
        self._request, self._budget, self._settings = request, budget, replace(settings, progress=self._tell)
        self._best: Plan | None = None
        self._lower_bound = 0.0
        self._stated: set[int] = set()

    def plan(self) -> Plan:
        """Return the best plan that the rounds find in time."""
        request, reason = self._request, None
        try:
            if not self._rounds():
                return no_plan(request, Status.INFEASIBLE, "search", NO_TRAJECTORY)
        except StoppedError:
            pass
        except TooLargeError as error:
            if self._best is None:
                raise
            reason = f"to go on, {error}"
        if (best := self._best) is None:
            stopped = "the search stopped before it found a plan or proved that none exists"
            return replace(no_plan(request, Status.TIMEOUT, "search", stopped), lower_bound=self._lower_bound)
        return replace(
            best,
            status=Status.OPTIMAL if self._gap() <= OPTIMAL_GAP else Status.FEASIBLE,
            lower_bound=min(self._lower_bound, self._cost()),
            nodes=root_report(request.world, best.nodes, {}, request.steps) if best.nodes else (),
            reason=reason,
        )

    def _rounds(self) -> bool:
        """Go on until the gap is closed. Return False on a proof that there is no plan.

        A round that *mends* takes the first plan that keeps the choices of the one before.
        """
        must_stop, guess = self._settings.must_stop, self._settings.warm_start
        seconds, is_mending = _FIRST_SECONDS, True
        half_planes = unless_stopped(lambda: _HalfPlanes(self._request.world), must_stop)
        while True:
            problem = unless_stopped(self._problem, must_stop)
            settings = replace(self._settings, warm_start=guess)
            if is_mending:
                settings = replace(settings, gap=_ANY_PLAN)
            else:  # time must be left to mend its plan
                end = time.perf_counter() - settings.paused() + min(seconds, self._budget.left / 2)
                settings = replace(settings, deadline=end)
            found = solve_with(problem, "search", settings)
            if found.status is Status.INFEASIBLE:
                return False
            self._lower_bound = max(self._lower_bound, found.lower_bound or 0.0)
            if found.cost is not None:
                broken = unless_stopped(partial(half_planes.broken, found.trace), must_stop) - self._stated
                self._stated |= broken
                if not broken and found.cost < self._cost():
                    self._best = found
                if not broken or not is_mending or guess is None:
                    guess = found.trace
                if broken:
                    is_mending = True
                    continue
            has_failed = found.reason is not None and not settings.must_stop()
            if has_failed or self._gap() <= max(self._settings.gap, OPTIMAL_GAP):
                return True
            seconds, is_mending = seconds if is_mending else 2 * seconds, False

    def _cost(self) -> float:
        return math.inf if self._best is None or self._best.cost is None else self._best.cost

    def _gap(self) -> float:
        return 1.0 if self._best is None else relative_gap(self._cost(), self._lower_bound)

    def _problem(self) -> Problem:
        world, steps = self._request.world, self._request.steps
        groups = [world.clearances()[index].sides for index in sorted(self._stated)]
        kept = [world.keep(groups, steps)] if groups else []
        return world.problem_of(
            f.And((self._request.tasks, *kept, *world.limits(steps))), steps, self._request.tree
        )

    def _tell(self, progress: Progress) -> None:
        """Pass on a round's bound. Its plan may break a clearance, so that is not told."""
        if (listener := self._budget.options.progress) is not None:
            cost = self._cost()
            bound = min(max(progress.lower_bound, self._lower_bound), cost)
            has_plan = self._best is not None
            listener(
                Progress(cost, bound, relative_gap(cost, bound)) if has_plan else Progress(None, bound, None)
            )


class _HalfPlanes:
    """Those of all clearances, as Σ weight · coordinate ≥ offset. Each reads four coordinates at most."""

    def __init__(self, world: World) -> None:
        self._world = world
        names = [name for robot in world.robots for name in robot.position_signals]
        place = {name: index for index, name in enumerate(names)}
        planes = [plane for clearance in world.clearances() for plane in clearance.sides.planes]
        self._first = np.cumsum([0, *(len(clearance.sides.planes) for clearance in world.clearances())])
        self._coordinates, self._weights = np.zeros((len(planes), 4), int), np.zeros((len(planes), 4))
        self._offsets = np.empty(len(planes))
        for row, plane in enumerate(planes):
            sign, predicate = (-1, plane.child) if isinstance(plane, f.Not) else (1, plane)
            assert isinstance(predicate, f.Predicate)
            self._offsets[row] = sign * predicate.bound + predicate.margin
            for term, (name, weight) in enumerate(predicate.terms):
                self._coordinates[row, term], self._weights[row, term] = place[name], sign * weight

    def broken(self, trace: Mapping[str, Array]) -> set[int]:
        """Return the clearances that a motion breaks, or keeps with no room to spare."""
        world, found = self._world, set[int]()
        position, velocity = (own.swapaxes(1, 2).reshape(-1, own.shape[1]) for own in world.motion(trace))
        points = [position]
        if world.safety == "continuous":  # each step's Bézier points
            points = [position[:, :-1], (position + velocity * world.time_step / 2)[:, :-1], position[:, 1:]]
        spare, count = strict_gap(4 * np.abs(position).max()), len(self._first) - 1
        at_once = _AT_ONCE * count // (self._first[-1] * position.shape[1]) + 1
        for first in range(0, count, at_once):
            ends = self._first[first : first + at_once + 1]
            own = slice(ends[0], ends[-1])
            values = [
                np.einsum("pk,pkt->pt", self._weights[own], at[self._coordinates[own]]) for at in points
            ]
            holds = np.min(values, axis=0) >= self._offsets[own, None] + spare
            is_kept = np.logical_or.reduceat(holds, ends[:-1] - ends[0]).all(axis=1)
            found.update((first + np.flatnonzero(~is_kept)).tolist())
        return found
