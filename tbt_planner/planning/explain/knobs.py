"""The changes to a mission that could end a conflict, each in notches from small to large."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from tbt_planner.logic import formula as f
from tbt_planner.logic.text import is_set
from tbt_planner.mission.mission import Mission
from tbt_planner.model.region import Region
from tbt_planner.planning.explain.causes import Cause, readings_of
from tbt_planner.planning.explain.parts import Part, changed_at, goals_of, nodes_at
from tbt_planner.semantics.node import Node
from tbt_planner.semantics.nodes import Timeout

STEPS = "steps"
ACCELERATION = "acceleration"

_MOST_STEPS = 1000
_CENTIMETRE = 0.01
_DIRECTIONS = {"+x": (1, 0), "-x": (-1, 0), "+y": (0, 1), "-y": (0, -1)}


@dataclass(frozen=True)
class Knob:
    """One setting, which turns by 1 to ``most`` notches.

    Attributes:
        name: knobs with one name are alternatives, of which only the nearest is told.
        notch: one notch as a share of the setting's present size, by which changes are compared.
        turn: from a number of notches to the changed mission and the words for that change.
        once: a later conflict may not turn it again, since that would undo the change or falsify its words.
    """

    name: str
    most: int
    notch: float
    turn: Callable[[int], tuple[Mission, str]]
    once: bool = False


def knobs_for(
    mission: Mission, conflict: Sequence[Part], causes: Sequence[Cause], mid_run: bool
) -> list[Knob]:
    """Return the settings that bear on a conflict. Time and acceleration cannot undo a cause."""
    world = mission.world
    knobs = [] if causes else [_steps(mission, mid_run), _acceleration(mission)]
    regions = [name for part in conflict for name, _ in goals_of(mission, part)]
    for part in conflict:
        if part.in_tree and not causes:
            knobs += _durations(mission, part, mid_run)
        elif part.kind == "obstacle":
            regions += part.names
        elif part.kind == "speed":
            knobs.append(_speed(mission, part.names[0]))
    if any(part.kind == "separation" for part in conflict):
        knobs.append(_separation(mission))
    knobs += [
        _margin(mission, world.region(name)) for name in dict.fromkeys(regions) if world.region(name).margin
    ]
    readings = readings_of(mission, conflict)
    knobs += [_battery(mission, robot.name) for robot in world.robots if robot.battery_signal in readings]
    knobs += [knob for name in world.signals if name in readings for knob in _signal(mission, name)]
    for cause in causes:
        if cause.region is not None:
            knobs += [_moved_region(mission, world.region(cause.region), way) for way in _DIRECTIONS]
        if cause.robot is not None:
            knobs += [_moved_robot(mission, cause.robot, way) for way in _DIRECTIONS]
    return knobs


def _steps(mission: Mission, mid_run: bool) -> Knob:
    def turn(more: int) -> tuple[Mission, str]:
        steps = mission.steps + more
        return replace(mission, steps=steps), f"{steps} steps{' from here' * mid_run}"

    return Knob(STEPS, min(7 * mission.steps + 50, _MOST_STEPS - mission.steps), 1 / mission.steps, turn)


def _acceleration(mission: Mission) -> Knob:
    lowest = min(robot.accel for robot in mission.world.robots)

    def change(accel: float) -> Mission:
        robots = tuple(replace(robot, accel=max(robot.accel, accel)) for robot in mission.world.robots)
        return _with_world(mission, robots=robots)

    return _number(ACCELERATION, lowest, change, "an acceleration limit of {} m/s²", sign=1)


def _speed(mission: Mission, name: str) -> Knob:
    speed = mission.world.robot(name).speed or _CENTIMETRE
    words = f"a speed limit of {{}} m/s for {name}"
    return _number(
        f"speed {name}", speed, lambda value: _with_robot(mission, name, speed=value), words, sign=1
    )


def _separation(mission: Mission) -> Knob:
    separation = mission.world.separation
    assert separation is not None

    def change(distance: float) -> Mission:
        return _with_world(mission, separation=replace(separation, distance=distance))

    return _number("separation", separation.distance, change, "a separation of {} m", sign=-1)


def _margin(mission: Mission, region: Region) -> Knob:
    def change(margin: float) -> Mission:
        return _with_region(mission, replace(region, margin=margin))

    return _number(
        f"margin {region.name}", region.margin, change, f"a margin of {{}} m for {region.name}", sign=-1
    )


def _battery(mission: Mission, name: str) -> Knob:
    percent = math.floor(100 * (mission.world.robot(name).battery or 0.0))

    def turn(more: int) -> tuple[Mission, str]:
        level = percent + more
        return _with_robot(mission, name, battery=level / 100), f"a battery level of {level}% for {name}"

    return Knob(f"battery {name}", 100 - percent, 0.01, turn)


def _signal(mission: Mission, name: str) -> Iterator[Knob]:
    """Yield a knob of one notch for each side of each threshold that the tree sets on an outside signal."""
    present = mission.world.signals[name]
    values: set[float] = set()
    for piece in (piece for node in mission.tree.every() for piece in node.leaf.walk()):
        if piece == is_set(name):
            values |= {0.0, 1.0}
        elif isinstance(piece, f.Predicate) and [signal for signal, _ in piece.terms] == [name]:
            weight = piece.terms[0][1]
            beyond = piece.margin or 0.01 * (abs(piece.bound) or abs(weight))
            values |= {(piece.bound + piece.margin) / weight, (piece.bound - beyond) / weight}

    def knob(value: float) -> Knob:
        changed = _with_world(mission, signals={**mission.world.signals, name: value})
        share = 1.0 if math.isnan(present) else abs(value - present) / max(abs(value), abs(present))
        return Knob(f"signal {name}", 1, share, lambda _: (changed, f"{name} at {value:.10g}"), once=True)

    yield from map(knob, sorted({float(f"{value:.10g}") + 0.0 for value in values} - {present}))


def _durations(mission: Mission, part: Part, mid_run: bool) -> Iterator[Knob]:
    node = nodes_at(mission.tree, part.path)[0]
    leaf = node.leaf

    def knob(key: str, steps: int, sign: int, change: Callable[[Any, int], Node]) -> Knob:
        def turn(notches: int) -> tuple[Mission, str]:
            value = steps + sign * notches
            amount = f"{notches} step{'s' * (notches > 1)} {'more' if sign > 0 else 'fewer'}"
            words = f"{amount} for the '{key}' of {part.label}" + ("" if mid_run else f" ({value} in all)")
            tree = changed_at(mission.tree, part.path, lambda copy: change(copy, value))
            return replace(mission, tree=tree), words

        most = mission.steps - steps if sign > 0 else steps
        return Knob(f"{key} {part.path}", most, 1 / max(steps, 1), turn, once=True)

    if isinstance(node, Timeout):
        yield knob("timeout", node.count, 1, lambda copy, count: replace(copy, count=count))
    if node.children or not isinstance(leaf, f.Eventually):
        return
    if leaf.end is not None and leaf.begin == 0:
        key = "within" if node.kind == "reach" else "deadline"
        yield knob(key, leaf.end, 1, lambda copy, end: replace(copy, leaf=replace(copy.leaf, end=end)))
    if isinstance(stay := leaf.child, f.Always) and stay.end is not None and stay.begin == 0:
        yield knob("hold", stay.end, -1, _with_hold)


def _with_hold(node: Node, steps: int) -> Node:
    return replace(node, leaf=node.leaf.map(lambda stay: f.with_fields(stay, end=steps)))


def _moved_region(mission: Mission, region: Region, way: str) -> Knob:
    def turn(notches: int) -> tuple[Mission, str]:
        vertices = tuple(_shifted(point, way, notches) for point in region.vertices)
        words = f"{region.name} moved by {notches * _CENTIMETRE:g} m in {way}"
        return _with_region(mission, replace(region, vertices=vertices)), words

    return Knob(f"place of {region.name}", 2**15, _CENTIMETRE, turn, once=True)


def _moved_robot(mission: Mission, name: str, way: str) -> Knob:
    def turn(notches: int) -> tuple[Mission, str]:
        x, y = _shifted(mission.world.robot(name).position, way, notches)
        return _with_robot(mission, name, position=(x, y)), f"{name} starting at ({x:.10g}, {y:.10g})"

    return Knob(f"start of {name}", 2**15, _CENTIMETRE, turn)


def _shifted(point: tuple[float, float], way: str, notches: int) -> tuple[float, float]:
    x, y = (value + sign * notches * _CENTIMETRE for value, sign in zip(point, _DIRECTIONS[way], strict=True))
    return round(x, 9), round(y, 9)


def _number(name: str, value: float, change: Callable[[float], Mission], words: str, *, sign: int) -> Knob:
    """Return a knob that turns a positive number in its second digit: down to 0, or up a hundredfold."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    units = math.floor(value / unit + 1e-9) if sign > 0 else math.ceil(value / unit - 1e-9)

    def turn(notches: int) -> tuple[Mission, str]:
        written = f"{(units + sign * notches) * unit:.6g}"
        return change(float(written)), words.replace("{}", written, 1)

    return Knob(name, 99 * units if sign > 0 else units, 1 / units, turn)


def _with_world(mission: Mission, **changes: Any) -> Mission:
    return replace(mission, world=replace(mission.world, **changes))


def _with_robot(mission: Mission, name: str, **changes: Any) -> Mission:
    robots = tuple(replace(r, **changes) if r.name == name else r for r in mission.world.robots)
    return _with_world(mission, robots=robots)


def _with_region(mission: Mission, region: Region) -> Mission:
    """Return the mission with a changed region, in its world and in its tree's formulas."""
    changed = _with_world(mission, regions={**mission.world.regions, region.name: region})
    robots = [robot.name for robot in mission.world.robots]
    swaps = {mission.world.inside(region.name, r): changed.world.inside(region.name, r) for r in robots}

    def swapped(node: Node) -> Node:
        return replace(node, leaf=f.rewrite(node.leaf, lambda piece: swaps.get(piece, piece)))

    return replace(changed, tree=mission.tree.rewritten(swapped))
