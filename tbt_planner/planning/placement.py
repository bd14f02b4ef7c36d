"""Starts and goals where a robot cannot stand, found before any planning."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tbt_planner.logic import formula as f
from tbt_planner.model import free_space, limits
from tbt_planner.model.arcs import Points, as_points
from tbt_planner.model.obstacles import TOLERANCE
from tbt_planner.model.polygon import Polygon
from tbt_planner.model.robot import Robot
from tbt_planner.model.world import World
from tbt_planner.semantics.node import Node

MOST = 5
"""The most that are told of each kind. A wrong origin can put every start and goal in a wall."""

_NEEDS_OPERANDS = (f.And, f.Or, f.AtLeast, f.Seq, f.Sel, f.Windowed, f.Deadline, f.AnyHorizon, f.Throughout)


@dataclass(frozen=True)
class Misplacement:
    """A start or a goal that a robot does not fit.

    Attributes:
        text: what is wrong, and the nearest place that would do.
        proved: whether that is certain. For a goal, no point of the region can hold the robot.
        fatal: whether it proves that the mission has no plan. A goal that the tree can do without does not.
    """

    text: str
    proved: bool = True
    fatal: bool = True


def misplacements(world: World, tree: Node) -> list[Misplacement]:
    """Return the starts and the tree's goals that lie in a wall, and the robots that start on each other.

    A robot that starts above its speed limit is among them. The fatal ones come first. A goal that has room
    but cannot be reached is not found here.
    """
    names, robots = world.insides(), {robot.name: robot for robot in world.robots}
    goals = {key: (names[key][0], robots[names[key][1]]) for key in _sought(tree.formula, names)}
    cores = {region: world.regions[region].core() for region in {region for region, _ in goals.values()}}
    goals = {key: goal for key, goal in goals.items() if cores[goal[0]]}
    middles = {region: complex(as_points(core[0]).mean()) for region, core in cores.items() if core}
    stuck, fit = [], dict[tuple[str, float], bool | None]()
    for radius, sample in {robot.radius: robot for robot in world.robots}.items():
        alike = [robot for robot in world.robots if robot.radius == radius]
        regions = list(dict.fromkeys(region for region, robot in goals.values() if robot.radius == radius))
        points = np.array([*(complex(*robot.position) for robot in alike), *map(middles.get, regions)])
        clear = free_space.room(world, sample, points, 0.01) >= 0
        stuck += [robot for robot, stands in zip(alike, clear, strict=False) if not stands]
        for region, stands in zip(regions, clear[len(alike) :], strict=True):
            fit[region, radius] = bool(stands) or free_space.fits(world, sample, cores[region])

    found = []
    for robot in stuck[:MOST]:
        own = [middles[region] for region, who in goals.values() if who is robot and fit[region, who.radius]]
        found.append(_start(world, robot, np.array(own, dtype=complex)))
    found += _overlaps(world) + _speeding(world)
    walled = {key: goal for key, goal in goals.items() if not fit[goal[0], goal[1].radius]}
    proved = {key for key, (region, robot) in walled.items() if fit[region, robot.radius] is False}
    blamed = _blamed(tree.formula, proved, {}) if proved else set()
    told: dict[tuple[str, float], Misplacement] = {}
    for key in sorted(walled, key=lambda key: key not in blamed):
        region, robot = walled[key]
        if len(told) < MOST and (region, robot.radius) not in told:
            text = _goal(world, region, robot, cores[region], proved=key in proved)
            told[region, robot.radius] = Misplacement(text, key in proved, key in blamed)
    return found + list(told.values())


def _needed(formula: f.Formula) -> tuple[f.Formula, ...]:
    """Return operands of which some must be True, at some step, for the formula to be."""
    if isinstance(formula, f.Until):
        return (formula.goal,)
    return formula.operands if isinstance(formula, _NEEDS_OPERANDS) else ()


def _sought(formula: f.Formula, insides: Collection[int]) -> Iterator[int]:
    """Yield the id of each ``inside`` that helps the formula by being True."""
    seen, stack = set(), [formula]
    while stack:
        if (key := id(part := stack.pop())) not in seen:
            seen.add(key)
            if key in insides:
                yield key
            else:
                stack += _needed(part)[::-1]


def _blamed(formula: f.Formula, never: set[int], done: dict[int, set[int]]) -> set[int]:
    """Return those of the ids ``never`` that keep the formula from being True, or none if it still may be."""
    if id(formula) in never:
        return {id(formula)}
    if id(formula) not in done:
        parts = [_blamed(part, never, done) for part in _needed(formula)]
        count = 1 if isinstance(formula, f.Or | f.Sel) else len(parts)
        count = formula.count if isinstance(formula, f.AtLeast) else count
        done[id(formula)] = set().union(*parts) if parts.count(set()) < count else set()
    return done[id(formula)]


def _start(world: World, robot: Robot, anchors: Points) -> Misplacement:
    x, y = robot.position
    where = f"{_sized(robot)} starts at ({x:g}, {y:g}), {free_space.hindrance(world, robot, complex(x, y))}"
    return Misplacement(f"{where}; {_advice(world, robot, [(robot.position,)], anchors)}")


def _goal(world: World, region: str, robot: Robot, core: Sequence[Polygon], *, proved: bool) -> str:
    cause = free_space.hindrance(world, robot, complex(as_points(core[0]).mean()))
    advice = _advice(world, robot, core, np.array([complex(*robot.position)]))
    room = "no room" if proved else "little or no room"
    return f"the goal {region} has {room} for {_sized(robot)}, as it lies {cause}; {advice}"


def _sized(robot: Robot) -> str:
    return f"{robot.name} (radius {robot.radius:g} m)" if robot.radius else robot.name


def _advice(world: World, robot: Robot, area: Sequence[Polygon], anchors: Points) -> str:
    if (place := free_space.nearest_place(world, robot, area, anchors)) is None:
        return "no place with room for it was found"
    away = free_space.distance(np.array([place]), area)[0]
    return f"the nearest place that would do is ({place.real:.2f}, {place.imag:.2f}), {away:.2f} m away"


def _overlaps(world: World) -> list[Misplacement]:
    position = np.array([robot.position for robot in world.robots])
    radius, apart = np.array([robot.radius for robot in world.robots]), position[:, None] - position
    measures = [(np.linalg.norm(apart, axis=2), radius[:, None] + radius, "their radii add up to")]
    if (separation := world.separation) is not None:
        spacing = np.linalg.norm(apart, 1 if separation.norm == "l1" else np.inf, axis=2)
        measures.append((spacing, np.full_like(spacing, separation.distance), "'separation' asks for"))
    texts = {
        (a, b): f"{world.robots[a].name} and {world.robots[b].name} start {gap[a, b]:.3g} m apart, "
        f"and {rule} {need[a, b]:g} m; move one of them"
        for gap, need, rule in measures
        for a, b in np.argwhere(np.triu(gap < need - TOLERANCE, 1))[:MOST]
    }
    return [Misplacement(text) for text in texts.values()][:MOST]


def _speeding(world: World) -> list[Misplacement]:
    found = []
    for robot in world.robots:
        speed = np.linalg.norm(robot.velocity, 2 if robot.norm == "l2" else np.inf)
        if robot.speed is not None and speed > robot.speed + limits.TOLERANCE:
            text = f"{robot.name} starts at {speed:g} m/s, over its limit of {robot.speed:g} m/s"
            found.append(Misplacement(text))
    return found[:MOST]
