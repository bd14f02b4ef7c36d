"""A mission: a world, a tree and the number of steps to do it in."""

from __future__ import annotations

from dataclasses import dataclass

from tbt_planner.logic.tree import Node
from tbt_planner.model.problem import Problem
from tbt_planner.model.world import World


@dataclass(frozen=True, kw_only=True)
class Mission:
    """A loaded mission. ``tree`` is the user's tree, without the guards."""

    world: World
    tree: Node
    steps: int

    def problem(self) -> Problem:
        """Return the paper's Problem 1 for this mission."""
        return self.world.problem(self.tree, self.steps)
