"""The sequence: the paper's Seq."""

from __future__ import annotations

from collections import abc
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, ClassVar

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


@dataclass(frozen=True, kw_only=True)
class Sequence(Node):
    """Runs its children one after another, and fails with the first that fails.

    ::

        [-] Sequence           steps 0-7
            --> Reach A        steps 0-3
            --> Reach B        steps 4-7     starts the step after A has succeeded

    Without ``memory`` it checks its finished children's conditions again at each step. A signal that has
    changed opens its child again, and pauses the later ones. A condition on the motion must stay True.
    """

    memory: bool = True

    hands_over: ClassVar[bool] = True

    @cached_property
    def timed(self) -> bool:
        held = any(self.children[index].condition is not None for index in self._kept)
        return held or any(child.timed for child in self.children)

    @cached_property
    def condition(self) -> f.Formula | None:
        return counted_condition(self.children, len(self.children))

    @cached_property
    def kept(self) -> f.Formula | None:
        parts = [child.kept for child in self.children if child.kept is not None]
        return ends.at_least(parts, len(parts)) if parts else None

    @cached_property
    def _kept(self) -> dict[int, f.Formula]:
        """By a child's index, what must stay True once that child has succeeded."""
        checked = () if self.memory else self.children[:-1]
        return {index: child.kept for index, child in enumerate(checked) if child.kept is not None}

    @property
    def is_whole(self) -> bool:
        return False

    def in_the_paper(self, parts: abc.Sequence[f.Formula]) -> f.Formula:
        return f.Seq(tuple(parts))

    def combine(self, parts: abc.Sequence[Ends]) -> Ends:
        parts = list(parts)
        for index in reversed(self._kept):
            parts[index + 1 :] = [self._keeping(index, ends.in_turn(*parts[index + 1 :]))]
        return ends.in_turn(*parts)

    @cached_property
    def near(self) -> Ends:
        last = next((index for index, child in enumerate(self.children) if child.has_open), None)
        if last is None:
            return self.ends
        front = self.children[: last + 1]
        return replace(self, children=front).combine([child.near for child in front])

    def _keeping(self, index: int, later: Ends) -> Ends:
        if index not in self._kept:
            return later
        doubt = ends.in_margin(self._kept[index])
        return ends.as_long_as(later, self._kept[index]).unless(
            f.Eventually(doubt) if ends.can(doubt) else doubt
        )

    def step(self, run: NodeRun, now: Instant, paused: bool) -> Trit | None:
        for index, child in enumerate(() if self.memory or paused else run.children):
            held = now.value(self._kept[index]) if child.succeeded and index in self._kept else Trit.TRUE
            if held is Trit.FALSE:
                return run.decide_child(index, held, now)
            run.children[index] = child.reopened(now, motion=held is Trit.UNKNOWN)
        unfinished = [child for child in run.children if child.status is not Trit.TRUE]
        for index, child in enumerate(unfinished):
            child.advance(now, paused or index > 0)
        status = min(child.status for child in unfinished)
        stuck = any(child.ended and not child.succeeded for child in unfinished)
        run.waiting = stuck or unfinished[0].waiting
        can_still_fail = any(run.children[index].succeeded for index in self._kept)
        return status if status is not Trit.UNKNOWN or (stuck and not can_still_fail) else None

    def next_step(self, run: NodeRun, now: Instant) -> int:
        return min(run.children_due(now.step), now.next_change(() if self.memory else self.conditions))

    def remains(self, run: NodeRun, rest: Remaining, before: abc.Sequence[Ends]) -> Ends:
        begun = max(index for index, child in enumerate(run.children) if index == 0 or not child.is_fresh)
        parts, at_work = list(before), None
        for index, child in enumerate(run.children[: begun + 1]):
            if not child.succeeded:
                parts, at_work = [rest.ends(child, parts)], index
            if child.has_open:
                begun = index
                break
        if begun + 1 < len(self.children) and not run.children[begun].has_open:
            later = self._from_child(begun + 1).near
            parts.append(self._keeping(begun, later) if at_work == begun else later)
        whole = ends.in_turn(*parts)
        for index in range(begun + (at_work != begun)):
            whole = self._keeping(index, whole)
        return whole

    def _from_child(self, index: int) -> Node:
        """Return this node without the children before that one. Each replan gets the same object."""
        tails: dict[int, Node] = vars(self).setdefault("_tails", {})
        if index not in tails:
            tails[index] = replace(self, children=self.children[index:])
        return tails[index]

    def remaining_tree(self, run: NodeRun, rest: Remaining) -> Node | None:
        going = [child for child in run.children if not child.ended]
        if all(child.is_fresh for child in going[1:]):
            return replace(self, children=tuple(map(rest.tree, going)))
        return None

    def shown(self, run: NodeRun) -> abc.Sequence[tuple[NodeRun, bool]]:
        front = next((child for child in run.children if child.status is not Trit.TRUE), None)
        return [(child, child is front) for child in run.children]

    def witness(self, witness: Witness, start: int, stop: int) -> list[Row]:
        """Hand over at the earliest steps that work."""
        rows = [witness.rows(*part) for part in splits(self.children, witness, start, stop)]
        return [Row(Trit.TRUE, start, rows[-1][0].end), *chain.from_iterable(rows)]


def splits(nodes: abc.Sequence[Node], witness: Witness, start: int, stop: int) -> list[tuple[Node, int, int]]:
    """Return each node with the earliest start and stop that make their Seq True, by a depth-first search."""
    starts: list[int] = []
    tried: set[tuple[int, int]] = set()
    options = [iter([start - 1])]
    while True:
        index, handed_over = len(starts), next(options[-1], None)
        if handed_over is None:
            options.pop()
            starts.pop()
        elif index == len(nodes) - 1:
            if witness.holds(nodes[index].formula, handed_over + 1, stop):
                starts.append(handed_over + 1)
                return list(zip(nodes, starts, [*(step - 1 for step in starts[1:]), stop], strict=True))
        elif (index, handed_over) not in tried:
            tried.add((index, handed_over))
            starts.append(handed_over + 1)
            options.append(witness.evaluator.horizons(nodes[index].formula, handed_over + 1, stop - 1))
