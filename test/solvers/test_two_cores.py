"""Sharing the search between two cores changes neither the optimum nor the plan."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from random_fleets import random_fleet
from random_formulas import ALL, random_problem
from test_search import ALONE, GOALS, OPTIMA, case, close, prepare, proved_cost

from tbt_planner.solvers import solve
from tbt_planner.solvers.search.bounds.decomposition import DecompositionBound
from tbt_planner.solvers.search.branching import tree
from tbt_planner.solvers.search.prepared import Tuning, find_robots

SHORT_ROUNDS = Tuning(head_start=0, round=5_000, exact_share=30, slice=5_000, fewest_to_split=2)


def spy_on(monkeypatch, owner, name):
    calls, method = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *args: calls.append(args) or method(*args))
    return calls


def test_splitting_the_open_branches_loses_no_optimum(monkeypatch):
    splits = spy_on(monkeypatch, tree.Tree, "split")
    for seed in range(120):
        rng = np.random.default_rng(seed)
        if seed % 3:
            problem = random_problem(rng, steps=8, depth=3, kinds=(ALL, GOALS)[seed % 3 - 1])
        else:
            problem = random_fleet(rng, robots=2 + seed % 2, steps=6)
        assert proved_cost(problem, SHORT_ROUNDS) == close(proved_cost(problem, ALONE)), seed
    assert len(splits) > 100


@pytest.mark.parametrize("name", ["battery_low_50", "authors_fleet"])
def test_halves_at_the_cap_on_memory_lose_no_optimum(name, monkeypatch):
    def split_and_reach_the_cap(own, peer):
        split(own, peer)
        for half in (own, peer):
            half.frontier = tree.enlarged(half.frontier, 0, 0, most_bytes=1)
            frozen.append(half.frontier.sizes["frozen"])

    frozen, split = [], tree.Tree.split
    monkeypatch.setattr(tree.Tree, "split", split_and_reach_the_cap)
    assert proved_cost(case(name), replace(SHORT_ROUNDS, round=200_000)) == close(OPTIMA[name]["cost"])
    assert frozen and all(frozen)


def test_regrouped_bounds_stay_under_the_optimum(monkeypatch):
    regroupings = spy_on(monkeypatch, DecompositionBound, "regroup")
    for seed in range(12):
        problem = random_fleet(np.random.default_rng(seed), robots=5, steps=5)
        if (cost := proved_cost(problem, ALONE)) < math.inf:
            prepared = prepare(problem, small_fleet=1)
            decomposition = DecompositionBound(prepared, find_robots(prepared))
            list(decomposition.steps())
            assert 0 < decomposition.lower_bound <= cost * (1 + 1e-6), seed
    assert len(regroupings) >= 3


@pytest.mark.parametrize(("name", "gap"), [("fleet_continuous", 1e-6), ("patrol_8", 1e-6), ("ring_12", 0.3)])
def test_one_thread_and_two_give_the_same_plan(name, gap):
    one, two = (solve(case(name), gap=gap, threads=threads, time_limit=120) for threads in (1, 2))
    assert np.array_equal(one.controls, two.controls) and one.stats == two.stats


def test_the_search_goes_on_when_python_starts_no_more_threads(monkeypatch):
    def refuse(*_):
        raise RuntimeError("cannot schedule new futures after interpreter shutdown")

    monkeypatch.setattr(ThreadPoolExecutor, "submit", refuse)
    assert proved_cost(case("battery_low_50"), threads=2) == close(OPTIMA["battery_low_50"]["cost"])


def test_new_search_has_no_branches_of_the_last_one_to_share():
    problem = case("ring_6")
    prepared = prepare(problem)
    own = tree.Tree(prepared)
    own.begin(prepared.ceiling, 0.0)
    own.advance(20 * tree.MILLISECOND)
    assert own.can_split
    own.begin(prepared.ceiling, 0.0)
    assert not own.can_split
