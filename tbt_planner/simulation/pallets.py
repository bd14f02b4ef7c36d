"""Pallets that fall on the simulated floor and are lifted again. They are seen, and stop no robot."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tbt_planner.errors import InputError
from tbt_planner.execution.inputs.occupancy import OccupancyGrid
from tbt_planner.execution.trajectory import Trajectory
from tbt_planner.model.arcs import as_points
from tbt_planner.model.free_space import distance, room
from tbt_planner.model.grid import Grid
from tbt_planner.model.polygon import Point
from tbt_planner.model.world import World

PALLET = (0.8, 0.6)
"""The length and the width of a half pallet, in metres."""

_CELL, _LONGEST = 0.05, 50.0
_REPEAT_SECONDS = 1.0
_SPARE = 0.3
"""The metres that a pallet in a robot's way leaves to spare, both for stopping and for going round."""

_WARNING_SECONDS = 1.5
"""How long a robot can drive on towards such a pallet before it must brake."""


class Pallets:
    """The pallets by name, and the grids that tell of them, as a camera above the floor would.

    Attributes:
        standing: each pallet's true cells.
    """

    def __init__(self, frame: str) -> None:
        self._frame = frame
        self._lifted: list[Grid] = []
        self._sent = -math.inf
        self.standing: dict[str, Grid] = {}

    def drop(self, name: str, centre: Point, size: tuple[float, float] = PALLET, yaw: float = 0.0) -> None:
        """Put a pallet down, or move the one of that name. Its sides are rounded to 5 cm."""
        if not (all(map(math.isfinite, (*centre, yaw))) and all(0 < side <= _LONGEST for side in size)):
            raise InputError(f"a pallet needs a finite place, and sides of up to {_LONGEST:g} m")
        self.lift(name)
        columns, rows = (max(round(side / _CELL), 1) for side in size)
        corner = complex(*centre) - complex(columns, rows) * cmath.rect(_CELL / 2, yaw)
        self.standing[name] = Grid(
            np.ones((rows, columns), dtype=bool), (corner.real, corner.imag), yaw, _CELL
        )

    def lift(self, name: str) -> None:
        """Take a pallet away, if there is one of that name."""
        if name in self.standing:
            self._lifted.append(self.standing.pop(name))
        self._sent = -math.inf

    def at(self, point: Point) -> str | None:
        """Return the name of a pallet that covers the point."""
        return next(
            (n for n, grid in self.standing.items() if grid.holds(np.array([complex(*point)]))[0]), None
        )

    def grids(self, now: float) -> list[OccupancyGrid]:
        """Return the grids that are due: one for each pallet, after each change and once a second."""
        if abs(now - self._sent) < _REPEAT_SECONDS:
            return []
        free = [replace(grid, blocked=~grid.blocked) for grid in self._lifted]
        self._sent, self._lifted = now, []
        return [OccupancyGrid.showing(grid, now, self._frame) for grid in (*free, *self.standing.values())]


def place_in_the_way(world: World, paths: Mapping[str, Trajectory], now: float) -> tuple[str, Point] | None:
    """Return a robot that is under way, and a place shortly ahead on its path for a pallet, if there is one.

    Every robot can stop short of that pallet. There is room all round it, and it covers no region.
    """
    if any(robot.name not in paths for robot in world.robots):
        return None
    half = math.hypot(*PALLET) / 2
    motions = [paths[robot.name].at(now) for robot in world.robots]
    speeds = [math.hypot(*motion.velocity) for motion in motions]
    here = as_points([motion.position for motion in motions])
    needs = np.array(
        [
            half + robot.radius + _SPARE + speed * _WARNING_SECONDS + speed**2 / (2 * robot.accel)
            for robot, speed in zip(world.robots, speeds, strict=True)
        ]
    )
    taken = [region.vertices for region in world.regions.values()]
    for robot, speed in zip(world.robots, speeds, strict=True):
        path, beside = paths[robot.name], half + robot.radius + _SPARE
        if speed < _SPARE / _WARNING_SECONDS:
            continue
        points = as_points([path.at(time).position for time in np.linspace(now, min(path.end, now + 10), 41)])
        spare = np.abs(points[:, None] - here) - needs
        good = (spare.min(axis=1) >= 0) & (spare[:, robot.index] <= 1)
        if good.any():
            good &= (room(world, robot, points, beside) >= beside) & (distance(points, taken) >= beside)
        if good.any():
            return robot.name, (float(points[good][0].real), float(points[good][0].imag))
    return None
