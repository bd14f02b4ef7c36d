"""When a run has succeeded and when it has failed, as formulas, and the ways to join such ends.

The paper's operators cannot say this. Its Seq may hand over any time after a child's success, its Sel needs a
second sample, and its False for both is not final.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from tbt_planner.logic import formula as f


@dataclass(frozen=True)
class Ends:
    """Where a formula is True at (t1, t2), a run that started at t1 has ended that way by t2.

    Attributes:
        patient: an earlier start never hurts. Nothing then depends on the exact step of the hand-over to
            this node, and the solver is spared proving it.
        other: None if the formulas are True for every run that has ended. But a run can also end in ways
            that no plan counts on, as when a condition waits in its margin. These two formulas take in those
            ways too, and it is they that must not be True wherever a run must not have ended yet.
    """

    succeeded: f.Formula
    failed: f.Formula
    patient: bool = False
    other: tuple[f.Formula, f.Formula] | None = None

    @property
    def maybe(self) -> Ends:
        """These ends with the two pairs of formulas exchanged."""
        return self if self.other is None else Ends(*self.other, self.patient, (self.succeeded, self.failed))

    @property
    def inverted(self) -> Ends:
        """These ends with success and failure exchanged."""
        return Ends(self.failed, self.succeeded, self.patient, self.other and self.other[::-1])

    def unless(self, doubt: f.Formula) -> Ends:
        """Return these ends, for a run that may end either way once ``doubt`` is True."""
        if not can(doubt):
            return self
        return replace(self, other=(either(self.maybe.succeeded, doubt), either(self.maybe.failed, doubt)))


ONE_STEP = Ends(f.TRUE, f.FALSE, patient=True)


def joined(rule: Callable[[Sequence[Ends]], Ends], parts: Sequence[Ends]) -> Ends:
    """Apply a rule to the ways that are sure and, if they differ, to all that may be."""
    sure = rule(parts)
    if all(part.other is None for part in parts):
        return sure
    maybe = rule([part.maybe for part in parts])
    return replace(sure, other=(maybe.succeeded, maybe.failed))


def in_turn(*parts: Ends) -> Ends:
    """Each part starts the step after the one before it has succeeded. The first failure ends it all."""

    def rule(parts: Sequence[Ends]) -> Ends:
        punctual = max((i for i, part in enumerate(parts) if not part.patient), default=-1)
        before = [_just(part) if i < punctual else part.succeeded for i, part in enumerate(parts)]
        failed = either(*(then(*before[:i], part.failed) for i, part in enumerate(parts) if can(part.failed)))
        return Ends(then(*before), failed, punctual < 0)

    return parts[0] if len(parts) == 1 else joined(rule, parts)


def side_by_side(parts: Sequence[Ends], count: int) -> Ends:
    """All parts start together, and ``count`` of them must succeed."""

    def rule(parts: Sequence[Ends]) -> Ends:
        too_few = at_least([part.failed for part in parts], len(parts) - count + 1)
        return Ends(
            at_least([part.succeeded for part in parts], count), too_few, all(p.patient for p in parts)
        )

    return joined(rule, parts)


def within(child: Ends, steps: int) -> Ends:
    """The child must succeed at most ``steps`` steps after its start."""

    def rule(parts: Sequence[Ends]) -> Ends:
        late = f.Eventually(f.TRUE, steps, steps) & ~f.Deadline(parts[0].maybe.succeeded, steps)
        return Ends(f.Deadline(parts[0].succeeded, steps), either(parts[0].failed, late))

    return joined(rule, [child])


def as_long_as(child: Ends, condition: f.Formula) -> Ends:
    """The condition is checked before each step of the child, the last one too. False is a failure."""
    held, broken = f.Throughout(condition), f.Until(condition, ~condition)

    def rule(parts: Sequence[Ends]) -> Ends:
        (part,) = parts
        failed = either(f.AnyHorizon(part.failed & held) if can(part.failed) else f.FALSE,
                        no_later(broken, part.maybe.succeeded))  # fmt: skip
        return Ends(f.AnyHorizon(part.succeeded & held), failed)

    return joined(rule, [child])


def in_margin(condition: f.Formula) -> f.Formula:
    """Return the formula that a condition is Unknown, although its signals have readings."""
    if all(not predicate.margin for predicate in f.predicates_of(condition)):
        return f.FALSE
    return undecided(condition)


def undecided(condition: f.Formula) -> f.Formula:
    """Return the formula that a condition is Unknown."""
    return ~f.Deadline(condition | ~condition, 0)


def no_later(end: f.Formula, rival: f.Formula) -> f.Formula:
    """True once ``end`` has come, no later than ``rival``."""
    return f.AnyHorizon(end & f.Unproved(rival, 1)) if can(end) and can(rival) else end


def earlier(end: f.Formula, rival: f.Formula) -> f.Formula:
    """True once ``end`` has come, before ``rival``."""
    return f.AnyHorizon(end & f.Unproved(rival)) if can(end) and can(rival) else end


def at_least(parts: Iterable[f.Formula], count: int) -> f.Formula:
    """Return the plainest formula for: ``count`` of the parts are True."""
    possible = tuple(filter(can, parts))
    if count > len(possible):
        return f.FALSE
    if count == len(possible):
        return f.And(possible) if count > 1 else possible[0]
    return f.Or(possible) if count == 1 else f.AtLeast(possible, count)


def either(*parts: f.Formula) -> f.Formula:
    """Return the plainest Or."""
    return at_least(parts, 1)


def then(*parts: f.Formula) -> f.Formula:
    """Return the plainest Seq."""
    if not all(map(can, parts)):
        return f.FALSE
    return f.Seq(parts) if len(parts) > 1 else parts[0]


def can(end: f.Formula) -> bool:
    """Whether a run can end that way at all."""
    return end is not f.FALSE


def _just(part: Ends) -> f.Formula:
    """True at the one horizon at which the part succeeds."""
    return part.succeeded & f.Unproved(part.maybe.succeeded, 1) if can(part.succeeded) else f.FALSE
