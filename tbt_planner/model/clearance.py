"""Half-planes of which a robot must be in one, at a sample or all along a step."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from tbt_planner.logic import formula as f
from tbt_planner.logic.between import at_middle, on_step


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
        """One of them holds all along the step that starts here."""
        positions = {name for plane in self.planes for name in f.signals_of(plane)}
        velocities = {name: f"{name[:-1]}v{name[-1]}" for name in positions}
        return f.Or(
            tuple(on_step(plane, at_middle(plane, velocities, self.time_step)) for plane in self.planes)
        )


@dataclass(frozen=True)
class Clearance:
    """One thing to keep clear of: one robot from one convex obstacle, or two robots from each other."""

    guard: Literal["avoid", "separation"]
    robots: tuple[str, ...]
    region: str | None
    sides: Sides
