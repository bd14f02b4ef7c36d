"""The planner that states the paper's Problem 1 and hands it to a solver."""

from __future__ import annotations

from dataclasses import dataclass, replace

from tbt_planner.logic import formula as f
from tbt_planner.model.plan import Plan
from tbt_planner.model.problem import Problem
from tbt_planner.planning.budget import Budget
from tbt_planner.planning.margins import live_problem
from tbt_planner.planning.planner import PlanRequest, SolveOptions
from tbt_planner.semantics.root import tree_problem
from tbt_planner.solvers.api import solve_with, warm_up


@dataclass(frozen=True)
class ProblemPlanner:
    """Finds the plan of least effort with the ``solver`` of that name, and proves what it can."""

    solver: str

    def load(self) -> None:
        warm_up(self.solver)

    def plan(self, request: PlanRequest, options: SolveOptions) -> Plan:
        budget = Budget(options, self.solver)
        budget.load(self.load)
        plan = solve_with(problem_of(request), self.solver, budget.settings())
        return replace(plan, solve_seconds=budget.spent)


def problem_of(request: PlanRequest) -> Problem:
    """Return the request as the paper's Problem 1."""
    world, steps = request.world, request.steps
    if request.margins is not None:
        return live_problem(world, request.tasks, steps, request.margins, request.tree)
    if request.tree is not None:
        return tree_problem(world, request.tree, steps)
    return world.problem_of(f.And((request.tasks, world.rules(steps))), steps)
