"""Formula progression: judge a formula one sample at a time, without keeping the samples.

The sample at step t turns φ into its value φ(t, t) and a formula ψ with ψ(t + 1, t2) = φ(t, t2) for all
t2 > t. This is exact for every operator, in all three values.

A window with no end is as long as the horizon, and no step lies past the horizon. So such a window only ever
closes if it began at step 0, and it then closes at the horizon, wherever that has moved to.
"""

from __future__ import annotations

import math
from collections import ChainMap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import cast

from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import ROUNDING, TOLERANCE, Evaluator
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.shapes import is_patient
from tbt_planner.logic.simplify import CONSTANTS, all_of, any_of, count_of, negation, sequence

Sample = Mapping[str, float]
"""Each signal's value at one step. A signal that is NaN or absent has no reading."""

Progressed = tuple[Trit, f.Formula]

STANDING = 0.05
"""A real robot counts as standing below this speed, in m/s. A plan's velocity must be 0."""


def at_rest(sample: Sample, velocities: Iterable[tuple[str, str]]) -> Sample:
    """Return the sample with 0 for each of these pairs of signals that is slower than ``STANDING``."""
    slow = (pair for pair in velocities if math.hypot(*(sample.get(v, math.nan) for v in pair)) < STANDING)
    zeros = {name: 0.0 for pair in slow for name in pair}
    return ChainMap(zeros, cast("dict[str, float]", sample)) if zeros else sample


@dataclass(frozen=True)
class ToHorizon(f.Unary):
    """The child is a window with no end that began at step 0, and so ends at the horizon."""


def with_horizon(formula: f.Formula, steps: int) -> f.Formula:
    """Return a progressed formula in plain operators, for a horizon that lies ``steps`` after its start."""

    def close(part: f.Formula) -> f.Formula:
        if isinstance(part, ToHorizon) and isinstance(part.child, f.Windowed | f.Until):
            return f.with_fields(part.child, end=max(steps, part.child.begin))
        return part

    # Only a window that began at step 0 has one. The operand of a window is yet to begin, so it holds none.
    return f.rewrite(formula, close, but=(f.Windowed, f.Until))


class Instant:
    """One sample, at ``step`` of a run that is to end at ``horizon``."""

    foresees = False
    """Whether the later samples are known too."""

    def __init__(self, sample: Sample, step: int, horizon: int) -> None:
        self.sample = sample
        self.step = step
        self._horizon = horizon
        self._known: dict[int, tuple[f.Formula, Progressed]] = {}

    @property
    def before(self) -> Sample:
        """The sample of the step before, as far as it is known."""
        return {}

    def value(self, formula: f.Formula) -> Trit:
        """Return φ(t, t)."""
        return self.progress(formula)[0]

    def foresee(self, formula: f.Formula) -> tuple[int, Trit] | None:
        """Return the step at which an STL formula that starts now is decided, and its value, if known."""
        return None

    def next_change(self, conditions: Iterable[f.Formula]) -> int:
        """Return the first later step at which one of the conditions may have another value."""
        return self.step + 1

    def standing(self, velocities: Iterable[tuple[str, str]]) -> Instant:
        """Return this sample as a stop reads it: each of these velocities is 0 below ``STANDING``."""
        return Instant(at_rest(self.sample, velocities), self.step, self._horizon)

    def lacks(self, formula: f.Formula) -> bool:
        """Whether the formula reads a signal that has no reading."""
        return any(math.isnan(self.sample.get(name, math.nan)) for name in f.signals_of(formula))

    def progress(self, formula: f.Formula) -> Progressed:
        """Return φ(t, t), and the formula that continues φ from the next step."""
        if id(formula) not in self._known:
            # The formula is kept so that its id is not reused.
            self._known[id(formula)] = (formula, self._progress(formula))
        return self._known[id(formula)][1]

    def _progress(self, formula: f.Formula) -> Progressed:
        match formula:
            case f.Predicate():
                now = self._predicate(formula)
                return now, CONSTANTS[now]
            case f.Constant(value):
                return value, formula
            case f.Not(child):
                now, rest = self.progress(child)
                return ~now, negation(rest)
            case f.And(children):
                values, rests = zip(*map(self.progress, children), strict=True)
                return min(values), all_of(rests)
            case f.Or(children):
                values, rests = zip(*map(self.progress, children), strict=True)
                return max(values), any_of(rests)
            case f.AtLeast(children, count):
                values, rests = zip(*map(self.progress, children), strict=True)
                return sorted(values)[-count], count_of(rests, count)
            case f.Windowed() | f.Until():
                return self._window(formula, to_horizon=formula.end is None and self.step == 0)
            case ToHorizon(f.Windowed() | f.Until() as window):
                return self._window(window, to_horizon=True)
            case f.Seq((only,)) | f.Sel((only,)):
                return self.progress(only)
            case f.Seq((first, *others)):
                # The first child hands over now, or later.
                now, rest = self.progress(first)
                return Trit.FALSE, any_of(
                    [all_of([CONSTANTS[now], sequence(others)]), sequence([rest, *others])]
                )
            case f.Sel((first, *others)):
                now, rest = self.progress(first)
                return Trit.FALSE, any_of([CONSTANTS[now], f.Sel(tuple(others)), f.Sel((rest, *others))])
        return self._beyond_the_paper(formula)

    def _window(self, window: f.Windowed | f.Until, *, to_horizon: bool) -> Progressed:
        """Split a window into what it asks of this step and the window over the later steps."""
        now = Trit.UNKNOWN
        rest: f.Formula = f.UNKNOWN
        if window.begin == 0:
            now, rest = self.progress(window.operands[-1])
            if window.end == 0 or (to_horizon and self.step >= self._horizon):
                return now, rest
        later: f.Formula = window
        if window.begin or window.end:
            later = replace(window, begin=max(window.begin - 1, 0), end=window.end and window.end - 1)
        later_now, later = Trit.UNKNOWN, ToHorizon(later) if to_horizon else later
        if isinstance(window, f.Until):
            held_now, held = self.progress(window.hold)
            later_now, later = held_now & later_now, all_of([held, later])
        if window.begin:
            return later_now, later
        if isinstance(window, f.Always):
            return now & later_now, all_of([rest, later])
        return now | later_now, any_of([rest, later])

    def _beyond_the_paper(self, formula: f.Formula) -> Progressed:
        match formula:
            case f.Deadline(child, steps):
                now, rest = self.progress(child)
                if steps == 0:
                    return (Trit.TRUE, f.TRUE) if now is Trit.TRUE else (Trit.FALSE, f.FALSE)
                return now, rest if rest in (f.TRUE, f.FALSE) else f.Deadline(rest, steps - 1)
            case f.Throughout(child):
                now, rest = self.progress(child)
                return now, all_of([rest, formula])
            case f.AnyHorizon(child, least):
                now, rest = self.progress(child)
                settled = rest == f.FALSE or (least <= 1 and isinstance(rest, f.Constant))
                later = rest if settled else f.AnyHorizon(rest, max(least - 1, 0))
                return (Trit.FALSE, later) if least else (now, any_of([CONSTANTS[now], later]))
            case f.Unproved(child, lag):
                now, rest = self.progress(child)
                never = rest in (f.FALSE, f.UNKNOWN)
                later = f.TRUE if never else f.FALSE if rest == f.TRUE and not lag else f.Unproved(rest, lag)
                if now is not Trit.TRUE:
                    return Trit.TRUE, later
                if lag == 0:
                    return Trit.FALSE, later
                # This step's proof counts `lag` steps from now, and only then. Saying so with a lag of its
                # own would come back here at each step, and the formula would grow without bound.
                before, until = (f.Unproved(f.Always(f.TRUE, n, n)) for n in (lag - 1, lag))
                return Trit.TRUE, all_of([any_of([before, negation(until)]), later])
        raise InputError(f"expected a formula, found {type(formula).__name__}")

    def _predicate(self, predicate: f.Predicate) -> Trit:
        """Judge one number as the evaluator judges an array of them."""
        excess, size = -predicate.bound, 0.0
        for name, weight in predicate.terms:
            term = weight * self.sample.get(name, math.nan)
            excess += term
            size += abs(term)
        inner = predicate.margin - (TOLERANCE + ROUNDING * size)
        return Trit.TRUE if excess >= inner else Trit.FALSE if excess < -abs(inner) else Trit.UNKNOWN


class Foreseen(Instant):
    """One step of a whole trace. Its evaluator spares a formula the progression through each sample."""

    foresees = True

    def __init__(self, evaluator: Evaluator, step: int) -> None:
        super().__init__(evaluator.sample(step), step, evaluator.window)
        self._evaluator = evaluator

    @property
    def before(self) -> Sample:
        return self._evaluator.sample(self.step - 1) if self.step else {}

    def foresee(self, formula: f.Formula) -> tuple[int, Trit] | None:
        decision = self._evaluator.decision(formula, self.step)
        never_ends = decision is None and self.step > 0 and is_patient(formula)
        return (self._evaluator.last + 1, Trit.UNKNOWN) if never_ends else decision

    def next_change(self, conditions: Iterable[f.Formula]) -> int:
        changes = (self._evaluator.next_change(condition, self.step) for condition in conditions)
        return min(changes, default=self._evaluator.last + 1)

    def standing(self, velocities: Iterable[tuple[str, str]]) -> Instant:
        """A plan must stop exactly."""
        return self
