"""The problem that a live plan solves: deeper than the status demands, and leading out of any margin."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import strict_gap
from tbt_planner.model.clearance import Sides
from tbt_planner.model.problem import Problem
from tbt_planner.model.world import World
from tbt_planner.planning.velocity_room import VelocityRoom
from tbt_planner.semantics.node import Node
from tbt_planner.semantics.root import root_of

_ESCAPE_SHARE = 0.5
"""The share of its acceleration that a robot is asked to spend on leaving a margin."""


@dataclass(frozen=True)
class Margins:
    """How many metres deeper a plan aims than the status demands.

    Attributes:
        tasks: in the tree.
        guards: from obstacles, other robots and the workspace's edge.
        headway: the seconds by which either of two robots may get ahead of its plan and still be clear.
        skid: whether a robot that is too fast to stay out of an obstacle's margin may pass through it.
    """

    tasks: float
    guards: float
    headway: float = 0.0
    skid: bool = False


def deepened(formula: f.Formula, metres: float, world: World) -> f.Formula:
    """Return a formula that implies this one, even if the robots are somewhat off. Negative metres loosen it.

    Each predicate on the robots' states moves by ``metres`` along its normal, against the robots: inwards
    where it must be True, and outwards where it must not. A velocity moves by as many metres a second,
    as far as ``VelocityRoom`` allows, unless it is pinned to 0: a stop has no inside, and a run already
    counts as standing at a low speed.
    """
    states = {name for robot in world.robots for name in robot.state_signals}
    velocities = {name for robot in world.robots for name in robot.velocity_signals}
    done: dict[tuple[int, float], f.Formula] = {}
    room = VelocityRoom(formula, world)

    def visit(part: f.Formula, depth: float) -> f.Formula:
        if (id(part), depth) not in done:
            if isinstance(part, f.Predicate):
                length = math.hypot(*(weight for name, weight in part.terms if name in states))
                on_velocity = metres > 0 and length and all(name in velocities for name, _ in part.terms)
                shift = room.limited(part, depth) if on_velocity else depth
                done[id(part), depth] = f.with_fields(part, bound=part.bound + shift * length)
            elif _is_stop(part, velocities):
                done[id(part), depth] = part
            else:
                below = -depth if isinstance(part, f.Not | f.Unproved) else depth
                done[id(part), depth] = part.map(lambda operand: visit(operand, below))
        return done[id(part), depth]

    return visit(formula, metres) if metres else formula


def with_longer_stops(formula: f.Formula, world: World) -> f.Formula:
    """Return the formula with one more step at each stop, for a robot that comes to rest a little late.

    A stop stays as it is where the step at which it ends matters to what follows.
    """
    velocities = {name for robot in world.robots for name in robot.velocity_signals}
    done: dict[int, f.Formula] = {}

    def stands(part: f.Formula) -> bool:
        return isinstance(part, f.And) and (_is_stop(part, velocities) or any(map(stands, part.children)))

    def longer(part: f.Formula) -> f.Formula:
        match part:
            case f.Not() | f.Unproved():
                return part
            case f.And(children) if any(isinstance(child, f.Unproved) and child.lag for child in children):
                return part
            case f.Eventually(f.Always(goal, 0, int(hold))) if stands(goal):
                return f.with_fields(part, child=f.Always(goal, 0, hold + 1))
            case f.Eventually(goal) if stands(goal):
                return f.with_fields(part, child=f.Always(goal, 0, 1))
        return part.map(visit)

    def visit(part: f.Formula) -> f.Formula:
        if id(part) not in done:
            done[id(part)] = longer(part)
        return done[id(part)]

    return visit(formula)


def _is_stop(formula: f.Formula, velocities: set[str]) -> bool:
    """Whether it is an And of v ≥ 0 and v ≤ 0 for some velocities v."""
    if not isinstance(formula, f.And) or not all(type(part) is f.Predicate for part in formula.children):
        return False
    read = velocities & f.signals_of(formula)
    return set(formula.children) == {side(name, 0.0) for name in read for side in (f.at_least, f.at_most)}


def live_problem(
    world: World, tasks: f.Formula, steps: int, margins: Margins, tree: Node | None = None
) -> Problem:
    """Return the problem of doing ``tasks`` from the world's state, with its guards and limits.

    A robot that starts too close to something may get no closer, and has a few steps to leave.
    """
    state = {name: value for r in world.robots for name, value in zip(r.state_signals, r.state, strict=True)}
    rules = [deepened(tasks, margins.tasks, world), *world.limits(steps, begin=1, workspace=False)]
    clear: list[Sides] = []
    headway = math.ceil(margins.headway / world.time_step)
    for sides, planes, ahead in _aims(world, margins.guards, margins.headway):
        if any(_intrusion(world, plane, state, margins.skid)[0] <= 0 for plane in planes):
            clear.append(sides)
            rules += [f.Always(ahead, headway, steps)] if ahead is not None and 0 < headway <= steps else []
            continue
        depth, seconds = min(_intrusion(world, plane, state, margins.skid) for plane in planes)
        out = min(math.ceil(seconds / world.time_step), steps)
        loose = _deeper(sides, -depth - 10 * _epsilon(world), world)
        rules += [world.keep([loose], out), world.keep([sides], steps, out)]
    if clear:
        rules.append(world.keep(clear, steps))
    return world.problem_of(f.And(tuple(rules)), steps, tree and root_of(world, tree, steps))


def keeps_clear(world: World, points: Sequence[Mapping[str, float]]) -> bool:
    """Whether a short way through these samples enters no margin, and goes no deeper into any."""
    for aim in _aims(world, 0.0, 0.0):
        rooms = [[plane.room(point) for point in points] for plane in aim.planes]
        if max(map(min, rooms)) < min(max(room[0] for room in rooms), 0.0):
            return False
    return True


class _Aim(NamedTuple):
    """One clearance as a plan aims to keep it."""

    sides: Sides
    planes: list[_HalfPlane]
    ahead: f.Formula | None


def _aims(world: World, metres: float, headway: float) -> list[_Aim]:
    """Return each clearance, that much deeper."""

    def aim(exact: Sides) -> _Aim:
        axes = world.derived("axes", lambda: _axes(world))
        sides = _deeper(exact, metres, world)
        planes = [_HalfPlane.of(plane, axes) for plane in sides.planes]
        return _Aim(sides, planes, _headway(planes, headway))

    return world.derived(("aims", metres, headway), lambda: list(map(aim, _clearances(world))))


def _epsilon(world: World) -> float:
    """Return ε for a clearance, which reads the positions of two robots at most."""
    return strict_gap(2 * max(abs(x) + abs(y) for x, y in (robot.position for robot in world.robots)))


def _deeper(sides: Sides, metres: float, world: World) -> Sides:
    return Sides(tuple(deepened(plane, metres, world) for plane in sides.planes), sides.time_step)


def _headway(planes: Sequence[_HalfPlane], seconds: float) -> f.Formula | None:
    """Return the formula that two robots stay apart if one stands while the other drives on for ``seconds``.

    It takes that long to learn that a robot has fallen silent. A clearance of one robot needs no such rule.
    """
    robots = dict.fromkeys(axis.robot for axis, _ in planes[0].normal)
    if len(robots) < 2:
        return None
    return f.Or(tuple(f.And(tuple(plane.ahead(robot, seconds) for robot in robots)) for plane in planes))


class _Axis(NamedTuple):
    """One robot's x or y: the names of the robot and of two of its signals, and its acceleration limit."""

    robot: str
    position: str
    velocity: str
    accel: float


def _axes(world: World) -> dict[str, _Axis]:
    return {
        position: _Axis(robot.name, position, velocity, robot.accel)
        for robot in world.robots
        for position, velocity in zip(robot.position_signals, robot.velocity_signals, strict=True)
    }


@dataclass(frozen=True)
class _HalfPlane:
    """One side of a clearance: normal · positions ≥ offset, with a normal of length 1."""

    normal: Sequence[tuple[_Axis, float]]
    offset: float
    margin: float

    @classmethod
    def of(cls, side: f.Formula, axes: Mapping[str, _Axis]) -> _HalfPlane:
        predicate, sign = (side.child, -1) if isinstance(side, f.Not) else (side, 1)
        assert isinstance(predicate, f.Predicate)
        length = math.hypot(*(weight for _, weight in predicate.terms))
        normal = [(axes[name], sign * weight / length) for name, weight in predicate.terms]
        return cls(normal, (sign * predicate.bound + predicate.margin) / length, predicate.margin / length)

    def room(self, state: Mapping[str, float]) -> float:
        """Return the metres to spare, which are negative on the wrong side."""
        return sum(weight * state[axis.position] for axis, weight in self.normal) - self.offset

    def approach(self, state: Mapping[str, float]) -> float:
        """Return the speed towards the wrong side, or 0."""
        return max(-sum(weight * state[axis.velocity] for axis, weight in self.normal), 0.0)

    def ahead(self, robot: str, seconds: float) -> f.Formula:
        """Return the formula that this holds with that robot moved on at its velocity."""
        own = {axis.velocity: weight * seconds for axis, weight in self.normal if axis.robot == robot}
        return f.at_least({axis.position: weight for axis, weight in self.normal} | own, self.offset)

    def authority(self) -> float:
        """Return the greatest acceleration along the normal."""
        return sum(abs(weight) * axis.accel for axis, weight in self.normal)


def _intrusion(
    world: World, plane: _HalfPlane, state: Mapping[str, float], skid: bool
) -> tuple[float, float]:
    """Return how deep past this side the robots must be let, and the seconds that they get to come back."""
    room, speed, authority = plane.room(state), plane.approach(state), plane.authority()
    # No control moves the first step's middle Bézier point.
    drift = speed * world.time_step / 2
    depth = (drift if world.safety == "continuous" else 0.0) - room
    if skid:
        # At twice the margin the robot is in the obstacle itself, and no plan may take it there.
        deepest = 2 * plane.margin - 20 * _epsilon(world)
        depth = max(depth, min(drift + speed**2 / (2 * authority) - room, deepest))
    escape = authority * _ESCAPE_SHARE / (4 if skid else 1)
    return depth, speed / escape + math.sqrt(2 * max(depth, 0.0) / escape)


def _clearances(world: World) -> list[Sides]:
    """Return groups of half-planes, of which one each must hold: for the guards, and for the workspace."""
    found = [clearance.sides for clearance in world.clearances()]
    if world.workspace is not None:
        walls = (
            f.at_least({x: along_x, y: along_y}, offset, margin=world.workspace.margin)
            for x, y in (robot.position_signals for robot in world.robots)
            for along_x, along_y, offset in world.workspace.parts[0]
        )
        found += [Sides((wall,), world.time_step) for wall in walls]
    return found
