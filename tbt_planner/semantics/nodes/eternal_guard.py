"""The node ``guard``, which py_trees calls EternalGuard."""

from __future__ import annotations

from collections import abc
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.progression import Instant
from tbt_planner.semantics import ends
from tbt_planner.semantics.ends import Ends
from tbt_planner.semantics.node import Node
from tbt_planner.semantics.run import NodeRun
from tbt_planner.semantics.sweep import Kinematics, Sweep

if TYPE_CHECKING:
    from tbt_planner.semantics.remaining import Remaining


@dataclass(frozen=True, kw_only=True)
class EternalGuard(Node):
    """Runs its child, and fails at any step until then at which the condition ``leaf`` is False.

    ::

        -^- Guard battery >= 30%     steps 0-5     fails, for the battery is at 29% at step 5
            --> Reach A              steps 0-5     cut short

    While the condition has no reading, the child is paused. Over a child that has ended undecided, the
    guard can still fail.

    Attributes:
        kinematics: if given, the condition must also hold on the way from each of those steps to the next.
    """

    kinematics: Kinematics | None = None

    is_bound: ClassVar[bool] = True

    @property
    def is_whole(self) -> bool:
        return False

    @cached_property
    def sweep(self) -> Sweep | None:
        """The condition between the samples, if it must hold there."""
        return None if self.kinematics is None else Sweep(self.leaf, self.kinematics)

    def combine(self, parts: abc.Sequence[Ends]) -> Ends:
        own = self.sweep.as_long_as(parts[0]) if self.sweep else ends.as_long_as(parts[0], self.leaf)
        return own.unless(f.FALSE if self.steady else ends.in_margin(self.leaf))

    def step(self, run: NodeRun, now: Instant, paused: bool) -> Trit | None:
        child, value = run.children[0], Trit.TRUE if paused else now.value(self.leaf)
        waits = value is Trit.UNKNOWN and (
            now.lacks(self.leaf) or (run.slot.may_wait and child.start is None)
        )
        if self.sweep and value is not Trit.FALSE:
            # The run counts 1 while the last sample has counted, so that the way from there does too.
            way = self.sweep.value(now.before, now.sample) if run.count and not paused else Trit.TRUE
            run.count = int(value is Trit.TRUE and not paused)
            if way < value:
                run.note = f"its condition was broken between steps {now.step - 1} and {now.step}"
                return way
        if value is not Trit.TRUE and not waits:
            return value
        child.advance(now, paused or waits)
        run.waiting = child.waiting or child.ended or waits
        return None if child.status is Trit.UNKNOWN else child.status

    def next_step(self, run: NodeRun, now: Instant) -> int:
        if run.waiting:
            return now.step + 1
        due = min(run.children_due(now.step), now.next_change([self.leaf]))
        return min(due, self.sweep.next_step(now)) if self.sweep else due

    def remains(self, run: NodeRun, rest: Remaining, before: abc.Sequence[Ends]) -> Ends:
        return (
            super().remains(run, rest, before).unless(ends.undecided(self.leaf) if run.waiting else f.FALSE)
        )

    def lapsed(self, run: NodeRun, now: Instant, motion: bool) -> bool:
        if run.children[0].status is not Trit.UNKNOWN:
            return super().lapsed(run, now, motion)
        return (motion or self.steady) and now.value(self.leaf) is not run.status
