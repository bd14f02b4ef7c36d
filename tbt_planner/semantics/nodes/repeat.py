"""The repeat."""

from __future__ import annotations

from collections import abc
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.progression import Instant
from tbt_planner.semantics import ends
from tbt_planner.semantics.ends import Ends
from tbt_planner.semantics.node import Node
from tbt_planner.semantics.nodes.sequence import splits
from tbt_planner.semantics.report import Witness
from tbt_planner.semantics.run import NodeRun, Row

if TYPE_CHECKING:
    from tbt_planner.semantics.remaining import Remaining


@dataclass(frozen=True, kw_only=True)
class Repeat(Node):
    """Runs its child ``count`` times, as a sequence of copies. A report shows the last round.

    ::

        -^- Repeat 2           steps 0-9
            --> Wait 4         steps 5-9     the first round took steps 0-4
    """

    count: int

    @property
    def rounds(self) -> int:
        return self.count

    @property
    def timed(self) -> bool:
        return self.children[0].timed

    @property
    def is_whole(self) -> bool:
        return False

    def in_the_paper(self, parts: abc.Sequence[f.Formula]) -> f.Formula:
        return f.Seq(tuple(parts) * self.count)

    def combine(self, parts: abc.Sequence[Ends]) -> Ends:
        return ends.in_turn(*[parts[0]] * self.count)

    def step(self, run: NodeRun, now: Instant, paused: bool) -> Trit | None:
        child = run.advance_anew(now, paused)
        run.count += child.succeeded
        return child.status if child.ended and not (child.succeeded and run.count < self.count) else None

    def next_step(self, run: NodeRun, now: Instant) -> int:
        return run.children_due(now.step)

    def reopen(self, run: NodeRun, again: NodeRun) -> None:
        again.count = run.count - run.succeeded

    @cached_property
    def near(self) -> Ends:
        return self.children[0].near if self.has_open else self.ends

    def open_in(self, run: NodeRun) -> bool:
        return run.count + 1 < self.count or run.current_child().has_open

    def remains(self, run: NodeRun, rest: Remaining, before: abc.Sequence[Ends]) -> Ends:
        child, rounds = run.current_child(), self.count - run.count - 1
        if self.has_open:
            rounds = 0 if child.has_open else min(rounds, 1)
        return ends.in_turn(rest.ends(child, before), *[self.children[0].near] * rounds)

    def earlier_rounds(self, witness: Witness, start: int, stop: int) -> abc.Iterator[list[Row]]:
        """Yield the rows of the rounds that a report leaves out."""
        if not self.follows_run and witness.holds(self.formula, start, stop):
            yield from (
                witness.rows(*part) for part in splits(self.children * self.count, witness, start, stop)[:-1]
            )
            return
        for _ in range(self.count - 1):
            rows = witness.replay(self.children[0], start, stop)
            if rows[0].status is not Trit.TRUE or rows[0].end is None:
                return
            yield rows
            start = rows[0].end + 1

    def witness(self, witness: Witness, start: int, stop: int) -> list[Row]:
        rows = witness.rows(*splits(self.children * self.count, witness, start, stop)[-1])
        return [Row(Trit.TRUE, start, rows[0].end), *rows]
