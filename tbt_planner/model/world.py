"""A fleet of planar double integrators among regions, and the rules that it keeps."""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, TypeVar

import numpy as np

from tbt_planner.document.hints import likely, quoted, shortened
from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import TOLERANCE, evaluate
from tbt_planner.logic.k3 import Trit
from tbt_planner.model.action import Action
from tbt_planner.model.clearance import Clearance, Sides
from tbt_planner.model.forecast import forecast
from tbt_planner.model.grid import Grid, MapTopic, SiteMap
from tbt_planner.model.problem import Problem, Tree
from tbt_planner.model.region import Region
from tbt_planner.model.robot import Robot
from tbt_planner.model.system import Array, LinearSystem, Polytope

Item = TypeVar("Item")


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
    actions: Mapping[str, Action] = field(default_factory=dict)
    map: SiteMap | None = None
    map_topic: MapTopic | None = None
    """Where the map comes from in a live run. Until it has come, ``map`` is None."""
    obstacles: tuple[Grid, ...] = ()
    """The cells that are blocked for now, in a live run. They are no part of a mission's identity."""
    chargers: Mapping[str, float] = field(default_factory=dict)
    """By a region's name, the share of a full battery that a robot gains in each second of standing there."""

    def __post_init__(self) -> None:
        placed = (r if r.index == index else replace(r, index=index) for index, r in enumerate(self.robots))
        object.__setattr__(self, "robots", tuple(placed))

    @property
    def site_keys(self) -> tuple[str, ...]:
        """The keys in use that the paper's linear predicates cannot state, as a mission file has them."""
        used = {
            "map": bool(self.map or self.map_topic),
            "obstacles": bool(self.obstacles),
            "radius": any(robot.radius for robot in self.robots),
            "norm: l2": any(robot.norm == "l2" for robot in self.robots),
            "drive: differential": any(robot.is_differential for robot in self.robots),
            "heading": any(robot.heading is not None and not robot.is_differential for robot in self.robots),
            "energy": self.has_energy,
        }
        return tuple(key for key in used if used[key])

    @cached_property
    def has_energy(self) -> bool:
        """Whether plans forecast a battery."""
        return any(robot.energy is not None for robot in self.robots)

    @property
    def _has_cells(self) -> bool:
        return bool(self.map or self.map_topic or self.obstacles)

    @cached_property
    def has_shapes(self) -> bool:
        """Whether there are cells or discs. Then geometry judges the guards, and they have no formula."""
        return self._has_cells or any(robot.radius for robot in self.robots)

    @property
    def guards(self) -> tuple[str, ...]:
        """The kinds of guard that stand beside the tree. The workspace joins ``avoid`` if ``has_shapes``."""
        needed = {
            "avoid": self.avoid or self._has_cells or (self.workspace and self.has_shapes),
            "separation": len(self.robots) > 1 and (self.separation or any(r.radius for r in self.robots)),
            "reserve": any(robot.energy and robot.energy.reserve is not None for robot in self.robots),
        }
        return tuple(kind for kind in needed if needed[kind])

    def robot(self, name: str | None) -> Robot:
        """Return the robot of that name, or the only robot for None."""
        name = vars(self).get("_spoken_of") if name is None else name
        if name is None and len(self.robots) == 1:
            return self.robots[0]
        for robot in self.robots:
            if robot.name == name:
                return robot
        names = [robot.name for robot in self.robots]
        if name is None:
            raise InputError(f"the mission has several robots, so say which one: {', '.join(names)}")
        raise InputError(_unknown("robot", name, names))

    def speaking_of(self, robot: str) -> World:
        """Return this world for a subtree in which whatever names no robot means this one."""
        twin = copy.copy(self)
        vars(twin).update(_derived=self._derived, _spoken_of=robot)
        return twin

    def region(self, name: str) -> Region:
        """Return the region of that name."""
        if name not in self.regions:
            raise InputError(_unknown("region", name, self.regions))
        return self.regions[name]

    def action(self, name: str) -> Action:
        """Return the action of that name."""
        if not self.actions:
            raise InputError(f"there is no action '{shortened(str(name))}'; declare it under 'actions'")
        if not isinstance(name, str) or name not in self.actions:
            raise InputError(_unknown("action", name, self.actions))
        return self.actions[name]

    @property
    def default_robot(self) -> str | None:
        """The robot that is meant where none is named, if there is one."""
        return self.robots[0].name if len(self.robots) == 1 else vars(self).get("_spoken_of")

    def inside(self, region: str, robot: str | None = None) -> f.Formula:
        """Return the formula that the robot is in the region."""
        area, who = self.region(region), self.robot(robot)
        return self.derived(("inside", region, who.name), lambda: area.contains(*who.position_signals))

    def insides(self) -> dict[int, tuple[str, str]]:
        """Return the region's and the robot's name for the ``id`` of each formula that ``inside`` gave."""
        made = list(self._derived.items())
        return {id(item): key[1:] for key, item in made if isinstance(key, tuple) and key[0] == "inside"}

    def moved(self, sample: Mapping[str, float]) -> World:
        """Return this world later on, with each robot's state and any new readings of outside signals.

        The two share all that is ``derived``, which is what makes a replan quick.
        """
        readings = {name: sample.get(name, value) for name, value in self.signals.items()}
        later = replace(self, robots=tuple(robot.at(sample) for robot in self.robots), signals=readings)
        vars(later)["_derived"] = self._derived
        return later

    def with_floor(self, site: SiteMap | None, obstacles: tuple[Grid, ...]) -> World:
        """Return this world with that map and those live obstacles. The two share all that is ``derived``."""
        changed = replace(self, map=site, obstacles=obstacles)
        vars(changed)["_derived"] = self._derived
        return changed

    def with_robots(self, robots: Iterable[Robot]) -> World:
        """Return this world with other states of its batteries. The two share all that is ``derived``."""
        changed = replace(self, robots=tuple(robots))
        vars(changed)["_derived"] = self._derived
        return changed

    def derived(self, key: Hashable, make: Callable[[], Item]) -> Item:
        """Return what ``make`` returned at the first call with this key.

        It must not read what can change in a run: the robots' states, the readings, the map or the obstacles.
        """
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
            for facets in self.region(name).half_planes(*robot.position_signals)
        ]

    def _separated(self) -> list[Clearance]:
        if self.separation is None:
            return []
        signs = ((1, 1), (-1, 1), (-1, -1), (1, -1)) if self.separation.norm == "l1" else _AXES
        found = []
        for a, b in itertools.combinations(self.robots, 2):
            (ax, ay), (bx, by), distance = a.position_signals, b.position_signals, self.separation.distance
            planes = tuple(f.at_least({ax: x, bx: -x, ay: y, by: -y}, distance) for x, y in signs)
            found.append(Clearance("separation", (a.name, b.name), None, Sides(planes, self.time_step)))
        return found

    def keep(self, groups: Sequence[Sides], steps: int, begin: int = 0) -> f.Formula:
        """Return the formula that one half-plane of each group holds from step ``begin`` to ``steps``."""
        if self.safety == "sampled" or begin == steps:
            return f.Always(f.And(tuple([sides.at_sample for sides in groups])), begin, steps)
        return f.Always(f.And(tuple([sides.over_step for sides in groups])), begin, steps - 1)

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

    def rules(self, steps: int) -> f.Formula:
        """Return the formula that every guard and limit holds from step 0 to ``steps``."""
        refuse_in_problem(self.site_keys)
        groups = [clearance.sides for clearance in self.clearances()]
        return f.And((self.keep(groups, steps) if groups else f.TRUE, *self.limits(steps)))

    def roll_out(self, accel: Array) -> tuple[Array, Array]:
        """Return the positions and velocities (robots, T + 1, 2) under accelerations (robots, T, 2)."""
        dt, starts = (
            self.time_step,
            np.array([(robot.position, robot.velocity) for robot in self.robots], float),
        )
        velocity = np.concatenate([starts[:, 1:], accel * dt], axis=1).cumsum(axis=1)
        moves = np.concatenate([0 * starts[:, :1], (velocity[:, 1:] + velocity[:, :-1]) * dt / 2], axis=1)
        return starts[:, :1] + moves.cumsum(axis=1), velocity

    def trace(self, position: Array, velocity: Array, heading: Array | None = None) -> dict[str, Array]:
        """Return every signal by name, for a motion as ``motion`` and ``headings`` give it.

        With no ``heading``, each robot keeps the one that it has. A battery's signal is its ``forecast``.
        """
        heading = self.kept_headings(position.shape[1]) if heading is None else heading
        trace: dict[str, Array] = {}
        for robot, own in zip(self.robots, np.concatenate([position, velocity], axis=2), strict=True):
            trace |= dict(zip((*robot.position_signals, *robot.velocity_signals), own.T, strict=True))
            if robot.heading is not None:
                cos, sin = robot.heading_signals
                trace |= {cos: np.cos(heading[robot.index]), sin: np.sin(heading[robot.index])}
        levels = forecast(self, position, velocity)
        trace |= {name: np.full(position.shape[1], value) for name, value in self.signals.items()}
        return trace | {robot.battery_signal: levels[robot.index] for robot in self.robots}

    @property
    def readings(self) -> dict[str, float]:
        """The batteries and the other outside signals. NaN means no reading."""
        batteries = {r.battery_signal: math.nan if r.battery is None else r.battery for r in self.robots}
        return {**batteries, **self.signals}

    def motion(self, trace: Mapping[str, Array]) -> tuple[Array, Array]:
        """Return the positions and the velocities in a trace, each as (robots, samples, 2)."""
        names = [(*robot.position_signals, *robot.velocity_signals) for robot in self.robots]
        states = np.array([[trace[name] for name in own] for own in names], dtype=float).swapaxes(1, 2)
        return states[..., :2], states[..., 2:]

    def headings(self, trace: Mapping[str, Array]) -> Array:
        """Return the headings in a trace, as (robots, samples), with NaN for a robot that has none."""
        headings = self.kept_headings(len(trace[self.robots[0].signal("x")]))
        for robot in self.robots:
            cos, sin = robot.heading_signals
            if robot.heading is not None and cos in trace:
                headings[robot.index] = np.arctan2(trace[sin], trace[cos])
        return headings

    def kept_headings(self, samples: int) -> Array:
        """Return the headings (robots, samples) if no robot turns, with NaN for one that has none."""
        return np.array([[robot.heading] for robot in self.robots], dtype=float).repeat(samples, axis=1)

    def allows(self, trace: Mapping[str, Array]) -> bool:
        """Whether the robots keep every guard and limit on this planned motion, which ends with the plan."""
        if self.site_keys:
            from tbt_planner.model import collision, limits  # they import this module

            position, velocity = self.motion(trace)
            now = self.moved({name: trace[name][0] for robot in self.robots for name in robot.motion_signals})
            accel = np.diff(velocity, axis=1) / self.time_step
            broken = limits.broken_limit(now, position, velocity, accel, self.headings(trace))
            return not broken and not collision.first_breaches(self, position, velocity)
        for robot in self.robots:
            changes = np.diff([trace[name] for name in robot.velocity_signals])
            if np.any(np.abs(changes) > (robot.accel + 2 * TOLERANCE) * self.time_step):
                return False
        steps = len(next(iter(trace.values()))) - 1
        return evaluate(self.rules(steps), trace) is Trit.TRUE

    def _limits_of(self, robot: Robot) -> tuple[list[Sides], f.Formula | None, f.Formula | None]:
        (walls,) = [()] if self.workspace is None else self.workspace.half_planes(*robot.position_signals)
        return (
            [Sides((wall,), self.time_step) for wall in walls],
            None if robot.speed is None else _no_faster(robot, robot.speed),
            _no_faster(robot, 0.0) if self.end_at_rest else None,
        )

    def problem_of(self, formula: f.Formula, steps: int, tree: Tree | None = None) -> Problem:
        """Return the problem of making this fleet satisfy exactly ``formula``, within its accelerations."""
        refuse_in_problem(self.site_keys)
        return Problem(
            system=self.system(),
            initial_state=np.array([value for robot in self.robots for value in robot.state]),
            steps=steps,
            formula=formula,
            controls=self.derived("controls", self._controls),
            signals=self.readings,
            tree=tree,
            robot_controls=[robot.control_columns for robot in self.robots],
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
        return LinearSystem(A, B, outputs=[name for robot in self.robots for name in robot.state_signals])


_AXES = ((1, 0), (0, 1), (-1, 0), (0, -1))


def refuse_in_problem(keys: Sequence[str]) -> None:
    """Raise InputError for these keys of a mission, if there are any."""
    if keys:
        raise InputError(
            f"a Problem, which is what 'solve' and 'verify' take, "
            f"cannot state {quoted(keys)}; use 'plan_mission' or 'tbt-planner plan'"
        )


def _unknown(noun: str, name: object, known: Iterable[str]) -> str:
    return f"there is no {noun} '{shortened(str(name))}'; {likely(str(name), known, f'{noun}s')}"


def _no_faster(robot: Robot, speed: float) -> f.Formula:
    vx, vy = robot.velocity_signals
    return f.And(tuple(f.at_most({vx: x, vy: y}, speed) for x, y in _AXES))
