"""One robot: its limits, its state, and the signals by which formulas read that state."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from tbt_planner.model.angles import along
from tbt_planner.model.energy import Energy
from tbt_planner.model.polygon import Point
from tbt_planner.model.system import Array

STATE = ("x", "vx", "y", "vy")
"""A robot's states, in the paper's order."""

QUANTITIES = (*STATE, "battery")
"""All that a formula can read of a robot."""

Drive = Literal["holonomic", "differential"]

TURN = 1.5
"""The greatest turning rate of a robot whose mission gives none, in rad/s."""


def size_in(norm: str, vector: Iterable[float]) -> float:
    """Return a vector's length for the norm l2, and its larger part for linf."""
    x, y = vector
    return math.hypot(x, y) if norm == "l2" else float(max(abs(x), abs(y)))


@dataclass(frozen=True)
class Robot:
    """A disc that moves as a double integrator. ``battery`` is a fraction, or None for no reading.

    ``accel`` and ``speed`` limit each axis if ``norm`` is linf, and the vector's length if it is l2.
    ``index`` is its place in the fleet, which the world gives it.

    A differential robot moves only along its ``heading``, forwards or backwards. A holonomic one turns apart
    from how it moves, and with a heading of None it is never turned. ``turn`` limits the turning rate.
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
    drive: Drive = "holonomic"
    heading: float | None = None
    turn: float = TURN
    energy: Energy | None = None
    """With None, a plan takes its battery to stay as it is."""

    def __post_init__(self) -> None:
        if self.is_differential and self.heading is None:
            object.__setattr__(self, "heading", 0.0)

    @property
    def is_differential(self) -> bool:
        """Whether it cannot move sideways."""
        return self.drive == "differential"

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
    def heading_signals(self) -> tuple[str, str]:
        """The names of the heading's cosine and sine. Only a robot with a heading has them in its traces."""
        return self.signal("cos_heading"), self.signal("sin_heading")

    @property
    def motion_signals(self) -> tuple[str, ...]:
        """The names of ``state``, and of the heading if the robot has one."""
        return self.state_signals + (() if self.heading is None else self.heading_signals)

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
        """Return this robot in the sample's state. Its battery and heading stay if the sample has none.

        Of a differential robot's velocity, only the part along its heading is kept.
        """
        x, vx, y, vy = (sample[name] for name in self.state_signals)
        level = sample.get(self.battery_signal, self.battery)
        battery = None if level is None or math.isnan(level) else level
        cos, sin = (sample.get(name, math.nan) for name in self.heading_signals)
        heading = self.heading if math.isnan(cos + sin) else math.atan2(sin, cos)
        if self.is_differential and heading is not None:
            vx, vy = along(np.array([vx, vy]), heading).tolist()
        return replace(self, position=(x, y), velocity=(vx, vy), battery=battery, heading=heading)
