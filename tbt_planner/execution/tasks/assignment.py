"""Which robot gets which task: the oldest task first, and for it the nearest robot that is free."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Protocol

from tbt_planner.errors import InputError
from tbt_planner.execution.tasks.order import Order
from tbt_planner.execution.trajectory import Motion
from tbt_planner.logic.formula import Formula
from tbt_planner.mission.task import Task, parse_task
from tbt_planner.model.world import World

NO_ROBOT = "no robot is free"

_READS = 8
"""The most tasks that are read again at one step, after a restart."""


class Batteries(Protocol):
    """Says whether a robot's battery lasts for a formula. An answer is the cause, with its numbers."""

    def refusal(self, robot: str, formula: Formula) -> str | None:
        """Return why it does not now."""

    def never(self, robot: str, formula: Formula) -> str | None:
        """Return why no charging would make it."""


@dataclass(frozen=True)
class Crew:
    """The robots at one step.

    Attributes:
        motions: where those are that could work on a task, whether or not they have one.
        excuses: why each of the others cannot, as the end of a sentence.
    """

    motions: Mapping[str, Motion]
    excuses: Mapping[str, str]
    batteries: Batteries | None = None


@dataclass(frozen=True)
class Assignment:
    """A task starts with ``robot``, or with only those that it names. With a ``failure``, it never can."""

    order: Order
    robot: str | None = None
    failure: str = ""


def assignments(
    queue: Iterable[Order], crew: Crew, busy: Collection[str], world: World
) -> Iterator[Assignment]:
    """Yield the tasks that leave the queue, and give each other one its reason for waiting.

    A robot for which an older task waits goes to no younger one. ``busy`` robots have a task.
    """
    free, reads = set(crew.motions) - set(busy), 0
    for order in queue:
        if order.task is None:
            if (reads := reads + 1) > _READS:
                return
            try:
                order.task = parse_task(order.state.tree, world)
            except InputError as error:
                yield Assignment(order, failure=f"it does not fit the mission after the restart: {error}")
                continue
        named = order.task.named
        if excused := sorted(named & crew.excuses.keys()):
            order.change(reason=f"it waits for {excused[0]}, which {crew.excuses[excused[0]]}")
        elif not named <= free:
            order.change(reason=f"it waits for {', '.join(sorted(named - free))} to be free")
            free -= named
        elif order.task.needs_robot and not free:
            order.change(reason=NO_ROBOT)
        elif (assignment := _try(order, order.task, free, crew, world)) is not None:
            yield assignment


def _try(order: Order, task: Task, free: set[str], crew: Crew, world: World) -> Assignment | None:
    """Offer a task to the free robots in turn. Take out of ``free`` those that get it or must charge."""

    def distance(robot: str | None) -> float:
        return math.dist(task.place, crew.motions[robot].position) if task.place and robot else 0.0

    reason = NO_ROBOT
    others: list[str | None] = [robot.name for robot in world.robots if robot.name not in task.named]
    candidates = (others or sorted(task.named)) if task.needs_robot else [None]
    at_hand = (robot for robot in candidates if robot not in order.unable and robot in (None, *free))
    for robot in sorted(at_hand, key=distance):
        robots = sorted(task.named | ({robot} if robot else set()))
        try:
            refusals = _refusals(order.tree_for(robot, world).formula, robots, crew.batteries)
        except InputError as error:
            order.unable[robot] = str(error)
            continue
        free.difference_update(refusals or robots)
        if not refusals:
            return Assignment(order, robot)
        reason = next(iter(refusals.values()))
    if all(robot in order.unable for robot in candidates):
        return Assignment(order, failure=f"no robot can do it: {order.unable[candidates[0]]}")
    order.change(reason=reason)
    return None


def _refusals(formula: Formula, robots: list[str], batteries: Batteries | None) -> dict[str, str]:
    """Return why each robot must charge first. Raise InputError if that would not do for one of them."""
    if batteries is None:
        return {}
    for robot in robots:
        if cause := batteries.never(robot, formula):
            raise InputError(cause)
    return {robot: cause for robot in robots if (cause := batteries.refusal(robot, formula))}
