"""Routes give the search a first plan, and a small mission does without them."""

import subprocess
import sys
import threading

import pytest

from tbt_planner import Status, make_mission, plan_mission
from tbt_planner.planning.planner import PlanRequest, SolveOptions
from tbt_planner.planning.site_planner import SitePlanner

ROOM = {
    "time_step": 0.5,
    "steps": 40,
    "limits": {"accel": 1.0},
    "robots": {"rover": {"position": [0, 0]}},
    "regions": {
        "goal": {"x": [3.6, 4.4], "y": [-0.4, 0.4]},
        "west": {"x": [3, 3.1], "y": [-1, 1]},
        "east": {"x": [4.9, 5], "y": [-1, 1]},
        "north": {"x": [3, 5], "y": [0.9, 1]},
        "south": {"x": [3, 5], "y": [-1, -0.9]},
    },
    "avoid": ["west", "east", "north", "south"],
    "tree": {"reach": "goal"},
}


def maze():
    walls = {f"w{i}": {"x": [4 * i + 3, 4 * i + 3.5], "y": [-1, 8] if i % 2 else [2, 11]} for i in range(3)}
    goals = {"far": {"x": [13.6, 14.4], "y": [7, 8]}, "home": {"x": [0.6, 1.4], "y": [7, 8]}}
    return make_mission(
        {
            "time_step": 1,
            "steps": 160,
            "limits": {"accel": 0.3, "speed": 0.5},
            "robots": {"rover": {"position": [1, 5]}},
            "workspace": {"x": [0, 15], "y": [0, 10]},
            "regions": goals | walls,
            "avoid": list(walls),
            "tree": {"sequence": [{"reach": "far"}, {"reach": "home"}]},
        }
    )


def test_routes_warm_start_the_search_on_a_long_detour():
    mission, cancel = maze(), threading.Event()

    def stop_at_a_plan(progress):
        if progress.cost is not None:
            cancel.set()

    plan = plan_mission(mission, time_limit=60, cancel=cancel, progress=stop_at_a_plan)
    assert (plan.status, plan.solver) == (Status.FEASIBLE, "search")
    assert mission.world.allows(plan.trace)


def test_a_walled_off_goal_is_infeasible_with_the_walls_to_blame():
    plan = plan_mission(make_mission(ROOM), time_limit=60, explain_time=60)
    assert plan.status is Status.INFEASIBLE
    assert "rover cannot get to goal" in plan.reason
    assert "doing without the obstacle west" in plan.reason


def test_a_robot_that_is_judged_at_samples_only_may_pass_a_thin_wall():
    assert plan_mission(make_mission(ROOM | {"safety": "sampled"}), gap=0.9).found


@pytest.mark.parametrize("case", ["config/battery.yaml", "test/cases/too_few_steps.yaml"])
def test_a_small_mission_does_not_import_the_route_planner(case):
    program = (
        "import sys; from tbt_planner import load_mission, plan_mission;"
        f"plan_mission(load_mission({case!r}), explain_time=0);"
        "print([name for name in sys.modules if 'routing' in name or 'site_planner' in name])"
    )
    ran = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert ran.stdout.strip() == "[]"


def test_routes_let_two_robots_hold_one_small_charger_in_turn():
    mission = make_mission(
        {
            "time_step": 0.5,
            "steps": 40,
            "limits": {"accel": 1},
            "robots": {"a": {"position": [0, 0]}, "b": {"position": [0, 3]}},
            "separation": {"distance": 0.8},
            "regions": {"charger": {"x": [4.8, 5.2], "y": [1.3, 1.7]}},
            "tree": {"parallel": [{"reach": "charger", "robot": name, "hold": 6} for name in "ab"]},
        }
    )
    request = PlanRequest(world=mission.world, tasks=mission.tree.formula, steps=mission.steps)
    assert SitePlanner(first_only=True).plan(request, SolveOptions()).found
