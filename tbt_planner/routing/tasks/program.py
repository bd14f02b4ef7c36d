"""Conditions as branching programs, which compiled code runs on one robot's state."""

import math
from collections.abc import Sequence

import numpy as np

from tbt_planner.routing.arrays import Record, Records
from tbt_planner.routing.tasks.conditions import COS, SIN, Condition, Literal, UnsupportedError
from tbt_planner.routing.tasks.swept import SweptLiteral
from tbt_planner.solvers.compiled import Floats, inlined, kernel

HOLDS, FAILS = -1, -2
"""Where a program ends."""

_QUANTITIES = ("x", "y", "dx", "dy")
TEST = np.dtype(
    [(name, "f8") for name in (*_QUANTITIES, *(f"other_{name}" for name in _QUANTITIES), "bound")]
    + [("cos", "f8"), ("sin", "f8"), ("least", "f8")]
    + [("other", "i8"), ("passed", "i8"), ("failed", "i8"), ("swept", "i8")],
    align=True,
)
"""A literal in routing's units, on this robot and perhaps an ``other``, and the test to go on with.

One on the heading asks for ``least`` along (``cos``, ``sin``). Whoever does not know the heading passes it.
All tests of a condition that must hold along the arcs are ``swept``.
"""

_ROUNDING = 1e-9


def compile_conditions(
    conditions: Sequence[Condition], robot: int, origin: Floats, time_step: float
) -> tuple[Records, list[int]]:
    """Return the tests of a robot's conditions, and the one with which each condition begins."""
    tests: list[tuple[float, ...]] = []
    shift, scale = (*origin.tolist(), 0.0, 0.0), (1.0, 1.0, 1 / time_step, 1 / time_step)

    def add(condition: Condition, passed: int, failed: int) -> int:
        if not isinstance(condition, Literal):
            following = passed if condition.every else failed
            for part in reversed(condition.parts):
                following = add(part, following, failed) if condition.every else add(part, passed, following)
            return following
        links = passed, failed, isinstance(condition, SweptLiteral)
        if condition.reads_only(COS, SIN):
            least = condition.bound - _ROUNDING if robot in condition.robots else -math.inf
            tests.append((*[0.0] * 8, -1.0, condition.weight(COS), condition.weight(SIN), least, -1, *links))
            return len(tests) - 1
        if len(others := condition.robots - {robot}) > 1:
            raise UnsupportedError("a condition ties more than two robots together")
        weights, bound = [0.0] * 8, condition.bound
        for owner, quantity, weight in condition.terms:
            weights[quantity + 4 * (owner != robot)] += weight * scale[quantity]
            bound -= weight * shift[quantity]
        tests.append((*weights, bound, 0.0, 0.0, -math.inf, min(others, default=-1), *links))
        return len(tests) - 1

    firsts = [add(condition, HOLDS, FAILS) for condition in conditions]
    return np.array(tests, dtype=TEST), firsts


@inlined
def own_part(test: Record, x: float, y: float, dx: float, dy: float) -> float:
    """Return by how much a state passes a test, without the other robot's terms."""
    return float(
        test["x"] * x + test["y"] * y + test["dx"] * dx + test["dy"] * dy - test["bound"] + _ROUNDING
    )


@kernel
def may_hold(tests: Records, first: int, x: float, y: float, dx: float, dy: float) -> bool:
    """Whether a condition holds in a state, if the other robots oblige."""
    while first >= 0:
        test = tests[first]
        first = test["passed"] if test["other"] >= 0 or own_part(test, x, y, dx, dy) >= 0 else test["failed"]
    return first == HOLDS
