"""A mission: a world, a tree and the number of steps to do it in."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cached_property

from tbt_planner.model.problem import Problem
from tbt_planner.model.world import World
from tbt_planner.semantics.node import Node
from tbt_planner.semantics.root import root_of, tree_problem


@dataclass(frozen=True, kw_only=True)
class Mission:
    """A loaded mission.

    Attributes:
        world: the robots, the regions and the rules.
        tree: the user's tree, without the guards.
        steps: the number of controls.
        name: what to call the mission in a status: its file's name without the suffix.
        signal_topics: the topic that feeds an outside signal, where the mission names one.
    """

    world: World
    tree: Node
    steps: int
    name: str = "mission"
    signal_topics: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def root(self) -> Node:
        """The tree in parallel with the guards. Its nodes are those of every report."""
        return root_of(self.world, self.tree, self.steps)

    def problem(self) -> Problem:
        """Return the paper's Problem 1 for this mission."""
        return tree_problem(self.world, self.tree, self.steps)

    @cached_property
    def identity(self) -> str:
        """A digest of the world, the tree and the steps. It is the same in every process."""
        return _digest((self.world, self.tree, self.steps), {})


def _digest(item: object, done: dict[int, str]) -> str:
    """Digest each shared part once: written out, a formula can be vastly larger than it is."""
    if id(item) in done:
        return done[id(item)]
    if is_dataclass(item):
        parts = [getattr(item, key.name) for key in fields(item) if key.compare]
    elif isinstance(item, Mapping):
        parts = [part for entry in item.items() for part in entry]
    elif isinstance(item, tuple):
        parts = list(item)
    else:
        return ascii(item)
    text = f"{type(item).__name__}({','.join([_digest(part, done) for part in parts])})"
    done[id(item)] = hashlib.sha256(text.encode()).hexdigest()
    return done[id(item)]
