"""The robots that the planner cannot move for now: those that wait for an outcome, and silent ones."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from tbt_planner.execution.dispatcher import Paths
from tbt_planner.execution.options import Options
from tbt_planner.execution.replanning.site.sampling import is_still
from tbt_planner.execution.trajectory import Motion, Trajectory
from tbt_planner.logic import formula as f
from tbt_planner.model.robot import Robot
from tbt_planner.model.world import World
from tbt_planner.semantics.waits import Waiting

FOR_EVER = 1 << 40
"""The finish of a robot that never makes way."""

_TRACKER_SECONDS = 1.0
"""How long a tracker follows a trajectory that is not sent again: the default of ``trajectory_timeout``."""

_OVERRUN_SECONDS = 2.0
"""How much longer a wait is expected to last once its time is up."""

_OUT_OF_ROOM = 6
"""The tracking margins by which a robot is sent beyond the room of an action."""


class Holds:
    """Keeps track of them, and of the room that each may take up.

    Attributes:
        waits: by robot, the wait that it stands for.
        silent: the robots whose odometry is missing.
        extents: by robot, how much larger than its disc that room is.
        places: by robot, a stand at the middle of that room.
    """

    def __init__(self, options: Options) -> None:
        self._options = options
        self.waits: dict[str, Waiting] = {}
        self.silent: set[str] = set()
        self.extents: dict[str, float] = {}
        self.places: dict[str, Trajectory] = {}

    def reasons(self) -> dict[str, str]:
        """Return what each of these robots does, as the end of a sentence."""
        waiting = {robot: f"stands for '{wait.name}'" for robot, wait in self.waits.items()}
        return waiting | dict.fromkeys(self.silent, "is silent")

    def occupied(self, world: World) -> World:
        """Return the world in which each disc is as large as its robot's room."""
        if not self.extents:
            return world
        larger = (replace(r, radius=r.radius + self.extents.get(r.name, 0.0)) for r in world.robots)
        return replace(world, robots=tuple(larger))

    def take_waits(self, waits: Iterable[Waiting]) -> set[str]:
        """Take the waits that are under way. Return the robots that have become free."""
        before, self.waits = self.waits, {wait.robot: wait for wait in waits if wait.robot is not None}
        for robot in self.extents.keys() - self.silent:
            if robot not in self.waits or self.waits[robot].key != before[robot].key:
                del self.extents[robot], self.places[robot]
        return before.keys() - self.waits.keys()

    def steps_held(self, robot: str, world: World) -> int:
        """Return for how many steps after the last sample the others must count on a robot to stay."""
        if robot in self.silent:
            return FOR_EVER
        beyond = self._notice(world) + _OVERRUN_SECONDS
        return self.waits[robot].steps_left + math.ceil(beyond / world.time_step)

    def about_to_leave(self, world: World, paths: Paths, now: float) -> list[str]:
        """Return the waiting robots that are soon to make way. Those who count on that need time to brake."""
        soon = now + world.time_step, now + self._notice(world)
        return [robot for robot in self.waits if not is_still(paths[robot], *soon)]

    def _notice(self, world: World) -> float:
        return max((robot.speed or robot.accel) / robot.accel for robot in world.robots) + 2 * world.time_step

    def lose(self, robot: Robot, path: Trajectory, now: float) -> None:
        """Set aside all the floor on which a robot may be that has gone silent on this path.

        It may have braked straight ahead at any time since it was last heard, or it may follow the path until
        its tracker gives up.
        """
        options = self._options
        begin, end = now - options.odometry_timeout, now + _TRACKER_SECONDS
        speed = max(math.hypot(*path.at(time).velocity) for time in np.linspace(begin, end, 8))
        points = np.array(
            [path.at(t).position for t in np.linspace(begin, end + speed / robot.accel / 2, 16)]
        )
        middle = (points.min(axis=0) + points.max(axis=0)) / 2
        farthest = float(np.linalg.norm(points - middle, axis=1).max())
        beyond = options.replan_distance + speed**2 / (4 * robot.accel) + self.extents.get(robot.name, 0.0)
        self.silent.add(robot.name)
        self._set_aside(robot.name, replace(path.at(now), position=middle), farthest + beyond, now)

    def find(self, robot: str) -> None:
        """Free the floor around a robot that is heard again."""
        self.silent.remove(robot)
        del self.extents[robot], self.places[robot]

    def open_rooms(self, world: World, paths: Paths, now: float) -> list[str]:
        """Give its room to each action that waits for it, if no robot is in it or can still get there."""
        times = now + np.linspace(0, self._notice(world), 8)
        opened = []
        for robot in self._without_room():
            if not self._within_room(world, robot, paths, times):
                self._set_aside(robot, paths[robot].at(paths[robot].end), self.waits[robot].room, now)
                opened.append(robot)
        return opened

    def errands(self, world: World, paths: Paths, now: float) -> list[f.Formula]:
        """Return that a robot must get out, for each that is or ends in a room that an action waits for."""
        errands = []
        for name in self._without_room():
            robot, (x, y) = world.robot(name), paths[name].positions[-1].tolist()
            for other in self._within_room(world, name, paths, [now, math.inf]):
                reach = self._reach(robot, other) + _OUT_OF_ROOM * self._options.tracking_margin
                sides = [
                    side
                    for signal, middle in zip(other.position_signals, (x, y), strict=True)
                    for side in (f.at_least(signal, middle + reach), f.at_most(signal, middle - reach))
                ]
                errands += [f.Eventually(f.Or(tuple(sides)))] * (other.name not in self.reasons())
        return list(errands)

    def _without_room(self) -> list[str]:
        return [robot for robot, wait in self.waits.items() if wait.room and robot not in self.extents]

    def _within_room(self, world: World, name: str, paths: Paths, times: Iterable[float]) -> list[Robot]:
        robot, middle, times = world.robot(name), paths[name].at(paths[name].end), list(times)
        return [
            other
            for other in world.robots
            if other is not robot
            and any(paths[other.name].at(time).distance(middle) < self._reach(robot, other) for time in times)
        ]

    def _reach(self, robot: Robot, other: Robot) -> float:
        room = self.waits[robot.name].room + self.extents.get(other.name, 0.0)
        return robot.radius + other.radius + room + self._options.tracking_margin

    def _set_aside(self, robot: str, middle: Motion, extent: float, now: float) -> None:
        self.extents[robot] = extent
        self.places[robot] = Trajectory.ramp(now, middle, 0.0, np.zeros(2))
