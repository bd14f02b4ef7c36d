"""Conditions on one sample, in negation normal form over half-spaces of the robots' states."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import strict_gap
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.progression import STANDING, Instant
from tbt_planner.model.world import World

X, Y, VX, VY, COS, SIN, BATTERY = range(7)
"""A robot's quantities. No literal mixes the two of its heading with the others."""

_STRICT = 2 * f.EPSILON
_MOST_SUBSETS = 200


class UnsupportedError(Exception):
    """The mission is beyond the route planner. The message says why."""


@dataclass(frozen=True)
class Literal:
    """Σ weight · quantity ≥ bound, for terms (robot's index, X to BATTERY, weight), in the world's units."""

    terms: tuple[tuple[int, int, float], ...]
    bound: float

    @cached_property
    def robots(self) -> frozenset[int]:
        """The robots that it reads."""
        return frozenset(robot for robot, _, _ in self.terms)

    @property
    def literals(self) -> tuple[Literal, ...]:
        """Itself."""
        return (self,)

    def weight(self, quantity: int) -> float:
        """Return the weight of a quantity, in a literal on one robot."""
        return sum(weight for _, kind, weight in self.terms if kind == quantity)

    def reads_only(self, *quantities: int) -> bool:
        """Whether it reads one robot, and no other quantity of it."""
        return len(self.robots) == 1 and all(kind in quantities for _, kind, _ in self.terms)


@dataclass(frozen=True)
class Junction:
    """``every`` one of the parts holds, or else one of them. With no parts, that is true or else false."""

    parts: tuple[Condition, ...]
    every: bool

    @cached_property
    def robots(self) -> frozenset[int]:
        """The robots that it reads."""
        return frozenset().union(*(part.robots for part in self.parts))

    @cached_property
    def literals(self) -> tuple[Literal, ...]:
        """All literals below it."""
        return tuple(literal for part in self.parts for literal in part.literals)


Condition = Literal | Junction
ALWAYS, IMPOSSIBLE = Junction((), every=True), Junction((), every=False)


def join(parts: Iterable[Condition], *, every: bool) -> Condition:
    """Return the flattest conjunction or disjunction."""
    flat: list[Condition] = []
    for part in parts:
        if isinstance(part, Junction) and part.every == every:
            flat += part.parts
        elif isinstance(part, Junction) and not part.parts:
            return part
        else:
            flat.append(part)
    return (
        flat[0] if len(flat) == 1 else Junction(tuple(flat), every) if flat else (IMPOSSIBLE, ALWAYS)[every]
    )


def conjuncts(condition: Condition) -> tuple[Condition, ...]:
    """Return the parts that must all hold."""
    return condition.parts if isinstance(condition, Junction) and condition.every else (condition,)


def opposite(condition: Condition) -> Condition:
    """Return the condition that this one fails."""
    if isinstance(condition, Junction):
        return join(map(opposite, condition.parts), every=not condition.every)
    return Literal(tuple((r, kind, -w) for r, kind, w in condition.terms), _STRICT - condition.bound)


def by_robot(condition: Condition) -> Iterator[tuple[int, Condition]]:
    """Yield each robot with the conjuncts that read it."""
    for robot in sorted(condition.robots):
        yield robot, join((part for part in conjuncts(condition) if robot in part.robots), every=True)


def half_planes(condition: Condition, first: int = X) -> tuple[tuple[float, float, float], ...]:
    """Return the conjuncts on one robot's position, or on its velocity from ``VX``, with unit normals."""
    planes = []
    for part in conjuncts(condition):
        if isinstance(part, Literal) and part.reads_only(first, first + 1):
            x, y = part.weight(first), part.weight(first + 1)
            planes.append((x / (size := math.hypot(x, y)), y / size, part.bound / size))
    return tuple(planes)


def demands_stop(condition: Condition) -> bool:
    """Whether the condition pins the velocity to zero: its half-planes through 0 leave no direction."""
    angles = sorted(math.atan2(y, x) for x, y, offset in half_planes(condition, VX) if offset >= 0)
    turns = itertools.pairwise([*angles, angles[0] + math.tau]) if angles else [(0.0, math.tau)]
    return all(after - before < math.pi - 1e-9 for before, after in turns)


def facing(condition: Condition, robot: int) -> float:
    """Return the middle of the headings that the condition allows a robot, or NaN if it asks for none."""
    planes = half_planes(
        join((part for part in conjuncts(condition) if part.robots == {robot}), every=True), COS
    )
    return math.atan2(sum(y for _, y, _ in planes), sum(x for x, _, _ in planes)) if planes else math.nan


def as_in_a_run(condition: Condition) -> Condition:
    """Return a condition with its stop as loose as a run may judge it."""
    if not demands_stop(condition):
        return condition
    return join(
        (
            replace(part, bound=-STANDING) if isinstance(part, Literal) and part.reads_only(VX, VY) else part
            for part in conjuncts(condition)
        ),
        every=True,
    )


class Conditions:
    """Reads a world's formulas as conditions. Outside signals are taken to stay as they are.

    A battery that is forecast is a quantity of its robot. ``levels.py`` takes those out of a condition.
    """

    def __init__(self, world: World) -> None:
        self._states = {
            name: (robot.index, quantity)
            for robot in world.robots
            for quantity, name in enumerate(
                (*robot.position_signals, *robot.velocity_signals, *robot.heading_signals)
            )
            if quantity < COS or robot.heading is not None
        }
        forecast = [robot for robot in world.robots if robot.energy and robot.battery is not None]
        self._states |= {robot.battery_signal: (robot.index, BATTERY) for robot in forecast}
        self._falling = {} if world.chargers else {robot.index: robot.battery or 0.0 for robot in forecast}
        self._farthest = max(abs(coordinate) for robot in world.robots for coordinate in robot.position)
        self._outside = Instant(world.readings, 0, 0)
        self._known: dict[tuple[int, bool], tuple[f.Formula, Condition | None]] = {}

    def of(self, formula: f.Formula, *, true: bool = True) -> Condition | None:
        """Return when the formula is True, or else False. It is None if that takes more than one sample."""
        key = id(formula), true
        if key not in self._known:
            self._known[key] = formula, self._read(formula, true)
        return self._known[key][1]

    def _read(self, formula: f.Formula, true: bool) -> Condition | None:
        match formula:
            case f.Predicate():
                return self._predicate(formula, true)
            case f.Constant(value):
                return ALWAYS if value is (Trit.TRUE if true else Trit.FALSE) else IMPOSSIBLE
            case f.Not(child):
                return self.of(child, true=not true)
            case f.Deadline(child, 0) if (met := self.of(child)) is not None:
                return met if true else opposite(met)
            case f.And(children) | f.Or(children) | f.AtLeast(children):
                parts = []
                for child in children:
                    if (part := self.of(child, true=true)) is None:
                        return None
                    parts.append(part)
                return _at_least(parts, needed(formula, true=true))
        return None

    def _predicate(self, predicate: f.Predicate, true: bool) -> Condition:
        terms, bound, sign = [], predicate.bound, 1 if true else -1
        for name, weight in predicate.terms:
            if name in self._states:
                terms.append((*self._states[name], sign * weight))
            else:
                bound -= weight * self._outside.sample.get(name, math.nan)
        if not terms or math.isnan(bound):
            return self._read(f.Constant(self._outside.value(predicate)), true) or IMPOSSIBLE
        strict = 2 * strict_gap(self._farthest * sum(abs(w) for _, kind, w in terms if kind in (X, Y)))
        literal = Literal(tuple(terms), sign * bound + (predicate.margin or (0.0 if true else strict)))
        if literal.reads_only(BATTERY) and (level := self._falling.get(terms[0][0])) is not None:
            excess = terms[0][2] * level - literal.bound  # with no charger, a level can only fall
            if terms[0][2] > 0 and excess < -_STRICT / 2:
                return IMPOSSIBLE
            if terms[0][2] < 0 <= excess:
                return ALWAYS
        return literal


def needed(formula: f.And | f.Or | f.AtLeast, *, true: bool) -> int:
    """Return how many operands must be True for the formula to be True, or else False for it to be False."""
    size = len(formula.children)
    count = size if isinstance(formula, f.And) else 1 if isinstance(formula, f.Or) else formula.count
    return count if true else size - count + 1


def _at_least(parts: list[Condition], count: int) -> Condition:
    if count in (1, len(parts)):
        return join(parts, every=count > 1)
    if math.comb(len(parts), count) > _MOST_SUBSETS:
        raise UnsupportedError(f"a condition that {count} of {len(parts)} others hold has too many cases")
    return join((join(some, every=True) for some in itertools.combinations(parts, count)), every=False)
