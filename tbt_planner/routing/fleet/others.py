"""Robots that are already under way, among which some are planned again."""

from dataclasses import dataclass

import numpy as np

from tbt_planner.model.system import Array
from tbt_planner.model.timetable import Leg, Timetable
from tbt_planner.routing.geometry import NEVER
from tbt_planner.routing.route import Route


@dataclass(frozen=True, eq=False)
class Others:
    """Each robot but the ``movers`` keeps its row of the timetable, unless it is given visits.

    After its finish, such a robot makes way as any other does.

    Attributes:
        movers: the indices of the robots that get a new route in any case.
        spare: those that may be given visits as well.
        gaps: (robots, robots), the distance that two centres keep.
        headway: a robot keeps clear of where another was this many steps before, and will be as many after.
        sizes: (robots, robots), the distance that it keeps from those places.
    """

    timetable: Timetable
    movers: frozenset[int]
    spare: frozenset[int]
    gaps: Array
    headway: int
    sizes: Array

    def routes(self, origin: Array, time_step: float) -> list[Route]:
        """Return each row as a route. One that brakes between two steps is off by up to accel · dt² / 8."""
        table = self.timetable.over(self.timetable.steps + 1)
        half = table.velocity * (time_step / 2)
        points = np.concatenate([(table.position - half)[:, :1], table.position + half], axis=1) - origin
        stands = np.abs(half).max(axis=2) == 0
        points[:, :-1][stands] = points[:, 1:][stands]
        changes = ~stands[:, :-1] | (np.abs(np.diff(table.heading, axis=1)) > 0)
        steps = (changes * np.arange(1, table.steps + 1)).max(axis=1).tolist()
        return [
            Route(
                own[: end + 2], (), min(finish, NEVER), None if np.isnan(heading[0]) else heading[: end + 1]
            )
            for own, heading, end, finish in zip(
                points, table.heading, steps, table.finish.tolist(), strict=True
            )
        ]


def leg_of(robot: int, route: Route, start: int, steps: int, origin: Array, time_step: float) -> Leg:
    """Return a route's samples from ``start`` to ``steps``, in the world's coordinates."""
    points = route.over(steps)[start:]
    position, velocity = (points[:-1] + points[1:]) / 2 + origin, np.diff(points, axis=0) / time_step
    return Leg(robot, start, position, velocity, route.headings_over(steps)[start:], route.finish)
