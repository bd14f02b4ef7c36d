"""What each robot of a plan does at each step: what the schedule shows, in a picture and in the terminal."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.logic.progression import STANDING
from tbt_planner.model.angles import wrapped
from tbt_planner.model.forecast import NOWHERE, plugged_in
from tbt_planner.model.system import Array
from tbt_planner.planning.result import MissionPlan
from tbt_planner.semantics.finish import proofs
from tbt_planner.semantics.nodes import Wait
from tbt_planner.viz.zones import goals_of

_CREEPING = 0.05
"""A robot stands below this share of its top speed, so that a slow plan is not all waiting."""
_ROUNDING = 1e-4
"""Metres a second below which it always stands."""


class Activity(IntEnum):
    """What a robot does from one step to the next. It is ``DONE`` while it stands after its finish."""

    DONE = 0
    WAITING = 1
    DRIVING = 2
    AT_GOAL = 3
    ACTING = 4
    CHARGING = 5


@dataclass(frozen=True, order=True)
class Visit:
    """The steps at which a robot arrives in a goal, and at which it has stayed for long enough.

    For an action or another wait, they are those of its stand, and ``region`` is the node's name.
    """

    arrival: int
    end: int
    region: str
    activity: Activity = Activity.AT_GOAL


@dataclass(frozen=True, eq=False)
class Itinerary:
    """One robot's row of the schedule. ``finish`` is in seconds, and ``activities`` has one for each step.

    ``battery`` is the forecast at each sample, if the robot has one.
    """

    robot: str
    finish: float
    visits: list[Visit]
    activities: NDArray[np.int_]
    battery: Array | None = None

    def spans(self, activity: Activity) -> list[tuple[int, int]]:
        """Return the first and the last step of each stretch of an activity."""
        cuts = [0, *(np.flatnonzero(np.diff(self.activities)) + 1).tolist(), len(self.activities)]
        return [(a, b) for a, b in pairwise(cuts) if a < b and self.activities[a] == activity]


def schedule_of(plan: MissionPlan) -> list[Itinerary]:
    """Return a row for each robot, or none if no plan was found."""
    if not plan.found:
        return []
    robots, visits, time_step = plan.robots, _visits(plan), plan.mission.world.time_step
    speeds = np.array([np.linalg.norm(robot.velocity, axis=1) for robot in robots.values()])
    standing = np.clip(_CREEPING * speeds.max(axis=1, keepdims=True), _ROUNDING, STANDING)
    moves = np.maximum(speeds[:, :-1], speeds[:, 1:]) > standing
    for name, stop in _stops(plan):
        visits[name] = {
            v for v in visits[name] if v.region != stop.region or not stop.arrival <= v.end <= stop.end + 1
        } | {stop}
    rows = []
    for (name, robot), moving in zip(robots.items(), moves, strict=True):
        activities = np.full(len(moving), Activity.DONE.value)
        activities[: round(robot.finish / time_step)] = Activity.WAITING
        activities[moving] = Activity.DRIVING
        if robot.heading is not None:
            activities[np.abs(wrapped(np.diff(robot.heading))) > _ROUNDING] = Activity.DRIVING
        for visit in sorted(visits[name], key=lambda visit: visit.activity):
            activities[visit.arrival : visit.end] = visit.activity
        rows.append(Itinerary(name, robot.finish, sorted(visits[name]), activities, robot.battery))
    return rows


def activities_of(rows: Sequence[Itinerary]) -> set[Activity]:
    """Return those that a key explains: the three of every plan, and any other that these rows have."""
    others = {visit.activity for row in rows for visit in row.visits}
    return {Activity.DRIVING, Activity.WAITING, Activity.AT_GOAL} | others


def seconds(time: float) -> str:
    """Return a time as the user reads it, such as ``12.5 s``."""
    return f"{time:.7g} s"


def battery_text(levels: Array) -> str:
    """Return a forecast in short: its start, its end, and its lowest level if that lies between."""
    first, lowest, last = (f"{level:.0%}" for level in (levels[0], levels.min(), levels[-1]))
    return f"{first} → {last}" if lowest in (first, last) else f"{first} → {lowest} → {last}"


def _stops(plan: MissionPlan) -> Iterator[tuple[str, Visit]]:
    """Yield each time that a robot stands in a charger and draws from it."""
    world = plan.mission.world
    for robot, plugs in zip(world.robots, plugged_in(world, *world.motion(plan.trace)), strict=True):
        for first, end in pairwise(np.flatnonzero(np.diff(plugs, prepend=NOWHERE, append=NOWHERE)).tolist()):
            if plugs[first] != NOWHERE:
                yield robot.name, Visit(first, end, list(world.chargers)[plugs[first]], Activity.CHARGING)


def _visits(plan: MissionPlan) -> dict[str, set[Visit]]:
    world, evaluator = plan.mission.world, Evaluator(plan.trace)
    insides, visits = world.insides(), {robot.name: set[Visit]() for robot in world.robots}
    for leaf, proof, start, end in proofs(plan.mission.root, plan.nodes, evaluator):
        if isinstance(leaf, Wait):
            if leaf.who is not None:
                visits[leaf.who].add(Visit(end - leaf.takes, end, leaf.name, Activity.ACTING))
            continue
        for region, robot, hold in goals_of(
            proof, insides, 0 if isinstance(leaf.leaf, f.Eventually) else None
        ):
            inside, stayed = world.inside(region, robot), end
            if leaf.kind != "reach":  # a formula may pass through its regions long before it ends
                stay = f.Eventually(f.Always(inside, 0, hold))
                stayed = next(evaluator.horizons(stay, start, end), -1)
            if stayed >= hold and evaluator.holds(inside, stayed, stayed):
                visits[robot].add(Visit(stayed - hold, stayed, region))
    return visits
