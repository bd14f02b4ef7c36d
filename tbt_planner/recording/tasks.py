"""The tasks of a recorded run. ``~/fleet`` says which ran when, and the samples how they did."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from tbt_planner.errors import InputError
from tbt_planner.execution.inputs.odometry import seconds_of
from tbt_planner.execution.tasks.order import REJECTED
from tbt_planner.logic.k3 import Trit
from tbt_planner.mission.mission import Mission
from tbt_planner.mission.task import task_monitor, task_tree
from tbt_planner.planning.result import node_json
from tbt_planner.semantics.monitor import NodeState
from tbt_planner.semantics.waits import Outcome

if TYPE_CHECKING:
    from tbt_planner.recording.run import RecordedRun

_LATE_STEPS = 4
"""The steps for which an outcome waits for its node, when the samples are not the planner's own."""


@dataclass
class RecordedTask:
    """What the planner said of one task.

    Attributes:
        state: the last one that it had.
        is_whole: whether it started in this run of the mission.
        times: the time of each of its steps, from its own step 0 on.
        given_up: by its own step, the nodes that were given up just before.
        outcomes: by its own step, how its actions ended.
    """

    id: str
    tree: str
    state: str = ""
    reason: str = ""
    robots: tuple[str, ...] = ()
    is_whole: bool = True
    times: list[float] = field(default_factory=list)
    given_up: dict[int, list[int]] = field(default_factory=dict)
    outcomes: dict[int, dict[int, Outcome]] = field(default_factory=lambda: defaultdict(dict))


@dataclass(frozen=True, kw_only=True)
class TaskVerdict:
    """What a task did by the samples. ``status`` is None if it cannot be judged."""

    task: RecordedTask
    status: Trit | None = None
    reason: str = ""
    nodes: tuple[NodeState, ...] = ()

    @property
    def is_disputed(self) -> bool:
        """Whether the planner said that it succeeded, and the samples do not bear that out."""
        return self.task.state == "succeeded" and self.status not in (None, Trit.TRUE)

    def as_json(self) -> dict[str, Any]:
        """Return its entry in the output of ``check --json``."""
        return {
            "id": self.task.id,
            "status": None if self.status is None else self.status.status,
            "state": self.task.state,
            "reason": self.reason or None,
            "robots": list(self.task.robots),
            "nodes": [node_json(node) for node in self.nodes],
        }


def recorded_tasks(fleets: Iterable[Any], origin: float | None, time_step: float) -> list[RecordedTask]:
    """Return the tasks that these FleetStatus messages show.

    ``origin`` is the time of step 0, if the run's samples are the planner's own. Otherwise the stamps count.
    """
    tasks: dict[str, RecordedTask] = {}
    for fleet in fleets:
        time = seconds_of(fleet.header.stamp)
        if origin is not None and time >= origin - time_step:
            time = origin + fleet.step * time_step
        for shown in fleet.tasks:
            if shown.state != REJECTED:
                task = tasks.setdefault(shown.id, RecordedTask(shown.id, shown.tree))
                since_end = fleet.step - shown.end if 0 <= shown.end <= fleet.step else 0
                _note(task, shown, time - since_end * time_step, time_step)
        for one in fleet.outcomes:
            if one.task in tasks and one.step == fleet.step:
                task = tasks[one.task]
                outcome = Outcome(one.node, one.robot or None, one.status > 0, one.reason, one.in_doubt)
                task.outcomes[len(task.times) - 1][one.node] = outcome
    return list(tasks.values())


def _note(task: RecordedTask, shown: Any, time: float, time_step: float) -> None:
    """Take in a TaskStatus whose last step was at that time. Steps that the bag lacks led up to it."""
    task.state, task.reason, task.robots = shown.state, shown.reason, tuple(shown.robots)
    task.is_whole &= shown.step < 0 or shown.start >= 0
    if shown.step >= len(task.times):
        task.times += [
            time - (shown.step - own) * time_step for own in range(len(task.times), shown.step + 1)
        ]
        task.given_up[shown.step] = list(shown.given_up)


def check_task(task: RecordedTask, mission: Mission, run: RecordedRun) -> TaskVerdict:
    """Judge a task on the run's samples at the steps at which it ran."""
    if not task.times:
        return TaskVerdict(task=task, reason=task.reason or "it did not start")
    steps = [round((time - run.start) / mission.world.time_step) for time in task.times]
    if not task.is_whole or not 0 <= steps[0] <= run.last:
        return TaskVerdict(task=task, reason="it started outside the run that is judged")
    try:
        tree = task_tree(task.tree, mission.world, next(iter(task.robots), None))
    except InputError as error:
        return TaskVerdict(task=task, reason=f"it does not fit this mission: {error}")
    monitor = task_monitor(tree, mission.world)
    patience = 0 if run.decisions else _LATE_STEPS
    if task.state == "succeeded":
        steps += range(steps[-1] + 1, steps[-1] + 1 + patience)
    due: list[tuple[int, Outcome]] = []
    for own, step in enumerate(step for step in steps if step <= run.last):
        for node in task.given_up.get(own, ()):
            monitor.give_up(node)
        due += [(own, outcome) for outcome in task.outcomes.get(own, {}).values()]
        sample = {name: float(samples[step]) for name, samples in run.trace.items()}
        monitor.update(sample, outcomes=[outcome for _, outcome in reversed(due)])
        due = [(at, one) for at, one in due if own < at + patience and monitor.nodes()[one.node].end != own]
        if monitor.tree_ended:
            break
    unfinished = "" if monitor.tree_ended else task.reason or "it had not finished"
    return TaskVerdict(
        task=task, status=monitor.tree_status, reason=monitor.reason or unfinished, nodes=monitor.nodes()
    )
