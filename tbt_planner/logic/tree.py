"""A Temporal Behavior Tree: the user's named nodes, and the formula that each one means."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit


class Op(Enum):
    """What a node does with its children. Every py_trees class that has a meaning becomes one of these."""

    LEAF = auto()
    """``leaf`` is its formula."""
    SEQUENCE = auto()
    """The paper's Seq. Uses ``memory``."""
    SELECTOR = auto()
    """The paper's Sel. Uses ``memory`` and ``ordered``."""
    PARALLEL = auto()
    """All children start together. ``count`` of those in ``selected`` must succeed. Uses ``strict``."""
    DEADLINE = auto()
    """Fails unless its child succeeds within ``count`` steps of its start."""
    REPEAT = auto()
    """Runs its child ``count`` times, as a sequence of copies."""
    REMAP = auto()
    """Ends with ``on_success`` or ``on_failure`` when its child ends. Unknown means: keeps running."""
    GUARDED = auto()
    """Runs its child, and fails at any step until then at which the condition ``leaf`` is False."""


@dataclass(frozen=True)
class Node:
    """One node of the tree. ``kind`` is the word that users see, such as ``sequence`` or ``reach``."""

    name: str
    kind: str
    op: Op = Op.LEAF
    children: tuple[Node, ...] = ()
    leaf: f.Formula = f.TRUE
    memory: bool = True
    ordered: bool = False
    count: int = 0
    selected: tuple[int, ...] | None = None
    """The indices of the children that count in a parallel. None means all."""
    strict: bool = False
    """Whether any child's failure fails the parallel, as in py_trees, even if the count can still be met."""
    on_success: Trit = Trit.TRUE
    on_failure: Trit = Trit.FALSE

    @cached_property
    def formula(self) -> f.Formula:
        """The formula that is True when this node succeeds."""
        parts = tuple(child.formula for child in self.children)
        match self.op:
            case Op.SEQUENCE:
                return f.Seq(parts)
            case Op.SELECTOR:
                return f.Sel(parts, self.ordered)
            case Op.PARALLEL:
                counted = parts if self.selected is None else tuple(parts[i] for i in self.selected)
                if self.count == len(counted):
                    return f.And(counted)
                return f.Or(counted) if self.count == 1 else f.AtLeast(counted, self.count)
            case Op.DEADLINE:
                return f.Deadline(parts[0], self.count)
            case Op.REPEAT:
                return f.Seq(parts * self.count)
            case Op.REMAP:
                ends = ((self.on_success, parts[0]), (self.on_failure, f.Not(parts[0])))
                return f.Or(tuple(end for result, end in ends if result is Trit.TRUE) or (f.FALSE,))
            case Op.GUARDED:
                return f.AnyHorizon(parts[0] & f.Throughout(self.leaf))
        return self.leaf

    def walk(self) -> Iterator[tuple[int, int | None, Node]]:
        """Yield each node's id, its parent's id and the node, depth first. Ids count from 0."""
        stack: list[tuple[int | None, Node]] = [(None, self)]
        index = 0
        while stack:
            parent, node = stack.pop()
            yield index, parent, node
            stack.extend((index, child) for child in reversed(node.children))
            index += 1
