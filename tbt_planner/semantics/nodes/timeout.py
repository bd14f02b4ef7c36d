"""The timeout."""

from __future__ import annotations

from collections import abc
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar

from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.progression import Instant
from tbt_planner.semantics import ends
from tbt_planner.semantics.ends import Ends
from tbt_planner.semantics.node import Node
from tbt_planner.semantics.run import NodeRun

if TYPE_CHECKING:
    from tbt_planner.semantics.remaining import Remaining


@dataclass(frozen=True, kw_only=True)
class Timeout(Node):
    """Fails unless its child succeeds at most ``count`` steps after the start.

    ::

        -^- Timeout 4          steps 2-6     fails
            --> Reach A        steps 2-6     cut short
    """

    count: int

    is_bound: ClassVar[bool] = True

    @property
    def deadline(self) -> int:
        return self.count

    @property
    def is_whole(self) -> bool:
        return False

    def combine(self, parts: abc.Sequence[Ends]) -> Ends:
        return ends.within(parts[0], self.count)

    def step(self, run: NodeRun, now: Instant, paused: bool) -> Trit | None:
        assert run.start is not None
        child = run.children[0]
        child.advance(now, paused)
        if child.status is not Trit.UNKNOWN:
            return child.status
        run.waiting = child.waiting or child.ended
        return Trit.FALSE if now.step >= run.start + self.count else None

    def next_step(self, run: NodeRun, now: Instant) -> int:
        assert run.start is not None
        return min(run.children_due(now.step), run.start + self.count)

    def remains(self, run: NodeRun, rest: Remaining, before: abc.Sequence[Ends]) -> Ends:
        return ends.within(rest.ends(run.children[0], before), self.count - rest.elapsed(run))

    def remaining_tree(self, run: NodeRun, rest: Remaining) -> Node | None:
        return replace(self, children=(rest.tree(run.children[0]),), count=self.count - rest.elapsed(run))
