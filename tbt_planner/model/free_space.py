"""Where a robot can stand. Both searches split squares, and drop those that are surely blocked throughout."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from tbt_planner.model.arcs import Points, as_points, from_segment
from tbt_planner.model.obstacles import TOLERANCE, encloses, needed, rules_of
from tbt_planner.model.polygon import Polygon
from tbt_planner.model.robot import Robot
from tbt_planner.model.system import Array
from tbt_planner.model.world import World

_QUARTERS = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
_MOST_SQUARES = 5_000
_SPARE = 0.0075
"""A place with this much room still does when it is rounded to centimetres."""

_MOST_LABELLED = 30_000_000

_Test = Callable[[Points], NDArray[np.bool_]]


def room(world: World, robot: Robot, points: Points, cap: float) -> Array:
    """Return the metres that the robot has to spare at each point, from ``-cap`` or less up to ``cap``.

    The robot can stand where that is 0 or more. Where it is -d, it can stand nowhere nearer than d.
    """
    found, need = np.full(len(points), cap), float(needed(np.array(robot.radius)))
    for rule in rules_of(world):
        if rule.robots[robot.index]:
            found = np.minimum(found, rule.obstacles.room(points, cap + need) - need)
    for nx, ny, offset in world.workspace.parts[0] if world.workspace else ():
        found = np.minimum(found, points.real * nx + points.imag * ny - offset - robot.radius + TOLERANCE)
    return found


def hindrance(world: World, robot: Robot, point: complex) -> str:
    """Return in words why the robot cannot stand at the point, such as ``in a blocked cell of the map``."""
    if world.map is not None:
        cell, (rows, columns) = world.map.grid.in_cells(np.array(point)), world.map.grid.blocked.shape
        if not (0 <= cell.real <= columns and 0 <= cell.imag <= rows):
            return "beyond the map's edge"
    points, need = np.array([point]), needed(np.array(robot.radius))
    for obstacles, robots, _ in rules_of(world):
        if robots[robot.index]:
            if (holder := obstacles.holding(points)[0]) >= 0:
                return f"in {obstacles.names[holder]}"
            gap = from_segment(points, obstacles.start, obstacles.move) - obstacles.margins[obstacles.owner]
            if (gap < need).any():
                return f"too near {obstacles.names[obstacles.owner[gap.argmin()]]}"
    return "on or beyond the workspace's edge"


def fits(world: World, robot: Robot, area: Sequence[Polygon]) -> bool | None:
    """Return whether the robot can stand with its centre in the area. None is too close to tell."""
    corners = as_points([corner for part in area for corner in part])
    if (room(world, robot, corners, 0.01) >= 0).any():
        return True
    centres, half = _square_around(corners)
    while 0 < len(centres) <= _MOST_SQUARES and half > TOLERANCE:
        reach = half * 2**0.5
        spare, away = room(world, robot, centres, 2 * reach), distance(centres, area)
        if ((spare >= 0) & (away == 0)).any():
            return True
        centres, half = _split(centres[(spare >= -reach) & (away <= reach)], half)
    return None if len(centres) else False


def nearest_place(world: World, robot: Robot, area: Sequence[Polygon], anchors: Points) -> complex | None:
    """Return the place nearest to the area, within a centimetre or so, where the robot can stand.

    A hollow of the map, such as the inside of a shelf, does not count. Of the map's free parts, only the
    first that holds one of the ``anchors`` does, or else the largest.
    """
    centre, half = _square_around(as_points([corner for part in area for corner in part]))
    outlines = [centre, *(rule.obstacles.start for rule in rules_of(world))]
    outlines += [as_points(world.workspace.vertices)] if world.workspace else []
    margin = max((world.regions[name].margin for name in world.avoid), default=0)
    farthest = np.abs(np.concatenate(outlines) - centre).max() + robot.radius + margin + 1
    connected, around = _free_part(world, robot, anchors), 1.0
    while True:
        place, away = _nearest_within(world, robot, area, connected, centre, half + around)
        if away <= around or around > farthest:
            return place
        around = min(4 * around, away)


def _nearest_within(
    world: World, robot: Robot, area: Sequence[Polygon], connected: _Test, centres: Points, half: float
) -> tuple[complex | None, float]:
    """Return the nearest place in one square, and its distance."""
    best, least = None, np.inf
    while len(centres) and half > _SPARE / 4:
        reach = half * 2**0.5
        spare, away = room(world, robot, centres, 2 * reach + _SPARE) - _SPARE, distance(centres, area)
        counts = connected(centres)
        if (offers := np.where((spare >= 0) & counts, away, np.inf)).min() < least:
            best, least = complex(centres[offers.argmin()]), offers.min()
        hopeful = np.flatnonzero((spare >= -reach) & (away - reach < least) & (counts | (spare < reach)))
        hopeful = hopeful[np.lexsort((away[hopeful], (spare[hopeful] >= 0) & ~counts[hopeful]))]
        centres, half = _split(centres[hopeful[: _MOST_SQUARES // 4]], half)
    return best, least


def distance(points: Points, area: Sequence[Polygon]) -> Array:
    """Return each point's distance from the nearest polygon. A polygon may be a single point."""
    found = np.full(len(points), np.inf)
    for corners in map(as_points, area):
        edges = from_segment(points[:, None], corners, np.roll(corners, -1) - corners).min(axis=1)
        found = np.minimum(found, np.where(encloses(corners, points), 0, edges))
    return found


def _square_around(points: Points) -> tuple[Points, float]:
    low, high = (complex(end(points.real), end(points.imag)) for end in (np.min, np.max))
    return np.array([(low + high) / 2]), max((high - low).real, (high - low).imag, 4 * TOLERANCE) / 2


def _split(centres: Points, half: float) -> tuple[Points, float]:
    return (centres[:, None] + _QUARTERS * (half / 2)).ravel(), half / 2


def _free_part(world: World, robot: Robot, anchors: Points) -> _Test:
    """Return a test for being in the part of the map that counts. It errs towards joining two parts."""
    if world.map is None or (grid := world.map.grid).blocked.size > _MOST_LABELLED:
        return lambda points: np.ones(len(points), bool)
    from scipy import ndimage

    side = 2 * int(max(robot.radius - 2 * TOLERANCE, 0) / 2**0.5 / grid.resolution) + 1  # within the disc
    blocked = ndimage.maximum_filter(np.pad(grid.blocked, 1, constant_values=True), min(side, 201))
    labels = ndimage.label(~blocked)[0]

    def part_of(points: Points) -> NDArray[np.int32]:
        cell = grid.in_cells(points) + (1 + 1j)
        rows, columns = np.clip([cell.imag, cell.real], 0, np.array(labels.shape)[:, None] - 1).astype(int)
        return np.asarray(labels[rows, columns])

    held = [part for part in part_of(anchors) if part]
    chosen = held[0] if held else np.bincount(labels.ravel(), minlength=2)[1:].argmax() + 1
    return lambda points: part_of(points) == chosen
