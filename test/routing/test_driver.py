"""How the route planner starts, improves and stops."""

import importlib
import pkgutil
import threading
from dataclasses import replace

import numpy as np
import pytest
from drawn_sites import go, judge, site
from numba.core.dispatcher import Dispatcher
from random_trees import random_mission

import tbt_planner.routing
from tbt_planner import MissionPlan, Status, solve
from tbt_planner.planning.planner import PlanRequest, SolveOptions
from tbt_planner.planning.site_planner import Judge, SitePlanner

ZIGZAG = "a.#...B..\n..#.#....\nA...#...C"


def request_of(mission):
    tree = mission.tree
    return PlanRequest(
        world=mission.world, tasks=tree.formula, steps=mission.steps, objective=mission.objective, tree=tree
    )


def routed(mission, *, first_only=False, **options):
    return MissionPlan(
        mission=mission, **vars(SitePlanner(first_only).plan(request_of(mission), SolveOptions(**options)))
    )


def tour(**more):
    return site(ZIGZAG, {"sequence": [{"reach": goal} for goal in "BACA"]}, **more)


def test_smoothing_saves_time_and_effort():
    first, last = routed(tour(), first_only=True), routed(tour())
    judge(last)
    assert last.cost < first.cost
    assert np.square(last.controls).sum() < np.square(first.controls).sum()


def test_steps_that_only_an_improved_plan_fits_in_are_met():
    steps = len(routed(tour()).controls)
    assert len(routed(tour(), first_only=True).controls) > steps
    judge(routed(tour(steps=steps)))


def test_a_point_robot_that_swings_round_corners_is_smoothed_too():
    mission = tour(radius=0, time_step=1, limits={"accel": 1})
    first, last = routed(mission, first_only=True), routed(mission)
    judge(last)
    assert (last.cost, last.effort) < (first.cost, first.effort)


def test_cancelling_at_the_first_plan_returns_that_plan():
    cancel, costs = threading.Event(), []
    plan = routed(tour(), cancel=cancel, progress=lambda heard: (costs.append(heard.cost), cancel.set()))
    judge(plan)
    assert set(costs) == {plan.cost}


def test_with_no_time_there_is_neither_a_plan_nor_a_proof():
    plan = routed(tour(), time_limit=0)
    assert (plan.status, plan.found) == (Status.TIMEOUT, False)


def test_a_formula_that_cannot_be_read_is_named():
    plan = routed(site(ZIGZAG, {"formula": "always[0,9] (not inside(A) until inside(B))"}))
    assert plan.status is Status.TIMEOUT
    assert "cannot read an 'always'" in plan.reason


def test_the_judge_refuses_what_breaks_the_tree_a_wall_or_a_limit():
    mission = site("a...A\n.....", go("a", "A"))
    accel = routed(mission).robots["a"].accel[None]
    walled = site("a.#.A\n.....", go("a", "A"))
    slower = replace(
        mission, world=replace(mission.world, robots=(replace(mission.world.robots[0], speed=0.3),))
    )
    verdicts = [
        Judge(request_of(m), SolveOptions()).accepts(u)
        for m, u in [(mission, accel), (mission, accel / 2), (walled, accel), (slower, accel)]
    ]
    assert verdicts == [True, False, False, False]


def test_on_random_trees_routes_agree_with_the_exact_search_and_miss_few_plans():
    pairs = []
    for seed in range(80):
        mission = random_mission(np.random.default_rng(seed), steps=12, version=1 + seed % 2)
        exact, plan = (
            solve(mission.problem(), gap=0.99),
            routed(replace(mission, objective="time"), first_only=True),
        )
        assert not (exact.found and plan.status is Status.INFEASIBLE), seed
        assert exact.found or not plan.found, seed
        pairs.append((exact.found, plan.found, plan.status is Status.INFEASIBLE))
    possible, found, disproved = np.sum(pairs, axis=0)
    assert found >= 0.9 * possible and disproved >= 10


def test_a_plan_that_beats_the_bound_is_not_called_optimal():
    mission = site("a...A", go("a", "A"))
    checker = Judge(request_of(mission), SolveOptions())
    checker.accepts(routed(mission).robots["a"].accel[None])
    checker.raise_bound(1000)
    assert (checker.plan().status, checker.plan().lower_bound) == (Status.FEASIBLE, 0)


def test_nothing_is_compiled_after_loading():
    def compiled():
        modules = pkgutil.walk_packages(tbt_planner.routing.__path__, "tbt_planner.routing.")
        items = (item for module in modules for item in vars(importlib.import_module(module.name)).values())
        return {
            item.__name__: len(item.signatures)
            for item in items
            if isinstance(item, Dispatcher) and item.targetoptions.get("nogil")
        }

    SitePlanner().load()
    routed(site("a.b.A\nB....", {"parallel": [go("a", "A"), go("b", "B")]}, separation={"distance": 0.5}))
    routed(tour(radius=0, yaw=1, objective="effort", steps=200))
    assert set(compiled().values()) == {1}


@pytest.mark.parametrize(
    ("tree", "words"),
    [
        ({"sequence": [{"reach": "A"}, {"reach": "C", "within": 3}]}, "a deadline"),
        ({"guard": {"reach": "C"}, "while": "x <= 3"}, "for a within the tree's conditions on its motion"),
    ],
)
def test_with_no_plan_and_no_proof_the_likely_cause_is_named(tree, words):
    plan = routed(site(ZIGZAG, tree))
    assert plan.status is Status.TIMEOUT
    assert words in plan.reason
