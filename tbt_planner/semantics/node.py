"""The base of every kind of tree node. The kinds are in ``nodes/``, one in each file."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from operator import is_
from typing import TYPE_CHECKING, ClassVar

from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.progression import Instant
from tbt_planner.logic.shapes import is_instant
from tbt_planner.model.plan import NodeReport
from tbt_planner.semantics.ends import Ends, at_least
from tbt_planner.semantics.report import Witness, report
from tbt_planner.semantics.run import NodeRun, Row

if TYPE_CHECKING:
    from tbt_planner.semantics.remaining import Remaining


@dataclass(frozen=True)
class Node(ABC):
    """One node of a Temporal Behavior Tree.

    A kind must define ``step``, which is its meaning, and ``combine``, which says the same in formulas.
    All else has a default that is right for a node that runs its children and needs all of them.

    Attributes:
        kind: the word that users see, such as ``sequence`` or ``reach``.
        leaf: the node's own formula, if it has one.
        steady: whether ``leaf`` reads only outside signals, which a plan takes to be constant.
        at_once: whether a plan must start each child at the step after its sibling has ended, as a run does.
    """

    name: str
    kind: str
    children: tuple[Node, ...] = ()
    _: KW_ONLY
    leaf: f.Formula = f.TRUE
    steady: bool = False
    at_once: bool = False

    hands_over: ClassVar[bool] = False
    """Whether its children take turns."""
    is_bound: ClassVar[bool] = False
    """Whether it only adds a demand to its one child's, so that an explanation may drop it alone."""
    has_copies: ClassVar[bool] = False
    """Whether its children are copies of one subtree. Reports show one of them, in this node's place."""
    is_open: ClassVar[bool] = False
    """Whether no motion settles its end in a run, as with a wait. Nothing after it is planned live."""

    # Its formula

    @abstractmethod
    def combine(self, parts: Sequence[Ends]) -> Ends:
        """Return when this node succeeds and when it fails, from the same for each child."""

    @cached_property
    def ends(self) -> Ends:
        """When a run of this node has succeeded, and when it has failed."""
        return self.combine([child.ends for child in self.children])

    @cached_property
    def formula(self) -> f.Formula:
        """What a plan must make True for this node to succeed."""
        if self.follows_run:
            return self.ends.succeeded
        return self.in_the_paper([child.formula for child in self.children])

    def in_the_paper(self, parts: Sequence[f.Formula]) -> f.Formula:
        """Return the paper's operator over the children's formulas. It may hand over at any later step."""
        return self.ends.succeeded

    @property
    def follows_run(self) -> bool:
        """Whether ``formula`` hands over as a run does, and not as ``in_the_paper``."""
        return self.at_once or self.timed

    @property
    def timed(self) -> bool:
        """Whether it needs the exact steps at which nodes start and end, even under ``any_step``."""
        return True

    @property
    def patient(self) -> bool:
        """Whether an earlier start never hurts it."""
        return self.ends.patient if self.follows_run else all(child.patient for child in self.children)

    def late_starters(self) -> Iterator[Node]:
        """Yield the nodes below to which ``formula`` gives a later start than a run does, to their gain."""
        for index, child in enumerate(() if self.follows_run else self.children):
            if ((self.hands_over and index > 0) or self.rounds > 1) and not child.patient:
                yield child
            yield from child.late_starters()

    @property
    def condition(self) -> f.Formula | None:
        """Its value at one sample, if it is made of conditions alone. Otherwise None."""
        return None

    @property
    def kept(self) -> f.Formula | None:
        """The condition on the motion that its success rests on. A sequence without memory keeps it True."""
        return None if self.all_steady else self.condition

    @cached_property
    def all_steady(self) -> bool:
        """Whether nothing in this subtree reads the robots' motion."""
        own = self.steady or (self.leaf == f.TRUE and bool(self.children))
        return own and all(child.all_steady for child in self.children)

    @property
    def reads(self) -> f.Formula:
        """A formula with every predicate that a run of this node judges, without those of its children."""
        return self.leaf

    @cached_property
    def conditions(self) -> list[f.Formula]:
        """The formulas in this subtree that one sample decides."""
        return [node.leaf for node in self.every() if node.leaf is not f.TRUE and is_instant(node.leaf)]

    @cached_property
    def may_close(self) -> bool:
        """Whether its ends count on a window with no end to close, as those of an inverted reach do."""
        parts = f.all_parts(self.ends.succeeded | self.ends.failed)
        suspects = [part for part in parts if isinstance(part, f.Not | f.Always)]
        return any(getattr(below, "end", 0) is None for part in suspects for below in f.all_parts(part))

    # Its step in a run

    @abstractmethod
    def step(self, run: NodeRun, now: Instant, paused: bool) -> Trit | None:
        """Take one sample. Return the status with which the run ends, or None if it goes on.

        A run is ``paused`` while an earlier sibling has opened again: samples do not count, deadlines do.
        """

    def next_step(self, run: NodeRun, now: Instant) -> int:
        """Return the next step that can change a run whose trace is known. A report skips those between."""
        return now.step + 1

    def child_rules(self, index: int, may_wait: bool, failure_counts: bool) -> tuple[bool, bool]:
        """Return a child's ``Slot.may_wait`` and ``Slot.failure_counts``, given this node's own."""
        return may_wait or (self.hands_over and index > 0), failure_counts

    def lapsed(self, run: NodeRun, now: Instant, motion: bool) -> bool:
        """Whether a condition that ended the run has changed since. One on the ``motion`` counts if asked."""
        return any(child.status is run.status and child.lapsed(now, motion) for child in run.children)

    def reopen(self, run: NodeRun, again: NodeRun) -> None:  # noqa: B027
        """Carry over to the run that replaces a lapsed one what it keeps besides its finished children."""

    # What remains of it

    @cached_property
    def has_open(self) -> bool:
        """Whether this subtree has a node that ``is_open``."""
        return self.is_open or any(child.has_open for child in self.children)

    @cached_property
    def near(self) -> Ends:
        """``ends`` as far as a live plan looks: a branch counts as done at its first open node."""
        return self.combine([child.near for child in self.children]) if self.has_open else self.ends

    def open_in(self, run: NodeRun) -> bool:
        """Whether a run that is under way may still meet an open node."""
        return self.is_open or any(child.has_open for child in run.children + run.early)

    def remains(self, run: NodeRun, rest: Remaining, before: Sequence[Ends]) -> Ends:
        """Return the ends of a run under way, from the next step on. It may be paused until ``before``."""
        return self.combine([rest.ends(child, before) for child in run.children])

    def remaining_tree(self, run: NodeRun, rest: Remaining) -> Node | None:
        """Return ``remains`` as a tree, if one with the nodes' names can say it."""
        return None

    @property
    def deadline(self) -> int | None:
        """The number of steps after its start by which it has ended, if it sets one."""
        return None

    # Its report

    def report(self, evaluator: Evaluator, start: int = 0) -> tuple[NodeReport, ...]:
        """Return each node's status, start and end on the evaluator's trace, depth first."""
        return report(self, evaluator, start)

    def witness(self, witness: Witness, start: int, stop: int) -> list[Row]:
        """Return the rows that show why ``in_the_paper`` is True from ``start`` to ``stop``."""
        return witness.replay(self, start, stop)

    @property
    def as_run(self) -> f.Formula:
        """The formula by which ``check`` gives the robustness of ``leaf``."""
        return self.leaf

    def shown(self, run: NodeRun) -> Sequence[tuple[NodeRun, bool]]:
        """Return the run to show for each child, and whether that child may be at work."""
        return [(child, True) for child in run.children]

    def robot(self, run: NodeRun) -> str | None:
        """Return the robot whose copy is shown."""
        return None

    def copy_for(self, robot: str | None) -> Node:
        """Return the node that a report with this ``robot`` shows in this one's place."""
        return self

    def resolved(self, rows: Iterable[NodeReport | Row]) -> Node:
        """Return the tree that a report of this one shows, in which each node has one copy."""

        def visit(node: Node) -> Node:
            copy = node.copy_for(next(following).robot)
            children = tuple(map(visit, copy.children))
            return copy if all(map(is_, children, copy.children)) else replace(copy, children=children)

        following = iter(rows)
        return visit(self)

    def deciders(self, sign: int) -> tuple[Sequence[tuple[int, int]], int]:
        """Return the children's ends that lead to Success (``sign`` 1) or Failure (-1), and how many must.

        Each end is a child's index and a sign. ``check`` ranks their robustness by this.
        """
        return [(index, sign) for index in range(len(self.children))], len(self.children) if sign > 0 else 1

    @property
    def is_whole(self) -> bool:
        """Whether an explanation keeps it or leaves it out as one, since a child's success need not help."""
        return True

    # The tree

    @property
    def rounds(self) -> int:
        """How often it may run each child."""
        return 1

    def unordered(self) -> Node:
        """Return this node with no preference among its own children."""
        return self

    def rewritten(self, change: Callable[[Node], Node]) -> Node:
        """Return the tree with each node passed through ``change``, from the leaves up."""
        return change(replace(self, children=tuple(child.rewritten(change) for child in self.children)))

    def handing_over(self, *, at_once: bool) -> Node:
        """Return the tree under ``hand_over: at_once``, or under ``any_step``."""
        return self.rewritten(lambda node: replace(node, at_once=at_once))

    def every(self) -> Iterator[Node]:
        """Yield this node and all that can run below it."""
        yield self
        for child in self.children:
            yield from child.every()

    def walk(self) -> Iterator[tuple[int, int | None, Node]]:
        """Yield each node's id, its parent's id and the node, as reports list them. Ids count from 0."""
        stack: list[tuple[int | None, Node]] = [(None, self)]
        index = 0
        while stack:
            parent, node = stack.pop()
            yield index, parent, node
            stack.extend((index, child) for child in reversed(node.copy_for(None).children))
            index += 1


def counted_condition(nodes: Sequence[Node], count: int) -> f.Formula | None:
    """Return the condition that ``count`` of the nodes hold, if they are made of conditions alone."""
    parts = [node.condition for node in nodes if node.condition is not None]
    return at_least(parts, count) if len(parts) == len(nodes) else None
