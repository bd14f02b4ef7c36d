"""How far a task's formula leads one robot, and how long it has it stand."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tbt_planner.logic import formula as f
from tbt_planner.model import polygon
from tbt_planner.model.robot import Robot
from tbt_planner.model.system import Array

_FAR = 1e8


class TaskSize(NamedTuple):
    """The middles of the places in the order of the formula, and the steps of its holds and waits."""

    places: list[Array]
    steps: int


def size_of(formula: f.Formula, robot: Robot) -> TaskSize:
    """Follow the first way through each choice that reads the robot. What only watches is passed over."""
    match formula:
        case f.And(children) if (middle := _middle(children, robot)) is not None:
            return TaskSize([middle], 0)
        case f.And(children) | f.Seq(children) | f.AtLeast(children):
            sizes = [size_of(child, robot) for child in children]
            return TaskSize([place for size in sizes for place in size.places], sum(s.steps for s in sizes))
        case f.Or(children) | f.Sel(children):
            sizes = (size_of(child, robot) for child in children)  # type: ignore[assignment]
            return next((size for size in sizes if size.places), TaskSize([], 0))
        case f.Windowed(child, begin, end):
            places, steps = size_of(child, robot)
            return TaskSize(places, steps + (end or 0 if isinstance(formula, f.Always) else begin))
        case f.Until(_, child) | f.Deadline(child) | f.AnyHorizon(child):
            return size_of(child, robot)
    return TaskSize([], 0)


def _middle(parts: tuple[f.Formula, ...], robot: Robot) -> Array | None:
    """Return the middle of the polygon that these half-planes on the robot's position make, if they do."""
    x, y = robot.position_signals
    sides = []
    for part in parts:
        if not isinstance(part, f.Predicate) or not part.terms or not dict(part.terms).keys() <= {x, y}:
            return None
        sides.append((dict(part.terms).get(x, 0.0), dict(part.terms).get(y, 0.0), part.bound))
    corners = np.array(polygon.clip(((-_FAR, -_FAR), (_FAR, -_FAR), (_FAR, _FAR), (-_FAR, _FAR)), sides))
    return corners.mean(axis=0) if len(corners) and np.abs(corners).max() < _FAR / 2 else None
