"""The retry, which with a second child is Nav2's RecoveryNode."""

from __future__ import annotations

from collections import abc
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.progression import Instant
from tbt_planner.semantics import ends
from tbt_planner.semantics.ends import Ends
from tbt_planner.semantics.node import Node
from tbt_planner.semantics.run import NodeRun

if TYPE_CHECKING:
    from tbt_planner.semantics.remaining import Remaining

_PLANNED = 4
"""The most attempts that a formula spells out. A plan does not count on a later one."""


@dataclass(frozen=True, kw_only=True)
class Retry(Node):
    """Runs its first child until it succeeds, at most ``attempts`` times. None sets no limit.

    ::

        -^- Retry 3                  steps 0-7
            --> Reach A within 4     steps 5-7     the first attempt failed at step 4

    A second child is the recovery. It runs before each further attempt, and its failure is the node's.
    No attempt follows one with an outcome in doubt, as that may have done its work.

    Its run's ``count`` is the number of turns that its children have finished.
    """

    attempts: int | None

    def child_rules(self, index: int, may_wait: bool, failure_counts: bool) -> tuple[bool, bool]:
        return may_wait or index > 0, failure_counts or (index == 0 and self.attempts != 1)

    @property
    def is_whole(self) -> bool:
        return len(self.children) > 1 or ends.can(self.children[0].ends.failed)

    def deciders(self, sign: int) -> tuple[abc.Sequence[tuple[int, int]], int]:
        return [(0, sign)], 1

    def combine(self, parts: abc.Sequence[Ends]) -> Ends:
        return self._attempt(parts[0], self.attempts, parts, _PLANNED)

    @cached_property
    def near(self) -> Ends:
        return self._attempt(self.children[0].near, self.attempts, self._near_parts, _PLANNED, live=True)

    @property
    def _near_parts(self) -> list[Ends]:
        return [child.near for child in self.children]

    def _attempt(
        self, first: Ends, left: int | None, parts: abc.Sequence[Ends], planned: int, *, live: bool = False
    ) -> Ends:
        """Return the ends from an attempt on. It is the first of the ``left``, and ``parts`` are new runs."""
        if left == 1 or not ends.can(first.maybe.failed):
            return first
        if planned == 1:
            return replace(first, failed=f.FALSE, patient=False).unless(first.maybe.failed)
        if live and len(parts) > 1 and self.children[1].has_open:
            later = parts[1]
        else:
            again = self._attempt(parts[0], left and left - 1, parts, planned - 1, live=live)
            later = ends.in_turn(*parts[1:], again)
        return ends.in_turn(first.inverted, later.inverted).inverted

    def step(self, run: NodeRun, now: Instant, paused: bool) -> Trit | None:
        index = run.count % len(self.children)
        child = run.children[index] = run.current_child(index)
        child.advance(now, paused)
        run.waiting = child.waiting
        if not child.ended:
            return None
        run.count += 1
        if index > 0:
            return None if child.succeeded else child.status
        if not child.failed or self._left(run.count - 1) == 1:
            return child.status
        return Trit.FALSE if any(below.in_doubt for below in child.walk()) else None

    def _left(self, turns: int) -> int | None:
        """Return the number of attempts that have not ended after that many turns."""
        return self.attempts and self.attempts - -(-turns // len(self.children))

    def next_step(self, run: NodeRun, now: Instant) -> int:
        return run.children_due(now.step)

    def lapsed(self, run: NodeRun, now: Instant, motion: bool) -> bool:
        return run.children[0].status is run.status and run.children[0].lapsed(now, motion)

    def open_in(self, run: NodeRun) -> bool:
        index = run.count % len(self.children)
        return run.current_child(index).has_open or (
            self.has_open and (index > 0 or ends.can(self.children[0].ends.maybe.failed))
        )

    def remains(self, run: NodeRun, rest: Remaining, before: abc.Sequence[Ends]) -> Ends:
        index, left, parts = run.count % len(self.children), self._left(run.count), self._near_parts
        at_work = rest.ends(child := run.current_child(index), before)
        if index == 0:
            return self._attempt(at_work, left, parts, _PLANNED, live=True)
        if child.has_open:
            return at_work
        return ends.in_turn(at_work, self._attempt(parts[0], left, parts, _PLANNED, live=True))
