"""Stating only the clearances that a plan has broken gives the optimum of stating all."""

import json
import threading
from pathlib import Path

import pytest

from benchmarks.stopping import crowd
from tbt_planner import Status, load_mission, plan_mission
from tbt_planner.planning.budget import Budget
from tbt_planner.planning.lazy_clearances import LazyClearances
from tbt_planner.planning.planner import PlanRequest, SolveOptions
from tbt_planner.planning.problem_planner import ProblemPlanner

CASES = Path(__file__).parents[1] / "cases"
OPTIMA = json.loads((CASES / "optima.json").read_text())


def request_of(mission):
    return PlanRequest(
        world=mission.world, tasks=mission.tree.formula, steps=mission.steps, tree=mission.tree
    )


def lazily(mission):
    budget = Budget(SolveOptions(), "search")
    return LazyClearances(request_of(mission), budget, budget.settings()).plan()


@pytest.mark.parametrize("name", ["battery_low", "battery_low_continuous", "fleet_manhattan", "ring_4"])
def test_reference_optimum_is_proved(name):
    plan = lazily(mission := load_mission(CASES / f"{name}.yaml"))
    assert plan.status is Status.OPTIMAL and plan.cost == pytest.approx(OPTIMA[name]["cost"], rel=1e-5)
    assert mission.world.allows(plan.trace)
    assert [(n.name, n.status) for n in plan.nodes[:2]] == [
        (n.name, n.status) for n in plan_mission(mission).nodes[:2]
    ]


def test_goal_in_a_wall_is_proved_impossible():
    assert lazily(load_mission(CASES / "goal_in_wall.yaml")).status is Status.INFEASIBLE


def test_mission_with_millions_of_clearances_gets_a_checked_plan_from_the_search():
    mission = crowd(1, 400, 200)
    plan = plan_mission(mission, gap=0.9)
    assert plan.solver == "search" and plan.gap <= 0.9 and mission.world.allows(plan.trace)


def test_cancel_is_heeded_before_a_large_fleet_is_stated():
    (cancel := threading.Event()).set()
    plan = ProblemPlanner("search").plan(request_of(crowd(30, 50, 0)), SolveOptions(cancel=cancel))
    assert plan.status is Status.TIMEOUT and "being stated" in plan.reason and plan.nodes
