"""The chargers as the route planner sees them, and the robots that it may send there."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from tbt_planner.model import polygon
from tbt_planner.model.forecast import is_in, plugged_in
from tbt_planner.model.polygon import Facet, Polygon
from tbt_planner.model.robot import Robot
from tbt_planner.model.timetable import Timetable
from tbt_planner.model.world import World
from tbt_planner.routing.tasks import conditions as c
from tbt_planner.routing.tasks.conditions import VX, VY, Condition, Literal, X, Y
from tbt_planner.routing.tasks.network import Visit

Booking = tuple[float, float]
"""The first and the last step for which a robot has a charger."""


class Chargers:
    """A world's chargers by their indices.

    Args:
        world: its robots are at their starts.
        free: the robots that may be sent to one.
        timetable: in a live run, what the other robots are going to do.

    Attributes:
        robots: those of the free robots whose batteries are forecast.
        stands: for each of them, a visit of standing in each charger.
        bookings: for each charger, when the other robots have it, in order.
    """

    def __init__(self, world: World, free: Iterable[int], timetable: Timetable | None = None) -> None:
        self._world, self.names, free = world, list(world.chargers), sorted(free)
        self._outlines = [max(world.region(name).core(), key=_area) for name in self.names]
        self.robots = [r for r in free if world.robots[r].energy and world.robots[r].battery is not None]
        self.stands = {
            robot: [self._stand(world.robots[robot], index) for index in range(len(self.names))]
            for robot in self.robots
        }
        self.bookings: list[list[Booking]] = [[] for _ in self.names]
        if timetable is not None and self.names:
            self._book(timetable, free)

    def gain(self, robot: int, charger: int) -> float:
        """Return what a robot gains in a step of standing in a charger, after its drain."""
        energy = self._world.robots[robot].energy
        assert energy is not None
        rate = energy.intake * self._world.chargers[self.names[charger]] - energy.per_second
        return max(rate * self._world.time_step, 1e-9)

    def at(self, point: np.ndarray | None) -> int | None:
        """Return the charger that a point lies in."""
        if point is None:
            return None
        return next((i for i, name in enumerate(self.names) if is_in(self._world, name, point)), None)

    def width(self, charger: int) -> float:
        """Return a charger's greatest extent."""
        return max(math.dist(a, b) for a in self._outlines[charger] for b in self._outlines[charger])

    def fits_two(self, charger: int, one: int, other: int) -> bool:
        """Whether two robots could both stand in a charger, so that only a rule keeps them from it."""
        world = self._world
        apart = world.separation.distance / math.sqrt(2) if world.separation else 0.0
        return self.width(charger) >= max(world.robots[one].radius + world.robots[other].radius, apart)

    def outside(self, robot: int, charger: int) -> Condition:
        """Return the condition that a robot's centre is out of a charger."""
        sides = polygon.moved(polygon.facets(self._outlines[charger]), -1e-3)
        return c.opposite(c.join(_within(robot, sides), every=True))

    def _stand(self, robot: Robot, charger: int) -> Visit:
        """One that is in the charger already may stay where it is."""
        assert robot.energy is not None
        outline, depth = self._outlines[charger], robot.energy.caution.depth
        sides = polygon.facets(outline)
        has_room = depth and polygon.clip(outline, polygon.moved(sides, 1.5 * depth))
        if has_room and not is_in(self._world, self.names[charger], np.array(robot.position)):
            sides = polygon.moved(sides, depth)
        still = [Literal(((robot.index, axis, sign),), 0.0) for axis in (VX, VY) for sign in (1.0, -1.0)]
        return Visit(robot.index, c.join([*_within(robot.index, sides), *still], every=True), 0, 0)

    def _book(self, timetable: Timetable, free: list[int]) -> None:
        """A robot has a charger while it stands there, up to its finish. After that it makes way."""
        table = timetable.over(timetable.steps + 1)
        table.position[free] = math.nan
        for plugs, finish in zip(
            plugged_in(self._world, table.position, table.velocity), table.finish.tolist(), strict=True
        ):
            changes = np.flatnonzero(np.diff(plugs, prepend=-1, append=-1)).tolist()
            for begin, end in pairwise(changes):
                if plugs[begin] >= 0 and begin < finish:
                    self.bookings[plugs[begin]].append((begin, finish if end == len(plugs) else end))
        for bookings in self.bookings:
            bookings.sort()


def _within(robot: int, sides: Iterable[Facet]) -> list[Literal]:
    return [
        Literal(tuple((robot, axis, weight) for axis, weight in ((X, nx), (Y, ny)) if weight), offset)
        for nx, ny, offset in sides
    ]


def _area(outline: Polygon) -> float:
    x, y = (np.array(outline) - outline[0]).T
    return abs(float(x @ np.roll(y, 1) - y @ np.roll(x, 1)))
