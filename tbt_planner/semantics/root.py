"""The root of a mission: the user's tree in parallel with the world's guards."""

from __future__ import annotations

from tbt_planner.logic import formula as f
from tbt_planner.model.clearance import Sides
from tbt_planner.model.problem import Problem
from tbt_planner.model.world import World
from tbt_planner.semantics.node import Node
from tbt_planner.semantics.nodes import Leaf, Parallel


def root_of(world: World, tree: Node, steps: int) -> Node:
    """Return the user's tree in parallel with the guards, or the tree alone if there is no guard."""
    groups: dict[str, list[Sides]] = {}
    for clearance in world.clearances():
        groups.setdefault(clearance.guard, []).append(clearance.sides)
    guards = [Leaf(kind.capitalize(), kind, leaf=world.keep(sides, steps)) for kind, sides in groups.items()]
    if not guards:
        return tree
    return Parallel("Mission", "parallel", (tree, *guards), count=1 + len(guards))


def tree_problem(world: World, tree: Node, steps: int) -> Problem:
    """Return the problem of doing ``tree`` in ``steps`` steps, with every guard and limit."""
    root = root_of(world, tree, steps)
    return world.problem_of(f.And((root.formula, *world.limits(steps))), steps, root)
