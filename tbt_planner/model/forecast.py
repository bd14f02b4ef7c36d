"""The batteries' levels along a motion, and whether they suffice. It shares nothing with any planner.

Over a step, a level falls by ``per_metre`` times the arc's length and by ``per_second`` times the time step.
It gains a charger's rate if the robot stands in that charger for the whole step, and nobody has stood there
for longer. It never rises above 1. Motions are arrays (robots, samples, 2), as ``World.motion`` gives them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from tbt_planner.model import polygon
from tbt_planner.model.energy import percent
from tbt_planner.model.polygon import Point
from tbt_planner.model.robot import Robot
from tbt_planner.model.system import Array

if TYPE_CHECKING:
    from tbt_planner.model.world import World

NOWHERE = -1
"""In place of a charger's index."""

TOLERANCE = 1e-6
"""By how much a speed may miss 0, a position a charger, or a level the reserve."""

_SHARES, _WEIGHTS = np.linspace(0, 1, 5)[:, None, None, None], np.array([1, 4, 2, 4, 1]) / 12
"""Simpson's rule over a step."""

WayBack = Callable[[Robot, Array], float]
"""Gives the metres from a position to the nearest charger."""


def forecast(world: World, position: Array, velocity: Array) -> Array:
    """Return the levels as (robots, samples), with NaN for no reading. Below 0, a battery is flat.

    The level of a robot with no ``energy`` stays as it is.
    """
    levels = np.array([[robot.battery] for robot in world.robots], float).repeat(position.shape[1], axis=1)
    if not world.has_energy:
        return levels
    metres, plugs = arc_lengths(velocity, world.time_step), plugged_in(world, position, velocity)
    gains = np.array([*world.chargers.values(), 0.0])[plugs]
    for robot in world.robots:
        if (energy := robot.energy) is not None:
            per_second = energy.intake * gains[robot.index] - energy.per_second
            own = levels[robot.index]
            own[1:] += np.cumsum(per_second * world.time_step - energy.per_metre * metres[robot.index])
            own -= np.maximum.accumulate(np.maximum(own - 1, 0))  # what a full battery does not take
    return levels


def arc_lengths(velocity: Array, time_step: float) -> Array:
    """Return the length of each step's arc, as (robots, steps)."""
    between = velocity[:, :-1] + _SHARES * np.diff(velocity, axis=1)
    speeds = np.hypot(between[..., 0], between[..., 1])
    return np.asarray(time_step * np.tensordot(_WEIGHTS, speeds, 1))


def plugged_in(
    world: World, position: Array, velocity: Array, standing: float = TOLERANCE
) -> NDArray[np.intp]:
    """Return the index of the charger that each robot draws from at each step, or ``NOWHERE``."""
    still = np.abs(velocity).max(axis=2) <= standing
    steps = np.arange(position.shape[1] - 1)
    plugs = np.full((len(position), len(steps)), NOWHERE)
    for index, name in enumerate(world.chargers):
        there = still & is_in(world, name, position)
        stands = there[:, :-1] & there[:, 1:] & (plugs == NOWHERE)
        if stands.any():
            stood = steps - np.maximum.accumulate(np.where(stands, -1, steps), axis=1)
            taken = steps[stands.any(axis=0)]
            plugs[stood.argmax(axis=0)[taken], taken] = index
    return plugs


def is_in(world: World, charger: str, points: Array) -> NDArray[np.bool_]:
    """Whether each point (..., 2) is inside a charger, past its margin."""

    def sides() -> list[Array]:
        return [np.array(polygon.facets(part)) for part in world.region(charger).core()]

    inside = np.zeros(points.shape[:-1], bool)
    for part in world.derived(("charger", charger), sides):
        inside |= (points @ part[:, :2].T >= part[:, 2] - TOLERANCE).all(axis=-1)
    return inside


def shortfall(
    world: World,
    position: Array,
    velocity: Array,
    way_back: WayBack | None = None,
    robots: Collection[int] | None = None,
) -> str | None:
    """Return in words, with the numbers, why a planned motion asks too much of a battery, or None.

    Each level must keep the reserve at every step, and on the way from the plan's end to a charger.
    That way is straight unless ``way_back`` measures it. With ``robots``, only those indices count.
    """
    if not world.has_energy:
        return None
    for robot, levels in zip(world.robots, forecast(world, position, velocity), strict=True):
        if robots is not None and robot.index not in robots:
            continue
        if (energy := robot.energy) is None or (robot.battery is None and energy.reserve is None):
            continue
        if robot.battery is None:
            return no_level(robot)
        if levels.min() < energy.least - TOLERANCE:
            return (
                f"{robot.name}'s battery would fall from {percent(robot.battery)} to {percent(levels.min())} "
                f"by step {levels.argmin()}, {below(robot)}"
            )
        if world.chargers:
            end = position[robot.index, -1]
            metres = straight_way(world, end) if way_back is None else way_back(robot, end)
            need = drain_on_way(robot, metres)
            if levels[-1] - need < energy.least - TOLERANCE:
                return (
                    f"{robot.name} would end with {percent(levels[-1])}, and the {metres:.1f} m to the "
                    f"nearest charger take {percent(need)}, which leaves it {below(robot)}"
                )
    return None


def straight_way(world: World, point: Array | Point) -> float:
    """Return the distance from a point to the nearest charger, through any obstacle."""
    if any(is_in(world, name, np.array(point)) for name in world.chargers):
        return 0.0
    parts = [np.array(part) @ (1, 1j) for name in world.chargers for part in world.region(name).core()]
    corners = np.concatenate(parts) - complex(*point)
    edges = np.concatenate([np.roll(part, 1) - part for part in parts])
    return float(np.abs(corners + edges * (-corners / edges).real.clip(0, 1)).min())


def drain_on_way(robot: Robot, metres: float) -> float:
    """Return the least that a way takes, which is at the robot's top speed."""
    assert robot.energy is not None
    top = (robot.speed or math.inf) * (1 if robot.norm == "l2" else math.sqrt(2))
    return robot.energy.drain(metres, metres / top) if metres < math.inf else math.inf


def below(robot: Robot) -> str:
    """Return the end of a message on a level that is too low."""
    reserve = robot.energy and robot.energy.reserve
    return f"below the reserve of {percent(reserve)}" if reserve else "below empty"


def no_level(robot: Robot) -> str:
    """Return why a robot with a reserve and no reading has no plan."""
    return f"{robot.name} has a reserve to keep and no level to start from; give it 'battery: 100%' or less"
