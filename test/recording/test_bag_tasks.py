"""``check`` on the bag of a shift, as the planner's own messages give it."""

import json

import pytest
from shift_rig import SHIFT, ShiftRig, box, delivery, stop_at

from tbt_planner.cli import main

convert = pytest.importorskip("tbt_planner.ros.convert")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds a bag with a restart of the planner, in the middle of the task `carried`."""
    from tbt_planner.ros import qos
    from tbt_planner.ros.bag import new_bag
    from tbt_planner.ros.fleet_message import fleet_message

    folder = tmp_path_factory.mktemp("shift")
    rig = ShiftRig(progress_file=str(folder / "progress.json"), run_id="run")
    with new_bag(folder / "run") as bag:

        def odometry(robot, message):
            bag.write(f"/{robot}/odom", convert.odometry_message(message), rig.now, qos.STREAM)
            return message

        rig.odometry = odometry
        rig.send("carried", delivery("A", "B"))
        rig.send("late", stop_at("D", within=2))
        rig.send("cancelled", stop_at("D", hold="60s"))
        rig.until(lambda _: rig.picks and rig.position("r1")[0] > 4)
        rig.kill()
        rig.wait(3)
        rig.restart()
        rig.until_task("carried")
        rig.executive.cancel_task("cancelled", rig.now)
        rig.wait(1)
        for seen in rig.history:
            bag.write("/tbt_planner/status", convert.status_message(seen, "map"), seen.time, qos.LATCHED)
            bag.write("/tbt_planner/fleet", fleet_message(seen, "map"), seen.time, qos.LATCHED)
    return folder, rig


def check(folder, capsys, *words, **changes):
    (folder / "shift.yaml").write_text(json.dumps(SHIFT | changes))
    status = main(["check", str(folder / "shift.yaml"), str(folder / "run"), *words])
    return status, capsys.readouterr().out


def test_each_task_is_judged_as_the_planner_did(folder, capsys):
    folder, rig = folder
    status, out = check(folder, capsys, "--json")
    tasks = {task["id"]: task for task in json.loads(out)["tasks"]}
    assert status == 0
    assert (tasks["carried"]["status"], tasks["cancelled"]["status"]) == ("SUCCESS", "RUNNING")
    assert (tasks["late"]["state"], tasks["carried"]["robots"]) == ("failed", ["r1"])
    assert [node["end"] for node in tasks["carried"]["nodes"]] == [n.end for n in rig.tasks["carried"].nodes]


def test_a_success_that_the_samples_do_not_bear_out_is_named(folder, capsys):
    status, out = check(folder[0], capsys, regions=SHIFT["regions"] | {"B": box(9, 2)})
    assert status == 1
    assert "carried: RUNNING, though the planner said that it succeeded" in out


def test_tasks_are_judged_on_the_odometry_too(folder, capsys):
    _, out = check(folder[0], capsys, "--json", "--resample")
    assert json.loads(out)["tasks"][0]["status"] == "SUCCESS"
