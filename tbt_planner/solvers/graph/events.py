"""Events: the goals that a proof of the formula meets at one step each.

A sequence's graph decides its goals from first to last, so a bound knows nothing of the later ones. To let
a search settle any goal first, the goal gets an *indicator*: a free Boolean for each step, which says "this
is the step that counts". The formula is True exactly when it is so with at most one true indicator for each
event.

The event's *landmark* says that its goal and its indicator hold together at some step, whatever the order.
"""

from dataclasses import replace
from functools import cache

from tbt_planner.logic import formula as f
from tbt_planner.solvers.graph.traits import Traits

MOST_EVENTS = 62
"""Sets of events are masks of one word. Later goals have no indicator, which only makes the search slower."""

_PROVED_ONCE = (f.And, f.Or, f.AtLeast, f.Seq, f.Sel, f.Deadline, f.AnyHorizon)
"""A proof that one of these is True needs each operand to be True at one pair (t1, t2), or not at all."""


def indicator_name(event: int) -> str:
    """Return the name of the signal that stands for an event's indicators."""
    return f"\0pin {event}"


@cache
def _indicator(event: int) -> f.Formula:
    return f.at_least(indicator_name(event), 0.0)


def with_landmarks(formula: f.Formula, traits: Traits) -> list[f.Formula]:
    """Return the formula with indicators, and then each event's landmark."""
    landmarks: list[f.Formula] = []
    barren: set[int] = set()

    def with_indicator(goal: f.Formula) -> f.Formula:
        inner = visit(goal)
        if len(landmarks) == MOST_EVENTS or not traits.final(goal, 1):
            return inner
        event = f.And((_indicator(len(landmarks)), inner))
        landmarks.append(f.Eventually(event))
        return event

    def visit(part: f.Formula) -> f.Formula:
        if len(landmarks) == MOST_EVENTS or id(part) in barren:
            return part
        before, changed = len(landmarks), part
        if isinstance(part, f.Eventually):
            changed = part.map(with_indicator)
        elif isinstance(part, f.Until):
            changed = replace(part, goal=with_indicator(part.goal))
        elif isinstance(part, _PROVED_ONCE) and not traits.untimed(part):
            changed = part.map(visit)
        if len(landmarks) > before:
            return changed
        barren.add(id(part))
        return part

    top = visit(formula)
    return [top, *landmarks]
