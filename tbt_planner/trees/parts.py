"""What the rules that give behaviours their meaning build from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.model.world import World
from tbt_planner.semantics import nodes
from tbt_planner.semantics.node import Node
from tbt_planner.trees.names import outside_signals, standing


@dataclass(frozen=True)
class Parts:
    """What a rule builds a node from: the behaviour's name, the world and the imported children."""

    name: str
    world: World
    children: tuple[Node, ...]

    def leaf(self, kind: str, formula: f.Formula, **fields: Any) -> Node:
        """Return a node that means this formula, and has no children."""
        steady = f.signals_of(formula) <= outside_signals(self.world)
        return nodes.Leaf(self.name, kind, leaf=formula, steady=steady, **fields)

    def wait(self, kind: str, robot: str | None, takes: int, **fields: Any) -> Node:
        """Return a node in which that robot, if any, stands for the expected number of steps."""
        if robot is not None:
            fields |= {
                "stand": standing(self.world, robot),
                "stops": (self.world.robot(robot).velocity_signals,),
            }
        return nodes.Wait(self.name, kind, who=robot, takes=takes, **fields)

    def node(self, kind: str, cls: type[Node], **fields: Any) -> Node:
        """Return a node over the children."""
        if not self.children:
            raise InputError(f"a {kind} needs at least one child")
        return cls(self.name, kind, self.children, **fields)


def is_whole(count: object) -> bool:
    """Whether it is an int, and no bool."""
    return isinstance(count, int) and not isinstance(count, bool)


def is_one_shot(node: Node) -> bool:
    """Whether it never runs again once it has ended."""
    return isinstance(node, nodes.Remap) and node.once


Rule = Callable[[Any, Parts], Node]
