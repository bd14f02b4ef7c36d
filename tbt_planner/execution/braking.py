"""The quickest ways to a stand within a limit on the acceleration, and whether a way is clear."""

from collections.abc import Collection, Mapping

import numpy as np

from tbt_planner.execution.trajectory import Motion, Trajectory
from tbt_planner.model.collision import first_breaches
from tbt_planner.model.robot import size_in
from tbt_planner.model.system import Array
from tbt_planner.model.world import World

_SPACING = 0.1
"""Seconds between the points of a stop along a path."""

_BISECTIONS = 8
_MOST_SAMPLES = 200


def brake_straight(motion: Motion, limit: float, now: float, norm: str = "linf") -> Trajectory:
    """Return a stop along the present direction."""
    return Trajectory.ramp(now, motion, size_in(norm, motion.velocity) / limit, np.zeros(2))


def brake_along(
    paths: Mapping[str, Trajectory], limits: Mapping[str, float], now: float, l2: Collection[str] = ()
) -> dict[str, Trajectory]:
    """Return stops that stay on the paths.

    The robots follow their paths by one clock, whose rate falls from 1 to 0 as fast as every limit allows.
    So the fleet passes only through positions of the plan, and keeps the clearances that were checked.
    A limit is on each axis, and on the length for the robots in ``l2``.
    """
    if not paths:
        return {}
    change = np.array([limits[robot] * _SPACING + 1e-9 for robot in paths])
    by_length = np.array([robot in l2 for robot in paths])

    def velocities(clock: float, rate: float) -> Array:
        return rate * np.array([path.at(clock).velocity for path in paths.values()])

    def within_limits(slower: float) -> bool:
        reached = velocities(clocks[-1] + (rate + slower) * _SPACING / 2, slower)
        x, y = np.abs(reached - speeds[-1]).T
        return bool(np.all(np.where(by_length, np.hypot(x, y), np.maximum(x, y)) <= change))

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
    stops = {}
    for i, (robot, path) in enumerate(paths.items()):
        passed = [path.at(clock) for clock in clocks]
        headings = None if path.headings is None else np.array([motion.heading for motion in passed])
        positions = [motion.position for motion in passed]
        stops[robot] = Trajectory(times, positions, table[:, i], accelerations[:, i], headings)
    return stops


def hazard(world: World, paths: Mapping[str, Trajectory], now: float, until: float) -> str:
    """Return what the robots would run into on these paths, as "r1 touched a shelf", or else nothing."""
    times = np.linspace(now, max(until, now), min(int(max(until - now, 0) / _SPACING * 2) + 2, _MOST_SAMPLES))
    position = np.full((len(world.robots), len(times), 2), np.nan)
    for robot in world.robots:
        if robot.name in paths:
            position[robot.index] = [paths[robot.name].at(time).position for time in times]
    breaches = first_breaches(world, position, np.full_like(position, np.nan)).values()
    return " and ".join(breach.text.rpartition(" at (")[0].rstrip(",") for breach in breaches)
