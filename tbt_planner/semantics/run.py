"""The monitor's state: one run of each node of the tree."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.progression import Instant

if TYPE_CHECKING:
    from tbt_planner.semantics.node import Node


class Row(NamedTuple):
    """What a report says of one node. The default is a node that has not started."""

    status: Trit = Trit.UNKNOWN
    start: int | None = None
    end: int | None = None
    active: bool = False
    robot: str | None = None


@dataclass(frozen=True, eq=False)
class Slot:
    """A node at its place in the tree.

    Attributes:
        id: its number, depth first.
        next_id: the number after that of its last descendant.
        may_wait: the paper lets it start at any later step, so a condition that is Unknown may try again.
        failure_counts: a node above it would do more with its failure than fail too. The horizon's end is
            then no failure, as the tree's formula does not count it as one.
    """

    id: int
    next_id: int
    node: Node
    children: tuple[Slot, ...]
    may_wait: bool
    failure_counts: bool

    @classmethod
    def of(cls, node: Node, first_id: int = 0, may_wait: bool = False, failure_counts: bool = False) -> Slot:
        """Return the slots of a tree whose root has the given id."""
        children: list[Slot] = []
        next_id = first_id + 1
        for index, child in enumerate(node.children):
            child_id = first_id if node.has_copies else next_id
            children.append(cls.of(child, child_id, *node.child_rules(index, may_wait, failure_counts)))
            next_id = children[-1].next_id
        return cls(first_id, next_id, node, tuple(children), may_wait, failure_counts)


@dataclass(eq=False)
class NodeRun:
    """One run of a node, from the step at which it starts.

    Attributes:
        children: each child's latest run.
        status: Unknown until ``end``. It may stay Unknown then, when nothing can decide it any more.
        rest: a leaf's formula, progressed to the next step.
        count: what its kind counts, such as a repeat's finished rounds.
        waiting: no motion can move it on, since it waits for an Unknown condition or can no longer succeed.
        given_up: it fails at the next step.
        early: further runs of its children that are under way, such as a selector's before their turn.
        due: on a trace that is known in advance, the next step that can change it.
        committed: a wait has begun in it. That cannot be undone, so its alternatives stand back.
        sent: the id under which a wait's job was started, if it was.
        note: why it failed, if an outcome said so.
        in_doubt: it failed because its outcome is unknown.
    """

    slot: Slot
    children: list[NodeRun]
    status: Trit = Trit.UNKNOWN
    start: int | None = None
    end: int | None = None
    rest: f.Formula | None = None
    count: int = 0
    waiting: bool = False
    given_up: bool = False
    early: list[NodeRun] = field(default_factory=list)
    due: int = 0
    committed: bool = False
    sent: str = ""
    note: str = ""
    in_doubt: bool = False

    @classmethod
    def fresh(cls, slot: Slot) -> NodeRun:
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
    def is_fresh(self) -> bool:
        """Whether it has neither started nor kept anything from an earlier run."""
        return self.start is None and not self.count and all(child.is_fresh for child in self.children)

    @property
    def has_open(self) -> bool:
        """Whether what remains of it stops short of its end, at a wait or with an endless repeat's round."""
        return self.node.has_open and not self.ended and (self.is_fresh or self.node.open_in(self))

    @property
    def actions_done(self) -> int:
        """How many of its leaves have succeeded, conditions aside."""
        if self.children:
            return sum(child.actions_done for child in self.children)
        return int(self.succeeded and self.node.condition is None)

    def advance(self, now: Instant, paused: bool = False) -> None:
        """Move the run on by one sample."""
        if self.end is not None or (self.start is None if paused else now.step < self.due):
            return
        if self.start is None:
            self.start = now.step
        self.waiting, self.due, node = False, 0, self.slot.node
        outcome = node.step(self, now, paused)
        if node.has_open and not self.committed:
            self.committed = any(child.committed for child in self.children + self.early)
        if self.given_up and outcome is not Trit.TRUE:
            outcome = Trit.FALSE
        if outcome is not None:
            self.status, self.end, self.rest, self.waiting = outcome, now.step, None, False
        elif now.foresees and not paused and not self.due:
            self.due = node.next_step(self, now)

    def children_due(self, step: int) -> int:
        """Return the next step at which a child can change, or start after one that has just ended."""
        going = [run for run in self.children + self.early if run.start is not None]
        return max(min([run.due for run in going if run.end in (None, step)], default=0), step + 1)

    def advance_anew(self, now: Instant, paused: bool) -> NodeRun:
        """Advance the only child, in a new run if its last one has ended, and return that run."""
        child = self.children[0] = self.current_child()
        child.advance(now, paused)
        self.waiting = child.waiting
        return child

    def current_child(self, index: int = 0) -> NodeRun:
        """Return a child's run, or a new one if that has ended."""
        child = self.children[index]
        return NodeRun.fresh(child.slot) if child.ended else child

    def decide_child(self, index: int, status: Trit, now: Instant) -> Trit:
        """End a child of conditions anew, by this sample alone."""
        child = self.children[index] = NodeRun.fresh(self.slot.children[index])
        child.status, child.start, child.end = status, now.step, now.step
        return status

    def lapsed(self, now: Instant, motion: bool) -> bool:
        """Whether it has ended through a condition that has changed since."""
        return self.ended and not self.given_up and self.node.lapsed(self, now, motion)

    def reopened(self, now: Instant, motion: bool = False) -> NodeRun:
        """Return this run or, if it has lapsed, a new one in which the finished actions stay finished."""
        if not self.lapsed(now, motion):
            return self
        again = NodeRun.fresh(self.slot)
        again.committed = self.committed
        for index, child in enumerate(self.children):
            if (kept := child.reopened(now, motion)) is not child or child.succeeded:
                again.children[index] = kept
        self.node.reopen(self, again)
        return again

    def rows(self, cut: int | None = None, *, working: bool = False) -> Iterator[Row]:
        """Yield the rows of this run and those below it. ``cut`` is the step at which a node above ended."""
        end = cut if self.end is None else self.end
        working = working and self.start is not None and end is None
        yield Row(
            self.status, self.start, None if self.start is None else end, working, self.node.robot(self)
        )
        for child, at_work in self.node.shown(self) if self.children else ():
            yield from child.rows(end, working=working and at_work)

    def walk(self) -> Iterator[NodeRun]:
        """Yield this run and those below it, the early ones too."""
        yield self
        for child in self.children + self.early:
            yield from child.walk()

    def under_way(self) -> Iterator[NodeRun]:
        """Yield the runs that have started, and that have neither ended nor been cut short."""
        if self.start is not None and not self.ended:
            yield self
            for child in self.children + self.early:
                yield from child.under_way()

    def copy(self) -> NodeRun:
        """Return a run that goes on independently of this one."""
        twin = NodeRun(**vars(self))
        twin.children, twin.early = [run.copy() for run in self.children], [run.copy() for run in self.early]
        return twin
