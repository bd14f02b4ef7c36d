"""``robot`` on a composite and ``stop`` on a reach, from each source of a tree to each use of it."""

import json

import numpy as np
import pytest
from monitored import on_a_line, samples, spans
from py_trees import composites, decorators
from py_trees.common import Status
from random_trees import ROBOTS, trace_of

from tbt_planner import Holds, InputError, Reach, Recording, Trit, for_robot, plan_mission
from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.recording.run import RecordedRun
from tbt_planner.recording.verdict import check_run
from tbt_planner.semantics.finish import finishes
from tbt_planner.semantics.monitor import Monitor
from tbt_planner.semantics.report import report

A, B, C = ({"reach": name} for name in "ABC")
DELIVERY = {"sequence": [A, C], "robot": "any"}


def fleet(tree, **keys):
    return on_a_line(tree, **{"robots": ROBOTS, "steps": 8, "version": 2} | keys)


def run_of(r, s):
    return [one | two for one, two in zip(samples(r), samples(s, "l", "s"), strict=True)]


def watching(mission, run):
    monitor = Monitor(mission)
    for sample in run:
        monitor.update(sample)
    return monitor


def ticked(root, mission, run):
    recording = Recording(mission.world)
    for sample in run:
        recording.add(sample)
        root.tick_once()
    return root.status


def xml(tmp_path, body, more=""):
    text = f'<root main_tree_to_execute="T"><BehaviorTree ID="T">{body}</BehaviorTree>{more}</root>'
    (tmp_path / "t.xml").write_text(text)
    return {"xml": str(tmp_path / "t.xml")}


def delivery():
    return for_robot("any", composites.Sequence("Sequence", True, [Reach("A"), Reach("C")]))


def test_a_composites_robot_goes_for_the_leaves_that_name_none():
    joint = {"reach": {"r": "A", "s": "B"}}
    inherited = {
        "robot": "s",
        "sequence": [A, {**B, "robot": "r"}, joint, {"inverter": {"formula": "x > 9"}}],
    }
    spelt_out = [{**A, "robot": "s"}, {**B, "robot": "r"}, joint, {"inverter": {"formula": "s.x > 9"}}]
    assert fleet(inherited).tree.formula == fleet({"sequence": spelt_out}).tree.formula


@pytest.mark.parametrize("version", [1, 2])
def test_any_is_an_or_over_the_robots_in_yaml_python_and_xml(version, tmp_path):
    each = f.Or(tuple(fleet({**DELIVERY, "robot": name}, version=version).tree.formula for name in ROBOTS))
    leaves = '<Reach region="A"/><Reach region="C"/>'
    bodies = (
        f'<Sequence robot="any">{leaves}</Sequence>',
        f'<ForRobot robot="any"><Sequence>{leaves}</Sequence></ForRobot>',
    )
    missions = [fleet(DELIVERY, version=version), fleet(delivery(), version=version)]
    missions += [fleet(xml(tmp_path, body), version=version) for body in bodies]
    assert [mission.tree.formula for mission in missions] == [each] * 4
    assert len({mission.identity for mission in missions}) == 1
    assert missions[0].identity != fleet({**DELIVERY, "robot": "r"}).identity


def test_a_users_own_for_robot_keeps_its_meaning(tmp_path):
    own = '<BehaviorTree ID="ForRobot"><Reach region="A" robot="{robot}"/></BehaviorTree>'
    assert fleet(xml(tmp_path, '<ForRobot robot="s"/>', own)).tree.name == "Reach A (s)"


def test_an_unknown_robot_is_refused():
    for tree in ({**DELIVERY, "robot": "t"}, for_robot("t", decorators.Inverter("Not", Reach("A")))):
        with pytest.raises(InputError, match="there is no robot 't'"):
            fleet(tree)


@pytest.mark.parametrize(("r", "s", "status"), [("A...", "...C", Trit.UNKNOWN), ("A...", ".A.C", Trit.TRUE)])
def test_one_robot_must_do_the_whole_subtree(r, s, status):
    mission, run = fleet(DELIVERY), run_of(r, s)
    assert watching(mission, run).status is status
    assert ticked(delivery(), mission, run_of(r.replace("A", "."), s)).name == status.status
    assert ticked(delivery(), mission, run_of("A...", "...C")) == Status.RUNNING


def test_progress_is_shown_once_saved_and_planned_on():
    mission, run = fleet(DELIVERY), run_of(".....", ".A..C")
    saved = json.loads(json.dumps(watching(mission, run[:3]).save()))
    monitor = Monitor.restore(mission, saved)
    assert spans(monitor) == [("R", 0, None), ("S", 0, 1), ("R", 2, None)]
    assert monitor.nodes()[0].robot == "s"
    assert Evaluator(trace_of(run[3:])).holds(monitor.remaining())
    assert not Evaluator(trace_of(run_of(".C", ".."))).holds(monitor.remaining())


@pytest.mark.parametrize("version", [1, 2])
def test_the_plan_and_check_name_the_robot_that_is_nearer(version):
    mission = fleet({"sequence": [B, C], "robot": "any"}, version=version)
    plan = plan_mission(mission)
    assert [node.get("robot") for node in plan.as_json()["nodes"]] == ["s", None, None]
    assert not plan.robots["r"].accel.any()
    verdict = check_run(mission, RecordedRun(plan.trace))
    assert (verdict.status, verdict.nodes[0].robot, verdict.splits[0]) == (Trit.TRUE, "s", [0])
    assert verdict.robustness[0] >= -1e-6


def test_a_guard_binds_its_condition_to_the_robot_that_does_its_child():
    guard = {"while": "battery >= 80%", "robot": "any"}
    assert watching(fleet({**guard, "guard": A}), run_of("..", ".A")).status is Trit.UNKNOWN
    assert watching(fleet({**guard, "guard": A}), run_of(".A", "..")).status is Trit.TRUE
    assert watching(fleet({**guard, "guard": {**A, "robot": "s"}}), run_of("..", ".A")).status is Trit.TRUE
    root = for_robot("s", decorators.EternalGuard("Guard", Reach("A"), Holds("battery >= 80%")))
    assert ticked(root, fleet(DELIVERY), run_of(".", ".")) == Status.FAILURE


def test_an_explanation_looks_into_the_subtree():
    reason = plan_mission(
        fleet({"sequence": [{**A, "stop": True}, {**C, "within": 0}], "robot": "any"}), explain_time=60
    ).reason
    assert "for the 'within' of 'Reach C'" in reason


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("tree", "r", "s", "expected"),
    [
        (DELIVERY, "A....", ".A.C.", {"r": 0, "s": 3}),
        ({**C, "robot": "any"}, "A...C", ".A.C.", {"r": 0, "s": 3}),
        ({"wait_for": "inside(C)", "robot": "any"}, "A.C..", ".A.C.", {"r": 2, "s": 0}),
        (
            {"sequence": [{"reach": {"r": "A", "s": "B"}}, {**C, "robot": "s"}, {"wait": 1}]},
            ".A...",
            ".BC..",
            {"r": 1, "s": 2},
        ),
        ({"repeat": DELIVERY, "times": 2}, "AC...", "..A.C", {"r": 1, "s": 4}),
    ],
)
def test_a_robot_finishes_with_the_last_leaf_that_it_really_did(tree, r, s, expected, version):
    mission, evaluator = fleet(tree, steps=4, version=version, avoid=["D"]), Evaluator(trace_of(run_of(r, s)))
    assert finishes(mission.world, mission.root, report(mission.root, evaluator), evaluator) == expected


STOP = {"reach": "A", "stop": True, "hold": 1}


@pytest.mark.parametrize("solver", ["search", "scip"])
def test_a_plan_stands_in_the_goal_through_the_hold(solver):
    if solver == "scip":
        pytest.importorskip("pyscipopt")
    plan = plan_mission(on_a_line({"sequence": [STOP, C]}, steps=7, version=2), solver=solver)
    end = plan.nodes[1].end
    assert plan.status.value == "optimal"
    assert np.abs(plan.robots["r"].velocity[end - 1 : end + 1]).max() < 1e-9
    assert plan.cost > plan_mission(on_a_line({"sequence": [{**STOP, "stop": False}, C]}, steps=7)).cost


@pytest.mark.parametrize(
    ("vx", "vy", "in_a_run", "in_a_plan"),
    [(0, 0, True, True), (0.049, 0, True, False), (0.03, -0.03, True, False), (0.04, 0.04, False, False)],
)
def test_a_run_stands_below_five_centimetres_a_second(vx, vy, in_a_run, in_a_plan, tmp_path):
    mission = on_a_line(STOP, version=2)
    run = [sample | {"r.vx": vx, "r.vy": vy} for sample in samples(".AA")]
    assert on_a_line(xml(tmp_path, '<Reach region="A" stop="true" hold="1"/>')).identity == mission.identity
    assert (watching(mission, run).status is Trit.TRUE) == in_a_run
    assert (check_run(mission, RecordedRun(trace_of(run))).status is Trit.TRUE) == in_a_run
    assert (ticked(Reach("A", stop=True, hold=1), mission, run) == Status.SUCCESS) == in_a_run
    assert (report(mission.tree, Evaluator(trace_of(run)))[0].status is Trit.TRUE) == in_a_plan


def test_a_plan_does_not_count_on_a_deadline_that_creeping_would_start_early():
    mission = on_a_line({"sequence": [{"reach": "A", "stop": True}, {**B, "within": 0}]}, version=2)
    for speed, succeeds in ((0.03, False), (0.3, True)):
        run = list(samples("AAB"))
        run[0]["r.vx"] = speed
        assert (watching(mission, run).status is Trit.TRUE) == succeeds
        assert Evaluator(trace_of(run)).holds(mission.tree.formula) == succeeds
