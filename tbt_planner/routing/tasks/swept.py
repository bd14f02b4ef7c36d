"""Conditions that must hold along the arcs between the samples, as those of a guard do."""

from dataclasses import dataclass

from tbt_planner.logic import formula as f
from tbt_planner.logic.between import swept_by
from tbt_planner.routing.tasks.conditions import Condition, Conditions, Literal, join


@dataclass(frozen=True)
class SweptLiteral(Literal):
    """In a rule, it counts for a step only if it holds at all three Bézier points of that step's arc."""


def swept(formula: f.Formula, conditions: Conditions) -> Condition | None:
    """Return the condition of a formula that ``logic.between.each_step`` made, and None for any other."""
    at_sample = swept_by(formula)
    condition = None if at_sample is None else conditions.of(at_sample)
    return None if condition is None else _marked(condition)


def _marked(condition: Condition) -> Condition:
    if isinstance(condition, Literal):
        return SweptLiteral(condition.terms, condition.bound)
    return join(map(_marked, condition.parts), every=condition.every)
