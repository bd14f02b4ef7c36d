"""What the ternary encoding must know before it builds: its distinct subformulas, and its size."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce
from operator import or_

import numpy as np

from tbt_planner.logic import formula as f
from tbt_planner.model.system import Array

_MOST_AREAS = 6


@dataclass(frozen=True)
class _Reference(f.Formula):
    """Stands for an operand that is already shared, so that comparing formulas need not descend."""

    target: int


class Subformulas:
    """One object for each distinct subformula, with Seq and Sel in the paper's form (first, rest)."""

    def __init__(self) -> None:
        self._distinct: dict[f.Formula, f.Formula] = {}
        self._untimed: set[int] = set()
        self._seen: dict[int, tuple[f.Formula, f.Formula]] = {}

    def share(self, formula: f.Formula) -> f.Formula:
        """Return the one object that stands for every formula equal to this one."""
        if id(formula) not in self._seen:
            # The formula is kept so that its id is not reused.
            self._seen[id(formula)] = formula, self._in_pairs(formula.map(self.share))
        return self._seen[id(formula)][1]

    def _in_pairs(self, formula: f.Formula) -> f.Formula:
        if not isinstance(formula, f.Seq | f.Sel):
            return self._intern(formula)
        rest = formula.children[-1]
        for first in reversed(formula.children[:-1]):
            rest = self._intern(type(formula)((first, rest)))
        return rest

    def _intern(self, formula: f.Formula) -> f.Formula:
        shared = self._distinct.setdefault(formula.map(lambda part: _Reference(id(part))), formula)
        if isinstance(shared, f.CONNECTIVES) and all(self.is_untimed(part) for part in shared.operands):
            self._untimed.add(id(shared))
        return shared

    def is_untimed(self, formula: f.Formula) -> bool:
        """Whether a shared formula has only predicates and connectives, and so ignores the horizon."""
        return id(formula) in self._untimed

    def all(self) -> list[f.Formula]:
        """Return the shared formulas, each after its operands."""
        return list(self._distinct.values())


@dataclass(frozen=True)
class Pairs:
    """The pairs t1 ≤ t2 with t1 from ``first_start`` to ``last_start`` and t2 likewise."""

    first_start: int
    last_start: int
    first_horizon: int
    last_horizon: int

    def __or__(self, other: Pairs) -> Pairs:
        return Pairs(
            min(self.first_start, other.first_start),
            max(self.last_start, other.last_start),
            min(self.first_horizon, other.first_horizon),
            max(self.last_horizon, other.last_horizon),
        )

    def count(self, lengths: Array) -> Array:
        """Return the number of pairs with each length t2 - t1."""
        first = np.maximum(self.first_start, self.first_horizon - lengths)
        return np.maximum(np.minimum(self.last_start, self.last_horizon - lengths) - first + 1, 0)


def estimate_variables(parts: Subformulas, roots: Iterable[tuple[f.Formula, Pairs]], steps: int) -> int:
    """Return at least the number of variables that the ternary encoding needs for these shared formulas.

    It passes the needed pairs down from the roots, in time that is linear in the steps.
    """
    needed: dict[int, set[Pairs]] = defaultdict(set)
    for root, pairs in roots:
        needed[id(root)].add(pairs)
    total = 3.0  # the constants
    for formula in reversed(parts.all()):
        cut = {replace(p, last_start=min(p.last_start, p.last_horizon)) for p in needed[id(formula)]}
        areas = [pairs for pairs in cut if pairs.first_start <= pairs.last_start]
        if not areas:
            continue
        around = reduce(or_, areas)
        areas = [around] if len(areas) > _MOST_AREAS else areas
        lengths = np.arange(1 if parts.is_untimed(formula) else steps + 1, dtype=float)
        if parts.is_untimed(formula):
            counts = np.array([around.last_start - around.first_start + 1.0])
        else:
            counts = np.minimum(around.count(lengths), sum(pairs.count(lengths) for pairs in areas))
        total += float(np.sum(counts * _variables_per_pair(parts, formula, lengths, steps)))
        for pairs in areas:
            for operand, below in zip(formula.operands, _operand_pairs(formula, pairs, steps), strict=True):
                needed[id(operand)].add(below)
    return int(total)


def _variables_per_pair(parts: Subformulas, formula: f.Formula, lengths: Array, steps: int) -> Array | int:
    """Count the trits and binaries behind one z[t1, t2], for each length t2 - t1."""
    match formula:
        case f.Predicate():
            return 4 if formula.margin else 3
        case f.And(children) | f.Or(children):
            return 1 + len(children)
        case f.AtLeast(children, count):
            return 6 * count * len(children)
        case f.Windowed():
            begin, end = f.window_of(formula, steps)
            return 1 + np.clip(lengths + 2 - begin, 0, end - begin + 1)
        case f.Until():
            return 1 + 7 * np.minimum(lengths + 2, f.window_of(formula, steps)[1] + 1)
        case f.Seq():
            return 1 + 4 * lengths
        case f.Sel((first, _)):
            return 2 + lengths if parts.is_untimed(first) else 1 + 2 * lengths
        case f.Throughout() | f.AnyHorizon():
            return 2 + lengths
    return 3


def _operand_pairs(formula: f.Formula, pairs: Pairs, steps: int) -> list[Pairs]:
    """Return the pairs at which each operand is read."""
    first, last, horizon = pairs.first_start, pairs.last_start, pairs.last_horizon
    match formula:
        case f.Windowed():
            begin, end = f.window_of(formula, steps)
            return [replace(pairs, first_start=first + begin, last_start=last + end)]
        case f.Until():
            return [replace(pairs, last_start=last + f.window_of(formula, steps)[1])] * 2
        case f.Seq() | f.Sel():
            rest = replace(pairs, first_start=first + 1, last_start=horizon)
            return [Pairs(first, last, first, horizon - 1), rest]
        case f.Throughout():
            return [replace(pairs, last_start=horizon)]
        case f.Deadline(_, limit):
            ends = min(pairs.first_horizon, first + limit), min(horizon, last + limit)
            return [Pairs(first, last, *ends)]
        case f.AnyHorizon():
            return [replace(pairs, first_horizon=first)]
        case f.Unproved(_, lag):
            return [Pairs(first, last, pairs.first_horizon - lag, horizon - lag)]
    return [pairs] * len(formula.operands)
