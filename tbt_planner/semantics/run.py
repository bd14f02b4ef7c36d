"""The monitor's state: one run of each node of the tree."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.shapes import is_final, is_instant
from tbt_planner.semantics.node import Node, Op


@dataclass(frozen=True, eq=False)
class Slot:
    """A node at its place in the tree.

    Attributes:
        id: its number, depth first.
        is_condition: it is a leaf that one sample decides.
        is_final: no later sample can change a True or a False of its ``leaf``.
        may_wait: the tree's formula lets it start at any later step, so a later try still proves it.
        failure_counts: a node above it would do more with its failure than fail too. The horizon's end is
            then no failure, as the tree's formula does not count it as one.
    """

    id: int
    node: Node
    children: tuple[Slot, ...]
    is_condition: bool
    is_final: bool
    may_wait: bool
    failure_counts: bool

    @classmethod
    def of(
        cls, node: Node, first_id: int = 0, *, may_wait: bool = False, failure_counts: bool = False
    ) -> Slot:
        """Return the slots of a tree whose root has the given id."""
        children: list[Slot] = []
        next_id = first_id + 1
        fatal = node.strict and node.count < len(node.children)
        forgiven = node.op is Op.REMAP and node.on_failure is Trit.TRUE and not node.inverts
        counts = failure_counts or fatal or forgiven
        for index, child in enumerate(node.children):
            waits = may_wait or (index > 0 and node.op in (Op.SEQUENCE, Op.SELECTOR))
            children.append(
                cls.of(child, next_id, may_wait=waits and node.op is not Op.PARALLEL, failure_counts=counts)
            )
            next_id = children[-1].last_id + 1
        untimed = node.op is Op.LEAF and is_instant(node.leaf)
        return cls(first_id, node, tuple(children), untimed, is_final(node.leaf), may_wait, failure_counts)

    @property
    def last_id(self) -> int:
        """The id of its last descendant."""
        return self.children[-1].last_id if self.children else self.id


@dataclass(eq=False)
class Run:
    """One run of a node, from the step at which it starts.

    Attributes:
        children: each child's latest run.
        status: Unknown until ``end``. It may stay Unknown then, when nothing can decide it any more.
        rest: a leaf's formula, progressed to the next step.
        count: the rounds that a repeat has finished, or a selector's children that have had their turn.
        waiting: no motion can move it on, since it waits for an Unknown condition or can no longer succeed.
        given_up: it fails at the next step.
        early: for a selector, each child's run that began before that child's turn, by the child's index.
    """

    slot: Slot
    children: list[Run]
    status: Trit = Trit.UNKNOWN
    start: int | None = None
    end: int | None = None
    rest: f.Formula | None = None
    count: int = 0
    waiting: bool = False
    given_up: bool = False
    early: dict[int, Run] = field(default_factory=dict)

    @classmethod
    def fresh(cls, slot: Slot) -> Run:
        """Return a run that has not started."""
        return cls(slot, [cls.fresh(child) for child in slot.children])

    @property
    def node(self) -> Node:
        """The node that this is a run of."""
        return self.slot.node

    @property
    def ended(self) -> bool:
        """Whether its status is final."""
        return self.end is not None

    @property
    def succeeded(self) -> bool:
        """Whether it has ended with Success."""
        return self.status is Trit.TRUE

    @property
    def failed(self) -> bool:
        """Whether it has ended with Failure."""
        return self.status is Trit.FALSE

    @property
    def has_progress(self) -> bool:
        """Whether it has finished an action."""
        if self.node.op is Op.LEAF:
            return self.succeeded and not self.slot.is_condition
        return any(child.has_progress for child in self.children)

    @property
    def counted(self) -> list[Run]:
        """The children that count for a parallel's success."""
        return self.children if self.node.selected is None else [self.children[i] for i in self.node.selected]

    def tries(self, index: int) -> list[Run]:
        """Return a selector's unended runs of one child: the one in its turn, then the early one."""
        runs = (self.children[index] if index < self.count else None, self.early.get(index))
        return [run for run in runs if run is not None and not run.ended]

    def walk(self) -> Iterator[Run]:
        """Yield this run and those below it, the early ones too."""
        yield self
        for child in (*self.children, *self.early.values()):
            yield from child.walk()

    def copy(self) -> Run:
        """Return a run that goes on independently of this one."""
        twin = Run(**vars(self))
        twin.children = [child.copy() for child in self.children]
        twin.early = {index: run.copy() for index, run in self.early.items()}
        return twin
