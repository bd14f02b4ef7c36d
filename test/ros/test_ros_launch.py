"""The launch files, where ROS's launch tools are installed."""

import os
import re
import shutil
import signal
import subprocess
import time
from importlib.util import find_spec
from pathlib import Path

import pytest
import yaml
from outside_robots import Robot, Ticker
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from ros_rig import PATIENCE, environment, mission_text
from ros_scenarios import STUDIES

from tbt_planner.msg import NodeStatus

pytestmark = pytest.mark.skipif(
    not (shutil.which("ros2") and shutil.which("launch_test")),
    reason="ros2 and launch_testing are not installed; the same studies run from plain processes",
)

LAUNCH = ["ros2", "launch", "tbt_planner"]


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


@pytest.mark.parametrize("file", ["battery", "fleet", "site", "shift", "simulation", "planner"])
def test_each_launch_file_takes_the_same_arguments(file, tmp_path):
    command = ["ros2", "launch", "tbt_planner", f"{file}.launch.py", "--show-args"]
    listed = subprocess.check_output(
        command, text=True, cwd=tmp_path, env=environment(tmp_path), timeout=PATIENCE
    )
    assert {"mission", "rviz", "solver", "namespace", "use_sim_time"} <= set(re.findall(r"'(\w+)':", listed))


def launch_with_rviz(rig, *arguments):
    """Return the words that RViz is started with. In its place stands a script that prints them."""
    program, words = rig.folder / "lib/rviz2/rviz2", rig.folder / "words"
    for file in (program, rig.folder / "share/ament_index/resource_index/packages/rviz2"):
        file.parent.mkdir(parents=True)
        file.write_text(f'#!/bin/sh\necho "$@" > {words}\n')
    program.chmod(0o755)
    path = f"AMENT_PREFIX_PATH={rig.folder}:{os.environ['AMENT_PREFIX_PATH']}"
    rig.run("launch", ["env", path, *LAUNCH, *arguments, f"namespace:={rig.namespace}"])
    rig.wait_for(lambda: words.exists() and words.read_text())
    return words.read_text().split()


def test_a_simulation_starts_rviz_with_a_view_of_its_mission_if_rviz_is_installed(rig):
    places = {"robots": {"rover": {"position": [70, 40]}}, "regions": {"A": {"x": [71, 72], "y": [40, 41]}}}
    mission = rig.write(mission_text({"reach": "A"}, **places))
    option, file, *rest = launch_with_rviz(rig, "simulation.launch.py", f"mission:={mission}")
    assert option == "--display-config"
    view = yaml.safe_load(Path(file).read_text())["Visualization Manager"]["Views"]["Current"]
    assert (view["X"], view["Y"]) == pytest.approx((71.5, 40.5), abs=1)
    assert {f"__ns:={rig.namespace}", "/clock:=clock"} <= set(rest)


def test_rviz_takes_the_users_own_file(rig):
    own = rig.write("Panels: []", "own.rviz")
    arguments = ["mission:=none.yaml", "rviz:=true", "trackers:=false", f"rviz_config:={own}"]
    assert launch_with_rviz(rig, "planner.launch.py", *arguments)[:2] == ["--display-config", own]


@pytest.mark.parametrize(
    ("run_id", "sections"),
    [("8742309944e2", ["/**", "/**/tbt_planner"]), ("no: 'it' \\ \"é\" #1", ["/**/tbt_planner", "/**"])],
)
def test_arguments_stay_text_and_win_over_every_section_of_the_params_file(rig, run_id, sections):
    rig.write(mission_text({"reach": "A"}), "1e3")
    ignored = {"mission": "other.yaml", "run_id": "other", "use_sim_time": True}
    settings = {name: {"ros__parameters": {**ignored, "solver": "scip", "gap": 0.25}} for name in sections}
    rig.write(yaml.safe_dump(settings, sort_keys=False), "0x10")
    arguments = ["mission:=1e3", f"run_id:={run_id}", "params_file:=0x10", f"namespace:={rig.namespace}"]
    rig.run("launch", ["env", "-C", rig.folder, *LAUNCH, "simulation.launch.py", "rviz:=false", *arguments])

    def values(node, *names):
        client = rig.node.create_client(GetParameters, f"{node}/get_parameters")
        answers = []
        while not any(answer.done() for answer in answers):  # A request can be lost in discovery.
            rig.wait_for(client.service_is_ready)
            answers.append(client.call_async(GetParameters.Request(names=names)))
            due = time.monotonic() + 2
            rig.wait_for(lambda due=due: answers[-1].done() or time.monotonic() > due)
        return [parameter_value_to_python(v) for v in next(a for a in answers if a.done()).result().values]

    assert values("tbt_planner", "run_id", "solver", "gap") == [run_id, "scip", 0.25]
    for node in ("tbt_planner", "tracker", "simulator"):
        assert values(node, "mission", "use_sim_time") == ["1e3", False]


def test_a_params_file_that_is_missing_starts_nothing(tmp_path):
    command = [*LAUNCH, "battery.launch.py", "params_file:=robot.yml"]
    done = subprocess.run(
        command, capture_output=True, text=True, cwd=tmp_path, env=environment(tmp_path), check=False
    )
    assert done.returncode and "params_file: there is no file 'robot.yml'" in done.stdout + done.stderr
    assert "process started" not in done.stdout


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
