"""Plain facts of the map and the start that lie behind a conflict."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import evaluate
from tbt_planner.logic.k3 import Trit
from tbt_planner.mission.mission import Mission
from tbt_planner.model import polygon
from tbt_planner.model.polygon import Point, Polygon
from tbt_planner.model.region import Region
from tbt_planner.model.world import World
from tbt_planner.planning.explain.parts import Part, formula_of, goals_of


@dataclass(frozen=True)
class Cause:
    """A fact that no amount of time changes, with the region or the robot that could be moved to end it."""

    text: str
    region: str | None = None
    robot: str | None = None


def causes_of(mission: Mission, conflict: Sequence[Part], *, mid_run: bool) -> list[Cause]:
    """Return the facts about the conflict's own parts."""
    world = mission.world
    found = [
        cause for part in conflict for cause in _at_the_start(world, part, "is" if mid_run else "starts")
    ]
    obstacles = [world.region(part.names[0]) for part in conflict if part.kind == "obstacle"]
    workspace = world.workspace if any(part.kind == "workspace" for part in conflict) else None
    goals = list(dict.fromkeys(goal for part in conflict for goal in goals_of(mission, part)))
    for name in dict.fromkeys(name for name, _ in goals):
        found += _out_of_reach(world.region(name), obstacles, workspace)
    for part in conflict:
        if part.kind == "separation":
            found += _crowded(world, part.names, goals)
    return found


def readings_of(mission: Mission, conflict: Sequence[Part]) -> dict[str, float]:
    """Return the outside signals that the conflict's nodes read, with their values."""
    read = {name for part in conflict if part.in_tree for name in f.signals_of(formula_of(mission, part))}
    signals = mission.world.problem_of(f.TRUE, 1).signals
    return {name: float(value) for name, value in signals.items() if name in read}


def _at_the_start(world: World, part: Part, verb: str) -> Iterator[Cause]:
    if part.kind == "separation" and world.separation is not None:
        one, other = map(world.robot, part.names)
        apart, least = _distance(world, one.position, other.position), world.separation.distance
        if apart < least:
            text = f"{one.name} {verb} {apart:.3g} m from {other.name}, and the separation is {least:g} m"
            yield Cause(text, robot=other.name)
    for robot in world.robots:
        where = f"{robot.name} {verb} at ({robot.position[0]:.6g}, {robot.position[1]:.6g}),"
        if part.kind == "obstacle":
            region = world.region(part.names[0])
            if _value(region, robot.position) is not Trit.FALSE:
                within = _value(_bare(region), robot.position) is Trit.TRUE
                yield Cause(
                    f"{where} inside {'' if within else 'the margin of '}{region.name}", robot=robot.name
                )
        elif part.kind == "workspace" and world.workspace is not None:
            if _value(world.workspace, robot.position) is not Trit.TRUE:
                yield Cause(f"{where} outside the workspace", robot=robot.name)
        elif part.kind == "speed" and part.names == (robot.name,):
            speed = max(map(abs, robot.velocity))
            if robot.speed is not None and speed > robot.speed:
                yield Cause(f"{robot.name} {verb} at {speed:.3g} m/s, over its limit of {robot.speed:g} m/s")


def _out_of_reach(goal: Region, obstacles: Sequence[Region], workspace: Region | None) -> Iterator[Cause]:
    core = goal.core()
    names = " and ".join(obstacle.name for obstacle in obstacles)
    if not core:
        yield Cause(f"the margin of {goal.margin:g} m leaves {goal.name} no inside")
    elif any(obstacle.name == goal.name for obstacle in obstacles):
        yield Cause(f"{goal.name} is both a goal and an obstacle")
    elif not _outside(_bare(goal).grown(), map(_bare, obstacles)):
        yield Cause(f"{goal.name} lies inside {names}", region=goal.name)
    elif not (free := _outside(core, obstacles)):
        yield Cause(f"all that counts as inside {goal.name} lies in {names}, with margins", region=goal.name)
    elif workspace is not None and not any(polygon.clip(piece, workspace.parts[0]) for piece in free):
        what = f"what is clear of {names} in {goal.name}" if obstacles else goal.name
        yield Cause(f"{what} lies outside the workspace", region=goal.name)


def _crowded(world: World, pair: Sequence[str], goals: Sequence[tuple[str, str]]) -> Iterator[Cause]:
    """Name two robots' goals that have no two points far enough apart. The farthest points are corners."""
    assert world.separation is not None
    for one, other in itertools.product(*([name for name, robot in goals if robot == who] for who in pair)):
        corners = ([p for piece in world.region(name).core() for p in piece] for name in (one, other))
        room = max((_distance(world, a, b) for a, b in itertools.product(*corners)), default=math.inf)
        if room < world.separation.distance:
            place = f"both sent to {one}" if one == other else f"sent to {one} and {other}"
            yield Cause(
                f"{pair[0]} and {pair[1]} are {place} at once, where they can be at most {room:.3g} m apart, "
                f"and the separation is {world.separation.distance:g} m"
            )


def _outside(pieces: list[Polygon], obstacles: Iterable[Region]) -> list[Polygon]:
    """Return what is left of convex pieces beyond the obstacles and their margins."""
    for obstacle in obstacles:
        for part in obstacle.parts:
            sides = polygon.moved(part, -obstacle.margin)
            pieces = [rest for piece in pieces for rest in polygon.subtract(piece, sides) if rest]
    return pieces


def _bare(region: Region) -> Region:
    return Region(region.name, region.vertices)


def _value(region: Region, point: Point) -> Trit:
    return evaluate(region.contains("x", "y"), {"x": [point[0]], "y": [point[1]]})


def _distance(world: World, one: Point, other: Point) -> float:
    assert world.separation is not None
    offsets = (abs(one[0] - other[0]), abs(one[1] - other[1]))
    return sum(offsets) if world.separation.norm == "l1" else max(offsets)
