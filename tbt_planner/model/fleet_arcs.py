"""A fleet's motion as arcs, and where they meet obstacles or each other. ``collision.py`` is its front."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tbt_planner.logic.k3 import Trit
from tbt_planner.model.arcs import Arcs, Indices, Points, as_points, from_segment, gaps
from tbt_planner.model.obstacles import TOLERANCE, Obstacles, Rule, needed
from tbt_planner.model.system import Array
from tbt_planner.model.world import World

_FARTHEST = 1e12
"""Wilder readings are cut to this, so that no square overflows."""

_AT_ONCE = 1 << 15
"""How many arcs, or pairs of arcs, are judged together. It bounds the memory."""

_SHARES = np.linspace(1, 0, 257)
"""Where an arc is sampled to say where it breaches. The end comes first, and wins a tie."""


@dataclass(frozen=True)
class Breach:
    """The first time that a guard took its worst value. The way to sample ``step`` belongs to that step."""

    status: Trit
    step: int
    text: str


class FleetArcs:
    """The arcs of a fleet, as [robot, step]. Arc 0 is the first sample alone.

    Only the robots ``among`` some are judged, against the obstacles and against all the others.
    """

    def __init__(
        self,
        world: World,
        position: Array,
        velocity: Array,
        first_step: int,
        among: Sequence[int] | None = None,
    ) -> None:
        self._world, self._first_step = world, first_step
        self._judged = np.full(len(world.robots), among is None)
        self._judged[[] if among is None else list(among)] = True
        self._radius = np.array([robot.radius for robot in world.robots])
        end, speed = (as_points(np.clip(part, -_FARTHEST, _FARTHEST)) for part in (position, velocity))
        self._seen = ~np.isnan(end)
        start, bend = end.copy(), np.zeros_like(end)
        self._joined = np.zeros_like(self._seen)
        if world.safety == "continuous":
            self._joined[:, 1:] = self._seen[:, :-1] & self._seen[:, 1:]
            start[:, 1:] = np.where(self._joined[:, 1:], end[:, :-1], end[:, 1:])
            bend[:, 1:] = speed[:, :-1] * world.time_step - (end - start)[:, 1:]
            bend[np.isnan(bend) | ~self._joined] = 0
        self._arcs = Arcs(start, end - start, bend)
        # A robot that goes on standing is as clear of the obstacles as it was.
        self._news = self._seen & ~(self._joined & (end == start) & (bend == 0)) & self._judged[:, None]

    def hits(self, rule: Rule) -> Iterator[tuple[Indices, Indices, Indices]]:
        """Yield robots, the steps at which they come too near under one rule, and each obstacle's number."""
        obstacles = rule.obstacles
        for robot, step, arcs in self._batches(rule):
            arc, segment, gap = _gaps(obstacles, arcs, needed(self._radius[robot]))
            arc, segment = arc[gap < 0], segment[gap < 0]
            # Any other arc would have to cross an outline to be inside.
            fresh = np.flatnonzero(~self._joined[robot, step])
            holder = obstacles.holding(arcs.start[fresh])
            arc = np.concatenate((fresh[holder >= 0], arc))
            if len(arc):
                owner = np.concatenate((holder[holder >= 0], obstacles.owner[segment]))
                yield robot[arc], step[arc], owner

    def hit(self, rule: Rule) -> Breach | None:
        """Return the first breach of one rule of ``avoid``."""
        obstacles, hits = rule.obstacles, []
        for robot, step, owner in self.hits(rule):
            first = step.argmin()
            hits.append((int(step[first]), int(robot[first]), int(owner[first])))
        if not hits:
            return None
        at, who, number = min(hits)
        points = self._arcs[who, at].at(_SHARES)
        deepest = _room(obstacles, points, self._radius[who]).argmin()
        verb = "touched" if self._radius[who] else "entered"
        what = f"{self._name(who)} {verb} {obstacles.names[number]} at {_place(points[deepest])}"
        return self._breach(rule.status, at, deepest, what)

    def room(self, rule: Rule) -> float:
        """Return the least clearance under one rule of ``avoid``."""
        obstacles, least = rule.obstacles, np.inf
        for robot, _, arcs in self._batches(rule):
            radius = self._radius[robot]
            # The room at a few samples bounds how far to look from the rest.
            few = slice(None, None, max(len(robot) // 64, 1))
            least = min(least, _room(obstacles, arcs.start[few], radius[few]).min())
            if least == np.inf:
                continue
            arc, _, gap = _gaps(obstacles, arcs, radius, slack=max(least, 0), least=True)
            least = min(least, gap.min(initial=np.inf))
            inside = np.flatnonzero(obstacles.holding(arcs.start + arcs.move) >= 0)
            near = np.union1d(inside, arc[gap < TOLERANCE - radius[arc] + arcs[arc].sag()])
            if len(near := near[:: len(near) // 256 + 1]):
                points = arcs[near, None].at(_SHARES[::16])
                least = min(
                    least, _room(obstacles, points.ravel(), radius[near].repeat(points.shape[1])).min()
                )
        return float(least)

    def _batches(self, rule: Rule) -> Iterator[tuple[Indices, Indices, Arcs]]:
        robots, steps = np.nonzero(self._news & rule.robots[:, None])
        for first in range(0, len(robots), _AT_ONCE):
            robot, step = robots[first : first + _AT_ONCE], steps[first : first + _AT_ONCE]
            yield robot, step, self._arcs[robot, step]

    def inset(self) -> Array:
        """Return how far inside the workspace each disc stays over each step."""
        inset, own = np.full(self._seen.shape, np.inf), self._judged
        for nx, ny, offset in self._world.workspace.parts[0] if self._world.workspace else ():
            across = self._arcs[own].turned(complex(nx, -ny))
            for s in (0.0, 1.0, across.turning_point()):
                inset[own] = np.fmin(inset[own], across.at(s).real - offset - self._radius[own, None])
        return inset

    def escape(self) -> Breach | None:
        """Return the first time that a disc leaves the workspace."""
        if self._world.workspace is None or not (out := np.argwhere(self.inset().T < -TOLERANCE)).size:
            return None
        step, robot = out[0]
        points = self._arcs[robot, step].at(_SHARES)
        sides = [
            points.real * nx + points.imag * ny - offset for nx, ny, offset in self._world.workspace.parts[0]
        ]
        worst = np.min(sides, axis=0).argmin()
        what = f"{self._name(robot)} left the workspace at {_place(points[worst])}"
        return self._breach(Trit.FALSE, step, worst, what)

    def contact(self) -> Breach | None:
        """Return the first time that two discs overlap."""
        if not self._radius.any():
            return None
        return self._first_pair(self._disc_gaps(0.0, least=False), np.abs, "touched")

    def pair_gaps(self) -> Iterator[tuple[Indices, Indices, Indices, Array]]:
        """Yield two robots, a step and a gap that is negative if they are too near. It misses none such."""
        if self._radius.any():
            yield from self._disc_gaps(0.0, least=False)
        if self._world.separation is not None:
            yield from self._spacings(0.0)

    def least_gap(self) -> float:
        """Return the least distance between two discs. Two points are no discs."""
        if not self._radius.any():
            return np.inf
        return _least(lambda slack: self._disc_gaps(slack, least=True)) - TOLERANCE

    def _disc_gaps(self, slack: float, *, least: bool) -> Iterator[tuple[Indices, Indices, Indices, Array]]:
        for pairs in self._pairs(self._radius + slack / 2):
            one, other, step = pairs[:, self._radius[pairs[0]] + self._radius[pairs[1]] > 0]
            need, centre = self._radius[one] + self._radius[other] - TOLERANCE, np.zeros(len(one), complex)
            apart = self._arcs[one, step] - self._arcs[other, step]
            yield one, other, step, gaps(apart, centre, centre, need, least=least)

    def crowding(self) -> Breach | None:
        """Return the first time that two centres are nearer than ``separation``."""
        if self._world.separation is None:
            return None
        return self._first_pair(self._spacings(0.0), lambda p: _linf(p * self._axes), "came too close")

    def least_spacing(self) -> float:
        """Return the least that two centres have to spare under ``separation``."""
        return np.inf if self._world.separation is None else _least(self._spacings) - TOLERANCE

    @property
    def _axes(self) -> complex:
        """The l1 norm of a point is the linf norm of this times it."""
        return 1 + 1j if self._world.separation and self._world.separation.norm == "l1" else 1

    def _spacings(self, slack: float) -> Iterator[tuple[Indices, Indices, Indices, Array]]:
        """max(|x|, |y|) is least at an end, where x or y turns, or where |x| = |y|."""
        assert self._world.separation is not None
        distance = self._world.separation.distance
        for one, other, step in self._pairs(np.full(len(self._radius), (distance + slack) / 2**0.5)):
            apart = (self._arcs[one, step] - self._arcs[other, step]).turned(self._axes)
            shares = [apart.turning_point(), apart.turned(1j).turning_point()]
            shares += apart.turned(1 + 1j).crossings() + apart.turned(1 - 1j).crossings()
            spacing = np.min([_linf(p) for p in (apart.start, apart.at(1), *map(apart.at, shares))], axis=0)
            yield one, other, step, spacing - distance + TOLERANCE

    def _pairs(self, reach: Array) -> Iterator[Indices]:
        """Yield rows of two robots and a step, with all that come within the sum of their reaches."""
        arcs = self._arcs
        middle = arcs.start + arcs.move / 2
        order = np.argsort(~self._judged, kind="stable")
        x, y = middle.real[order], middle.imag[order]
        around = (np.abs(arcs.move) / 2 + np.abs(arcs.bend) / 4 + reach[:, None])[order]
        found, count, judged = [], 0, min(int(self._judged.sum()), len(reach) - 1)
        for one in range(judged):
            dx, dy, both = x[one + 1 :] - x[one], y[one + 1 :] - y[one], around[one + 1 :] + around[one]
            other, step = np.divmod(np.flatnonzero(dx * dx + dy * dy <= both * both), x.shape[1])
            found.append([np.full_like(other, order[one]), order[other + one + 1], step])
            if (count := count + len(step)) and (count > _AT_ONCE or one == judged - 1):
                yield np.concatenate(found, axis=1)
                found, count = [], 0

    def _first_pair(
        self,
        judged: Iterator[tuple[Indices, Indices, Indices, Array]],
        norm: Callable[[Points], Array],
        verb: str,
    ) -> Breach | None:
        firsts = []
        for one, other, step, gap in judged:
            if len(bad := np.flatnonzero(gap < 0)):
                first = bad[step[bad].argmin()]
                firsts.append((step[first], one[first], other[first]))
        if not firsts:
            return None
        at, *robots = min(firsts)
        a, b = (self._arcs[robot, at].at(_SHARES) for robot in robots)
        worst = norm(a - b).argmin()
        what = f"{' and '.join(map(self._name, robots))} {verb}, at {_place(a[worst])} and {_place(b[worst])}"
        return self._breach(Trit.FALSE, at, worst, what)

    def _name(self, robot: int) -> str:
        return self._world.robots[robot].name

    def _breach(self, status: Trit, step: int, share: np.intp, what: str) -> Breach:
        step, s = int(step) + self._first_step, _SHARES[share]
        when = f"at step {step}" if s == 1 else f"between steps {step - 1} and {step}"
        return Breach(status, step, f"{what} {when} ({(step - 1 + s) * self._world.time_step:.2f} s)")


def _gaps(
    obstacles: Obstacles, arcs: Arcs, radius: Array, *, slack: float = 0.0, least: bool = False
) -> tuple[Indices, Indices, Array]:
    """Return pairs of an arc and a segment with their ``gaps``. It misses none below ``slack``."""
    arc, segment = obstacles.near(arcs, radius + slack)
    need = (
        radius[arc] + obstacles.margins[obstacles.owner[segment]] if obstacles.margins.any() else radius[arc]
    )
    middle, around = arcs.start + arcs.move / 2, np.abs(arcs.move) / 2 + np.abs(arcs.bend) / 4
    start, move = obstacles.start[segment], obstacles.move[segment]
    close = np.flatnonzero(from_segment(middle[arc], start, move) - around[arc] <= need + slack)
    gap = gaps(arcs[arc[close]], start[close], move[close], need[close], least=least)
    return arc[close], segment[close], gap


def _room(obstacles: Obstacles, points: Points, radius: Array | float) -> Array:
    """Return the room to spare for a disc at each point. Only the least is sure to be exact."""
    if not len(obstacles.start):
        return np.where(obstacles.holding(points) < 0, np.inf, -radius)
    room, cap, open_ = np.zeros(len(points)), np.full(len(points), 0.25) + radius, np.arange(len(points))
    while len(open_):
        room[open_] = obstacles.room(points[open_], cap[open_])
        open_ = np.flatnonzero(room == (-cap if (room < cap).any() else cap))
        cap += (cap - radius).max()
    return room - radius


def _least(judge: Callable[[float], Iterator[tuple[Indices, Indices, Indices, Array]]]) -> float:
    """Return the least gap between two robots. ``judge`` finds all that are below a given slack."""
    slack = 0.25
    while (least := min((gap.min(initial=np.inf) for *_, gap in judge(slack)), default=np.inf)) > slack:
        if slack > _FARTHEST:
            break
        slack = least if least < np.inf else slack * 8
    return float(least)


def _linf(points: Points) -> Array:
    return np.asarray(np.maximum(np.abs(points.real), np.abs(points.imag)))


def _place(point: complex) -> str:
    return f"({point.real:.2f}, {point.imag:.2f})"
