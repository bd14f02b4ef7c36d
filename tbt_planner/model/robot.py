"""One robot: its limits, its state, and the signals by which formulas read that state."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from tbt_planner.model.polygon import Point
from tbt_planner.model.system import Array

STATE = ("x", "vx", "y", "vy")
"""A robot's states, in the paper's order."""

QUANTITIES = (*STATE, "battery")
"""All that a formula can read of a robot."""


def size_in(norm: str, vector: Iterable[float]) -> float:
    """Return a vector's length for the norm l2, and its larger part for linf."""
    x, y = vector
    return math.hypot(x, y) if norm == "l2" else float(max(abs(x), abs(y)))


@dataclass(frozen=True)
class Robot:
    """A disc that moves as a double integrator. ``battery`` is a fraction, or None for no reading.

    ``accel`` and ``speed`` limit each axis if ``norm`` is linf, and the vector's length if it is l2.
    ``index`` is its place in the fleet, which the world gives it.
    """

    name: str
    position: Point = (0.0, 0.0)
    velocity: Point = (0.0, 0.0)
    battery: float | None = None
    accel: float = 1.0
    speed: float | None = None
    radius: float = 0.0
    norm: Literal["l2", "linf"] = "linf"
    index: int = field(default=0, compare=False)

    def signal(self, quantity: str) -> str:
        """Return the name under which a trace holds one of the robot's ``QUANTITIES``."""
        return f"{self.name}.{quantity}"

    @property
    def position_signals(self) -> tuple[str, str]:
        """The names of x and y."""
        return self.signal("x"), self.signal("y")

    @property
    def velocity_signals(self) -> tuple[str, str]:
        """The names of vx and vy."""
        return self.signal("vx"), self.signal("vy")

    @property
    def state_signals(self) -> tuple[str, ...]:
        """The names of ``state``."""
        return tuple(map(self.signal, STATE))

    @property
    def battery_signal(self) -> str:
        """The name of the battery's level."""
        return self.signal("battery")

    @property
    def state(self) -> tuple[float, float, float, float]:
        """The values of ``STATE``."""
        return self.position[0], self.velocity[0], self.position[1], self.velocity[1]

    @property
    def state_columns(self) -> slice:
        """Where the fleet's state vector holds ``state``."""
        return slice(len(STATE) * self.index, len(STATE) * (self.index + 1))

    @property
    def control_columns(self) -> slice:
        """Where the fleet's control vector holds this robot's ax and ay."""
        return slice(2 * self.index, 2 * self.index + 2)

    def size_of(self, vector: Iterable[float]) -> float:
        """Return the size of a velocity or an acceleration, as its limits measure it."""
        return size_in(self.norm, vector)

    def motion(self, states: Array, controls: Array) -> tuple[Array, Array, Array]:
        """Return its positions (T + 1, 2), velocities (T + 1, 2) and accelerations (T, 2) in a plan."""
        own = states[:, self.state_columns]
        return own[:, 0::2], own[:, 1::2], controls[:, self.control_columns]

    def at(self, sample: Mapping[str, float]) -> Robot:
        """Return this robot in the sample's state. Its battery stays as it is if the sample has none."""
        x, vx, y, vy = (sample[name] for name in self.state_signals)
        level = sample.get(self.battery_signal, self.battery)
        battery = None if level is None or math.isnan(level) else level
        return replace(self, position=(x, y), velocity=(vx, vy), battery=battery)
