"""What a mission file means, however it is written."""

import json
import math
import subprocess
import sys

import numpy as np
import pytest
import yaml
from mission_texts import CLEAN, EVERY_KEY, changed, with_tree

from tbt_planner.logic import formula as f
from tbt_planner.mission import load_mission, make_mission, parse_mission
from tbt_planner.model.robot import Robot
from tbt_planner.model.world import Separation
from tbt_planner.semantics import nodes


def test_every_key_reaches_the_mission():
    mission = parse_mission(EVERY_KEY)
    world = mission.world
    assert (world.time_step, mission.steps) == (0.5, 40)
    assert world.robots == (Robot("r1", (0, 0), (0.1, 0), 0.9, 2, 2), Robot("r2", (0, 2), (0, 0), None, 1, 2))
    assert world.regions["B"].vertices == ((-3, 0), (-2, 0), (-2, 1), (-3, 1))
    assert (world.regions["B"].margin, world.avoid, world.separation) == (
        0.1,
        ("O1",),
        Separation(0.5, "linf"),
    )
    assert world.workspace.vertices[2] == (5, 5)
    assert (world.signals, mission.signal_topics) == ({"door_open": 1, "load": 0.5}, {"load": "/scale"})
    assert (mission.tree.name, mission.tree.memory) == ("All", False)
    together, selector, parallel, timeout, repeat, guard, forced = mission.tree.children
    assert together.leaf == f.Eventually(f.Always(world.inside("A", "r1") & world.inside("B", "r2"), 0, 2))
    assert selector.ordered and selector.children[0].leaf == f.at_least("r1.battery", 0.8, margin=0.01)
    assert [(type(node), node.count) for node in (parallel, timeout, repeat)] == [
        (nodes.Parallel, 2),
        (nodes.Timeout, 10),
        (nodes.Repeat, 2),
    ]
    assert timeout.children[0].leaf == f.Or(
        tuple(f.Eventually(world.inside("B", r), 0, 9) for r in ("r1", "r2"))
    )
    assert (type(guard), guard.leaf) == (nodes.EternalGuard, f.at_least("r1.battery", 0.3))
    results = [(node.on_success, node.on_failure) for _, _, node in forced.walk() if node.children]
    assert results == [(1, 1), (-1, -1), (-1, 1)]


def test_defaults_are_the_safe_ones():
    world = parse_mission(changed("safety: sampled\nend_at_rest: false\n", "")).world
    assert (world.safety, world.end_at_rest) == ("continuous", True)


def test_seconds_round_to_the_safe_side():
    mission = parse_mission(with_tree("{reach: A, within: 2.9s, hold: 600ms}"))
    assert mission.tree.leaf == f.Eventually(f.Always(mission.world.inside("A"), 0, 2), 0, 5)


@pytest.mark.parametrize(("success", "count"), [("all", 3), ("one", 1), ("2", 2), ("2.0", 2)])
def test_parallel_counts_its_successes(success, count):
    tree = f"{{parallel: [{{reach: A}}, {{reach: B}}, {{wait: 1}}], success: {success}}}"
    assert parse_mission(with_tree(tree)).tree.count == count


@pytest.mark.parametrize(
    ("written", "value"), [("off", 0), ("Yes", 1), ("40 %", 0.4), ("-2e1", -20), ("null", None), ("{}", None)]
)
def test_signal_is_a_number_or_no_reading(written, value):
    read = parse_mission(f"{CLEAN}signals: {{s: {written}}}").world.signals["s"]
    assert math.isnan(read) if value is None else read == value


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.001", "1e-3"),
        ("0.001", "1.0E-3"),
        ("0.001", ".001"),
        ("steps: 16", "steps: 16.0"),
        ("steps: 16", "steps: 016"),
        ("steps: 16", 'steps: "16"'),
        ("steps: 16", "steps: !!int 16"),
        ("steps: 16", "steps: 8 s"),
        ("steps: 16", "steps:\u00a016"),
        ("version: 1\n", ""),
        ("version: 1\n", "%YAML 1.2\n---\nversion: 1.0\n"),
        ("10}\n", "10}\n...\n"),
        ("10}\n", "10}\n---\n"),
        ("time_step: 0.5", "time_step: 500 ms"),
        ("0.8", "80 %"),
        ("0.8", "80\u202f%"),
        ("-1]", "\u22121]"),
        ("within: 10", "within: 5s, hold: 0, robot: null"),
        ("sampled", "Sampled"),
        ("false", "no"),
        ("false", "FALSE"),
        ("[O1]", "O1"),
        ("[O1]", "\n- O1"),
        ("accel: 1.0", "accel: +1, speed: ~"),
        ("[0, 0]", "[0, 0,]"),
        ("[0, 0]", "[-0.0, 0.0]"),
        ("[1, 1]]", "[1, 1], [1, 0], [1, -1]]"),
        ("[1.5, -1], [1.5, 1], [1, 1]", "[1, 1], [1.5, 1], [1.5, -1]"),
        (
            "A: {x: [2, 3], y: [0, 1], margin: 0.001}\n  B: {x: [2, 3],",
            "A: &a {x: [2, 3], y: [0, 1], margin: 0.001}\n  B: {<<: *a,",
        ),
        ("limits: {accel: 1.0}", "x-a: &a {accel: 1}\nx-b: &b {accel: 2}\nlimits: {<<: [*a, *b]}"),
        ("\n", "  # note\r\n\r\n"),
    ],
)
def test_ordinary_spelling_gives_the_same_mission(old, new):
    assert parse_mission(changed(old, new)).identity == parse_mission(CLEAN).identity


def test_json_is_a_mission_file():
    assert parse_mission(json.dumps(yaml.safe_load(CLEAN), indent="\t")) == parse_mission(CLEAN)


@pytest.mark.parametrize(
    "name", ["no", "on", "1", "1.10", "007", "null", "1e3", "2024-01-01", "Salle à manger"]
)
def test_a_name_stays_as_it_was_written(name):
    text = changed("O1", name, changed("rover", name, changed("reach: A", f"reach: {name}")))
    mission = parse_mission(text)
    assert (mission.world.avoid, mission.world.robots[0].name) == ((name,), name)
    assert mission.tree.children[0].leaf == f.Eventually(mission.world.inside(name))


def test_a_lone_obstacle_named_null_is_still_avoided():
    assert parse_mission(changed("O1", "null", changed("[O1]", "O1"))).world.avoid == ("null",)


def test_an_obstacle_listed_twice_gets_a_warning(caplog):
    assert parse_mission(changed("[O1]", "[O1, O1]")).world.avoid == ("O1",)
    assert "mission:11: avoid[1]: 'O1' is listed twice" in caplog.text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_file_from_windows_gives_the_same_mission(tmp_path, encoding):
    text = changed("O1", "Tür 1")
    (path := tmp_path / "my mission.yaml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    mission = load_mission(path)
    assert (mission.identity, mission.name) == (parse_mission(text).identity, "my mission")


def test_a_dict_gives_the_same_mission_as_a_file():
    settings = yaml.safe_load(EVERY_KEY)
    settings["robots"]["r2"] = {"position": np.array([0, 2]), "velocity": (np.float32(0), 0), "battery": None}
    assert make_mission(settings) == parse_mission(EVERY_KEY)


@pytest.mark.parametrize(("old", "new"), [("steps: 16", "steps: 17"), ("[O1]", "[]"), ("10}", "9}")])
def test_identity_changes_with_the_meaning(old, new):
    assert parse_mission(changed(old, new)).identity != parse_mission(CLEAN).identity


def test_identity_is_the_same_in_another_process():
    code = "import sys, tbt_planner.mission as m; print(m.parse_mission(sys.stdin.read()).identity)"
    printed = subprocess.check_output([sys.executable, "-c", code], input=EVERY_KEY, text=True)
    assert printed.strip() == parse_mission(EVERY_KEY).identity
