"""The repeat with ``times: forever``."""

from __future__ import annotations

from collections import abc
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.progression import Instant
from tbt_planner.semantics.ends import Ends
from tbt_planner.semantics.node import Node
from tbt_planner.semantics.report import Witness
from tbt_planner.semantics.run import NodeRun, Row

if TYPE_CHECKING:
    from tbt_planner.semantics.remaining import Remaining


@dataclass(frozen=True, kw_only=True)
class Forever(Node):
    """Runs its child again at the step after each success, and ends only with a round that does not succeed.

    ::

        -^- Repeat forever     steps 0-
            --> Wait 4         steps 10-     the third round; nothing is kept of the others

    A plan holds the first round alone, and counts that as the node's success.
    """

    is_open: ClassVar[bool] = True

    @property
    def timed(self) -> bool:
        return self.children[0].timed

    @property
    def is_whole(self) -> bool:
        return False

    def in_the_paper(self, parts: abc.Sequence[f.Formula]) -> f.Formula:
        return parts[0]

    def combine(self, parts: abc.Sequence[Ends]) -> Ends:
        return parts[0]

    def step(self, run: NodeRun, now: Instant, paused: bool) -> Trit | None:
        child = run.advance_anew(now, paused)
        run.count += child.succeeded
        return child.status if child.ended and (now.foresees or not child.succeeded) else None

    def next_step(self, run: NodeRun, now: Instant) -> int:
        return run.children_due(now.step)

    def remains(self, run: NodeRun, rest: Remaining, before: abc.Sequence[Ends]) -> Ends:
        return rest.ends(run.current_child(), before)

    def witness(self, witness: Witness, start: int, stop: int) -> list[Row]:
        rows = witness.rows(self.children[0], start, stop)
        return [rows[0], *rows]
