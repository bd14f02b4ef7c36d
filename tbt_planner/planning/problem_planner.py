"""The planner that states the paper's Problem 1 and hands it to a solver."""

from __future__ import annotations

from dataclasses import dataclass, replace

from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit
from tbt_planner.model.plan import NodeReport, Plan, Status
from tbt_planner.model.problem import Problem
from tbt_planner.planning.budget import Budget
from tbt_planner.planning.margins import live_problem
from tbt_planner.planning.planner import PlanRequest, SolveOptions
from tbt_planner.semantics.root import root_of, tree_problem
from tbt_planner.solvers.api import solve_with, warm_up
from tbt_planner.solvers.outcome import Settings
from tbt_planner.solvers.stopping import StoppedError, unless_stopped

_MANY_CLEARANCES = 200
"""From about this many, stating them takes long enough to need watching."""


@dataclass(frozen=True)
class ProblemPlanner:
    """Finds the plan of least effort with the ``solver`` of that name, and proves what it can."""

    solver: str

    def load(self) -> None:
        warm_up(self.solver)

    def plan(self, request: PlanRequest, options: SolveOptions) -> Plan:
        budget = Budget(options, self.solver)
        budget.load(self.load)
        plan = planned(request, self.solver, budget.settings())
        return replace(plan, solve_seconds=budget.spent)


def planned(request: PlanRequest, solver: str, settings: Settings) -> Plan:
    """State the request and solve it, both within the settings' deadline."""
    world = request.world
    if len(world.robots) * (len(world.robots) + len(world.avoid)) < _MANY_CLEARANCES:
        return solve_with(problem_of(request), solver, settings)
    try:
        return solve_with(unless_stopped(lambda: problem_of(request), settings.must_stop), solver, settings)
    except StoppedError:
        return no_plan(
            request, Status.TIMEOUT, solver, "the solve was stopped while its problem was being stated"
        )


def no_plan(request: PlanRequest, status: Status, solver: str, reason: str) -> Plan:
    """Return the answer that has no trajectory."""
    nodes = root_of(request.world, request.tree, None).walk() if request.tree else ()
    return Plan(
        status=status,
        lower_bound=None if status is Status.INFEASIBLE else 0.0,
        nodes=tuple(NodeReport(i, up, n.name, n.kind, Trit.UNKNOWN, None, None) for i, up, n in nodes),
        solver=solver,
        reason=reason,
    )


def problem_of(request: PlanRequest) -> Problem:
    """Return the request as the paper's Problem 1."""
    world, steps = request.world, request.steps
    if request.margins is not None:
        return live_problem(world, request.tasks, steps, request.margins, request.tree)
    if request.tree is not None:
        return tree_problem(world, request.tree, steps)
    return world.problem_of(f.And((request.tasks, world.rules(steps))), steps)
