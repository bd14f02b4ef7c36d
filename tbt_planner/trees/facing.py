"""``facing``: the formula that a robot has a heading."""

import math

from tbt_planner.logic import formula as f
from tbt_planner.model.robot import Robot
from tbt_planner.model.world import World
from tbt_planner.semantics.node import Node

TOLERANCE = 0.1
"""The radians within which a robot faces a heading."""


def faces(robot: Robot, heading: float) -> f.Formula:
    """Return cos(its heading − ``heading``) ≥ cos(``TOLERANCE``), which is linear in its cosine and sine."""
    cos, sin = robot.heading_signals
    return f.at_least({cos: math.cos(heading), sin: math.sin(heading)}, math.cos(TOLERANCE))


def unturned(tree: Node, world: World) -> list[Robot]:
    """Return the robots that have no heading, though the tree asks them to face one."""
    read = {name for node in tree.every() if node.kind == "reach" for name in f.signals_of(node.leaf)}
    return [r for r in world.robots if r.heading is None and not read.isdisjoint(r.heading_signals)]


def with_headings_for(tree: Node, world: World) -> World:
    """Return the world with the default heading for each of the ``unturned`` robots."""
    if not (robots := unturned(tree, world)):
        return world
    sample = {name: value for r in world.robots for name, value in zip(r.state_signals, r.state, strict=True)}
    for robot in robots:
        sample.update(zip(robot.heading_signals, (1.0, 0.0), strict=True))
    return world.moved(sample)
