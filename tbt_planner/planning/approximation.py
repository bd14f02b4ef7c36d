"""A site as the paper's Problem 1, with polygons for all that is round.

Every valid motion solves the *relaxation*, so its bounds and its ``infeasible`` hold for the site. Every
solution of the *restriction* is a valid motion, as far as the map's blocked cells are among its boxes.
"""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from tbt_planner.logic import formula as f
from tbt_planner.model import polygon
from tbt_planner.model.polygon import Facet, Point, Polygon
from tbt_planner.model.problem import Problem
from tbt_planner.model.robot import Robot
from tbt_planner.model.system import Array, LinearSystem, Polytope
from tbt_planner.model.world import World
from tbt_planner.planning.cell_boxes import outline

_DISC_SIDES, _LIMIT_SIDES = 8, 16
_TOUCH = 1e-6
"""A point may not touch an obstacle, so a restriction keeps it this far away."""

_SEPARATIONS = {"l1": ((1, 1), (-1, 1), (-1, -1), (1, -1)), "linf": ((1, 0), (0, 1), (-1, 0), (0, -1))}

_Movers = Sequence[tuple[Robot, int]]
"""Robots with a sign each: one robot's position, or the difference of two."""


class Approximation:
    """A world's relaxation or restriction.

    Args:
        world: it may have discs, l2 limits and a map.
        relaxed: which of the two.
        fineness: multiplies the sides of each polygon, and the pieces into which each step's arc is cut.
        boxes: some of the map's blocked cells. The others count as free.
    """

    def __init__(
        self, world: World, *, relaxed: bool, fineness: int = 1, boxes: Sequence[Polygon] = ()
    ) -> None:
        self._world, self._relaxed, self._fineness, self._boxes = world, relaxed, fineness, boxes

    def problem(self, tasks: f.Formula, steps: int, *, ends: bool = True) -> Problem:
        """Return the problem of least effort. Unless the motion ``ends`` there, it need not come to rest."""
        world, (at_samples, over_steps) = self._world, self._clear
        rules = [tasks]
        rules += [f.Always(f.And(at_samples), 0, steps)] if at_samples else []
        rules += [f.Always(f.And(over_steps), 0, steps - 1)] if over_steps else []
        for robot in world.robots:
            if robot.speed is not None:  # a start at top speed may lie outside an inner polygon
                rules.append(f.Always(_within(robot, self._ball(robot, robot.speed)), 1, steps))
            if ends and world.end_at_rest:
                rules.append(f.Always(_within(robot, _square(0.0)), steps, steps))
        return Problem(
            system=self._system,
            initial_state=np.array([value for robot in world.robots for value in robot.state]),
            steps=steps,
            formula=f.And(tuple(rules)),
            controls=self._controls,
            signals=world.readings,
            robot_controls=[robot.control_columns for robot in world.robots],
        )

    def warm_start(self, trace: Mapping[str, Array]) -> dict[str, Array]:
        """Return a plan's trace with the accelerations that these problems read."""
        velocities = [name for robot in self._world.robots for name in robot.velocity_signals]
        return dict(trace) | {
            _rate(name): np.diff(trace[name], append=trace[name][-1]) / self._world.time_step
            for name in velocities
        }

    @cached_property
    def _system(self) -> LinearSystem:
        """The fleet's system. Its accelerations are outputs too, if points within a step need them."""
        plain = self._world.system()
        rates = [_rate(name) for robot in self._world.robots for name in robot.velocity_signals]
        if not any(f.signals_of(rule).intersection(rates) for rule in self._clear[1]):
            return plain
        n, m = plain.B.shape
        return LinearSystem(
            plain.A, plain.B, np.eye(n + m, n), np.eye(n + m, m, -n), outputs=[*plain.outputs, *rates]
        )

    @cached_property
    def _controls(self) -> Polytope:
        robots = self._world.robots
        rows = [(robot, facet) for robot in robots for facet in self._ball(robot, robot.accel)]
        normals = np.zeros((len(rows), 2 * len(robots)))
        for row, (robot, facet) in enumerate(rows):
            normals[row, robot.control_columns] = facet[:2]
        return _Accelerations(normals, [facet[2] for _, facet in rows])

    def _ball(self, robot: Robot, size: float) -> list[Facet]:
        """Return the rows normal · vector ≤ offset of a limit in the robot's norm."""
        if robot.norm == "linf":
            return _square(size)
        sides = _LIMIT_SIDES * self._fineness
        half = 0.0 if self._relaxed else math.pi / sides
        turns = (math.tau * side / sides + half for side in range(sides))
        # The square cuts nothing off. It tells the solvers each axis's range.
        slanted = [(*_unit(turn), size * math.cos(half)) for turn in turns if all(_unit(turn))]
        return _square(size) + slanted

    @cached_property
    def _clear(self) -> tuple[tuple[f.Formula, ...], tuple[f.Formula, ...]]:
        """What the guards and the workspace ask at each sample, and over each step."""
        groups, continuous = list(self._groups()), self._world.safety == "continuous"
        if continuous and not self._relaxed:
            return (), tuple(rule for group in groups for rule in self._hulls(*group))
        count = 2 * self._fineness if continuous else 1
        rules = [
            tuple(f.Or(tuple(self._beyond(movers, side, s, s) for side in sides)) for movers, sides in groups)
            for s in (point / count for point in range(count))
        ]
        return rules[0], tuple(itertools.chain(*rules[1:]))

    def _hulls(self, movers: _Movers, sides: Sequence[Facet]) -> Iterator[f.Formula]:
        """Yield for each piece of a step that its three Bézier control points lie beyond one side."""
        for a, b in itertools.pairwise(np.linspace(0, 1, self._fineness + 1).tolist()):
            points = ((a, a), (a, b), (b, b))
            yield f.Or(
                tuple(f.And(tuple(self._beyond(movers, side, *at) for at in points)) for side in sides)
            )

    def _beyond(self, movers: _Movers, side: Facet, a: float, b: float) -> f.Formula:
        """Return that the arc's blossom at (a, b) lies in a half-plane. For a = b, that is a point of it."""
        if a == 1:
            return f.Always(self._beyond(movers, side, 0, 0), 1, 1)
        dt, terms = self._world.time_step, {}
        for robot, sign in movers:
            for p, v, weight in zip(robot.position_signals, robot.velocity_signals, side[:2], strict=True):
                terms[p] = sign * weight
                terms[v], terms[_rate(v)] = terms[p] * dt * (a + b) / 2, terms[p] * dt * dt * a * b / 2
        return f.at_least(terms, side[2])

    def _groups(self) -> Iterator[tuple[_Movers, Sequence[Facet]]]:
        """Yield half-planes, of which the movers must always be in one."""
        world = self._world
        for robot in world.robots:
            alone, room = ((robot, 1),), robot.radius or _TOUCH * (not self._relaxed)
            fence = polygon.moved(world.workspace.parts[0], robot.radius) if world.workspace else ()
            if world.map is not None:
                edge = outline(world.map.grid, 0, 0, *world.map.grid.blocked.shape)
                fence += polygon.moved(polygon.facets(edge), room)
            yield from ((alone, [side]) for side in fence)
            obstacles = [(box, room) for box in self._boxes]
            for region in map(world.region, world.avoid):
                if robot.radius:
                    obstacles += [
                        (part, room + region.margin) for part in polygon.convex_parts(region.vertices)
                    ]
                else:
                    obstacles += [(part, room) for part in region.grown()]
            yield from ((alone, self._around(part, away, robot.position)) for part, away in obstacles)
        for one, other in itertools.combinations(world.robots, 2):
            pair = ((one, 1), (other, -1))
            if world.separation is not None:
                yield (
                    pair,
                    [(x, y, world.separation.distance) for x, y in _SEPARATIONS[world.separation.norm]],
                )
            if one.radius + other.radius:
                start = (one.position[0] - other.position[0], one.position[1] - other.position[1])
                yield pair, self._around(((0.0, 0.0),), one.radius + other.radius, start)

    def _around(self, part: Polygon, away: float, start: Point) -> list[Facet]:
        """Return half-planes for the points that are ``away`` from a convex polygon, or from a point.

        A restriction has tangents of the round corners, and a relaxation has chords.
        """

        def side(turn: float, distance: float) -> Facet:
            nx, ny = _unit(turn)
            return nx, ny, max(nx * x + ny * y for x, y in part) + distance

        flat = [math.atan2(-ny, -nx) for nx, ny, _ in polygon.facets(part)] if len(part) > 1 else []
        sides = [side(turn, away) for turn in flat]
        if flat and away <= _TOUCH:
            return sides
        corners = sorted(flat) or [0.0]
        for first, last in zip(corners, [*corners[1:], corners[0] + math.tau], strict=True):
            count = math.ceil((last - first) / math.tau * _DISC_SIDES * self._fineness - 1e-6) or 1
            width = (last - first) / count
            if self._relaxed:
                sides += [side(first + (i + 0.5) * width, away * math.cos(width / 2)) for i in range(count)]
            else:
                sides += [side(first + i * width, away) for i in range(bool(flat), count)]
        if not self._relaxed and all(nx * start[0] + ny * start[1] < offset for nx, ny, offset in sides):
            nearest = min((complex(*start) - complex(*corner) for corner in part), key=abs)
            sides.append(side(cmath.phase(nearest), away))  # or a start close to a corner would have no plan
        return sides


class _Accelerations(Polytope):
    """Its rows along the axes touch it, so its box needs no linear program, and no slow import."""

    def bounding_box(self) -> tuple[Array, Array]:
        along = np.count_nonzero(self.normals, axis=1) == 1
        return Polytope(self.normals[along], self.offsets[along]).bounding_box()


def _rate(velocity: str) -> str:
    return f"{velocity}'"


def _unit(turn: float) -> Point:
    """Return the direction of an angle, with exact zeros along the axes, which keep the axes apart."""
    x, y = math.cos(turn), math.sin(turn)
    return x * (abs(x) > 1e-12), y * (abs(y) > 1e-12)


def _square(size: float) -> list[Facet]:
    return [(x, y, size) for x, y in _SEPARATIONS["linf"]]


def _within(robot: Robot, rows: Sequence[Facet]) -> f.Formula:
    vx, vy = robot.velocity_signals
    return f.And(tuple(f.at_most({vx: x, vy: y}, offset) for x, y, offset in rows))
