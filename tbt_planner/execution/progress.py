"""How far a mission has come: its monitor, placed in time."""

import math
from collections.abc import Iterable, Mapping

from tbt_planner.execution.inputs.readings import signals_at
from tbt_planner.execution.trajectory import INSTANT, Motion, Trajectory
from tbt_planner.logic.k3 import Trit
from tbt_planner.mission.mission import Mission
from tbt_planner.semantics.monitor import Monitor

_MAX_CATCH_UP = 1000
"""The most steps that are sampled after a jump of the clock."""

_HEARTBEAT_SECONDS = 0.5
"""The longest time between two heartbeats."""


class Progress:
    """The steps of one mission, and what was seen at them.

    Attributes:
        monitor: the statuses, and the horizon.
        tasks: by id, the monitor of each running task. It has no guards, and counts steps from its own start.
        start_time: the time of step 0, or None before the mission has started.
        unseen: the number of steps at which a robot was not seen. The horizon and its limit wait for those.
        first_seen: each robot's motion when it was first sampled.
        last_seen: the same when it was last sampled.
        sample: the last sample.
        given_up: the nodes that were given up just before it.
        tasks_given_up: the same for the tasks, by id.
    """

    def __init__(self, mission: Mission, max_extra_steps: int) -> None:
        self.mission = mission
        self.monitor = Monitor(mission)
        self.tasks: dict[str, Monitor] = {}
        self.start_time: float | None = None
        self.unseen = 0
        self.first_seen: dict[str, Motion] = {}
        self.last_seen: dict[str, Motion] = {}
        self.sample: dict[str, float] = {}
        self.given_up: tuple[int, ...] = ()
        self.tasks_given_up: dict[str, tuple[int, ...]] = {}
        self._giving_up: dict[str, tuple[int, ...]] = {}
        self._max_extra_steps = max_extra_steps
        self._nobody = {name: math.nan for robot in mission.world.robots for name in robot.motion_signals}
        root = mission.root
        self._tree_id = next(index for index, _, node in root.walk() if node is mission.tree)

    @property
    def longest(self) -> int:
        """The step to which the horizon may grow. With no cap on the steps, it keeps ahead of the run."""
        if not self.mission.capped:
            return self.monitor.step + self.mission.steps
        return self.mission.steps + self.unseen + self._max_extra_steps

    def time_of(self, step: int) -> float:
        """Return the time of a step, once the mission has started."""
        assert self.start_time is not None
        return self.start_time + step * self.mission.world.time_step

    def due(self, now: float) -> float | None:
        """Return the time of the next step if that has come."""
        if self.start_time is None:
            return None
        dt = self.mission.world.time_step
        behind = math.floor((now + INSTANT - self.time_of(self.monitor.step + 1)) / dt)
        self.start_time += max(behind - _MAX_CATCH_UP, 0) * dt
        return self.time_of(self.monitor.step + 1) if behind >= 0 else None

    def heartbeat(self, now: float) -> float:
        """Return the last time at which the trajectories were due to be sent again, as at each step."""
        dt, start = self.mission.world.time_step, self.start_time or 0.0
        period = dt / math.ceil(dt / _HEARTBEAT_SECONDS)
        return start + math.floor((now + INSTANT - start) / period) * period

    def give_up(self, nodes: Iterable[int], task: str = "") -> None:
        """Let these nodes of the mission's own tree, or of a task's, fail at the next step."""
        for node in nodes:
            (self.tasks[task] if task else self.monitor).give_up(node)
            self._giving_up[task] = (*self._giving_up.get(task, ()), node)

    def advance(self, motions: Mapping[str, Motion], signals: Mapping[str, float], *, may_grow: bool) -> None:
        """Take the next sample. If it ``may_grow``, the horizon keeps ahead of an open tree."""
        monitor = self.monitor
        self.sample = self._nobody | signals_at(self.mission.world, motions) | dict(signals)
        self.first_seen = dict(motions) | self.first_seen
        self.last_seen |= motions
        if len(motions) < len(self.mission.world.robots):
            self.unseen += 1
            monitor.horizon += 1
        if not monitor.tree_ended:
            if monitor.step >= self.longest:
                self.give_up([self._tree_id])
            elif (
                may_grow and monitor.horizon <= monitor.step + 1 < self.longest and not self._would_succeed()
            ):
                monitor.horizon = monitor.step + 2
        monitor.update(self.sample)
        for task in self.tasks.values():
            task.update(self.sample)
        self.given_up = self._giving_up.pop("", ())
        self.tasks_given_up, self._giving_up = self._giving_up, {}

    def sample_of(self, paths: Mapping[str, Trajectory], time: float) -> dict[str, float]:
        """Return the robots' signals at that time, if they keep to these paths."""
        return signals_at(self.mission.world, {robot: path.at(time) for robot, path in paths.items()})

    def forecast(self, step: int, paths: Mapping[str, Trajectory], signals: Mapping[str, float]) -> Monitor:
        """Return the monitor as it will be just before ``step``, if the robots keep to these paths."""
        ahead = self.monitor.copy()
        ahead.horizon = max(ahead.horizon, min(step, self.longest))
        while ahead.step + 1 < step:
            ahead.update(self.sample_of(paths, self.time_of(ahead.step + 1)) | dict(signals))
        return ahead

    def _would_succeed(self) -> bool:
        trial = self.monitor.copy()
        trial.update(self.sample)
        return trial.tree_status is Trit.TRUE
