"""The evaluator's table for long traces, in time and memory that grow about linearly with the steps.

For nearly every formula of a tree, the horizons t2 at which φ(t1, t2) is True form one interval. So two
numbers for each start t1 say all that the paper's row z[t1, :] says about True. A method returns None for a
formula of which it cannot show that, and the evaluator then fills the table.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from tbt_planner.logic import formula as f

Steps = NDArray[np.signedinteger]
"""A horizon for each start. One past the last step means never."""
Flags = NDArray[np.bool_]

_CONNECTIVES = (f.Predicate, f.Constant, f.Not, f.And, f.Or)


class Decisions:
    """When formulas are decided, on a trace of ``last`` + 1 samples.

    Args:
        column: from a formula that reads one sample to its value at each step.
        window: where a window with no end stops.
    """

    def __init__(self, column: Callable[[f.Formula], NDArray[np.int8]], last: int, window: int) -> None:
        self._column, self._window, self.never = column, window, last + 1
        self._starts: Steps = np.arange(self.never, dtype=np.int16 if last < 2**13 else np.int32)
        self._endless: Steps = np.full_like(self._starts, self.never)
        self._since: dict[tuple[int, int], tuple[f.Formula, Steps | None]] = {}
        self._during: dict[int, tuple[f.Formula, tuple[Steps, Steps] | None]] = {}
        self._untimed: dict[int, tuple[f.Formula, bool]] = {}

    def since(self, formula: f.Formula, sign: int) -> Steps | None:
        """Return the horizon from which on, and only from which on, φ is True (``sign`` 1) or False (-1)."""
        if self._is_untimed(formula):
            return np.where(self._column(formula) == sign, self._starts, self._endless)
        if (id(formula), sign) not in self._since:  # the formula is kept so that its id is not reused
            self._since[id(formula), sign] = (formula, self._decide(formula, sign))
        return self._since[id(formula), sign][1]

    def during(self, formula: f.Formula) -> tuple[Steps, Steps] | None:
        """Return the first horizon at which φ is True, and the first after it at which it no longer is."""
        if id(formula) not in self._during:
            first = self.since(formula, 1)
            found = self._for_a_while(formula) if first is None else (first, self._endless)
            self._during[id(formula)] = (formula, found)
        return self._during[id(formula)][1]

    def not_false(self, formula: f.Formula, horizons: Flags) -> Flags | None:
        """Return the starts from which φ is Unknown or True at one of these horizons, once it has begun."""
        if (stop := self._first_false(formula)) is not None:
            before = np.concatenate(([0], np.cumsum(horizons)))
            return np.asarray(before[stop] > before[:-1])
        match formula:
            case f.Seq(children) | f.Sel(children):
                rest = self.not_false(children[-1], horizons)
                for child in reversed(children[:-1]):
                    if rest is None:
                        return None
                    handed_over = np.append(rest[1:], False)
                    if isinstance(formula, f.Seq):
                        rest = self.not_false(child, handed_over)
                    else:
                        own = self.not_false(child, _any_from(np.append(horizons[1:], False)))
                        rest = None if own is None else own | _any_from(handed_over)
                return rest
            case f.Deadline(child, steps) if horizons.sum() == 1:
                met, before_it = self.since(formula, 1), self.not_false(child, horizons)
                if met is not None and before_it is not None:
                    return np.where(self._after(steps) <= horizons.argmax(), met < self.never, before_it)
            case f.AnyHorizon(child, 0):
                return self.not_false(child, _any_from(horizons))
            case f.And() | f.Or() | f.AtLeast() if _needed(formula, 1) == 1 or horizons.sum() == 1:
                parts = [self.not_false(child, horizons) for child in formula.children]
                known = [part for part in parts if part is not None]
                return np.sum(known, axis=0) >= _needed(formula, 1) if len(known) == len(parts) else None
        return None

    def _is_untimed(self, formula: f.Formula) -> bool:
        if type(formula) is f.Predicate:
            return True
        if id(formula) not in self._untimed:
            untimed = isinstance(formula, _CONNECTIVES) and all(map(self._is_untimed, formula.operands))
            self._untimed[id(formula)] = (formula, untimed)
        return self._untimed[id(formula)][1]

    def _decide(self, formula: f.Formula, sign: int) -> Steps | None:
        match formula:
            case f.Not(child):
                return self.since(child, -sign)
            case f.Seq((child,)) | f.Sel((child,)):
                return self.since(child, sign)
            case f.Seq() | f.Sel() if sign > 0:
                return self._split(formula)
            case f.AnyHorizon(child, least) if sign > 0 and (span := self.during(child)):
                first = np.maximum(span[0], self._after(least))
                return np.where(first < span[1], first, self._endless)
            case f.Deadline(child, steps) if (met := self.since(child, 1)) is not None:
                due = self._after(steps)
                in_time = (met <= due) & (met < self.never)
                if sign > 0:
                    return np.where(in_time, met, self._endless)
                if (failed := self.since(child, -1)) is not None:
                    return np.where(in_time, self._endless, np.minimum(failed, due))
            case f.And() | f.Or() | f.AtLeast() | f.Windowed() | f.Until():
                parts = [self.since(operand, sign) for operand in formula.operands]
                known = [part for part in parts if part is not None]
                if len(known) == len(parts):
                    return self._of_operands(formula, sign, known)
                if sign > 0 and (span := self._for_a_while(formula)) and (span[1] == self.never).all():
                    return span[0]
        return None

    def _of_operands(self, formula: f.Formula, sign: int, parts: Sequence[Steps]) -> Steps:
        """What needs all of several values comes with the last of them, and what needs one with the first."""
        every, some = (np.maximum, np.minimum) if sign > 0 else (np.minimum, np.maximum)
        if not isinstance(formula, f.Windowed | f.Until):
            needed = _needed(formula, sign)
            if needed in (1, len(parts)):
                return reduce(np.minimum if needed == 1 else np.maximum, parts)
            return np.sort(parts, axis=0)[needed - 1]
        begin = formula.begin
        width = (
            min((max(self._window, begin) if formula.end is None else formula.end) - begin, self.never) + 1
        )
        if isinstance(formula, f.Windowed):
            return self._later(
                self._slide(every if isinstance(formula, f.Always) else some, parts[0], width), begin
            )
        (hold, reached), covered = parts, 1
        while covered < width:
            stride = min(covered, width - covered)
            reached = some(reached, every(self._slide(every, hold, stride), self._later(reached, stride)))
            covered += stride
        return every(self._slide(every, hold, begin), self._later(reached, begin)) if begin else reached

    def _split(self, formula: f.Seq | f.Sel) -> Steps | None:
        rest = self.since(formula.children[-1], 1)
        for child in reversed(formula.children[:-1]):
            if rest is None or (span := self.during(child)) is None:
                return None
            handed_over = self._later(rest, 1)
            if isinstance(formula, f.Seq):
                rest = self._least(handed_over, *span)
            else:
                own = np.where(span[0] < span[1], span[0] + 1, self._endless)
                rest = np.minimum(own, _onwards(np.minimum, handed_over))
        return rest

    def _for_a_while(self, formula: f.Formula) -> tuple[Steps, Steps] | None:
        match formula:
            case f.Unproved(child, lag) if (proved := self.since(child, 1)) is not None:
                return self._starts, np.minimum(proved + min(lag, self.never), self._endless)
            case f.Throughout(child) if (true := self.since(child, 1)) is not None:
                if ((true == self._starts) | (true == self.never)).all():  # it is True at once or not at all
                    broken = np.where(true == self.never, self._starts, self._endless)
                    return self._starts, _onwards(np.minimum, broken)
            case f.Throughout(f.Or((child, f.Unproved(due, 0)))):
                true, asked = self.since(child, 1), self.since(due, 1)
                if true is not None and asked is not None and ((true <= asked) | (true == self.never)).all():
                    return self._starts, _onwards(
                        np.minimum, np.where(true == self.never, asked, self._endless)
                    )
            case f.And(children):
                first, stop = self._starts, self._endless
                for child in children:
                    if (span := self.during(child) or self._overdue(child, first)) is None:
                        return None
                    first, stop = np.maximum(first, span[0]), np.minimum(stop, span[1])
                return first, stop
        return None

    def _overdue(self, formula: f.Formula, first: Steps) -> tuple[Steps, Steps] | None:
        """Return when a deadline has been missed, if no horizon from ``first`` on comes before it is due."""
        match formula:
            case f.Not(f.Deadline(_, steps) as deadline) if (first >= self._after(steps)).all():
                if (met := self.since(deadline, 1)) is not None:
                    return np.where(met == self.never, first, self._endless), self._endless
        return None

    def _first_false(self, formula: f.Formula) -> Steps | None:
        """Return ``since`` for False, also for the operators that are never False before they stay so."""
        if (false := self.since(formula, -1)) is not None:
            return false
        match formula:
            case f.Unproved() if span := self.during(formula):
                return span[1]
            case f.Throughout(child) if (false := self.since(child, -1)) is not None:
                return _onwards(np.minimum, false)
            case f.And(children):
                known = [part for part in map(self._first_false, children) if part is not None]
                return reduce(np.minimum, known) if len(known) == len(children) else None
        return None

    def _after(self, steps: int) -> Steps:
        """Return each start plus so many steps."""
        return np.minimum(self._starts + min(steps, self.never), self._endless)

    def _later(self, values: Steps, steps: int) -> Steps:
        """Return the values of the starts that come so many steps later."""
        return np.concatenate((values[steps:], self._endless[:steps])) if steps else values

    def _slide(self, combine: np.ufunc, values: Steps, width: int) -> Steps:
        """Combine each value with those after it, ``width`` in all, doubling the number in each round."""
        if width > self.never:
            return combine(_onwards(combine, values), self._endless)
        covered = 1
        while covered < width:
            stride = min(covered, width - covered)
            values, covered = combine(values, self._later(values, stride)), covered + stride
        return values

    def _least(self, values: Steps, first: Steps, stop: Steps) -> Steps:
        """Return the least of ``values[first:stop]`` for each start, by a sparse table."""
        if stop is self._endless:
            return np.append(_onwards(np.minimum, values), stop[:1])[first]
        least, length, width = self._endless.copy(), stop - first, 1
        while (fits := length >= width).any():
            least[fits] = np.minimum(values[first[fits]], values[stop[fits] - width])
            values, width = np.minimum(values, self._later(values, width)), 2 * width
        return least


def _needed(formula: f.Formula, sign: int) -> int:
    """Return how many operands of a connective must have the value ``sign`` for it to have that value."""
    total = len(formula.operands)
    count = formula.count if isinstance(formula, f.AtLeast) else total if isinstance(formula, f.And) else 1
    return count if sign > 0 else total + 1 - count


def _onwards(combine: np.ufunc, values: Steps) -> Steps:
    return combine.accumulate(values[::-1])[::-1]


def _any_from(flags: Flags) -> Flags:
    return np.logical_or.accumulate(flags[::-1])[::-1]
