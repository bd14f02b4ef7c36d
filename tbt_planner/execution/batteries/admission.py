"""Whether a robot's battery suffices for a task, before the task is given to it."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

from tbt_planner.execution.batteries.battery import Battery
from tbt_planner.execution.batteries.errands import LEAST_GAIN
from tbt_planner.execution.batteries.task_size import size_of
from tbt_planner.logic.formula import Formula
from tbt_planner.model.energy import percent
from tbt_planner.model.forecast import below
from tbt_planner.model.system import Array
from tbt_planner.model.ways import Ways
from tbt_planner.model.world import World

_EARLY = 0.25
"""Between tasks, a robot takes a free charger once it is down to this share of its useful range."""

_SPARE, _MOST_TASKS = 0.015, 256
_SURELY = 0.8
"""A task is refused for good only if this share of its estimated drain is too much."""


class _Tour(NamedTuple):
    """A task's first place, its metres from there on and back to a charger, and its seconds of standing.

    ``farthest`` is the most metres from one of its places to a charger.
    """

    task: Formula
    first: Array | None
    metres: float
    seconds: float
    farthest: float


class Admission:
    """Measures each task once for each robot."""

    def __init__(self, world: World, ways: Ways) -> None:
        self._world, self._ways = world, ways
        self._tours: dict[tuple[int, int], _Tour] = {}

    def refusal(self, battery: Battery, task: Formula, *, has_free_charger: bool) -> str | None:
        """Return why a robot should charge first, or None. A full one takes any task, with stops in it."""
        world, caution, level = self._world, battery.energy.caution, battery.level
        need, name = self._need(battery, task), battery.robot.name
        if not world.chargers:
            return self._too_much(battery, need)
        if battery.errand and not battery.is_optional:
            return f"{name} has {percent(level)}, and charges to {percent(battery.errand.level)} first"
        kept, need = caution.floor + caution.spare + _SPARE, caution.stretch * need
        if has_free_charger and len(world.robots) > len(world.chargers):
            kept += _EARLY * max(caution.fill - kept - need, 0.0)
        if level - need >= kept or level > caution.fill - LEAST_GAIN:
            return None
        return (
            f"{name} has {percent(level)}, and charges first: the task and the way to a charger take "
            f"{percent(need)}, and it keeps {percent(kept)}"
        )

    def never(self, battery: Battery, task: Formula) -> str | None:
        """Return why no charging would let a robot do a task, or None."""
        if not self._world.chargers:
            return self._too_much(battery, _SURELY * self._need(battery, task)) and self._too_much(
                battery, self._need(battery, task)
            )
        metres = self._tour(battery, task).farthest
        if 1 - _SURELY * (need := battery.drain(2 * metres)) >= battery.energy.least:
            return None
        return (
            f"the task leads {battery.robot.name} {metres:.1f} m from any charger; the way there and back "
            f"takes {percent(need)}, which leaves even a full battery {below(battery.robot)}"
        )

    def _too_much(self, battery: Battery, need: float) -> str | None:
        if battery.level - need >= battery.energy.least:
            return None
        return (
            f"{battery.robot.name} has {percent(battery.level)}, and the task takes {percent(need)}, "
            f"which leaves it {below(battery.robot)}; the mission has no charger"
        )

    def _need(self, battery: Battery, task: Formula) -> float:
        tour = self._tour(battery, task)
        first = battery.way_back if tour.first is None else self._ways.between(battery.position, tour.first)
        return battery.drain(first + tour.metres, tour.seconds)

    def _tour(self, battery: Battery, task: Formula) -> _Tour:
        if (key := (id(task), battery.robot.index)) not in self._tours:
            if len(self._tours) >= _MOST_TASKS:
                self._tours.clear()
            places, steps = size_of(task, battery.robot)
            backs = [self._ways.way_back(battery.robot, place) for place in places if self._world.chargers]
            metres = sum(self._ways.between(one, other) for one, other in pairwise(places)) + sum(backs[-1:])
            first, seconds = next(iter(places), None), steps * self._world.time_step
            self._tours[key] = _Tour(task, first, metres, seconds, max(backs, default=0.0))
        return self._tours[key]
