"""The live planner, with no ROS and no clock of its own."""

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from tbt_planner.execution.actions.runner import ActionRunner
from tbt_planner.execution.dispatcher import Dispatcher, Motions
from tbt_planner.execution.inputs.battery import BatteryState
from tbt_planner.execution.inputs.floor import FloorInput
from tbt_planner.execution.inputs.grid_topic import Locate
from tbt_planner.execution.inputs.occupancy import OccupancyGrid
from tbt_planner.execution.inputs.odometry import Odometry
from tbt_planner.execution.inputs.readings import Inputs
from tbt_planner.execution.mission_run import MissionRun
from tbt_planner.execution.options import Options
from tbt_planner.execution.persistence.progress_file import ProgressFile
from tbt_planner.execution.replanning.async_solver import AsyncSolver
from tbt_planner.execution.replanning.worker import ThreadWorker, Worker
from tbt_planner.execution.snapshot import Snapshot, State
from tbt_planner.execution.tasks.queue import TaskQueue
from tbt_planner.execution.trajectory import RESET_SECONDS
from tbt_planner.mission.mission import Mission
from tbt_planner.model.world import World
from tbt_planner.planning.choice import Chooser, choose_planner

_LOG = logging.getLogger(__name__)


class Executive:
    """Runs one mission at a time. Feed it the inputs, call ``update`` often, and publish what that returns.

    No method waits for the solver. Call them all from one thread, with times in seconds of one clock.

    Args:
        options: the settings.
        worker: where solves run. The default is a thread.
        warn: takes a line for the log.
        topic: gives the full name of a relative topic such as ``rover/odom``, for messages.
        parameters: the solver's own parameters.
        choose: gives the planner for a world, the option ``solver`` and an objective.

    Attributes:
        actions: runs the mission's actions. Give it its ``clients`` before the first update.
        tasks: takes the tasks of a mission that accepts them.
    """

    def __init__(
        self,
        options: Options | None = None,
        worker: Worker | None = None,
        *,
        warn: Callable[[str], None] = _LOG.warning,
        topic: Callable[[str], str] = str,
        parameters: Mapping[str, object] | None = None,
        choose: Chooser = choose_planner,
    ) -> None:
        self._options = options = options or Options()
        self._warn = warn
        self._inputs = Inputs(options, warn, topic)
        self._floor = FloorInput(options, warn, topic)
        self._solver = AsyncSolver(options, worker or ThreadWorker(), parameters, choose)
        self._dispatcher = Dispatcher(options.replan_distance)
        self._file = ProgressFile(options, warn)
        self.actions = ActionRunner(warn)
        self.tasks = TaskQueue(options, warn)
        self._run: MissionRun | None = None
        self._now = -math.inf
        self._earlier_plans = 0
        self._rejection = ""
        self._shown: object = None
        self._snapshot = Snapshot(time=0.0, state=State.IDLE)

    @property
    def world(self) -> World | None:
        """The world that the last mission is planned in, with the present map and live obstacles."""
        return None if self._run is None else self._run.world

    def start(self, mission: Mission, now: float, *, resume: bool = False) -> None:
        """Replace the running mission. With ``resume``, take up this mission's progress from the file."""
        self.tasks.cancel_all("a newer mission has replaced this task's", now)
        self._start(mission, now, resume=resume)

    def reject(self, reason: str) -> None:
        """Show why a mission was refused. The running one goes on."""
        self._rejection = reason

    def cancel(self, now: float, reason: str = "the mission was cancelled") -> None:
        """End the running mission, and brake."""
        if self._run is not None and self._run.outcome is None:
            self._run.policy.renew()
            self._run.end(State.CANCELLED, now, self._inputs.motions(now), reason)

    def cancel_task(self, task_id: str, now: float) -> bool:
        """End one task. Only its own robots brake. Return whether it was open."""
        if self._run is None or not self.tasks.cancel(task_id, now):
            return False
        self._run.policy.review(self._inputs.signals(now))
        return True

    def replan(self) -> bool:
        """Plan again. Return whether there is a running mission to plan for."""
        if self._run is None or self._run.outcome is not None:
            return False
        self._run.policy.renew()
        return True

    def on_odometry(self, robot: str, odometry: Odometry, now: float) -> None:
        """Take in odometry. That of a robot outside the mission is ignored."""
        self._check_clock(now)
        self._inputs.add_odometry(robot, odometry, now)

    def on_battery(self, robot: str, level: BatteryState | float, now: float) -> None:
        """Take in a battery's message, or its level alone, from 0 to 1 or from 0 to 100."""
        self._check_clock(now)
        self._inputs.add_battery(robot, level, now)

    def on_signal(self, name: str, value: float, now: float) -> None:
        """Take in the value of an outside signal."""
        self._check_clock(now)
        self._inputs.add_signal(name, value, now)

    def on_grid(self, topic: str, grid: OccupancyGrid, now: float, locate: Locate | None = None) -> None:
        """Take in the map, or obstacles from ``obstacles`` or ``<robot>/obstacles``. ``update`` reads it."""
        self._check_clock(now)
        self._floor.add(topic, grid, now, locate)

    def on_world(self, world: World) -> None:
        """Plan in this world from now on, as its obstacles or limits have changed.

        The guards judge by its map and live obstacles, and otherwise in the mission's own world.

        Raises:
            InputError: the world's robots or time step are not those of the running mission.
        """
        if self._run is not None:
            self._run.change_world(world)
            self._dispatcher.take_over(world)

    def update(self, now: float) -> Snapshot:
        """Do what is due, and return what to publish: the same object as before if there is nothing new.

        One call samples at most one step. To catch up, call it again until it returns the same object.
        """
        self._check_clock(now)
        trouble = "; ".join(filter(None, (self._solver.trouble(now), self.tasks.remark(now))))
        if (run := self._run) is None:
            reason = "; ".join(filter(None, (self._rejection or "there is no mission", trouble)))
            if self._snapshot.reason != reason:
                self._snapshot = Snapshot(time=now, state=State.IDLE, reason=reason)
            return self._snapshot
        motions = self._inputs.motions(now)
        if self._floor.update(now, {robot: complex(*motion.position) for robot, motion in motions.items()}):
            self.on_world(self._floor.applied_to(run.world))
        run.missing = self._floor.missing(now)
        self.actions.collect(run.progress, now)
        run.update(now, motions)
        self._act(run, now)
        self._dispatcher.take_back(self._snapshot.lent - self.actions.lent, now, motions)
        heartbeat = run.progress.heartbeat(now)
        released = run.outcome is not None and self._dispatcher.standing(heartbeat)
        self._dispatcher.send(heartbeat, {} if released else motions)
        reasons = (run.reason(now), self.actions.reason, self._floor.remark(now), trouble, self._rejection)
        reason = "; ".join(filter(None, reasons))
        shown = (
            run,
            id(run.world),
            run.progress.monitor.step,
            run.state,
            reason,
            run.policy.explaining,
            self.actions.lent,
            self.tasks.changes,
            heartbeat,
        )
        if shown != self._shown or self._dispatcher.sent is not self._snapshot.trajectories:
            self._shown, self._snapshot = shown, self._take_snapshot(run, now, motions, reason)
        return self._snapshot

    def close(self) -> None:
        """End the worker. The progress file stays, for a restart."""
        self.actions.close()
        self._solver.close()
        self.tasks.close()

    def _start(self, mission: Mission, now: float, *, resume: bool) -> None:
        self.tasks.open(mission, now)
        if self._run is not None:
            self._run.policy.halt(now, self._inputs.motions(now))
            self._earlier_plans += self._run.policy.plans
        self.actions.stop()
        self._solver.drop()
        self._solver.load(mission)
        if not resume:
            self._file.remove()
        self._inputs.watch(mission)
        self._dispatcher.take_over(mission.world)
        self._run = MissionRun(
            mission, self._options, self._inputs, self._solver, self._dispatcher, self._file, self.tasks
        )
        self._rejection = ""
        self._floor.watch(mission.world)
        self.on_world(self._floor.applied_to(mission.world))

    def _act(self, run: MissionRun, now: float) -> None:
        """Start a job only once the steps have caught up with the clock, as its wait may be over by then."""
        self.actions.follow(run.progress)
        if run.outcome is not None:
            self.actions.stop()
        elif run.progress.due(now) is None:
            self.actions.start(run.progress, now, run.policy.room_is_clear, partial(run.save, now))

    def _take_snapshot(self, run: MissionRun, now: float, motions: Motions, reason: str) -> Snapshot:
        progress, inputs = run.progress, self._inputs
        return Snapshot(
            time=now,
            state=run.state,
            reason=reason,
            explaining=run.policy.explaining,
            mission=progress.mission,
            world=run.world,
            step=progress.monitor.step,
            horizon=progress.monitor.horizon if progress.mission.capped else -1,
            start_time=progress.start_time,
            nodes=run.nodes(),
            sample=progress.sample,
            given_up=progress.given_up,
            finished=run.outcome not in (None, State.CANCELLED),
            trajectories=self._dispatcher.sent,
            plans=self._earlier_plans + run.policy.plans,
            robots=motions,
            batteries=inputs.batteries(now),
            lent=self.actions.lent,
            fleet=replace(run.fleet(now, motions), outcomes=self.actions.outcomes),
            diagnostics=replace(
                self._solver.diagnostics,
                ages=inputs.ages(now) | self._floor.ages(now),
                problems=inputs.problems(now) | self._floor.problems(now),
            ),
        )

    def _check_clock(self, now: float) -> None:
        """Start the mission again if the clock was reset, as the world that it ran in is gone."""
        before, self._now = self._now, now
        if now < before - RESET_SECONDS and (run := self._run) is not None:
            self._warn("the clock went back, so the mission starts again")
            self._inputs.forget_times()
            self._dispatcher = Dispatcher(self._options.replan_distance)
            self._start(run.progress.mission, now, resume=False)
            if run.outcome is State.CANCELLED:
                self.cancel(now)
