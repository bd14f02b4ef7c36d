"""Sharing the search between two cores changes neither the optimum nor the plan."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from random_fleets import random_fleet
from random_formulas import ALL, random_problem
from test_search import GOALS, OPTIMA, case, close, prepare, proved_cost

from tbt_planner.solvers import solve
from tbt_planner.solvers.search import bounding, team, tree
from tbt_planner.solvers.search.parts import find_parts


def alone(problem, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(team, "HEAD_START", math.inf)
        return proved_cost(problem)


def spy_on(monkeypatch, owner, name):
    calls, method = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *args: calls.append(args) or method(*args))
    return calls


@pytest.fixture
def short_rounds(monkeypatch):
    monkeypatch.setattr(team, "HEAD_START", 0)
    monkeypatch.setattr(team, "ROUND", 5_000)
    monkeypatch.setattr(team, "EXACT_SHARE", 30)
    monkeypatch.setattr(tree, "SLICE", 5_000)
    monkeypatch.setattr(tree, "FEWEST_TO_SPLIT", 2)


def test_splitting_the_open_branches_loses_no_optimum(short_rounds, monkeypatch):
    splits = spy_on(monkeypatch, tree.Tree, "split")
    for seed in range(120):
        rng = np.random.default_rng(seed)
        if seed % 3:
            problem = random_problem(rng, steps=8, depth=3, kinds=(ALL, GOALS)[seed % 3 - 1])
        else:
            problem = random_fleet(rng, robots=2 + seed % 2, steps=6)
        assert proved_cost(problem) == close(alone(problem, monkeypatch)), seed
    assert len(splits) > 100


@pytest.mark.parametrize("name", ["battery_low_50", "authors_fleet"])
def test_halves_at_the_cap_on_memory_lose_no_optimum(name, short_rounds, monkeypatch):
    def split_and_reach_the_cap(own, mate):
        split(own, mate)
        for half in (own, mate):
            half._frontier = tree.enlarged(half._frontier, 0, 0, most_bytes=1)
            frozen.append(half._frontier.sizes["frozen"])

    frozen, split = [], tree.Tree.split
    monkeypatch.setattr(team, "ROUND", 200_000)
    monkeypatch.setattr(tree.Tree, "split", split_and_reach_the_cap)
    assert proved_cost(case(name)) == close(OPTIMA[name]["cost"])
    assert frozen and all(frozen)


def test_regrouped_bounds_stay_under_the_optimum(monkeypatch):
    monkeypatch.setattr(bounding, "FEW", 1)
    regroupings = spy_on(monkeypatch, bounding.Bounder, "_regroup")
    for seed in range(12):
        problem = random_fleet(np.random.default_rng(seed), robots=5, steps=5)
        if (cost := alone(problem, monkeypatch)) < math.inf:
            prepared = prepare(problem)
            bounder = bounding.Bounder(prepared, find_parts(prepared))
            list(bounder.steps())
            assert 0 < bounder.lower_bound <= cost * (1 + 1e-6), seed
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
