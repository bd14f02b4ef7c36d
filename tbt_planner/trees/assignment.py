"""``robot`` on a composite or a decorator: it goes for each leaf below that names none."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from py_trees.behaviour import Behaviour
from py_trees.common import Status

from tbt_planner.errors import InputError
from tbt_planner.logic.k3 import Trit
from tbt_planner.model.world import World
from tbt_planner.trees.recording import Recording

ANY_ROBOT = "any"

_B = TypeVar("_B", bound=Behaviour)
_ATTRIBUTE = "_tbt_planner_robot"


@dataclass
class _Assignment:
    """``able`` has the robots that have done all of a ticked subtree so far, as of the tick ``seen``."""

    robot: str
    able: tuple[str, ...] = ()
    seen: tuple[Recording, int] | None = None


def for_robot(robot: str, subtree: _B) -> _B:
    """Give a subtree to a robot, and return it. With ``any``, the planner chooses one robot for all of it.

    It goes for each leaf below that names no robot, and works on any py_trees behaviour::

        for_robot("any", Sequence("Deliver", memory=True, children=[Reach("shelf"), Reach("bench")]))
    """
    if not isinstance(robot, str) or not isinstance(subtree, Behaviour):
        raise InputError("give a robot's name and then a behaviour, as in for_robot('r1', subtree)")
    setattr(subtree, _ATTRIBUTE, _Assignment(robot))
    for behaviour in subtree.iterate():
        condition = getattr(getattr(behaviour, "condition", None), "leaf", None)
        if isinstance(condition, Behaviour):  # that of a Holds, which must find its robot when it is ticked
            condition.parent = behaviour
    return subtree


def robot_of(behaviour: Behaviour) -> str | None:
    """Return the robot that this very behaviour was given to."""
    return getattr(behaviour, _ATTRIBUTE).robot if hasattr(behaviour, _ATTRIBUTE) else None


def choices(robot: str, world: World) -> tuple[str, ...]:
    """Return the names of the robots that ``robot`` can stand for."""
    if robot != ANY_ROBOT:
        return (world.robot(robot).name,)
    names = tuple(one.name for one in world.robots)
    if len(names) > 1 and ANY_ROBOT in names:
        raise InputError("'any' lets the planner choose the robot; rename the robot that has this name")
    return names


def ticked_value(leaf: Behaviour, recording: Recording, value_in: Callable[[World], Trit]) -> Trit:
    """Return a ticked leaf's value for the robot of its subtree.

    Under ``any`` it is the best robot's, and a success leaves the subtree to the robots that had it.
    """
    owner: Behaviour | None = leaf
    while owner is not None and robot_of(owner) is None:
        owner = owner.parent
    if owner is None:
        return value_in(recording.world)
    given: _Assignment = getattr(owner, _ATTRIBUTE)
    now = (recording, recording.step)
    if given.seen is None or (owner.status != Status.RUNNING and given.seen != now):
        given.able = choices(given.robot, recording.world)
    values = {name: value_in(recording.world.speaking_of(name)) for name in given.able}
    given.able, given.seen = tuple(name for name in values if values[name] is Trit.TRUE) or given.able, now
    return max(values.values())
