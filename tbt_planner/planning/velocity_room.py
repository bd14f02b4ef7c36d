"""How much tracking margin a condition on velocity has room for."""

from __future__ import annotations

import math
from collections import defaultdict
from functools import cached_property

from tbt_planner.logic import formula as f
from tbt_planner.model.world import World

_SHARE = 1 / 3
"""Of a band of velocities, what the margin may take from each side."""

Direction = tuple[tuple[str, float], ...]


class VelocityRoom:
    """The tracking margin is chosen in metres, and may be wider than a formula's band of velocities.

    A bound's band ends at the nearest of three: a stand, the speed limit, and a bound that faces it.
    """

    def __init__(self, formula: f.Formula, world: World) -> None:
        self._formula, self._world = formula, world

    def limited(self, predicate: f.Predicate, depth: float) -> float:
        """Return the part of ``depth`` that fits. It is negative for a predicate that must be False."""
        direction, edge = _half_plane(predicate, depth > 0)
        facing = self._edges.get(tuple((name, -weight) for name, weight in direction), ())
        ends = [-other for other in facing if -other > edge]
        ends += [0.0] if edge <= 0 else []
        if len(direction) == 1:
            ends += [r.speed for r in self._world.robots if r.speed and direction[0][0] in r.velocity_signals]
        room = max(min(ends, default=math.inf) - edge, 0.0)
        return math.copysign(min(abs(depth), _SHARE * room), depth)

    @cached_property
    def _edges(self) -> dict[Direction, set[float]]:
        """For each direction, the least velocities along it that the formula asks for somewhere."""
        velocities = {name for robot in self._world.robots for name in robot.velocity_signals}
        edges, seen, stack = defaultdict(set), set(), [(self._formula, True)]
        while stack:
            part, wanted = stack.pop()
            if (id(part), wanted) in seen:
                continue
            seen.add((id(part), wanted))
            if not isinstance(part, f.Predicate):
                stack += [(below, wanted != isinstance(part, f.Not | f.Unproved)) for below in part.operands]
            elif part.terms and all(name in velocities for name, _ in part.terms):
                direction, edge = _half_plane(part, wanted)
                edges[direction].add(edge)
        return edges


def _half_plane(predicate: f.Predicate, wanted: bool) -> tuple[Direction, float]:
    """Return a unit direction and an edge. The predicate is as wanted where direction · velocity ≥ edge."""
    sign, length = 1 if wanted else -1, math.hypot(*(weight for _, weight in predicate.terms))
    direction = tuple(sorted((name, round(sign * weight / length, 9)) for name, weight in predicate.terms))
    return direction, (sign * predicate.bound + predicate.margin) / length
