"""Judging a recorded run with the monitor that the node uses."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.logic.k3 import Trit
from tbt_planner.mission.mission import Mission
from tbt_planner.mission.site import require_map
from tbt_planner.planning.result import node_json
from tbt_planner.recording.outcomes import job_nodes
from tbt_planner.recording.run import RecordedRun
from tbt_planner.recording.scores import node_robustness
from tbt_planner.recording.tasks import TaskVerdict, check_task
from tbt_planner.semantics.monitor import Monitor, NodeState
from tbt_planner.semantics.nodes import Sequence as SequenceNode
from tbt_planner.semantics.report import passing_over
from tbt_planner.semantics.waits import Outcome

_LONGEST_EVALUATED = 300
"""The evaluator's time is cubic, so it gives its second opinion only on runs of a plan's length."""

_LATE_STEPS = 4
"""On other samples than the planner's, an action may start later. Its outcome waits this long for it."""

_log = logging.getLogger(__name__)


class Phase(NamedTuple):
    """A node's state from ``step`` until its next phase."""

    step: int
    status: Trit
    active: bool
    ended: bool


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """What a recorded run did. The sequences are by node id.

    Attributes:
        nodes: each node's last run.
        robustness: by how much each node succeeds, in its signals' units, or None where no number says so.
        splits: for a sequence or a selector, the steps after which it handed over to another child.
        phases: each node's states over the whole run.
        last: the run's last step.
        time_step: in seconds.
        reason: why the root is not a Success, or what the guards could not see.
        notes: how the run was read, where that bears on the result.
        tasks: each task that the run has accepted, or None for a mission that accepts none.
    """

    nodes: Sequence[NodeState]
    robustness: Sequence[float | None]
    splits: Sequence[list[int]]
    phases: Sequence[list[Phase]]
    last: int
    time_step: float
    reason: str | None
    notes: Sequence[str]
    tasks: Sequence[TaskVerdict] | None = None

    @property
    def status(self) -> Trit:
        """The root's status."""
        return self.nodes[0].status

    def as_json(self) -> dict[str, Any]:
        """Return the object that ``tbt-planner check --json`` prints."""
        return {
            "status": self.status.status,
            "robustness": self.robustness[0],
            "steps": self.last,
            "time_step": self.time_step,
            "nodes": [
                node_json(node) | {"robustness": self.robustness[node.id], "splits": self.splits[node.id]}
                for node in self.nodes
            ],
            "reason": self.reason,
            "notes": list(self.notes),
            **({} if self.tasks is None else {"tasks": [task.as_json() for task in self.tasks]}),
        }


def check_run(mission: Mission, run: RecordedRun) -> Verdict:
    """Judge a run, in time that grows linearly with its length."""
    require_map(run.floors.get(0, mission.world))
    if warning := mission.between_samples_warning():
        _log.warning("%s", warning)
    verdict = _verdict(mission, run)
    steps_are_a_cap = mission.objective == "time" and run.decisions is None
    if steps_are_a_cap and verdict.status is Trit.UNKNOWN and 0 < run.last < mission.steps:
        # A window with no end, such as a plain `always`, lasts as long as the run, as it does in a plan.
        ended = _verdict(replace(mission, steps=run.last), run)
        if ended.status is Trit.TRUE:
            return ended
    return verdict


def _verdict(mission: Mission, run: RecordedRun) -> Verdict:
    monitor, phases = _watch(mission, run)
    notes = []
    if run.decisions is not None:
        notes.append("The samples are those that the planner judged, from its status messages.")
    elif monitor.tree_status is not Trit.TRUE and (lenient := passing_over(mission.tree)):
        again = _watch(replace(mission, tree=lenient), run)
        if again[0].tree_status is Trit.TRUE:
            monitor, phases = again
            notes.append(
                "A selector with 'choose: first' succeeded by a later child than the first that could."
            )
    if job_nodes(mission) and not run.outcomes:
        notes.append(
            "The run holds no outcome of an action. Those are in a bag of the planner's topic fleet."
        )
    if mission.accepts_tasks and not run.tasks:
        notes.append("The run holds no task. Those are in a bag of the planner's topic fleet.")
    if mission.capped and monitor.horizon > mission.steps:
        notes.append(f"The horizon grew from the mission's {mission.steps} steps to {monitor.horizon}.")
    if monitor.tree_status is not Trit.TRUE and _true_with_later_starts(mission, run, phases):
        notes.append(
            "The tree's formula is True on this run, but only by starting a node later than a ticked tree "
            "would. Only an offline plan under 'hand_over: any_step' may do that."
        )
    nodes, horizon = monitor.nodes(), monitor.horizon
    if run.decisions and mission.objective == "time" and monitor.tree_status is Trit.TRUE:
        horizon = nodes[mission.root is not mission.tree].end or 0
    return Verdict(
        nodes=nodes,
        robustness=node_robustness(mission, nodes, run.trace, horizon, run.floors),
        splits=_splits(mission, nodes),
        phases=phases,
        last=run.last,
        time_step=mission.world.time_step,
        reason=_reason(monitor),
        notes=notes,
        tasks=[check_task(task, mission, run) for task in run.tasks] if mission.accepts_tasks else None,
    )


def _watch(mission: Mission, run: RecordedRun) -> tuple[Monitor, list[list[Phase]]]:
    """Feed the run to a monitor. Unless the planner set it, the horizon grows with an unfinished run."""
    decisions = run.decisions
    # Only a live run of least time closes its open windows early. Any other run is judged to its end.
    monitor = Monitor(mission if decisions else replace(mission, objective="effort", capped=True))
    phases: list[list[Phase]] = [[] for _ in monitor.nodes()]
    due: list[tuple[int, Outcome]] = []
    for step, sample in enumerate(run.samples()):
        if step in run.floors:
            monitor.see_floor(run.floors[step])
        if decisions is not None:
            if decisions.horizons[step] >= 0:
                monitor.horizon = decisions.horizons[step]
            for node_id in decisions.given_up[step]:
                monitor.give_up(node_id)
        elif step == mission.steps < run.last and not monitor.tree_ended:
            on_time = monitor.copy()
            on_time.update(sample)
            if on_time.tree_status is not Trit.TRUE:
                monitor.horizon = run.last
        due += [(step, outcome) for outcome in run.outcomes.get(step, ())]
        monitor.update(sample, outcomes=[outcome for _, outcome in reversed(due)])
        finished = decisions.finished if decisions else monitor.tree_ended or step >= mission.steps
        # A mission that stays open for tasks has no other end than that of its recording.
        if step == run.last and (finished or mission.accepts_tasks):
            monitor.finish()
        nodes, patience = monitor.nodes(), 0 if decisions else _LATE_STEPS
        due = [(at, one) for at, one in due if step < at + patience and nodes[one.node].end != step]
        for own, node in zip(phases, nodes, strict=True):
            if not own or own[-1][1:] != (node.status, node.active, node.end is not None):
                own.append(Phase(step, node.status, node.active, node.end is not None))
    return monitor, phases


def _true_with_later_starts(mission: Mission, run: RecordedRun, phases: Sequence[list[Phase]]) -> bool:
    """A condition that opened again is another reason for the formula and the monitor to differ."""
    rechecks = any(isinstance(node, SequenceNode) and not node.memory for node in mission.tree.every())
    reopened = rechecks and any(phase.ended for own in phases for phase in own[:-1])
    if run.last > _LONGEST_EVALUATED or reopened or mission.tree.at_once or mission.tree.has_open:
        return False
    return Evaluator(run.trace, window=max(mission.steps, run.last)).value(mission.tree.formula) is Trit.TRUE


def _splits(mission: Mission, nodes: Sequence[NodeState]) -> list[list[int]]:
    starts: list[list[int | None]] = [[] for _ in nodes]
    for node in nodes:
        if node.parent is not None:
            starts[node.parent].append(node.start)
    return [
        [start - 1 for start in starts[index][1:] if start is not None] if node.hands_over else []
        for index, _, node in mission.root.resolved(nodes).walk()
    ]


def _reason(monitor: Monitor) -> str | None:
    causes = [monitor.reason] if monitor.reason else []
    if not monitor.tree_ended:
        nodes = monitor.nodes()
        parents = {node.parent for node in nodes}
        in_tree = (
            node
            for node in nodes
            if node.id not in parents and node.kind not in ("avoid", "separation", "reserve")
        )
        running = [f"'{node.name}'" for node in in_tree if node.start is not None and node.end is None]
        causes.append(f"the run ends before {' or '.join(running) or 'the tree'} has finished")
    elif not causes and monitor.status is not Trit.TRUE:
        causes.append("the recording ends before the planner ended the guards")
    return "; ".join(causes) or None
