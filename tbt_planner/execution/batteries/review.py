"""One look at the robots' trajectories: which fall short of battery, and who gets a charger."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from tbt_planner.execution.batteries import errands
from tbt_planner.execution.batteries.battery import Battery
from tbt_planner.model.energy import Errand
from tbt_planner.model.forecast import forecast, plugged_in
from tbt_planner.model.timetable import Timetable
from tbt_planner.model.ways import Ways
from tbt_planner.model.world import World

_HYSTERESIS = 0.015
"""By how much more than when it was made a plan must lack of its caution, before it is made again."""

_RELIEF = 0.88
"""Stops that were planned for a drain are planned again once the drain to fear is down to this share."""

_ROUNDING, _NEARLY = 0.002, 0.03
_SURPLUS_SECONDS = 10.0
"""A robot that has charged enough is planned again if it would stand in the charger for longer than this."""


@dataclass
class Calls:
    """What the batteries ask of the replan policy. Robots are given by their indices.

    Attributes:
        wished: those that should get a new route.
        short: those whose routes must not stay.
        released: those that need their place in a charger no longer.
        turned_back: those of them that are still on their way there.
    """

    wished: set[int] = field(default_factory=set)
    short: set[int] = field(default_factory=set)
    released: set[int] = field(default_factory=set)
    turned_back: set[int] = field(default_factory=set)

    def release(self, battery: Battery) -> None:
        """Note that a robot's errand is over."""
        battery.errand = None
        self.released.add(battery.robot.index)
        if battery.charger is None:
            self.turned_back.add(battery.robot.index)


class Review:
    """Judges a timetable in the world with the learnt drains, and adds what it finds to ``calls``."""

    def __init__(self, world: World, ways: Ways, table: Timetable, calls: Calls, now: float) -> None:
        self._world, self._ways, self._table, self._calls, self._now = world, ways, table, calls, now
        self._levels = forecast(world, table.position, table.velocity)
        self._all_plugs = plugs = plugged_in(world, table.position, table.velocity)
        self._plugs = [own[: max(end, 0)] for own, end in zip(plugs, table.finish.tolist(), strict=True)]

    def follow_errand(self, battery: Battery, *, is_working: bool) -> None:
        """End an errand that is done. A stop that has begun becomes one, so that no replan cuts it short."""
        index, errand, fill = battery.robot.index, battery.errand, battery.energy.caution.fill
        is_plugged = self._plugs[index] >= 0
        stay = int(np.argmin(np.append(is_plugged, False))) if battery.charger else 0
        battery.stays = not battery.leaving and bool((self._all_plugs[index, :3] >= 0).all())
        if errand is None:
            battery.has_begun = False
            fills = battery.level + _NEARLY < fill <= self._levels[index, stay] + _NEARLY
            if is_working and battery.charger and fills:
                battery.errand, battery.is_optional = Errand(battery.charger, fill), False
                battery.has_begun = True
        elif battery.level >= errand.level - _ROUNDING:
            battery.errand, battery.refused_at, battery.stays = None, -math.inf, False
            if not is_working:
                self._calls.release(battery)
                crowded = len(self._world.robots) > len(self._world.chargers)
                battery.leaving = (errand.charger, self._now) if crowded else None
            elif stay * self._world.time_step > _SURPLUS_SECONDS:
                self._calls.wished.add(index)
        elif is_working and not is_plugged.any():
            battery.errand = None

    def judge(self, battery: Battery, *, may_replan: bool) -> None:
        """Note the level at the end of a robot's plan, and call for a new one if that lacks too much."""
        table, robot = self._table, self._world.robots[battery.robot.index]
        assert robot.energy is not None
        moving = np.flatnonzero(table.velocity[robot.index].any(axis=1))
        end = min(max(int(table.finish[robot.index]), int(moving.max(initial=-1)) + 1), table.steps)
        levels, caution = self._levels[robot.index, : end + 1], robot.energy.caution
        battery.forecast = float(levels[-1].clip(0.0))
        if not may_replan:
            return
        back = self._ways.way_back(robot, table.position[robot.index, end]) if self._world.chargers else 0.0
        left = levels[-1] - battery.drain(back) - caution.spare * bool(len(moving))
        lack = max(caution.floor - min(levels.min(), left), 0.0)
        feared = caution.stretch * battery.drain(1.0)
        if battery.accepted is None:
            battery.accepted, battery.feared = lack, feared
        is_relieved = not caution.fill and feared < _RELIEF * battery.feared and (np.diff(levels) > 0).any()
        if len(moving) and levels.min() < robot.energy.least - _ROUNDING - 2 * battery.estimator.error:
            self._calls.short.add(robot.index)
        elif is_relieved or (self._world.chargers and lack > battery.accepted + _HYSTERESIS):
            self._calls.wished.add(robot.index)

    def hand_out(
        self, everyone: list[Battery], idle: list[Battery], working: Collection[Battery]
    ) -> list[str]:
        """Send ``idle`` robots to chargers and out of them. Return the chargers that are still free."""
        names, calls = list(self._world.chargers), self._calls
        plugs = (own for index, own in enumerate(self._plugs) if index not in calls.released)
        taken = {names[plug] for own in plugs for plug in np.unique(own[own >= 0]).tolist()}
        free = [name for name in names if name not in taken | _errands_of(everyone)]
        queueing = (self._plugs[battery.robot.index] for battery in everyone if battery not in idle)
        claimed = {names[plug] for own in queueing for plug in np.unique(own[own >= 0]).tolist()}
        for battery in errands.assign(self._world, self._ways, idle, free, claimed, self._now):
            calls.release(battery)
        is_tight = any(b.slack < b.energy.caution.spare + errands.LEAST_GAIN for b in working)
        wanted = set(names) if is_tight else _errands_of(everyone)
        for battery in idle:
            if battery.errand:
                if names.index(battery.errand.charger) not in self._plugs[battery.robot.index]:
                    calls.wished.add(battery.robot.index)
            elif battery.charger in wanted and not (battery.leaving or battery in working):
                battery.leaving = battery.charger, self._now
        return free


def _errands_of(batteries: list[Battery]) -> set[str]:
    return {battery.errand.charger for battery in batteries if battery.errand}
