"""Stopping single robots of a fleet, with only those others that would run into them."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from tbt_planner.execution.dispatcher import Dispatcher, Motions, Paths
from tbt_planner.execution.replanning.site.holds import Holds
from tbt_planner.execution.replanning.site.sampling import timetable_of
from tbt_planner.model.collision import first_conflicts, first_obstructed
from tbt_planner.model.timetable import Timetable
from tbt_planner.model.world import World

_REACTION = 0.3
"""The seconds by which a robot brakes sooner than it must."""

_SOON = 3.0
"""The seconds before it must brake at which a robot needs its new route."""

Crossing = tuple[str, str]
"""A robot, and the one in its way. That name is empty for an obstacle."""

_FROM_OBSTACLES, _FROM_ROBOTS = 0.5, 1.5
"""The tracking margins around a disc within which a trajectory counts as crossed."""


class Brakes:
    """Knows which trajectories lead into something, and by when each of those robots must brake.

    Until then the robot drives on, so that a new route can take over with no stop.
    """

    def __init__(self, dispatcher: Dispatcher, holds: Holds, margin: float) -> None:
        self._dispatcher, self._holds, self._margin = dispatcher, holds, margin
        self._deadlines: dict[Crossing, float] = {}

    @property
    def due(self) -> dict[str, float]:
        """By robot, the time by which it must brake."""
        return {
            robot: time for (robot, _), time in sorted(self._deadlines.items(), key=lambda item: -item[1])
        }

    def may_wait(self, robot: str, now: float) -> bool:
        """Whether only other robots are in a robot's way, and so far ahead that they may be gone by then."""
        own = [(other, time) for (name, other), time in self._deadlines.items() if name == robot]
        return all(other and time > now + _SOON for other, time in own)

    def renewed(self, robots: Collection[str]) -> None:
        """Forget what concerns these robots, whose new trajectories were checked against all others."""
        self._deadlines = {
            pair: time for pair, time in self._deadlines.items() if set(pair).isdisjoint(robots)
        }

    def crossed(self, world: World, paths: Paths, now: float) -> dict[Crossing, float]:
        """Return by when each robot must brake whose path the floor's obstacles cross."""
        table = timetable_of(world, paths, now)
        moving = np.flatnonzero(table.velocity.any(axis=(1, 2))).tolist()
        if not moving:
            return {}
        hits = first_obstructed(world, table.position, table.velocity, moving)
        if world.obstacles:
            wider = _grown(world, _FROM_OBSTACLES * self._margin).robots
            live = World(time_step=world.time_step, robots=wider, obstacles=world.obstacles)
            hits |= {
                r: at
                for r, at in first_obstructed(live, table.position, table.velocity, moving).items()
                if at
            }
        return _deadlines(world, table, [(robot, "", at) for robot, at in hits.items()], now)

    def mind(self, deadlines: dict[Crossing, float]) -> None:
        """Take note of such times."""
        self._deadlines |= deadlines

    def watch(self, world: World, robots: Collection[str], now: float) -> None:
        """Note who would run into these robots, which take up more room than the others have planned for."""
        self.mind(self._meetings(world, self._dispatcher.paths, robots, now))

    def stop(self, world: World, robots: Iterable[str], now: float, motions: Motions) -> set[str]:
        """Brake these robots, and return them with all that had to brake as well.

        A robot that is too near to brake later joins in. They all slow down in step with each other, so they
        pass only through positions that were checked.
        """
        dispatcher, group = self._dispatcher, set(robots)
        while True:
            stops, danger = dispatcher.stops(group, now, motions)
            deadlines = self._meetings(world, {**dispatcher.paths, **stops}, group, now)
            if not (near := {robot for (robot, _), time in deadlines.items() if time <= now}):
                break
            group |= near
        dispatcher.follow(stops, danger)
        self.renewed(group)
        self.mind(deadlines)
        return group

    def _meetings(
        self, world: World, paths: Paths, robots: Collection[str], now: float
    ) -> dict[Crossing, float]:
        """Return by when each other robot must brake that would come too near one of these."""
        if "separation" not in world.guards and not self._holds.extents:
            return {}
        table = timetable_of(world, {**paths, **self._holds.places}, now)
        indices = [robot.index for robot in world.robots if robot.name in robots]
        true = self._holds.occupied(world)
        hits = first_conflicts(true, table.position, table.velocity, indices)
        wide = first_conflicts(
            _grown(true, _FROM_ROBOTS * self._margin), table.position, table.velocity, indices
        )
        hits |= {pair: at for pair, at in wide.items() if at}
        others = [
            (other, world.robots[one].name, at) for (one, other), at in hits.items() if other not in indices
        ]
        return _deadlines(world, table, others, now)


def _deadlines(
    world: World, table: Timetable, hits: Iterable[tuple[int, str, int]], now: float
) -> dict[Crossing, float]:
    """Return the last times for braking, from each robot's index, what is in its way, and at which sample."""
    deadlines = {}
    for index, other, sample in hits:
        robot, velocity = world.robots[index], table.velocity[index]
        if velocity.any():
            speed = max(map(robot.size_of, velocity[max(sample - 2, 0) : sample + 1]))
            deadlines[robot.name, other] = (
                now + (sample - 1) * world.time_step - speed / robot.accel - _REACTION
            )
    return deadlines


def _grown(world: World, metres: float) -> World:
    """Return the world with that much more room around each robot."""
    separation = world.separation and replace(
        world.separation, distance=world.separation.distance + 2 * metres
    )
    robots = tuple(replace(robot, radius=robot.radius + metres) for robot in world.robots)
    return replace(world, robots=robots, separation=separation)
