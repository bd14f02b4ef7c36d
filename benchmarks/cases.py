"""Each reference case on the search, beside its floor and the MIQP solvers."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import daqp
import numpy as np

from benchmarks.measuring import (
    case,
    cold_plan,
    duration,
    in_fresh_process,
    load_solver,
    peak_megabytes,
    percent,
    print_head,
    print_row,
    side_by_side,
    timed,
    timed_plan,
)
from tbt_planner import InputError, Plan, Problem, SolverError, Status, solve
from tbt_planner.solvers import ENCODINGS
from tbt_planner.solvers.condensed import condense
from tbt_planner.solvers.graph import TRUE, Graph, build_graph
from tbt_planner.solvers.search.reference_search import DenseQp

SEARCH_CAP = 5.0
BATCH = 20
FINER = ("battery_low", "battery_low_100")
"""One mission at 25 and at 100 steps."""
PROVED = (Status.OPTIMAL, Status.INFEASIBLE)


def _chosen(graph: Graph, shortfalls: list[float]) -> list[int]:
    """Return the half-spaces of a proof of the root, which takes the roomiest input of each OR."""
    for gate in range(graph.first_gate, len(graph.is_and)):
        shortfalls.append((max if graph.is_and[gate] else min)(shortfalls[n] for n in graph.inputs_of(gate)))
    proof = {graph.root}
    for gate in range(graph.root, graph.first_gate - 1, -1):
        if gate in proof:
            inputs = graph.inputs_of(gate)
            proof.update(inputs if graph.is_and[gate] else [min(inputs, key=shortfalls.__getitem__)])
    return sorted(node for node in proof if TRUE < node < graph.first_gate)


def floor_of(problem: Problem, plan: Plan) -> Callable[[], object]:
    """Return ``BATCH`` cold DAQP solves with the plan's logic fixed. Controls have simple bounds."""
    dynamics = condense(problem)
    graph = build_graph(problem, dynamics)
    qp = DenseQp(problem, dynamics, graph)
    chosen = _chosen(graph, qp.shortfalls(plan.controls.ravel()).tolist())
    hessian, slope, rows, upper = qp.arguments(chosen)
    upper = np.concatenate((np.tile(dynamics.control_high, problem.steps), upper[: len(chosen)]))
    lower = np.concatenate((np.tile(dynamics.control_low, problem.steps), np.full(len(chosen), -1e30)))
    arguments = hessian, slope, rows[: len(chosen)].copy(), upper, lower, np.zeros(len(upper), np.intc)
    if abs(qp.cost(daqp.solve(*arguments)[0]) - plan.cost) > 1e-4 * max(plan.cost, 1):
        raise RuntimeError("the floor's QP does not give the plan")
    return lambda: [daqp.solve(*arguments) for _ in range(BATCH)]


def search(name: str) -> tuple[list[str], float, float | None]:
    """Return the search's cells of a case's row, its time, and the cost if that is proved."""
    load_solver()
    mission = case(name)
    plan, seconds = timed_plan(mission, time_limit=SEARCH_CAP)
    cost = f"{plan.cost:.4f}" if plan.found else plan.status.value
    effort = [f"{plan.stats['qps']:,}", f"{peak_megabytes():.0f}"]
    if plan.status not in PROVED:
        cost += f", gap {percent(plan.gap)}" if plan.found else ""
        return [cost, duration(seconds), "", *effort, "", ""], seconds, None
    works = [partial(cold_plan, mission), partial(cold_plan, mission, threads=1)]
    works += [partial(timed, floor_of(case(name).problem(), plan))] if plan.found else []
    seconds, alone, *floors = side_by_side(works)
    cells = [cost, duration(seconds), duration(alone), *effort]
    if not plan.found:
        return [*cells, "", ""], seconds, np.inf
    floor = floors[0] / BATCH
    return [*cells, duration(floor), f"{seconds / floor:,.0f}"], seconds, plan.cost


def growth(short: str, long: str) -> float:
    """Return how many times one case's time another takes, with the two timed in turns."""
    load_solver()
    first, second = side_by_side([partial(cold_plan, case(name)) for name in (short, long)])
    return second / first


def miqp(name: str, solver: str, encoding: str, cap: float, ours: float, cost: float | None) -> str:
    """Return a MIQP solver's time, and how many times the search's that is."""
    mission = case(name)
    try:
        load_solver(solver)
        began = time.perf_counter()
        plan = solve(mission.problem(), solver=solver, encoding=encoding, time_limit=cap, threads=2)
    except InputError:
        return "too large"
    except SolverError as error:
        return "over the licence" if "licence" in str(error) else "failed"
    seconds = time.perf_counter() - began
    if plan.status not in PROVED:
        return f"≥ {duration(seconds)}" + ("" if cost is None else f" (≥ {seconds / ours:,.0f}×)")
    if cost is not None and not np.isclose(plan.cost if plan.found else np.inf, cost, 1e-4, 1e-6):
        raise RuntimeError(f"{solver} proves {plan.cost} for {name}, and the search {cost}")
    return f"{duration(seconds)} ({seconds / ours:,.0f}×)"


def run(names: Sequence[str], cap: float) -> None:
    """Print the table. With a ``cap`` of 0 it leaves the MIQP solvers out."""
    scip = [("scip", encoding) for encoding in ENCODINGS] if cap else []
    gurobi = [("gurobi", "compact")] if cap else []
    rivals = map(", ".join, scip + gurobi)
    print_head("case", "cost", "search", "one thread", "QPs", "peak MB", "floor", "× floor", *rivals)
    ours = [in_fresh_process(search, name) for name in names]
    for name, (cells, seconds, cost) in zip(names, ours, strict=True):
        with ThreadPoolExecutor(2) as pool:  # SCIP uses one core, so its encodings run side by side
            runs = [pool.submit(in_fresh_process, miqp, name, *rival, cap, seconds, cost) for rival in scip]
        others = [in_fresh_process(miqp, name, *rival, cap, seconds, cost) for rival in gurobi]
        print_row(name, *cells, *(done.result() for done in runs), *others)
    if set(FINER) <= set(names):
        print(f"\nTimed in turns, {FINER[1]} takes {in_fresh_process(growth, *FINER):.1f} times {FINER[0]}.")
