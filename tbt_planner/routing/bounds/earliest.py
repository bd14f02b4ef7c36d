"""A lower bound on the step at which a formula can be True: each robot alone, at its limits.

It reads only what a formula needs in any case. Whatever it does not understand counts as free.
"""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import shapely

from tbt_planner.logic import formula as f
from tbt_planner.model import polygon
from tbt_planner.model.robot import Robot
from tbt_planner.model.world import World
from tbt_planner.routing.arrays import Longs
from tbt_planner.routing.bounds.battery_range import out_of_range, steps_to_charge
from tbt_planner.routing.bounds.geodesics import Geodesics
from tbt_planner.routing.space.floor import Floor
from tbt_planner.routing.space.shapes import shape_of
from tbt_planner.routing.tasks import conditions as c
from tbt_planner.routing.tasks.conditions import Condition, Conditions
from tbt_planner.routing.workers import Workers
from tbt_planner.solvers.compiled import Floats

_TOLERANCE = 1e-5
_ANYWHERE = shapely.box(-1e12, -1e12, 1e12, 1e12)
_MOST_PARTS, _MOST_WALKS = 200_000, 60


@dataclass(frozen=True, eq=False)
class _Sighting:
    """A robot has been in a shape, no sooner than a step. ``steps`` says so for each node near the shape.

    It has driven at least ``metres`` by then.
    """

    shape: shapely.Geometry
    step: float
    stood: bool
    nodes: Longs | None = None
    steps: Floats | None = None
    metres: float = 0.0


class _Bound(NamedTuple):
    """The least steps at which a formula begins and is decided, and what is known by then."""

    start: float
    end: float
    seen: Mapping[int, _Sighting]


_NEVER = _Bound(math.inf, math.inf, {})


class Earliest:
    """Bounds one formula. ``floor`` gives a generous one, and is called only if obstacles come into it.

    Attributes:
        walled_off: each robot that is proved unable to get to a place, with that place's half-planes.
        too_far: the same for each whose battery is proved not to last, and the words for that.
        has_choices: whether the formula was seen to leave a choice.
    """

    def __init__(
        self, world: World, formula: f.Formula, floor: Callable[[], Floor], workers: Workers
    ) -> None:
        self._world, self._formula, self._floor, self._workers = world, formula, floor, workers
        self._conditions = Conditions(world)
        self._geodesics: dict[tuple[float, str], Geodesics] = {}
        self._known: dict[tuple[object, ...], _Sighting] = {}
        self._starts = {
            r.index: _Sighting(shapely.Point(r.position), 0, not any(r.velocity)) for r in world.robots
        }
        self._walking: Collection[int] = ()
        self._walls, self._parts, self._walks = False, 0, 0
        self.walled_off: dict[str, tuple[polygon.Facet, ...]] = {}
        self.too_far: dict[str, tuple[tuple[polygon.Facet, ...], str]] = {}
        self.has_choices = False

    def step(self, *, walls: bool = False, walking: Collection[int] = ()) -> float:
        """Return the bound, which is infinite if the formula cannot be True.

        Args:
            walls: whether to look for places that are walled off.
            walking: the robots whose ways go round the obstacles. The others' are straight.
        """
        world = self._world
        counts = world.safety == "continuous" and bool(world.map or world.avoid or world.obstacles)
        self._walls, self._walking, self._parts = walls and counts, walking if counts else (), 0
        try:
            return self._bound(self._formula, True, 0, 0, self._starts).end
        except c.UnsupportedError:
            return 0

    def _bound(
        self, formula: f.Formula, true: bool, now: float, latest: float, seen: Mapping[int, _Sighting]
    ) -> _Bound:
        """Bound a formula that is to be True, or else False, and that begins from ``now`` to ``latest``."""
        self._parts += 1
        if self._parts > _MOST_PARTS or now == math.inf:
            return _Bound(now, now, seen)
        bound = self._operator(formula, true, now, latest, seen)
        return _NEVER if bound.start > latest else bound

    def _operator(
        self, formula: f.Formula, true: bool, now: float, latest: float, seen: Mapping[int, _Sighting]
    ) -> _Bound:
        if (condition := self._conditions.of(formula, true=true)) is not None:
            return self._meet(condition, now, 0, seen)
        match formula:
            case f.Not(child):
                return self._bound(child, not true, now, latest, seen)
            case f.And(children) | f.Or(children) | f.AtLeast(children):
                bounds = [self._bound(child, true, now, latest, seen) for child in children]
                return self._combined(bounds, c.needed(formula, true=true), seen)
            case f.Windowed(child, begin, end) if isinstance(formula, f.Always) == true:
                span = 0 if end is None else end - begin
                if (condition := self._conditions.of(child, true=true)) is not None:
                    first = self._meet(condition, now + begin, span, seen)
                else:
                    first = self._bound(child, true, now + begin, latest + begin, seen)
                return _Bound(first.start - begin, max(first.end, first.start + span), first.seen)
            case f.Windowed() | f.Until() if true or isinstance(formula, f.Always):
                width = math.inf if formula.end is None else formula.end
                goal = self._bound(formula.operands[-1], true, now + formula.begin, latest + width, seen)
                return goal if goal.end == math.inf else goal._replace(start=max(now, goal.start - width))
            case f.Deadline(child, steps) if true:
                inner = self._bound(child, True, now, latest, seen)
                return inner._replace(start=max(inner.start, inner.end - steps))
            case f.AnyHorizon(child) if true:
                return self._bound(child, True, now, latest, seen)
            case f.Seq(children) if true:
                first = last = self._bound(children[0], True, now, latest, seen)
                for child in children[1:]:
                    last = self._bound(child, True, last.end + 1, math.inf, last.seen)
                return last._replace(start=first.start)
            case f.Sel(children) if true:
                ways = [
                    self._bound(child, True, now + i, math.inf if i else latest, seen)
                    for i, child in enumerate(children)
                ]
                ways = [way._replace(start=now, end=way.end + (way is not ways[-1])) for way in ways]
                return self._combined(ways, 1, seen)
        return _Bound(now, now, seen)

    def _combined(self, bounds: Iterable[_Bound], count: int, seen: Mapping[int, _Sighting]) -> _Bound:
        """Return the bound for ``count`` of several parts that begin together."""
        possible = [bound for bound in bounds if bound.end < math.inf]
        if len(possible) < count:
            return _NEVER
        latest = dict(seen)
        self.has_choices |= len(possible) > count
        for bound in possible if len(possible) == count else ():
            for robot, sighting in bound.seen.items():
                if sighting is not seen[robot] and sighting.step >= latest[robot].step:
                    latest[robot] = sighting
        starts, ends = sorted(bound.start for bound in possible), sorted(bound.end for bound in possible)
        return _Bound(starts[count - 1], ends[count - 1], latest)

    def _meet(self, condition: Condition, now: float, hold: int, seen: Mapping[int, _Sighting]) -> _Bound:
        """Bound a condition that holds at a step from ``now`` on, and for further steps."""
        if isinstance(condition, c.Junction) and not condition.every:
            first = self._combined([self._meet(part, now, 0, seen) for part in condition.parts], 1, seen)
            return first._replace(end=first.end + hold)
        start, later = now, dict(seen)
        for index, own in c.by_robot(condition):
            for part in c.conjuncts(own):
                if isinstance(part, c.Literal) and part.reads_only(c.BATTERY) and part.weight(c.BATTERY) > 0:
                    level = part.bound / part.weight(c.BATTERY)
                    start = max(start, steps_to_charge(self._world, self._world.robots[index], level))
            if planes := c.half_planes(own):
                key = (
                    seen[index],
                    planes,
                    c.demands_stop(own),
                    now,
                    hold,
                    self._walls,
                    index in self._walking,
                )
                if key not in self._known:
                    robot = self._world.robots[index]
                    self._known[key] = self._in_range(robot, planes, self._sighting(robot, *key[:5]))
                later[index] = self._known[key]
                start = max(start, later[index].step - hold)
            else:
                start = max(
                    [
                        start,
                        *(
                            self._meet(part, now, 0, seen).start
                            for part in c.conjuncts(own)
                            if isinstance(part, c.Junction)
                        ),
                    ]
                )
        return _Bound(start, start + hold, later)

    def _in_range(self, robot: Robot, planes: tuple[polygon.Facet, ...], seen: _Sighting) -> _Sighting:
        """Return the sighting, or one that never comes if the battery cannot last until then."""
        if seen.step < math.inf and (
            words := out_of_range(self._world, robot, seen.shape, seen.metres, seen.step)
        ):
            self.too_far.setdefault(robot.name, (planes, words))
            return replace(seen, step=math.inf, nodes=None, steps=None)
        return seen

    def _sighting(
        self,
        robot: Robot,
        last: _Sighting,
        planes: tuple[polygon.Facet, ...],
        stop: bool,
        now: float,
        hold: int,
    ) -> _Sighting:
        """Return when a robot can have been in a place for ``hold`` further steps, after ``last``."""
        shape, is_whole = shape_of(planes, robot.position)
        if not is_whole:
            (x, y), euclidean = robot.position, robot.norm == "l2"
            lack = max(
                (offset - nx * x - ny * y) / (euclidean or abs(nx) + abs(ny)) for nx, ny, offset in planes
            )
            step = max(now, self._from_start(robot, max(lack - _TOLERANCE, 0.0), stop))
            return _Sighting(_ANYWHERE, step + hold, stop, metres=max(last.metres, lack - _TOLERANCE))
        straight, stops = _distance(last.shape, shape, robot), last.stood + stop
        direct = self._from_start(robot, _distance(self._starts[robot.index].shape, shape, robot), stop)
        step = max(now, direct, last.step + float(_ceil(self._steps(robot, straight, stops))))
        if self._walls and not self._paths(robot).connects(shapely.Point(robot.position), shape):
            self.walled_off.setdefault(robot.name, planes)
            step = math.inf
        walks = (
            last.shape is not _ANYWHERE
            and robot.index in self._walking
            and self._walks < _MOST_WALKS
            and self._workers.seconds_left() > 0
        )
        if not (walks and step < math.inf and self._is_on_floor(last.shape) and self._is_on_floor(shape)):
            return _Sighting(shape, step + hold, stop, metres=last.metres + float(last.shape.distance(shape)))
        nodes, steps, metres = self._walk(robot, last, shape, straight, stops)
        steps = np.maximum(steps, step) + hold
        stays = stop or not hold
        near, at = (nodes, steps) if stays else (None, None)
        metres = last.metres + max(metres, float(last.shape.distance(shape)))
        return _Sighting(shape, steps.min(initial=math.inf), stop, near, at, metres)

    def _walk(
        self, robot: Robot, last: _Sighting, shape: shapely.Geometry, straight: float, stops: int
    ) -> tuple[Longs, Floats, float]:
        """Return the nodes near a shape, the least step of arrival near each, and the least metres to any."""
        self._walks += 1
        paths, speed = self._paths(robot), (robot.speed or math.inf) * self._world.time_step
        sources = paths.nodes_near(last.shape) if last.nodes is None else last.nodes
        nodes, head_starts = paths.nodes_near(shape), np.zeros(len(sources))
        if not len(sources):
            return nodes, np.zeros(len(nodes)), 0.0
        if last.steps is not None and speed < math.inf:
            head_starts = (last.steps - last.step) * speed
        lengths = (paths.lengths(sources, head_starts, nodes) - paths.snap).clip(0)
        metres = (
            float(lengths.min(initial=math.inf) - head_starts.max()) if head_starts.max() < math.inf else 0.0
        )
        if last.steps is None or speed == math.inf:
            return nodes, last.step + _ceil(self._steps(robot, lengths, stops)), metres
        # What speeding up and braking add to a leg grows with its length, which is at least the straight one.
        return (
            nodes,
            last.step + _ceil((lengths - straight) / speed + self._steps(robot, straight, stops)),
            metres,
        )

    def _is_on_floor(self, shape: shapely.Geometry) -> bool:
        """Whether the lattice holds the shortest way to a shape. A world with no edge goes on beyond it."""
        floor = self._floor()
        bounded = self._world.map is not None or self._world.workspace is not None
        return bounded or bool(shapely.Polygon(np.array(floor.corners) + floor.origin).contains(shape))

    def _paths(self, robot: Robot) -> Geodesics:
        if (key := (robot.radius, robot.norm)) not in self._geodesics:
            self._geodesics[key] = Geodesics(self._world, self._floor(), robot)
        return self._geodesics[key]

    def _steps(self, robot: Robot, distance: float | Floats, stops: int) -> Floats:
        """Return the least time for a way, in steps, that has a stand at none, one or both of its ends."""
        dt = self._world.time_step
        speed, accel = (robot.speed or 1e12) * dt, robot.accel * dt * dt
        cruising = distance / speed + stops * speed / (2 * accel)
        return np.where(
            distance >= stops * speed**2 / (2 * accel),
            cruising,
            np.sqrt(2 * max(stops, 1) * np.divide(distance, accel)),
        )

    def _from_start(self, robot: Robot, distance: float, stop: bool) -> float:
        """Return the least steps from the start, as if its velocity pointed the right way."""
        moving = float(np.linalg.norm(robot.velocity, 2 if robot.norm == "l2" else np.inf))
        run_up, taken = moving**2 / (2 * robot.accel), moving / robot.accel / self._world.time_step
        return max(float(_ceil(self._steps(robot, distance + run_up, 1 + stop) - taken)), 0.0)


def _ceil(steps: Floats) -> Floats:
    """Round up to whole steps, but not for what the limits' tolerance could explain."""
    return np.asarray(np.ceil(steps * (1 - 1e-5) - 1e-6))


def _distance(one: shapely.Geometry, other: shapely.Geometry, robot: Robot) -> float:
    """Return at most the distance between two shapes, in the robot's norm."""
    euclidean = float(one.distance(other))
    if robot.norm == "l2":
        return euclidean
    a, b = one.bounds, other.bounds
    return float(max(euclidean / math.sqrt(2), a[0] - b[2], a[1] - b[3], b[0] - a[2], b[1] - a[3]))
