"""The robots, their trajectories and the trees' progress, as they will be at a step to come."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from tbt_planner.execution.batteries.manager import BatteryManager, Calls
from tbt_planner.execution.dispatcher import Dispatcher, Motions, Paths
from tbt_planner.execution.progress import Progress
from tbt_planner.execution.replanning.site.holds import Holds
from tbt_planner.execution.replanning.site.needs import Needs
from tbt_planner.execution.replanning.site.request import SiteRequest
from tbt_planner.execution.replanning.site.sampling import is_still, timetable_of
from tbt_planner.execution.trajectory import Trajectory
from tbt_planner.model.timetable import Timetable
from tbt_planner.model.world import World
from tbt_planner.semantics.monitor import Monitor

_FIRST_SECONDS, _LATER_SECONDS = 2.0, 0.1
"""The time for a better plan than the first: before the mission starts, and later for one of least effort."""

_SPARE_STEPS = 3
"""The steps by which a timetable outlasts the last finish, so that a stop which began late still fits."""


class Situation:
    """Gives the present state of a run to the review of the goals, and to the worker.

    A robot that stands is taken to be where it is measured, as two wheels cannot mend a sideways error.
    """

    def __init__(
        self,
        progress: Progress,
        dispatcher: Dispatcher,
        holds: Holds,
        needs: Needs,
        batteries: BatteryManager,
    ) -> None:
        self._batteries = batteries
        self._progress, self._dispatcher, self._holds, self._needs = progress, dispatcher, holds, needs
        mission = progress.mission
        self._quickest = mission.objective == "time" or not mission.capped
        self._indices = {robot.name: robot.index for robot in mission.world.robots}

    @property
    def monitors(self) -> dict[str, Monitor]:
        """The mission's monitor under the empty name, and each task's."""
        return {"": self._progress.monitor, **self._progress.tasks}

    def review(self, world: World, now: float, motions: Motions, signals: Mapping[str, float]) -> Calls:
        """Have the goals and the batteries judged on the trajectories, from the next step on."""
        progress, holds = self._progress, self._holds
        step, paths = progress.monitor.step + 1, self._paths(now, motions, math.inf)
        table = self._timetable(world, paths, step, progress.time_of(step))
        moved, held = self._moved(world, paths, progress.time_of(step), signals), holds.reasons()
        self._needs.review(
            {owner: monitor.remaining() for owner, monitor in self.monitors.items()},
            [*holds.errands(world, paths, now), *self._batteries.formulas()],
            moved,
            table,
            step,
            None if self._quickest else max(progress.monitor.horizon - step, 0),
            [self._indices[robot] for robot in holds.waits],
        )
        return self._batteries.review(
            moved, table, self._needs.needed, [self._indices[robot] for robot in held]
        )

    def request(
        self,
        world: World,
        now: float,
        origin: int,
        motions: Motions,
        signals: Mapping[str, float],
        bridges: Paths,
    ) -> SiteRequest:
        """Return the request for a plan from the step ``origin``. Some robots get there by ``bridges``."""
        progress, holds, needs = self._progress, self._holds, self._needs
        start = now if progress.start_time is None else progress.time_of(origin)
        paths = self._paths(now, motions, math.inf)
        table = self._timetable(world, paths, origin, start)
        for robot in bridges:
            table.finish[self._indices[robot]] = max(table.finish[self._indices[robot]], 1)
        # A robot that may make way at once does so from its row of the timetable.
        pausing = {robot: own for robot, own in motions.items() if table.finish[self._indices[robot]]}
        paths = (
            self._paths(now, pausing, start) | {r: paths[r] for r in motions.keys() - pausing} | dict(bridges)
        )
        monitors = {owner: monitor.copy() for owner, monitor in progress.tasks.items()}
        for step in range(progress.monitor.step + 1, origin):
            sample = progress.sample_of(paths, progress.time_of(step)) | dict(signals)
            for monitor in monitors.values():
                monitor.update(sample)
        later = 0.0 if self._quickest else _LATER_SECONDS
        return SiteRequest(
            monitors={"": progress.forecast(origin, paths, signals), **monitors},
            world=self._moved(world, paths, start, signals),
            timetable=table,
            fixed={self._indices[robot]: why for robot, why in holds.reasons().items()},
            extents={self._indices[robot]: extent for robot, extent in holds.extents.items()},
            errands=(*holds.errands(world, paths, now), *self._batteries.formulas()),
            met=frozenset(key for key in needs.met if needs.finish[min(key[1])] >= origin),
            stuck=dict(needs.stuck),
            split=frozenset(needs.split),
            horizons=self._horizons(origin),
            quickest=self._quickest,
            improving=_FIRST_SECONDS if origin == 0 else later,
        )

    def queued_behind(self, world: World, robots: Collection[str], now: float) -> set[int]:
        """Return the robots that are bound for where one of these stands, and have planned to wait for it."""
        progress, paths = self._progress, self._dispatcher.paths
        return {
            other.index
            for robot in map(world.robot, robots)
            for other in world.robots
            if other is not robot
            and (finish := int(self._needs.finish[other.index])) > progress.monitor.step
            and paths[other.name].at(progress.time_of(finish)).distance(paths[robot.name].at(now))
            < 2 * (robot.radius + other.radius)
        }

    def _paths(self, now: float, motions: Motions, until: float) -> dict[str, Trajectory]:
        """Return the trajectories, with a stand where it is for each robot that is still ``until`` then."""
        paths = dict(self._dispatcher.paths)
        for robot, motion in motions.items():
            if is_still(paths[robot], now, until):
                paths[robot] = Trajectory.ramp(now, motion, 0.0, np.zeros(2))
        return paths | self._holds.places

    def _timetable(self, world: World, paths: Paths, step: int, time: float) -> Timetable:
        finish = (self._needs.finish - step).clip(0)
        table = timetable_of(world, paths, time, int(finish.max()) + _SPARE_STEPS)
        for robot in world.robots:
            path, index = paths[robot.name], robot.index
            if not finish[index] and path.end > time:
                finish[index] = _steps_of_braking(path, time, world.time_step)
        for name in self._holds.reasons():
            ahead = step - self._progress.monitor.step
            finish[self._indices[name]] = max(self._holds.steps_held(name, world) - ahead, 1)
        return replace(table, finish=finish)

    def _moved(self, world: World, paths: Paths, time: float, signals: Mapping[str, float]) -> World:
        own = {name: paths[name] for name in self._indices}
        return self._batteries.adapt(world.moved(self._progress.sample_of(own, time) | dict(signals)))

    def _horizons(self, origin: int) -> tuple[int, ...]:
        """Return the horizon, then a little more time, then all that the mission may take."""
        progress = self._progress
        longest, base = max(progress.longest, origin + 1), max(progress.monitor.horizon, origin)
        if self._quickest:
            return (longest,)
        growth = max(progress.mission.steps // 4, 4)
        return tuple(
            sorted({min(h, longest) for h in (base, base + growth, base + 4 * growth, longest) if h > origin})
        )


def _steps_of_braking(path: Trajectory, time: float, time_step: float) -> int:
    """Return how many steps after that step's time a stop is over. Only a stop has points between steps."""
    steps = (path.times[path.times > time] - time) / time_step
    return math.ceil(steps[np.abs(steps - steps.round()) > 1e-4].max(initial=0.0))
