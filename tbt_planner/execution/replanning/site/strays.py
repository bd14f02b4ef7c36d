"""Robots that are off their trajectories: pushed, or slower than planned."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from tbt_planner.execution.dispatcher import Dispatcher, Motions
from tbt_planner.execution.replanning.site.sampling import is_still
from tbt_planner.logic.progression import STANDING
from tbt_planner.model.collision import first_obstructed
from tbt_planner.model.world import World

STRAYED = 3
"""A robot brakes at once if it is this many times ``replan_distance`` from where it should be."""

_AGAIN_SECONDS = 2.5
"""A robot that leaves a new trajectory within this time cannot keep up, and has not merely been pushed."""

_STALLING = 0.7
"""A robot that is off its trajectory and below this share of its speed is taken to be stopping."""

_SLOW_SECONDS = 30.0
"""How long such a robot is planned at the speed that it was seen to make."""


class Strays:
    """Tells a robot that can get a new route as it drives from one that must stop first.

    Attributes:
        since: by robot, when it was found off its trajectory. It still follows that.
    """

    def __init__(self, dispatcher: Dispatcher, tolerance: float, margin: float) -> None:
        self._dispatcher, self._tolerance, self._margin = dispatcher, tolerance, margin
        self._mended: dict[str, float] = {}
        self._slow: dict[str, tuple[float, float]] = {}
        self.since: dict[str, float] = {}

    def to_stop(self, now: float, motions: Motions, patience: float) -> list[str]:
        """Look at these robots. Return those that must brake, such as any that is off for that long."""
        self.since = {robot: self.since.get(robot, now) for robot in self._dispatcher.off_track(now, motions)}
        stopping = []
        for robot, since in self.since.items():
            path, motion = self._dispatcher.paths[robot], motions[robot]
            planned, again = path.at(now), now - self._mended.get(robot, -math.inf) < _AGAIN_SECONDS
            far = planned.distance(motion) > STRAYED * self._tolerance
            speed, wanted = math.hypot(*motion.velocity), math.hypot(*planned.velocity)
            stalls = speed < _STALLING * wanted - 2 * STANDING
            if again or far or stalls or now - since > patience or is_still(path, now, math.inf):
                stopping.append(robot)
            if again and 2 * STANDING < speed < wanted - 2 * STANDING:
                self._slow[robot] = speed, now + _SLOW_SECONDS
        for robot in stopping:
            self.mend(robot, now)
        return stopping

    def cramped(self, world: World, now: float, motions: Motions, blocked: Collection[str]) -> list[str]:
        """Return those of these idle robots that stand within the margin of an obstacle, and should leave it.

        Pushes move a standing robot bit by bit, and two wheels cannot go back sideways. One that was sent
        to so narrow a place stays there, unless it is only ``blocked`` on its way.
        """
        paths, position = self._dispatcher.paths, np.full((2, len(world.robots), 1, 2), np.nan)
        for name, motion in motions.items():
            path, is_due = paths[name], now - self._mended.get(name, -math.inf) >= _AGAIN_SECONDS
            drifted = path.at(now).distance(motion) > self._margin / 2
            if is_due and path.end <= now and (drifted or name in blocked):
                position[:, world.robot(name).index, 0] = motion.position, path.positions[-1]
        if not self._margin or np.isnan(position).all():
            return []
        wider = replace(world, robots=tuple(replace(r, radius=r.radius + self._margin) for r in world.robots))
        measured, planned = (first_obstructed(wider, own, 0 * own) for own in position)
        names = [
            world.robots[r].name for r in measured if r not in planned or world.robots[r].name in blocked
        ]
        self._mended |= dict.fromkeys(names, now)
        return names

    def mend(self, robot: str, now: float) -> None:
        """Note that a robot has been given a trajectory from where it is."""
        self.since.pop(robot, None)
        self._mended[robot] = now

    def slowed(self, world: World, now: float) -> World:
        """Return the world in which no robot is asked for more speed than it has lately made."""
        self._slow = {robot: slow for robot, slow in self._slow.items() if slow[1] > now}
        robots = list(world.robots)
        for name, (speed, _) in self._slow.items():
            robot = world.robot(name)
            limit = min(max(speed, robot.size_of(robot.velocity)), robot.speed or math.inf)
            robots[robot.index] = replace(robot, speed=limit)
        return replace(world, robots=tuple(robots)) if self._slow else world
