"""The leaf: one formula."""

from __future__ import annotations

from collections import abc
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.progression import STANDING, Instant, ToHorizon, with_horizon
from tbt_planner.logic.shapes import can_fail, is_final, is_instant, is_patient, span
from tbt_planner.logic.simplify import CONSTANTS, negation
from tbt_planner.semantics import ends
from tbt_planner.semantics.ends import Ends
from tbt_planner.semantics.node import Node
from tbt_planner.semantics.report import Witness
from tbt_planner.semantics.run import NodeRun, Row

if TYPE_CHECKING:
    from tbt_planner.semantics.remaining import Remaining


@dataclass(frozen=True, kw_only=True)
class Leaf(Node):
    """Has the value of its formula ``leaf``, from the step at which it starts.

    ::

        --> Reach A            eventually inside(A)     an action: it runs until a sample decides it
        --> Battery >= 80%     battery >= 0.8           a condition: one sample decides it

    A condition with no reading waits for one.

    Attributes:
        stops: the signals vx and vy of each robot that the formula asks to stand, by pinning both to 0.
        known_as: the formula that a release gave this leaf, if ``leaf`` corrects it. Digests go by that.
    """

    stops: tuple[tuple[str, str], ...] = ()
    known_as: f.Formula | None = None

    @cached_property
    def as_run(self) -> f.Formula:
        return self._loosened(self.leaf)

    def _loosened(self, formula: f.Formula) -> f.Formula:
        """Return the formula with a stop's velocity free up to ``STANDING`` on each axis."""
        if isinstance(formula, f.And) and isinstance(first := formula.children[0], f.Predicate):
            return next((_creeping(pair) for pair in self.stops if first.terms[0][0] in pair), formula)
        return formula.map(self._loosened) if self.stops else formula

    def _sooner_in_a_run(self, own: Ends) -> Ends:
        """A robot that creeps counts as standing, so a run may end a stop before its plan does."""
        if not self.stops:
            return own
        failed = self._loosened(own.failed)
        return Ends(own.succeeded, failed, own.patient, (self._loosened(own.succeeded), own.failed))

    @property
    def timed(self) -> bool:
        return False

    @property
    def patient(self) -> bool:
        return self.steady or is_patient(self.leaf)

    @cached_property
    def condition(self) -> f.Formula | None:
        return self.leaf if is_instant(self.leaf) else None

    @cached_property
    def is_final(self) -> bool:
        """Whether no later sample can change a True or a False of its formula."""
        return is_final(self.leaf)

    @cached_property
    def deadline(self) -> int | None:
        return span(self.leaf) or None

    def in_the_paper(self, parts: abc.Sequence[f.Formula]) -> f.Formula:
        return self.leaf

    def combine(self, parts: abc.Sequence[Ends]) -> Ends:
        leaf = self.leaf
        own = Ends(
            leaf if self.is_final else f.AnyHorizon(leaf), ~leaf if can_fail(leaf) else f.FALSE, self.patient
        )
        return self._sooner_in_a_run(own) if self.kept is None else own.unless(ends.in_margin(leaf))

    def step(self, run: NodeRun, now: Instant, paused: bool) -> Trit | None:
        if paused:
            return self._pause(run, now)
        is_new_action = run.rest is None and self.condition is None and self.is_final
        if is_new_action and (known := now.foresee(self.leaf)):
            run.due, run.rest = known[0], CONSTANTS[known[1]]
            if run.due > now.step:
                return None
        now = now.standing(self.stops) if self.stops else now
        value, run.rest = now.progress(self.leaf if run.rest is None else run.rest)
        if value is Trit.TRUE:
            return value
        if not isinstance(run.rest, f.Constant) or run.rest == f.TRUE:
            return None
        if (
            run.rest == f.UNKNOWN
            and self.condition is not None
            and (run.slot.may_wait or now.lacks(self.leaf))
        ):
            run.rest, run.waiting = None, True
            return None
        return Trit.UNKNOWN if run.slot.failure_counts and not can_fail(self.leaf) else run.rest.value

    def next_step(self, run: NodeRun, now: Instant) -> int:
        keeps_waiting = run.waiting and (run.slot.may_wait or not ends.can(ends.in_margin(self.leaf)))
        return now.next_change([self.leaf]) if keeps_waiting else now.step + 1

    def _pause(self, run: NodeRun, now: Instant) -> Trit | None:
        """Make the leaf start over when it resumes, with what is then left of its ``within``."""
        leaf, left = self.leaf, self._steps_left(run, now.step + 1)
        run.rest = None
        if left is not None and isinstance(leaf, f.Eventually) and leaf.end is not None:
            if left < 0:
                return Trit.FALSE
            run.rest = replace(leaf, begin=max(leaf.begin - (leaf.end - left), 0), end=left)
        return None

    def _steps_left(self, run: NodeRun, step: int) -> int | None:
        """Return how many steps after ``step`` the goal may still begin, if it has a ``within``."""
        if run.start is None or not isinstance(self.leaf, f.Eventually) or self.leaf.end is None:
            return None
        return run.start + self.leaf.end - step

    def lapsed(self, run: NodeRun, now: Instant, motion: bool) -> bool:
        rechecked = self.condition is not None and (motion or self.steady)
        return rechecked and now.value(self.leaf) is not run.status

    def remains(self, run: NodeRun, rest: Remaining, before: abc.Sequence[Ends]) -> Ends:
        leaf, left = self.leaf, self._steps_left(run, rest.step)
        if before and left is not None and isinstance(leaf, f.Eventually):
            resumed = ends.in_turn(
                *before, self._sooner_in_a_run(Ends(f.Eventually(leaf.child), f.FALSE, True))
            )
            return ends.within(resumed, max(left + (span(leaf.child) or 0), 0))
        if run.rest is None:
            return ends.in_turn(*before, self.ends)
        due = with_horizon(run.rest, rest.horizon - rest.step)
        closes = ends.can(self.ends.failed) or (
            run.start == 0 and self.is_final and not run.slot.failure_counts
        )
        succeeded = due if self.is_final or is_final(due) else f.AnyHorizon(due)
        own = Ends(succeeded, negation(due) if closes else f.FALSE, is_patient(due))
        return ends.in_turn(*before, self._sooner_in_a_run(own))

    def remaining_tree(self, run: NodeRun, rest: Remaining) -> Node | None:
        return self if run.rest in (self.leaf, ToHorizon(self.leaf)) and is_patient(self.leaf) else None

    def witness(self, witness: Witness, start: int, stop: int) -> list[Row]:
        return [Row(Trit.TRUE, start, witness.first(self.leaf, start, stop))]


def _creeping(velocity: tuple[str, str]) -> f.Formula:
    return f.And(tuple(f.Predicate(((name, sign),), -STANDING) for name in velocity for sign in (1.0, -1.0)))
