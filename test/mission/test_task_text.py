"""The key `accept_tasks`, and the text of a task."""

import json

import pytest
from shift_rig import SHIFT, delivery, shift

from tbt_planner.errors import InputError
from tbt_planner.mission import make_mission
from tbt_planner.mission.task import parse_task, robots_of, task_tree

WORLD = shift().world


def test_a_mission_that_accepts_tasks_needs_no_tree_and_has_no_horizon():
    mission = shift(steps=20)
    assert (mission.accepts_tasks, mission.capped, shift().objective) == (True, False, "time")
    closed = shift(tree={"constant": "success"}, objective="time", accept_tasks=False)
    assert shift(tree={"constant": "success"}).identity != closed.identity
    with pytest.raises(InputError, match=r"the key 'tree' is missing.*accept_tasks: true"):
        make_mission(SHIFT | {"accept_tasks": False, "steps": 20})


@pytest.mark.parametrize(
    ("text", "named", "needs_robot", "place"),
    [
        ("reach: A", "", True, (3, 0)),
        ("{robot: any, sequence: [{wait: 1s}, {reach: D, robot: any}, {reach: A}]}", "", True, (7, 5)),
        ("{reach: A, robot: r1}", "r1", False, None),
        ("{reach: A, robot: r2}", "r2", False, None),
        ("sequence: [{reach: A, robot: r2}, {reach: B}]", "r2", True, (7, 0)),
        ("reach: {r1: A, r2: B}", "r1 r2", False, None),
        ("do: pick", "", True, None),
        ("wait: 5s", "", False, None),
    ],
)
def test_a_task_says_which_robots_it_needs(text, named, needs_robot, place):
    task = parse_task(text, WORLD)
    assert (sorted(task.named), task.needs_robot) == (named.split(), needs_robot)
    assert not needs_robot or task.place == pytest.approx(place)


def test_any_stands_for_the_given_robot_but_not_in_an_actions_goal():
    mission = shift(actions={"call": {"type": "lift_msgs/action/Call", "takes": 2}})
    tree = task_tree("{do: call, robot: any, goal: {robot: any}}", mission.world, "r2")
    assert (robots_of(tree, mission.world), tree.job.fields) == ({"r2"}, {"robot": "any"})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "nothing"),
        ("reach: [", "task:"),
        ("reach: E", "task:1: reach: there is no region 'E'"),
        ("{reach: A, robot: r9}", "there is no robot 'r9'"),
        ("do: drop", "there is no action 'drop'"),
        ("tree: {reach: A}", "send only what is under 'tree'"),
        ("python: tree.py:make", "may not run code or read files"),
        ("sequence: [{xml: tree.xml}]", "unknown kind of node 'xml'"),
        ("{do: pick, type: os/action/System}", "unknown key 'type'"),
        ("{reach: A, stop: true, facing: 90deg}", "give r1 a 'heading'"),
        (json.dumps({"repeat": delivery("A", "B"), "times": 60}), "limit of 200"),
        ("reach: A" + " " * 10_000, "limit of 10,000 characters"),
    ],
    ids=lambda text: text[:30],
)
def test_a_wrong_task_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_task(text, WORLD)
