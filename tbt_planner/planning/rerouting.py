"""New routes for some robots of a fleet that is under way, each checked before it is returned."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace

import numpy as np

from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.model.collision import first_conflicts, first_obstructed
from tbt_planner.model.forecast import shortfall
from tbt_planner.model.limits import broken_limit
from tbt_planner.model.timetable import Leg, Timetable
from tbt_planner.model.world import World
from tbt_planner.planning.margins import deepened, with_longer_stops
from tbt_planner.planning.site_margins import LEVELS, WHOLE, Level, gaps, stricter

_HEADWAY_SECONDS = 0.8
"""With its whole margin, a robot passes no place within this time of another. So it can stop if that does."""

_FROM_LIVE_OBSTACLES, _LEAVING_SECONDS = 0.6, 2.0
"""The least share of the margin that a route keeps from live obstacles, once it has had the time to leave."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Rerouting:
    """Make ``tasks`` True by moving some robots, while the others keep to the timetable.

    Attributes:
        world: the true one. Its robots are in their states at the timetable's step 0.
        movers: the indices of the robots that get a new route in any case.
        spare: those that may get one. Of any other robot, ``tasks`` is planned as if nothing were known.
        lasting: given the robots whose routes have changed, returns the formulas that must stay True.
        extents: by robot, how much larger than its disc the room is that it may take up.
        steps: the most that a route may take. Unless it is to be ``quickest``, it takes them all.
        margin: the whole tracking margin, in metres.
        level: how much of it is kept.
    """

    world: World
    timetable: Timetable
    tasks: f.Formula
    movers: frozenset[int]
    spare: frozenset[int] = frozenset()
    lasting: Callable[[set[int]], Sequence[f.Formula]] = lambda _: ()
    extents: dict[int, float] = field(default_factory=dict)
    steps: int
    quickest: bool = True
    margin: float = 0.0
    level: Level = LEVELS[WHOLE]

    @property
    def occupied(self) -> World:
        """The world in which each disc is as large as the room that its robot may take up."""
        if not self.extents:
            return self.world
        larger = (replace(r, radius=r.radius + self.extents.get(r.index, 0.0)) for r in self.world.robots)
        return replace(self.world, robots=tuple(larger))

    def deep_tasks(self) -> f.Formula:
        """Return the tasks with their margin."""
        whole = self.margin and self.level.tasks == 1
        tasks = with_longer_stops(self.tasks, self.world) if whole else self.tasks
        return deepened(tasks, self.level.tasks * self.margin, self.world)

    def passes(self, legs: Sequence[Leg]) -> bool:
        """Return whether the robots can drive these legs, touch nothing, and make the formulas True."""
        world, changed = self.world, sorted(leg.robot for leg in legs)
        table = self.timetable.with_legs(legs)
        if not all(map(self._is_drivable, legs)) or first_obstructed(
            world, table.position, table.velocity, changed
        ):
            return False
        if first_conflicts(self.occupied, table.position, table.velocity, changed):
            return False
        if world.obstacles and self.level.walls < _FROM_LIVE_OBSTACLES and self._squeezes(table, changed):
            return False
        if world.has_energy and not all(self._lasts(table, leg) for leg in legs if not leg.start):
            return False
        evaluator = evaluator_of(world, table, None if self.quickest else self.steps)
        return all(map(evaluator.holds, [self.tasks, *self.lasting(set(changed))]))

    def _lasts(self, table: Timetable, leg: Leg) -> bool:
        """Whether a robot's battery suffices for its leg, and from there to a charger."""
        position, velocity = table.position[:, : leg.end + 1], table.velocity[:, : leg.end + 1]
        return shortfall(self.world, position, velocity, robots=[leg.robot]) is None

    def _is_drivable(self, leg: Leg) -> bool:
        world, table, robot = self.world, self.timetable, self.world.robots[leg.robot]
        if leg.start:
            at = leg.robot, min(leg.start, table.steps)
            heading = None if robot.heading is None else float(table.heading[at])
            position, velocity = tuple(table.position[at]), tuple(table.velocity[at])
            robot = replace(robot, position=position, velocity=velocity, heading=heading)
        alone = World(time_step=world.time_step, robots=(robot,))
        accel = np.diff(leg.velocity, axis=0) / world.time_step
        return not broken_limit(alone, leg.position[None], leg.velocity[None], accel[None], leg.heading[None])

    def _squeezes(self, table: Timetable, robots: Sequence[int]) -> bool:
        """Whether a robot passes a live obstacle too closely. It had better wait for that to go."""
        world, first = self.world, math.ceil(_LEAVING_SECONDS / self.world.time_step)
        if first >= table.steps:
            return False
        wider = (replace(r, radius=r.radius + _FROM_LIVE_OBSTACLES * self.margin) for r in world.robots)
        floor = World(time_step=world.time_step, robots=tuple(wider), obstacles=world.obstacles)
        moving = [robot for robot in robots if table.velocity[robot, first:].any()]
        return bool(
            moving and first_obstructed(floor, table.position[:, first:], table.velocity[:, first:], moving)
        )


@dataclass(frozen=True)
class Rerouted:
    """The checked legs, or None with the ``reason`` and the robots that were ``in_the_way``."""

    legs: Sequence[Leg] | None
    reason: str = ""
    in_the_way: frozenset[int] = frozenset()


def evaluator_of(world: World, table: Timetable, steps: int | None) -> Evaluator:
    """Return the evaluator of a timetable that is cut off after so many steps, if they are given."""
    table = table if steps is None else table.over(steps)
    return Evaluator(world.trace(table.position, table.velocity, table.heading), long=0)


def reroute(
    request: Rerouting, deadline: float, stop: threading.Event, *, thorough: bool, improving: float = 0.0
) -> Rerouted:
    """Search until ``deadline`` on ``time.perf_counter``, and for ``improving`` seconds after a plan."""
    from tbt_planner.routing.driver import Job, find_routes  # slow to import
    from tbt_planner.routing.fleet.others import Others
    from tbt_planner.routing.workers import Workers

    world, share = request.world, request.level.robots
    apart, sizes = gaps(request.occupied, share * request.margin), gaps(request.occupied, 0.0)
    has_headway = share == 1 and request.margin and "separation" in world.guards
    headway = math.ceil(_HEADWAY_SECONDS / world.time_step) if has_headway else 0
    job = Job(
        world=stricter(world, request.margin, request.level, request.movers | request.spare),
        formula=_of_these_alone(request.deep_tasks(), world, request.movers | request.spare),
        steps=request.steps,
        quickest=request.quickest,
        first_only=not improving,
        others=Others(request.timetable, request.movers, request.spare, apart, headway, sizes),
        thorough=thorough,
    )
    with closing(Workers(deadline, stop, None if improving else 1)) as workers:

        def found() -> None:
            workers.deadline = min(workers.deadline, time.perf_counter() + improving)

        judge = _Judge(request, found)
        findings = find_routes(job, judge, workers)
    return Rerouted(judge.best, findings.reason or "", frozenset(findings.in_the_way))


class _Judge:
    """Keeps the best legs that pass, and calls ``found`` for each."""

    def __init__(self, request: Rerouting, found: Callable[[], None]) -> None:
        self._request, self._found = request, found
        self._rank: tuple[float, ...] = (math.inf,)
        self.best: Sequence[Leg] | None = None

    def takes(self, legs: Sequence[Leg]) -> bool:
        if not self._request.passes(legs):
            return False
        finishes = [leg.finish for leg in legs]
        effort = sum(float(np.square(np.diff(leg.velocity, axis=0)).sum()) for leg in legs)
        rank = (max(finishes, default=0), sum(finishes), effort) if self._request.quickest else (effort,)
        if rank < self._rank:
            self._rank, self.best = rank, legs
        self._found()
        return True

    def raise_bound(self, step: float) -> None:
        """Nothing is proved among robots that are under way."""


def _of_these_alone(formula: f.Formula, world: World, robots: frozenset[int]) -> f.Formula:
    """Return the formula in which whatever reads another robot's motion is Unknown."""
    hidden = f.signals_of(formula).intersection(
        name for robot in world.robots if robot.index not in robots for name in robot.motion_signals
    )

    def blanked(part: f.Formula) -> f.Formula:
        reads = isinstance(part, f.Predicate) and any(name in hidden for name, _ in part.terms)
        return f.UNKNOWN if reads else part

    return f.rewrite(formula, blanked) if hidden else formula
