"""Robustness: by how much, in the signals' own units, an STL formula is True on a trace.

A predicate's robustness is f - δ, and its negation's is -f - δ. So 0 is where True begins, and with δ = 0
this is the usual quantitative semantics. Samples past the trace's end and missing readings could be anything,
so the result is an interval.
"""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit

Series = NDArray[np.float64]


def robustness(
    formula: f.Formula, trace: Mapping[str, Series], *, window: int | None = None
) -> tuple[float, float]:
    """Return the least and the greatest robustness at the trace's first step.

    ``window`` is where a window with no end stops, by default the trace's last step. An operator outside STL
    counts as unknown.
    """
    samples = len(next(iter(trace.values())))
    low, high = (
        float(_Bound(trace, samples, samples - 1 if window is None else window, unknown).of(formula, 1)[0])
        for unknown in (-math.inf, math.inf)
    )
    return low, high


class _Bound:
    """The robustness at every step, with ``unknown`` for all that the trace does not tell."""

    def __init__(self, trace: Mapping[str, Series], samples: int, window: int, unknown: float) -> None:
        self._trace, self._samples, self._window, self._unknown = trace, samples, window, unknown

    def of(self, formula: f.Formula, sign: int) -> Series:
        """Return the formula's robustness for a ``sign`` of 1, and its negation's for -1."""
        every, some = (np.minimum, np.maximum)[::sign]
        match formula:
            case f.Predicate(terms, bound, margin):
                excess = sum((weight * self._trace[name] for name, weight in terms), self._all(-bound))
                return np.where(np.isnan(excess), self._unknown, sign * excess - margin)
            case f.Constant(value):
                return self._all(math.inf if value * sign == Trit.TRUE else -math.inf)
            case f.Not(child):
                return self.of(child, -sign)
            case f.And(children) | f.Or(children):
                combine, result = every if isinstance(formula, f.And) else some, self.of(children[0], sign)
                for child in children[1:]:
                    result = combine(result, self.of(child, sign))
                return result
            case f.AtLeast(children, count):
                ranked = np.sort([self.of(child, sign) for child in children], axis=0)
                return ranked[-count if sign > 0 else count - 1]
            case f.Windowed(child):
                combine = every if isinstance(formula, f.Always) else some
                return self._slide(combine, self.of(child, sign), *f.window_of(formula, self._window))
            case f.Until(hold, goal):
                begin, end = f.window_of(formula, self._window)
                held, met = self.of(hold, sign), self.of(goal, sign)
                in_time = self._slide(some, met, 0, end - begin)
                result = self._shift(every(self._until(held, met, sign), in_time), begin)
                return every(self._slide(every, held, 0, begin - 1), result) if begin else result
        return self._all(self._unknown)

    def _all(self, value: float) -> Series:
        return np.full(self._samples, value)

    def _shift(self, series: Series, steps: int) -> Series:
        return np.concatenate([series[steps:], np.full(min(steps, self._samples), self._unknown)])

    def _slide(self, combine: np.ufunc, series: Series, begin: int, end: int) -> Series:
        """Combine each window in linear time: it is the tail of one block and the head of the next."""
        width = min(end - begin, self._samples) + 1
        blocks = np.full((self._samples // width + 2, width), self._unknown)
        blocks.flat[: self._samples] = series
        heads = combine.accumulate(blocks, axis=1).ravel()[width - 1 :]
        tails = combine.accumulate(blocks[:, ::-1], axis=1)[:, ::-1].ravel()
        return self._shift(combine(tails[: self._samples], heads[: self._samples]), begin)

    def _until(self, held: Series, met: Series, sign: int) -> Series:
        """Return the until with no bounds, from the last step back."""
        every, some = (min, max)[::sign]
        result, later = self._all(0.0), self._unknown
        for step in reversed(range(self._samples)):
            result[step] = later = some(met[step], every(held[step], later))
        return result
