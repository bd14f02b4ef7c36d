"""Each short cut of the search's loop against the same loop without it, and the loop against its source."""

import math

import numba
import numpy as np
import pytest
from general_problems import general_problem
from interpreted import interpret
from random_fleets import random_fleet
from random_formulas import ALL, random_problem
from random_tours import random_tour
from test_search import ALONE, GOALS, case, close, proved_cost, solve_tuned
from test_search_limits import UTM, moved, through_a_gap

from tbt_planner.model.problem import Problem
from tbt_planner.model.system import LinearSystem, Polytope
from tbt_planner.solvers import solve
from tbt_planner.solvers.graph import build
from tbt_planner.solvers.search.bounds import surrogate
from tbt_planner.solvers.search.branching import loop, outline, strong_branching, time_windows, tree
from tbt_planner.solvers.search.prepared import Tuning
from tbt_planner.solvers.search.qp import active_set, rows

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # compiled code divides by zero in silence


@pytest.fixture(scope="module")
def missions():
    """Problems with every kind of node, some badly scaled, each with the compiled search's cost."""
    rngs = [np.random.default_rng(seed) for seed in range(60)]
    problems = [random_problem(rng, 10, 3, GOALS if i % 2 else ALL) for i, rng in enumerate(rngs)]
    fleets = [random_fleet(rng, robots=1 + i % 2, steps=12) for i, rng in enumerate(rngs)]
    problems += fleets[:40] + [moved(fleet, 200, UTM) for fleet in fleets[40:]]
    problems += [general_problem(seed, steps=7) for seed in range(30)] + [through_a_gap(0.01, UTM)]
    return [(problem, proved_cost(problem)) for problem in problems]


@pytest.fixture
def source(missions, monkeypatch):
    interpret(monkeypatch)
    return monkeypatch


def counted(monkeypatch, module, name, replacement):
    """Replace a function, and return the list that grows with each call."""
    calls = []
    monkeypatch.setattr(module, name, lambda *arguments: calls.append(name) or replacement(*arguments))
    return calls


def assert_same_costs(missions):
    for index, (problem, cost) in enumerate(missions):
        assert proved_cost(problem, ALONE) == close(cost), index


def test_surrogate_never_passes_the_qp_that_it_stands_for(missions, source):
    shares = []

    def least_cost(state, option):
        bound = surrogate.least_cost(state, option)
        if strong_branching.solve_option(state, option, True, math.inf) == active_set.SOLVED:
            shares.append(bound / state.trial.totals["cost"])
        return bound

    source.setattr(strong_branching, "least_cost", least_cost)
    assert_same_costs(missions)
    assert len(shares) > 100 and 0.95 < max(shares) <= 1 + 1e-6


def test_surrogate_loses_no_optimum(missions, source):
    spared = counted(source, strong_branching, "least_cost", lambda *_: 0.0)
    assert_same_costs(missions)
    assert len(spared) > 100


def test_strong_branching_on_an_options_own_rows_loses_no_optimum(missions, source):
    def whole_qp(space, solution, _, y, cutoff):
        solution.y[:] = y
        return active_set.minimise(space, solution, held[0], 0, cutoff)

    def assume(state, option):
        assumed(state, option)
        held[:] = [state.choices.held[: state.choices.counts["held"]]]

    held, assumed = [], strong_branching.assume
    source.setattr(strong_branching, "assume", assume)
    source.setattr(strong_branching, "complete", lambda *_: active_set.SOLVED)
    solved = counted(source, strong_branching, "take_in", whole_qp)
    assert_same_costs(missions)
    assert len(solved) > 1000


def test_windows_from_one_goal_alone_keep_each_step_that_all_goals_allow(missions, source):
    def narrow_by(state, event):
        ends = state.windows.ends.copy()
        possible = time_windows.follow_order(state, ends, True)
        cached(state, event)
        assert not possible or all(state.windows.ends[::2] <= ends[::2])
        assert not possible or all(state.windows.ends[1::2] >= ends[1::2])
        state.windows.ends[:] = ends
        return possible

    cached = time_windows.narrow_by
    narrowed = counted(source, time_windows, "narrow_by", narrow_by)
    assert_same_costs(missions)
    assert len(narrowed) > 100


@pytest.mark.parametrize(("period", "reset"), [(math.inf, 0.0), (3, 2.0)], ids=["never", "eagerly"])
def test_checking_constraints_and_tasks_lazily_loses_no_optimum(missions, source, period, reset):
    source.setattr(loop, "LAZY_PERIOD", period)
    source.setattr(loop, "LAZY_RESET", reset)
    assert_same_costs(missions)


def test_every_problem_gives_the_compiled_code_the_same_types(monkeypatch):
    """A function that is ``of_one_type`` does not look at them after its first call."""

    def watch(module, name):
        def watched(*arguments):
            types[name].add(tuple(map(numba.typeof, arguments)))
            return compiled(*arguments)

        types[name], compiled = set(), getattr(module, name)
        monkeypatch.setattr(module, name, watched)

    types = {}
    for name in ("mark_wanted", "expand", "compact"):
        watch(build, name)
    watch(tree, "advance")
    watch(tree, "work_out_implied")
    watch(outline, "summarise")
    watch(rows, "fill_rows")
    for seed in range(40):
        problem = general_problem(seed)
        system, controls = problem.system, problem.controls
        by_columns = [np.asfortranarray(matrix) for matrix in (system.A, system.B, system.C, system.D)]
        turned = Problem(
            system=LinearSystem(*by_columns, outputs=system.outputs),
            initial_state=problem.initial_state.astype(np.float32)[::-1],
            steps=np.int32(problem.steps),
            formula=problem.formula,
            controls=Polytope(np.asfortranarray(controls.normals), controls.offsets),
            signals=problem.signals,
            start=np.int8(problem.start),
        )
        solve(problem), solve(turned)
    for name in ("ring_12", "ring_6", "patrol_8", "too_few_steps"):
        solve(case(name), gap=0.5)
    eager = Tuning(head_start=0, chains_after=(0, 0, 0))
    for seed in range(20):
        solve_tuned(random_tour(np.random.default_rng(seed), robots=1 + seed % 2), eager, gap=0.1)
    assert {name: len(seen) for name, seen in types.items()} == dict.fromkeys(types, 1)
