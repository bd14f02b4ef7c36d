"""How far it is between the robots' starts and the places of their visits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from tbt_planner.model.robot import Robot
from tbt_planner.routing.geometry import travel_time
from tbt_planner.routing.space.atlas import Atlas, Place
from tbt_planner.routing.tasks.conditions import X, Y
from tbt_planner.routing.tasks.list_scheduling import HERE, OPTIMISM
from tbt_planner.routing.tasks.network import Visit
from tbt_planner.routing.workers import Workers

UNREACHABLE = 1e9

_travel_time = travel_time.py_func  # type: ignore[attr-defined]


class Travel:
    """The distances between places, each from its nearest point to the other's. Robot i starts at place i.

    Attributes:
        places: each visit's place by its number, or ``HERE`` if it reads no position.
        distances: from place to place, as the robots' limits measure them.
        metres: the same as lengths, which is what drains a battery.
    """

    def __init__(self, visits: Sequence[Visit], atlas: Atlas, workers: Workers) -> None:
        self._atlas, robots = atlas, atlas.world.robots
        numbers: dict[tuple[Place, int, str], int] = {}
        self._owners: list[tuple[Robot, Place, int]] = []
        self.places: dict[Visit, int] = {}
        for visit in visits:
            robot = robots[visit.robot]
            if not any(
                kind in (X, Y) for literal in visit.condition.literals for _, kind, _ in literal.terms
            ):
                self.places[visit] = HERE
                continue
            key = (atlas.place(robot, visit.condition), atlas.ground(robot), robot.norm)
            if key not in numbers:
                numbers[key] = len(robots) + len(self._owners)
                self._owners.append((robot, *key[:2]))
            self.places[visit] = numbers[key]
        self.distances = self.metres = self._measure(self._owners, workers)
        if any(robot.energy and not atlas.marches_euclidean(robot) for robot in robots):
            self.metres = self._measure([_euclidean(*owner) for owner in self._owners], workers)

    def _measure(self, owners: list[tuple[Robot, Place, int]], workers: Workers) -> NDArray[np.float32]:
        atlas, robots = self._atlas, self._atlas.world.robots
        cells = [self._around(np.array(robot.position)) for robot in robots]
        cells += [place.cells if len(place.cells) else cells[0] for _, place, _ in owners]
        firsts, all_cells = np.cumsum([0, *map(len, cells[:-1])]), np.concatenate(cells)
        atlas.fields.reserve(len(owners))
        distances = np.zeros((len(cells), len(cells)), np.float32)

        def measure(number: int) -> None:
            slot = atlas.field(*owners[number])
            nearest = np.minimum.reduceat(atlas.fields.stack[slot].take(all_cells), firsts)
            distances[:, len(robots) + number] = np.clip(nearest - atlas.width / 2, 0, UNREACHABLE)

        workers.map(measure, range(len(owners)))
        return distances

    def _around(self, point: NDArray[np.float64]) -> NDArray[np.int64]:
        """Return the cell of a point in the world's coordinates, and its neighbours."""
        atlas = self._atlas
        steps = atlas.width * np.array([(x, y) for x in (0, -1, 1) for y in (0, -1, 1)])
        return atlas.cells(point - atlas.floor.origin + steps)

    def metres_from(self, point: NDArray[np.float64], place: int) -> float:
        """Return the length of the way to a place from any point, which is rather too long than too short."""
        atlas = self._atlas
        slot = atlas.field(*_euclidean(*self._owners[place - len(atlas.world.robots)]))
        around = atlas.fields.stack[slot].take(self._around(point))
        return float(around[0] if around[0] < math.inf else around.min() + atlas.width)

    def target(self, place: int) -> NDArray[np.float64] | None:
        """Return the middle of a visit's place in the world's coordinates, or None if it has none."""
        if place == HERE:
            return None
        targets = self._owners[place - len(self._atlas.world.robots)][1].targets
        return targets.mean(axis=0) + self._atlas.floor.origin if len(targets) else None

    def steps(self, robot: int, distance: float, *, moving: bool = False, stop: bool = True) -> float:
        """Return the steps that a way takes with no traffic, as list scheduling estimates them."""
        limits = self._atlas.limits[robot]
        speed = min(limits.speed, math.sqrt(limits.accel * distance)) * moving
        return float(OPTIMISM * _travel_time(float(distance), speed, limits.speed, limits.accel, stop))


def _euclidean(robot: Robot, place: Place, ground: int) -> tuple[Robot, Place, int]:
    return replace(robot, norm="l2"), place, ground
