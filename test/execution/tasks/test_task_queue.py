"""Tasks that join a running mission, on simulated robots."""

import json
from dataclasses import replace

import numpy as np
import pytest
from shift_rig import SHIFT, ShiftRig, delivery, shift, stop_at

from tbt_planner.errors import InputError
from tbt_planner.execution.snapshot import State
from tbt_planner.logic.k3 import Trit


def test_tasks_get_the_nearest_free_robot_in_their_order_and_the_mission_stays_open():
    rig = ShiftRig()
    idle = rig.wait(3)
    assert (idle.state, idle.horizon, idle.status) == (State.EXECUTING, -1, Trit.UNKNOWN)
    for name, tree in {"1": delivery("C", "D"), "2": {"robot": "any", **delivery("A", "B")}}.items():
        rig.send(name, tree)
    rig.send("3", stop_at("A"))
    rig.send("4", stop_at("C"))
    assert rig.until_task("1", "executing").robots == ("r2",)
    assert (rig.tasks["2"].robots, rig.tasks["3"].reason) == (("r1",), "no robot is free")
    assert {robot.name: robot.task for robot in rig.snapshot.fleet.robots} == {"r1": "2", "r2": "1"}
    assert [rig.until_task(name).state for name in "1234"] == ["succeeded"] * 4
    assert rig.tasks["3"].start <= rig.tasks["4"].start
    assert rig.picks == ["box", "box"]
    end = rig.wait(7)
    assert (end.state, end.fleet.tasks) == (State.EXECUTING, ())
    assert {snapshot.state for snapshot in rig.history if snapshot.step >= 0} == {State.EXECUTING}


def test_a_task_that_comes_fails_or_is_cancelled_leaves_the_other_robots_motion_alone():
    def path_of_r1(disturb):
        rig = ShiftRig()
        rig.wait(1)
        rig.send("long", delivery("A", "B"))
        rig.wait(1)
        for name, tree in (
            {"hopeless": stop_at("walled"), "cancelled": stop_at("D")}.items() if disturb else ()
        ):
            rig.send(name, tree)
        rig.wait(5)
        if disturb:
            assert rig.speed("r2") > 0.5
            assert rig.executive.cancel_task("cancelled", rig.now)
        assert rig.until_task("long").state == "succeeded"
        return rig, np.array(rig.path["r1"])

    (_, alone), (rig, among) = path_of_r1(False), path_of_r1(True)
    assert among == pytest.approx(alone)
    assert (rig.tasks["hopeless"].state, rig.tasks["cancelled"].state) == ("failed", "cancelled")
    assert "it has no plan" in rig.tasks["hopeless"].reason
    assert rig.speed("r2") < 0.01 and rig.position("r2")[0] < 6


@pytest.mark.parametrize(
    "tree",
    [
        {"formula": "eventually (inside(A) and inside(B))"},
        {"reach": "B", "within": 2},
        {"reach": {"r1": "walled", "r2": "D"}},
        {"constant": "failure"},
    ],
)
def test_a_task_that_cannot_be_done_ends_with_a_reason_and_frees_its_robot(tree):
    rig = ShiftRig(task_plan_timeout=1.0, time_limit=0.3)
    rig.send("bad", tree)
    rig.send("next", stop_at("A", robot="r1"))
    assert rig.until_task("bad", seconds=20).state == "failed"
    assert rig.tasks["bad"].reason
    assert rig.until_task("next").state == "succeeded"


def test_a_task_waits_for_the_robots_that_it_names_and_no_younger_one_takes_them():
    rig = ShiftRig()
    rig.send("first", stop_at("B", robot="r1"))
    rig.send("both", {"reach": {"r1": "A", "r2": "C"}})
    rig.send("younger", stop_at("D"))
    rig.until_task("first", "executing")
    assert (rig.tasks["both"].reason, rig.tasks["younger"].state) == ("it waits for r1 to be free", "queued")
    assert rig.until_task("both").robots == ("r1", "r2")
    assert rig.until_task("younger").start > rig.tasks["both"].end


def test_a_robot_that_the_missions_own_tree_needs_later_gets_no_task_until_then():
    tree = {"sequence": [{**delivery("C", "D"), "robot": "r2"}, stop_at("A", robot="r1")]}
    rig = ShiftRig(shift(tree=tree))
    rig.send("named", stop_at("B", robot="r1"))
    rig.send("free", stop_at("C"))
    rig.wait(2)
    assert rig.tasks["named"].reason == "it waits for r1, which the mission's own tree needs"
    assert rig.until_task("free").robots == ("r2",)
    assert rig.until_task("named").start > rig.snapshot.nodes[1].end
    assert rig.snapshot.state is State.EXECUTING


def test_a_round_for_any_robot_leaves_the_other_one_to_tasks():
    rig = ShiftRig(shift(tree={"times": "forever", "repeat": {"robot": "any", **delivery("A", "B", "own")}}))
    rig.wait(2)
    rig.send("task", delivery("C", "D"))
    assert (rig.until_task("task").state, rig.tasks["task"].robots) == ("succeeded", ("r2",))
    assert "own" in rig.picks


def test_a_task_waits_for_a_signal_with_the_usual_hysteresis():
    rig = ShiftRig(shift(signals={"heat": 60}))
    rig.send("task", {"sequence": [{"wait_for": "heat <= 50"}, stop_at("A")]})
    rig.wait(1)
    for heat in (60.5, 49.5):
        rig.executive.on_signal("heat", heat, rig.now)
        rig.wait(1)
    assert rig.tasks["task"].nodes[1].active
    rig.executive.on_signal("heat", 47.5, rig.now)
    assert rig.until_task("task").state == "succeeded"


def test_a_task_goes_to_a_robot_whose_battery_lasts_and_fails_if_none_could():
    robots = {name: SHIFT["robots"][name] | {"battery": level} for name, level in (("r1", 0.2), ("r2", 0.9))}
    rig = ShiftRig(shift(robots=robots, energy={"per_metre": "2%", "reserve": "10%"}))
    rig.wait(2)
    rig.send("near r1", stop_at("B"))
    rig.send("endless", {"repeat": {"sequence": [stop_at("A"), stop_at("D")]}, "times": 20})
    assert (rig.until_task("near r1").state, rig.tasks["near r1"].robots) == ("succeeded", ("r2",))
    assert rig.until_task("endless", seconds=5).reason.startswith("no robot can do it")
    assert "%" in rig.tasks["endless"].reason


def test_a_silent_robot_gets_no_task():
    rig = ShiftRig(silent_robot="keep_clear")
    rig.wait(1)
    rig.odometry = lambda robot, message: message if robot == "r2" else None
    rig.wait(1)
    rig.send("task", stop_at("A"))
    assert rig.until_task("task").robots == ("r2",)


def test_an_id_rejoins_its_task_before_and_after_its_end_and_the_queue_has_a_limit():
    rig = ShiftRig(max_tasks=1)
    rig.send("1", delivery("A", "B"))
    assert rig.send("1", delivery("A", "B")).state == "queued"
    with pytest.raises(InputError, match="the queue is full, with the 1 tasks of max_tasks"):
        rig.send("2", stop_at("A"))
    rig.until_task("1")
    rig.wait(7)
    assert rig.send("1", delivery("A", "B")).state == "succeeded"
    with pytest.raises(InputError, match="another tree has this id"):
        rig.send("1", stop_at("A"))
    with pytest.raises(InputError, match="one line of at most 100"):
        rig.send("a\nb", stop_at("A"))
    assert (rig.wait(2).fleet.tasks, rig.picks) == ((), ["box"])


def test_cancelling_the_mission_ends_its_tasks_and_it_takes_no_more():
    rig = ShiftRig()
    for name in "123":
        rig.send(name, stop_at("B"))
    rig.wait(2)
    rig.executive.cancel(rig.now)
    rig.update()
    assert {(task.state, task.reason) for task in rig.tasks.values()} == {
        ("cancelled", "the mission has ended (cancelled)")
    }
    with pytest.raises(InputError, match="accept_tasks"):
        rig.send("4", stop_at("B"))


@pytest.mark.parametrize(("run_id", "seconds"), [("", 1e5), ("run", 3), ("run", 1e5)])
def test_tasks_outlive_a_restart_with_their_progress_wherever_the_robots_stand(tmp_path, run_id, seconds):
    rig = ShiftRig(progress_file=str(tmp_path / "progress.json"), run_id=run_id)
    rig.send("done", stop_at("C"))
    rig.until_task("done")
    rig.send("carrying", {"timeout": delivery("A", "B"), "after": "60s", "robot": "r1"})
    rig.until(lambda _: rig.picks and rig.position("r1")[0] > 4)
    rig.send("queued", delivery("B", "A", "next") | {"robot": "r1"})
    rig.kill()
    rig.wait(3)
    rig.now += seconds
    rig.restart_simulator()
    rig.restart()
    assert rig.send("done", stop_at("C")).state == "succeeded"
    assert [rig.until_task(name).state for name in ("carrying", "queued")] == ["succeeded"] * 2
    assert rig.picks == ["box", "next"]


def test_an_action_that_was_under_way_at_a_restart_fails_its_task_and_is_not_sent_again(tmp_path):
    rig = ShiftRig(progress_file=str(tmp_path / "progress.json"))
    rig.send("task", {"retry": {"do": "pick", "goal": {"item": "box"}}, "times": 3})
    rig.until(lambda snapshot: any(robot.state == "acting" for robot in snapshot.fleet.robots))
    rig.kill()
    rig.restart()
    assert "outcome is unknown" in rig.until_task("task").reason
    assert len(rig.picks) <= 1


def test_after_an_edit_of_the_mission_each_task_is_done_or_says_why_not(tmp_path):
    rig = ShiftRig(progress_file=str(tmp_path / "progress.json"))
    for name, region in {"running": "B", "fits": "A", "gone": "D"}.items():
        rig.send(name, stop_at(region, robot="r1"))
    rig.until_task("running", "executing")
    rig.kill()
    rig.restart(shift(regions={name: {"x": [2, 3], "y": [0, 1]} for name in "AB"}, avoid=[]))
    assert "the mission was edited" in rig.until_task("running").reason
    assert rig.until_task("fits").state == "succeeded"
    assert "there is no region 'D'" in rig.until_task("gone").reason


def test_a_mission_of_another_name_leaves_the_tasks_for_the_one_that_accepted_them(tmp_path):
    rig = ShiftRig(progress_file=str(tmp_path / "progress.json"))
    first = rig.mission
    rig.send("task", stop_at("A"))
    rig.kill()
    rig.restart(replace(first, name="another"))
    assert rig.wait(1).fleet.tasks == ()
    assert "tasks are still open for another mission: 'mission'" in rig.log[0]
    rig.kill()
    rig.restart(first)
    assert rig.until_task("task").state == "succeeded"


def test_a_damaged_file_is_kept_aside_and_one_that_cannot_be_written_refuses_tasks(tmp_path):
    (tmp_path / "progress.json.tasks").write_text(json.dumps({"no": "database"}) * 20)
    rig = ShiftRig(progress_file=str(tmp_path / "progress.json"))
    assert "database" in (tmp_path / "progress.json.tasks.unread1").read_text()
    assert "the tasks cannot be read" in rig.log[0]
    assert rig.send("task", stop_at("A")).state == "queued"
    rig = ShiftRig(progress_file=str(tmp_path / "progress.json.tasks.unread1" / "progress.json"))
    with pytest.raises(InputError, match="tasks cannot be kept"):
        rig.send("task", stop_at("A"))
    assert rig.wait(1).state is State.EXECUTING
