"""A condition along the arcs between the samples, as ``safety: continuous`` asks of a ``guard``.

The arc is that of ``guards.py``: the parabola through both samples that has the first one's velocity, or the
straight line if there is none. A velocity changes evenly. Any other signal may have changed at any moment
of the step, so either of its two values will do.

A run is judged on the arc itself. A plan must meet a formula that implies this, as it does for ``avoid``.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

from tbt_planner.logic import between
from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.progression import Instant, Sample
from tbt_planner.logic.simplify import all_of, any_of, count_of
from tbt_planner.model.arcs import roots
from tbt_planner.model.world import World
from tbt_planner.semantics import ends
from tbt_planner.semantics.ends import Ends


@dataclass(frozen=True)
class Kinematics:
    """What a condition's arcs need to know of the world.

    Attributes:
        axes: the names of each position and its velocity.
        outlines: pairs of a formula ``inside`` a region with dents, and one for the same region with no cuts.
    """

    time_step: float
    axes: tuple[tuple[str, str], ...]
    outlines: tuple[tuple[f.Formula, f.Formula], ...] = ()

    @classmethod
    def of(cls, world: World, condition: f.Formula) -> Kinematics | None:
        """Return them for a condition, or None if the samples say all that the mission asks of it."""
        if world.safety != "continuous":
            return None
        insides, outlines = world.insides(), []
        for part in condition.walk():
            region, robot = insides.get(id(part), (None, None))
            if region is not None and not (area := world.region(region)).is_convex:
                outlines.append((part, area.within_outline(*world.robot(robot).position_signals)))
        own = replace(cls.of_signals(world, f.signals_of(condition)), outlines=tuple(outlines))
        return own if Sweep(condition, own).can_break else None

    @classmethod
    def of_signals(cls, world: World, names: set[str]) -> Kinematics:
        """Return them for the axes that these signals belong to."""
        every = (zip(r.position_signals, r.velocity_signals, strict=True) for r in world.robots)
        return cls(world.time_step, tuple(axis for own in every for axis in own if names.intersection(axis)))


class Sweep:
    """One condition between the samples."""

    def __init__(self, condition: f.Formula, kinematics: Kinematics) -> None:
        self._condition, self._time_step = condition, kinematics.time_step
        self._outlines = dict(kinematics.outlines)
        self._velocity_of = dict(kinematics.axes)
        self._motion = {name for axis in kinematics.axes for name in axis}
        predicates = dict.fromkeys(f.predicates_of(condition))
        self._planes = [p for p in predicates if _reads_only(p, set(self._velocity_of))]
        self._speeds = [p for p in predicates if _reads_only(p, set(self._velocity_of.values()))]
        self._swept = {*self._planes, *self._speeds}
        self._others = [p for p in predicates if p not in self._swept]
        self.signals = self._motion | f.signals_of(condition)

    @property
    def can_break(self) -> bool:
        """Whether the condition can hold at two samples and not between. A convex one on velocity cannot."""
        return bool(self._planes) or (bool(self._speeds) and self._chooses(self._condition, true=True))

    @property
    def is_partial(self) -> bool:
        """Whether a comparison adds a position to something else, and so is judged at the samples alone."""
        return any(name in self._velocity_of for predicate in self._others for name, _ in predicate.terms)

    def _chooses(self, formula: f.Formula, *, true: bool) -> bool:
        if isinstance(formula, f.Not):
            return self._chooses(formula.child, true=not true)
        moving = [part for part in formula.operands if not self._swept.isdisjoint(f.predicates_of(part))]
        needs_all = isinstance(formula, f.And if true else f.Or)
        return (len(moving) > 1 and not needs_all) or any(self._chooses(part, true=true) for part in moving)

    # In a plan

    @cached_property
    def step(self) -> f.Formula:
        """A formula that implies the condition all along the step that starts here."""
        return self._over_step(self._condition, true=True)

    def _over_step(self, formula: f.Formula, *, true: bool) -> f.Formula:
        """Move the negations down to the half-planes. The same ones must then hold over the whole step."""
        if true and self._outlines and formula in self._outlines:
            formula = self._outlines[formula]
        match formula:
            case f.Predicate() if _reads_only(formula, set(self._velocity_of)):
                side = formula if true else ~formula
                return between.on_step(side, between.at_middle(side, self._velocity_of, self._time_step))
            case f.Predicate():
                side = formula if true else ~formula
                return f.Always(side, 0, 1) if _reads_only(formula, set(self._velocity_of.values())) else side
            case f.Constant(value):
                return f.TRUE if value is (Trit.TRUE if true else Trit.FALSE) else f.FALSE
            case f.Not(child):
                return self._over_step(child, true=not true)
            case f.Deadline(child, 0) if true:
                return self._over_step(child, true=True)
            case f.Deadline(child, 0):
                return self._over_step(_firm(child), true=False)
        parts = [self._over_step(part, true=true) for part in formula.operands]
        if isinstance(formula, f.AtLeast):
            return count_of(parts, formula.count if true else len(parts) - formula.count + 1)
        return all_of(parts) if isinstance(formula, f.And) == true else any_of(parts)

    def as_long_as(self, child: Ends) -> Ends:
        """Return ``ends.as_long_as`` for a condition that is also checked on each step of the child."""
        condition, step = self._condition, self.step
        held = f.Throughout(condition), between.each_step(step)
        broken = ~condition | f.Until(step, condition & f.Eventually(~condition, 1, 1))
        failed = ends.either(
            f.AnyHorizon(f.And((child.failed, *held))) if ends.can(child.failed) else f.FALSE,
            ends.no_later(broken, child.maybe.succeeded),
        )
        # An arc may be clear though the formula cannot show it, and it may not.
        at_samples = ends.as_long_as(child, condition).maybe
        doubt = ends.no_later(f.Eventually(between.ONE_MORE & ~f.Deadline(step, 1)), child.succeeded)
        succeeded = f.AnyHorizon(f.And((child.succeeded, *held)))
        return Ends(succeeded, failed, other=(at_samples.succeeded, ends.either(at_samples.failed, doubt)))

    # In a run

    def value(self, before: Sample, after: Sample) -> Trit:
        """Return the least value between two samples, given that it is True at the first."""
        curves = self._curves(before, after)
        cuts, is_plain = {0.0, 1.0}, True
        for predicate in self._swept:
            a, b, c = (sum(w * curves[name][i] for name, w in predicate.terms) for i in range(3))
            for level in {predicate.bound - predicate.margin, predicate.bound + predicate.margin}:
                if min(a, b, c) <= level <= max(a, b, c):
                    is_plain = False
                    cuts.update(s for s in roots(a - 2 * b + c, 2 * (b - a), a - level) if 0 < s < 1)
        if is_plain or any(math.isnan(curves[name][2]) for name in self._velocity_of):
            return Trit.TRUE
        middles = ((low + high) / 2 for low, high in itertools.pairwise(sorted(cuts)))
        points = ({name: _bezier(curve, s) for name, curve in curves.items()} for s in middles)
        return min(max(self._at(point, before), self._at(point, after)) for point in points)

    def _curves(self, before: Sample, after: Sample) -> dict[str, tuple[float, float, float]]:
        """Return the Bézier control points of each position and velocity."""
        ends_of = {name: (before.get(name, math.nan), after.get(name, math.nan)) for name in self._motion}
        curves = {name: (start, (start + end) / 2, end) for name, (start, end) in ends_of.items()}
        for position, velocity in self._velocity_of.items():
            start, end = ends_of[position]
            if not math.isnan(middle := start + ends_of[velocity][0] * self._time_step / 2):
                curves[position] = start, middle, end
        return curves

    def _at(self, point: Sample, sample: Sample) -> Trit:
        """Return the value at a point of the arc, with all that is not swept as it is at one of the ends."""
        at_end = Instant(sample, 0, 0)
        fixed = {other: f.Constant(at_end.value(other)) for other in self._others}
        condition = f.rewrite(
            self._condition, lambda part: fixed.get(part, part) if isinstance(part, f.Predicate) else part
        )
        return Instant(point, 0, 0).value(condition)

    @cached_property
    def _middles(self) -> list[f.Formula]:
        return [between.at_middle(plane, self._velocity_of, self._time_step) for plane in self._planes]

    def next_step(self, now: Instant) -> int:
        """Return the next step on the way to which a half-plane may change its value."""
        if any(now.value(p) is not now.value(m) for p, m in zip(self._planes, self._middles, strict=True)):
            return now.step + 1
        return now.next_change([*self._swept, *self._middles])


def _reads_only(predicate: f.Predicate, names: set[str]) -> bool:
    return bool(predicate.terms) and all(name in names for name, _ in predicate.terms)


def _firm(formula: f.Formula, *, true: bool = True) -> f.Formula:
    """Return a condition that is False wherever this one is not True (or not False), given its readings."""
    match formula:
        case f.Predicate(terms, bound, margin):
            return f.Predicate(terms, bound + (margin if true else -margin))
        case f.Constant(Trit.UNKNOWN):
            return f.FALSE if true else f.TRUE
        case f.Deadline(child, 0):
            return _firm(child)
    return formula.map(lambda part: _firm(part, true=true != isinstance(formula, f.Not)))


def _bezier(points: tuple[float, float, float], s: float) -> float:
    start, middle, end = points
    return end + (1 - s) ** 2 * (start - end) + 2 * s * (1 - s) * (middle - end)
