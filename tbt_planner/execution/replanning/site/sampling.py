"""From the trajectories that the robots have been told to a timetable, and back."""

import math
from collections.abc import Mapping

import numpy as np

from tbt_planner.execution.trajectory import INSTANT, Trajectory
from tbt_planner.model.timetable import Leg, Timetable
from tbt_planner.model.world import World

_STILL = 1e-7
"""A speed in m/s that is only a rounding error."""


def timetable_of(world: World, paths: Mapping[str, Trajectory], start: float, least: int = 1) -> Timetable:
    """Sample each robot's path once a step from the time ``start``, until all stand and for ``least`` steps.

    No robot has a finish yet.
    """
    dt, robots = world.time_step, world.robots
    steps = max(math.ceil((max(paths[robot.name].end for robot in robots) - start) / dt) + 1, least)
    times = start + dt * np.arange(steps + 1)
    position, velocity = np.zeros((2, len(robots), steps + 1, 2))
    heading = np.full((len(robots), steps + 1), np.nan)
    for robot in robots:
        path = paths[robot.name]
        own = times[: times.searchsorted(path.end - INSTANT)]
        index = (path.times.searchsorted(own + INSTANT, side="right") - 1).clip(0)
        elapsed = (own - path.times[index]).clip(0)[:, None]
        elapsed[elapsed < INSTANT] = 0
        change = path.accelerations[index] * elapsed
        position[robot.index] = path.positions[-1]
        position[robot.index, : len(own)] = (
            path.positions[index] + (path.velocities[index] + change / 2) * elapsed
        )
        velocity[robot.index, : len(own)] = path.velocities[index] + change
        if robot.heading is not None and path.headings is not None:
            heading[robot.index] = path.headings[-1]
            heading[robot.index, : len(own)] = np.interp(
                path.times[index] + elapsed[:, 0], path.times, path.headings
            )
    velocity[np.abs(velocity) < _STILL] = 0
    return Timetable(position, velocity, heading, np.zeros(len(robots), np.int64))


def trajectory_of(leg: Leg, start: float, time_step: float) -> Trajectory:
    """Return a leg of a plan whose step 0 is at the time ``start``."""
    times = start + time_step * np.arange(leg.start, leg.end + 1)
    accelerations = np.diff(leg.velocity, axis=0, append=leg.velocity[-1:]) / time_step
    headings = None if np.isnan(leg.heading[0]) else leg.heading
    return Trajectory(times, leg.position, leg.velocity, accelerations, headings)


def is_still(path: Trajectory, begin: float, end: float) -> bool:
    """Whether a path neither moves nor turns between two times."""
    if begin >= path.end - INSTANT:
        return True
    first, last = path.times.searchsorted([begin + INSTANT, end - INSTANT])
    points = slice(max(first - 1, 0), last + 1)
    turns = path.headings is not None and np.ptp(path.headings[points]) > _STILL
    return not turns and np.abs(path.velocities[points]).max() < _STILL
