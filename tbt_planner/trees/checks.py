"""py_trees' blackboard checks as formulas. A blackboard variable is an outside signal."""

from __future__ import annotations

import operator
import reprlib
from collections.abc import Callable
from functools import reduce
from numbers import Real
from typing import Any

import numpy as np
from py_trees import behaviours
from py_trees.common import ComparisonExpression

from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.logic.quantities import parse_level
from tbt_planner.logic.text import compare, is_set
from tbt_planner.model.world import World
from tbt_planner.trees.names import outside_signals, vocabulary

_RELATIONS: dict[Callable[..., Any], str] = {
    operator.ge: ">=",
    operator.le: "<=",
    operator.gt: ">",
    operator.lt: "<",
    operator.eq: "==",
    operator.ne: "!=",
    operator.is_: "==",
    operator.is_not: "!=",
}


def has_reading(variable: str, world: World) -> f.Formula:
    """Return the condition that a signal has a value. It is never Unknown."""
    flag = is_set(_signal(variable, world))
    return f.Deadline(flag | ~flag, 0)


def one_value(check: ComparisonExpression, world: World) -> f.Formula:
    """Return the condition that compares a variable with a number or a boolean."""
    signal, relation = _signal(check.variable, world), _relation(check.operator)
    generator = check.value_generator
    if getattr(generator, "__module__", None) != ComparisonExpression.__module__:
        raise InputError(
            "a function gives the value to compare with, so a plan cannot know it; give a number"
        )
    value = generator()
    if isinstance(value, bool | np.bool_) and relation in ("==", "!="):
        return is_set(signal) if bool(value) == (relation == "==") else ~is_set(signal)
    if not isinstance(value, Real):
        raise InputError(
            f"a signal is a number or a boolean, and cannot be compared with {reprlib.repr(value)}"
        )
    bound = parse_level(value) if signal in vocabulary(world).levels else float(value)
    return compare({signal: 1.0}, relation, bound)


def several_values(behaviour: behaviours.CheckBlackboardVariableValues, world: World) -> f.Formula:
    """Return the checks joined by and, or or xor."""
    parts = tuple(one_value(check, world) for check in behaviour.checks)
    if behaviour.operator is operator.and_:
        return f.And(parts)
    if behaviour.operator is operator.or_:
        return f.Or(parts)
    if behaviour.operator is operator.xor and len(parts) <= 8:
        return reduce(lambda a, b: (a & ~b) | (~a & b), parts)
    raise InputError("join the checks with operator.and_ or operator.or_, or up to 8 with operator.xor")


def with_every_reading(condition: f.Formula, world: World) -> f.Formula:
    """Return the condition, but not True while one of its outside signals has no reading."""
    flags = [is_set(name) for name in sorted(f.signals_of(condition) & outside_signals(world))]
    return f.And((condition, *(flag | ~flag for flag in flags))) if flags else condition


def two_variables(behaviour: behaviours.CompareBlackboardVariables, world: World) -> f.Formula:
    """Return the condition that compares two variables."""
    left, right = _signal(behaviour.var1_key, world), _signal(behaviour.var2_key, world)
    if left == right:
        raise InputError(f"this compares {left!r} with itself")
    return compare({left: 1.0, right: -1.0}, _relation(behaviour.operator), 0.0)


def _signal(variable: str, world: World) -> str:
    return vocabulary(world).signal(variable if variable in world.signals else variable.removeprefix("/"))


def _relation(function: Callable[..., Any]) -> str:
    if function not in _RELATIONS:
        raise InputError("the comparison's operator must be operator.eq, ne, lt, le, gt or ge")
    return _RELATIONS[function]
