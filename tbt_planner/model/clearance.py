"""Half-planes of which a robot must be in one, at a sample or all along a step."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from tbt_planner.logic import formula as f


@dataclass(frozen=True)
class Sides:
    """Half-planes on the robots' positions, of which one must hold. Each formula is built once."""

    planes: tuple[f.Formula, ...]
    time_step: float

    @cached_property
    def at_sample(self) -> f.Formula:
        """One of them holds at this sample."""
        return f.Or(self.planes)

    @cached_property
    def over_step(self) -> f.Formula:
        """One of them holds all along the step that starts here.

        The step's parabola lies in the hull of its Bézier control points p[t], p[t] + v[t]·dt/2 and p[t+1].
        """
        return f.Or(tuple(f.And((f.Always(plane, 0, 1), self._at_middle(plane))) for plane in self.planes))

    def _at_middle(self, part: f.Formula) -> f.Formula:
        if not isinstance(part, f.Predicate):
            return part.map(self._at_middle)
        half = self.time_step / 2
        speeds = tuple((f"{name[:-1]}v{name[-1]}", weight * half) for name, weight in part.terms)
        return f.Predicate(part.terms + speeds, part.bound, part.margin)


@dataclass(frozen=True)
class Clearance:
    """One thing to keep clear of: one robot from one convex obstacle, or two robots from each other."""

    guard: Literal["avoid", "separation"]
    robots: tuple[str, ...]
    region: str | None
    sides: Sides
