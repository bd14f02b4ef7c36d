"""The tracking margins on a site, as a stricter request: larger discs, deeper goals and lower limits."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np

from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.progression import STANDING
from tbt_planner.model.collision import first_breaches, least_clearance
from tbt_planner.model.robot import Robot
from tbt_planner.model.system import Array
from tbt_planner.model.world import Separation, World

_SPEED_RESERVE, _ACCEL_RESERVE = 0.1, 0.2
"""The shares of the limits that a plan with its whole margin leaves to the tracker."""

_BETWEEN_ROBOTS = 5
"""Two robots keep this many margins apart: one for each, and the rest for one that falls behind."""

_SLACK = 0.002
"""The metres by which a start must be clear, as the route planner reads the floor on a lattice."""

_DIRECTIONS = np.array([(math.cos(angle), math.sin(angle)) for angle in np.arange(16) * math.tau / 16])
_SHIFTS = (0.02, 0.04, 0.07, 0.12, 0.2, 0.35, 0.6)
"""The metres by which a robot may be led out of a margin."""


def with_reserve(world: World, share: float) -> World:
    """Return the world with that share of the tracker's reserve taken off the limits."""

    def slower(robot: Robot) -> Robot:
        speed = robot.speed
        if speed is not None:
            speed = min(max(speed * (1 - share * _SPEED_RESERVE), robot.size_of(robot.velocity)), speed)
        return replace(robot, accel=robot.accel * (1 - share * _ACCEL_RESERVE), speed=speed)

    return replace(world, robots=tuple(map(slower, world.robots))) if share else world


def has_room(world: World, margin: float) -> bool:
    """Whether the robots keep the whole margin where they are."""
    return _fits(_whole(world, margin), _positions(world))


def with_room(world: World, margin: float) -> World:
    """Return the world in which the robots keep the margin, or as much of it as each has at its start."""
    whole, start = _whole(world, margin), _positions(world)
    if not margin or _fits(whole, start):
        return whole
    radii = np.array([robot.radius for robot in world.robots])
    between = np.linalg.norm(start[:, None] - start, axis=2) - radii - radii[:, None]
    np.fill_diagonal(between, np.inf)
    robots = []
    for robot in world.robots:
        room = min(_room(world, start, robot.index), between[robot.index].min() / 2)
        robots.append(replace(robot, radius=robot.radius + float(np.clip(room - _SLACK, 0, margin))))
    separation = whole.separation
    if separation is not None:
        least = world.separation.distance if world.separation else 0.0
        order = 1 if separation.norm == "l1" else np.inf
        nearest = min(np.linalg.norm(a - b, order) for a, b in itertools.combinations(start, 2))
        distance = max(min(separation.distance, float(nearest) - _SLACK), least)
        separation = replace(separation, distance=distance)
    return replace(world, robots=tuple(robots), separation=separation)


def way_out(world: World, margin: float) -> Array | None:
    """Return accelerations (robots, steps, 2) that move standing robots out of the obstacles' margins.

    They end at rest, and touch nothing. It is None if no robot needs that, or if the fleet is moving.
    """
    start = _positions(world)
    velocity = np.array([robot.velocity for robot in world.robots], dtype=float)
    if np.linalg.norm(velocity, axis=1).max() >= STANDING:
        return None
    if "avoid" not in first_breaches(_whole(world, margin), *_still(start)):
        return None
    end = start.copy()
    for index in range(len(start)):
        if _room(world, start, index) < margin:
            end[index] += _shift(world, end, index, margin)
    if np.array_equal(start, end):
        return None
    dt = world.time_step
    weakest = min(robot.accel for robot in world.robots) / 2
    slowest = min(robot.speed or math.inf for robot in world.robots) / 2
    farthest = np.linalg.norm(end - start, axis=1).max()
    steps = math.ceil(max(math.sqrt(farthest / weakest), farthest / slowest, STANDING / weakest) / dt)
    seconds = steps * dt
    # One even push and one even stop, which also take away what speed there is.
    push = (end - start) / seconds**2 - 1.5 * velocity / seconds
    accel = np.stack([push, -push - velocity / seconds], axis=1).repeat(steps, axis=1)
    breaches = first_breaches(world, *world.roll_out(accel))
    return None if any(breach.status is Trit.FALSE for breach in breaches.values()) else accel


def _shift(world: World, positions: Array, index: int, margin: float) -> Array:
    """Return the shortest move that gives a robot the margin, or else the one that gives it most."""
    best, most = np.zeros(2), _room(world, positions, index) + _SLACK
    for metres, direction in itertools.product(_SHIFTS, _DIRECTIONS):
        moved = positions.copy()
        moved[index] += metres * direction
        if (room := _room(world, moved, index)) <= most:
            continue
        breaches = first_breaches(
            world, np.stack([positions, moved], axis=1), np.full((len(moved), 2, 2), np.nan)
        )
        if all(breach.status is not Trit.FALSE for breach in breaches.values()):
            best, most = metres * direction, room + _SLACK
            if room >= margin + _SLACK:
                break
    return best


def _whole(world: World, margin: float) -> World:
    """Return the world with the whole margin around each robot."""
    if not margin:
        return world
    robots, separation = world.robots, world.separation
    if "separation" in world.guards:
        touching = sum(sorted(robot.radius for robot in robots)[-2:])
        least = separation or Separation(touching, "linf")
        separation = replace(least, distance=least.distance + _BETWEEN_ROBOTS * margin)
    if "avoid" in world.guards or world.workspace or world.has_shapes:
        robots = tuple(replace(robot, radius=robot.radius + margin) for robot in robots)
    return replace(world, robots=robots, separation=separation if len(robots) > 1 else None)


def _positions(world: World) -> Array:
    return np.array([robot.position for robot in world.robots], dtype=float)


def _still(positions: Array) -> tuple[Array, Array]:
    return positions[:, None], np.zeros((len(positions), 1, 2))


def _fits(world: World, positions: Array) -> bool:
    return not first_breaches(world, *_still(positions))


def _room(world: World, positions: Array, index: int) -> float:
    """Return one robot's clearance from the obstacles."""
    alone = np.full_like(positions, np.nan)
    alone[index] = positions[index]
    return least_clearance(world, *_still(alone))["avoid"]
