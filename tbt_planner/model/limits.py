"""Whether a fleet can make a planned motion. It shares nothing with any planner."""

from __future__ import annotations

import numpy as np

from tbt_planner.model.angles import wrapped
from tbt_planner.model.system import Array
from tbt_planner.model.world import World

TOLERANCE = 1e-6
"""By how much a limit or an equation may be missed, in its own unit."""


def broken_limit(
    world: World, position: Array, velocity: Array, accel: Array, heading: Array | None = None
) -> str | None:
    """Return in words the first rule that the motion breaks, or None.

    Each robot must start in its state, move as a double integrator, keep its limits in its own norm, and with
    ``end_at_rest`` stand at the end. The velocity is linear over a step, so the samples bound the speed.
    A differential robot must move along its heading, and keep its turning rate all through each step.

    Args:
        world: the robots, and the time step.
        position: (robots, steps + 1, 2).
        velocity: (robots, steps + 1, 2).
        accel: (robots, steps, 2).
        heading: (robots, steps + 1). With None, each robot keeps the one that it has.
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
    if any(robot.heading is not None for robot in robots):
        excesses |= _turning(
            world, velocity, world.kept_headings(position.shape[1]) if heading is None else heading
        )
    if world.end_at_rest:
        excesses["still moves at {:.3g} m/s at the end"] = size(velocity[:, -1:])
    for words, excess in excesses.items():
        if len(broken := np.argwhere(~(excess.T <= TOLERANCE))):  # NaN breaks every rule
            step, robot = broken[0]
            return f"{robots[robot].name} {words.format(excess[robot, step], step)}"
    return None


def _turning(world: World, velocity: Array, heading: Array) -> dict[str, Array]:
    """Return by how much each rule on the headings is missed, by robot and by step."""
    robots, dt = world.robots, world.time_step
    has_one = np.array([[robot.heading is not None] for robot in robots])
    differential = np.array([[robot.is_differential] for robot in robots])
    heading = np.where(has_one, heading, 0.0)
    turned = np.abs(wrapped(np.diff(heading, axis=1)))
    local = (velocity[..., 0] + 1j * velocity[..., 1]) * np.exp(-1j * heading)
    rate = np.where(differential, peak_turning(local.real, turned), turned) / dt
    return {
        "is {:.3g} rad off its first heading at step {}": np.abs(
            wrapped(heading[:, :1] - [[robot.heading or 0.0] for robot in robots])
        ),
        "moves sideways at {:.3g} m/s at step {}": np.abs(local.imag) * differential,
        "passes its limit on turning by {:.3g} rad/s at step {}": rate - [[robot.turn] for robot in robots],
    }


def peak_turning(speed: Array, turned: Array) -> Array:
    """Return a differential robot's greatest turning rate within each step, in radians a step.

    On the spot it turns evenly. Else the rate is |v × a| / |v|², which peaks where the speed is least.
    A step that starts from a stand, ends in one or reverses is straight, so that any turn in it is a jump.

    Args:
        speed: (..., steps + 1), along the heading, and negative in reverse.
        turned: (..., steps), the size of the heading's change.
    """
    before, after = speed[..., :-1], speed[..., 1:]
    stands = np.abs(speed) <= TOLERANCE
    rolls = ~stands[..., :-1] & ~stands[..., 1:] & (before * after > 0)
    first, last = np.abs(before), np.abs(after) * np.exp(1j * turned)
    with np.errstate(divide="ignore", invalid="ignore"):
        slowest = np.nan_to_num(-first * (last - first).real / np.abs(last - first) ** 2).clip(0, 1)
        peak = first * last.imag / np.abs(first + slowest * (last - first)) ** 2
    even = (stands[..., :-1] & stands[..., 1:]) | (turned <= TOLERANCE)
    return np.where(even, turned, np.where(rolls, np.maximum(peak, turned), np.inf))
