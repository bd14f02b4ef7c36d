"""What drains a robot's battery, and what a plan must leave in it. Levels are fractions of a full battery."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Errand:
    """Before all else, stand in a charger until the battery has a level."""

    charger: str
    level: float


@dataclass(frozen=True, kw_only=True)
class Caution:
    """What a live plan should keep in hand. Unlike the reserve, it is given up where no plan has it.

    Attributes:
        stretch: the factor by which the drain may still be too low.
        floor: the level to stay above, for the readings' noise.
        spare: what to have on top of that on reaching a charger after the plan, for the wait in its queue.
        fill: the level to which a stop charges if there is time, even if the plan needs less.
        overshoot: what to charge beyond a level that the tree asks for, as the readings must confirm that.
        depth: the metres by which to stand inside a charger.
    """

    stretch: float = 1.0
    floor: float = 0.0
    spare: float = 0.0
    fill: float = 0.0
    overshoot: float = 0.0
    depth: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Energy:
    """One robot's model. A mission gives the drains and the reserve, and a live run sets the rest.

    Attributes:
        per_metre: the drain for each metre of its path.
        per_second: the drain at all times, also in a charger.
        reserve: the level that the guard keeps, or None for no guard. No plan empties a battery even so.
        intake: the share of a charger's stated rate that it really gains.
    """

    per_metre: float = 0.0
    per_second: float = 0.0
    reserve: float | None = None
    intake: float = 1.0
    caution: Caution = Caution()
    errand: Errand | None = None

    @property
    def least(self) -> float:
        """The level below which no plan may go."""
        return self.reserve or 0.0

    def drain(self, metres: float, seconds: float) -> float:
        """Return what a way of that length and duration takes."""
        return self.per_metre * metres + self.per_second * seconds


def percent(level: float) -> str:
    """Return a level for a message, as in ``12.5%``."""
    return f"{round(100 * level, 1) + 0.0:g}%"
