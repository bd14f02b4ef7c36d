"""Verification: a proof that every run makes the formula True, or a run that does not."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import TOLERANCE, Evaluator
from tbt_planner.logic.k3 import Trit
from tbt_planner.model.plan import Plan, Status
from tbt_planner.model.problem import Problem
from tbt_planner.solvers.api import solve

RESOLUTION = 2 * TOLERANCE
"""A proof covers every run but those that miss a predicate's boundary by less than this."""

_ANY_RUN = 0.999


@dataclass(frozen=True, eq=False)
class Verdict:
    """The answer of ``verify``.

    Attributes:
        holds: True with a proof, False with a counterexample, and None with neither.
        reason: the verdict in words.
        counterexample: a run on which the evaluator finds the formula False or Unknown. Read its
            ``controls``, ``states``, ``trace`` and ``nodes``.
    """

    holds: bool | None
    reason: str
    counterexample: Plan | None = None

    def __bool__(self) -> bool:
        return self.holds is True


def verify(
    problem: Problem,
    *,
    solver: str = "search",
    encoding: str | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    parameters: Mapping[str, object] | None = None,
    cancel: threading.Event | None = None,
) -> Verdict:
    """Prove that every run with controls in U makes the formula True, or return a run that does not.

    It looks for a plan for "the formula is not True". The problem's cost plays no part, and the options are
    those of ``solve``.

    A solver stays ε = 1e-6 away from a strict inequality, so finding no such plan leaves out the runs that
    miss by less. A second search, with every predicate magnified, narrows that band to ``RESOLUTION``.

    Raises:
        InputError: an option is wrong, or U is empty, which would make any formula hold.
        SolverError: the solver is missing, has no licence or has failed.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"verify takes a Problem, such as mission.problem(), found {type(problem).__name__}")
    spent = 0.0
    # With no cost, a MIQP solver stops at its first run. The search needs a cost to steer by.
    R = None if solver == "search" else np.zeros_like(problem.control_weight)

    def find_run(formula: f.Formula) -> Plan:
        nonlocal spent
        plan = solve(
            replace(problem, formula=formula, horizon="final", R=R, Q=None),
            solver=solver,
            encoding=encoding,
            time_limit=time_limit if time_limit is None or not spent else max(time_limit - spent, 0.0),
            gap=_ANY_RUN,
            threads=threads,
            parameters=parameters,
            cancel=cancel,
        )
        spent += plan.solve_seconds
        return plan

    for goal in (problem.goal, f.rewrite(problem.goal, _magnified)):
        run = find_run(f.Unproved(goal))
        if run.found:
            return _judged(problem, run)
        if run.status is not Status.INFEASIBLE:
            return Verdict(None, f"neither a proof nor a counterexample: {run.reason}")
    if find_run(f.TRUE).status is Status.INFEASIBLE:
        raise InputError("the polytope of controls is empty, so there is no run to verify")
    return Verdict(True, f"every run makes the formula True, to within {RESOLUTION:g} in each predicate")


def _magnified(formula: f.Formula) -> f.Formula:
    """Return the same predicate in units in which ε is worth ``RESOLUTION``."""
    if not isinstance(formula, f.Predicate):
        return formula
    factor = f.EPSILON / RESOLUTION
    terms = tuple((name, factor * weight) for name, weight in formula.terms)
    return f.Predicate(terms, factor * formula.bound, factor * formula.margin)


def _judged(problem: Problem, run: Plan) -> Verdict:
    value = Evaluator(run.trace).value(problem.goal, problem.start)
    if value is Trit.TRUE:
        return Verdict(None, "a run comes within rounding of a predicate's boundary, too close to judge")
    assert run.states is not None and run.controls is not None
    shown = replace(run, status=Status.FEASIBLE, cost=problem.cost(run.states, run.controls), lower_bound=0.0)
    return Verdict(False, f"this run makes the formula {value.name.capitalize()}", shown)
