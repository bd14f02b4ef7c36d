"""The evaluator, which defines what every formula means.

It fills the paper's table z[t1, t2] for each subformula, with -1, 0 and +1 for False, Unknown and True.
Every entry with t1 > t2 is Unknown. So a window that passes the partial horizon takes in an Unknown,
which is the paper's bound on always and eventually.

A table grows with the square of the steps. On a long trace, ``decisions.py`` gives the same values without.
"""

from __future__ import annotations

from bisect import bisect
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.logic.decisions import Decisions
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.shapes import is_instant, least_steps

Table = NDArray[np.int8]
Numbers = float | NDArray[np.float64]

TOLERANCE = 1e-8
"""How far a sample may miss a boundary and still count as on it. An optimal plan rides on boundaries."""

ROUNDING = 1e-14
"""The further tolerance for each unit of a signal's size, for coordinates far from the origin."""

LONG = 120
"""From this many steps on, a trace is judged without tables where that can be done."""

_TRITS = (Trit.UNKNOWN, Trit.TRUE, Trit.FALSE)
"""By value, so that -1 gives the last."""

_MANY = 2.0**24
_WEIGHTS = np.array([1, _MANY, 0], dtype=np.float32)
"""Of ``_TRITS``. Only True times True makes ``_MANY`` squared, for no trace has that many samples."""


def judge(excess: NDArray[np.float64], margin: Numbers, size: Numbers) -> Table:
    """Return the ternary predicate's value for each f in ``excess``, whose terms add up to ``size``."""
    slack = TOLERANCE + ROUNDING * size
    true = excess >= margin - slack
    false = excess < -np.abs(margin - slack)
    return np.subtract(true, false, dtype=np.int8)


def strict_gap(size: float) -> float:
    """Return ε, by which a plan clears a strict inequality. Far from the origin it outgrows the tolerance."""
    return max(f.EPSILON, 1.25 * (TOLERANCE + ROUNDING * size))


class Evaluator:
    """The values of formulas on one trace.

    Args:
        trace: each signal's samples, all of one length. NaN means that there is no reading.
        window: where a window with no end stops. The default is the trace's last step.
        long: the number of steps from which it does without tables. That changes no value.
    """

    def __init__(
        self, trace: Mapping[str, ArrayLike], *, window: int | None = None, long: int = LONG
    ) -> None:
        signals = [np.asarray(samples, dtype=float) for samples in trace.values()]
        shapes = {samples.shape for samples in signals}
        if len(shapes) != 1 or len(shape := shapes.pop()) != 1 or shape[0] == 0:
            raise InputError("a trace needs signals with the same number of samples, at least one")
        self.last: int = shape[0] - 1
        self.window = self.last if window is None else window
        self._steps = np.arange(self.last + 1)
        self._rows = {name: row for row, name in enumerate(trace)}
        self._samples = np.array([*signals, np.ones(shape)])  # the last row, of ones, carries the bounds
        self._sizes = np.fmax.reduce(np.abs(self._samples), axis=1, initial=0.0)
        self._sizes[-1] = 0.0
        self._tables: dict[int, Table] = {}
        self._parts: dict[tuple[int, int], tuple[f.Formula, Table]] = {}
        self._changes: dict[int, list[int]] = {}
        self._quick = Decisions(self._column, self.last, self.window) if self.last >= long else None

    def value(self, formula: f.Formula, start: int = 0, horizon: int | None = None) -> Trit:
        """Return φ(start, horizon). The default horizon is the last step."""
        horizon = self.last if horizon is None else horizon
        if horizon > self.last:
            raise InputError(f"the horizon {horizon} is past the trace's last step, {self.last}")
        if start > horizon:
            return Trit.UNKNOWN
        if self._quick and (span := self._quick.during(formula)):
            if span[0][start] <= horizon < span[1][start]:
                return Trit.TRUE
            if (open_ := self._quick.not_false(formula, self._steps == horizon)) is not None:
                return Trit.UNKNOWN if open_[start] else Trit.FALSE
        if horizon == self.last:
            self._judge_predicates(formula)
            return _TRITS[self._table(formula, self.last).item(start, 0)]
        return _TRITS[self.table(formula).item(start, horizon)]

    def holds(self, formula: f.Formula, start: int = 0, horizon: int | None = None) -> bool:
        """Whether ``value`` is True. That can be much quicker than telling False from Unknown."""
        horizon = self.last if horizon is None else horizon
        if self._quick and start <= horizon <= self.last and (span := self._quick.during(formula)):
            return bool(span[0][start] <= horizon < span[1][start])
        return self.value(formula, start, horizon) is Trit.TRUE

    def table(self, formula: f.Formula) -> Table:
        """Return z[t1, t2] for all pairs of steps."""
        self._judge_predicates(formula)
        return self._table(formula, 0)

    def horizons(self, formula: f.Formula, start: int, stop: int) -> Iterator[int]:
        """Yield each t2 up to ``stop`` for which φ(start, t2) is True."""
        if self._quick and start <= stop and (span := self._quick.during(formula)):
            return iter(range(span[0].item(start), min(span[1].item(start), stop + 1)))
        if start + least_steps(formula) >= stop:  # spares a guard its whole table
            return iter([stop] * self.holds(formula, start, stop))
        return iter((self.table(formula)[start, : stop + 1] == 1).nonzero()[0].tolist())

    def decision(self, formula: f.Formula, start: int) -> tuple[int, Trit] | None:
        """Return the first t2 for which an STL formula's φ(start, t2) is not Unknown, with that value."""
        if self._quick is None:
            row = self.table(formula)[start]
            return next(((step, _TRITS[row.item(step)]) for step in row.nonzero()[0].tolist()), None)
        for value in (Trit.TRUE, Trit.FALSE):
            since = self._quick.since(formula, value)
            assert since is not None, "an STL formula keeps its True and its False"
            if since[start] <= self.last:
                return since.item(start), value
        return None

    def next_change(self, condition: f.Formula, step: int) -> int:
        """Return the next step at which a condition has another value, or else ``last`` + 1."""
        if id(condition) not in self._changes:
            self._judge_predicates(condition)
            values = self._table(condition, self.last)[:, 0]
            self._changes[id(condition)] = [*(np.flatnonzero(np.diff(values)) + 1).tolist(), self.last + 1]
        changes = self._changes[id(condition)]
        return changes[bisect(changes, step)]

    def sample(self, step: int) -> dict[str, float]:
        """Return each signal's value at one step."""
        return dict(zip(self._rows, self._samples[:-1, step].tolist(), strict=True))

    @cached_property
    def _begun(self) -> Table:
        return (self._steps >= self._steps[:, None]).view(np.int8)

    def _column(self, formula: f.Formula) -> Table:
        """Return the value at each step of a formula that reads one sample."""
        self._judge_predicates(formula)
        return self._part(formula, self.last)[:, 0]

    def _judge_predicates(self, formula: f.Formula) -> None:
        """Work out the column of each new predicate of a formula, all at once."""
        if (id(formula), 0) in self._parts or (id(formula), self.last) in self._parts:
            return
        new = [part for part in f.predicates_of(formula) if (id(part), 0) not in self._parts]
        if not new:
            return
        rows: list[int] = []
        starts, weights = [], []
        for predicate in new:
            starts.append(len(rows))
            rows.append(-1)
            weights.append(-predicate.bound)
            for name, weight in predicate.terms:
                if name not in self._rows:
                    raise InputError(f"the trace has no signal '{name}'; it has {', '.join(self._rows)}")
                rows.append(self._rows[name])
                weights.append(weight)
        first, read, scale = np.array(starts), np.array(rows), np.array(weights)
        excess = np.add.reduceat(scale[:, None] * self._samples.take(read, 0), first)
        sizes = np.add.reduceat(np.abs(scale) * self._sizes.take(read), first)
        columns = judge(excess, np.array([part.margin for part in new])[:, None], sizes[:, None])
        for predicate, column in zip(new, columns[:, :, None], strict=True):
            self._parts[id(predicate), 0] = (predicate, column)

    def _table(self, formula: f.Formula, low: int) -> Table:
        """Return the columns t2 ≥ ``low``, which is 0 or the last step: a guard needs only one column."""
        if low:
            return self._part(formula, low)
        if id(formula) not in self._tables:
            self._tables[id(formula)] = self._part(formula, 0) * self._begun
        return self._tables[id(formula)]

    def _part(self, formula: f.Formula, low: int) -> Table:
        """Return those columns with any value where t1 > t2, or one column if the horizon plays no part."""
        if known := self._parts.get((id(formula), 0)) or self._parts.get((id(formula), low)):
            return known[1][:, -1:] if low and known[1].shape[1] > 1 else known[1]
        z = self._compute(formula, low)
        self._parts[id(formula), low] = (formula, z)  # the formula is kept so that its id is not reused
        return z

    def _compute(self, formula: f.Formula, low: int) -> Table:
        match formula:
            case f.Not():
                return -self._part(formula.child, low)
            case f.And():
                return self._fold(np.minimum, formula.children, low)
            case f.Or():
                return self._fold(np.maximum, formula.children, low)
            case f.Constant(value):
                return np.full((self.last + 1, 1), value, dtype=np.int8)
            case f.AtLeast(children, count):
                return np.sort([self._table(child, low) for child in children], axis=0)[-count]
            case f.Always(child, begin, end):
                return _slide(np.minimum, self._table(child, low), begin, self._end(begin, end))
            case f.Eventually(child, begin, end):
                return _slide(np.maximum, self._table(child, low), begin, self._end(begin, end))
            case f.Until(hold, goal, begin, end):
                return _until(self._table(hold, low), self._table(goal, low), begin, self._end(begin, end))
            case f.Seq(children):
                return self._split(children, low, both=True)
            case f.Sel(children):
                return self._split(children, low, both=False)
        return self._beyond_the_paper(formula, low)

    def _beyond_the_paper(self, formula: f.Formula, low: int) -> Table:
        """Compute the operators that give py_trees' decorators their meaning."""
        match formula:
            case f.Deadline(child, 0) if is_instant(child):
                return np.where(self._part(child, low) == 1, 1, -1).astype(np.int8)
            case f.Deadline(child, steps):
                z = self._table(child, 0)
                met = np.zeros(self.last + 1, dtype=bool)
                met[: max(self.last + 1 - steps, 0)] = np.diagonal(z, min(steps, self.last + 1)) == 1
                z = np.where(self._elapsed() < steps, z, np.where(met, 1, -1)[:, None])
            case f.Throughout(child):
                z = np.where(self._begun, self._table(child, 0), 1)
                z = np.minimum.accumulate(z[::-1], axis=0)[::-1]
            case f.AnyHorizon(child, least):
                z = np.where(self._elapsed() >= least, self._table(child, 0), -1)
                z = np.maximum.accumulate(z, axis=1)
            case f.Unproved(child, lag):
                z = np.where(_shift(self._table(child, 0).T, -lag).T == 1, -1, 1)
            case _:
                raise InputError(f"expected a formula, found {type(formula).__name__}")
        return z[:, low:].astype(np.int8)

    def _elapsed(self) -> NDArray[np.int_]:
        """Return t2 - t1 for all pairs of steps."""
        return self._steps - self._steps[:, None]

    def _end(self, begin: int, end: int | None) -> int:
        return max(self.window, begin) if end is None else end

    def _fold(self, combine: np.ufunc, children: Sequence[f.Formula], low: int) -> Table:
        z = self._part(children[0], low)
        for child in children[1:]:
            z = combine(z, self._part(child, low))
        return z

    def _split(self, children: Sequence[f.Formula], low: int, *, both: bool) -> Table:
        """Seq or Sel: OR over τ ∈ [t1, t2 - 1] of first(t1, τ) AND, or else OR, rest(τ + 1, t2).

        A matrix product adds up the weight of each τ. An empty OR weighs nothing, and so is False.
        """
        rest = self._part(children[-1], low)
        begun, open_ = self._begun[:, :-1], self._begun[1:, low:]  # t1 ≤ τ, and τ + 1 ≤ t2
        for child in reversed(children[:-1]):
            first = _WEIGHTS.take(self._part(child, 0)[:, : self.last]) * begun
            then = _WEIGHTS.take(rest[1:]) * open_
            ways = first.dot(then) if both else (first.dot(open_) + begun.dot(then)) * _MANY
            rest = np.subtract(ways >= _MANY**2, ways == 0, dtype=np.int8)
        return rest


def _shift(z: Table, steps: int) -> Table:
    """Return the table whose row t is z[t + steps], and Unknown where that is outside the trace."""
    shifted = np.zeros(z.shape, dtype=np.int8)
    kept = max(len(z) - abs(steps), 0)
    if steps >= 0:
        shifted[:kept] = z[len(z) - kept :]
    else:
        shifted[len(z) - kept :] = z[:kept]
    return shifted


def _slide(combine: np.ufunc, z: Table, begin: int, end: int) -> Table:
    """Combine the rows t1 + begin to t1 + end for each t1, doubling the rows covered in each round."""
    width, covered = min(end - begin, len(z)) + 1, 1
    later = z[begin:]
    z = np.zeros((len(z) + width - 1, z.shape[1]), dtype=np.int8)
    z[: len(later)] = later
    while covered < width:
        stride = min(covered, width - covered)
        z = combine(z[:-stride], z[stride:])
        covered += stride
    return z


def _until(hold: Table, goal: Table, begin: int, end: int) -> Table:
    z = np.full(goal.shape, -1, dtype=np.int8)
    held = np.ones(goal.shape, dtype=np.int8)
    last = min(end, len(goal))  # all later terms equal this one
    for offset in range(last + 1):
        if offset >= min(begin, last):
            z = np.maximum(z, np.minimum(held, _shift(goal, offset)))
        held = np.minimum(held, _shift(hold, offset))
    return z


def evaluate(
    formula: f.Formula, trace: Mapping[str, ArrayLike], *, start: int = 0, horizon: int | None = None
) -> Trit:
    """Return the paper's ``x, t1, t2 ⊨ φ`` for t1 = ``start`` and t2 = ``horizon`` (default: the last step).

    ``trace`` maps each signal's name to its samples, with NaN where there is no reading.
    """
    return Evaluator(trace).value(formula, start, horizon)
