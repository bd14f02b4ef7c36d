"""The action that takes a mission as text."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future

from tbt_planner.action import ExecuteMission
from tbt_planner.errors import InputError
from tbt_planner.execution.snapshot import State
from tbt_planner.mission import Mission
from tbt_planner.msg import TreeStatus
from tbt_planner.ros.reading import Reader
from tbt_planner.ros.reading_jobs import mission_of_text
from tbt_planner.ros.runtime import BaseNode


@dataclass
class _Goal:
    handle: ServerGoalHandle
    end: Future
    status: TreeStatus


class MissionAction:
    """Serves ``~/execute_mission``. A goal lasts as long as its mission, and a new one aborts the old."""

    def __init__(
        self,
        node: BaseNode,
        reader: Reader,
        *,
        start: Callable[[Mission], None],
        reject: Callable[[str], None],
        cancel: Callable[[], None],
        check: Callable[[Mission], Mission],
    ) -> None:
        self._start, self._reject, self._cancel = start, reject, cancel
        self._reader, self._check = reader, check
        self._goal: _Goal | None = None
        self._mission: Mission
        self._server = ActionServer(
            node,
            ExecuteMission,
            "~/execute_mission",
            # In the default group, a goal that is being read would shut out all other callbacks.
            callback_group=ReentrantCallbackGroup(),
            goal_callback=self._read,
            handle_accepted_callback=self._begin,
            cancel_callback=self._stop,
            execute_callback=lambda _: None,  # Each goal gets its own in `_begin`.
        )

    @property
    def has_goal(self) -> bool:
        """Whether the running mission came from a goal."""
        return self._goal is not None

    def report(self, status: TreeStatus) -> None:
        """Send a status as feedback, and end the goal with it if the mission is over."""
        if self._goal is not None:
            self._goal.status = status
            self._goal.handle.publish_feedback(ExecuteMission.Feedback(status=status))
            if State(status.state).final:
                self._goal.end.set_result(status)
                self._goal = None

    def abort(self, reason: str) -> None:
        """End the goal, if there is one, before its mission has ended."""
        if self._goal is not None:
            status = copy.copy(self._goal.status)
            status.state, status.reason = State.CANCELLED.value, reason
            self.report(status)

    async def _read(self, request: ExecuteMission.Goal) -> GoalResponse:
        try:
            # rclpy goes on to `_begin` with no other callback between.
            self._mission = self._check(await self._reader.read(partial(mission_of_text, request.mission)))
        except InputError as error:
            self._reject(str(error))
            return GoalResponse.REJECT
        return GoalResponse.ACCEPT

    def _begin(self, handle: ServerGoalHandle) -> None:
        self.abort("a newer mission has replaced this one")
        goal = self._goal = _Goal(handle, Future(), TreeStatus())

        async def wait_for_the_end(_: ServerGoalHandle) -> ExecuteMission.Result:
            status = await goal.end
            if status.state == State.SUCCEEDED.value:
                handle.succeed()
            elif handle.is_cancel_requested:
                handle.canceled()
            else:
                handle.abort()
            return ExecuteMission.Result(status=status)

        handle.execute(wait_for_the_end)
        self._start(self._mission)

    def _stop(self, handle: ServerGoalHandle) -> CancelResponse:
        if self._goal is None or handle is not self._goal.handle:
            return CancelResponse.REJECT
        self._cancel()
        return CancelResponse.ACCEPT
