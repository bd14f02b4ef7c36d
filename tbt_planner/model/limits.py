"""Whether a fleet can make a planned motion. It shares nothing with any planner."""

from __future__ import annotations

import numpy as np

from tbt_planner.model.system import Array
from tbt_planner.model.world import World

TOLERANCE = 1e-6
"""By how much a limit or an equation may be missed, in its own unit."""


def broken_limit(world: World, position: Array, velocity: Array, accel: Array) -> str | None:
    """Return in words the first rule that the motion breaks, or None.

    Each robot must start in its state, move as a double integrator, keep its limits in its own norm, and with
    ``end_at_rest`` stand at the end. The velocity is linear over a step, so the samples bound the speed.

    Args:
        world: the robots, and the time step.
        position: (robots, steps + 1, 2).
        velocity: (robots, steps + 1, 2).
        accel: (robots, steps, 2).
    """
    robots, dt = world.robots, world.time_step
    l2 = np.array([[robot.norm == "l2"] for robot in robots])
    top_speed = np.array([[np.inf if robot.speed is None else robot.speed] for robot in robots])

    def size(vectors: Array) -> Array:
        x, y = np.abs(vectors[..., 0]), np.abs(vectors[..., 1])
        return np.where(l2, np.sqrt(x * x + y * y), np.maximum(x, y))

    start = np.array([[robot.position, robot.velocity] for robot in robots])
    off_start = size(position[:, :1] - start[:, :1]) + size(velocity[:, :1] - start[:, 1:])
    off_course = size(np.diff(position, axis=1) - velocity[:, :-1] * dt - accel * (dt * dt / 2))
    off_course += size(np.diff(velocity, axis=1) - accel * dt)
    excesses = {
        "is {:.3g} off its start at step {}": off_start,
        "is {:.3g} off the dynamics after step {}": off_course,
        "passes its limit on acceleration by {:.3g} m/s² at step {}": size(accel)
        - [[r.accel] for r in robots],
        "passes its limit on speed by {:.3g} m/s at step {}": size(velocity) - top_speed,
    }
    if world.end_at_rest:
        excesses["still moves at {:.3g} m/s at the end"] = size(velocity[:, -1:])
    for words, excess in excesses.items():
        if len(broken := np.argwhere(~(excess.T <= TOLERANCE))):  # NaN breaks every rule
            step, robot = broken[0]
            return f"{robots[robot].name} {words.format(excess[robot, step], step)}"
    return None
