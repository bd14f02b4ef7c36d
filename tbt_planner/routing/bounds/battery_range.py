"""Proofs that a battery cannot last. Each counts the least that any trajectory drains."""

import math

import shapely

from tbt_planner.model.energy import percent
from tbt_planner.model.forecast import TOLERANCE, below, drain_on_way, no_level, straight_way
from tbt_planner.model.robot import Robot
from tbt_planner.model.world import World


def stranded(world: World) -> str | None:
    """Return why a robot has no plan whatever the tree asks, or None."""
    for robot in world.robots:
        if (energy := robot.energy) is None or (robot.battery is None and energy.reserve is None):
            continue
        if robot.battery is None:
            return no_level(robot)
        if robot.battery < energy.least - TOLERANCE:
            return f"{robot.name} starts with {percent(robot.battery)}, {below(robot)}"
        metres = straight_way(world, robot.position) if world.chargers else 0.0
        if robot.battery - (need := drain_on_way(robot, metres)) < energy.least - TOLERANCE:
            return (
                f"{robot.name} has {percent(robot.battery)}, and the nearest charger is at least "
                f"{metres:.1f} m away; that takes {percent(need)}, which leaves it {below(robot)}"
            )
    return None


def out_of_range(
    world: World, robot: Robot, place: shapely.Geometry, metres: float, step: float
) -> str | None:
    """Return why a robot cannot be at a place after at least so many metres and steps, or None.

    The text has a ``{}`` for the place's name.
    """
    if (energy := robot.energy) is None or robot.battery is None:
        return None
    level, seconds = robot.battery, step * world.time_step
    if not world.chargers:
        if level - (need := energy.drain(metres, seconds)) >= energy.least - TOLERANCE:
            return None
        return (
            f"has {percent(level)}, and needs at least {percent(need)} for the {metres:.1f} m and "
            f"{seconds:g} s up to {{}}, which leaves it {below(robot)}; the mission has no charger"
        )
    cores = [shapely.Polygon(part) for name in world.chargers for part in world.region(name).core()]
    back = float(shapely.distance(cores, place).min())
    need = drain_on_way(robot, back)
    direct = level - drain_on_way(robot, place.distance(shapely.Point(robot.position)))
    if max(1 - need, direct) - need >= energy.least - TOLERANCE:
        return None
    return (
        f"has {percent(level)}, and {{}} is at least {back:.1f} m from any charger; the way there and back "
        f"takes {percent(2 * need)}, which leaves even a full battery {below(robot)}"
    )


def steps_to_charge(world: World, robot: Robot, level: float) -> float:
    """Return the least steps until a robot has a level: a straight way to a charger, and the best rate."""
    if robot.energy is None or robot.battery is None or level <= robot.battery + TOLERANCE:
        return 0.0
    if level > 1 + TOLERANCE or not world.chargers:
        return math.inf
    metres, energy = straight_way(world, robot.position), robot.energy
    lack = level - TOLERANCE - robot.battery + drain_on_way(robot, metres)
    rate = energy.intake * max(world.chargers.values()) - energy.per_second
    seconds = metres / (math.sqrt(2) * (robot.speed or math.inf)) + (lack / rate if rate > 0 else math.inf)
    return math.floor(seconds / world.time_step) if seconds < math.inf else math.inf
