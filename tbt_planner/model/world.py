"""A fleet of planar double integrators among regions, and the rules that it keeps."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, TypeVar

import numpy as np

from tbt_planner.document.hints import likely, shortened
from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.logic.tree import Node, Op
from tbt_planner.model.clearance import Clearance, Sides
from tbt_planner.model.problem import Problem
from tbt_planner.model.region import Point, Region
from tbt_planner.model.system import Array, LinearSystem, Polytope

STATE = ("x", "vx", "y", "vy")
"""Each robot's states, in the paper's order. The signal's name is ``robot.x`` and so on."""

Item = TypeVar("Item")


@dataclass(frozen=True)
class Robot:
    """One double integrator, with limits on each axis. ``battery`` is a fraction, or None for no reading."""

    name: str
    position: Point = (0.0, 0.0)
    velocity: Point = (0.0, 0.0)
    battery: float | None = None
    accel: float = 1.0
    speed: float | None = None


@dataclass(frozen=True)
class Separation:
    """The least distance between every two robots, in metres."""

    distance: float
    norm: Literal["l1", "linf"] = "l1"


@dataclass(frozen=True, kw_only=True)
class World:
    """All of a mission but its tree and its number of steps. Units are metres and seconds."""

    time_step: float
    robots: tuple[Robot, ...]
    regions: Mapping[str, Region] = field(default_factory=dict)
    avoid: tuple[str, ...] = ()
    separation: Separation | None = None
    workspace: Region | None = None
    """It is convex."""
    safety: Literal["continuous", "sampled"] = "continuous"
    end_at_rest: bool = True
    signals: Mapping[str, float] = field(default_factory=dict)
    """Outside signals besides the batteries, such as blackboard variables. NaN means no reading."""

    def robot(self, name: str | None) -> Robot:
        """Return the robot of that name, or the only robot for None."""
        if name is None and len(self.robots) == 1:
            return self.robots[0]
        for robot in self.robots:
            if robot.name == name:
                return robot
        names = [robot.name for robot in self.robots]
        if name is None:
            raise InputError(f"the mission has several robots, so say which one: {', '.join(names)}")
        raise InputError(_unknown("robot", name, names))

    def region(self, name: str) -> Region:
        """Return the region of that name."""
        if name not in self.regions:
            raise InputError(_unknown("region", name, self.regions))
        return self.regions[name]

    def inside(self, region: str, robot: str | None = None) -> f.Formula:
        """Return the formula that the robot is in the region."""
        area, name = self.region(region), self.robot(robot).name
        return self.derived(("inside", region, name), lambda: area.contains(f"{name}.x", f"{name}.y"))

    def moved(self, states: Sequence[Sequence[float]], signals: Mapping[str, float]) -> World:
        """Return this world later on, with each robot's ``STATE`` and any new readings of outside signals.

        The two share all that is ``derived``, which is what makes a replan quick.
        """
        robots = []
        for robot, (x, vx, y, vy) in zip(self.robots, states, strict=True):
            level = signals.get(f"{robot.name}.battery", robot.battery)
            battery = None if level is None or math.isnan(level) else level
            robots.append(replace(robot, position=(x, y), velocity=(vx, vy), battery=battery))
        readings = {name: signals.get(name, value) for name, value in self.signals.items()}
        later = replace(self, robots=tuple(robots), signals=readings)
        vars(later)["_derived"] = self._derived
        return later

    def derived(self, key: Hashable, make: Callable[[], Item]) -> Item:
        """Return what ``make`` returned at the first call with this key. It must not read what can move."""
        item: Item = self._derived[key] if key in self._derived else self._derived.setdefault(key, make())
        return item

    @cached_property
    def _derived(self) -> dict[Hashable, Any]:
        return {}

    def clearances(self) -> tuple[Clearance, ...]:
        """Return all that ``avoid`` and ``separation`` ask for."""
        return self.derived("clearances", lambda: (*self._avoided(), *self._separated()))

    def _avoided(self) -> list[Clearance]:
        return [
            Clearance("avoid", (robot.name,), name, Sides(tuple(map(f.Not, facets)), self.time_step))
            for name in self.avoid
            for robot in self.robots
            for facets in _facets(self.region(name), robot.name)
        ]

    def _separated(self) -> list[Clearance]:
        if self.separation is None:
            return []
        signs = ((1, 1), (-1, 1), (-1, -1), (1, -1)) if self.separation.norm == "l1" else _AXES
        found = []
        for a, b in itertools.combinations([robot.name for robot in self.robots], 2):
            planes = tuple(
                f.at_least({f"{a}.x": x, f"{b}.x": -x, f"{a}.y": y, f"{b}.y": -y}, self.separation.distance)
                for x, y in signs
            )
            found.append(Clearance("separation", (a, b), None, Sides(planes, self.time_step)))
        return found

    def keep(self, groups: Sequence[Sides], steps: int, begin: int = 0) -> f.Formula:
        """Return the formula that one half-plane of each group holds from step ``begin`` to ``steps``."""
        if self.safety == "sampled" or begin == steps:
            return f.Always(f.And(tuple([sides.at_sample for sides in groups])), begin, steps)
        return f.Always(f.And(tuple([sides.over_step for sides in groups])), begin, steps - 1)

    def root(self, tree: Node, steps: int) -> Node:
        """Return the user's tree in parallel with the guards, or the tree alone if there is no guard."""
        groups: dict[str, list[Sides]] = {}
        for clearance in self.clearances():
            groups.setdefault(clearance.guard, []).append(clearance.sides)
        guards = [
            Node(kind.capitalize(), kind, leaf=self.keep(sides, steps)) for kind, sides in groups.items()
        ]
        return (
            Node("Mission", "parallel", Op.PARALLEL, (tree, *guards), count=1 + len(guards))
            if guards
            else tree
        )

    def limits(self, steps: int, begin: int = 0, *, workspace: bool = True) -> list[f.Formula]:
        """Return the rules of the workspace and the speed limits from step ``begin``, and of the end."""
        rules: list[f.Formula] = []
        for walls, slow, at_rest in self.derived("limits", lambda: list(map(self._limits_of, self.robots))):
            if walls and workspace:
                rules.append(self.keep(walls, steps, begin))
            if slow is not None:
                rules.append(f.Always(slow, begin, steps))
            if at_rest is not None:
                rules.append(f.Always(at_rest, steps, steps))
        return rules

    def _limits_of(self, robot: Robot) -> tuple[list[Sides], f.Formula | None, f.Formula | None]:
        (walls,) = [()] if self.workspace is None else _facets(self.workspace, robot.name)
        return (
            [Sides((wall,), self.time_step) for wall in walls],
            None if robot.speed is None else _no_faster(robot.name, robot.speed),
            _no_faster(robot.name, 0.0) if self.end_at_rest else None,
        )

    def problem(self, tree: Node, steps: int) -> Problem:
        """Return the problem of doing ``tree`` in ``steps`` steps, with every guard and limit."""
        root = self.root(tree, steps)
        return self.problem_of(f.And((root.formula, *self.limits(steps))), steps, root)

    def problem_of(self, formula: f.Formula, steps: int, tree: Node | None = None) -> Problem:
        """Return the problem of making this fleet satisfy exactly ``formula``, within its accelerations."""
        batteries = {f"{r.name}.battery": math.nan if r.battery is None else r.battery for r in self.robots}
        state = [
            value for r in self.robots for axis in (0, 1) for value in (r.position[axis], r.velocity[axis])
        ]
        return Problem(
            system=self.system(),
            initial_state=np.array(state),
            steps=steps,
            formula=formula,
            controls=self.derived("controls", self._controls),
            signals={**batteries, **self.signals},
            tree=tree,
        )

    def _controls(self) -> Polytope:
        accel = np.array([robot.accel for robot in self.robots for _ in "xy"])
        return Polytope.box(-accel, accel)

    def system(self) -> LinearSystem:
        """Return the paper's double integrator for each robot. The controls are each robot's ax and ay."""
        return self.derived("system", self._system)

    def _system(self) -> LinearSystem:
        dt, axes = self.time_step, 2 * len(self.robots)
        A, B = np.eye(2 * axes), np.zeros((2 * axes, axes))
        for axis in range(axes):
            position, velocity = 2 * axis, 2 * axis + 1
            A[position, velocity], B[position, axis], B[velocity, axis] = dt, dt * dt / 2, dt
        return LinearSystem(
            A, B, outputs=[f"{robot.name}.{state}" for robot in self.robots for state in STATE]
        )

    def motion(self, robot: str, states: Array, controls: Array) -> tuple[Array, Array, Array]:
        """Return one robot's positions (T + 1, 2), velocities (T + 1, 2) and accelerations (T, 2)."""
        index = self.robots.index(self.robot(robot))
        own = states[:, 4 * index : 4 * index + 4]
        return own[:, 0::2], own[:, 1::2], controls[:, 2 * index : 2 * index + 2]


_AXES = ((1, 0), (0, 1), (-1, 0), (0, -1))


def _unknown(noun: str, name: object, known: Iterable[str]) -> str:
    return f"there is no {noun} '{shortened(str(name))}'; {likely(str(name), known, f'{noun}s')}"


def _facets(region: Region, robot: str) -> list[tuple[f.Formula, ...]]:
    return region.half_planes(f"{robot}.x", f"{robot}.y")


def _no_faster(robot: str, speed: float) -> f.Formula:
    return f.And(tuple(f.at_most({f"{robot}.vx": x, f"{robot}.vy": y}, speed) for x, y in _AXES))
