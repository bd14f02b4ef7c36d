"""What a robot's sensors see that is no obstacle: the walls that the mission knows, and the fleet itself."""

from __future__ import annotations

import cmath
import math
from collections import deque
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from tbt_planner.logic.k3 import Trit
from tbt_planner.model.arcs import Points, from_segment
from tbt_planner.model.grid import Grid
from tbt_planner.model.obstacles import rules_of
from tbt_planner.model.world import World

Flags = NDArray[np.bool_]

CORNERS = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])

HISTORY_SECONDS = 15.0
"""How long the robots' positions are kept. An older stamp is taken to be of another clock."""

_SPACING_SECONDS = 0.1
_MOST_GROWTH = 64
"""The most cells by which a wall is grown."""


class Walls:
    """A world's map, its masks and the regions that it avoids."""

    def __init__(self, world: World, tolerance: float) -> None:
        site = world.map
        self._grids = [] if site is None else [(site.grid, True), *((mask, False) for mask in site.masks)]
        self._grown = [(*_grown(grid, tolerance, closed), closed) for grid, closed in self._grids]
        rules = rules_of(world.with_floor(None, ()))
        self._regions = [rule.obstacles for rule in rules if rule.status is Trit.FALSE]
        self._tolerance = tolerance

    def hold(self, points: Points) -> Flags:
        """Return whether each point is in a blocked cell."""
        held = np.zeros(len(points), dtype=bool)
        for grid, closed in self._grids:
            held |= grid.holds(points, beyond=closed)
        return held

    def near(self, points: Points) -> Flags:
        """Return whether each point is within the tolerance of a wall, or in one."""
        near = np.zeros(len(points), dtype=bool)
        for grid, probes, closed in self._grown:
            near |= grid.holds(points[:, None] + probes, beyond=closed).any(axis=1)
        for regions in self._regions if len(points) else ():
            near |= regions.room(points, self._tolerance + 1) <= self._tolerance
        return near


def _grown(grid: Grid, metres: float, closed: bool) -> tuple[Grid, Points]:
    """Return the grid grown along both axes by whole cells, and the offsets that probe for the rest."""
    cells = min(math.floor(metres / grid.resolution + 1e-6), _MOST_GROWTH)
    rest = min(metres - cells * grid.resolution, grid.resolution)
    probes = CORNERS * cmath.rect(rest, grid.yaw) if rest > 1e-6 else np.zeros(1, complex)
    blocked = np.pad(grid.blocked, cells, constant_values=closed)
    for view in (blocked, blocked.T):
        done = 0
        while done < cells:
            shift = min(done + 1, cells - done)
            view[shift:] |= view[:-shift]
            view[:-shift] |= view[shift:]
            done += shift
    origin = complex(grid.in_world(np.array(-cells * (1 + 1j))))
    return Grid(blocked, (origin.real, origin.imag), grid.yaw, grid.resolution), probes


class Tracks:
    """Where each robot has been lately. One that is not heard stays where it was last."""

    def __init__(self, world: World) -> None:
        self.radii = {robot.name: robot.radius for robot in world.robots}
        self._tracks: dict[str, deque[tuple[float, complex]]] = {robot: deque() for robot in self.radii}

    @property
    def complete(self) -> bool:
        """Whether each robot has had a position."""
        return all(self._tracks.values())

    def add(self, time: float, positions: Mapping[str, complex]) -> None:
        """Note the positions at a time. Times must not fall."""
        for robot, position in positions.items():
            track = self._tracks[robot]
            if len(track) > 1 and track[-1][0] - track[-2][0] < _SPACING_SECONDS:
                track.pop()
            track.append((time, position))
            while track[0][0] < time - HISTORY_SECONDS:
                track.popleft()

    def cover(self, points: Points, start: float, end: float, slack: float) -> Flags:
        """Return whether a robot's disc, grown by ``slack``, was over each point between two times."""
        covered = np.zeros(len(points), dtype=bool)
        if not len(points):
            return covered
        x, y = points.real.copy(), points.imag.copy()
        middle, around = (
            complex(x.max() + x.min(), y.max() + y.min()) / 2,
            math.hypot(np.ptp(x), np.ptp(y)) / 2,
        )
        for robot, radius in self.radii.items():
            path, reach = self._path(robot, start, end), radius + slack
            centre, swept = path[-1], reach + max(abs(point - path[-1]) for point in path)
            if abs(centre - middle) <= around + swept:
                near = np.flatnonzero((np.abs(x - centre.real) <= swept) & (np.abs(y - centre.imag) <= swept))
                corners = np.array([*path, centre])
                gaps = from_segment(points[near, None], corners[:-1], np.diff(corners))
                covered[near] |= gaps.min(axis=1) <= reach
        return covered

    def _path(self, robot: str, start: float, end: float) -> list[complex]:
        """Return the positions from the first at or after ``end`` back to the last at or before ``start``."""
        path: list[complex] = []
        for time, position in reversed(self._tracks[robot]):
            if time >= end:
                path.clear()
            path.append(position)
            if time <= start:
                break
        return path
