"""From a problem to the search's answer."""

import math
import os
import time
from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from typing import TypeVar

import numpy as np

from tbt_planner.logic import formula as f
from tbt_planner.model.plan import OPTIMAL_GAP
from tbt_planner.model.problem import Problem
from tbt_planner.model.system import Array
from tbt_planner.solvers.condensed import condense
from tbt_planner.solvers.graph import FALSE, build_graph
from tbt_planner.solvers.graph.build import expanded
from tbt_planner.solvers.graph.template import template_of
from tbt_planner.solvers.memory import BYTES_PER_NODE, require
from tbt_planner.solvers.outcome import Outcome, Reporter, Settings, smallest_problem
from tbt_planner.solvers.search.bounds.chains.shortest_path import cheapest
from tbt_planner.solvers.search.branching.tree import Tree
from tbt_planner.solvers.search.heuristics.penalty_continuation import penalised_cost, penalty_of
from tbt_planner.solvers.search.portfolio import Portfolio
from tbt_planner.solvers.search.prepared import MILLISECOND, Prepared, Tuning, prepare
from tbt_planner.solvers.search.qp.samples import controls_of, samples_of
from tbt_planner.solvers.search.reference_search import ILL_CONDITIONED, solve_by_reference_search
from tbt_planner.solvers.second_core import compiling_meanwhile
from tbt_planner.solvers.stopping import Halt, StoppedError, unless_stopped

Result = TypeVar("Result")

_BYTES_PER_VARIABLE = 600
"""What one control at one step takes, with its limits and its samples."""

_CORES = os.cpu_count() or 1
_USUAL = Tuning()
_WARM_START_WORK = 1000 * MILLISECOND
"""A warm start leaves one QP and next to no choice, but a large fleet's QP takes many slices."""


def warm_up() -> None:
    """Compile the search, or load it from the cache, by running each entry point on a tiny problem."""
    prepared = _smallest()
    with compiling_meanwhile(warm_up_for_large_problems):
        run_portfolio(prepared, Settings(warm_start={"y0": np.zeros(1)}))
    warm_up_for_large_problems()


def warm_up_for_large_problems() -> None:
    """Do that for the entry points that only a large fleet or a long sequence reaches."""
    tree = Tree(_smallest())
    state = tree.state
    w = np.zeros(state.qp.gram.variables[-1])
    penalised_cost(state, penalty_of(state), w, 1.0, 1.0, w.copy())
    tree.begin(math.inf, 0.0)
    next(tree.implied_windows([0]))
    cheapest(np.zeros((1, 1)), np.zeros(2, np.int32), np.zeros(1, np.int32))


def _smallest() -> Prepared:
    problem = smallest_problem()
    dynamics = condense(problem)
    prepared = prepare(problem, dynamics, build_graph(problem, dynamics, with_events=True), _USUAL)
    assert prepared is not None
    return prepared


def solve(problem: Problem, settings: Settings, tuning: Tuning = _USUAL) -> Outcome:
    """Return the best plan that the search finds within the settings, and what it has proved."""
    try:
        return _solve(problem, settings, tuning)
    except StoppedError:
        return Outcome(None, 0.0, {"qps": 0, "branches": 0})


def _solve(problem: Problem, settings: Settings, tuning: Tuning) -> Outcome:
    began, steps = time.perf_counter(), problem.steps
    variables = steps * problem.system.control_size
    is_large = max(steps * len(f.all_parts(problem.goal)) / 100, variables, 10 * steps) > tuning.large

    def stage(work: Callable[[], Result]) -> Result:
        return unless_stopped(work, settings.must_stop) if is_large else work()

    beside_graph = _BYTES_PER_VARIABLE * variables
    require(beside_graph, steps, settings.most_bytes)
    template = stage(lambda: template_of(problem, with_events=True))
    dynamics = stage(lambda: condense(problem))
    graph = stage(lambda: expanded(template, problem, dynamics, settings.most_bytes))
    if graph.root == FALSE:
        return Outcome(None, math.inf, {"qps": 0, "branches": 0})
    require(beside_graph + BYTES_PER_NODE * len(graph.is_and), steps, settings.most_bytes)
    if settings.deadline < math.inf:
        settings = settings.sooner(_time_to_check(problem.goal, time.perf_counter() - began))
    if settings.must_stop():
        raise StoppedError
    prepared = stage(lambda: prepare(problem, dynamics, graph, tuning))
    if prepared is None:
        return solve_by_reference_search(problem, settings, tuning.most_dense_entries)
    outcome = run_portfolio(
        replace(prepared, halt=Halt(settings.must_stop)) if is_large else prepared, settings
    )
    if outcome.reason is not None and not settings.must_stop():
        return solve_by_reference_search(problem, settings, tuning.most_dense_entries, outcome)
    return outcome


def _time_to_check(formula: f.Formula, building: float) -> float:
    """Return the seconds to leave for checking a plan: about ten walks of the formula, at this CPU's pace.

    Over many steps it grows as ``building`` the graph does. That alone is too short when the layers are
    cached.
    """
    began = time.thread_time()
    sampled = len(list(islice(formula.walk(), 500)))
    return max(10 * (time.thread_time() - began) * len(f.all_parts(formula)) / sampled, building)


def run_portfolio(prepared: Prepared, settings: Settings) -> Outcome:
    """Run the compiled search. The outcome has a ``reason`` if a QP has failed."""
    problem, form, report = prepared.problem, prepared.form, Reporter(settings)
    # The cost of the checked plan differs from the QP's by rounding, so aim well inside "optimal".
    gap = settings.gap if settings.gap > OPTIMAL_GAP else max(settings.gap / 10, 1e-10)
    tree = Tree(prepared)
    _start(tree, prepared.ceiling, gap, samples_of(settings.warm_start, problem, form), settings)
    hints, patience = settings.hints(), tree.work + prepared.tuning.patience
    portfolio = Portfolio(prepared, tree, parallel=(settings.threads or _CORES) > 1)
    for _ in portfolio.steps():
        if settings.must_stop():
            break
        if tree.incumbent_cost == math.inf and sum(own.work for own in portfolio.trees) > patience:
            patience += prepared.tuning.patience
            if not portfolio.finished and (hint := samples_of(next(hints, None), problem, form)) is not None:
                follower = Tree(prepared)
                tree.offer(_follow(follower, prepared.ceiling, gap, hint, settings), follower.state.incumbent)
        if report.is_due():
            report(tree.incumbent_cost + form.base_cost, portfolio.lower_bound + form.base_cost)

    bound, controls = portfolio.lower_bound, None
    if tree.incumbent_cost < math.inf:
        controls = controls_of(tree.state.incumbent, problem, form)
    failed = tree.finished and bound < tree.cutoff
    return Outcome(
        controls,
        math.inf if controls is None and bound >= prepared.ceiling else bound + form.base_cost,
        {name: sum(int(own.state.scalars[name]) for own in portfolio.trees) for name in ("qps", "branches")},
        reason=ILL_CONDITIONED if failed else None,
    )


def _start(tree: Tree, ceiling: float, gap: float, warm_start: Array | None, settings: Settings) -> None:
    """Begin the search, with the plan that makes the warm start's choices if there is one."""
    followed = math.inf if warm_start is None else _follow(tree, ceiling, gap, warm_start, settings)
    tree.begin(ceiling, gap)
    tree.offer(followed, tree.state.incumbent, favoured=True)


def _follow(tree: Tree, ceiling: float, gap: float, warm_start: Array, settings: Settings) -> float:
    """Return the cost of the plan that makes a warm start's choices, which is then the tree's incumbent."""
    tree.begin(ceiling, gap, warm_start=warm_start)
    for _ in tree.run(_WARM_START_WORK):
        if tree.incumbent_cost < math.inf or settings.must_stop():
            break
    return tree.incumbent_cost
