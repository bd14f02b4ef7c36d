"""From a problem to the search's answer."""

from __future__ import annotations

import math
import os
import time
from itertools import islice

import numpy as np

from tbt_planner.logic import formula as f
from tbt_planner.model.plan import OPTIMAL_GAP
from tbt_planner.model.problem import Problem
from tbt_planner.model.system import Array, LinearSystem, Polytope
from tbt_planner.solvers.graph import FALSE, Graph, build_graph
from tbt_planner.solvers.kept import recall
from tbt_planner.solvers.outcome import Outcome, Reporter, Settings
from tbt_planner.solvers.response import Response, respond
from tbt_planner.solvers.search.chains import cheapest
from tbt_planner.solvers.search.outline import outline_of
from tbt_planner.solvers.search.plain import ILL_CONDITIONED, solve_plainly
from tbt_planner.solvers.search.rows import tabulate
from tbt_planner.solvers.search.samples import controls_of, samples_of
from tbt_planner.solvers.search.softening import soften
from tbt_planner.solvers.search.team import Team
from tbt_planner.solvers.search.tree import Prepared, Tree
from tbt_planner.solvers.search.whitening import whiten

_CORES = os.cpu_count() or 1


def warm_up() -> None:
    """Compile the search, or load it from the cache."""
    problem = Problem(
        system=LinearSystem([[1]], [[1]]),
        initial_state=np.zeros(1),
        steps=2,
        formula=f.Eventually(f.at_least("y0", 0.5)),
        controls=Polytope.box([-1], [1]),
    )
    response = respond(problem)
    prepared = _prepare(problem, response, build_graph(problem, response, pinned=True))
    assert prepared is not None
    _search(prepared, Settings(guess={"y0": np.zeros(3)}))
    tree = Tree(prepared)
    next(soften(tree, tree.state.best_y, 0))  # which only a large fleet would reach
    next(tree.implied_windows([0]))  # and these, only a long sequence
    cheapest(np.zeros((1, 1)), np.zeros(2, np.int32), np.zeros(1, np.int32))


def solve(problem: Problem, settings: Settings) -> Outcome:
    """Return the best plan that the search finds within the settings, and what it has proved."""
    began = time.perf_counter()
    response = respond(problem)
    graph = build_graph(problem, response, pinned=True)
    if graph.root == FALSE:
        return Outcome(None, math.inf, {"qps": 0, "branches": 0})
    if settings.deadline < math.inf:
        settings = settings.sooner(_time_to_check(problem.goal, time.perf_counter() - began))
    if settings.must_stop():
        return Outcome(None, 0.0, {"qps": 0, "branches": 0})
    prepared = _prepare(problem, response, graph)
    if prepared is None:
        return solve_plainly(problem, settings)
    outcome = _search(prepared, settings)
    if outcome.reason is not None and not settings.must_stop():
        return solve_plainly(problem, settings, outcome)
    return outcome


def _time_to_check(formula: f.Formula, building: float) -> float:
    """Return the seconds to leave for checking a plan: about ten walks of the formula, at this CPU's pace.

    Over many steps it grows as ``building`` the graph does. That alone is too short when the layers are kept.
    """
    began = time.thread_time()
    sampled = len(list(islice(formula.walk(), 500)))
    return max(10 * (time.thread_time() - began) * len(f.all_parts(formula)) / sampled, building)


def _prepare(problem: Problem, response: Response, graph: Graph) -> Prepared | None:
    """Return None if the cost is singular."""
    whitened = whiten(problem, response, set(graph.spaces.signal.tolist()))
    if whitened is None:
        return None
    rows = tabulate(problem, graph, whitened)
    outline = outline_of(graph, rows.blocks, problem.steps)
    return Prepared(problem, response, graph, outline, rows, whitened, _ceiling(problem, response))


def _search(prepared: Prepared, settings: Settings) -> Outcome:
    problem, whitened, report = prepared.problem, prepared.whitened, Reporter(settings)
    # The cost of the checked plan differs from the QP's by rounding, so aim well inside "optimal".
    gap = settings.gap if settings.gap > OPTIMAL_GAP else max(settings.gap / 10, 1e-10)
    tree = Tree(prepared)
    _start(tree, prepared.ceiling, gap, samples_of(settings.guess, problem, whitened))
    team = Team(prepared, tree, parallel=(settings.threads or _CORES) > 1)
    for _ in team.steps():
        if settings.must_stop():
            break
        if report.is_due():
            report(tree.best + whitened.base_cost, team.lower_bound + whitened.base_cost)

    bound, controls = team.lower_bound, None
    if tree.best < math.inf:
        controls = controls_of(tree.state.best_y, problem, whitened)
    failed = tree.finished and bound < tree.cutoff
    return Outcome(
        controls,
        math.inf if controls is None and bound >= prepared.ceiling else bound + whitened.base_cost,
        {name: sum(int(own.state.tally[name]) for own in team.trees) for name in ("qps", "branches")},
        reason=ILL_CONDITIONED if failed else None,
    )


def _start(tree: Tree, ceiling: float, gap: float, guess: Array | None) -> None:
    """Begin the search, with the plan that makes the guess's choices if there is one."""
    followed = math.inf
    if guess is not None:
        tree.begin(ceiling, gap, guide=guess)
        tree.advance()
        followed = tree.best
    tree.begin(ceiling, gap)
    tree.offer(followed, tree.state.best_y, favoured=True)


def _ceiling(problem: Problem, response: Response) -> float:
    """Return more than any run can cost. A QP that passes it is infeasible, however ill-conditioned."""

    def dearest_step() -> float:
        size = np.maximum(-response.control_low, response.control_high)
        if problem.Q is not None or not math.isfinite(sum(size.tolist())):
            return math.inf
        return float(size.dot(np.abs(problem.control_weight)).dot(size))

    return 1.001 * problem.steps * recall(problem, "dearest step", dearest_step, problem.controls) + 1e-9
