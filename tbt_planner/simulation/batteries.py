"""The simulated robots' batteries."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np

from tbt_planner.execution.trajectory import Motion
from tbt_planner.logic.progression import STANDING
from tbt_planner.model.energy import Energy
from tbt_planner.model.world import World


class BatteryOptions(Protocol):
    """The simulator's settings that concern them."""

    @property
    def drain(self) -> float: ...
    @property
    def charge(self) -> float: ...
    @property
    def chargers(self) -> str: ...
    @property
    def drain_factor(self) -> float: ...
    @property
    def charge_factor(self) -> float: ...


class Batteries:
    """The true levels. They follow the mission where it has ``energy``, and otherwise the options.

    A mission's charger serves one robot at a time, and only one that stands. A charger of the options serves
    any robot that is in it, but for one that has been there from the start.

    Attributes:
        levels: by robot, a fraction, or NaN for no reading.
    """

    def __init__(self, world: World, options: BatteryOptions) -> None:
        self._options, self._is_stated = options, bool(world.chargers)
        named = [name.strip() for name in options.chargers.split(",")]
        self._rates = world.chargers or {name: options.charge for name in named if name in world.regions}
        self._parts = {name: [np.array(part) for part in world.regions[name].parts] for name in self._rates}
        self._energies = {robot.name: robot.energy for robot in world.robots}
        self._users: dict[str, str] = {}
        self._unplugged = set(self._energies)
        self.levels = {
            robot.name: math.nan if robot.battery is None else robot.battery for robot in world.robots
        }

    def is_flat(self, robot: str) -> bool:
        """Whether a robot cannot drive. Only a battery that the mission models stops its robot."""
        return self.levels[robot] <= 0 and self._energies[robot] is not None

    def advance(self, robot: str, before: Motion, after: Motion, seconds: float) -> None:
        """Drain and charge a battery over one short move."""
        options = self._options
        energy = self._energies[robot] or Energy(per_metre=options.drain)
        change = options.charge_factor * self._rate(robot, after) * seconds
        change -= options.drain_factor * energy.drain(after.distance(before), seconds)
        if not math.isnan(self.levels[robot]):
            self.levels[robot] = min(max(self.levels[robot] + change, 0.0), 1.0)

    def _rate(self, robot: str, motion: Motion) -> float:
        if not self._is_stated:
            if (charger := self._charger_at(motion)) is None:
                self._unplugged.discard(robot)
            return 0.0 if charger is None or robot in self._unplugged else self._rates[charger]
        charger = self._charger_at(motion) if math.hypot(*motion.velocity) < STANDING else None
        self._users = {name: user for name, user in self._users.items() if user != robot or name == charger}
        return self._rates[charger] if charger and self._users.setdefault(charger, robot) == robot else 0.0

    def _charger_at(self, motion: Motion) -> str | None:
        parts = self._parts
        return next(
            (n for n in parts if any((p[:, :2] @ motion.position >= p[:, 2]).all() for p in parts[n])), None
        )
