"""``drive``, ``heading``, ``turn`` and ``facing``, as people write them."""

import math

import pytest

from tbt_planner import load_mission, make_mission
from tbt_planner.errors import InputError
from tbt_planner.trees import Reach

STOP = {"reach": "A", "stop": True}


def mission(robot=(), tree=STOP, **more):
    settings = {
        "time_step": 1,
        "steps": 9,
        "limits": {"accel": 1},
        "robots": {"r": dict(robot)},
        "tree": tree,
    }
    return make_mission(settings | {"regions": {"A": {"x": [1, 2], "y": [1, 2]}}} | more)


@pytest.mark.parametrize("written", [-math.pi / 2, "-90deg", "-90 DEG", "\u221290°", "-1.5707963268rad"])
def test_an_angle_is_radians_or_has_its_unit(written):
    assert mission({"heading": written}).world.robots[0].heading == pytest.approx(-math.pi / 2)


def test_only_a_robot_that_needs_a_heading_has_one():
    assert mission().world.robots[0].heading is None and not mission().site_keys
    assert mission({"drive": "differential"}).world.robots[0].heading == 0
    assert mission(tree=STOP | {"facing": 1}).world.robots[0].heading == 0
    assert mission({"drive": "differential", "velocity": [0, 1]}).world.robots[0].heading == math.pi / 2


def test_facing_means_the_same_in_yaml_python_and_xml(tmp_path):
    (tmp_path / "tree.xml").write_text(
        '<root BTCPP_format="4"><BehaviorTree ID="T">'
        '<Reach region="A" stop="true" facing="90deg"/></BehaviorTree></root>'
    )
    (tmp_path / "m.yaml").write_text(
        "{time_step: 1, steps: 9, limits: {accel: 1}, robots: {r: {}}, regions: {A: {x: [1, 2], y: [1, 2]}},"
        " tree: {xml: tree.xml}}"
    )
    ways = mission(tree=Reach("A", stop=True, facing=math.pi / 2)), load_mission(tmp_path / "m.yaml")
    assert {way.identity for way in ways} == {mission(tree=STOP | {"facing": "90deg"}).identity}


def test_each_key_changes_the_identity():
    robots = (
        {},
        {"heading": 0},
        {"heading": 1},
        {"drive": "differential"},
        {"heading": 0, "limits": {"turn": 1}},
    )
    assert len({mission(robot).identity for robot in robots}) == len(robots)


@pytest.mark.parametrize(
    ("robot", "tree", "words"),
    [
        ({"heading": 90}, STOP, "for degrees write 90deg"),
        ({"heading": "north"}, STOP, "expected an angle"),
        ({"drive": "diferential"}, STOP, "differential"),
        ({"limits": {"turn": 0}}, STOP, "at least 0.01"),
        ({"drive": "differential", "heading": 0, "velocity": [0, 1]}, STOP, "1.57 rad off it"),
        ({}, {"reach": "A", "facing": 1}, "set 'stop' to true"),
    ],
)
def test_a_mistake_is_refused_with_its_fix(robot, tree, words):
    with pytest.raises(InputError, match=words):
        mission(robot, tree)
