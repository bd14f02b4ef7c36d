"""Places, and the distances to them: worked out when first asked for, and kept."""

from __future__ import annotations

import copy
import math
import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbt_planner.model import polygon
from tbt_planner.model.robot import Robot
from tbt_planner.model.world import World
from tbt_planner.routing.arrays import Longs, Records
from tbt_planner.routing.geometry import SAFETY
from tbt_planner.routing.space import fields
from tbt_planner.routing.space.floor import Floor
from tbt_planner.routing.space.lattice import Lattice, depth_in, from_lattice, squared_clearance, to_lattice
from tbt_planner.routing.tasks import conditions as c
from tbt_planner.routing.tasks.conditions import ALWAYS, Condition, UnsupportedError
from tbt_planner.routing.tasks.program import compile_conditions, may_hold
from tbt_planner.solvers.compiled import Floats, entry, kernel

_MOST_BYTES = 4e9
_ON_EDGE, _WITHIN = 48, 32
"""The most targets along a place's outline, and inside it."""


@dataclass(frozen=True, eq=False)
class Place:
    """A convex part of the floor, for robots of one size.

    Attributes:
        planes: its half-planes, as rows (nx, ny, offset).
        targets: points of it at which the robot fits, as rows (x, y). There may be none.
        cells: the flat index of each target's cell in a field.
        width: its least extent.
    """

    planes: Floats
    targets: Floats
    cells: Longs
    width: float


@dataclass(frozen=True)
class Limits:
    """A robot's limits in metres and steps. It is given a top speed if it has none."""

    speed: float
    accel: float
    euclidean: bool


class Shelf:
    """Arrays of one shape, by key, in one ``stack`` that compiled code can index. Threads may share it."""

    def __init__(self, shape: tuple[int, ...], dtype: Any) -> None:
        self.stack: NDArray[Any] = np.empty((1, *shape), dtype)
        self._slots: dict[Hashable, int] = {}
        self._lock = threading.Lock()

    def slot(self, key: Hashable, make: Callable[[], NDArray[Any]]) -> int:
        """Return where the key's array lies. A ``stack`` that is read after this call holds it."""
        if key not in self._slots:
            array = make()
            with self._lock:
                if key not in self._slots:
                    if (count := len(self._slots)) == len(self.stack):
                        self._grow(count // 2 + 4)
                    self.stack[count] = array
                    self._slots[key] = count
        return self._slots[key]

    def reserve(self, count: int) -> None:
        """Make room for that many more at once, or raise ``UnsupportedError`` if that is too much."""
        if (size := count * self.stack[0].nbytes) > _MOST_BYTES:
            raise UnsupportedError(
                f"the distances to {count:,} goals would take {size / 1e9:.0f} GB on this map; "
                "give the robots a radius, or use fewer goals or a coarser map"
            )
        with self._lock:
            if len(self._slots) + count > len(self.stack):
                self._grow(count)

    def _grow(self, more: int) -> None:
        count = len(self._slots)
        larger = np.empty((count + more, *self.stack.shape[1:]), self.stack.dtype)
        larger[:count] = self.stack[:count]
        self.stack = larger


class Atlas:
    """A world's floor as its robots see it.

    Attributes:
        stride: the lattice's cells along one cell of a field.
        width: the side of a field's cell, in metres.
        limits: by robot.
    """

    def __init__(self, world: World, floor: Floor) -> None:
        self.world, self.floor, lattice = world, floor, floor.lattice
        self.stride = max(round(min(robot.radius for robot in world.robots) / 2 / lattice.cell), 1)
        self.width = self.stride * lattice.cell
        self._shape = tuple(math.ceil((nodes - 1) / self.stride) for nodes in lattice.squared.shape)
        self.grounds, self.fields = Shelf(self._shape, fields.GROUND), Shelf(self._shape, np.float32)
        self._places: dict[Hashable, Place] = {}
        self.limits = [self._limits(robot) for robot in world.robots]

    def for_world(self, world: World) -> Atlas:
        """Return this atlas for the robots as they are later on. The two share all distances."""
        later = copy.copy(self)
        later.world = world
        later.limits = [later._limits(robot) for robot in world.robots]
        return later

    @property
    def size(self) -> tuple[int, int]:
        """The number of its places, and the bytes of its distances."""
        return len(self._places), self.fields.stack.nbytes + self.grounds.stack.nbytes

    def _limits(self, robot: Robot) -> Limits:
        dt, extent = self.world.time_step, max(self._shape) * self.width
        useful = max(math.sqrt(robot.accel * extent / 2), *map(abs, robot.velocity))
        return Limits(min(robot.speed or math.inf, useful) * dt, robot.accel * dt * dt, robot.norm == "l2")

    def place(self, robot: Robot, condition: Condition) -> Place:
        """Return the place at which a robot can meet a condition."""
        planes = c.half_planes(condition)
        rest = c.join((part for part in c.conjuncts(condition) if isinstance(part, c.Junction)), every=True)
        if (key := (planes, rest, robot.radius)) not in self._places:
            self._places.setdefault(key, self._new_place(robot, planes, rest))
        return self._places[key]

    def _new_place(self, robot: Robot, sides: tuple[polygon.Facet, ...], rest: Condition) -> Place:
        floor = self.floor
        planes = np.array(sides).reshape(-1, 3)
        planes[:, 2] -= planes[:, :2] @ floor.origin
        local = planes.tolist()
        outline = polygon.clip(floor.corners, polygon.moved(local, SAFETY)) or polygon.clip(
            floor.corners, polygon.moved(local, -1e-10)
        )
        tests, (first,) = compile_conditions([rest], robot.index, floor.origin, self.world.time_step)
        corners = np.array(outline).reshape(-1, 2)
        targets = _targets(floor.lattice, planes, corners, robot.radius, tests, first)
        depths = (corners @ planes[:, :2].T - planes[:, 2]).max(axis=0, initial=0.0)
        return Place(planes, targets, self.cells(targets), float(depths.min(initial=math.inf)))

    def cells(self, points: Floats) -> Longs:
        """Return the flat indices of the fields' cells that hold these points."""
        lattice = self.floor.lattice
        turned = points @ np.array([(-lattice.sin, lattice.cos), (lattice.cos, lattice.sin)]).T
        return np.ravel_multi_index(tuple((turned.T // self.width).astype(int)), self._shape, mode="clip")

    def ground(self, robot: Robot, rule: Condition = ALWAYS) -> int:
        """Return the slot in ``grounds`` of the floor for a robot that keeps a rule."""

        def make() -> Records:
            tests, (first,) = compile_conditions([rule], robot.index, self.floor.origin, self.world.time_step)
            ground, speeds = np.zeros(self._shape, fields.GROUND), self.speeds(robot, rule)
            fields.survey(
                self.floor.lattice, self.stride, robot.radius + SAFETY, tests, first, speeds, ground
            )
            return ground

        return self.grounds.slot((robot.radius, rule), make)

    def speeds(self, robot: Robot, rule: Condition) -> Floats:
        """Return the robot's top speed and each lower one that a rule names, from the highest down."""
        top = self.limits[robot.index].speed
        named = {
            0.999 * abs(literal.bound) / math.hypot(literal.weight(c.VX), literal.weight(c.VY))
            for literal in rule.literals
            if literal.reads_only(c.VX, c.VY)
        }
        steps = (speed * self.world.time_step for speed in named)
        return np.array([top, *sorted((speed for speed in steps if 1e-3 * top < speed < top), reverse=True)])

    def marches_euclidean(self, robot: Robot) -> bool:
        """Whether a robot's fields measure in l2. Those in l-infinity need the lattice along the axes."""
        return robot.norm == "l2" or abs(self.floor.lattice.cos * self.floor.lattice.sin) > 0.01

    def field(self, robot: Robot, place: Place, ground: int) -> int:
        """Return the slot in ``fields`` of the distances to a place."""
        euclidean = self.marches_euclidean(robot)
        return self.fields.slot((place, ground, euclidean), lambda: self._distances(place, ground, euclidean))

    def _distances(self, place: Place, ground: int, euclidean: bool) -> fields.Field:
        field, cells = np.full(self._shape, np.inf, np.float32), self.grounds.stack[ground]
        _seed(self.floor.lattice, self.stride, place.planes, place.targets, cells, field)
        fields.march(cells, self.width, euclidean, field)
        return field


@kernel
def _fits(lattice: Lattice, radius: float, tests: Records, first: int, x: float, y: float) -> bool:
    room = squared_clearance(lattice, x, y) >= (radius + SAFETY) ** 2
    return room and depth_in(lattice.fence, x, y) >= radius and may_hold(tests, first, x, y, 0.0, 0.0)


@entry
def _targets(
    lattice: Lattice, planes: Floats, corners: Floats, radius: float, tests: Records, first: int
) -> Floats:
    """Return points that the robot fits on: along the outline, then nodes of the lattice within it."""
    found, count, size = np.empty((len(corners) + _ON_EDGE + _WITHIN + 1, 2)), 0, len(corners)
    around, low_u, low_v, high_u, high_v = 1e-300, math.inf, math.inf, 0.0, 0.0
    for i in range(size):
        around += math.hypot(corners[i, 0] - corners[i - 1, 0], corners[i, 1] - corners[i - 1, 1])
        u, v = to_lattice(lattice, corners[i, 0], corners[i, 1])
        low_u, low_v, high_u, high_v = min(low_u, u), min(low_v, v), max(high_u, u), max(high_v, v)
    for i in range(size):
        dx, dy = corners[i - 1, 0] - corners[i, 0], corners[i - 1, 1] - corners[i, 1]
        parts = max(int(_ON_EDGE * math.hypot(dx, dy) / around), 1)
        for k in range(parts):
            found[count, 0], found[count, 1] = corners[i, 0] + dx * k / parts, corners[i, 1] + dy * k / parts
            count += _fits(lattice, radius, tests, first, found[count, 0], found[count, 1])
    on_edge, spacing = count, int(math.sqrt(max((high_u - low_u) * (high_v - low_v), 0) / _WITHIN)) + 1
    while size and spacing and count == on_edge:  # look closer until one is found
        for row in range(int(low_v) + (spacing + 1) // 2, int(high_v) + 1, spacing):
            for column in range(int(low_u) + (spacing + 1) // 2, int(high_u) + 1, spacing):
                x, y = from_lattice(lattice, column, row)
                found[count, 0], found[count, 1] = x, y
                if count < len(found) - 1 and depth_in(planes, x, y) >= SAFETY:
                    count += _fits(lattice, radius, tests, first, x, y)
        spacing //= 2
    return found[:count]


@entry
def _seed(
    lattice: Lattice, stride: int, planes: Floats, targets: Floats, ground: Records, field: fields.Field
) -> None:
    """Give a distance to the cells that hold a target, and none to those between that lie in the place."""
    low_row, low_column, high_row, high_column = field.shape[0], field.shape[1], 0, 0
    for i in range(len(targets)):
        u, v = to_lattice(lattice, targets[i, 0], targets[i, 1])
        row, column = min(int(v / stride), field.shape[0] - 1), min(int(u / stride), field.shape[1] - 1)
        x, y = from_lattice(lattice, (column + 0.5) * stride, (row + 0.5) * stride)
        field[row, column] = min(field[row, column], math.hypot(x - targets[i, 0], y - targets[i, 1]))
        low_row, high_row = min(low_row, row), max(high_row, row)
        low_column, high_column = min(low_column, column), max(high_column, column)
    for row in range(low_row, high_row + 1):
        for column in range(low_column, high_column + 1):
            x, y = from_lattice(lattice, (column + 0.5) * stride, (row + 0.5) * stride)
            if depth_in(planes, x, y) >= 0 and not ground[row, column]["ways"] & fields.TIGHT:
                field[row, column] = 0
