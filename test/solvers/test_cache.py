"""What one solve leaves for the next must change nothing but the time."""

import copy
import gc
import pickle
import subprocess
import sys
import weakref
from dataclasses import replace

import numpy as np
import pytest
from graphs import holds
from random_formulas import ALL, STL, random_formula, random_problem

from tbt_planner import solve
from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.logic.k3 import Trit
from tbt_planner.model.system import Polytope
from tbt_planner.solvers.condensed import condense
from tbt_planner.solvers.graph import build_graph, layers, template

SIGNALS = ["x", "y", "vx", "level"]
BOOLEAN = ("not", "and", "or", "at_least")


@pytest.fixture
def lowerings(monkeypatch):
    calls, lower = [], template.lower
    monkeypatch.setattr(template, "lower", lambda *arguments: calls.append(1) or lower(*arguments))
    return calls


def afresh(problem):
    return replace(problem, system=copy.deepcopy(problem.system))


def random_family(rng, depth=2):
    """Return a function from T to a formula, whose windows count from the start or from the end."""
    if depth:
        kind, parts = rng.integers(5), [random_family(rng, depth - 1) for _ in range(rng.integers(1, 3))]
        join = [f.And, f.Or, f.Seq, f.Sel, lambda children: f.AtLeast(children, 1)][kind]
        return lambda steps: join(tuple(part(steps) for part in parts))
    kinds = [BOOLEAN, BOOLEAN, BOOLEAN, BOOLEAN, STL, ALL][rng.integers(6)]
    child, window = random_formula(rng, SIGNALS, 2, kinds), [f.Always, f.Eventually][rng.integers(2)]
    first, last = rng.integers(0, 3), rng.integers(-2, 3)
    spans = [
        lambda steps: (first, None),
        lambda steps: (first, first + 3),
        lambda steps: (first, max(first, steps + last)),
        lambda steps: (max(steps + last, 0), max(steps + last, 0) + first),
        lambda steps: (max(steps + last, 0), None),
    ]
    span = spans[rng.integers(len(spans))]
    return lambda steps: window(child, *[bound if bound is None else int(bound) for bound in span(steps)])


def replans(seed):
    """Yield problems on one system, in which the steps go down or up, and now and then a setting changes."""
    rng = np.random.default_rng(seed)
    problem, family = random_problem(rng), random_family(rng, int(rng.integers(3)))
    for steps in [8, 7, 6, 5, 3, 2, 1][:: rng.choice([1, -1])]:
        level = rng.uniform(-1, 1, steps + 1) if rng.random() < 0.15 else rng.choice([0.5, -0.5, np.nan])
        signals = [("level", level), ("spare", 1.0)][:: 1 if rng.random() < 0.85 else -1]
        yield replace(
            problem,
            steps=steps,
            formula=family(steps),
            initial_state=rng.uniform(-0.3, 0.3, 4),
            start=int(rng.random() < 0.15),
            signals=dict(signals),
        )


def flat(graph):
    return [np.asarray(part).tolist() for part in (*graph[:-2], *graph.spaces, graph.landmarks)]


def test_graph_is_the_same_with_and_without_the_cache(lowerings):
    taken_over = 0
    for seed in range(200):
        for index, problem in enumerate(replans(seed)):
            with_events, before = (seed + index) % 7 > 0, len(lowerings)
            graph = build_graph(problem, condense(problem), with_events=with_events)
            taken_over += len(lowerings) == before
            fresh = afresh(problem)
            assert flat(graph) == flat(build_graph(fresh, condense(fresh), with_events=with_events)), seed
    assert taken_over > 200


def test_stretched_graph_holds_exactly_when_the_evaluator_says_true():
    verdicts, rng = [], np.random.default_rng(0)
    for seed in range(200):
        for problem in replans(seed):
            graph = build_graph(problem, condense(problem))
            for _ in range(3):
                controls = rng.uniform(-1, 1, (problem.steps, 2))
                outputs = problem.system.roll_out(problem.initial_state, controls)[1]
                value = Evaluator(problem.trace(outputs)).value(problem.goal, problem.start)
                verdicts.append(value is Trit.TRUE)
                assert holds(graph, outputs) == verdicts[-1], seed
    assert 0.15 < np.mean(verdicts) < 0.85


def test_plan_is_the_same_when_the_cost_the_limits_or_the_outputs_read_change():
    found = 0
    for seed in range(25):
        rng = np.random.default_rng(seed)
        base = random_problem(rng)
        for _ in range(8):
            limit, name = rng.choice([0.02, 0.3, 2.0]), str(rng.choice(["x", "y", "vx"]))
            problem = replace(
                base,
                formula=base.formula if rng.random() < 0.3 else f.Eventually(f.at_least(name, 0.6)),
                controls=Polytope.box([-limit] * 2, [limit] * 2),
                R=np.array([[2, 0.9], [0.9, 1]]) if rng.random() < 0.25 else None,
                Q=np.ones((4, 4)) if rng.random() < 0.25 else None,
            )
            plan, fresh = solve(problem), solve(afresh(problem))
            assert (plan.status, plan.cost) == (fresh.status, fresh.cost), seed
            assert np.array_equal(plan.controls, fresh.controls)
            found += plan.found
    assert found > 80


def test_formula_is_lowered_once_for_all_numbers_of_steps(lowerings):
    problem, goal, safe = random_problem(np.random.default_rng(0)), f.at_least("x", 1), f.at_most("y", 2)
    for steps in (9, 8, 7, 30):
        formula = f.Eventually(goal) & f.Always(safe, 1, steps - 1) & f.Always(goal, steps, steps)
        assert solve(replace(problem, steps=steps, formula=formula)).found
    assert len(lowerings) == 1


def test_inner_window_that_comes_to_reach_the_end_is_lowered_anew(lowerings):
    problem = random_problem(np.random.default_rng(0))
    problem = replace(problem, formula=f.Always(f.Eventually(f.at_least("x", 0.3), 0, 5), 0, 1))
    counts = []
    for steps in (7, 6, 5, 4):
        build_graph(own := replace(problem, steps=steps), condense(own))
        counts.append(len(lowerings))
    assert counts == [1, 1, 2, 3]


def test_cached_formula_is_still_refused_for_too_many_steps(monkeypatch):
    problem = replace(random_problem(np.random.default_rng(0)), formula=f.Eventually(f.at_least("x", 1)))
    monkeypatch.setattr(layers, "MOST_CELLS", 200)
    assert solve(problem).found
    with pytest.raises(InputError, match="too large for 200 steps"):
        solve(replace(problem, steps=200))


def test_only_the_latest_formulas_are_cached_and_only_while_the_system_lives():
    problem, goals = random_problem(np.random.default_rng(0)), []
    for index in range(template.CACHED + 2):
        goal = f.at_least("x", 1 + index / 10)
        solve(replace(problem, formula=f.Eventually(goal)))
        goals.append(weakref.ref(goal))
    del goal
    gc.collect()
    assert [goal() is not None for goal in goals] == [False] * 2 + [True] * template.CACHED
    del problem
    gc.collect()
    assert all(goal() is None for goal in goals)


def test_solved_problem_can_be_copied_and_pickled():
    problem = replace(random_problem(np.random.default_rng(1)), formula=f.Eventually(f.at_least("x", 1)))
    cost = solve(problem).cost
    assert cost > 0
    for twin in (copy.deepcopy(problem), pickle.loads(pickle.dumps(problem))):
        assert twin.formula == problem.formula
        assert solve(twin).cost == cost


def test_the_cache_belongs_to_one_system_object_and_a_copy_starts_empty():
    problem = replace(random_problem(np.random.default_rng(1)), formula=f.Eventually(f.at_least("x", 1)))
    solve(problem)
    assert problem.system.cache
    assert not copy.deepcopy(problem.system).cache and not pickle.loads(pickle.dumps(problem.system)).cache


def test_solving_leaves_the_garbage_collector_alone():
    program = "import gc, tbt_planner; tbt_planner.warm_up(); print(gc.get_freeze_count())"
    baseline = "import gc; print(gc.get_freeze_count())"  # some Pythons freeze objects of their own
    ours, pythons = (subprocess.check_output([sys.executable, "-c", code]) for code in (program, baseline))
    assert ours == pythons
