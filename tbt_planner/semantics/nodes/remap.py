"""The decorators that turn their child's status into another."""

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
from tbt_planner.semantics.nodes.leaf import Leaf
from tbt_planner.semantics.report import Witness
from tbt_planner.semantics.run import NodeRun, Row

if TYPE_CHECKING:
    from tbt_planner.semantics.remaining import Remaining


@dataclass(frozen=True, kw_only=True)
class Remap(Node):
    """Ends with ``on_success`` or ``on_failure`` when its child ends. Unknown means: keeps running.

    ::

        -^- Inverter                 steps 0-2     succeeds
            --> Reach A within 2     steps 0-2     fails

    With ``once`` it keeps its result when a node without memory checks it again, as a OneShot does.
    """

    on_success: Trit = Trit.TRUE
    on_failure: Trit = Trit.FALSE
    once: bool = False

    @property
    def inverts(self) -> bool:
        """Whether it succeeds by its child's failure, and only so."""
        return self.on_failure is Trit.TRUE and self.on_success is not Trit.TRUE

    @property
    def is_whole(self) -> bool:
        return (self.on_success, self.on_failure) != (Trit.TRUE, Trit.FALSE)

    @property
    def follows_run(self) -> bool:
        return self.at_once or self.is_whole

    @property
    def timed(self) -> bool:
        return self.children[0].timed or (self.is_whole and not isinstance(self.children[0], Leaf))

    @property
    def _negates(self) -> bool:
        """Whether it is the paper's negation of a formula, for which a window with no end closes too."""
        child = self.children[0]
        return self.inverts and isinstance(child, Leaf) and child.is_final and not child.is_open

    @cached_property
    def condition(self) -> f.Formula | None:
        inner = self.children[0].condition
        if inner is None or self.once or self.on_success * self.on_failure != -1:
            return None
        return ~inner if self.is_whole else inner

    @property
    def kept(self) -> f.Formula | None:
        return super().kept if self.is_whole or self.once else self.children[0].kept

    def deciders(self, sign: int) -> tuple[abc.Sequence[tuple[int, int]], int]:
        ways = [(0, own) for result, own in ((self.on_success, 1), (self.on_failure, -1)) if result == sign]
        return ways, 1 if len(ways) < 2 else 0

    def child_rules(self, index: int, may_wait: bool, failure_counts: bool) -> tuple[bool, bool]:
        forgiven = self.on_failure is Trit.TRUE and not self.inverts
        return may_wait, not self._negates and (failure_counts or forgiven)

    def in_the_paper(self, parts: abc.Sequence[f.Formula]) -> f.Formula:
        return parts[0]

    @cached_property
    def ends(self) -> Ends:
        child = self.children[0]
        closes = self._negates and not ends.can(child.ends.failed)
        return self.combine([replace(child.ends, failed=~child.leaf) if closes else child.ends])

    def combine(self, parts: abc.Sequence[Ends]) -> Ends:
        def rule(parts: abc.Sequence[Ends]) -> Ends:
            pairs = ((self.on_success, parts[0].succeeded), (self.on_failure, parts[0].failed))
            succeeded, failed = (ends.either(*(end for to, end in pairs if to == sign)) for sign in (1, -1))
            return Ends(succeeded, failed, parts[0].patient and (self.all_steady or not self.is_whole))

        own = ends.joined(rule, parts)
        if self.all_steady or Trit.UNKNOWN not in (self.on_success, self.on_failure):
            return own
        # While it keeps running, it may run its child again.
        child = parts[0].maybe
        return own.unless(child.succeeded if self.on_success is Trit.UNKNOWN else child.failed)

    def step(self, run: NodeRun, now: Instant, paused: bool) -> Trit | None:
        child = run.advance_anew(now, paused)
        if child.status is Trit.UNKNOWN:
            return Trit.UNKNOWN if child.ended else None
        status = self.on_success if child.succeeded else self.on_failure
        if status is Trit.UNKNOWN and run.slot.may_wait:
            run.waiting = child.start == child.end
            return None
        return status

    def next_step(self, run: NodeRun, now: Instant) -> int:
        return run.children_due(now.step)

    def lapsed(self, run: NodeRun, now: Instant, motion: bool) -> bool:
        return (
            not self.once and self.on_success is not self.on_failure and run.children[0].lapsed(now, motion)
        )

    @cached_property
    def near(self) -> Ends:
        return self._up_to_open(self.children[0].near) if self.has_open else self.ends

    def _up_to_open(self, child: Ends) -> Ends:
        """The child has not succeeded where its formula stops short, so that is not remapped."""
        return replace(self, on_success=Trit.TRUE).combine([child])

    def open_in(self, run: NodeRun) -> bool:
        return run.current_child().has_open

    def remains(self, run: NodeRun, rest: Remaining, before: abc.Sequence[Ends]) -> Ends:
        child = rest.ends(run.current_child(), before)
        return self._up_to_open(child) if run.has_open else self.combine([child])

    def witness(self, witness: Witness, start: int, stop: int) -> list[Row]:
        rows = witness.rows(self.children[0], start, stop)
        return [rows[0], *rows]
