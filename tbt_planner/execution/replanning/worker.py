"""Where solves run, so that they never block the executive."""

import contextlib
import math
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Generic, Protocol, TypeVar

from tbt_planner.errors import SolverError

T = TypeVar("T")

_CLOSING_SECONDS = 2.0
_IDLE_SECONDS = 0.2


class WorkerLostError(SolverError):
    """A worker's process has died, has hung or has run out of memory."""


class Job(Generic[T]):
    """A piece of work, which is given an event and should end soon after that is set."""

    def __init__(self, work: Callable[[threading.Event], T], not_before: float = -math.inf) -> None:
        self._work = work
        self._not_before = not_before
        self._stop = threading.Event()
        self._future: Future[T] = Future()

    def run(self) -> None:
        """Do the work in the calling thread, unless it was dropped."""
        if self._future.set_running_or_notify_cancel():
            try:
                self._future.set_result(self._work(self._stop))
            except Exception as error:
                self._future.set_exception(error)

    def hurry(self) -> None:
        """Ask for the best result so far."""
        self._stop.set()

    def drop(self) -> None:
        """End the work, as nobody wants its result."""
        self._future.cancel()
        self._stop.set()

    def done(self, now: float) -> bool:
        """Whether the result is there."""
        return now >= self._not_before and self._future.done()

    def when_done(self, call: Callable[[], None]) -> None:
        """Call back once the work has ended, from any thread."""
        self._future.add_done_callback(lambda _: call())

    def result(self) -> T:
        """Return what the work returned, or raise what it raised."""
        return self._future.result(timeout=0)


class Worker(Protocol):
    """Runs jobs one after another.

    Attributes:
        lost: why the worker last had to start afresh, with nothing loaded. Each loss is a new object.
    """

    lost: WorkerLostError | None

    def submit(self, work: Callable[[threading.Event], T], now: float, limit: float = math.inf) -> Job[T]:
        """Start the work. A worker that can do so ends it after ``limit`` real seconds."""

    def close(self) -> None:
        """Take no more work."""


class ThreadWorker:
    """Runs jobs in one thread, so they need not be picklable. It cannot end one by force."""

    lost: WorkerLostError | None = None

    def __init__(self) -> None:
        self._jobs: queue.SimpleQueue[Job[Any] | None] = queue.SimpleQueue()
        # A daemon, as compiling the search cannot be interrupted and must not keep a process alive.
        self._thread = threading.Thread(target=self._serve, name="solver", daemon=True)
        self._thread.start()

    def submit(self, work: Callable[[threading.Event], T], now: float, limit: float = math.inf) -> Job[T]:
        job = Job(work)
        self._jobs.put(job)
        return job

    def close(self) -> None:
        self._jobs.put(None)
        self._thread.join(_CLOSING_SECONDS)

    def _serve(self) -> None:
        while True:
            self._between_jobs()
            with contextlib.suppress(queue.Empty):
                if (job := self._jobs.get(timeout=_IDLE_SECONDS)) is None:
                    return
                job.run()

    def _between_jobs(self) -> None:
        """Do a subclass's upkeep, in the worker's thread."""
