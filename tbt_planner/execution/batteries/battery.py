"""What a live run knows of one robot's battery."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tbt_planner.execution.batteries.estimator import DrainEstimator
from tbt_planner.logic.progression import STANDING
from tbt_planner.model.energy import Energy, Errand
from tbt_planner.model.forecast import is_in
from tbt_planner.model.robot import Robot
from tbt_planner.model.system import Array
from tbt_planner.model.world import World

_JITTER = 0.05
"""The metres by which a standing robot's position may seem to change in a step."""


@dataclass(eq=False)
class Battery:
    """Times are seconds since the mission's start.

    Attributes:
        robot: as the mission has it.
        energy: its model as it was learnt, with no errand.
        position: where it was last seen.
        charger: the one that it stands in, if any.
        stays: whether its plan has it stay there.
        way_back: the metres from there to the nearest charger.
        errand: the charging that it is to do before all else.
        is_optional: whether that errand gives way to any work.
        has_begun: whether it is only the rest of a plan's stop, which ends when the robot leaves.
        idle_since: when it last had work.
        refused_at: when it was last refused a task.
        leaving: the charger that it is to leave, and since when.
        accepted: what its plan lacked of the caution when it was made, or None if that is not judged yet.
        feared: the drain for a metre that this plan had to allow for.
        forecast: the level at the end of that plan.
    """

    robot: Robot
    energy: Energy
    estimator: DrainEstimator
    position: Array
    charger: str | None = None
    stays: bool = False
    way_back: float = 0.0
    errand: Errand | None = None
    is_optional: bool = False
    has_begun: bool = False
    idle_since: float = 0.0
    refused_at: float = -math.inf
    leaving: tuple[str, float] | None = None
    accepted: float | None = None
    feared: float = 0.0
    forecast: float = math.nan

    @classmethod
    def of(cls, robot: Robot) -> Battery:
        """Return the battery of a robot that has ``energy``, before any reading."""
        assert robot.energy is not None
        return cls(
            robot, robot.energy, DrainEstimator(robot.energy, usual_speed(robot)), np.array(robot.position)
        )

    @property
    def level(self) -> float:
        """The estimated level, or NaN."""
        return self.estimator.level

    @property
    def slack(self) -> float:
        """What it would have above its floor on reaching the nearest charger."""
        return self.level - self.drain(self.way_back) - self.energy.caution.floor

    def drain(self, metres: float, seconds: float = 0.0) -> float:
        """Return what a way is expected to take, with so many further seconds."""
        return self.energy.drain(metres, seconds + metres / usual_speed(self.robot))

    def observe(
        self, sample: Mapping[str, float], reading: float, seconds: float, world: World, taken: set[str]
    ) -> None:
        """Take the next sample. Other robots were in the chargers that are ``taken`` first."""
        x, vx, y, vy = (sample.get(name, math.nan) for name in self.robot.state_signals)
        if math.isnan(x + y):
            self.estimator.update(math.nan, 0.0, seconds, 0.0)
            return
        position, before = np.array([x, y]), self.charger
        metres = math.dist(position, self.position) if seconds else 0.0
        speed = math.hypot(vx, vy) if not math.isnan(vx + vy) else metres / (seconds or math.inf)
        stands, self.position = speed < STANDING, position
        if stands and metres < 2 * STANDING * seconds + _JITTER:
            metres = speed * seconds  # the positions' noise is no way
        inside = (name for name in world.chargers if name not in taken and is_in(world, name, position))
        self.charger = next(inside, None) if stands else None
        if self.has_begun and self.charger is None:
            self.errand, self.has_begun = None, False
        share = ((before is not None) + (self.charger is not None)) / 2
        rate = world.chargers.get(self.charger or before or "", 0.0)
        self.estimator.update(reading, metres, seconds, share * rate * seconds)


def usual_speed(robot: Robot) -> float:
    """Return the speed that a robot makes on average, with its starts and stops."""
    return 0.7 * (robot.speed or 2 * math.sqrt(robot.accel))
