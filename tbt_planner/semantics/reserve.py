"""The guard ``reserve``, judged on the batteries' readings. A step with no reading is passed over."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.progression import Sample
from tbt_planner.model.collision import Breach
from tbt_planner.model.energy import percent
from tbt_planner.model.forecast import TOLERANCE
from tbt_planner.model.system import Array
from tbt_planner.model.world import World

RESERVE = "reserve"


def least_above_reserve(world: World, trace: Mapping[str, Array]) -> float | None:
    """Return the guard's robustness: the least by which any reading is above its reserve."""
    excesses = [
        trace[robot.battery_signal] - robot.energy.reserve
        for robot in world.robots
        if robot.energy and robot.energy.reserve is not None and robot.battery_signal in trace
    ]
    least = float(np.fmin.reduce(excesses, axis=None, initial=math.inf))
    return least if least < math.inf else None


class ReserveGuard:
    """Watches each robot that has a reserve. It keeps no state: that is in the ``breaches`` that it is given.

    Until a robot's first reading, and while it has none, the guard is in doubt. A later reading ends that.
    """

    def __init__(self, world: World) -> None:
        self._time_step = world.time_step
        self._reserves = [
            (robot, robot.energy.reserve)
            for robot in world.robots
            if robot.energy is not None and robot.energy.reserve is not None
        ]

    def update(self, breaches: dict[str, Breach], sample: Sample, step: int) -> None:
        """Judge one sample."""
        if not self._reserves or (RESERVE in breaches and breaches[RESERVE].status is Trit.FALSE):
            return
        breaches.pop(RESERVE, None)
        for robot, reserve in self._reserves:
            level = sample.get(robot.battery_signal, math.nan)
            if level < reserve - TOLERANCE:
                text = (
                    f"{robot.name}'s battery was at {percent(level)} at step {step} "
                    f"({step * self._time_step:g} s), below the reserve of {percent(reserve)}"
                )
                breaches[RESERVE] = Breach(Trit.FALSE, step, text)
                return
            if math.isnan(level):
                doubt = Breach(Trit.UNKNOWN, step, f"{robot.name}'s battery has no reading")
                breaches.setdefault(RESERVE, doubt)
