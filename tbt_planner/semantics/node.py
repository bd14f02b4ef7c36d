"""A Temporal Behavior Tree: the user's named nodes, and the formula that each one means."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property

from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.shapes import can_fail, is_final, is_instant, is_patient
from tbt_planner.semantics import ends
from tbt_planner.semantics.ends import Ends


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
    once: bool = False
    """Whether a REMAP keeps its result when a sequence without memory checks it again, as a OneShot does."""
    steady: bool = False
    """Whether ``leaf`` reads only outside signals, which a plan takes to be constant."""
    at_once: bool = field(default=False, compare=False)
    """Whether a plan must start each child at the step after its sibling has ended, as a run does."""

    def handing_over_at_once(self) -> Node:
        """Return this tree under ``hand_over: at_once``."""
        return replace(self, at_once=True, children=tuple(c.handing_over_at_once() for c in self.children))

    @cached_property
    def formula(self) -> f.Formula:
        """The formula that is True when this node succeeds. It is the paper's, unless ``follows_ticks``."""
        if self.follows_ticks:
            return self.ends.succeeded
        parts = tuple(child.formula for child in self.counted)
        match self.op:
            case Op.SEQUENCE:
                return f.Seq(parts)
            case Op.REPEAT:
                return f.Seq(parts * self.count)
            case Op.SELECTOR:
                return f.Sel(parts, self.ordered)
            case Op.PARALLEL:
                return ends.at_least(parts, self.count)
            case Op.REMAP:
                return parts[0]
        return self.leaf

    @property
    def follows_ticks(self) -> bool:
        """Whether ``formula`` is ``ends.succeeded``. A plain parallel leaves each child its own formula."""
        if self.op is Op.PARALLEL:
            return bool(self._fatal)
        return not self._transparent if self.op is Op.REMAP else self.timed

    @cached_property
    def timed(self) -> bool:
        """Whether this node or one below it needs the exact steps at which nodes start and end."""
        if self.op is Op.REMAP and not self._transparent and self.children[0].op is not Op.LEAF:
            return True
        if self.at_once or self.op in (Op.DEADLINE, Op.GUARDED) or self._fatal or self.held:
            return True
        return any(child.timed for child in self.children)

    @cached_property
    def ends(self) -> Ends:
        """When this node has succeeded and when it has failed, if it is ticked."""
        parts = [child.ends for child in self.counted]
        match self.op:
            case Op.SEQUENCE:
                for index, condition in reversed(self.held):
                    parts[index:] = [ends.guarded(ends.sequence(parts[index:]), condition)]
                return ends.sequence(parts)
            case Op.REPEAT:
                return ends.sequence(parts * self.count)
            case Op.SELECTOR:
                return ends.selector(parts, ordered=self.ordered)
            case Op.PARALLEL:
                return ends.parallel(parts, self.count, fatal=[child.ends for child in self._fatal])
            case Op.DEADLINE:
                return ends.deadline(parts[0], self.count)
            case Op.GUARDED:
                return ends.guarded(parts[0], self.leaf)
            case Op.REMAP:
                child, inner = self.children[0], parts[0]
                if child.op is Op.LEAF and self.inverts and is_final(child.leaf):
                    inner = Ends(child.leaf, ~child.leaf)  # the paper's negation, of an endless window too
                patient = self.all_steady or (self._transparent and inner.patient)
                return ends.remapped(inner, self.on_success, self.on_failure, patient=patient)
        failed = ~self.leaf if can_fail(self.leaf) else f.FALSE
        return Ends(self.leaf, failed, self.steady or is_patient(self.leaf))

    @cached_property
    def condition(self) -> f.Formula | None:
        """This node's value at one sample, if it is made of conditions alone. Otherwise None."""
        if self.op is Op.LEAF:
            return self.leaf if is_instant(self.leaf) else None
        parts = [child.condition for child in self.counted if child.condition is not None]
        if len(parts) < len(self.counted) or self._fatal:
            return None
        counts = {Op.SEQUENCE: len(parts), Op.SELECTOR: 1, Op.PARALLEL: self.count}
        if self.op in counts:
            return ends.at_least(parts, counts[self.op])
        if self.op is Op.REMAP and not self.once and self.on_success is ~self.on_failure is not Trit.UNKNOWN:
            return parts[0] if self._transparent else ~parts[0]
        return None

    @property
    def counted(self) -> tuple[Node, ...]:
        """The children whose success counts."""
        return self.children if self.selected is None else tuple(self.children[i] for i in self.selected)

    @property
    def inverts(self) -> bool:
        """Whether this node succeeds by its child's failure, and only so."""
        return self.on_failure is Trit.TRUE and self.on_success is not Trit.TRUE

    @property
    def _transparent(self) -> bool:
        return (self.on_success, self.on_failure) == (Trit.TRUE, Trit.FALSE)

    @cached_property
    def all_steady(self) -> bool:
        """Whether nothing in this subtree reads the robots' motion."""
        if self.op is Op.GUARDED and not self.steady:
            return False
        return all(child.all_steady for child in self.children) if self.children else self.steady

    @cached_property
    def _fatal(self) -> tuple[Node, ...]:
        """The children of a strict parallel that can fail, if the count alone does not rule that out."""
        if not self.strict or self.count == len(self.children):
            return ()
        return tuple(child for child in self.children if child.ends.failed is not f.FALSE)

    @cached_property
    def held(self) -> list[tuple[int, f.Formula]]:
        """The conditions on the motion that a sequence without memory checks again, with their indices."""
        checked = self.children[:-1] if self.op is Op.SEQUENCE and not self.memory else ()
        return [
            (index, child.condition)
            for index, child in enumerate(checked)
            if child.condition is not None and not child.all_steady
        ]

    def from_child(self, index: int) -> Node:
        """Return this node without the children before that one. Each replan gets the same object."""
        if index not in self._tails:
            self._tails[index] = replace(self, children=self.children[index:])
        return self._tails[index]

    @cached_property
    def _tails(self) -> dict[int, Node]:
        return {}

    def walk(self) -> Iterator[tuple[int, int | None, Node]]:
        """Yield each node's id, its parent's id and the node, depth first. Ids count from 0."""
        stack: list[tuple[int | None, Node]] = [(None, self)]
        index = 0
        while stack:
            parent, node = stack.pop()
            yield index, parent, node
            stack.extend((index, child) for child in reversed(node.children))
            index += 1
