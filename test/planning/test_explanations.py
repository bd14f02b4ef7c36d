# ruff: noqa: E501 (a table of cases)
import itertools
import re
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from monitored import on_a_line, samples

from tbt_planner.mission import load_mission, make_mission, plan_mission
from tbt_planner.model.plan import Plan, Status
from tbt_planner.planning.explain import conflict, explain
from tbt_planner.planning.explain.parts import parts_of
from tbt_planner.planning.explain.trials import Trials
from tbt_planner.semantics.monitor import Monitor
from tbt_planner.solvers import solve

CASES = Path(__file__).parents[1] / "cases"
AMPLE = 300.0
A, B, D = ({"reach": name} for name in "ABD")
TWO = {"r": {"position": [0, 0]}, "s": {"position": [0, 3]}}
APART = {"distance": 0.6, "norm": "l1"}


def why(tree, steps=8, **more):
    return explain(on_a_line(tree, steps, **more), time_limit=AMPLE)


def status_of(mission):
    return solve(mission.problem(), gap=0.999).status


def test_too_few_steps_says_how_many_are_enough():
    mission = load_mission(CASES / "too_few_steps.yaml")
    text = explain(mission, time_limit=AMPLE)
    enough = int(re.search(r"Nearest change that works: (\d+) steps are enough\.", text)[1])
    assert status_of(replace(mission, steps=enough)) in (Status.OPTIMAL, Status.FEASIBLE)
    assert status_of(replace(mission, steps=enough - 1)) is Status.INFEASIBLE


def test_goal_in_wall_says_that_b_lies_inside_o2():
    text = explain(load_mission(CASES / "goal_in_wall.yaml"), time_limit=AMPLE)
    assert text.startswith("Cause: B lies inside O2. Smallest conflict: 'Reach B' and the obstacle O2.")
    assert re.search(r"B moved by 0\.3[56] m", text)


def test_a_lack_of_time_does_not_hide_a_goal_in_a_wall():
    text = explain(replace(load_mission(CASES / "goal_in_wall.yaml"), steps=4), time_limit=AMPLE)
    assert text.startswith("Cause: B lies inside O2.")
    assert re.search(r"Changes that work together: B moved by [^;]*; \d+ steps\.$", text)


def test_two_robots_sent_to_one_spot_are_named():
    spot = {"S": {"x": [1, 1.2], "y": [1, 1.2]}}
    text = why({"reach": {"r": "S", "s": "S"}}, robots=TWO, regions=spot, separation=APART)
    assert "r and s are both sent to S at once, where they can be at most 0.4 m apart" in text
    assert "Nearest change that works: a separation of 0.4 m." in text


def test_one_spot_for_two_is_proved_and_named_behind_the_papers_corridor():
    settings = yaml.safe_load((CASES / "fleet_manhattan.yaml").read_text(encoding="utf-8"))
    mission = make_mission(settings | {"tree": {"reach": {"r1": "A", "r2": "A"}}})
    plan = plan_mission(mission, time_limit=AMPLE, explain_time=AMPLE)
    assert plan.status is Status.INFEASIBLE
    assert plan.as_json()["reason"].startswith("Cause: r1 and r2 are both sent to A at once")


@pytest.mark.parametrize(
    ("tree", "settings", "expected"),
    [
        (B, {"avoid": ["A"], "robots": {"r": {"position": [0.8, 0]}}}, ["r starts at (0.8, 0), inside A", "r starting at (0.5, 0)"]),
        (B, {"avoid": ["A"], "robots": {"r": {"position": [0.55, 0]}}}, ["inside the margin of A"]),
        (A, {"regions": {"A": {"x": [1, 2], "y": [0, 2], "margin": 0.7}}}, ["the margin of 0.7 m leaves A no inside", "a margin of 0.5 m for A"]),
        (A, {"avoid": ["A"]}, ["A is both a goal and an obstacle", "doing without the obstacle A"]),
        (D, {"workspace": {"x": [-1, 3], "y": [-1, 1]}}, ["D lies outside the workspace", "D moved by 0.7 m in -x"]),
        ({"wait": 1}, {"robots": TWO | {"s": {"position": [0.2, 0]}}, "separation": APART}, ["r starts 0.2 m from s"]),
        ({**D, "within": 1}, {}, ["'Reach D' and the acceleration limit", "2 steps more for the 'within' of 'Reach D' (3 in all)"]),
        ({"timeout": D, "after": 2}, {}, ["1 step more for the 'timeout'"]),
        ({**A, "hold": 9}, {}, ["11 steps are enough", "3 steps fewer for the 'hold'"]),
        (D, {"limits": {"accel": 1, "speed": 0.3}}, ["the speed limit of r", "a speed limit of 0.53 m/s for r"]),
        ({"sequence": [{"battery_at_least": 0.95}, A]}, {}, ["with r.battery at 90%", "a battery level of 95% for r"]),
        ({"battery_at_least": 0.5}, {"robots": {"r": {"position": [0, 0]}}}, ["with no reading of r.battery"]),
        ({"formula": "always[8,8](vx >= 1)"}, {}, ["ending at rest", "9 steps are enough"]),
        ({"formula": "x >= 1 and x <= -1"}, {}, ["alone", "doing without"]),
        ({"wait_for": "door"}, {"signals": {"door": False}}, ["with door at 0. Nearest change that works: door at 1."]),
        ({"formula": "2 * wind <= 9"}, {"signals": {"wind": 7}}, ["Nearest change that works: wind at 4.5."]),
        ({"formula": "wind > 8"}, {"signals": {"wind": 7}}, ["Nearest change that works: wind at 8.08."]),
        ({"sequence": [{"constant": "failure"}, D]}, {"steps": 3}, ["together: doing without 'Failure'; 4 steps."]),
        ({"sequence": [{"formula": "door"}, {"formula": "not door"}]}, {"signals": {"door": False}}, ["together: door at 1; doing without 'not door'."]),
        ({"sequence": [A, A, A]}, {"steps": 1}, ["hand-overs"]),
    ],
)  # fmt: skip
def test_the_text_names_the_cause_and_a_change(tree, settings, expected):
    text = why(tree, **settings)
    assert [phrase for phrase in expected if phrase not in text] == [], text


def test_a_deadline_is_blamed_together_with_the_node_that_it_follows():
    text = why(
        {"timeout": {"sequence": [{"formula": "eventually(x <= -9)"}, {**D, "within": 0}]}, "after": 8}, 12
    )
    assert "x <= -9" in text.partition("Nearest")[0]


def test_a_mission_with_a_plan_has_no_explanation():
    assert why(A) is None


def test_a_cancelled_explanation_claims_nothing():
    cancel = threading.Event()
    cancel.set()
    assert explain(load_mission(CASES / "too_few_steps.yaml"), cancel=cancel) is None


def test_a_conflict_that_is_not_proved_smallest_says_so(monkeypatch):
    plan, late = Trials.plan, [Plan(status=Status.TIMEOUT)]
    monkeypatch.setattr(Trials, "plan", lambda *arguments: late.pop() if late else plan(*arguments))
    text = why({"sequence": [{"wait": 0}, D]}, 3)
    assert text.startswith("Conflict (not proved smallest in the time limit): 'Reach D', ending at rest")


def test_in_mid_run_only_what_remains_is_blamed():
    mission = on_a_line({"sequence": [A, {"selector": [{"battery_at_least": 0.8}, D]}, B]}, 7)
    monitor = Monitor(mission)
    for sample in samples(".A..", "l"):
        monitor.update(sample)
    now = replace(mission, tree=monitor.remaining_tree(), steps=monitor.horizon - monitor.step)
    text = explain(now, mid_run=True, time_limit=AMPLE)
    assert text.startswith(
        "Smallest conflict: 'Reach D', 'Reach B', the acceleration limit and the 4 steps left."
    )
    assert "steps from here are enough" in text


def test_no_fewer_parts_conflict_on_random_missions():
    rng, sizes = np.random.default_rng(1), set()
    for _ in range(25):
        goals = [{"reach": str(name)} for name in rng.choice(list("ABD"), 3)]
        tree = {"sequence": [goals[0], {str(rng.choice(["selector", "parallel", "sequence"])): goals[1:]}]}
        mission = on_a_line(tree, int(rng.integers(3, 7)), avoid=["C"], limits={"accel": 1, "speed": 1.5})
        trials = Trials(AMPLE, None, "search", mid_run=False)
        found = conflict.find_conflict(mission, trials)
        assert (found is not None) == (status_of(mission) is Status.INFEASIBLE)
        if found is not None:
            assert found.smallest and trials.plan(mission, found.parts).status is Status.INFEASIBLE
            fewer = itertools.combinations(parts_of(mission), len(found.parts) - 1)
            assert all(trials.plan(mission, parts).found for parts in fewer)
            sizes.add(len(found.parts))
    assert len(sizes) > 1
