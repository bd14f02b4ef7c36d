"""Formulas on the way between two samples, in the plain operators, so that every solver can take them."""

from collections.abc import Mapping

from tbt_planner.logic import formula as f

ONE_MORE = f.Eventually(f.TRUE, 1, 1)
"""True once the next sample has come."""

_LAST = f.Unproved(ONE_MORE)


def on_step(side: f.Formula, middle: f.Formula) -> f.Formula:
    """Return the formula that a half-plane holds all along the step that starts here.

    The step's parabola lies in the hull of its Bézier control points p[t], p[t] + v[t]·dt/2 and p[t+1].
    ``middle`` is the half-plane at the second.
    """
    return f.And((f.Always(side, 0, 1), middle))


def at_middle(side: f.Formula, velocities: Mapping[str, str], time_step: float) -> f.Formula:
    """Return a half-plane at a step's middle control point. ``velocities`` names each position's."""
    if not isinstance(side, f.Predicate):
        return side.map(lambda part: at_middle(part, velocities, time_step))
    speeds = tuple((velocities[name], weight * time_step / 2) for name, weight in side.terms)
    return f.Predicate(side.terms + speeds, side.bound, side.margin)


def each_step(step: f.Formula) -> f.Formula:
    """Return the formula that ``step`` holds of each step that lies between t1 and t2."""
    return f.Throughout(f.Or((step, _LAST)))


def swept_by(formula: f.Formula) -> f.Formula | None:
    """If ``each_step`` made the formula, return the condition whose half-planes each step must keep."""
    match formula:
        case f.Throughout(f.Or((step, last))) if last == _LAST:
            return _at_sample(step)
    return None


def _at_sample(formula: f.Formula) -> f.Formula:
    match formula:
        case f.And((f.Always(_, 0, 1), middle)) if _is_middle(formula.children[0].operands[0], middle):
            # A tracking margin moves the middle half-plane the furthest, so that one stands for all three.
            return f.rewrite(middle, _without_speeds)
        case f.Always(side, 0, 1):
            return side
    return formula.map(_at_sample)


def _is_middle(side: f.Formula, other: f.Formula) -> bool:
    if isinstance(side, f.Not) and isinstance(other, f.Not):
        return _is_middle(side.child, other.child)
    if not (isinstance(side, f.Predicate) and isinstance(other, f.Predicate)):
        return False
    return len(other.terms) == 2 * len(side.terms) and other.terms[: len(side.terms)] == side.terms


def _without_speeds(part: f.Formula) -> f.Formula:
    if isinstance(part, f.Predicate):
        return f.with_fields(part, terms=part.terms[: len(part.terms) // 2])
    return part
