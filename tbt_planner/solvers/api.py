"""The one way into every solver, and the check that every plan passes on its way out."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Mapping
from functools import cache, partial

from tbt_planner.errors import InputError, SolverError
from tbt_planner.logic.evaluate import TOLERANCE, Evaluator
from tbt_planner.logic.k3 import Trit
from tbt_planner.model.plan import OPTIMAL_GAP, NodeReport, Plan, Status, relative_gap
from tbt_planner.model.problem import Problem
from tbt_planner.model.system import Array
from tbt_planner.solvers.ordered import Solver, solve_in_order
from tbt_planner.solvers.outcome import Outcome, Progress, Settings, smallest_problem

SOLVERS = ("search", "gurobi", "scip")
ENCODINGS = ("compact", "ternary")
NO_TRAJECTORY = "no trajectory within the limits satisfies the formula"


def solve(
    problem: Problem,
    *,
    solver: str = "search",
    encoding: str | None = None,
    time_limit: float | None = None,
    gap: float = OPTIMAL_GAP,
    threads: int | None = None,
    parameters: Mapping[str, object] | None = None,
    guess: Mapping[str, Array] | None = None,
    cancel: threading.Event | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Plan:
    """Find the cheapest trajectory that makes the problem's formula True.

    Args:
        problem: what to solve.
        solver: ``search``, ``gurobi`` or ``scip``.
        encoding: for Gurobi and SCIP, ``compact`` (the default) or the paper's ``ternary``.
        time_limit: in seconds. Then the best plan so far is returned, with its gap. Loading the solver does
            not count: see ``warm_up``.
        gap: stop when no plan can be cheaper by more than this fraction.
        threads: the most that the solver may use. The search uses up to two, with the same result.
        parameters: the solver's own parameters by name.
        guess: an earlier plan's ``trace``, cut so that its first sample is this problem's step 0. The search
            tries that plan's choices first, and leaves them only for a plan that is cheaper by ``gap``.
        cancel: when this is set from another thread, the solve ends as at its time limit.
        progress: called now and then during a long solve.

    Raises:
        InputError: an option is wrong, or the problem is too large.
        SolverError: the solver is missing, has no licence or has failed.
    """
    if not isinstance(problem, Problem):
        found = type(problem).__name__
        raise InputError(f"solve takes a Problem, found {found}; for a mission, use plan_mission")
    check_options(solver, encoding, time_limit, gap, threads)
    _load(solver)
    settings = Settings(
        deadline=math.inf if time_limit is None else time.perf_counter() + time_limit,
        gap=gap,
        threads=threads,
        encoding=encoding or ENCODINGS[0],
        parameters=parameters or {},
        warm_start=guess,
        cancel=cancel,
        progress=progress,
    )
    return solve_with(problem, solver, settings)


def solve_with(problem: Problem, solver: str, settings: Settings) -> Plan:
    """Do what ``solve`` does, for a planner that has checked its options and loaded the solver."""
    began = time.perf_counter()
    return checked_plan(problem, solve_in_order(_load(solver), problem, settings), solver, began)


def warm_up(solver: str = "search") -> None:
    """Load a solver now, so that the first solve does not wait. The search is compiled once, then cached.

    The compiler leaves so many objects that a full garbage collection stalls a solve for 0.1 s or more. A
    program that cannot afford that calls ``gc.collect()`` and ``gc.freeze()`` after this.
    """
    check_options(solver, None, None, OPTIMAL_GAP, None)
    _load(solver)


def check_options(
    solver: str, encoding: str | None, time_limit: float | None, gap: float, threads: int | None
) -> None:
    """Raise InputError if one of these options of ``solve`` is wrong."""
    if solver not in SOLVERS:
        raise InputError(f"there is no solver '{solver}'; choose from {', '.join(SOLVERS)}")
    if encoding not in (None, *ENCODINGS):
        raise InputError(f"there is no encoding '{encoding}'; choose from {', '.join(ENCODINGS)}")
    if encoding is not None and solver == "search":
        raise InputError(f"the search has no encoding; use '{encoding}' with the solver gurobi or scip")
    if time_limit is not None and not time_limit >= 0:
        raise InputError(f"the time limit must be 0 seconds or more, found {time_limit}")
    if not 0 <= gap < 1:
        raise InputError(f"the gap must be at least 0 and under 1, found {gap}")
    if threads is not None and threads < 1:
        raise InputError(f"threads must be at least 1, found {threads}")


@cache
def _load(solver: str) -> Solver:
    """Import a solver, and compile or load the code that it needs. The MIQP solvers are optional."""
    if solver == "search":
        from tbt_planner.solvers.search import driver

        driver.warm_up()
        return driver.solve
    from tbt_planner.solvers import miqp

    miqp.load(solver)
    miqp.build(smallest_problem(), "compact")
    return partial(miqp.solve, solver)


def checked_plan(problem: Problem, outcome: Outcome, solver: str, began: float) -> Plan:
    """Roll the controls out and let the evaluator judge them. Only this function makes a plan."""
    if outcome.controls is None:
        proved = outcome.lower_bound == math.inf
        unproved = outcome.reason or "the solver stopped before it found a plan or proved that none exists"
        nodes = problem.tree.walk() if problem.tree else ()
        return Plan(
            status=Status.INFEASIBLE if proved else Status.TIMEOUT,
            lower_bound=None if proved else max(outcome.lower_bound, 0.0),
            nodes=tuple(NodeReport(i, up, n.name, n.kind, Trit.UNKNOWN, None, None) for i, up, n in nodes),
            solver=solver,
            solve_seconds=time.perf_counter() - began,
            stats=outcome.stats,
            reason=NO_TRAJECTORY if proved else unproved,
        )
    controls = outcome.controls
    states, outputs = problem.system.roll_out(problem.initial_state, controls)
    trace = problem.trace(outputs)
    evaluator = Evaluator(trace)
    allowed = (controls.dot(problem.controls.normals.T) <= problem.controls.offsets + TOLERANCE).all()
    if not allowed or evaluator.value(problem.goal, problem.start) is not Trit.TRUE:
        raise SolverError(f"the plan from {solver} failed the evaluator's check, so it is withheld")
    cost = problem.cost(states, controls)
    lower_bound = min(max(outcome.lower_bound, 0.0), cost)
    optimal = relative_gap(cost, lower_bound) <= OPTIMAL_GAP
    return Plan(
        status=Status.OPTIMAL if optimal else Status.FEASIBLE,
        cost=cost,
        lower_bound=lower_bound,
        controls=controls,
        states=states,
        trace=trace,
        nodes=problem.tree.report(evaluator, problem.start) if problem.tree else (),
        trits=outcome.trits,
        solver=solver,
        solve_seconds=time.perf_counter() - began,
        stats=outcome.stats,
        reason=None if optimal else outcome.reason,
    )
