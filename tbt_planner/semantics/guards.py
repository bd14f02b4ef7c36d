"""The guards ``avoid`` and ``separation``, judged on the path that the robots took.

With continuous safety, the path over a step is the parabola through both samples that has the first one's
velocity, or the straight line if there is no velocity. A robot that has no position is passed over until it
has one again. If the run ends before that, its guards are Unknown.

With a map or a disc, ``model/collision.py`` judges each step, as it judges a plan. Otherwise the guards are
the paper's predicates, and those are evaluated. Either way, the map and the live obstacles are left to
``floor_guard.py``. A mission with no guard ``avoid`` has their breaches on record, and no status for them.
"""

from __future__ import annotations

import copy
import itertools
import math

import numpy as np

from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.progression import Instant, Sample
from tbt_planner.model.arcs import roots
from tbt_planner.model.clearance import Clearance
from tbt_planner.model.collision import Breach, first_breaches
from tbt_planner.model.system import Array
from tbt_planner.model.world import World
from tbt_planner.semantics.floor_guard import FloorGuard
from tbt_planner.semantics.reserve import RESERVE, ReserveGuard

_SURELY = 1e-6
"""A side that is cleared by this many metres is True whatever the rounding."""


class Guards:
    """Watches all of a world's clearances at once.

    Attributes:
        breaches: by guard, for those that have not been True throughout.
        unseen: for each robot that has had no position, at how many steps.
        position: each robot's x and y at the last sample, in one flat array.
        velocity: the same for the velocities.
        floor: it judges the map and the live obstacles.
    """

    def __init__(self, world: World) -> None:
        self._world = world
        self._kinds = tuple(kind for kind in world.guards if kind != RESERVE)
        self._reserve = ReserveGuard(world)
        self._without_cells = world.with_floor(None, ())
        self.floor = FloorGuard(world)
        self._clearances = () if world.has_shapes else world.clearances()
        self._names = [f"{robot.name}.{axis}" for robot in world.robots for axis in "xy"]
        self._speeds = [f"{robot.name}.v{axis}" for robot in world.robots for axis in "xy"]
        sides = [_half_plane(side) for clearance in self._clearances for side in clearance.sides.planes]
        column = {name: index for index, name in enumerate(self._names)}
        self._normals = np.zeros((len(sides), len(column)))
        for row, side in enumerate(sides):
            for name, weight in side.terms:
                self._normals[row, column[name]] = weight
        self._bounds = np.array([side.bound for side in sides])
        self._margins = np.array([side.margin for side in sides])
        self._rows = np.cumsum([0, *(len(clearance.sides.planes) for clearance in self._clearances)])
        self.breaches: dict[str, Breach] = {}
        self.unseen: dict[str, int] = {}
        self.position = self.velocity = np.full(len(column), math.nan)

    def copy(self) -> Guards:
        """Return guards that go on independently of these."""
        twin = copy.copy(self)
        twin.breaches, twin.unseen, twin.floor = dict(self.breaches), dict(self.unseen), copy.copy(self.floor)
        return twin

    def update(self, sample: Sample, step: int) -> None:
        """Judge the sample, and the way to it from the one before."""
        self._reserve.update(self.breaches, sample, step)
        before = self.position, self.velocity
        self.position = np.array([sample.get(name, math.nan) for name in self._names])
        self.velocity = np.array([sample.get(name, math.nan) for name in self._speeds])
        if self.floor.has_cells:
            self._note("avoid", self.floor.judge(*self._motion(*before), step))
        if not self._kinds:
            return
        missing = self._missing()
        for robot in missing:
            self.unseen[robot] = self.unseen.get(robot, 0) + 1
        if self._world.has_shapes:
            found = first_breaches(self._without_cells, *self._motion(*before), first_step=step - 1)
            for kind, breach in found.items():
                self._note(kind, breach)
        else:
            self._judge_predicates(*before, step, missing)

    def finish(self, step: int) -> None:
        """Leave Unknown the guards of the robots that are out of sight at the end."""
        for robot in self._missing():
            breach = Breach(Trit.UNKNOWN, step, f"{robot} had no position when the run ended")
            for kind in self._kinds:
                self.breaches.setdefault(kind, breach)

    def _motion(self, position: Array, velocity: Array) -> tuple[Array, Array]:
        """Return the positions and the velocities from these to the present ones, as (robots, 2, 2)."""
        pairs = np.array([(position, self.position), (velocity, self.velocity)])
        positions, velocities = pairs.reshape(2, 2, -1, 2).swapaxes(1, 2)
        return positions, velocities

    def _note(self, kind: str, breach: Breach | None) -> None:
        if breach is not None and (kind not in self.breaches or breach.status < self.breaches[kind].status):
            self.breaches[kind] = breach

    def _judge_predicates(self, position: Array, velocity: Array, step: int, missing: list[str]) -> None:
        start = middle = end = self.position
        if self._world.safety == "continuous":
            start = np.where(np.isnan(position), end, position)
            middle = position + velocity * (self._world.time_step / 2)
            middle = np.where(np.isnan(middle), (start + end) / 2, middle)
        arc = np.nan_to_num([start, middle, end]) if missing else np.array([start, middle, end])
        depth = arc @ self._normals.T - self._bounds
        clear = np.logical_or.reduceat(depth.min(axis=0) > self._margins + _SURELY, self._rows[:-1])
        for index in np.flatnonzero(~clear).tolist():
            if not any(robot in missing for robot in self._clearances[index].robots):
                self._look_closely(index, arc, depth, step)

    def _missing(self) -> list[str]:
        known = np.isfinite(self.position[0::2] + self.position[1::2]).tolist()
        return [robot.name for robot, seen in zip(self._world.robots, known, strict=True) if not seen]

    def _look_closely(self, index: int, arc: Array, depth: Array, step: int) -> None:
        """Judge one point of each piece of the arc over which no side changes its value."""
        clearance = self._clearances[index]
        known = self.breaches.get(clearance.guard)
        worst = Trit.TRUE if known is None else known.status
        if worst is Trit.FALSE:
            return
        cuts = {0.0, 1.0}
        for row in range(self._rows[index], self._rows[index + 1]):
            a, b, c = depth[:, row]
            for level in {self._margins[row], -self._margins[row]}:
                cuts.update(s for s in roots(a - 2 * b + c, 2 * (b - a), a - level) if 0 < s < 1)
        clear = clearance.sides.at_sample
        for s in (1.0, *((low + high) / 2 for low, high in itertools.pairwise(sorted(cuts)))):
            point = arc[2] + (1 - s) ** 2 * (arc[0] - arc[2]) + 2 * s * (1 - s) * (arc[1] - arc[2])
            at = dict(zip(self._names, point.tolist(), strict=True))
            if (value := Instant(at, step, step).value(clear)) < worst:
                worst = value
                when = f"at step {step}" if s == 1 else f"between steps {step - 1} and {step}"
                when += f" ({(step - 1 + s) * self._world.time_step:.2f} s)"
                self.breaches[clearance.guard] = Breach(
                    value, step, f"{_describe(clearance, value, at)} {when}"
                )


def _half_plane(side: f.Formula) -> f.Predicate:
    """Return a side as one predicate, which differs from it only on the boundary."""
    if isinstance(side, f.Not):
        inner = _half_plane(side.child)
        return f.at_most(dict(inner.terms), inner.bound, margin=inner.margin)
    assert isinstance(side, f.Predicate)
    return side


def _describe(clearance: Clearance, value: Trit, at: Sample) -> str:
    places = [f"({at[f'{robot}.x']:.2f}, {at[f'{robot}.y']:.2f})" for robot in clearance.robots]
    if clearance.guard == "separation":
        return f"{' and '.join(clearance.robots)} came too close, at {' and '.join(places)}"
    entered = clearance.region if value is Trit.FALSE else f"the margin of {clearance.region}"
    return f"{clearance.robots[0]} entered {entered} at {places[0]}"
