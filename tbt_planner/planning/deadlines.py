"""What "as soon as possible" asks of a formula, as deadlines that a Problem can state."""

from __future__ import annotations

from tbt_planner.logic import formula as f
from tbt_planner.model.robot import Robot


def by_step(formula: f.Formula, step: int) -> f.Formula:
    """Return that the formula is True at some partial horizon up to a step."""
    may_lapse = any(isinstance(part, f.Unproved | f.Throughout) for part in f.all_parts(formula))
    return f.Deadline(f.AnyHorizon(formula) if may_lapse else formula, step)


def waits_for_the_end(formula: f.Formula) -> bool:
    """Whether the formula may need a window that lasts as long as the plan, such as a plain ``always``.

    It can then succeed at a plan's last step, though not at the same step of a longer plan.
    """
    seen, stack = set(), [(formula, True)]
    while stack:
        part, true = stack.pop()
        if (id(part), true) in seen:
            continue
        seen.add((id(part), true))
        if isinstance(part, f.Windowed | f.Until) and part.end is None and isinstance(part, f.Always) == true:
            return True
        asked = {True} if isinstance(part, f.Unproved) else {true != isinstance(part, f.Not)}
        asked |= {True} if isinstance(part, f.Deadline) else set()
        stack += [(operand, value) for operand in part.operands for value in asked]
    return False


def share_of(formula: f.Formula, robot: Robot) -> f.Formula | None:
    """Return the formula without what runs beside a robot's work or after it, or None if it has no work."""
    if isinstance(formula, f.Unproved) or f.signals_of(formula).isdisjoint(robot.state_signals):
        return None
    if not isinstance(formula, f.And | f.Seq):
        return formula
    shares = {
        i: own for i, child in enumerate(formula.children) if (own := share_of(child, robot)) is not None
    }
    if not shares:
        return None
    if isinstance(formula, f.And):
        return f.And(tuple(shares.values()))
    last = max(shares)
    return f.Seq((*formula.children[:last], shares[last])) if last else shares[last]
