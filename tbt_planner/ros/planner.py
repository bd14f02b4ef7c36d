"""The planner node: feeds the executive from topics, and publishes what it decides."""

import dataclasses
import gc
import os
import sys
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from nav_msgs.msg import Odometry
from rclpy.subscription import Subscription
from sensor_msgs.msg import BatteryState
from std_srvs.srv import Trigger

from tbt_planner.execution.executive import Executive
from tbt_planner.execution.inputs import battery
from tbt_planner.execution.inputs.readings import signal_topic
from tbt_planner.execution.options import Options
from tbt_planner.execution.replanning import worker_process
from tbt_planner.execution.replanning.process_worker import ProcessWorker
from tbt_planner.execution.replanning.worker_process import Launcher
from tbt_planner.execution.snapshot import Snapshot, State
from tbt_planner.logic.formula import signals_of
from tbt_planner.mission import Mission
from tbt_planner.ros import qos
from tbt_planner.ros.action_checks import check_actions
from tbt_planner.ros.action_clients import RosClients
from tbt_planner.ros.frames import Frames
from tbt_planner.ros.grids import FloorTopics
from tbt_planner.ros.mission_action import MissionAction
from tbt_planner.ros.outputs import Outputs
from tbt_planner.ros.parameters import Parameters
from tbt_planner.ros.reading import Reader
from tbt_planner.ros.runtime import BaseNode, run
from tbt_planner.ros.signals import SignalInput
from tbt_planner.ros.task_action import TaskAction

_CATCH_UP_SECONDS = 0.05
"""The time after which steps that are overdue, as after a restart, make way for the other callbacks."""


class PlannerNode(BaseNode):
    """Runs the mission of its parameter, and then those of its action. A bad mission never ends the node."""

    def __init__(self, launch: Launcher = worker_process.launch) -> None:
        super().__init__("tbt_planner")
        parameters = Parameters(self)
        # It cannot be changed over ROS, as a mission file may name code to run.
        file = parameters.declare(
            "mission", "", "The mission file to run at the start. Empty waits for a goal."
        )
        options = parameters.options(Options, progress_file=str(self._progress_file()))
        own = parameters.group("solver_parameters", "A parameter of Gurobi or SCIP, under its own name.")
        parameters.warn_of_misspellings()
        worker = ProcessWorker("the solver", launch)
        self._executive = Executive(
            options, worker, warn=self.warn, topic=self.resolve_topic_name, parameters=own
        )
        self._executive.actions.clients = RosClients(self)
        self._action_types: set[str] = set()
        self._reader = Reader(self, launch)
        self._frames = Frames(self, options)
        self._floor = FloorTopics(self, self._executive, self._frames, options)
        self._outputs = Outputs(self, options.frame_id)
        self._action = MissionAction(
            self,
            self._reader,
            start=self._start,
            reject=self._executive.reject,
            cancel=self._cancel,
            check=partial(check_actions, declared=self._action_types),
        )
        self._tasks = TaskAction(self, self._reader, self._executive, options.frame_id, self._update)
        self._robots: dict[str, tuple[Subscription, Subscription]] = {}
        self._signals: list[SignalInput] = []
        self._published: Snapshot | None = None
        self._earlier_plans = 0
        self.create_service(Trigger, "~/replan", self._on_replan)
        self.every(0.02, self._update)
        self.every(0.1, self._poll, steady=True)
        if file:
            self._reader.load(file, partial(self._start, resume=True), self._executive.reject)
        gc.freeze()  # a full collection would otherwise walk all that the imports have made

    def close(self) -> bool:
        has_client = self._executive.actions.close() or self._action.has_goal or self._tasks.has_goal
        self._action.abort("the planner has shut down")
        self._tasks.abort("the planner has shut down; after a restart the task goes on, under its id")
        self._executive.close()
        self._reader.close()
        return has_client

    def _progress_file(self) -> Path:
        """One file for each planner that can run on this host: by domain, namespace and name."""
        home = Path(os.environ.get("ROS_HOME") or "~/.ros").expanduser()
        name = self.get_fully_qualified_name().replace("/", ".")
        return home / "tbt_planner" / f"domain{self.context.get_domain_id()}{name}.json"

    def _start(self, mission: Mission, resume: bool = False) -> None:
        self._executive.start(mission, self.now(), resume=resume)
        if warning := mission.between_samples_warning():
            self.warn(warning)
        self._action_types.update(action.type for action in mission.world.actions.values())
        self._earlier_plans = self._published.plans if self._published else 0
        names = {robot.name for robot in mission.world.robots}
        self._frames.keep_only(names)
        self._floor.watch(mission.world)
        for robot in self._robots.keys() - names:
            for subscription in self._robots.pop(robot):
                self.destroy_subscription(subscription)
        for robot in names - self._robots.keys():
            self._robots[robot] = (
                self.create_subscription(
                    Odometry, f"{robot}/odom", partial(self._on_odometry, robot), qos.SENSOR
                ),
                self.create_subscription(
                    BatteryState, f"{robot}/battery_state", partial(self._on_battery, robot), qos.SENSOR
                ),
            )
        for signal in self._signals:
            signal.close()
        self._signals = [
            SignalInput(self, signal_topic(mission, name), partial(self._on_signal, name))
            for name in mission.world.signals
        ]

    def _cancel(self) -> None:
        self._executive.cancel(self.now())

    def _on_odometry(self, robot: str, message: Odometry) -> None:
        if self.has_time:
            self._executive.on_odometry(robot, self._frames.odometry(robot, message), self.now())

    def _on_battery(self, robot: str, message: BatteryState) -> None:
        self._executive.on_battery(robot, battery.BatteryState.of(message), self.now())

    def _on_signal(self, name: str, value: float) -> None:
        self._executive.on_signal(name, value, self.now())

    def _on_replan(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.success = self._executive.replan()
        response.message = "planning again" if response.success else "no mission is running"
        return response

    def _poll(self) -> None:
        """Do what must go on while simulated time stands still."""
        for signal in self._signals:
            signal.match_publishers()
        self._update()

    def _update(self) -> None:
        now, deadline = self.now(), time.monotonic() + _CATCH_UP_SECONDS
        while (
            time.monotonic() < deadline and (snapshot := self._executive.update(now)) is not self._published
        ):
            self._published = snapshot
            if self._reader.loading:
                snapshot = dataclasses.replace(
                    snapshot, state=State.WAITING, reason="reading the mission file"
                )
            elif snapshot.state is State.WAITING and not self.has_time:
                reason = f"use_sim_time is set, and no time has come on {self.resolve_topic_name('/clock')}"
                snapshot = dataclasses.replace(snapshot, reason=reason)
            self._action.report(self._outputs.publish(snapshot))
            self._tasks.report(snapshot)
            if self._action.has_goal and self._stays_infeasible(snapshot):
                self._executive.cancel(now, snapshot.reason)

    def _stays_infeasible(self, snapshot: Snapshot) -> bool:
        """Whether the mission has had no plan from its start, and no signal or obstacle can bring one."""
        if snapshot.state is not State.NO_PLAN or snapshot.explaining or snapshot.mission is None:
            return False
        if snapshot.world is not None and snapshot.world.obstacles:
            return False
        world, read = snapshot.mission.world, signals_of(snapshot.mission.tree.formula)
        outside = {*world.signals, *(robot.battery_signal for robot in world.robots)}
        return snapshot.plans == self._earlier_plans and read.isdisjoint(outside)


def main(arguments: Sequence[str] | None = None, launch: Launcher = worker_process.launch) -> int:
    """Run the node, and return the exit status. ``launch`` starts the process of a worker."""
    # While another thread runs Python, each call into ROS waits this long to get the interpreter back.
    sys.setswitchinterval(0.0005)
    return run(partial(PlannerNode, launch), arguments)
