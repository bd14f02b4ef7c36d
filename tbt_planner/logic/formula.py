"""Formulas of Temporal Behavior Trees over K3.

A formula has a value φ(t1, t2): it starts at step t1 and sees the samples up to the partial horizon t2.
It is Unknown when t1 > t2. Each class states its value, and ``evaluate.py`` computes it.

A window's ``end`` of None stands for the problem's number of steps.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral

from tbt_planner.errors import InputError
from tbt_planner.logic.k3 import Trit

EPSILON = 1e-6
"""The paper's ε: how far a solver stays from the boundary of a strict inequality."""

_BELOW = "_below"
_NOT_NUMBERS = frozenset(("child", "children", "hold", "goal", _BELOW))


@dataclass(frozen=True)
class Formula:
    """The base of all formulas. They compose with ``&``, ``|`` and ``~``."""

    def __and__(self, other: Formula) -> Formula:
        return And((self, as_formula(other)))

    def __or__(self, other: Formula) -> Formula:
        return Or((self, as_formula(other)))

    def __invert__(self) -> Formula:
        return Not(self)

    def __bool__(self) -> bool:
        # Python's `p and q` would be q alone, and a plan would ignore p.
        raise InputError("a formula has no truth value by itself; write &, | and ~ for 'and', 'or' and 'not'")

    @property
    def operands(self) -> tuple[Formula, ...]:
        """The direct subformulas."""
        return ()

    def map(self, change: Callable[[Formula], Formula]) -> Formula:
        """Return this formula with each operand passed through ``change``."""
        return self

    def walk(self) -> Iterator[Formula]:
        """Yield this formula and those below it, depth first. A shared object comes once."""
        seen: set[int] = set()
        stack = [self]
        while stack:
            formula = stack.pop()
            if id(formula) not in seen:
                seen.add(id(formula))
                yield formula
                stack += formula.operands[::-1]


def with_fields(formula: Formula, **fields: object) -> Formula:
    """Return a copy with other fields, unchecked. It is much quicker than ``dataclasses.replace``."""
    copy = object.__new__(type(formula))
    vars(copy).update(vars(formula), **fields)
    vars(copy).pop(_BELOW, None)
    return copy


def as_formula(value: object) -> Formula:
    """Return the value if it is a formula, and raise InputError if not."""
    if not isinstance(value, Formula):
        advice = "; read text with parse_formula" * isinstance(value, str)
        raise InputError(f"expected a formula, found {type(value).__name__}{advice}")
    return value


@dataclass(frozen=True)
class Constant(Formula):
    """The same value at every step."""

    value: Trit


TRUE = Constant(Trit.TRUE)
UNKNOWN = Constant(Trit.UNKNOWN)
FALSE = Constant(Trit.FALSE)


@dataclass(frozen=True)
class Predicate(Formula):
    """The paper's ternary predicate on f = Σ coefficient · signal - bound, with δ = ``margin``.

    It is True when f ≥ δ, False when f ≤ -δ, and Unknown between or when a signal has no value. With
    δ = 0 it is False when f < 0. ``terms`` pairs each signal's name with its coefficient.
    """

    terms: tuple[tuple[str, float], ...]
    bound: float
    margin: float = 0.0

    def __post_init__(self) -> None:
        if not math.isfinite(sum([weight for _, weight in self.terms], self.bound + self.margin)):
            raise InputError("a predicate's coefficients, bound and margin must be finite numbers")
        if self.margin < 0:
            raise InputError(f"a margin cannot be negative, found {self.margin:g}")


def at_least(terms: str | Mapping[str, float], bound: float, *, margin: float = 0.0) -> Predicate:
    """Return ``signal ≥ bound``, for one signal's name or a mapping of names to coefficients."""
    return _predicate(1.0, terms, bound, margin)


def at_most(terms: str | Mapping[str, float], bound: float, *, margin: float = 0.0) -> Predicate:
    """Return ``signal ≤ bound``, for one signal's name or a mapping of names to coefficients."""
    return _predicate(-1.0, terms, bound, margin)


def _predicate(sign: float, terms: str | Mapping[str, float], bound: float, margin: float) -> Predicate:
    try:
        weights = {terms: 1.0} if isinstance(terms, str) else terms
        kept = tuple([(name, sign * float(weight)) for name, weight in weights.items() if weight != 0])
        bound, margin = sign * float(bound) + 0.0, float(margin)
    except (AttributeError, TypeError, ValueError):
        raise InputError("a predicate takes a signal's name or {name: coefficient}, then a number") from None
    return Predicate(kept, bound, margin)


@dataclass(frozen=True)
class Unary(Formula):
    """An operator with one operand."""

    child: Formula

    @property
    def operands(self) -> tuple[Formula, ...]:
        return (self.child,)

    def map(self, change: Callable[[Formula], Formula]) -> Formula:
        return with_fields(self, child=change(self.child))


@dataclass(frozen=True)
class Variadic(Formula):
    """An operator with one or more operands."""

    children: tuple[Formula, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "children", tuple(self.children))
        if not self.children:
            raise InputError(f"{type(self).__name__} needs at least one operand")

    @property
    def operands(self) -> tuple[Formula, ...]:
        return self.children

    def map(self, change: Callable[[Formula], Formula]) -> Formula:
        return with_fields(self, children=tuple(map(change, self.children)))


@dataclass(frozen=True)
class Not(Unary):
    """-child(t1, t2)."""


@dataclass(frozen=True)
class And(Variadic):
    """The least child(t1, t2)."""


@dataclass(frozen=True)
class Or(Variadic):
    """The greatest child(t1, t2). ``ordered`` means what it does for Sel."""

    ordered: bool = False


@dataclass(frozen=True)
class AtLeast(Variadic):
    """The ``count``-th greatest child(t1, t2): Or for a count of 1, And for all."""

    count: int

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1 <= self.count <= len(self.children):
            raise InputError(f"the count must be from 1 to {len(self.children)}, found {self.count}")


CONNECTIVES = (Predicate, Constant, Not, And, Or, AtLeast)
"""A formula of these alone reads the sample at t1, and no other."""


def _whole(bound: object) -> int:
    """Return a bound as Python's int. NumPy's narrow integers would overflow in sums of steps."""
    if not isinstance(bound, Integral):
        raise InputError(f"an interval counts steps, so its bounds must be integers, found {bound!r}")
    return int(bound)


def _set_window(formula: Windowed | Until) -> None:
    if type(formula.begin) is not int:
        object.__setattr__(formula, "begin", _whole(formula.begin))
    if formula.end is not None and type(formula.end) is not int:
        object.__setattr__(formula, "end", _whole(formula.end))
    _check_window(formula.begin, formula.end)


def _check_window(begin: int, end: int | None) -> None:
    if begin < 0:
        raise InputError(f"an interval cannot begin before 0, found {begin}")
    if end is not None and end < begin:
        raise InputError(f"the interval [{begin},{end}] is reversed; write [{end},{begin}]")


@dataclass(frozen=True)
class Windowed(Unary):
    """An operator over the search window τ ∈ [t1 + begin, t1 + end]."""

    begin: int = 0
    end: int | None = None

    def __post_init__(self) -> None:
        as_formula(self.child)
        _set_window(self)


@dataclass(frozen=True)
class Always(Windowed):
    """The least child(τ, t2) over the window: at most Unknown while the window passes t2."""


@dataclass(frozen=True)
class Eventually(Windowed):
    """The greatest child(τ, t2) over the window: at least Unknown while the window passes t2."""


@dataclass(frozen=True)
class Until(Formula):
    """OR over τ ∈ [t1 + begin, t1 + end] of goal(τ, t2) AND hold(s, t2) for all s ∈ [t1, τ - 1]."""

    hold: Formula
    goal: Formula
    begin: int = 0
    end: int | None = None

    def __post_init__(self) -> None:
        as_formula(self.hold)
        as_formula(self.goal)
        _set_window(self)

    @property
    def operands(self) -> tuple[Formula, ...]:
        """What must hold, then the goal."""
        return (self.hold, self.goal)

    def map(self, change: Callable[[Formula], Formula]) -> Formula:
        return with_fields(self, hold=change(self.hold), goal=change(self.goal))


def window_of(formula: Windowed | Until, steps: int) -> tuple[int, int]:
    """Return the paper's [a, b]. With no end, the window runs for the problem's number of steps."""
    return formula.begin, max(steps, formula.begin) if formula.end is None else formula.end


@dataclass(frozen=True)
class _Split(Variadic):
    """An operator over split points. Users build these, so their operands are checked."""

    def __post_init__(self) -> None:
        if not isinstance(self.children, Iterable):
            raise InputError(f"give the operands in a list, as in {type(self).__name__}([p, q])")
        super().__post_init__()
        for child in self.children:
            as_formula(child)


@dataclass(frozen=True)
class Seq(_Split):
    """The paper's Sequence: OR over τ ∈ [t1, t2 - 1] of first(t1, τ) AND Seq(rest)(τ + 1, t2)."""


@dataclass(frozen=True)
class Sel(_Split):
    """The paper's Selector: OR over τ ∈ [t1, t2 - 1] of first(t1, τ) OR Sel(rest)(τ + 1, t2).

    ``ordered`` does not change the value. It tells ``solve`` to take the leftmost child that leaves the
    problem feasible, where the paper takes the cheapest.
    """

    ordered: bool = False


@dataclass(frozen=True)
class Deadline(Unary):
    """child(t1, t2) before step t1 + ``steps``. From then on, whether child(t1, t1 + steps) is True."""

    steps: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "steps", _whole(self.steps))
        _check_window(self.steps, None)


@dataclass(frozen=True)
class Throughout(Unary):
    """The least child(τ, t2) over τ ∈ [t1, t2]: the child holds for as long as this formula runs."""


@dataclass(frozen=True)
class AnyHorizon(Unary):
    """OR over τ ∈ [t1 + ``least``, t2] of child(t1, τ): the child is True at some partial horizon."""

    least: int = 0


@dataclass(frozen=True)
class Unproved(Unary):
    """False when child(t1, t2 - ``lag``) is True, and True otherwise. It is never Unknown once begun.

    ``child & Unproved(child, 1)`` is True at exactly the horizon where the child becomes True.
    """

    lag: int = 0


def rewrite(
    formula: Formula, change: Callable[[Formula], Formula], *, but: tuple[type[Formula], ...] = ()
) -> Formula:
    """Pass every subformula through ``change``, from the leaves up, ``but`` none inside these operators.

    Shared objects stay shared.
    """
    done: dict[int, Formula] = {}

    def visit(part: Formula) -> Formula:
        if id(part) not in done:
            done[id(part)] = change(part if isinstance(part, but) else part.map(visit))
        return done[id(part)]

    return visit(formula)


def are_equal(one: Formula, other: Formula) -> bool:
    """Whether ``one == other``. It compares a shared part once, and an identical one not at all."""
    seen, pairs = set(), [(one, other)]
    for left, right in pairs:
        if type(left) is not type(right) or len(ours := left.operands) != len(theirs := right.operands):
            return False
        for name, value in vars(left).items():
            if name not in _NOT_NUMBERS and value != getattr(right, name):
                return False
        for pair in zip(ours, theirs, strict=True):
            if pair[0] is not pair[1] and (key := (id(pair[0]), id(pair[1]))) not in seen:
                seen.add(key)
                pairs.append(pair)
    return True


def all_parts(formula: Formula) -> list[Formula]:
    """Return what ``walk`` yields, in no set order. A solve asks several times, so the formula remembers."""
    if _BELOW not in vars(formula):
        seen, parts = {id(formula)}, [formula]
        for part in parts:
            for operand in () if type(part) is Predicate else part.operands:
                if (key := id(operand)) not in seen:
                    seen.add(key)
                    parts.append(operand)
        vars(formula)[_BELOW] = parts[1:]
    return [formula, *vars(formula)[_BELOW]]


def predicates_of(formula: Formula) -> list[Predicate]:
    """Return the formula's predicates. A shared object comes once."""
    return [part for part in all_parts(formula) if isinstance(part, Predicate)]


def signals_of(formula: Formula) -> set[str]:
    """Return the names of the signals that the formula reads."""
    return {name for predicate in predicates_of(formula) for name, _ in predicate.terms}
