"""``tbt-planner demo``, as a user runs it."""

import itertools
import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import shapely
from drawn_sites import obstacles
from PIL import Image
from ros_rig import PATIENCE, environment, mission_text, position, visits
from ros_scenarios import STUDY
from rosbags.highlevel import AnyReader

from tbt_planner.logic.k3 import Trit
from tbt_planner.mission import load_mission
from tbt_planner.resources import shipped
from tbt_planner.viz.colours import LIVE_OBSTACLE, robot_colour
from tbt_planner.viz.floor_plan import BLOCKED

COMMAND = [sys.executable, "-m", "tbt_planner"]


def run(folder, *words):
    options = {"cwd": folder, "env": environment(folder), "timeout": 2 * PATIENCE}
    return subprocess.run([*COMMAND, *words], capture_output=True, text=True, check=False, **options)


def in_bag(folder, topic):
    with AnyReader([folder / "run"]) as bag:
        connections = [connection for connection in bag.connections if connection.topic.endswith(topic)]
        assert len(connections) == 1
        return [
            bag.deserialize(data, connection.msgtype) for connection, _, data in bag.messages(connections)
        ]


def children(output):
    return [int(number) for number in re.findall(r"\(process (\d+)\)", output)]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.fixture(scope="module")
def demo(tmp_path_factory, compiled):
    folder = tmp_path_factory.mktemp("demo")
    done = run(folder, "demo", "--bag", "run", "--animation", "run.gif")
    assert done.returncode == 0, done.stdout + done.stderr
    return folder, done.stdout


def test_the_battery_falls_on_the_way_and_the_robot_drives_a_c_b(demo):
    folder, output = demo
    odometry = in_bag(folder, "rover/odom")
    assert position(odometry[0]) == (0, 0)
    assert visits(map(position, odometry), STUDY) == ["C", "A", "C", "B"]
    assert re.findall("the plan is (.*)", output) == [
        "Reach A > Battery >= 80% > Reach B",
        "Reach A > Recharge > Reach B",
    ]
    assert re.search(
        r"Reach A +RUNNING(.|\n)*Recharge \(reach\) +RUNNING.*active(.|\n)*Reach B +SUCCESS", output
    )
    assert len(set(children(output))) == 2 and not any(map(is_running, children(output)))


def test_the_picture_and_the_animation_show_the_robot(demo):
    def robot_pixels(image):
        pixels = np.asarray(image.convert("RGB")) / 255
        return np.count_nonzero(np.abs(pixels - robot_colour(0)).max(axis=2) < 0.1)

    with Image.open(demo[0] / "demo.png") as picture, Image.open(demo[0] / "run.gif") as animation:
        assert robot_pixels(picture) > 500
        first = robot_pixels(animation)
        animation.seek(animation.n_frames - 1)
        assert animation.n_frames > 50 and robot_pixels(animation) > first > 0


def test_check_on_the_bag_gives_the_statuses_that_the_node_published(demo):
    folder, _ = demo
    assert list((folder / "run").glob("*.mcap"))
    statuses = in_bag(folder, "tbt_planner/status")
    assert {status.step for status in statuses} >= set(range(statuses[-1].step))
    published = [(n.name, Trit(n.status).status, n.start, n.end) for n in statuses[-1].nodes]
    for options in ([], ["--resample"]):  # from the samples that the node judged, and from the odometry alone
        done = run(folder, "check", "battery", "run", "--json", *options)
        result = json.loads(done.stdout)
        assert (done.returncode, result["status"]) == (0, "SUCCESS")
        checked = [(n["name"], n["status"], n["start"], n["end"]) for n in result["nodes"]]
        width = 2 if options else 4
        assert [row[:width] for row in checked] == [row[:width] for row in published]


def test_the_site_succeeds_with_no_collision_and_check_agrees(tmp_path, compiled):
    done = run(tmp_path, "demo", "site", "--bag", "run", "--speed", "3")
    assert done.returncode == 0, done.stdout + done.stderr
    world = load_mission(shipped("config/site.yaml")).world
    # With no noise, the odometry is the true motion.
    tracks = [
        {
            (m.header.stamp.sec, m.header.stamp.nanosec): position(m)
            for m in in_bag(tmp_path, f"{r.name}/odom")
        }
        for r in world.robots
    ]
    paths = [
        np.array([track[time] for time in sorted(set(tracks[0]).intersection(*tracks))]) for track in tracks
    ]
    assert len(paths[0]) > 1000
    assert obstacles(world).distance(shapely.multipoints(np.vstack(paths))) > 0.25
    assert min(np.linalg.norm(a - b, axis=1).min() for a, b in itertools.combinations(paths, 2)) > 0.5
    robot = re.search(r"a pallet has fallen at .*, in the way of (r\d)", done.stdout)[1]
    assert f"{robot} went round the pallet" in done.stdout
    sent = in_bag(tmp_path, "/obstacles")[0]
    x, y, fell = sent.info.origin.position.x, sent.info.origin.position.y, sent.header.stamp.sec
    later = [point for track in tracks for time, point in track.items() if time[0] >= fell]
    assert shapely.box(x, y, x + 0.8, y + 0.6).distance(shapely.multipoints(later)) > 0.25
    statuses = in_bag(tmp_path, "tbt_planner/status")
    assert {status.horizon for status in statuses if status.nodes} == {-1}
    checked = json.loads(run(tmp_path, "check", "site", "run", "--json").stdout)["nodes"]
    assert [(n["status"], n["end"]) for n in checked] == [("SUCCESS", n.end) for n in statuses[-1].nodes]
    markers = {marker.ns: marker for marker in in_bag(tmp_path, "tbt_planner/markers")[-1].markers[::-1]}
    assert markers["live_obstacles"].points and markers["keepout"].points
    first, last = (np.count_nonzero(in_bag(tmp_path, "tbt_planner/map")[end].data) for end in (0, -1))
    assert last - first == 16 * 12  # the pallet
    assert markers["r1/robot"].scale.x == pytest.approx(0.5)
    with Image.open(tmp_path / "demo.png") as picture:
        pixels = np.asarray(picture.convert("RGB")) / 255
        assert (np.abs(pixels - BLOCKED).max(axis=2) < 0.01).mean() > 0.05
        assert (np.abs(pixels - LIVE_OBSTACLE).max(axis=2) < 0.01).sum() > 300


def test_a_mission_with_no_plan_ends_with_1_and_the_reason(tmp_path, compiled):
    (tmp_path / "my: wall #1.yaml").write_text(mission_text({"reach": "A"}, avoid=["A"]))
    done = run(tmp_path, "demo", "my: wall #1.yaml", "--ros-args", "-p", "max_extra_steps:=0")
    assert done.returncode == 1
    assert "no_plan" in done.stdout and re.search("did not succeed: .*the obstacle A", done.stderr)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["name.yaml"], "name.yaml: the robot's name 'my robot' cannot be a ROS name"),
        (["--bag", "name.yaml"], "exists already"),
        (["--animation", "run.mp4"], ".gif"),
        (["--speed", "0"], "--speed"),
        (["--namespace", "a b"], "the namespace 'a b' is not a ROS name"),
        (["--ros-args", "-p", "tracking_margin:=-1"], "parameter tracking_margin"),
    ],
)
def test_bad_input_ends_with_2_and_leaves_nothing(tmp_path, compiled, words, message):
    (tmp_path / "name.yaml").write_text(
        mission_text({"reach": "A"}, robots={"my robot": {"position": [0, 0]}})
    )
    done = run(tmp_path, "demo", *words)
    assert done.returncode == 2
    assert message in done.stderr and "Traceback" not in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["name.yaml"]


def test_a_licence_that_refuses_the_mission_ends_the_demo_before_it_starts(tmp_path):
    pytest.importorskip("gurobipy")
    if run(tmp_path, "plan", "battery", "--solver", "gurobi", "--gap", "0.9").returncode != 2:
        pytest.skip("Gurobi's licence is not the restricted one")
    done = run(tmp_path, "demo", "--solver", "gurobi")
    assert done.returncode == 2 and "restricted licence" in done.stderr and not children(done.stdout)


@pytest.mark.parametrize("how", ["ctrl-c", "kill"])
def test_no_process_outlives_the_demo(tmp_path, compiled, how):
    options = {"cwd": tmp_path, "env": environment(tmp_path), "start_new_session": True, "text": True}
    with subprocess.Popen(
        [*COMMAND, "demo"], stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options
    ) as demo:
        output = ""
        while "executing" not in output:
            line = demo.stdout.readline()
            assert line, output
            output += line
        if how == "kill":
            demo.kill()
        else:
            os.killpg(demo.pid, signal.SIGINT)
        _, errors = demo.communicate(timeout=PATIENCE)
    assert demo.returncode == {"ctrl-c": 130, "kill": -signal.SIGKILL}[how] and "Traceback" not in errors
    deadline = time.monotonic() + PATIENCE
    while any(map(is_running, children(output))):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_the_shift_takes_orders_until_it_is_stopped(tmp_path, compiled):
    done = run(tmp_path, "demo", "shift", "--bag", "run", "--speed", "3", "--seconds", "12")
    assert done.returncode == 0, done.stdout + done.stderr
    assert re.search(r"-1 goes to r\d: rack_\w to bench_\d", done.stdout)
    assert "r1 is charging" in done.stdout and (tmp_path / "demo.png").exists()
    assert {task.state for task in in_bag(tmp_path, "tbt_planner/fleet")[-1].tasks} <= {"queued", "executing"}
