"""The parallel."""

from __future__ import annotations

from collections import abc
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, TypeVar

from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.progression import Instant
from tbt_planner.semantics import ends
from tbt_planner.semantics.ends import Ends
from tbt_planner.semantics.node import Node, counted_condition
from tbt_planner.semantics.report import Witness
from tbt_planner.semantics.run import NodeRun, Row

if TYPE_CHECKING:
    from tbt_planner.semantics.remaining import Remaining


Item = TypeVar("Item")


@dataclass(frozen=True, kw_only=True)
class Parallel(Node):
    """Starts all its children together, and succeeds when ``count`` of them have.

    ::

        /_/ Parallel, 1 of 2     steps 0-3
            --> Reach A          steps 0-3     succeeds
            --> Reach B          steps 0-3     cut short

    Attributes:
        selected: the indices of the children whose success counts. None means all.
        strict: whether any child's failure fails it, as in py_trees, even if the count can still be met.
        in_order: for a strict one, whether the children's ends at one step count from left to right, as in
            BehaviorTree.CPP. Otherwise a failure goes first, as in py_trees.
    """

    count: int
    selected: tuple[int, ...] | None = None
    strict: bool = False
    in_order: bool = False

    def counted(self, each: abc.Sequence[Item]) -> abc.Sequence[Item]:
        """Return the items of the children whose success counts."""
        return each if self.selected is None else [each[index] for index in self.selected]

    @property
    def _needs_all(self) -> bool:
        return self.count == len(self.children)

    @cached_property
    def is_whole(self) -> bool:
        """Whether a child can fail it that it does not need."""
        return self.strict and not self._needs_all and any(ends.can(c.ends.failed) for c in self.children)

    @property
    def follows_run(self) -> bool:
        return self.at_once or self.is_whole

    @cached_property
    def timed(self) -> bool:
        return self.is_whole or any(child.timed for child in self.children)

    @cached_property
    def condition(self) -> f.Formula | None:
        parts = counted_condition(self.counted(self.children), self.count)
        return None if parts is None or self.is_whole else parts

    @cached_property
    def kept(self) -> f.Formula | None:
        parts = [child.kept for child in self.children if child.kept is not None]
        return ends.at_least(parts, len(parts)) if parts and self._needs_all else super().kept

    def deciders(self, sign: int) -> tuple[abc.Sequence[tuple[int, int]], int]:
        counted = self.counted(super().deciders(sign)[0])
        return counted, self.count if sign > 0 else len(counted) - self.count + 1

    def child_rules(self, index: int, may_wait: bool, failure_counts: bool) -> tuple[bool, bool]:
        return False, failure_counts or (self.strict and not self._needs_all)

    def in_the_paper(self, parts: abc.Sequence[f.Formula]) -> f.Formula:
        return ends.at_least(self.counted(parts), self.count)

    def combine(self, parts: abc.Sequence[Ends]) -> Ends:
        def strictly(parts: abc.Sequence[Ends]) -> Ends:
            enough, broken = (
                ends.side_by_side(self.counted(parts), self.count),
                ends.side_by_side(parts, len(parts)),
            )
            return Ends(
                ends.earlier(enough.succeeded, broken.maybe.failed),
                ends.no_later(broken.failed, enough.maybe.succeeded),
            )

        if self.strict and not self._needs_all and any(ends.can(part.maybe.failed) for part in parts):
            return self._in_order(parts) if self.in_order else ends.joined(strictly, parts)
        return ends.side_by_side(self.counted(parts), self.count)

    def _in_order(self, parts: abc.Sequence[Ends]) -> Ends:
        """A success counts if it precedes each failure on its left, and follows none on its right."""

        def enough(parts: abc.Sequence[Ends]) -> f.Formula:
            failures = [part.maybe.failed for part in parts]
            in_time = (
                ends.no_later(
                    ends.earlier(part.succeeded, ends.either(*failures[:i])), ends.either(*failures[i + 1 :])
                )
                for i, part in enumerate(parts)
            )
            return ends.at_least(in_time, self.count)

        def rule(parts: abc.Sequence[Ends]) -> Ends:
            broken = ends.either(*(part.failed for part in parts))
            return Ends(enough(parts), ends.earlier(broken, enough([part.maybe for part in parts])))

        return ends.joined(rule, parts)

    def step(self, run: NodeRun, now: Instant, paused: bool) -> Trit | None:
        for child in run.children:
            child.advance(now, paused)
        if self.strict and any(child.failed for child in run.children):
            first = next(index for index, child in enumerate(run.children) if child.failed)
            ahead = (
                c for i, c in enumerate(run.children) if c.succeeded and (i < first or c.end != now.step)
            )
            return Trit.TRUE if self.in_order and sum(1 for _ in ahead) >= self.count else Trit.FALSE
        counted = self.counted(run.children)
        status = sorted([child.status for child in counted])[-self.count]
        if status is not Trit.UNKNOWN or all(child.ended for child in run.children):
            return status
        idle_ = [c for c in counted if c.waiting or (c.end is not None and c.status is not Trit.TRUE)]
        run.waiting = len(counted) - len(idle_) < self.count
        return None

    def next_step(self, run: NodeRun, now: Instant) -> int:
        return run.children_due(now.step)

    def lapsed(self, run: NodeRun, now: Instant, motion: bool) -> bool:
        lasting = sum(c.succeeded and not c.lapsed(now, motion) for c in self.counted(run.children))
        return lasting < self.count and super().lapsed(run, now, motion)

    @cached_property
    def near(self) -> Ends:
        parts = [child.near for child in self.children]
        return self._up_to_open(parts, [c.has_open for c in self.children]) if self.has_open else self.ends

    def remains(self, run: NodeRun, rest: Remaining, before: abc.Sequence[Ends]) -> Ends:
        parts = [rest.ends(child, before) for child in run.children]
        return self._up_to_open(parts, [child.has_open for child in run.children])

    def _up_to_open(self, parts: abc.Sequence[Ends], is_open: abc.Sequence[bool]) -> Ends:
        """A child that stops short has not succeeded there, so it spares the others nothing.

        Each such child goes on. So do enough of those that other robots can finish by motion alone.
        """
        whole = self.combine(parts)
        if self._needs_all or not any(is_open):
            return whole
        fronts = [part.succeeded for part, stops in zip(parts, is_open, strict=True) if stops]
        held = _robots_of([child for child, stops in zip(self.children, is_open, strict=True) if stops])
        rivals = [
            part.succeeded
            for child, part, stops in self.counted(list(zip(self.children, parts, is_open, strict=True)))
            if not (stops or any(node.steady for node in child.every()) or held & _robots_of([child]))
        ]
        fronts, rivals = list(filter(ends.can, fronts)), list(filter(ends.can, rivals))
        needs = [whole.succeeded] if self.count > 1 or not fronts else []
        needs += fronts + ([ends.at_least(rivals, min(self.count, len(rivals)))] if rivals else [])
        return Ends(ends.at_least(needs, len(needs)), whole.failed, whole.patient)

    def remaining_tree(self, run: NodeRun, rest: Remaining) -> Node | None:
        going = [child for child in run.children if not child.succeeded]
        if not self._needs_all or any(child.ended for child in going):
            return None
        return replace(self, children=tuple(map(rest.tree, going)), count=len(going), selected=None)

    def witness(self, witness: Witness, start: int, stop: int) -> list[Row]:
        if not self._needs_all:
            stop = witness.first(self.formula, start, stop) or 0
        rows = [witness.rows(child, start, stop) for child in self.children]
        return [Row(Trit.TRUE, start, max(own[0].end or 0 for own in rows)), *chain.from_iterable(rows)]


def _robots_of(trees: abc.Iterable[Node]) -> set[str]:
    """Return the names of the robots whose motion the trees read."""
    leaves = (node.leaf for tree in trees for node in tree.every() if not node.steady)
    return {signal.rpartition(".")[0] for leaf in leaves for signal in f.signals_of(leaf)}
