"""The orders node: a client of ``~/execute_task`` that keeps a simulated shift busy."""

import math
import time
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from rclpy.action import ActionClient
from rclpy.task import Future

from tbt_planner.action import ExecuteTask
from tbt_planner.errors import InputError
from tbt_planner.execution.tasks.order import EXECUTING, QUEUED, REJECTED
from tbt_planner.mission import load_mission
from tbt_planner.ros.parameters import Parameters
from tbt_planner.ros.runtime import BaseNode, run
from tbt_planner.simulation.orders import demo_orders


@dataclass
class _Open:
    """``tree`` is empty once the order has been accepted, as its id is then enough."""

    tree: str
    heard: float = -math.inf


class OrderClient:
    """Follows each order to its end, through any restart of the planner.

    A planner that is killed ends no goal. So an order of which nothing is heard for ``patience`` seconds is
    sent again under its id, which rejoins it. ``on_end`` takes an id, a final state and a reason.

    Attributes:
        open: the orders that have not ended, by id.
    """

    def __init__(
        self, node: BaseNode, on_end: Callable[[str, str, str], None], patience: float = 10.0
    ) -> None:
        self._client = ActionClient(node, ExecuteTask, "tbt_planner/execute_task")
        self._on_end, self._patience = on_end, patience
        self.open: dict[str, _Open] = {}
        node.every(0.1, self._send_due, steady=True)

    def send(self, task_id: str, tree: str) -> None:
        """Send an order as soon as the planner is there."""
        self.open[task_id] = _Open(tree)

    def _send_due(self) -> None:
        for task_id, order in self.open.items():
            if time.monotonic() - order.heard > self._patience and self._client.server_is_ready():
                order.heard = time.monotonic()
                goal = ExecuteTask.Goal(tree=order.tree, id=task_id)
                answer = self._client.send_goal_async(goal, self._on_feedback)
                answer.add_done_callback(partial(self._on_answer, task_id))

    def _on_answer(self, task_id: str, answer: Future) -> None:
        if not answer.result().accepted:
            self._end(task_id, REJECTED, "the planner's status says why")
        elif task_id in self.open:
            self.open[task_id].tree = ""
            answer.result().get_result_async().add_done_callback(partial(self._on_result, task_id))

    def _on_feedback(self, message: Any) -> None:
        if (order := self.open.get(message.feedback.id)) is not None:
            order.heard = time.monotonic()

    def _on_result(self, task_id: str, answer: Future) -> None:
        """A goal may end before its task does. A restarted planner, which never saw it, gives no state."""
        status = answer.result().result.status
        if status.state not in ("", QUEUED, EXECUTING):
            self._end(task_id, status.state, status.reason)

    def _end(self, task_id: str, state: str, reason: str) -> None:
        if self.open.pop(task_id, None) is not None:
            self._on_end(task_id, state, reason)


class OrdersNode(BaseNode):
    """Sends made-up deliveries, so that each robot has one and a few more wait."""

    def __init__(self) -> None:
        super().__init__("orders")
        parameters = Parameters(self)
        file = parameters.declare("mission", "", "The mission file, for its robots, regions and actions.")
        seed = parameters.declare("seed", 0, "Seeds the orders.", limits=(0, 2**31 - 1))
        parameters.warn_of_misspellings()
        if not file:
            raise InputError("name the mission file with -p mission:=FILE", "parameter mission")
        world = load_mission(file).world
        # The planner remembers ids, so those of an earlier run must not come again.
        self._orders = demo_orders(world, seed, prefix=uuid.uuid4().hex[:6])
        self._most = len(world.robots) + 2
        self._client = OrderClient(self, self._tell)
        self.every(0.5, self._add, steady=True)

    def _add(self) -> None:
        if len(self._client.open) < self._most:
            self._client.send(*next(self._orders))

    def _tell(self, task_id: str, state: str, reason: str) -> None:
        self.inform(f"{task_id} {state}: {reason}" if reason else f"{task_id} {state}")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the node, and return the exit status."""
    return run(OrdersNode, arguments)
