"""Runs the planner and the simulator as processes of their own, and watches them over ROS."""

import math
import os
import subprocess
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.task import Future

from tbt_planner.errors import InputError
from tbt_planner.execution.inputs.odometry import seconds_of
from tbt_planner.execution.snapshot import State
from tbt_planner.files import printable
from tbt_planner.model.world import World
from tbt_planner.msg import NodeStatus, TreeStatus
from tbt_planner.ros import processes
from tbt_planner.ros.bag import Bag
from tbt_planner.ros.pallet_story import PalletStory
from tbt_planner.ros.recorder import Recorder
from tbt_planner.ros.runtime import session
from tbt_planner.ros.shift_story import ShiftStory
from tbt_planner.viz.animation import Moment
from tbt_planner.viz.outline import GUARD_KINDS
from tbt_planner.viz.terminal import tree_text

_GIVE_UP_SECONDS = {State.IDLE: 0.0, State.NO_PLAN: 15.0, State.WAITING: 60.0, State.PLANNING: 120.0}
"""The seconds in a state after which the demo gives up. An idle planner has refused the mission."""

_MOST_MOMENTS = 3000
"""The pictures show the first five minutes of a shift."""


@dataclass(frozen=True)
class DemoResult:
    """What a demo saw. ``status`` is the planner's last one."""

    status: TreeStatus
    moments: Sequence[Moment]
    interrupted: bool


def run_demo(
    file: Path,
    world: World,
    *,
    namespace: str,
    solver: str,
    speed: float,
    arguments: Sequence[str],
    bag: Bag | None,
    stream: TextIO,
    map_file: str | None = None,
    pallet: bool = False,
    orders: bool = False,
    seconds: float = math.inf,
) -> DemoResult:
    """Run the mission until it ends or has no plan, and tell its story on ``stream``.

    ``arguments`` are ROS's, for both nodes. The run has its own clock, and stays on this host. The simulator
    publishes ``map_file`` on the mission's map topic. With ``pallet``, it drops one in a robot's way.
    With ``orders``, a third node sends tasks. The run is stopped after ``seconds`` of its own clock.

    Raises:
        InputError: a node ended by itself.
    """
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    names = ["-r", f"__ns:={namespace}", "-r", "/clock:=clock"]
    shared = {"mission": os.fspath(file), "use_sim_time": True}
    own: dict[str, dict[str, object]] = {
        "planner": {"solver": solver, "progress_file": ""},
        "simulator": {"real_time_factor": 0.0, "drop_pallet": pallet, "map_file": map_file or ""},
    }
    if orders:
        own["orders"] = {}
        own["simulator"] |= {"action_failure_rate": 0.25, "action_overrun": 2.0}
    children: dict[str, subprocess.Popen[bytes]] = {}

    def start(name: str) -> None:
        words = [*names, "--log-level", "warn", "--disable-external-lib-logs", *arguments]
        command = processes.node_command(name, {**shared, **own[name]}, words)
        # The hook makes one system call, so other threads cannot block it.
        children[name] = subprocess.Popen(command, preexec_fn=processes.end_with_parent)  # noqa: PLW1509
        print(f"Started the {name} (process {children[name].pid}).", file=stream, flush=True)

    with session(["--ros-args", *names, "--disable-external-lib-logs"]) as stops:
        story, ending = _Story(stream), _Ending(world)
        recorder = Recorder(world, lambda status: story.tell(status, recorder.batteries), bag)
        starter, pallets = _Starter(recorder, speed), PalletStory(world, recorder.moments)
        shift = ShiftStory(world.time_step, stream)
        if orders:
            recorder.on_fleet, recorder.most_moments = shift.tell, _MOST_MOMENTS
        executor = SingleThreadedExecutor()
        executor.add_node(recorder)
        try:
            print(f"The topics are under {recorder.get_namespace()}.", file=stream)
            start("planner")
            while not stops and not ending.has_come(recorder.status):
                executor.spin_once(timeout_sec=0.1)
                if recorder.status.state and "simulator" not in children:
                    for name in list(own)[1:]:
                        start(name)
                if recorder.status.step * world.time_step >= seconds:
                    break
                starter.poll()
                for line in pallets.news():
                    print(f"\n{line}", file=stream, flush=True)
                for name, child in children.items():
                    if child.poll() is not None and not stops:
                        raise InputError(f"the {name} has ended with exit status {child.returncode}")
            for line in pallets.summary() or ["No pallet fell in a robot's way."] * pallet:
                print(line, file=stream)
            if orders:
                print(shift.summary(), file=stream)
        finally:
            processes.stop(list(children.values()))
            executor.shutdown()
            recorder.destroy_node()
        return DemoResult(recorder.status, recorder.moments, interrupted=bool(stops))


class _Starter:
    """Starts the simulator's clock once the recorder is connected, so that it hears the run from step 0."""

    def __init__(self, recorder: Recorder, speed: float) -> None:
        self._recorder = recorder
        self._client = recorder.create_client(SetParameters, "simulator/set_parameters")
        factor = Parameter("real_time_factor", value=speed).to_parameter_msg()
        self._request = SetParameters.Request(parameters=[factor])
        self._answers: list[Future] = []
        self._asked = -math.inf

    def poll(self) -> None:
        # A request that is sent while discovery is under way can be lost.
        due = time.monotonic() - self._asked > 1 and not any(answer.done() for answer in self._answers)
        if due and self._recorder.connected and self._client.service_is_ready():
            self._asked = time.monotonic()
            self._answers.append(self._client.call_async(self._request))


class _Ending:
    """Decides when the demo is over. The planner itself would wait for ever for a plan to become possible."""

    def __init__(self, world: World) -> None:
        self._has_signals = bool(world.signals)
        self._state, self._since = "", 0.0

    def has_come(self, status: TreeStatus) -> bool:
        if status.state != self._state:
            self._state, self._since = status.state, time.monotonic()
        if not status.state or status.explaining:
            return False
        state = State(status.state)
        infeasible = state is State.NO_PLAN and status.plans == 0 and not self._has_signals
        return (
            state.final
            or infeasible
            or time.monotonic() - self._since >= _GIVE_UP_SECONDS.get(state, math.inf)
        )


class _Story:
    """Prints what has changed: the planner's state, the route that it expects, and the tree."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._state = self._route = self._tree = ""

    def tell(self, status: TreeStatus, batteries: dict[str, float]) -> None:
        state = f"{status.state}: {status.reason}" if status.reason else status.state
        route = _route(status.nodes) if status.state == State.EXECUTING.value else self._route
        tree = tree_text(status.nodes, self._stream) if status.step >= 0 else ""
        news = [state] if state != self._state else []
        news += [f"the plan is {route}"] if route and route != self._route else []
        if news or tree != self._tree:
            heading = printable("; ".join(news or [state]))
            print(_when(status, batteries) + heading, file=self._stream)
            print(tree + "\n" if tree != self._tree else "", end="", file=self._stream, flush=True)
        self._state, self._route, self._tree = state, route, tree


def _when(status: TreeStatus, batteries: dict[str, float]) -> str:
    if status.step < 0:
        return ""
    elapsed = seconds_of(status.header.stamp) - seconds_of(status.start_time)
    levels = [f"{name} {level:.1%}" for name, level in batteries.items() if not math.isnan(level)]
    return f"\n[{', '.join([f'{elapsed:.1f} s', f'step {status.step}', *levels])}] "


def _route(nodes: Sequence[NodeStatus]) -> str:
    """The tasks that the plan expects to succeed, in the order of their ends."""
    parents = {node.parent for node in nodes}
    tasks = [n for n in nodes if n.id not in parents and n.kind not in (*GUARD_KINDS, "constant")]
    expected = [n for n in tasks if n.planned_status == NodeStatus.SUCCESS and n.planned_end >= 0]
    return " > ".join(node.name for node in sorted(expected, key=lambda node: node.planned_end))
