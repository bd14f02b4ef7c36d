"""The tracking margins on a site, as a stricter world: larger discs, wider gaps and lower limits."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tbt_planner.model.robot import Robot
from tbt_planner.model.system import Array
from tbt_planner.model.world import World


class Level(NamedTuple):
    """The shares of the margin that a route keeps: in its ``tasks``, from ``robots`` and from ``walls``."""

    tasks: float
    robots: float
    walls: float


LEVELS = (
    Level(1.0, 1.0, 2.0),
    Level(1.0, 1.0, 1.0),
    Level(0.3, 1.0, 1.0),
    Level(0.3, 0.3, 0.3),
    Level(0.0, 0.3, 0.3),
    Level(0.0, 0.0, 0.0),
)
"""From the best to the last resort. The first has room to spare, as two wheels mend an error slowly."""

WHOLE = 1
"""The last level that keeps the whole margin."""

_SPEED_RESERVE, _ACCEL_RESERVE = 0.1, 0.2
"""The shares of the limits that a plan with its whole margin leaves to the tracker."""

_BETWEEN_ROBOTS = 5
"""Two robots keep this many margins apart: one for each, and the rest for one that falls behind."""

_SLACK = 0.002
"""The metres by which a start must be clear, as the route planner reads the floor on a lattice."""


def stricter(world: World, margin: float, level: Level, movers: Collection[int]) -> World:
    """Return the world that keeps a level's margin from the obstacles, and its share of the reserve.

    Its ``separation`` grows too, as far as the ``movers`` have that much where they start.
    """
    share = level.robots
    if not (metres := share * margin):
        return world
    grows = "avoid" in world.guards or world.workspace or world.has_shapes

    def cautious(robot: Robot) -> Robot:
        speed = robot.speed
        if speed is not None:
            speed = min(max(speed * (1 - share * _SPEED_RESERVE), robot.size_of(robot.velocity)), speed)
        spare = 1 - share * _ACCEL_RESERVE
        radius = robot.radius + level.walls * margin * bool(grows)
        return replace(robot, accel=robot.accel * spare, turn=robot.turn * spare, speed=speed, radius=radius)

    separation = world.separation
    if separation is not None and len(world.robots) > 1:
        nearest = _distances(world, 1 if separation.norm == "l1" else np.inf)[sorted(movers)]
        room = nearest.min(initial=np.inf) - _SLACK - separation.distance
        more = float(np.clip(room, 0, _BETWEEN_ROBOTS * metres))
        separation = replace(separation, distance=separation.distance + more)
    return replace(world, robots=tuple(map(cautious, world.robots)), separation=separation)


def gaps(world: World, metres: float) -> Array:
    """Return the distance that each two discs' centres keep: with this margin, or what they have now."""
    radii = np.array([robot.radius for robot in world.robots])
    touching = radii + radii[:, None]
    room = _distances(world, 2) - touching - _SLACK
    return np.asarray(touching + room.clip(0, _BETWEEN_ROBOTS * metres) * (touching > 0))


def without_region_margins(world: World) -> World:
    """Return the world in which a robot may drive through an obstacle's own margin."""
    bare = {name: replace(world.regions[name], margin=0.0) for name in world.avoid}
    return replace(world, regions={**world.regions, **bare})


def _distances(world: World, order: float) -> Array:
    """Return the distance between each two robots, with infinity from a robot to itself."""
    start = np.array([robot.position for robot in world.robots], dtype=float)
    between: Array = np.linalg.norm(start[:, None] - start, order, axis=2)
    np.fill_diagonal(between, np.inf)
    return between
