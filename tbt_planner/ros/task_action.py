"""The action that adds a task to the running mission."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.qos import QoSProfile
from rclpy.task import Future

from tbt_planner.action import ExecuteTask
from tbt_planner.errors import InputError
from tbt_planner.execution.executive import Executive
from tbt_planner.execution.fleet import TaskState
from tbt_planner.execution.snapshot import Snapshot, State
from tbt_planner.execution.tasks.order import EXECUTING, QUEUED, REJECTED
from tbt_planner.ros.fleet_message import task_status_message
from tbt_planner.ros.reading import Reader
from tbt_planner.ros.reading_jobs import task_of_text
from tbt_planner.ros.runtime import BaseNode

_MOST_GOALS = 8
"""The most goals that follow one task. A client that keeps rejoining it pushes out the oldest."""


@dataclass(eq=False)
class _Goal:
    """rclpy polls each goal that is executing at every message, so that of a queued task is only accepted."""

    handle: ServerGoalHandle
    task: TaskState
    told: object = None
    is_executing: bool = False
    end: Future = field(default_factory=Future)

    def execute(self) -> None:
        if not self.is_executing:
            self.is_executing = True
            self.handle.execute(self._wait_for_the_end)

    async def _wait_for_the_end(self, handle: ServerGoalHandle) -> ExecuteTask.Result:
        status = await self.end
        if status.state == State.SUCCEEDED.value:
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
        return ExecuteTask.Result(status=status, id=self.task.id)


class TaskAction:
    """Serves ``~/execute_task``. A goal lasts as long as its task, and a task outlasts its goals.

    ``update`` has the executive's news published at once.
    """

    def __init__(
        self, node: BaseNode, reader: Reader, executive: Executive, frame: str, update: Callable[[], None]
    ) -> None:
        self._node, self._reader, self._executive = node, reader, executive
        self._frame, self._update = frame, update
        self._goals: dict[str, list[_Goal]] = {}
        self._snapshot = Snapshot(time=0.0, state=State.IDLE)
        self._accepted: TaskState
        self._server = ActionServer(
            node,
            ExecuteTask,
            "~/execute_task",
            callback_group=ReentrantCallbackGroup(),
            feedback_pub_qos_profile=QoSProfile(depth=1000),  # all tasks have news at the same step
            goal_callback=self._read,
            handle_accepted_callback=self._begin,
            cancel_callback=self._stop,
            execute_callback=lambda _: None,  # Each goal has its own.
        )

    @property
    def has_goal(self) -> bool:
        """Whether a client follows a task."""
        return bool(self._goals)

    def report(self, snapshot: Snapshot) -> None:
        """Send each task's news as feedback, and end the goals of those that are over."""
        self._snapshot = snapshot
        for task in snapshot.fleet.tasks:
            if task.id in self._goals and task.state != REJECTED:
                self._tell(task)

    def abort(self, reason: str) -> None:
        """End all goals. Their tasks stay open, and so does the state in their results."""
        for goals in self._goals.values():
            for goal in goals:
                self._end(goal, replace(goal.task, reason=reason))
        self._goals = {}

    async def _read(self, request: ExecuteTask.Goal) -> GoalResponse:
        tasks = self._executive.tasks
        try:
            await self._reader.turn()  # after a restart, the mission file comes first
            if (accepted := tasks.rejoin(request.id, request.tree)) is None:
                mission = tasks.mission()
                task = await self._reader.read(partial(task_of_text, request.tree, mission))
                if tasks.mission() is not mission:
                    raise InputError("the mission was replaced meanwhile; send the task again")
                accepted = tasks.add(task, request.id, self._node.now())
                if task.warning:
                    self._node.warn(f"task {accepted.id}: {task.warning}")
        except InputError as error:
            tasks.reject(request.id, str(error), self._node.now())
            self._update()
            return GoalResponse.REJECT
        self._accepted = accepted  # rclpy goes on to `_begin` with no other callback between
        return GoalResponse.ACCEPT

    def _begin(self, handle: ServerGoalHandle) -> None:
        task = self._accepted
        goals = self._goals.setdefault(task.id, [])
        goals.append(_Goal(handle, task))
        if len(goals) > _MOST_GOALS:
            self._end(goals.pop(0), replace(task, reason="newer goals follow this task, which goes on"))
        self._tell(task)

    def _stop(self, handle: ServerGoalHandle) -> CancelResponse:
        for task_id, goals in self._goals.items():
            if any(goal.handle is handle for goal in goals):
                self._executive.cancel_task(task_id, self._node.now())
                return CancelResponse.ACCEPT
        return CancelResponse.REJECT

    def _tell(self, task: TaskState) -> None:
        if task.state not in (QUEUED, EXECUTING):
            for goal in self._goals.pop(task.id):
                self._end(goal, task)
            return
        for goal in self._goals[task.id]:
            if goal.told != (news := (task.state, task.step, task.reason)):
                goal.told, goal.task = news, task
                if task.state == EXECUTING:
                    goal.execute()
                status = task_status_message(task, self._snapshot, self._frame)
                goal.handle.publish_feedback(ExecuteTask.Feedback(status=status, id=task.id))

    def _end(self, goal: _Goal, task: TaskState) -> None:
        goal.end.set_result(task_status_message(task, self._snapshot, self._frame))
        goal.execute()
