"""Every key of a mission file. The loader reads with these shapes, and the JSON Schema is made from them."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

from tbt_planner.document import shapes
from tbt_planner.document.shapes import DECIMAL, FLAG, NAME, TEXT, Key, Schema, Shape
from tbt_planner.document.value import Value
from tbt_planner.mission.actions import ACTIONS
from tbt_planner.mission.energy_keys import CHARGERS, ENERGY
from tbt_planner.model.region import MAX_CORNERS
from tbt_planner.trees.from_yaml import node_schema
from tbt_planner.trees.yaml_shapes import ANGLE, DURATION, LEVEL, NODE

VERSION = 2
MAX_STEPS = 10_000
MAX_ROBOTS = 100
MAX_REGIONS = 1_000
MAX_SIGNALS = 1_000
MAX_MASKS = 16
MAX_ALL_CORNERS = 10_000
MAX_ROBOT_CORNERS = 100_000
"""The most for the number of robots times all corners, which sets the number of predicates."""

_NUMBER = shapes.number()
_LENGTH = shapes.number(0)
_POSITIVE = shapes.number(1e-6)
_SECONDS = shapes.number(1e-4, 1e4)
_POINT = shapes.list_of(_NUMBER, "[1.5, -2]", 2, 2)
_NAMES = shapes.list_of(NAME, "[O1, O2]")


def _version(value: Value) -> int:
    if (version := shapes.number(1).read(value)) > VERSION:
        raise value.error(
            f"version {version:g} is newer than this tbt_planner, which reads up to {VERSION}; upgrade it"
        )
    return int(shapes.number(1, whole=True).read(value))


def _time_step(value: Value) -> float:
    if with_unit := re.fullmatch(rf"({DECIMAL})\s*(ms|s)", shapes.text(value, "a number of seconds")):
        seconds = float(with_unit[1]) / (1000 if with_unit[0].endswith("ms") else 1)
        value = Value(repr(seconds), value.where, value.parent, value.label)
    return float(_SECONDS.read(value))


def _interval(value: Value) -> tuple[float, float]:
    low, high = shapes.list_of(_NUMBER, "[low, high]", 2, 2).read(value)
    if low > high:
        raise value.error(
            f"the interval [{low:.12g}, {high:.12g}] is reversed; write [{high:.12g}, {low:.12g}]"
        )
    if low == high:
        raise value.error(f"the interval [{low:.12g}, {high:.12g}] has no width; move its ends apart")
    return low, high


def _avoid(value: Value) -> tuple[Value, ...]:
    """Return the names as they were written, so that one that is no region is refused at its own line."""
    return tuple(value.data) if isinstance(value.data, list) else (value,)


def _reading(value: Value) -> float:
    if value.is_null:
        return math.nan
    written = shapes.text(value, "a number, true, false or null")
    if written.endswith("%"):
        return LEVEL.read(value)
    return float(FLAG.read(value) if written.lower() in shapes.FLAGS else _NUMBER.read(value))


def _signal(value: Value) -> dict[str, object]:
    return _FED_SIGNAL.read(value) if isinstance(value.data, dict) else {"initial": _reading(value)}


def _map(value: Value) -> Mapping[str, Any]:
    """Return the map's ``file`` or its ``topic``, and any ``keepout``. Files are as they were written."""
    if not isinstance(value.data, dict):
        return {"file": _file(value)}
    given = _MAP.read(value)
    if "file" in given and "topic" in given:
        raise value.error(
            "give the map's 'file' or its 'topic', and not both; offline, --map-file stands in for the topic"
        )
    if "file" not in given and "topic" not in given:
        raise value.error("the key 'file' is missing; add it, or name the map's 'topic'")
    return given


def _map_topic(value: Value) -> str:
    topic = shapes.text(value, "the name of a topic, such as map")
    if topic.rpartition("/")[2] == "obstacles" or topic == "~/map":
        raise value.error(
            f"the planner has another use for the topic '{topic}'; name that of map_server, such as map"
        )
    return topic


def _file(value: Value) -> Value:
    shapes.text(value, "the name of a map's YAML file")
    return value


def _masks(value: Value) -> tuple[Value, ...]:
    return _FILES.read(value) if isinstance(value.data, list) else (_file(value),)


_FILES = shapes.list_of(Shape(_file, TEXT.schema), "[lanes.yaml]", 0, MAX_MASKS)
_MAP = shapes.record(
    {
        "file": Key(Shape(_file, TEXT.schema), "The map's YAML file, relative to this one."),
        "topic": Key(Shape(_map_topic, TEXT.schema), "Or else the topic on which it comes, such as map."),
        "keepout": Key(
            Shape(_masks, {"anyOf": [_FILES.schema, TEXT.schema]}, may_be_blank=True),
            "Masks in the same format. Their occupied cells are blocked too.",
        ),
    }
)
_INTERVAL = Shape(_interval, _POINT.schema)
_READING = Shape(_reading, {"anyOf": [_NUMBER.schema, FLAG.schema, LEVEL.schema, {"type": "null"}]})
_FED_SIGNAL = shapes.record(
    {
        "initial": Key(_READING, "The value for planning offline. Without it, there is no reading."),
        "topic": Key(TEXT, "The topic that feeds it live. The default is signals/NAME."),
    }
)
_LIMITS = shapes.record(
    {
        "accel": Key(_POSITIVE, "The greatest acceleration, in m/s²."),
        "speed": Key(_POSITIVE, "The greatest speed, in m/s."),
        "norm": Key(
            shapes.choice("linf", "l2"),
            "Whether they limit each axis (linf, the default) or the length (l2).",
        ),
        "turn": Key(shapes.number(0.01, 100), "The greatest turning rate, in rad/s. The default is 1.5."),
    }
)
_ROBOT = shapes.record(
    {
        "position": Key(_POINT, "[x, y] at the start, in metres. The default is [0, 0]."),
        "velocity": Key(_POINT, "[vx, vy] at the start, in m/s. The default is [0, 0]."),
        "battery": Key(LEVEL, "From 0 to 1, or as 80%. Without it, there is no reading."),
        "radius": Key(_LENGTH, "The radius of the disc that holds the robot, in metres. The default is 0."),
        "drive": Key(
            shapes.choice("holonomic", "differential"),
            "Whether it moves in any direction (holonomic, the default) or along its heading only.",
        ),
        "heading": Key(ANGLE, "Its heading at the start, in radians or as 90deg. The default is 0."),
        "limits": Key(_LIMITS, "Limits of this robot's own, each in place of the mission's."),
        "energy": Key(ENERGY, "Drains and a reserve of this robot's own, each in place of the mission's."),
    }
)
_OUTLINE = {
    "x": Key(_INTERVAL, "A box's [low, high] in x, in metres."),
    "y": Key(_INTERVAL, "A box's [low, high] in y, in metres."),
    "polygon": Key(
        shapes.list_of(_POINT, "[[0, 0], [1, 0], [0, 1]]", 3, MAX_CORNERS),
        "The corners in order, in place of x and y.",
    ),
}
_MARGIN = Key(_LENGTH, "Within this of an edge, in metres, a robot is neither inside nor outside.")
_ONE_OUTLINE = {
    "type": "object",
    "oneOf": [{"required": ["x"]}, {"required": ["polygon"]}],
    "dependencies": {"x": ["y"], "y": ["x"]},
}
_REGION, _WORKSPACE = (
    Shape(shape.read, shape.schema | _ONE_OUTLINE)
    for shape in (shapes.record(_OUTLINE | {"margin": _MARGIN}), shapes.record(_OUTLINE))
)
_SEPARATION = shapes.record(
    {
        "distance": Key(_LENGTH, "The least distance between every two robots, in metres.", required=True),
        "norm": Key(shapes.choice("l1", "linf"), "How the distance is measured. The default is l1."),
    }
)

SOURCES = {
    "python": shapes.record(
        {
            "python": Key(
                TEXT, "my_tree.py:create_tree or package.module:function, which returns a tree.", True
            )
        }
    ),
    "xml": shapes.record({"xml": Key(TEXT, "A BehaviorTree.CPP file, relative to this one.", True)}),
}
"""What ``tree`` may hold in place of a node."""

VERSION_KEY = Key(Shape(_version, {"enum": [1, VERSION]}), "The version of this format. The default is 1.")

MISSION = shapes.record(
    {
        "version": VERSION_KEY,
        "time_step": Key(
            Shape(_time_step, _SECONDS.schema | {"pattern": rf"^\+?{DECIMAL}\s*(ms|s)?$"}),
            "The seconds between two samples.",
            required=True,
        ),
        "steps": Key(
            Shape(DURATION.read, DURATION.schema | {"minimum": 1, "maximum": MAX_STEPS}),
            "The number of controls. The plan has one more sample. With 'objective: time', an optional cap.",
        ),
        "objective": Key(
            shapes.choice("effort", "time"),
            "What a plan has the least of: effort (the default), or time until the tree succeeds.",
        ),
        "map": Key(
            Shape(
                _map,
                {
                    "anyOf": [
                        TEXT.schema,
                        _MAP.schema | {"oneOf": [{"required": ["file"]}, {"required": ["topic"]}]},
                    ]
                },
            ),
            "A map as Nav2's map_server reads it. The robots keep to its free cells.",
        ),
        "limits": Key(_LIMITS, "The limits of every robot."),
        "workspace": Key(_WORKSPACE, "A box or a convex polygon that the robots never leave."),
        "robots": Key(shapes.table(_ROBOT, "robots", 1, MAX_ROBOTS), "Each robot by name.", required=True),
        "regions": Key(shapes.table(_REGION, "regions", 0, MAX_REGIONS), "Each box or polygon by name."),
        "avoid": Key(
            Shape(_avoid, {"anyOf": [_NAMES.schema, NAME.schema]}, may_be_blank=True),
            "The regions that are obstacles.",
        ),
        "separation": Key(_SEPARATION, "How far the robots keep apart."),
        "energy": Key(ENERGY, "What drains every robot's battery, and the level to keep. Plans forecast it."),
        "chargers": Key(CHARGERS, "The regions that charge, by name. Each takes one robot at a time."),
        "safety": Key(
            shapes.choice("continuous", "sampled"),
            "Whether robots keep clear all along their paths (the default), or at the samples only.",
        ),
        "end_at_rest": Key(FLAG, "Whether the robots stand still at the last step. The default is true."),
        "hand_over": Key(
            shapes.choice("at_once", "any_step"),
            "When a plan starts a child: at the step after its sibling has ended (the default of version 2), "
            "or at any later step (the default of version 1).",
        ),
        "signals": Key(
            shapes.table(
                Shape(_signal, {"anyOf": [_READING.schema, _FED_SIGNAL.schema]}), "signals", 0, MAX_SIGNALS
            ),
            "Each blackboard variable by name, with its value.",
        ),
        "actions": ACTIONS,
        "accept_tasks": Key(
            FLAG, "Whether a live run stays open for tasks, and needs no tree. The default is false."
        ),
        "tree": Key(
            Shape(NODE.read, {"anyOf": [NODE.schema, *(source.schema for source in SOURCES.values())]}),
            "A node, or the Python function or XML file that gives the tree.",
        ),
    },
    spare="x-",
)


_QUICKEST = {"properties": {"objective": {"const": "time"}}, "required": ["objective"]}
_OPEN_FOR_TASKS = {
    "properties": {"accept_tasks": {"enum": [True, *(word for word, flag in shapes.FLAGS.items() if flag)]}},
    "required": ["accept_tasks"],
}
_MAY_BE_ENDLESS = {"properties": {"tree": {"$ref": "#/definitions/endless"}}}
_ENDLESS = {
    "description": "What holds 'times: forever' at any depth, or names a tree in another file.",
    "anyOf": [
        {"type": "object", "required": ["repeat", "times"], "properties": {"times": {"const": "forever"}}},
        *({"type": "object", "required": [source]} for source in SOURCES),
        {"type": "object", "not": {"additionalProperties": {"not": {"$ref": "#/definitions/endless"}}}},
        {"type": "array", "contains": {"$ref": "#/definitions/endless"}},
    ],
}


def mission_schema() -> Schema:
    """Return the JSON Schema of a mission file."""
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "tbt_planner mission",
        **MISSION.schema,
        "anyOf": [{"properties": {"tree": {"type": "object"}}, "required": ["tree"]}, _OPEN_FOR_TASKS],
        "if": {"anyOf": [_QUICKEST, _OPEN_FOR_TASKS, _MAY_BE_ENDLESS]},
        "else": {"properties": {"steps": {"not": {"type": "null"}}}, "required": ["steps"]},
        "definitions": {"node": node_schema(), "endless": _ENDLESS},
    }
