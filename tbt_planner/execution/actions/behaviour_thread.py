"""A user's py_trees behaviour, ticked on a thread of its own."""

from __future__ import annotations

import logging
import math
import os
import queue
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

from py_trees.common import Status

from tbt_planner.execution.actions.clients import Clients, Ending
from tbt_planner.execution.trajectory import INSTANT
from tbt_planner.trees.waits import Run

TICK_SECONDS = 0.1

_BLOCKED_SECONDS = 0.2
"""How long a call of a behaviour takes before its node's callbacks no longer wait for it."""

_PARTING_SECONDS = 0.3
"""How long a behaviour's node outlasts its last ``terminate``, so that a cancel request gets out."""

_LOG = logging.getLogger(__name__)


class BehaviourThread:
    """Calls a behaviour's ``setup``, ticks, ``terminate`` and ``shutdown`` in turn, and never waits for one.

    ``after`` is the thread that had the same behaviour in the mission before, which must finish first.
    """

    def __init__(self, run: Run, clients: Clients, after: BehaviourThread | None = None) -> None:
        self._run, self._clients = run, clients
        self._calls: queue.SimpleQueue[Callable[[], object] | None] = queue.SimpleQueue()
        self._attempt: Attempt | None = None
        self._node: object = None
        self._stack = ExitStack()
        self._idle, self._busy_since = threading.Event(), -math.inf
        self.is_set_up = False
        if after is not None:
            self._calls.put(after.join)
        self._calls.put(self._open)
        self._calls.put(self._set_up)
        self._thread = threading.Thread(target=self._serve, name=f"behaviour {run.name}", daemon=True)
        self._thread.start()

    def start(self, robot: str) -> Attempt:
        """Return a new run of the behaviour, which each ``poll`` ticks when that is due."""
        return Attempt(self, robot)

    def tick(self, attempt: Attempt) -> None:
        """Have the attempt ticked once."""
        self._calls.put(partial(self._tick, attempt))

    def interrupt(self, attempt: Attempt) -> None:
        """Have the attempt stopped, as py_trees stops a running behaviour for one of a higher priority."""
        self._calls.put(partial(self._stop, attempt, Ending(False, "it was interrupted")))

    def close(self) -> None:
        """Have the behaviour shut down, after the calls that are due."""
        self._calls.put(self._shut_down)
        self._calls.put(None)

    def join(self, seconds: float | None = None) -> None:
        """Wait for the end that ``close`` asked for."""
        self._thread.join(seconds)

    def await_tick(self) -> None:
        """Hold a callback back during a tick, as py_trees_ros does, unless the tick may be waiting for it."""
        self._idle.wait(max(self._busy_since + _BLOCKED_SECONDS - time.monotonic(), 0.0))

    def on_error(self, error: Exception) -> None:
        """Have the attempt that is under way fail."""
        self._calls.put(partial(self._fail, error))

    def _serve(self) -> None:
        while (call := self._calls.get()) is not None:
            self._busy_since = time.monotonic()
            self._idle.clear()
            try:
                call()
            except BaseException as error:  # a user's sys.exit() too
                self._fail(error)
            self._idle.set()

    def _open(self) -> None:
        self._node = self._stack.enter_context(self._clients.node_for(self._run.name, self))

    def _set_up(self) -> None:
        for behaviour in self._run.decorated.iterate():
            behaviour.setup(node=self._node)
        self.is_set_up = True

    def _tick(self, attempt: Attempt) -> None:
        if attempt.ending is not None or attempt.cancelled:
            return
        self._attempt, self._run.robot = attempt, attempt.robot
        if not self.is_set_up:
            self._set_up()
        child = self._run.decorated
        child.tick_once()
        if child.status is Status.SUCCESS:
            attempt.ending = Ending(True)
        elif child.status is Status.FAILURE:
            said = (child.tip() or child).feedback_message
            attempt.ending = Ending(False, f"it returned FAILURE{f' ({said})' if said else ''}")
        elif child.status is not Status.RUNNING:
            attempt.ending = Ending(False, "its update() returned none of SUCCESS, FAILURE and RUNNING")
        attempt.is_ticking = False

    def _stop(self, attempt: Attempt, ending: Ending) -> None:
        if attempt.ending is None:
            try:
                if attempt is self._attempt and self.is_set_up:
                    self._run.decorated.stop(Status.INVALID)
            finally:
                attempt.ending = ending

    def _fail(self, error: BaseException) -> None:
        """Fail the attempt that is under way, and let the behaviour clean up. With none, log the error."""
        cause = _described(error)
        if self._attempt is None or self._attempt.ending is not None:
            _LOG.warning("'%s': %s", self._run.name, cause)
            return
        try:
            self._stop(self._attempt, Ending(False, cause))
        except BaseException as another:
            _LOG.warning("'%s': %s", self._run.name, _described(another))
            for behaviour in self._run.decorated.iterate():
                behaviour.status = Status.INVALID  # or the next attempt would skip `initialise`

    def _shut_down(self) -> None:
        if self._node is not None:
            time.sleep(_PARTING_SECONDS)
        with self._stack:
            for behaviour in self._run.decorated.iterate() if self.is_set_up else ():
                behaviour.shutdown()


class Attempt:
    """One run of a behaviour, from its first tick to its end."""

    def __init__(self, thread: BehaviourThread, robot: str) -> None:
        self._thread, self._due = thread, -math.inf
        self.robot = robot
        self.ending: Ending | None = None
        self.is_ticking = self.cancelled = False

    @property
    def hindrance(self) -> str:
        return "" if self._thread.is_set_up else "its setup() has not returned"

    def poll(self, now: float) -> Ending | None:
        if not (self.is_ticking or self.cancelled or self.ending) and now + INSTANT >= self._due:
            self.is_ticking, self._due = True, now + TICK_SECONDS
            self._thread.tick(self)
        return self.ending

    def cancel(self) -> None:
        self.cancelled = True
        self._thread.interrupt(self)


def _described(error: BaseException) -> str:
    last = traceback.extract_tb(error.__traceback__)[-1]
    said = f": {error}" if str(error) else ""
    return f"it raised {type(error).__name__} at {os.path.basename(last.filename)}:{last.lineno}{said}"
