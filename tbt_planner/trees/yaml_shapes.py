"""The shapes of the values that the nodes of a mission file hold."""

from __future__ import annotations

from tbt_planner.document import shapes
from tbt_planner.document.shapes import DECIMAL, NAME, TEXT, Shape
from tbt_planner.document.value import Value
from tbt_planner.logic.quantities import parse_angle, parse_level
from tbt_planner.trees.importer import MAX_NODES
from tbt_planner.trees.loop_rules import FOREVER


def _level(value: Value) -> float:
    written = shapes.text(value, "a battery level such as 0.8 or 80%")
    with value.blamed():
        return parse_level(written)


def _angle(value: Value) -> float:
    written = shapes.text(value, "an angle such as 1.57 (radians) or 90deg")
    with value.blamed():
        return parse_angle(written)


def _goal(value: Value) -> str | dict[str, str]:
    return _GOALS.read(value) if isinstance(value.data, dict) else NAME.read(value)


def _success(value: Value) -> str | int:
    is_count = shapes.text(value, "all, one or a count").lstrip("+-")[:1].isdigit()
    return (_COUNT if is_count else _POLICY).read(value)


def _times(value: Value) -> int:
    if not shapes.text(value, "a count or forever")[:1].isalpha():
        return int(_COUNT.read(value))
    _FOREVER.read(value)
    return FOREVER


LEVEL = Shape(
    _level, {"type": ["number", "string"], "minimum": 0, "maximum": 1, "pattern": rf"^\+?{DECIMAL}\s*%?$"}
)
ANGLE = Shape(
    _angle,
    {
        "type": ["number", "string"],
        "minimum": -6.3,
        "maximum": 6.3,
        "pattern": rf"^[-+]?{DECIMAL}\s*(deg|°|rad)?$",
    },
)
DURATION = Shape(
    lambda value: shapes.text(value, "a duration such as 10 (steps) or 5s"),
    {"type": ["integer", "string"], "minimum": 0, "pattern": rf"^\+?{DECIMAL}\s*(ms|s|min)?$"},
)
NODE = Shape(lambda value: value, {"$ref": "#/definitions/node"})

NODES = shapes.list_of(NODE, "[{reach: A}, {reach: B}]", 1, MAX_NODES)
_GOALS = shapes.table(NAME, "robots", 1, 1000)
_COUNT = shapes.number(1, whole=True)
_POLICY = shapes.choice("all", "one")
_FOREVER = shapes.choice("forever")
TIMES = Shape(_times, {"anyOf": [_COUNT.schema, _FOREVER.schema]})
FORMULA = Shape(TEXT.read, {"type": ["string", "boolean"], "minLength": 1})

GOAL = Shape(_goal, {"anyOf": [NAME.schema, _GOALS.schema]})
SUCCESS = Shape(_success, {"anyOf": [_POLICY.schema, _COUNT.schema]})
