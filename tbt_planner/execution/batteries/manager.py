"""The fleet's batteries in a live run: the world to plan in, and whom to plan again."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from tbt_planner.execution.batteries import errands
from tbt_planner.execution.batteries.admission import Admission
from tbt_planner.execution.batteries.battery import Battery
from tbt_planner.execution.batteries.caution import learnt
from tbt_planner.execution.batteries.review import Calls, Review
from tbt_planner.execution.options import Options
from tbt_planner.execution.progress import Progress
from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit
from tbt_planner.mission.mission import Mission
from tbt_planner.model.energy import percent
from tbt_planner.model.robot import Robot
from tbt_planner.model.timetable import Timetable
from tbt_planner.model.ways import Ways
from tbt_planner.model.world import World
from tbt_planner.semantics.monitor import Monitor
from tbt_planner.semantics.node import Node
from tbt_planner.semantics.nodes import Charge
from tbt_planner.semantics.reserve import RESERVE

__all__ = ["BatteryManager", "Calls"]

_CHANGE, _LONGEST_PAUSE = 0.002, 4
"""The plans are judged when a level may have changed by so much, and after so many steps at the latest."""


class BatteryManager:
    """Follows the batteries of the robots that have ``energy``. With none, it does nothing."""

    def __init__(self, mission: Mission, options: Options) -> None:
        self._world, self._options, self._ways = mission.world, options, Ways(mission.world)
        self._batteries = {robot.index: Battery.of(robot) for robot in mission.world.robots if robot.energy}
        self._read = {name for node in mission.tree.every() for name in f.signals_of(node.reads)}
        self._has_rounds = _has_unknown_future(mission.tree)
        self._is_shift = mission.accepts_tasks or self._has_rounds
        self._step, self._due = -1, 0
        self._free: list[str] = []
        self._asked: dict[int, tuple[int, int]] = {}
        self._admission = Admission(mission.world, self._ways)

    @property
    def _now(self) -> float:
        return max(self._step, 0) * self._world.time_step

    def observe(self, progress: Progress, readings: Mapping[str, float], world: World) -> None:
        """Take the newest step, the batteries' readings by their robots' names, and the present world."""
        step, sample = progress.monitor.step, progress.sample
        if world.map is not self._world.map:
            self._world, self._ways = world, Ways(world)
            self._admission = Admission(world, self._ways)
        seconds, self._step = (step - self._step) * world.time_step * (self._step >= 0), step
        for battery in self._batteries.values():
            taken = {b.charger for b in self._batteries.values() if b.charger and b is not battery}
            battery.observe(sample, readings.get(battery.robot.name, math.nan), seconds, self._world, taken)
            if step >= self._due:
                self._learn(battery)

    def _learn(self, battery: Battery) -> None:
        assert battery.robot.energy is not None
        world, estimator = self._world, battery.estimator
        battery.energy = learnt(
            battery.robot.energy, estimator, world, self._options, is_shift=self._is_shift
        )
        battery.way_back = self._ways.way_back(battery.robot, battery.position) if world.chargers else 0.0

    def adapt(self, world: World) -> World:
        """Return a world, whose robots have been moved on a little, with what is known of their batteries."""
        if not self._batteries:
            return world
        return world.with_robots(self._adapted(robot) for robot in world.robots)

    def _adapted(self, robot: Robot) -> Robot:
        """A robot that has lost its reserve can still be sent to a charger."""
        if (battery := self._batteries.get(robot.index)) is None:
            return robot
        level = robot.battery
        if math.isnan(battery.level):
            battery.position = np.array(robot.position)
            self._learn(battery)
        elif level is not None or robot.battery_signal not in self._read:  # or else the tree waits for it
            level = battery.level - battery.energy.per_metre * math.dist(robot.position, battery.position)
        energy = replace(battery.energy, errand=battery.errand)
        if not self._has_rounds:  # a robot queues between its tasks, and takes none without enough for that
            energy = replace(energy, caution=replace(energy.caution, spare=0.0))
        spent = level is None or level - battery.drain(1.2 * battery.way_back + 1) < energy.least
        if spent and (level is None or self._world.chargers):
            energy = replace(energy, reserve=None)
        return replace(robot, battery=None if level is None else max(level, 0.0), energy=energy)

    def formulas(self) -> list[f.Formula]:
        """Return what the robots that are to leave a charger must make True."""
        found = (errands.way_out(self._world, battery, self._now) for battery in self._batteries.values())
        return [formula for formula in found if formula is not None]

    def review(self, world: World, table: Timetable, busy: Collection[int], held: Collection[int]) -> Calls:
        """Judge the robots' trajectories in the adapted world, and hand out the chargers.

        Args:
            world: as ``adapt`` has returned it.
            table: the trajectories from the next step on.
            busy: the robots that have work.
            held: those that cannot be moved for now.
        """
        calls, now = Calls(), self._now
        known = [b for i, b in self._batteries.items() if world.robots[i].battery is not None]
        known = [battery for battery in known if not math.isnan(battery.level)]
        working = [b for b in known if b.robot.index in held or (b.robot.index in busy and not b.leaving)]
        for battery in working:
            battery.idle_since = now
            if battery.errand and battery.is_optional:
                calls.release(battery)
        if self._step < self._due or not known:
            return calls
        fastest = max(battery.drain(battery.robot.speed or 1.0) for battery in known) * world.time_step
        self._due = self._step + int(np.clip(_CHANGE / (fastest or _CHANGE), 1, _LONGEST_PAUSE))
        review = Review(world, self._ways, table, calls, now)
        # A robot whose work has no plan may be blocked for hours, so it charges as one with no work does.
        under_way = [b for b in working if b.robot.index in held or table.finish[b.robot.index] > 0]
        for battery in known:
            review.follow_errand(battery, is_working=battery in under_way)
            review.judge(battery, may_replan=battery in under_way and battery.robot.index not in held)
        if world.chargers:
            self._free = review.hand_out(known, [b for b in known if b not in under_way], working)
        return self._paced(calls)

    def _paced(self, calls: Calls) -> Calls:
        """Repeat a call that has brought no plan after longer and longer pauses, and then as a demand."""
        called = calls.wished | calls.short
        self._asked = {robot: asked for robot, asked in self._asked.items() if robot in called}
        for robot in called:
            due, count = self._asked.get(robot, (0, 0))
            if self._step < due:
                calls.wished.discard(robot)
                calls.short.discard(robot)
                continue
            self._asked[robot] = self._step + _LONGEST_PAUSE * 2 ** min(count, 3), count + 1
            if count >= 2 and self._batteries[robot].errand:
                calls.short.add(robot)
        return calls

    def planned(self, robots: Iterable[int]) -> None:
        """Note that these robots have got new routes. What those lack of the caution, no plan can have."""
        for robot in self._batteries.keys() & robots:
            self._batteries[robot].accepted = None

    def goes_on(self, monitor: Monitor) -> bool:
        """Whether a mission with a charger has failed only by its reserve. To stop would charge nobody."""
        if not (self._world.chargers and RESERVE in self._world.guards):
            return False
        others = (node for node in monitor.nodes() if node.parent == 0 and node.kind != RESERVE)
        return all(node.status is not Trit.FALSE for node in others)

    def forecasts(self) -> dict[str, float]:
        """Return each robot's level at the end of its plan."""
        return {battery.robot.name: battery.forecast for battery in self._batteries.values()}

    def states(self) -> dict[str, tuple[str, str]]:
        """Return the state and the reason of each robot that charges, or is on its way to."""
        states = {}
        for battery in self._batteries.values():
            errand, name = battery.errand, battery.robot.name
            goal = f" to {percent(errand.level)}" if errand else ""
            if battery.charger and (errand or battery.stays):
                states[name] = ("charging", f"at {battery.charger}{goal}")
            elif errand:
                states[name] = (
                    "driving",
                    f"to charge at {errand.charger}, with {percent(battery.level)} left",
                )
        return states

    def refusal(self, robot: str, formula: f.Formula) -> str | None:
        """Return why a robot should charge before it takes a task, or None. It is then sent to."""
        if (battery := self._known(robot)) is None:
            return None
        reason = self._admission.refusal(battery, formula, has_free_charger=bool(self._free))
        battery.refused_at = self._now if reason else battery.refused_at
        return reason

    def never(self, robot: str, formula: f.Formula) -> str | None:
        """Return why no charging would let a robot do a task, or None."""
        battery = self._known(robot)
        return None if battery is None else self._admission.never(battery, formula)

    def _known(self, robot: str) -> Battery | None:
        battery = self._batteries.get(self._world.robot(robot).index)
        return None if battery is None or math.isnan(battery.level) else battery


def _has_unknown_future(tree: Node) -> bool:
    """Whether live plans see only a part of the work. The leaf ``charge`` alone does not make a shift."""
    return any(node.is_open and not isinstance(node, Charge) for node in tree.every())
