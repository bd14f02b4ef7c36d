"""The evaluator, which defines what every formula means.

It fills the paper's table z[t1, t2] for each subformula, with -1, 0 and +1 for False, Unknown and True.
Every entry with t1 > t2 is Unknown. So a window that passes the partial horizon takes in an Unknown,
which is the paper's bound on always and eventually.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit

Table = NDArray[np.int8]

TOLERANCE = 1e-8
"""How far a sample may miss a boundary and still count as on it. An optimal plan rides on boundaries."""

ROUNDING = 1e-14
"""The further tolerance for each unit of a signal's size, for coordinates far from the origin."""

_SPLITS_AT_ONCE = 32


def judge(excess: NDArray[np.float64], margin: float, size: float) -> Table:
    """Return the ternary predicate's value for each f in ``excess``, whose terms add up to ``size``."""
    slack = TOLERANCE + ROUNDING * size
    true = excess >= margin - slack
    false = excess < min(slack - margin, margin - slack)
    return true.view(np.int8) - false.view(np.int8)


class Evaluator:
    """The values of formulas on one trace.

    Args:
        trace: each signal's samples, all of one length. NaN means that there is no reading.
        window: where a window with no end stops. The default is the trace's last step.
    """

    def __init__(self, trace: Mapping[str, ArrayLike], *, window: int | None = None) -> None:
        self._signals = {name: np.asarray(samples, dtype=float) for name, samples in trace.items()}
        shapes = {samples.shape for samples in self._signals.values()}
        if len(shapes) != 1 or len(shape := shapes.pop()) != 1 or shape[0] == 0:
            raise InputError("a trace needs signals with the same number of samples, at least one")
        self.last: int = shape[0] - 1
        self._window = self.last if window is None else window
        steps = np.arange(self.last + 1)
        self._elapsed = steps[None, :] - steps[:, None]
        self._begun: Table = (self._elapsed >= 0).view(np.int8)
        self._sizes: dict[str, float] = {}
        self._tables: dict[tuple[int, int], tuple[f.Formula, Table]] = {}

    def value(self, formula: f.Formula, start: int = 0, horizon: int | None = None) -> Trit:
        """Return φ(start, horizon). The default horizon is the last step."""
        if horizon is not None and horizon > self.last:
            raise InputError(f"the horizon {horizon} is past the trace's last step, {self.last}")
        if start > self.last:
            return Trit.UNKNOWN
        if horizon is None or horizon == self.last:
            return Trit(self._table(formula, self.last)[start, 0])
        return Trit(self.table(formula)[start, horizon])

    def table(self, formula: f.Formula) -> Table:
        """Return z[t1, t2] for all pairs of steps."""
        return self._table(formula, 0)

    def _table(self, formula: f.Formula, low: int) -> Table:
        """Return the columns t2 ≥ ``low``, which is 0 or the last step: a guard needs only one column."""
        key = (id(formula), low)
        if key not in self._tables:
            if (id(formula), 0) in self._tables:
                return self.table(formula)[:, low:]
            # The formula is kept so that its id is not reused.
            self._tables[key] = (formula, self._compute(formula, low) * self._begun[:, low:])
        return self._tables[key][1]

    def _compute(self, formula: f.Formula, low: int) -> Table:
        match formula:
            case f.Predicate():
                return self._predicate(formula)[:, None]
            case f.Constant(value):
                return np.array(value, dtype=np.int8)
            case f.Not(child):
                return -self._table(child, low)
            case f.And(children):
                return self._fold(np.minimum, children, low)
            case f.Or(children):
                return self._fold(np.maximum, children, low)
            case f.AtLeast(children, count):
                return np.sort([self._table(child, low) for child in children], axis=0)[-count]
            case f.Always(child, begin, end):
                return _slide(np.minimum, self._table(child, low), begin, self._end(begin, end))
            case f.Eventually(child, begin, end):
                return _slide(np.maximum, self._table(child, low), begin, self._end(begin, end))
            case f.Until(hold, goal, begin, end):
                return _until(self._table(hold, low), self._table(goal, low), begin, self._end(begin, end))
            case f.Seq(children):
                return self._split(np.minimum, children, low)
            case f.Sel(children):
                return self._split(np.maximum, children, low)
        return self._beyond_the_paper(formula, low)

    def _beyond_the_paper(self, formula: f.Formula, low: int) -> Table:
        """Compute the operators that give py_trees' decorators their meaning."""
        match formula:
            case f.Deadline(child, steps):
                z = self.table(child)
                met = np.zeros(self.last + 1, dtype=bool)
                met[: max(self.last + 1 - steps, 0)] = np.diagonal(z, min(steps, self.last + 1)) == 1
                z = np.where(self._elapsed < steps, z, np.where(met, 1, -1)[:, None])
            case f.Throughout(child):
                z = np.where(self._begun, self.table(child), 1)
                z = np.minimum.accumulate(z[::-1], axis=0)[::-1]
            case f.AnyHorizon(child, least):
                z = np.maximum.accumulate(np.where(self._elapsed >= least, self.table(child), -1), axis=1)
            case f.Unproved(child, lag):
                z = np.where(_shift(self.table(child).T, -lag).T == 1, -1, 1)
            case _:
                raise InputError(f"expected a formula, found {type(formula).__name__}")
        return z[:, low:].astype(np.int8)

    def _end(self, begin: int, end: int | None) -> int:
        return max(self._window, begin) if end is None else end

    def _predicate(self, predicate: f.Predicate) -> Table:
        excess = np.full(self.last + 1, -predicate.bound)
        size = 0.0
        for name, weight in predicate.terms:
            if name not in self._sizes:
                if name not in self._signals:
                    raise InputError(f"the trace has no signal '{name}'; it has {', '.join(self._signals)}")
                self._sizes[name] = float(np.fmax.reduce(np.abs(self._signals[name]), initial=0.0))
            excess += weight * self._signals[name]
            size += abs(weight) * self._sizes[name]
        return judge(excess, predicate.margin, size)

    def _fold(self, combine: np.ufunc, children: Sequence[f.Formula], low: int) -> Table:
        z = self._table(children[0], low)
        for child in children[1:]:
            z = combine(z, self._table(child, low))
        return z

    def _split(self, combine: np.ufunc, children: Sequence[f.Formula], low: int) -> Table:
        """Seq or Sel: OR over τ ∈ [t1, t2 - 1] of first(t1, τ) combined with rest(τ + 1, t2)."""
        rest, in_order = self._table(children[-1], low), 2 * self._begun - 1
        for child in reversed(children[:-1]):
            first = self.table(child)
            z = np.full(rest.shape, -1, dtype=np.int8)  # an empty OR is False
            for begin in range(0, self.last, _SPLITS_AT_ONCE):
                stop = min(begin + _SPLITS_AT_ONCE, self.last)
                tau, after = slice(begin, stop), slice(begin + 1, stop + 1)
                later = max(begin + 1 - low, 0)  # the first column with t2 > τ
                # The axes are t1, τ and t2. A τ outside [t1, t2 - 1] gives False.
                terms = combine(first[:stop, tau, None], rest[after, later:])
                np.minimum(terms, in_order[:stop, tau, None], out=terms)
                np.minimum(terms, in_order[after, low + later :], out=terms)
                np.maximum(z[:stop, later:], terms.max(axis=1), out=z[:stop, later:])
            rest = z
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
    width = min(end - begin, len(z)) + 1
    covered = 1
    while covered < width:
        stride = min(covered, width - covered)
        z = combine(z, _shift(z, stride))
        covered += stride
    return _shift(z, begin) if begin else z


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
