"""The compiled search against enumeration, against the reference search, and on the reference cases."""

import json
import math
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from general_problems import general_problem
from random_fleets import random_fleet
from random_formulas import ALL, PAPER, random_problem

from tbt_planner.logic import formula as f
from tbt_planner.mission import load_mission
from tbt_planner.model.plan import Status
from tbt_planner.solvers import solve
from tbt_planner.solvers.api import checked_plan
from tbt_planner.solvers.condensed import condense
from tbt_planner.solvers.graph import FALSE, TRUE, build_graph
from tbt_planner.solvers.ordered import solve_in_order
from tbt_planner.solvers.outcome import Settings
from tbt_planner.solvers.search import driver, prepared
from tbt_planner.solvers.search.branching import tree
from tbt_planner.solvers.search.prepared import Tuning
from tbt_planner.solvers.search.reference_search import DenseQp, solve_by_reference_search

CASES = Path(__file__).parents[1] / "cases"
OPTIMA = json.loads((CASES / "optima.json").read_text())
GOALS = ("seq", "seq", "sel", "eventually", "eventually", "and", "or", "until", "at_least", "deadline")
ALONE = Tuning(head_start=math.inf)
"""The exact search with no help."""


def case(name):
    return load_mission(CASES / f"{name}.yaml").problem()


def prepare(problem, **tuning):
    dynamics = condense(problem)
    graph = build_graph(problem, dynamics, with_events=True)
    return prepared.prepare(problem, dynamics, graph, Tuning(**tuning))


def solve_tuned(problem, tuning, **settings):
    outcome = solve_in_order(partial(driver.solve, tuning=tuning), problem, Settings(**settings))
    return checked_plan(problem, outcome, "search", 0.0)


def proved_cost(problem, tuning=None, **options):
    plan = solve(problem, **options) if tuning is None else solve_tuned(problem, tuning, **options)
    assert plan.status in (Status.OPTIMAL, Status.INFEASIBLE), plan.reason
    return plan.cost if plan.found else math.inf


def reference_cost(problem):
    outcome = solve_by_reference_search(problem, Settings(gap=1e-8), Tuning.most_dense_entries)
    assert outcome.reason is None
    return outcome.lower_bound


def close(cost):
    return pytest.approx(cost, rel=1e-5, abs=1e-7)


def every_choice(graph, node):
    """Each set of literals that proves a node."""
    if node < graph.first_gate:
        return {FALSE: set(), TRUE: {frozenset()}}.get(node, {frozenset([node])})
    ways = [every_choice(graph, part) for part in graph.inputs_of(node)]
    if not graph.is_and[node]:
        return set().union(*ways)
    choices = {frozenset()}
    for own in ways:
        if len(choices) * len(own) > 400:
            raise OverflowError
        choices = {chosen | more for chosen in choices for more in own}
    return choices


@pytest.mark.parametrize("name", [name for name, known in OPTIMA.items() if known["status"] != "open"])
def test_reference_case_has_its_known_optimum(name):
    known = OPTIMA[name].get("cost", math.inf)
    assert proved_cost(case(name)) == pytest.approx(known, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("name", ["patrol_8", "fleet_own_times"])
def test_open_reference_case_is_proved_within_its_known_bounds(name):
    assert OPTIMA[name]["lower_bound"] <= proved_cost(case(name)) <= OPTIMA[name]["best_known"]


def test_search_agrees_with_enumerating_every_choice():
    costs = []
    for seed in range(200):
        problem = random_problem(np.random.default_rng(seed), steps=4, kinds=PAPER if seed % 2 else ALL)
        dynamics = condense(problem)
        graph = build_graph(problem, dynamics)
        try:
            choices = every_choice(graph, graph.root)
        except OverflowError:
            continue
        qp = DenseQp(problem, dynamics, graph)
        answers = [qp.solve(sorted(literals)) for literals in choices]
        assert all(proved for _, proved in answers)
        costs.append(min((qp.cost(u) for u, _ in answers if u is not None), default=math.inf))
        assert proved_cost(problem) == close(costs[-1]), seed
    assert np.isfinite(costs).sum() > 60 and np.isinf(costs).sum() > 10


@pytest.mark.parametrize("kinds", [ALL, GOALS])
def test_events_time_windows_and_strong_branching_lose_no_optimum(kinds):
    found = 0
    for seed in range(150):
        problem = random_problem(np.random.default_rng(seed), steps=6, depth=3, kinds=kinds)
        cost = proved_cost(problem)
        assert cost == close(reference_cost(problem)), seed
        found += cost < math.inf
    assert 40 < found < 145


def test_search_solves_all_of_problem_1():
    for seed in (*range(150), 972):  # the last has a nearly singular cost whose pivots look harmless
        problem = general_problem(seed)
        assert proved_cost(problem) == close(reference_cost(problem)), seed


def test_robot_bounds_group_bounds_and_improved_plans_lose_no_optimum():
    """The side searches get nearly all the work, so that their bounds are in force from the root on."""
    helped = 0
    for seed in range(60):
        problem = random_fleet(np.random.default_rng(seed), robots=2 + seed % 3, steps=6)
        tuning = Tuning(head_start=0, exact_share=0.1, slice=30_000, small_fleet=1 if seed % 2 else 8)
        alone, plan = solve_tuned(problem, ALONE), solve_tuned(problem, tuning)
        assert plan.status is alone.status in (Status.OPTIMAL, Status.INFEASIBLE), seed
        assert plan.cost == (close(alone.cost) if alone.found else None), seed
        helped += plan.stats["qps"] != alone.stats["qps"]
    assert helped > 30


def test_gains_of_different_robots_add_up_to_no_more_than_the_optimum():
    for seed in range(25):
        problem = random_fleet(np.random.default_rng(seed), robots=2, steps=5)
        assert proved_cost(problem) == close(reference_cost(problem)), seed


@pytest.mark.parametrize("name", ["battery_low_50", "authors_fleet"])
def test_at_the_cap_on_memory_the_search_goes_on_depth_first(name, monkeypatch):
    frontiers = []
    enlarged = tree.enlarged
    monkeypatch.setattr(tree, "enlarged", lambda *args: frontiers.append(enlarged(*args)) or frontiers[-1])
    assert proved_cost(case(name), Tuning(most_bytes=1)) == close(OPTIMA[name]["cost"])
    assert any(frontier.sizes["frozen"] for frontier in frontiers)


def test_same_input_gives_the_same_plan():
    one, other = (solve(case("fleet_manhattan")) for _ in range(2))
    assert np.array_equal(one.controls, other.controls) and one.stats == other.stats


def test_any_guess_leaves_the_optimum_as_it_is():
    for seed in range(60):
        rng = np.random.default_rng(seed)
        problem = random_problem(rng, steps=6, depth=3, kinds=GOALS if seed % 2 else ALL)
        _, outputs = problem.system.roll_out(problem.initial_state, rng.uniform(-1, 1, (6, 2)))
        guess = problem.trace(outputs[: rng.integers(8)])
        assert proved_cost(problem, guess=guess) == close(proved_cost(problem)), seed


@pytest.mark.parametrize("spoil", [np.nan, np.inf, 1e300])
def test_guess_that_is_not_a_run_does_no_harm(spoil):
    problem = case("battery_low")
    last = solve(problem)
    for name in problem.system.outputs:
        samples = last.trace[name].copy()
        samples[3] = spoil
        assert proved_cost(problem, guess={**last.trace, name: samples}) == close(last.cost)
    assert proved_cost(problem, guess={}) == close(last.cost)


@pytest.mark.parametrize("kind", [np.int8, np.uint8, np.int64])
def test_numpys_integers_count_steps_as_pythons_do(kind):
    def posed(whole):
        goal, back = f.at_least("x", 1), f.at_most("x", 0)
        formula = f.Eventually(f.Always(goal, whole(1), whole(3)), whole(2), whole(127))
        formula &= f.Always(f.Eventually(back, whole(0), whole(2)), whole(125), whole(125))
        return replace(
            random_problem(np.random.default_rng(0)), formula=formula, steps=whole(127), start=whole(0)
        )

    assert 0 < proved_cost(posed(kind)) == proved_cost(posed(int)) < math.inf


@pytest.mark.parametrize("name", ["battery_low", "authors_fleet", "door_puzzle"])
def test_last_plans_choices_give_the_next_plan_in_one_qp(name):
    problem = case(name)
    last = solve(problem)
    pushed = replace(problem, initial_state=problem.initial_state + 0.002)
    plan = solve(pushed, guess=last.trace, gap=0.999)
    assert plan.cost == pytest.approx(last.cost, rel=0.03)
    assert plan.stats["branches"] <= 3


def test_a_gap_is_kept_and_the_bound_is_honest():
    for name in ("battery_low_50", "fleet_continuous", "ring_6"):
        plan = solve(case(name), gap=0.1)
        assert plan.status is Status.FEASIBLE and plan.gap <= 0.1 + 1e-9
        assert plan.lower_bound <= OPTIMA[name]["cost"] <= plan.cost + 1e-5


def test_with_no_time_there_is_no_claim():
    plan = solve(case("authors_fleet"), time_limit=0)
    assert (plan.status, plan.lower_bound) == (Status.TIMEOUT, 0)
