"""The planner for missions with the keys of a site: routes first, and a solver if the mission is small."""

from __future__ import annotations

import math
import threading
import time
from dataclasses import dataclass, replace

import numpy as np

from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.model.plan import Plan, Status
from tbt_planner.planning.bracket import Bracket
from tbt_planner.planning.budget import Budget
from tbt_planner.planning.placement import misplacements
from tbt_planner.planning.planner import PlanRequest, SolveOptions
from tbt_planner.planning.site_planner import Judge, SitePlanner
from tbt_planner.routing.bounds.battery_range import stranded
from tbt_planner.solvers import Progress, warm_up

_MOST_STEPS, _MOST_ROBOTS, _MOST_OBSTACLES = 300, 6, 40
_TO_FIND, _TO_IMPROVE, _TO_HASTEN_ON_A_MAP = 1200, 240, 30
"""The most robots times steps for which the search is asked, if routes gave no plan and if they gave one."""

_FINDING_SECONDS, _IMPROVING_SECONDS = 8.0, 3.0
"""What the search gets when there is no time limit."""

_PATIENCE, _LAST_SECONDS = 0.5, 20.0
"""The seconds that routes get before the search has its turn, and after it has failed."""

_NO_PLAN = "no trajectory within the limits satisfies the formula"


@dataclass(frozen=True)
class RefiningPlanner:
    """Plans a site. Gurobi and SCIP work alone, and take no map. ``first_only`` is the route planner's."""

    solver: str = "search"
    first_only: bool = False

    def load(self) -> None:
        SitePlanner().load() if self.solver == "search" else warm_up(self.solver)

    def plan(self, request: PlanRequest, options: SolveOptions) -> Plan:
        budget = Budget(options, self.solver)
        if request.margins is not None:
            raise InputError("a site's planner takes no 'margins'; give it a stricter world instead")
        if self.solver != "search" and request.world.map is not None:
            raise InputError(f"{self.solver} cannot take 'map'; plan this mission with the default solver")
        if self.solver != "search" and (key := _heading_key(request)):
            raise InputError(f"{self.solver} cannot take '{key}'; plan this mission with the default solver")
        budget.load(self.load)
        plan = self._with_routes(request, budget) if self.solver == "search" else self._alone(request, budget)
        return replace(plan, solve_seconds=budget.spent)

    def _with_routes(self, request: PlanRequest, budget: Budget) -> Plan:
        """Route, and then refine. If the search can do nothing, routes that were cut short start again."""
        router, turn = SitePlanner(self.first_only), _Turn(request, budget)
        plan = router.plan(request, replace(budget.rest(), parameters=None, cancel=turn, progress=turn.hear))
        if plan.status is Status.INFEASIBLE or (plan.found and self.first_only):
            return plan
        was_cut_short = not plan.found and turn.is_set()
        if budget.left and (longest := _longest(request, plan.cost, plan.lower_bound or 0.0)):
            budget.load(warm_up, "the search")
            part = budget.part(
                _IMPROVING_SECONDS if plan.found else _FINDING_SECONDS, 0.7 if was_cut_short else 1
            )
            plan = self._refined(request, plan, part, longest)
        if was_cut_short and plan.status is Status.TIMEOUT and budget.left:
            return router.plan(request, replace(budget.part(_LAST_SECONDS).rest(), parameters=None))
        return plan

    def _alone(self, request: PlanRequest, budget: Budget) -> Plan:
        misplaced = misplacements(request.world, request.tree) if request.tree else []
        fatal = [problem.text for problem in misplaced if problem.fatal]
        if fatal := fatal or list(filter(None, [stranded(request.world)])):
            plan = Judge(request, budget.options).no_plan(Status.INFEASIBLE, "; ".join(fatal), 0.0)
            return replace(plan, solver=self.solver)
        longest = min(_MOST_STEPS, request.steps) if request.objective == "time" else request.steps
        reason = f"{self.solver} found neither a plan of up to {longest} steps nor a proof that none exists"
        return self._refined(request, Plan(status=Status.TIMEOUT, reason=reason), budget, longest)

    def _refined(self, request: PlanRequest, known: Plan, budget: Budget, longest: int) -> Plan:
        bracket = Bracket(request, known, budget, self.solver, longest)
        bracket.close()
        if bracket.judge.best is not None:
            plan = bracket.judge.plan()
        elif bracket.impossible:
            plan = bracket.judge.no_plan(Status.INFEASIBLE, _NO_PLAN, 0.0)
        else:
            plan = bracket.judge.no_plan(Status.TIMEOUT, known.reason or "no plan was found", 0.0)
        is_routed = known.found and np.array_equal(np.asarray(plan.controls), np.asarray(known.controls))
        return replace(plan, solver=known.solver if is_routed else self.solver, stats=known.stats)


class _Turn(threading.Event):
    """Counts as set when the caller has cancelled, or when it is the search's turn on a small mission.

    It must ``hear`` of the route planner's progress, since a plan shows how small the mission is.
    """

    def __init__(self, request: PlanRequest, budget: Budget) -> None:
        super().__init__()
        self._request, self._options = request, budget.options
        self._began, self._part = time.perf_counter(), budget.left / 3
        may_search = request.world.map is None and _longest(request, None, 0.0)
        self._seconds = min(_PATIENCE, self._part) if may_search else math.inf

    def hear(self, progress: Progress) -> None:
        if progress.cost is not None:
            may_search = _longest(self._request, progress.cost, 0.0)
            self._seconds = min(_IMPROVING_SECONDS, self._part) if may_search else math.inf
        if self._options.progress is not None:
            self._options.progress(progress)

    def is_set(self) -> bool:
        cancel = self._options.cancel
        return time.perf_counter() > self._began + self._seconds or (cancel is not None and cancel.is_set())


def _reads_headings(request: PlanRequest) -> bool:
    names = [
        name for robot in request.world.robots if robot.heading is not None for name in robot.heading_signals
    ]
    return bool(names) and not f.signals_of(request.tasks).isdisjoint(names)


def _heading_key(request: PlanRequest) -> str:
    """Return the key of the mission that only the route planner can plan for, if there is one."""
    if any(robot.is_differential for robot in request.world.robots):
        return "drive: differential"
    return "facing" if _reads_headings(request) else ""


def _longest(request: PlanRequest, cost: float | None, lower_bound: float) -> int:
    """Return the most steps that the search is to try after routes, or 0 if it is not likely to help."""
    world, quickest = request.world, request.objective == "time"
    robots = len(world.robots)
    if robots > _MOST_ROBOTS or len(world.avoid) > _MOST_OBSTACLES or _reads_headings(request):
        return 0
    size = _TO_FIND if cost is None else _TO_HASTEN_ON_A_MAP if quickest and world.map else _TO_IMPROVE
    needed = (cost or lower_bound) / world.time_step if quickest else request.steps
    return min(_TO_FIND // robots, _MOST_STEPS) if needed <= min(size // robots, _MOST_STEPS) else 0
