"""What the demo prints of a shift."""

import json
from collections import Counter
from contextlib import suppress
from typing import TextIO

from tbt_planner.execution.tasks.order import EXECUTING, QUEUED
from tbt_planner.files import printable
from tbt_planner.msg import FleetStatus, NodeStatus, TaskStatus


class ShiftStory:
    """Prints each task's start and end, each action that fails, and each robot that charges or is blocked."""

    def __init__(self, time_step: float, stream: TextIO) -> None:
        self._time_step, self._stream = time_step, stream
        self._tasks: dict[str, str] = {}
        self._robots: dict[str, str] = {}
        self._step = -1
        self._ends: Counter[str] = Counter()
        self._failures = self._charges = 0

    def tell(self, fleet: FleetStatus) -> None:
        """Print what is new."""
        lines = []
        for outcome in fleet.outcomes if fleet.step != self._step else ():
            if outcome.status == NodeStatus.FAILURE:
                self._failures += 1
                lines.append(f"{outcome.task or 'the tree'}: an action failed: {outcome.reason}")
        for task in sorted(fleet.tasks, key=lambda task: task.state == EXECUTING):
            if task.state != self._tasks.get(task.id, QUEUED):
                lines.append(_news(task))
                self._ends[task.state] += task.state != EXECUTING
        for robot in fleet.robots:
            if robot.state != self._robots.get(robot.name) and robot.state in ("charging", "blocked"):
                self._charges += robot.state == "charging"
                lines.append(f"{robot.name} is {robot.state}: {robot.reason}")
        self._tasks = {task.id: task.state for task in fleet.tasks}
        self._robots, self._step = {robot.name: robot.state for robot in fleet.robots}, fleet.step
        for line in lines:
            print(f"[{fleet.step * self._time_step:.1f} s] {printable(line)}", file=self._stream, flush=True)

    def summary(self) -> str:
        """Return the counts so far."""
        ends = ", ".join(f"{count} {state}" for state, count in self._ends.items() if count) or "none ended"
        seconds = max(self._step, 0) * self._time_step
        return f"Orders in {seconds:g} s: {ends}. Failed actions: {self._failures}. Charges: {self._charges}."


def _news(task: TaskStatus) -> str:
    if task.state != EXECUTING:
        return f"{task.id} {task.state}: {task.reason}" if task.reason else f"{task.id} {task.state}"
    name = ""
    with suppress(ValueError, LookupError, TypeError, RecursionError):
        name = f": {json.loads(task.tree)['name']}"  # the demo's orders are JSON
    return f"{task.id} goes to {' and '.join(task.robots) or 'no robot'}{name}"
