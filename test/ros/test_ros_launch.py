"""The launch files, where ROS's launch tools are installed."""

import os
import re
import shutil
import signal
import subprocess
from importlib.util import find_spec
from pathlib import Path

import pytest
from outside_robots import Robot, Ticker
from ros_rig import PATIENCE, environment, mission_text
from ros_scenarios import STUDIES

from tbt_planner.msg import NodeStatus
from tbt_planner.resources import shipped

pytestmark = pytest.mark.skipif(
    not (shutil.which("ros2") and shutil.which("launch_test")),
    reason="ros2 and launch_testing are not installed; the same studies run from plain processes",
)


@pytest.mark.parametrize("study", STUDIES)
def test_the_study_succeeds_under_launch_testing(study, tmp_path, compiled):
    scenario = Path(find_spec("launch_scenario").origin)
    env = {**environment(tmp_path), "STUDY": study}
    env["PYTHONPATH"] = os.pathsep.join([str(scenario.parent), env.get("PYTHONPATH", "")])
    done = subprocess.run(
        ["launch_test", scenario],
        capture_output=True,
        text=True,
        env=env,
        cwd=tmp_path,
        timeout=2 * PATIENCE,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert len(re.findall("Ran 1 test", done.stdout + done.stderr)) == 2


@pytest.mark.parametrize("file", ["battery", "fleet", "site", "simulation", "planner"])
def test_each_launch_file_takes_the_same_arguments(file, tmp_path):
    command = ["ros2", "launch", "tbt_planner", f"{file}.launch.py", "--show-args"]
    listed = subprocess.check_output(
        command, text=True, cwd=tmp_path, env=environment(tmp_path), timeout=PATIENCE
    )
    assert {"mission", "rviz", "solver", "namespace", "use_sim_time"} <= set(re.findall(r"'(\w+)':", listed))


def test_a_study_starts_rviz_with_our_file_if_rviz_is_installed(rig):
    # In RViz's place stands a script that prints its arguments.
    program = rig.folder / "lib/rviz2/rviz2"
    for file in (program, rig.folder / "share/ament_index/resource_index/packages/rviz2"):
        file.parent.mkdir(parents=True)
        file.write_text(f'#!/bin/sh\necho "$@" > {rig.folder}/words\n')
    program.chmod(0o755)
    path = f"AMENT_PREFIX_PATH={rig.folder}:{os.environ['AMENT_PREFIX_PATH']}"
    launch = ["ros2", "launch", "tbt_planner", "battery.launch.py", f"namespace:={rig.namespace}"]
    rig.run("launch", ["env", path, *launch])
    rig.wait_for_state("executing")
    option, file, *rest = (rig.folder / "words").read_text().split()
    assert option == "--display-config"
    assert Path(file).read_text() == shipped("config/tbt_planner.rviz").read_text()
    assert {f"__ns:={rig.namespace}", "/clock:=clock"} <= set(rest)


def test_planner_launch_drives_outside_robots_restarts_a_killed_planner_and_ends_on_ctrl_c(rig):
    mission = rig.write(mission_text({"sequence": [{"reach": "A"}, {"reach": "C"}]}, steps=20))
    arguments = [f"mission:={mission}", f"namespace:={rig.namespace}", "use_sim_time:=true"]
    launch = rig.run("launch", ["ros2", "launch", "tbt_planner", "planner.launch.py", *arguments])
    ticker = Ticker(rig, Robot(rig), topic="/clock")
    rig.wait_for_status(lambda status: status.nodes and status.nodes[1].status == NodeStatus.SUCCESS)
    ticker.until = ticker.now
    os.kill(
        int(re.search(r"\[planner-1\]: process started with pid \[(\d+)\]", rig.log("launch"))[1]),
        signal.SIGKILL,
    )
    rig.wait_for(lambda: rig.log("launch").count("[planner-1]: process started") == 2)
    ticker.until, since = float("inf"), len(rig.statuses)
    assert rig.wait_for_end().status == NodeStatus.SUCCESS
    assert {status.nodes[1].status for status in rig.statuses[since:] if status.step >= 0} == {
        NodeStatus.SUCCESS
    }
    launch.send_signal(signal.SIGINT)
    assert launch.wait(PATIENCE) == 0
    assert rig.log("launch").count("process has finished cleanly") == 2
