"""The battery conditions among a formula's conditions, as bounds on one robot's level."""

from __future__ import annotations

import math

from tbt_planner.model.world import World
from tbt_planner.routing.tasks import conditions as c
from tbt_planner.routing.tasks.conditions import ALWAYS, BATTERY, IMPOSSIBLE, Condition, Junction, Literal

Bounds = tuple[int, float, float]
"""A robot, and the least and the greatest level that it may have."""


def reads_battery(condition: Condition) -> bool:
    """Whether a forecast comes into it."""
    return any(kind == BATTERY for literal in condition.literals for _, kind, _ in literal.terms)


def split(condition: Condition, world: World) -> tuple[Condition, list[Bounds]]:
    """Return the conjuncts that are no bound on a level, and those bounds.

    A sum of a level and anything else is read with the level as it is now. The evaluator has the last word.
    """
    if not world.has_energy or not reads_battery(condition):
        return condition, []
    rest, bounds = [], []
    for part in c.conjuncts(_unmixed(condition, world)):
        if isinstance(part, Literal) and part.reads_only(BATTERY):
            ((robot, _, weight),) = part.terms
            level = part.bound / weight
            bounds.append((robot, level, math.inf) if weight > 0 else (robot, -math.inf, level))
        else:
            rest.append(part)
    return c.join(rest, every=True), bounds


def _unmixed(condition: Condition, world: World) -> Condition:
    if isinstance(condition, Junction):
        return c.join((_unmixed(part, world) for part in condition.parts), every=condition.every)
    if len(condition.terms) == 1:
        return condition
    terms = tuple(term for term in condition.terms if term[1] != BATTERY)
    now = sum(w * (world.robots[r].battery or 0.0) for r, kind, w in condition.terms if kind == BATTERY)
    if terms:
        return Literal(terms, condition.bound - now)
    return ALWAYS if now >= condition.bound else IMPOSSIBLE
