"""The task queue: takes tasks in, starts them, and ends each one alone."""

from __future__ import annotations

import uuid
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace

from tbt_planner.document.hints import shortened
from tbt_planner.errors import InputError
from tbt_planner.execution.fleet import TaskState
from tbt_planner.execution.options import Options
from tbt_planner.execution.persistence.task_store import TaskStore
from tbt_planner.execution.progress import Progress
from tbt_planner.execution.snapshot import OUTCOMES, State
from tbt_planner.execution.tasks.assignment import Crew, assignments
from tbt_planner.execution.tasks.order import QUEUED, REJECTED, Order
from tbt_planner.mission.mission import Mission
from tbt_planner.mission.task import Task
from tbt_planner.semantics.node import Node

_LONGEST_ID = 100
_SHOWN_SECONDS = 5.0
"""How long a task that has ended or was rejected stays in the status."""

_MOST_REJECTIONS = 20


class TaskQueue:
    """The open tasks of one mission at a time. A task is on disk before anything is said of it.

    A mission that accepts tasks takes up those that a restart has left open under its name.

    Attributes:
        changes: it goes up whenever a task comes or goes.
    """

    def __init__(self, options: Options, warn: Callable[[str], None]) -> None:
        self._options, self._warn = options, warn
        self._store = TaskStore(options.progress_file, warn)
        self._mission: Mission | None = None
        self._progress: Progress | None = None
        self._orders: dict[str, Order] = {}
        self._is_loaded = self._failing = False
        self._unwritten: dict[str, TaskState] = {}
        self._ended: deque[tuple[float, TaskState]] = deque()
        self._rejected: deque[tuple[float, TaskState]] = deque(maxlen=_MOST_REJECTIONS)
        self.changes = 0

    def open(self, mission: Mission, now: float) -> None:
        """Serve this mission from now on. The open tasks stay on disk, unless ``cancel_all`` came first."""
        self._mission = mission if mission.accepts_tasks else None
        self._progress, self._orders, self._is_loaded = None, {}, False
        self._ended, self._rejected = (
            deque((now, task) for _, task in self._ended),
            deque(maxlen=_MOST_REJECTIONS),
        )
        if self._mission is not None:
            self._attempt(lambda: self._load(now))

    def mission(self) -> Mission:
        """Return the mission that a new task would join, or raise InputError if there is none or no room."""
        if self._mission is None:
            raise InputError("no mission that has 'accept_tasks: true' is running")
        if len(self._orders) >= self._options.max_tasks:
            raise InputError(f"the queue is full, with the {self._options.max_tasks} tasks of max_tasks")
        return self._mission

    def rejoin(self, task_id: str, text: str = "") -> TaskState | None:
        """Return the task that has this id, if one has. Raise InputError if it has another ``text``."""
        if len(task_id) > _LONGEST_ID or not task_id.isprintable():
            raise InputError(f"an id is one line of at most {_LONGEST_ID} characters")
        if task_id in self._orders:
            found: TaskState | None = self._orders[task_id].shown
        else:
            found = self._unwritten.get(task_id) or (self._store.find(task_id) if self._is_loaded else None)
        if found is None and task_id and not text.strip():
            raise InputError("no task has this id; to add one, send its tree")
        if found is not None and text.strip() and found.tree and text != found.tree:
            raise InputError("an earlier task with another tree has this id; give each task its own")
        return found

    def add(self, task: Task, task_id: str, now: float) -> TaskState:
        """Put a task at the end of the queue, unless its id is known. Raise InputError to refuse it."""
        if self._mission is not None and not self._is_loaded:
            self._load(now)
        if (known := self.rejoin(task_id, task.text)) is not None:
            return known
        self.mission()
        state = TaskState(id=task_id or uuid.uuid4().hex[:12], tree=task.text, state=QUEUED)
        self._store.add(state)
        self._orders[state.id] = Order(state, task)
        self.changes += 1
        return state

    def reject(self, task_id: str, cause: str, now: float) -> None:
        """Show why a task was refused."""
        shown = (
            task_id if len(task_id) <= _LONGEST_ID and task_id.isprintable() else ascii(shortened(task_id))
        )
        self._rejected.append((now, TaskState(id=shown, tree="", state=REJECTED, reason=cause)))
        self.changes += 1

    def cancel(self, task_id: str, now: float) -> bool:
        """End a task. Return whether it was open."""
        if (order := self._orders.get(task_id)) is not None:
            self._end(order, State.CANCELLED, "the task was cancelled", now)
        return order is not None

    def cancel_all(self, reason: str, now: float) -> None:
        """End all tasks and take no more, as their mission is over."""
        for order in list(self._orders.values()):
            self._end(order, State.CANCELLED, reason, now)
        self._mission = self._progress = None

    def collect(self, hopeless: Mapping[str, str], unplanned: Mapping[str, str], now: float) -> None:
        """After a step, end the tasks whose trees have ended, and those that get no plan.

        Of the ``hopeless`` ones it is proved that they have none. For the ``unplanned``, none was found.
        """
        if (progress := self._progress) is None:
            return
        limit = self._options.task_plan_timeout
        for task_id, monitor in list(progress.tasks.items()):
            order = self._orders[task_id]
            order.change(given_up=progress.tasks_given_up.get(task_id, ()), reason=unplanned.get(task_id, ""))
            since = now if order.unplanned_since is None else order.unplanned_since
            order.unplanned_since = since if task_id in unplanned else None
            if monitor.tree_ended:
                self._end(order, OUTCOMES[monitor.tree_status], monitor.reason or "", now)
            elif task_id in hopeless:
                self._end(order, State.FAILED, f"it has no plan: {hopeless[task_id]}", now)
            elif task_id in unplanned and now - since >= limit:
                cause = f"no plan for it was found in {limit:g} s, though one may exist: {unplanned[task_id]}"
                self._end(order, State.FAILED, cause, now)

    def assign(self, progress: Progress, crew: Crew, now: float, *, is_resumed: bool) -> None:
        """Start the tasks for which there are robots, from the next step on.

        The first call also lets the tasks go on that ran before a restart. Their steps are still those of
        the mission only if that ``is_resumed`` too.
        """
        if self._mission is None:
            return
        if self._progress is not progress:
            self._progress = progress
            for order in self._orders.values():
                if order.monitor is not None:
                    progress.tasks[order.state.id] = order.monitor
                    order.change(start=order.state.start if is_resumed else None)
        world, queued = self._mission.world, [o for o in self._orders.values() if o.monitor is None]
        for assignment in assignments(queued, crew, self.robots(), world):
            order = assignment.order
            if assignment.failure:
                self._end(order, State.FAILED, assignment.failure, now)
            else:
                order.begin(assignment.robot, world, progress.monitor.step + 1)
                assert order.monitor is not None
                progress.tasks[order.state.id] = order.monitor

    def save(self, *, durable: bool) -> None:
        """Write the progress of the running tasks. Unless ``durable``, a power cut may undo that."""
        self._attempt(self._write_ends)
        if (mission := self._mission) is not None:
            running = {task: order.save(mission) for task, order in self._orders.items() if order.monitor}
            if running:
                self._attempt(lambda: self._store.save(running, durable=durable))

    def robots(self) -> dict[str, str]:
        """Return the id of each busy robot's task."""
        return {robot: task for task, order in self._orders.items() for robot in order.state.robots}

    def trees(self) -> tuple[Node, ...]:
        """Return the trees of the running tasks."""
        return tuple(order.tree for order in self._orders.values() if order.tree is not None)

    def states(self, now: float) -> tuple[TaskState, ...]:
        """Return the open tasks, then those that have just ended or were just rejected."""
        states = [order.shown for order in self._orders.values()]
        for recent in (self._ended, self._rejected):
            states += (task for _, task in recent)
            while recent and now - recent[0][0] > _SHOWN_SECONDS:
                recent.popleft()
        return tuple(states)

    def remark(self, now: float) -> str:
        """Return why the last task was rejected, if that was lately."""
        if not self._rejected or now - self._rejected[-1][0] > _SHOWN_SECONDS:
            return ""
        task = self._rejected[-1][1]
        return f"the task {task.id and f'{task.id!r} '}was rejected: {task.reason}"

    def close(self) -> None:
        self._store.close()

    def _load(self, now: float) -> None:
        assert self._mission is not None
        self._write_ends()
        self._store.mission = ascii(self._mission.name)
        saved_tasks, self._is_loaded = self._store.open_tasks(), True
        for state, saved in saved_tasks:
            order = self._orders[state.id] = Order(state)
            try:
                if state.state != QUEUED:
                    raise InputError(state.reason)
                if saved is not None:
                    order.resume(self._mission, saved)
            except InputError as error:
                self._end(order, State.FAILED, f"it cannot go on after the restart: {error}", now)
        self.changes += 1

    def _end(self, order: Order, outcome: State, reason: str, now: float) -> None:
        shown, progress = order.shown, self._progress
        nodes = tuple(replace(node, active=False) for node in shown.nodes)
        end = None if progress is None else progress.monitor.step
        ended = replace(shown, state=outcome.value, reason=reason, end=end, nodes=nodes)
        del self._orders[ended.id]
        if progress is not None:
            progress.tasks.pop(ended.id, None)
        self._unwritten[ended.id] = ended
        self._attempt(self._write_ends)
        self._ended.append((now, ended))
        self.changes += 1

    def _write_ends(self) -> None:
        for task in list(self._unwritten.values()):
            self._store.end(task)
            del self._unwritten[task.id]
            self._failing = False

    def _attempt(self, write: Callable[[], None]) -> None:
        """A disk that fails stops no robot. It is reported once, and new tasks are refused meanwhile."""
        try:
            write()
        except InputError as error:
            if not self._failing:
                self._warn(f"a restart may repeat or lose work: {error}")
            self._failing = True
