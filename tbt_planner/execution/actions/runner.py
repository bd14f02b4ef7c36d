"""The action runner: one job for each wait that has one, for as long as the monitor lists that wait."""

from __future__ import annotations

import math
import time
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import takewhile

from tbt_planner.execution.actions.behaviour_thread import BehaviourThread
from tbt_planner.execution.actions.clients import Clients, Ended, Ending, Job
from tbt_planner.execution.fleet import ActionOutcome
from tbt_planner.execution.progress import Progress
from tbt_planner.logic.k3 import Trit
from tbt_planner.mission.mission import Mission
from tbt_planner.model.action import Call
from tbt_planner.semantics.monitor import Monitor
from tbt_planner.semantics.nodes import Wait
from tbt_planner.semantics.waits import Outcome, Waiting
from tbt_planner.trees.waits import OwnJob, Run

_QUIET_SECONDS = 0.2
"""The time for a tracker to fall silent, before a job that may move its robot starts."""

_CANCEL_SECONDS = 1.0
"""How long a job that has timed out gets to stop, so that a retry does not overlap it."""

_CLOSING_SECONDS = 1.0

_RESTARTED = Ending(False, "its outcome is unknown, as the planner was restarted meanwhile", in_doubt=True)


@dataclass
class _Entry:
    """A wait of the mission's tree, for which ``task`` is empty, or of a task's. Times are of the clock."""

    task: str
    wait: Waiting
    robot: str
    lent_at: float | None = None
    job: Job | None = None
    started_at: float = math.inf
    timed_out: tuple[float, str] | None = None
    is_over: bool = False

    @property
    def lacks_room(self) -> bool:
        return self.job is None and self.wait.room > 0 and self.lent_at is None

    @property
    def server(self) -> str | None:
        return self.wait.job.action.server_of(self.robot) if isinstance(self.wait.job, Call) else None

    @property
    def timeout(self) -> float | None:
        job = self.wait.job
        assert isinstance(job, Call | OwnJob)
        return job.action.timeout if isinstance(job, Call) else job.timeout


class ActionRunner:
    """Starts a job when its wait begins, hands in its outcome, and cancels it if the wait is abandoned.

    The monitor has the mark of each job that is started, and is saved first. So a wait with a mark that this
    runner did not set was under way before a restart, and is never started again.

    Attributes:
        clients: the way to the servers.
        outcomes: those that counted at the last step.
    """

    def __init__(self, warn: Callable[[str], None]) -> None:
        self.clients = Clients()
        self.outcomes: tuple[ActionOutcome, ...] = ()
        self._warn = warn
        self._mission: Mission | None = None
        self._entries: dict[tuple[str, str], _Entry] = {}
        self._handed_in: list[tuple[str, Outcome]] = []
        self._threads: dict[Run, BehaviourThread] = {}
        self._closed: dict[Run, BehaviourThread] = {}
        self._step = -1
        self._listed: object = None

    @property
    def lent(self) -> frozenset[str]:
        """The robots that a job may be moving. Their trackers must be silent."""
        return frozenset(entry.robot for entry in self._entries.values() if entry.lent_at is not None)

    @property
    def reason(self) -> str:
        """Why jobs are not under way, if any are not."""
        causes = ((entry, self._hindrance(entry)) for entry in self._entries.values())
        return "; ".join(f"'{entry.wait.name}' waits, as {cause}" for entry, cause in causes if cause)

    def collect(self, progress: Progress, now: float) -> None:
        """Hand in the outcome of each job that has ended. It counts at the next step."""
        for entry in self._entries.values():
            if entry.job is None or entry.is_over or (ending := self._ending(entry, entry.job, now)) is None:
                continue
            entry.is_over = True
            if (monitor := _monitors(progress).get(entry.task)) is not None:
                monitor.hand_in(outcome := Outcome(entry.wait.node, entry.robot, *ending))
                self._handed_in.append((entry.task, outcome))
            if not ending.succeeded:
                self._warn(f"'{entry.wait.name}' failed for {entry.robot}: {ending.reason}")

    def follow(self, progress: Progress) -> None:
        """Catch up with the monitors: take note of new waits, and cancel the jobs of those that are gone."""
        step = progress.monitor.step
        if self._listed == (listed := (progress, step, *progress.tasks.values())):
            return
        self._listed = listed
        if step != self._step:
            self.outcomes = tuple(_published(task, outcome, step) for task, outcome in self._handed_in)
            self._step, self._handed_in = step, []
        waits = {
            (task, wait.key): wait
            for task, monitor in _monitors(progress).items()
            for wait in monitor.waits()
            if wait.job is not None
        }
        for key in self._entries.keys() - waits.keys():
            _cancel(self._entries.pop(key))
        for key, wait in waits.items():
            if key not in self._entries:
                self._entries[key] = self._new_entry(key[0], wait)

    def start(
        self, progress: Progress, now: float, room_is_clear: Callable[[str], bool], save: Callable[[], None]
    ) -> None:
        """Start the jobs that are due. ``save`` must write the progress before it returns."""
        if self._mission is not progress.mission:
            self._prepare(progress.mission)
        due = []
        for entry in self._entries.values():
            if entry.job is not None:
                continue
            is_quiet = entry.lent_at is None or now >= entry.lent_at + _QUIET_SECONDS
            if entry.lacks_room:
                entry.lent_at = now if room_is_clear(entry.robot) else None
            elif is_quiet and self._ahead_of(entry) is None:
                due.append((entry, goal_id := uuid.uuid4().hex))
                _monitors(progress)[entry.task].mark_sent(entry.wait.key, goal_id)
        if due:
            save()
        for entry, goal_id in due:
            entry.job, entry.started_at = self._job(entry, goal_id, now), now

    def stop(self) -> None:
        """Cancel all jobs, and shut the mission's behaviours down."""
        for entry in self._entries.values():
            _cancel(entry)
        for thread in self._threads.values():
            thread.close()
        self._closed = self._threads or self._closed
        self._entries, self._threads, self._handed_in = {}, {}, []
        self._mission = None

    def close(self) -> bool:
        """Stop, and wait briefly for the behaviours' ``terminate``. Return whether any job was under way."""
        was_busy, deadline = bool(self._entries), time.monotonic() + _CLOSING_SECONDS
        self.stop()
        for thread in self._closed.values():
            thread.join(max(deadline - time.monotonic(), 0.0))
        return was_busy

    def _prepare(self, mission: Mission) -> None:
        self._mission = mission
        self.clients.prepare(mission.world)
        for node in mission.tree.every():
            run = node.job.run if isinstance(node, Wait) and isinstance(node.job, OwnJob) else None
            if run is not None and run not in self._threads:
                self._threads[run] = BehaviourThread(run, self.clients, self._closed.get(run))

    def _new_entry(self, task: str, wait: Waiting) -> _Entry:
        assert wait.robot is not None
        if wait.sent and isinstance(wait.job, Call):
            self.clients.cancel_lost(wait.job, wait.robot, wait.sent)
        return _Entry(task, wait, wait.robot, job=Ended(_RESTARTED) if wait.sent else None)

    def _job(self, entry: _Entry, goal_id: str, now: float) -> Job:
        if isinstance(job := entry.wait.job, Call):
            return self.clients.send(job, entry.robot, goal_id, now)
        assert isinstance(job, OwnJob) and job.run is not None
        return self._threads[job.run].start(entry.robot)

    def _ending(self, entry: _Entry, job: Job, now: float) -> Ending | None:
        """Return how a job has ended. One that is cancelled at its timeout fails, whatever comes of it."""
        ending = job.poll(now)
        if entry.timed_out is None:
            if ending is None and entry.timeout is not None and now >= entry.started_at + entry.timeout:
                why = job.hindrance and f", as {job.hindrance}"
                entry.timed_out = now, f"it timed out after {entry.timeout:g} s{why}"
                job.cancel()
            return ending
        since, reason = entry.timed_out
        if ending is None:
            gives_up = now >= since + _CANCEL_SECONDS
            return Ending(False, f"{reason}, and has not confirmed its cancelling") if gives_up else None
        if ending.succeeded:
            return Ending(False, f"{reason}, and succeeded too late", in_doubt=True)
        return Ending(False, reason)

    def _hindrance(self, entry: _Entry) -> str:
        if entry.job is not None:
            return "" if entry.is_over else entry.job.hindrance
        if (ahead := self._ahead_of(entry)) is not None:
            return f"{entry.robot} is busy with '{ahead.wait.name}'"
        return f"the room round {entry.robot} is not clear" if entry.lacks_room else ""

    def _ahead_of(self, entry: _Entry) -> _Entry | None:
        """Return an earlier job of its robot that it must not overlap, as a second goal may abort a first."""
        for other in takewhile(lambda other: other is not entry, self._entries.values()):
            clashes = other.wait.room or entry.wait.room or (entry.server and entry.server == other.server)
            if other.robot == entry.robot and clashes and not other.is_over:
                return other
        return None


def _monitors(progress: Progress) -> Mapping[str, Monitor]:
    return {"": progress.monitor, **progress.tasks}


def _cancel(entry: _Entry) -> None:
    if entry.job is not None and not entry.is_over and entry.timed_out is None:
        entry.job.cancel()


def _published(task: str, outcome: Outcome, step: int) -> ActionOutcome:
    return ActionOutcome(
        task=task,
        node=outcome.node,
        robot=outcome.robot or "",
        step=step,
        status=Trit.TRUE if outcome.succeeded else Trit.FALSE,
        reason=outcome.reason,
        in_doubt=outcome.in_doubt,
    )
