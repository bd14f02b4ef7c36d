"""A formula with its horizon moved far away, so that one lowering serves every number of steps.

From one replan to the next, "until the end" is a smaller number and little else changes. Here a bound of
T - c becomes FAR - c, and ``shrunk`` turns each such number in the layers back into one for the T at hand.
"""

import math

from tbt_planner.logic import formula as f
from tbt_planner.solvers.compiled import Ints, entry

FAR = 1 << 29

_OUTER = (f.And, f.Or, f.AtLeast, f.Seq, f.Sel)
"""The operators through which windows are stretched. What lies inside a window stays the same object."""


def stretched(formula: f.Formula, steps: int) -> f.Formula:
    """Return the formula for a horizon of FAR. A guard of whole steps ends at T - 1, so that counts too."""
    done: dict[int, f.Formula] = {}

    def moved(bound: int) -> int:
        return bound if bound < steps - 1 else FAR + min(bound - steps, 1)

    def visit(part: f.Formula) -> f.Formula:
        if id(part) not in done:
            if isinstance(part, f.Windowed):
                begin, end = f.window_of(part, steps)
                begin = begin if begin < steps else moved(begin)
                done[id(part)] = f.with_fields(part, begin=begin, end=moved(end))
            else:
                done[id(part)] = part.map(visit) if isinstance(part, _OUTER) else part
        return done[id(part)]

    return visit(formula)


def fewest_steps(formula: f.Formula) -> float:
    """Return the least T for which a stretched formula may be lowered, which is infinite if there is none.

    There is none for an operator that is lowered once for each step or horizon. A window inside another is
    not stretched, so it must be shorter than T, or else run from 0 with no end.
    """
    fewest, seen, parts = 1.0, set(), [(formula, True)]
    for part, outer in parts:
        if isinstance(part, f.Windowed):
            if not outer and (part.begin or part.end is not None):
                fewest = max(fewest, math.inf if part.end is None else part.end + 1)
        elif not isinstance(part, f.CONNECTIVES) and not (outer and isinstance(part, _OUTER)):
            return math.inf
        below = outer and isinstance(part, _OUTER)
        for operand in part.operands:
            if not isinstance(operand, f.Predicate) and (id(operand), below) not in seen:
                seen.add((id(operand), below))
                parts.append((operand, below))
    return fewest


@entry
def shrunk(numbers: Ints, steps: int) -> Ints:
    """Return the numbers with each that counts from FAR counted from ``steps``."""
    result = numbers.copy()
    flat = result.ravel()
    for i in range(len(flat)):
        if flat[i] > FAR // 2:
            flat[i] += steps - FAR
    return result
