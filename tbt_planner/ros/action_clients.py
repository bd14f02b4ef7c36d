"""Real action clients for the action runner, and the nodes of users' behaviours."""

from __future__ import annotations

import itertools
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from action_msgs.msg import GoalInfo, GoalStatus
from action_msgs.srv import CancelGoal
from rclpy.action import ActionClient
from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from unique_identifier_msgs.msg import UUID

from tbt_planner.errors import InputError
from tbt_planner.execution.actions.clients import Caller, Clients, Ended, Ending, Job
from tbt_planner.model.action import Action, Call
from tbt_planner.model.action_types import action_class, goal_message
from tbt_planner.model.world import World
from tbt_planner.ros.runtime import BaseNode

SERVER_SECONDS = 5.0
"""How long a server may be missing, by the wall clock, before its goal fails."""

_MESSAGES = ("error_msg", "message", "reason")
"""The fields in which results commonly say what went wrong."""


class RosClients(Clients):
    """One client for each server. They are made when a mission starts, as discovery takes its time."""

    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._clients: dict[tuple[str, str], ActionClient] = {}
        self._lost: list[tuple[Any, str, float]] = []
        self._numbers = itertools.count(1)
        node.every(0.1, self._cancel_the_lost, steady=True)

    def prepare(self, world: World) -> None:
        for action in world.actions.values():
            for robot in world.robots:
                self._client(action, robot.name)

    def send(self, call: Call, robot: str, goal_id: str, now: float) -> Job:
        server = self._node.resolve_topic_name(call.action.server_of(robot))
        try:
            return _Goal(self._client(call.action, robot), server, goal_message(call), _uuid(goal_id))
        except InputError as error:
            return Ended(Ending(False, str(error)))

    def cancel_lost(self, call: Call, robot: str, goal_id: str) -> None:
        """An action client cancels only the goals that it has sent, so this calls the action's service."""
        client = self._node.create_client(CancelGoal, f"{call.action.server_of(robot)}/_action/cancel_goal")
        self._lost.append((client, goal_id, time.monotonic() + SERVER_SECONDS))

    @contextmanager
    def node_for(self, name: str, caller: Caller) -> Iterator[Node]:
        """A node and a thread of its own keep a callback that blocks or raises away from all else."""
        planner = self._node
        own_name = f"{planner.get_name()}_run_{next(self._numbers)}"
        node = Node(
            own_name,
            namespace=planner.get_namespace(),
            context=planner.context,
            cli_args=["--ros-args", "-r", f"__node:={own_name}"],  # or a launch's own would rename it
            parameter_overrides=[Parameter("use_sim_time", value=planner.simulated)],
        )
        executor, stop = _BetweenTicks(caller, planner.context), threading.Event()
        executor.add_node(node)
        spinner = threading.Thread(target=executor.serve, args=(stop,), name=name, daemon=True)
        spinner.start()
        try:
            yield node
        finally:
            stop.set()
            executor.wake()
            spinner.join()
            executor.shutdown()
            node.destroy_node()

    def _client(self, action: Action, robot: str) -> ActionClient:
        key = action.type, action.server_of(robot)
        if key not in self._clients:
            self._clients[key] = ActionClient(self._node, action_class(action), key[1])
        return self._clients[key]

    def _cancel_the_lost(self) -> None:
        for lost in list(self._lost):
            client, goal_id, deadline = lost
            if time.monotonic() > deadline:
                self._lost.remove(lost)
                self._node.destroy_client(client)
            elif goal_id and client.service_is_ready():
                client.call_async(CancelGoal.Request(goal_info=GoalInfo(goal_id=_uuid(goal_id))))
                self._lost[self._lost.index(lost)] = (client, "", deadline)


class _Goal:
    """One goal, from the wait for its server to its result."""

    def __init__(self, client: ActionClient, server: str, goal: Any, goal_id: UUID) -> None:
        self._client, self._server = client, server
        self._send: Callable[[], Any] | None = partial(client.send_goal_async, goal, goal_uuid=goal_id)
        self._seen = time.monotonic()
        self._handle: Any = None
        self._cancelled = False
        self._ending: Ending | None = None
        self.hindrance = ""
        self.poll(0.0)

    def poll(self, now: float) -> Ending | None:
        if self._ending is not None:
            return self._ending
        if self._client.server_is_ready():
            self._seen, self.hindrance = time.monotonic(), ""
            if self._send is not None:
                self._send().add_done_callback(self._on_answer)
                self._send = None
            return None
        is_sent = self._send is None
        self.hindrance = (
            f"the server {self._server} has gone" if is_sent else f"there is no server {self._server}"
        )
        if time.monotonic() > self._seen + SERVER_SECONDS:
            self.cancel()
            self._ending = Ending(False, self.hindrance + ", so its outcome is unknown" * is_sent, is_sent)
        return self._ending

    def cancel(self) -> None:
        self._cancelled = True
        if self._send is not None:
            self._ending = Ending(False, "it was cancelled before it was sent")
        elif self._handle is not None:
            self._handle.cancel_goal_async()

    def _on_answer(self, answer: Any) -> None:
        if not answer.result().accepted:
            self._ending = Ending(False, f"{self._server} rejected the goal")
            return
        self._handle = answer.result()
        self._handle.get_result_async().add_done_callback(self._on_result)
        if self._cancelled:
            self.cancel()

    def _on_result(self, answer: Any) -> None:
        status, result = answer.result().status, answer.result().result
        verbs = {GoalStatus.STATUS_ABORTED: "aborted", GoalStatus.STATUS_CANCELED: "cancelled"}
        if status == GoalStatus.STATUS_SUCCEEDED:
            self._ending = Ending(True)
        elif status in verbs:
            said = next((text for name in _MESSAGES if (text := getattr(result, name, ""))), "")
            why = f" ({said[:200]})" if said and isinstance(said, str) else ""
            self._ending = Ending(False, f"{self._server} {verbs[status]} the goal{why}")
        else:
            self._ending = Ending(False, f"{self._server} lost the goal, so its outcome is unknown", True)


def _uuid(goal_id: str) -> UUID:
    return UUID(uuid=list(bytes.fromhex(goal_id)))


class _BetweenTicks(SingleThreadedExecutor):
    """Serves a behaviour's node. rclpy drops an answer that is served before the call that asked returns."""

    def __init__(self, caller: Caller, context: Any) -> None:
        super().__init__(context=context)
        self._caller = caller

    def wait_for_ready_callbacks(self, *args: Any, **kwargs: Any) -> Any:
        ready = super().wait_for_ready_callbacks(*args, **kwargs)
        self._caller.await_tick()
        return ready

    def serve(self, stop: threading.Event) -> None:
        """Serve callbacks until ``stop`` is set."""
        while not stop.is_set() and self.context.ok():
            try:
                self.spin_once(timeout_sec=0.2)
            except InvalidHandle:
                pass  # the behaviour's own thread has just destroyed what this was about to wait on
            except Exception as error:
                self._caller.on_error(error)
                stop.wait(0.05)
