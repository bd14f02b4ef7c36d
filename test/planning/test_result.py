"""A mission's plan in Python and as JSON."""

import json

import numpy as np
import pytest

from tbt_planner import make_mission, plan_mission

SETTINGS = {
    "version": 2,
    "time_step": 0.5,
    "limits": {"accel": 1, "speed": 1},
    "robots": {"near": {"position": [0, 0]}, "far": {"position": [0, 2]}, "idle": {"position": [0, 4]}},
    "regions": {"A": {"x": [1, 2], "y": [-0.5, 0.5]}, "B": {"x": [4, 5], "y": [1.5, 2.5]}},
    "tree": {"parallel": [{"reach": "A", "robot": "near", "within": 5}, {"reach": "B", "robot": "far"}]},
}


@pytest.mark.parametrize("more", [{"steps": 16}, {"objective": "time"}], ids=["effort", "time"])
def test_plan_gives_its_objective_its_effort_and_each_robots_finish(more):
    plan = plan_mission(make_mission(SETTINGS | more))
    shown = json.loads(json.dumps(plan.as_json()))
    robots = shown["robots"]
    first = {
        name: 0.5 * np.argmax(np.array(robots[name]["position"])[:, 0] >= edge - 1e-6)
        for name, edge in (("near", 1), ("far", 4))
    }
    assert 0 < first["near"] < first["far"]
    assert {name: robot["finish"] for name, robot in robots.items()} == first | {"idle": 0}
    assert {name: robot.finish for name, robot in plan.robots.items()} == first | {"idle": 0}
    effort = sum(np.square(robot["accel"]).sum() for robot in robots.values())
    assert shown["effort"] == plan.effort == pytest.approx(effort)
    assert shown["objective"] == plan.objective == more.get("objective", "effort")
    assert shown["cost"] == pytest.approx(first["far"] if "objective" in more else effort)


def test_no_plan_has_no_effort():
    shown = plan_mission(make_mission(SETTINGS | {"steps": 2}), explain_time=0).as_json()
    assert (shown["objective"], shown["effort"], shown["robots"]) == ("effort", None, {})
