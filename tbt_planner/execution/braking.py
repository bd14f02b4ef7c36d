"""The quickest ways to a stand within a limit on each axis's acceleration."""

from collections.abc import Mapping

import numpy as np

from tbt_planner.execution.trajectory import Motion, Trajectory
from tbt_planner.model.system import Array

_SPACING = 0.1
"""Seconds between the points of a stop along a path."""

_BISECTIONS = 8


def brake_straight(motion: Motion, limit: float, now: float) -> Trajectory:
    """Return a stop along the present direction."""
    return Trajectory.ramp(now, motion, float(np.abs(motion.velocity).max()) / limit, np.zeros(2))


def brake_along(
    paths: Mapping[str, Trajectory], limits: Mapping[str, float], now: float
) -> dict[str, Trajectory]:
    """Return stops that stay on the paths.

    The robots follow their paths by one clock, whose rate falls from 1 to 0 as fast as every limit allows.
    So the fleet passes only through positions of the plan, and keeps the clearances that were checked.
    """
    if not paths:
        return {}
    change = np.array([[limits[robot] * _SPACING + 1e-9] for robot in paths])

    def velocities(clock: float, rate: float) -> Array:
        return rate * np.array([path.at(clock).velocity for path in paths.values()])

    def within_limits(slower: float) -> bool:
        reached = velocities(clocks[-1] + (rate + slower) * _SPACING / 2, slower)
        return bool(np.all(np.abs(reached - speeds[-1]) <= change))

    clocks, rate, speeds = [now], 1.0, [velocities(now, 1.0)]
    while speeds[-1].any():
        low, high = 0.0, 0.0 if within_limits(0.0) else rate
        for _ in range(_BISECTIONS if high else 0):
            middle = (low + high) / 2
            low, high = (low, middle) if within_limits(middle) else (middle, high)
        clocks.append(clocks[-1] + (rate + high) * _SPACING / 2)
        rate = high
        speeds.append(velocities(clocks[-1], rate))

    times = now + _SPACING * np.arange(len(clocks))
    table = np.array(speeds)
    accelerations = np.diff(table, axis=0, append=table[-1:]) / _SPACING
    return {
        robot: Trajectory(
            times, [path.at(clock).position for clock in clocks], table[:, i], accelerations[:, i]
        )
        for i, (robot, path) in enumerate(paths.items())
    }
