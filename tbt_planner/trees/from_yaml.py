"""The tree nodes of a mission file, as py_trees behaviours."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from py_trees import behaviours, decorators
from py_trees.behaviour import Behaviour
from py_trees.common import OneShotPolicy
from py_trees.composites import Selector, Sequence

from tbt_planner.document import shapes
from tbt_planner.document.shapes import FLAG, NAME, Key, Record, Schema, Shape
from tbt_planner.document.value import Value
from tbt_planner.model.world import World
from tbt_planner.trees.assignment import ANY_ROBOT, for_robot
from tbt_planner.trees.behaviours import BatteryAtLeast, Holds, Reach, Satisfy, Wait
from tbt_planner.trees.charge import Charge
from tbt_planner.trees.composites import CheapestSelector, CountParallel, FirstSelector, Recovery, Within
from tbt_planner.trees.loop_rules import FOREVER, NO_LIMIT
from tbt_planner.trees.places import placed
from tbt_planner.trees.waits import Do, WaitFor, goal_fields
from tbt_planner.trees.yaml_shapes import ANGLE, DURATION, FORMULA, GOAL, LEVEL, NODE, NODES, SUCCESS, TIMES

_CONSTANTS = {"success": behaviours.Success, "failure": behaviours.Failure, "running": behaviours.Running}

_ROBOT = {"robot": Key(NAME, "The robot that is meant, in a fleet. With 'any', the planner chooses.")}
_ROBOT_BELOW = {
    "robot": Key(NAME, "The robot for each leaf below that names none. With 'any', one robot does them all.")
}
_MEMORY = {"memory": Key(FLAG, "Whether a condition that has passed stays passed. The default is true.")}


@dataclass(frozen=True)
class _Kind:
    """One kind of node: what its own key holds, its other keys, and how it is built."""

    key: str
    holds: Shape[Any]
    description: str
    build: Callable[[Record, World], Behaviour]
    options: Mapping[str, Key] = field(default_factory=dict)

    @property
    def has_children(self) -> bool:
        return self.holds is NODE or self.holds is NODES

    @cached_property
    def shape(self) -> Shape[Record]:
        own = Key(self.holds, self.description, required=True)
        below = _ROBOT_BELOW if self.has_children else {}
        return shapes.record(
            {self.key: own, **self.options, **below, "name": Key(NAME, "What to call this node.")}
        )


def build_tree(value: Value, world: World) -> Behaviour:
    """Return the py_trees tree of a node in a mission file."""
    kind = _kind_of(value)
    node = kind.shape.read(value)
    if node.get("robot", ANY_ROBOT) != ANY_ROBOT:
        _robot_name(node.at("robot"), world)
    behaviour = kind.build(node, world)
    if kind.has_children and "robot" in node:
        for_robot(node["robot"], behaviour)
    behaviour.name = node.get("name", behaviour.name)
    return placed(behaviour, value.where) if value.where else behaviour


def node_schema() -> Schema:
    """Return the JSON Schema of a node, which ``NODE`` refers to."""
    return {"oneOf": [kind.shape.schema for kind in _KINDS.values()]}


def region_name(value: Value, world: World) -> str:
    """Return the name of one of the world's regions."""
    name = NAME.read(value)
    with value.blamed():
        world.region(name)
    return name


def _robot_name(value: Value, world: World) -> str:
    name = NAME.read(value)
    with value.blamed():
        return world.robot(name).name


def _kind_of(value: Value) -> _Kind:
    if isinstance(value.data, list):
        raise value.error("expected one node, found a list; put the list under 'sequence:'")
    if not isinstance(value.data, dict):
        fix = "; put a space after the colon" if ":" in str(value.data) else ""
        raise value.error(f"expected a node such as 'reach: A', found {value.found}{fix}")
    kinds = [key for key in value.data if key in _KINDS]
    if len(kinds) > 1:
        raise value.keys[kinds[1]].error(
            f"a node has one kind, and this has both '{kinds[0]}' and '{kinds[1]}'; "
            "start each child of a list with '- ', and indent a child under its parent"
        )
    if kinds:
        return _KINDS[kinds[0]]
    options = {"name", *(option for kind in _KINDS.values() for option in kind.options)}
    for word, key in value.keys.items():
        if word not in options:
            fix = shapes.key_fix(word, value.data[word], _KINDS, "kinds")
            raise key.error(f"unknown kind of node {key.found}; {fix}")
    raise value.error(f"this node has no kind; the kinds are {', '.join(_KINDS)}")


def _children(node: Record, key: str, world: World) -> list[Behaviour]:
    return [build_tree(child, world) for child in node[key]]


def _sequence(node: Record, world: World) -> Behaviour:
    return Sequence("Sequence", node.get("memory", True), _children(node, "sequence", world))


def _selector(node: Record, world: World) -> Behaviour:
    selector = {"first": FirstSelector, "cheapest": CheapestSelector}.get(node.get("choose", ""), Selector)
    return selector("Selector", node.get("memory", True), _children(node, "selector", world))


def _parallel(node: Record, world: World) -> Behaviour:
    children, success = _children(node, "parallel", world), node.get("success", "all")
    count = {"all": len(children), "one": 1}.get(success, success)
    if count > len(children):
        raise node.at("success").error(f"{count} of {len(children)} children cannot succeed; lower the count")
    name = "Parallel" if success == "all" else f"Parallel, {count} of {len(children)}"
    return CountParallel(name, count, children)


def _reach(node: Record, world: World) -> Behaviour:
    goal = node.at("reach")
    if isinstance(goal.data, dict):
        for robot, region in goal.data.items():
            _robot_name(goal.keys[robot], world)
            region_name(region, world)
    else:
        region_name(goal, world)
    return Reach(
        node["reach"],
        **{key: node[key] for key in ("robot", "within", "hold", "stop", "facing") if key in node},
    )


def _battery(node: Record, _: World) -> Behaviour:
    return BatteryAtLeast(node["battery_at_least"], robot=node.get("robot"), margin=node.get("margin", 0.0))


def _wait_for(node: Record, _: World) -> Behaviour:
    if "takes" in node:
        return WaitFor(node["wait_for"], takes=node["takes"], robot=node.get("robot"))
    condition = Satisfy(node["wait_for"], robot=node.get("robot"))
    return decorators.FailureIsRunning(f"Wait for {condition.name}", condition)


def _constant(node: Record, _: World) -> Behaviour:
    return _CONSTANTS[node["constant"]](node["constant"].capitalize())


def _timeout(node: Record, world: World) -> Behaviour:
    return Within(f"Timeout {node['after']}", build_tree(node["timeout"], world), node["after"])


def _repeat(node: Record, world: World) -> Behaviour:
    return decorators.Repeat(_counted("Repeat", node), build_tree(node["repeat"], world), node["times"])


def _retry(node: Record, world: World) -> Behaviour:
    name, attempt = _counted("Retry", node), build_tree(node["retry"], world)
    if "recovery" not in node:
        return decorators.Retry(name, attempt, NO_LIMIT if node["times"] == FOREVER else node["times"])
    if node["times"] == FOREVER:
        raise node.at("times").error("with a 'recovery', give a number of attempts")
    return Recovery(name, attempt, build_tree(node["recovery"], world), node["times"] - 1)


def _counted(word: str, node: Record) -> str:
    return f"{word} {'forever' if node['times'] == FOREVER else node['times']}"


def _do(node: Record, world: World) -> Behaviour:
    with node.at("do").blamed():
        world.action(node["do"])
    return Do(node["do"], goal=node.get("goal"), robot=node.get("robot"))


def _guard(node: Record, world: World) -> Behaviour:
    condition = Holds(node["while"], robot=node.get("robot"))
    return decorators.EternalGuard(
        f"Guard {condition.leaf.name}", build_tree(node["guard"], world), condition
    )


def _one_shot(name: str, child: Behaviour) -> Behaviour:
    return decorators.OneShot(name, child, OneShotPolicy.ON_COMPLETION)


def _wrapper(key: str, description: str, decorator: Callable[[str, Behaviour], Behaviour]) -> _Kind:
    """A decorator with no options."""
    name = key.replace("_", " ").capitalize()
    return _Kind(key, NODE, description, lambda node, world: decorator(name, build_tree(node[key], world)))


_KINDS = {
    kind.key: kind
    for kind in (
        _Kind("sequence", NODES, "Do these one after another.", _sequence, _MEMORY),
        _Kind(
            "selector",
            NODES,
            "Do one of these.",
            _selector,
            {**_MEMORY, "choose": Key(shapes.choice("cheapest", "first"), "Which child that works to take.")},
        ),
        _Kind(
            "parallel",
            NODES,
            "Start all of these together.",
            _parallel,
            {"success": Key(SUCCESS, "How many must.")},
        ),
        _Kind(
            "reach",
            GOAL,
            "Get inside a region, or get each robot inside its own at the same step.",
            _reach,
            {
                **_ROBOT,
                "within": Key(DURATION, "The latest arrival, from this node's start."),
                "hold": Key(DURATION, "How long to stay after arriving."),
                "stop": Key(FLAG, "Whether to stand in the region, through the hold. The default is false."),
                "facing": Key(ANGLE, "With stop: the heading to stand at, in radians or as 90deg."),
            },
        ),
        _Kind(
            "battery_at_least",
            LEVEL,
            "A condition on the battery's level. It is Unknown with no reading.",
            _battery,
            {**_ROBOT, "margin": Key(LEVEL, "Within this of the level, the condition is Unknown.")},
        ),
        _Kind(
            "charge",
            LEVEL,
            "Stand in a charger until the battery has this level.",
            lambda node, _: Charge(node["charge"], at=node.get("at"), robot=node.get("robot")),
            {**_ROBOT, "at": Key(NAME, "The charger. The default is whichever is best.")},
        ),
        _Kind(
            "formula",
            FORMULA,
            "Make an STL formula True.",
            lambda node, _: Satisfy(node["formula"], robot=node.get("robot")),
            _ROBOT,
        ),
        _Kind("wait", DURATION, "Succeed after this long.", lambda node, _: Wait(node["wait"])),
        _Kind(
            "wait_for",
            FORMULA,
            "Keep running until this condition is True.",
            _wait_for,
            {**_ROBOT, "takes": Key(DURATION, "The time after which a plan expects it. The robot stands.")},
        ),
        _Kind(
            "do",
            NAME,
            "Send this one of the mission's actions while the robot stands, and end as it does.",
            _do,
            {**_ROBOT, "goal": Key(Shape(goal_fields, {"type": "object"}, True), "The fields of its goal.")},
        ),
        _Kind("constant", shapes.choice(*_CONSTANTS), "Always have this status.", _constant),
        _Kind(
            "timeout",
            NODE,
            "Run this node, and fail unless it succeeds in time.",
            _timeout,
            {"after": Key(DURATION, "The time allowed, as in 'after: 5s'.", required=True)},
        ),
        _Kind(
            "repeat",
            NODE,
            "Do this node several times over.",
            _repeat,
            {"times": Key(TIMES, "How often, as in 'times: 3' or 'times: forever'.", required=True)},
        ),
        _Kind(
            "retry",
            NODE,
            "Do this node again if it fails.",
            _retry,
            {
                "times": Key(TIMES, "The most attempts, as in 'times: 3'.", required=True),
                "recovery": Key(NODE, "A node to do before each further attempt."),
            },
        ),
        _Kind(
            "guard",
            NODE,
            "Run this node, and fail as soon as a condition is False.",
            _guard,
            {"while": Key(FORMULA, "The condition, as in 'while: battery >= 30%'.", required=True)},
        ),
        _wrapper("inverter", "Swap this node's success and failure.", decorators.Inverter),
        _wrapper("force_success", "Succeed when this node ends either way.", decorators.FailureIsSuccess),
        _wrapper("force_failure", "Fail when this node ends either way.", decorators.SuccessIsFailure),
        _wrapper("one_shot", "Never run this node again once it has ended.", _one_shot),
    )
}
