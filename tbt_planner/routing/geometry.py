"""Small pieces of plane geometry and kinematics for compiled code.

Routing counts time in steps, so a speed is in metres a step and an acceleration in metres a step squared.
"""

import math

from tbt_planner.solvers.compiled import inlined, kernel

NEVER = 1 << 28
"""A step that does not come."""

SAFETY = 1e-4
"""The metres that routes keep beyond each clearance, for rounding."""


@inlined
def length(x: float, y: float) -> float:
    """Return the Euclidean length of a vector."""
    return math.sqrt(x * x + y * y)


@inlined
def norm(x: float, y: float, euclidean: bool) -> float:
    """Return a vector's l2 norm, or else its l-infinity norm."""
    return length(x, y) if euclidean else max(abs(x), abs(y))


@inlined
def nearest_on_segment(ax: float, ay: float, bx: float, by: float) -> tuple[float, float]:
    """Return the point of the segment from a to b that is nearest to the origin."""
    dx, dy = bx - ax, by - ay
    share = min(max(-(ax * dx + ay * dy) / (dx * dx + dy * dy + 1e-300), 0.0), 1.0)
    return ax + share * dx, ay + share * dy


@inlined
def least_on_arc(first: float, middle: float, last: float) -> float:
    """Return the least value of the quadratic on [0, 1] that has these Bézier coefficients."""
    down, up = first - middle, last - middle
    return first - down * down / (down + up) if min(down, up) > 0 else min(first, last)


@kernel
def travel_time(distance: float, along: float, speed: float, accel: float, stop: bool) -> float:
    """Return the least time to cover a distance on a line, from the velocity ``along`` it."""
    if stop:
        distance = max(distance, max(along, 0.0) ** 2 / (2 * accel))
        peak = math.sqrt(accel * distance + along * along / 2)
        if peak <= speed:
            return (2 * peak - along) / accel
    elif 2 * accel * distance + along * along <= speed * speed:
        return (math.sqrt(2 * accel * distance + along * along) - along) / accel
    return distance / speed + ((speed - along) ** 2 + stop * speed * speed) / (2 * accel * speed)


@inlined
def braking_speed(distance: float, accel: float) -> float:
    """Return the s for which the steps s, s - accel, s - 2 accel, ... down to 0 add up to a distance."""
    whole = math.floor((math.sqrt(1 + 8 * distance / accel) - 1) / 2)
    return distance / (whole + 1) + accel * whole / 2
