"""The part of the guard ``avoid`` that concerns cells: the map, its masks and the live obstacles.

Each step is judged by the floor as it was known at its end. Cells that appear on top of a robot, or too near
for it to stop short of them, do not count against that robot until it has been clear of them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tbt_planner.model.arcs import as_points
from tbt_planner.model.collision import Breach, first_hit
from tbt_planner.model.grid import Grid
from tbt_planner.model.obstacles import rules_of
from tbt_planner.model.robot import Robot
from tbt_planner.model.system import Array
from tbt_planner.model.world import World

REACTION_SECONDS = 1.0
"""How long a robot may go on as it was, or speed up, before it brakes for a new obstacle."""

_CLEAR = 0.05
"""The metres by which a robot must be clear, or noise would end its excuse while it still touches."""

_HOLE = 0.3
"""The cells at a robot are passed over, so under an obstacle it stands in a hole, up to this much wider."""

_EXTENT = 2.0
"""Cells that appear together with those that are too near are excused too, up to this much farther away."""


class _Excuse(NamedTuple):
    """Cells that do not count against a robot, from the step at which they appeared."""

    robot: int
    cells: tuple[Grid, ...]
    step: int


class FloorGuard:
    """Judges one step after another. No attribute is changed in place, so a shallow copy is independent."""

    def __init__(self, world: World) -> None:
        self._world = replace(world, avoid=(), workspace=None)
        self._known = (self._world.with_floor(world.map, ()),) * len(world.robots)
        self._excuses: tuple[_Excuse, ...] = ()

    @property
    def has_cells(self) -> bool:
        """Whether there is anything to judge."""
        return self._world.map is not None or bool(self._world.obstacles)

    def see(self, world: World) -> None:
        """Judge by this world's map and obstacles from now on."""
        if world.map is not self._world.map or world.obstacles is not self._world.obstacles:
            self._world = self._world.with_floor(world.map, world.obstacles)
            if not self.has_cells:
                self._known, self._excuses = (self._world,) * len(self._known), ()

    def judge(self, position: Array, velocity: Array, step: int) -> Breach | None:
        """Return any breach on the way to ``step``. The arrays are (robots, 2 samples, 2)."""
        points, speeds = as_points(position), _speeds(position, velocity, self._world.time_step)
        seen = np.isfinite(points[:, 1]).tolist()
        self._excuses += tuple(self._new_excuses(points, speeds, step))
        self._known = tuple(self._world if now else old for old, now in zip(self._known, seen, strict=True))
        excused = sorted({excuse.robot for excuse in self._excuses})
        others = [index for index in range(len(points)) if index not in excused]
        found = [first_hit(self._world, position, velocity, others, first_step=step - 1)]
        amid = {index for index in excused if self._is_amid(index, complex(points[index, 1]))}
        for index in filter(seen.__getitem__, excused):
            world = self._as_it_counts(index, points[index], float(speeds[index]))
            if index in amid and world.map is self._world.map:  # it cannot get away from any other either
                world = world.with_floor(world.map, ())
            found.append(first_hit(world, position, velocity, [index], first_step=step - 1))
        self._excuses = tuple(
            e
            for e in self._excuses
            if e.robot in amid or self._lasts(e, points[e.robot, 1], speeds[e.robot], step)
        )
        return next(filter(None, found), None)

    def _new_excuses(self, points: np.ndarray, speeds: Array, step: int) -> Iterator[_Excuse]:
        world = self._world
        changed: dict[int, list[tuple[Grid, bool]]] = {}
        for robot, known in zip(world.robots, self._known, strict=True):
            (before, point), speed = points[robot.index].tolist(), float(speeds[robot.index])
            if known is world or not np.isfinite(point):
                continue
            if id(known) not in changed:
                old = set(_grids(known))
                # The map with which a run starts is no surprise.
                grids = _grids(world if step else world.with_floor(None, world.obstacles))
                changed[id(known)] = [grid for grid in grids if grid not in old]
            moved = abs(point - before) if np.isfinite(before) else 0.0
            reach = max(_stopping(robot, speed, speeding_up=True), moved) + robot.radius + _CLEAR
            cells = []
            for grid, closed in changed[id(known)]:
                for part in grid.around(point, reach + _EXTENT, beyond=closed):
                    centres = part.centres()
                    held = [rule.obstacles.holding(centres) >= 0 for rule in rules_of(known)]
                    cells += part.without(np.any([np.zeros(len(centres), dtype=bool), *held], axis=0))
            if any(part.distance(point) <= reach for part in cells):
                yield _Excuse(robot.index, tuple(cells), step)

    def _as_it_counts(self, index: int, points: np.ndarray, speed: float) -> World:
        """Return the floor around a robot's step, without the cells that it is excused from."""
        world, point = self._world, complex(points[1])
        excused = [part for excuse in self._excuses if excuse.robot == index for part in excuse.cells]
        reach = world.robots[index].radius + np.nan_to_num(abs(points[0] - point)) + speed * world.time_step
        site, counted = world.map, []
        for number, (grid, closed) in enumerate(grids := _grids(world)):
            for part in grid.around(point, reach, beyond=closed):
                centres = part.centres()
                gone = np.any([cells.holds(centres) for cells in excused], axis=0)
                counted += part.without(gone)
                if gone.any() and number < len(grids) - len(world.obstacles):
                    site = None  # or the map would count as it is, and keep its name in a breach's text
        return world.with_floor(site, tuple(counted))

    def _is_amid(self, index: int, point: complex) -> bool:
        """Whether a robot touches cells that it is excused from, or has such cells on all sides."""
        radius = self._world.robots[index].radius
        parts = [part for excuse in self._excuses if excuse.robot == index for part in excuse.cells]
        ways = np.concatenate([part.centres() for part in parts]) - point
        angles = np.sort(np.angle(ways[np.abs(ways) <= radius + _HOLE]))
        is_ringed = len(angles) > 2 and np.diff(angles, append=angles[0] + math.tau).max() < math.pi
        return bool(is_ringed or any(part.distance(point) <= radius for part in parts))

    def _lasts(self, excuse: _Excuse, point: complex, speed: float, step: int) -> bool:
        """Whether the robot has still to react, or is not yet clear of the cells and able to keep so."""
        if (step - excuse.step) * self._world.time_step < REACTION_SECONDS or not np.isfinite(point):
            return True
        robot = self._world.robots[excuse.robot]
        reach = _stopping(robot, speed, speeding_up=False) + robot.radius + _CLEAR
        return any(part.distance(point) <= reach for part in excuse.cells)


def _grids(world: World) -> list[tuple[Grid, bool]]:
    """Return each grid, the live obstacles last, and whether all beyond its edge is blocked."""
    site = [] if world.map is None else [(world.map.grid, True), *((mask, False) for mask in world.map.masks)]
    return site + [(grid, False) for grid in world.obstacles]


def _speeds(position: Array, velocity: Array, time_step: float) -> Array:
    """Return each robot's speed at the later sample, or else over the step, or else 0."""
    speed, mean = np.hypot(*velocity[:, 1].T), np.hypot(*(position[:, 1] - position[:, 0]).T) / time_step
    return np.asarray(np.nan_to_num(np.where(np.isnan(speed), mean, speed)).clip(0, 1e3))


def _stopping(robot: Robot, speed: float, *, speeding_up: bool) -> float:
    """Return how far the robot goes while it reacts and then brakes."""
    top = math.inf if robot.speed is None else robot.speed * (1 if robot.norm == "l2" else math.sqrt(2))
    later = max(min(speed + robot.accel * REACTION_SECONDS, top), speed) if speeding_up else speed
    return (speed + later) / 2 * REACTION_SECONDS + later**2 / (2 * robot.accel)
