"""The planner that states the paper's Problem 1 and hands it to a solver."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

from tbt_planner.logic import formula as f
from tbt_planner.model.plan import Plan
from tbt_planner.model.problem import Problem
from tbt_planner.planning.margins import live_problem
from tbt_planner.planning.planner import PlanRequest, SolveOptions
from tbt_planner.semantics.root import tree_problem
from tbt_planner.solvers import solve, warm_up


@dataclass(frozen=True)
class ProblemPlanner:
    """Finds the plan of least effort with the ``solver`` of that name, and proves what it can."""

    solver: str

    def load(self) -> None:
        warm_up(self.solver)

    def plan(self, request: PlanRequest, options: SolveOptions) -> Plan:
        began = time.perf_counter()
        problem = _problem_of(request)
        stating = time.perf_counter() - began
        if options.time_limit is not None and options.time_limit > 0:
            options = replace(options, time_limit=max(options.time_limit - stating, 0.0))
        plan = solve(problem, solver=self.solver, **vars(options))
        return replace(plan, solve_seconds=stating + plan.solve_seconds)


def _problem_of(request: PlanRequest) -> Problem:
    world, steps = request.world, request.steps
    if request.margins is not None:
        return live_problem(world, request.tasks, steps, request.margins, request.tree)
    if request.tree is not None:
        return tree_problem(world, request.tree, steps)
    return world.problem_of(f.And((request.tasks, world.rules(steps))), steps)
