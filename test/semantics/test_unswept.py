"""The warning that names what a robot can still break between two samples."""

import pytest
from monitored import on_a_line, samples
from random_trees import trace_of

from tbt_planner import plan_mission
from tbt_planner.mission.task import parse_task
from tbt_planner.recording import RecordedRun, check_run

OUT = "not inside(C)"
A, B = {"reach": "A"}, {"reach": "B"}


def formula(text):
    return {"formula": text, "name": "This"}


def guard(child, condition=OUT):
    return {"guard": child, "while": condition, "name": "This"}


@pytest.mark.parametrize(
    "tree",
    [
        {"parallel": [A, formula(f"always {OUT}")]},
        formula(f"{OUT} until inside(B)"),
        formula("not eventually[0,5] inside(C)"),
        formula("eventually always[0,3] y <= 1"),
        formula("eventually always[0,3] (inside(A) and not inside(C))"),
        formula("always[0,5] (inside(C) implies vx <= 0.2)"),
        {"inverter": {"reach": "C", "within": 5, "name": "This"}},
        {"sequence": [{"formula": OUT}, B], "memory": False, "name": "This"},
        guard(B, "x + vx <= 4"),
        {"sequence": [guard(A), guard(B)]},
        {"repeat": guard({"sequence": [A, B]}), "times": 2},
    ],
)
def test_the_node_is_named_unless_safety_is_sampled(tree):
    assert on_a_line(tree).between_samples_warning().startswith("'This': ")
    assert on_a_line(tree, safety="sampled").between_samples_warning() is None


@pytest.mark.parametrize(
    "tree",
    [
        guard({"sequence": [A, B]}),
        guard(B, "vx <= 1 and battery >= 30%"),
        {"sequence": [guard(A), guard(B, "not inside(D)")]},
        {"reach": "A", "hold": 3, "stop": True},
        formula("always[0,5] (vx <= 1 and vy <= 1)"),
        formula("always[0,9] eventually[0,4] inside(A)"),
        formula("eventually always[0,3] (inside(A) and -0.02 <= vx <= 0.02)"),
        formula("always[3,3] inside(A)"),
        {"sequence": [{"battery_at_least": 0.5}, B], "memory": False},
    ],
)
def test_what_cannot_be_broken_there_draws_no_warning(tree):
    assert on_a_line(tree).between_samples_warning() is None


def test_a_plan_and_a_check_each_warn(caplog):
    mission = on_a_line(formula(f"{OUT} until inside(B)"), steps=6)
    plan_mission(mission)
    check_run(mission, RecordedRun(trace_of(list(samples(".AB")))))
    assert caplog.messages == [mission.between_samples_warning()] * 2


def test_a_task_carries_the_warning_too():
    world = on_a_line(A).world
    assert parse_task(f"{{formula: {OUT} until inside(B), name: This}}", world).warning.startswith("'This': ")
    assert parse_task("reach: B", world).warning is None
