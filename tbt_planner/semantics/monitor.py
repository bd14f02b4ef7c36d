"""The monitor that the node and ``tbt-planner check`` share."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.progression import Sample
from tbt_planner.logic.simplify import any_of
from tbt_planner.model.plan import NodeReport, Objective
from tbt_planner.model.world import World
from tbt_planner.semantics.guards import Breach, Guards
from tbt_planner.semantics.node import Node
from tbt_planner.semantics.nodes import EternalGuard, Wait
from tbt_planner.semantics.remaining import Remaining
from tbt_planner.semantics.run import NodeRun, Row, Slot
from tbt_planner.semantics.saving import restore_run, save_run
from tbt_planner.semantics.waits import Observed, Outcome, Waiting

_FAR = 10_000_000
"""More steps than any plan has, and any window of a user's."""


@dataclass(frozen=True)
class NodeState(NodeReport):
    """A node's latest run. ``end`` is None until it has ended or has been cut short by a node above it."""

    active: bool = False


@dataclass(frozen=True)
class Attempt:
    """A running node that may be given up, once no trajectory can make ``formula`` True.

    An ``optional`` one is the child at work in an ordered selector. Give it up only if a plan then exists.
    """

    id: int
    formula: f.Formula
    optional: bool = False


class Monitored(Protocol):
    """What the monitor reads of a mission."""

    @property
    def world(self) -> World: ...
    @property
    def tree(self) -> Node: ...
    @property
    def root(self) -> Node: ...
    @property
    def steps(self) -> int: ...
    @property
    def objective(self) -> Objective: ...
    @property
    def capped(self) -> bool: ...


class Monitor:
    """The K3 status of each node of a mission, from one sample per step. It keeps only the last sample.

    Attributes:
        step: the last sample's step, or -1 before the first.
        horizon: the mission's final step. A window with no end that began at step 0 closes there, so raise it
            before the update that reaches it. With the objective ``time``, such a window closes as soon as
            that makes the tree succeed. If the steps have no cap, the horizon keeps ahead by itself.
    """

    def __init__(self, mission: Monitored) -> None:
        self._root = mission.root
        self._guard_nodes = () if self._root is mission.tree else self._root.children[1:]
        self._places = [(index, parent, node.name, node.kind) for index, parent, node in self._root.walk()]
        self._time_step = mission.world.time_step
        self._run = NodeRun.fresh(Slot.of(mission.tree, 1 if self._guard_nodes else 0))
        self._guards = Guards(mission.world)
        sweeps = (node.sweep for node in mission.tree.every() if isinstance(node, EternalGuard))
        self._swept = sorted({name for sweep in sweeps if sweep for name in sweep.signals})
        self._before: Sample = {}
        self._finished = False
        self._handed_in: tuple[Outcome, ...] = ()
        self._quickest = mission.objective == "time" or mission.tree.has_open
        self._lookahead = None if mission.capped else mission.steps
        self.step = -1
        self.horizon = mission.steps

    def update(self, sample: Sample, *, clear: bool = False, outcomes: Sequence[Outcome] = ()) -> None:
        """Take the next step's sample. After ``finish``, this does nothing.

        The guards pass over a sample that is known to be ``clear``, as those of a checked plan are.
        The waits that ``outcomes`` names end at this step, as do those whose outcomes were handed in.
        """
        if self._finished:
            return
        self.step += 1
        outcomes, self._handed_in = (*self._handed_in, *outcomes), ()
        if self._lookahead is not None:
            self.horizon = self.step + self._lookahead
        if not self._ends_with(sample, outcomes):
            self._run.advance(Observed(sample, self.step, self.horizon, outcomes, self._before))
        self._before = {name: float(sample[name]) for name in self._swept if name in sample}
        if not clear:
            self._guards.update(sample, self.step)

    def see_floor(self, world: World) -> None:
        """Judge the steps from the next on by this world's map and live obstacles."""
        self._guards.floor.see(world)

    def _ends_with(self, sample: Sample, outcomes: Sequence[Outcome]) -> bool:
        """Take the sample as the last of a mission of least time, if the tree then succeeds."""
        if not self._quickest or self._run.ended:
            return False
        closed = self._run.copy()
        closed.advance(Observed(sample, self.step, self.step, outcomes, self._before))
        if closed.succeeded:
            self._run = closed
        return closed.succeeded

    def finish(self) -> None:
        """End the run, and the guards with it. A guard cannot succeed before this."""
        if self.step >= 0 and not self._finished:
            self._finished = True
            self._guards.finish(self.step)

    def give_up(self, node_id: int) -> None:
        """Make a running node fail at the next update, unless it succeeds there."""
        for run in self._run.walk():
            if run.slot.id == node_id and run.start is not None and not run.ended:
                run.given_up = True

    def hand_in(self, outcome: Outcome) -> None:
        """Make a wait end that way at the next update."""
        self._handed_in += (outcome,)

    def mark_sent(self, key: str, job_id: str) -> None:
        """Note that the job of a wait is about to start. ``save`` keeps the mark."""
        for own_key, run, _ in self._waits():
            if own_key == key:
                run.sent = job_id

    @property
    def has_acted(self) -> bool:
        """Whether the job of a wait was started in what it remembers, so that a new run would repeat it."""
        return any(run.sent for run in self._run.walk())

    @property
    def tree_status(self) -> Trit:
        """The status of the user's tree, without the guards."""
        return self._run.status

    @property
    def tree_ended(self) -> bool:
        """Whether the user's tree has its final status, which may be Unknown."""
        return self._run.ended

    @property
    def status(self) -> Trit:
        """The root's status: the least of the tree's and the guards'."""
        return min([self._run.status, *(self._guard(node.kind)[0] for node in self._guard_nodes)])

    @property
    def reason(self) -> str | None:
        """What keeps the root from Success for good, and what the guards could not see, or None."""
        causes = list(dict.fromkeys(breach.text for breach in self._guards.breaches.values()))
        if self._run.ended and not self._run.succeeded:
            causes.insert(0, self._cause(self._run))
        for robot, steps in self._guards.unseen.items():
            causes.append(f"the guards did not see {robot} at {steps} of {self.step + 1} steps")
        return "; ".join(causes) or None

    def nodes(self) -> tuple[NodeState, ...]:
        """Return each node's state, depth first, under the ids of the root with its guards."""
        rows = list(self._run.rows(working=not self._finished))
        if self._guard_nodes:
            start = None if self.step < 0 else 0
            ends = (self._guard(node.kind) for node in self._guard_nodes)
            guards = [Row(status, start, end, start is not None and end is None) for status, end in ends]
            failures = [r.end for r in (rows[0], *guards) if r.status is Trit.FALSE and r.end is not None]
            end = min(failures, default=self.step if self._finished and self._run.ended else None)
            active = start is not None and end is None and not self._finished
            rows = [Row(self.status, start, end, active), *rows, *guards]
        return tuple(
            NodeState(*place, *row[:-1], robot=row.robot)
            for place, row in zip(self._places, rows, strict=True)
        )

    def rounds_ended(self) -> list[int]:
        """Return the ids of the children of repeats whose round has ended at this step, with more to come."""
        bodies = (run.children[0] for run in self._run.under_way() if run.node.kind == "repeat")
        return [body.slot.id for body in bodies if body.ended and body.end == self.step]

    def waits(self) -> list[Waiting]:
        """Return the waits that are under way. One that is no longer listed has ended, or was abandoned."""
        return [
            Waiting(key, run.slot.id, w.who, w.steps_left(run, self.step), w.room, w.name, w.job, run.sent)
            for key, run, w in self._waits()
        ]

    def _waits(self) -> Iterator[tuple[str, NodeRun, Wait]]:
        for run in self._run.under_way() if self._run.committed and not self._finished else ():
            if isinstance(run.node, Wait) and run.count:
                yield f"{run.slot.id}@{run.count - 1}", run, run.node

    def remaining(self, horizon: int | None = None) -> f.Formula:
        """Return what must be True, from the next step to the horizon, for the user's tree to succeed.

        It takes the signals that no robot's motion changes to stay as its conditions last read them.
        Each branch counts only up to its next wait, or to the end of an endless repeat's round. A wait asks
        for its robot to stand until it has begun, and then for nothing.
        """
        builder = self._builder(horizon)
        return self._to_any_end(builder.success(self._run), builder)

    def remaining_tree(self, horizon: int | None = None) -> Node:
        """Return ``remaining`` as a tree with the nodes' names, for explaining why it has no plan."""
        return self._builder(horizon).tree(self._run)

    def attempts(self, horizon: int | None = None) -> list[Attempt]:
        """Return the running nodes that may be given up: those with a deadline, then preferred children."""
        builder = self._builder(horizon)
        whole = self._to_any_end(builder.success(self._run), builder)
        active = {state.id for state in self.nodes() if state.start is not None and state.end is None}
        timed = [Attempt(node_id, any_of(ways)) for node_id, ways in builder.timed.items()]
        preferred = [Attempt(node_id, whole, optional=True) for node_id in builder.preferred]
        return [attempt for attempt in timed + preferred if attempt.id in active]

    def copy(self) -> Monitor:
        """Return a monitor that goes on independently of this one."""
        twin = copy.copy(self)
        twin._run, twin._guards = self._run.copy(), self._guards.copy()
        return twin

    def save(self) -> dict[str, Any]:
        """Return the monitor's state as JSON data."""
        guards = self._guards
        return {
            "nodes": self._outline(),
            "step": self.step,
            "horizon": self.horizon,
            "finished": self._finished,
            "run": save_run(self._run),
            "breaches": {kind: [int(b.status), b.step, b.text] for kind, b in guards.breaches.items()},
            "unseen": dict(guards.unseen),
            "before": {name: value for name, value in self._before.items() if math.isfinite(value)},
            "position": [None if math.isnan(value) else value for value in guards.position.tolist()],
            "velocity": [None if math.isnan(value) else value for value in guards.velocity.tolist()],
        }

    @classmethod
    def restore(cls, mission: Monitored, data: dict[str, Any]) -> Monitor:
        """Return the monitor that ``save`` saved for the same mission.

        Raises:
            InputError: the data is damaged, or belongs to another tree.
        """
        monitor = cls(mission)
        guards = monitor._guards
        try:
            if data["nodes"] != monitor._outline():
                raise ValueError("other nodes")
            monitor.step, monitor.horizon = int(data["step"]), int(data["horizon"])
            monitor._finished = bool(data["finished"])
            monitor._run = restore_run(monitor._run.slot, data["run"])
            for kind, (status, step, text) in dict(data["breaches"]).items():
                guards.breaches[kind] = Breach(Trit(status), int(step), str(text))
            guards.unseen = {robot: int(steps) for robot, steps in dict(data["unseen"]).items()}
            monitor._before = {name: float(value) for name, value in dict(data.get("before", {})).items()}
            guards.position = np.array(data["position"], dtype=float).reshape(guards.position.shape)
            guards.velocity = np.array(data["velocity"], dtype=float).reshape(guards.velocity.shape)
        except (LookupError, TypeError, ValueError, OverflowError):
            raise InputError("the saved progress is damaged, or belongs to another tree") from None
        return monitor

    def _outline(self) -> list[list[object]]:
        return [[parent, kind, name] for _, parent, name, kind in self._places]

    def _builder(self, horizon: int | None) -> Remaining:
        horizon = self.horizon if horizon is None else horizon
        far = _FAR * (1 + max(2 * self.step, 0) // _FAR)
        return Remaining(self.step + 1, far if self._quickest else horizon)

    def _to_any_end(self, formula: f.Formula, builder: Remaining) -> f.Formula:
        """A plan of least time sets its own horizon, so the windows that close there get no end."""

        def opened(part: f.Formula) -> f.Formula:
            closes = isinstance(part, f.Windowed | f.Until) and part.end == builder.horizon - builder.step
            return f.with_fields(part, end=None) if closes else part

        return f.rewrite(formula, opened) if self._quickest else formula

    def _guard(self, kind: str) -> tuple[Trit, int | None]:
        """Return a guard's status and the step at which it ended."""
        breach = self._guards.breaches.get(kind)
        if breach is not None and breach.status is Trit.FALSE:
            return Trit.FALSE, breach.step
        if not self._finished:
            return Trit.UNKNOWN, None
        return Trit.TRUE if breach is None else Trit.UNKNOWN, self.step

    def _cause(self, run: NodeRun) -> str:
        """Describe the lowest node that ended this run without Success."""
        assert run.end is not None
        for child in run.children:
            if child.status is run.status and child.end == run.end and not run.given_up:
                return self._cause(child)
        name, when = f"'{run.node.name}'", f"at step {run.end} ({run.end * self._time_step:g} s)"
        if run.given_up:
            return f"{name} was given up {when}, as no plan for it was found"
        if run.failed:
            timed_out = run.children and run.node.deadline is not None
            return (
                f"{name} {'ran out of time' if timed_out else 'failed'} {when}{run.note and ': '}{run.note}"
            )
        return f"{name} ended undecided {when}: neither True nor False can be shown"
