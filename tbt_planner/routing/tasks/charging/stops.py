"""A schedule with its stops at chargers, corrected by what its real routes drain."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from tbt_planner.model import forecast
from tbt_planner.model.energy import Caution, Energy, Errand
from tbt_planner.model.robot import Robot
from tbt_planner.model.system import Array
from tbt_planner.routing.route import Route
from tbt_planner.routing.space.atlas import Atlas
from tbt_planner.routing.tasks.charging.chargers import Chargers
from tbt_planner.routing.tasks.charging.estimate import END, Drains
from tbt_planner.routing.tasks.charging.insertion import Insertion
from tbt_planner.routing.tasks.network import Visit
from tbt_planner.routing.tasks.schedule import Schedule
from tbt_planner.routing.tasks.travel import Travel

_MARGINS = (1.0, 1.005, 1.03, 1.1)
"""The factor on the drains at first, and after each correction. A fleet starts at the third."""

_OPTIMISM = 1.0
"""The share by which real routes may outlast their estimate. Caution gives way to that time."""


class Stops:
    """Gives one schedule its stops, and audits the routes that are found for it.

    Args:
        base: the schedule with no stops.
        atlas: the world, and its floor.
        travel: it has the places of the chargers as well.
        chargers: and the robots that may be sent there.
        movers: in a live run, the robots that get a new route even with no visit. Offline it is None.
        steps: the most that the plan may take.
        quickest: whether it ends with the tree. Otherwise it takes all its steps.

    Attributes:
        refusal: why there is no schedule, with the numbers.
    """

    def __init__(
        self,
        base: Schedule,
        atlas: Atlas,
        travel: Travel,
        chargers: Chargers,
        movers: Collection[int] | None,
        steps: int,
        *,
        quickest: bool,
    ) -> None:
        self._base, self._atlas, self._travel, self._chargers = base, atlas, travel, chargers
        self._live, self._steps, self._most_steps = movers is not None, steps * (not quickest), steps
        self._robots = [
            r for r in chargers.robots if movers is None or r in movers or base.visits[r] or _errand(atlas, r)
        ]
        self._measured: dict[tuple[int, int, int], float] = {}
        self._places: dict[Visit, int] = {}
        self._corrections = 0
        self.refusal: str | None = None
        self._present = self._next = self._planned()

    def __iter__(self) -> Iterator[Schedule]:
        """Yield the schedule, and again after each ``correct`` that has changed it."""
        while self._next is not None:
            self._present, self._next = self._next, None
            yield self._present

    def _planned(self) -> Schedule | None:
        """Return the schedule that keeps the most in hand and leaves enough time, or else the last one."""
        schedule = None
        for insertion in self._insertions():
            self.refusal = insertion.refusal
            if insertion.refusal is None:
                schedule, places = insertion.schedule()
                schedule.audit, self._places = self, self._places | places
                travel = schedule.estimate - sum(insertion.estimate.hold_of(stop) for stop in insertion.stops)
                is_tight = self._live and schedule.estimate + _OPTIMISM * travel > self._most_steps
                if not insertion.stops or not (schedule.seems_late or is_tight):
                    break
        return schedule

    def _insertions(self) -> Iterator[Insertion]:
        """Yield the stops with all caution and margin, and then with less and less."""
        world, bare = self._atlas.world, dict.fromkeys(self._robots, Caution())
        has_traffic = len(world.robots) > 1 or bool(self._steps)
        margin = _MARGINS[min(self._corrections + 2 * has_traffic, len(_MARGINS) - 1)]
        if self._live:
            wished = {robot: (world.robots[robot].energy or Energy()).caution for robot in self._robots}
            yield self._insertion(wished, margin, errands=True)
            modest = {robot: replace(caution, spare=0.0, fill=0.0) for robot, caution in wished.items()}
            yield self._insertion(modest, margin, errands=False)
        exact = self._insertion(bare, 1.0, errands=False)
        if not self._live and margin > 1 and (exact.stops or self._corrections):  # no stop for a margin alone
            yield self._insertion(bare, margin, errands=False)
        yield exact

    def _insertion(self, cautions: dict[int, Caution], margin: float, *, errands: bool) -> Insertion:
        stretch = {robot: max(caution.stretch, margin) for robot, caution in cautions.items()}
        drains = Drains(
            self._atlas.world, self._travel, self._chargers, stretch, self._most_steps // 3, self._measured
        )
        return Insertion(self._base, drains, cautions, self._steps, errands=errands, live=self._live)

    def shortfall(self, routes: Sequence[Route], steps: int) -> str | None:
        """Return why these routes ask too much of a battery that is planned here, or None."""
        world = self._atlas.world
        if not self._live:
            return forecast.shortfall(world, *self._motion(routes, steps), self._way_back)
        for robot in self._robots:  # each robot's plan ends by itself
            motion = self._motion(routes, max(routes[robot].steps, 1))
            if reason := forecast.shortfall(world, *motion, self._way_back, [robot]):
                return reason
        return None

    def correct(self, routes: Sequence[Route], steps: int) -> None:
        """Take in what the legs of routes that have failed did drain, and plan the stops again."""
        old = self._present
        if old is None or self._corrections >= len(_MARGINS):
            return
        world, (position, velocity) = self._atlas.world, self._motion(routes, steps)
        metres = forecast.arc_lengths(velocity, world.time_step)
        for index in self._robots:
            robot, route, here, since = world.robots[index], routes[index], index, 0
            assert robot.energy is not None
            legs = zip(old.visits[index], route.arrivals or (), strict=False)
            last = max(route.steps, route.finish) if self._live else steps
            for there, until, hold in [*((self._places[v], at, v.hold) for v, at in legs), (END, last, 0)]:
                drain = robot.energy.drain(
                    metres[index, since:until].sum(), (until - since) * world.time_step
                )
                if there == END and world.chargers:
                    drain += forecast.drain_on_way(robot, self._way_back(robot, position[index, -1]))
                self._measured[index, here, there] = max(drain, self._measured.get((index, here, there), 0.0))
                here, since = there, until + hold
        self._corrections += 1
        new = self._planned()
        self._next = new if new is not None and self._outline(new) != self._outline(old) else None
        old.is_corrected = self._next is not None

    def _outline(self, schedule: Schedule) -> list[list[tuple[int, int]]]:
        return [[(self._places[visit], visit.hold) for visit in schedule.visits[r]] for r in self._robots]

    def _motion(self, routes: Sequence[Route], steps: int) -> tuple[Array, Array]:
        points = np.array([route.over(steps) for route in routes])
        position = (points[:, :-1] + points[:, 1:]) / 2 + self._atlas.floor.origin
        return position, np.diff(points, axis=1) / self._atlas.world.time_step

    def _way_back(self, robot: Robot, point: Array) -> float:
        return way_back(self._travel, self._chargers, robot, point)


def _errand(atlas: Atlas, robot: int) -> Errand | None:
    energy = atlas.world.robots[robot].energy
    return None if energy is None else energy.errand


def way_back(travel: Travel, chargers: Chargers, robot: Robot, point: Array) -> float:
    """Return the metres from a point to the nearest charger, around the obstacles."""
    if chargers.at(point) is not None:
        return 0.0
    return min(travel.metres_from(point, travel.places[stand]) for stand in chargers.stands[robot.index])
