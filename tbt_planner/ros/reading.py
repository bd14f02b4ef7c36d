"""Reads missions and tasks outside the node's callbacks, which go on meanwhile."""

import math
import threading
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.task import Future

from tbt_planner.errors import InputError
from tbt_planner.execution.replanning.process_worker import ProcessWorker
from tbt_planner.execution.replanning.worker import Job, T, ThreadWorker, WorkerLostError
from tbt_planner.execution.replanning.worker_process import Launcher
from tbt_planner.mission import Mission
from tbt_planner.ros.reading_jobs import mission_of_file
from tbt_planner.ros.runtime import BaseNode

_READING_SECONDS = 60.0
_MOST_WAITING = 1000


class Reader:
    """Reads one text at a time, in the order of their arrival.

    What comes over ROS is read in a process. The node's own file is read in a thread, since its Python tree
    may hold behaviours that must live in the node. No robot is being driven then.

    Attributes:
        loading: whether that file is being read.
    """

    def __init__(self, node: BaseNode, launch: Launcher) -> None:
        self._process = ProcessWorker("the reader", launch)
        self._waiting: deque[tuple[Job[Any], Callable[[Job[Any]], None]]] = deque()
        self._wake = node.create_guard_condition(self._collect)
        self.loading = False
        self._closed = False
        self._lock = threading.Lock()

    def load(self, file: str, start: Callable[[Mission], None], reject: Callable[[str], None]) -> None:
        """Read the node's own mission file, and then call back one of the two."""
        thread, self.loading = ThreadWorker(), True

        def done(job: Job[Mission]) -> None:
            thread.close()
            self.loading = False
            try:
                start(_result(job))
            except InputError as error:
                reject(str(error))

        self._add(thread.submit(partial(mission_of_file, file), -math.inf), done)

    async def turn(self) -> None:
        """Wait until all that came earlier has been read."""
        if self._waiting:
            job = Job(lambda _: None)
            job.run()
            await self._awaitable(job)

    async def read(self, work: Callable[[threading.Event], T]) -> T:
        """Return the result of picklable work, or raise InputError. Await it in a reentrant group."""
        job = self._process.submit(work, -math.inf, _READING_SECONDS)
        await self._awaitable(job)
        return _result(job)

    def close(self) -> None:
        with self._lock:
            self._closed = True
        self._process.close()

    def _awaitable(self, job: Job[Any]) -> Future:
        if len(self._waiting) >= _MOST_WAITING:
            job.drop()
            raise InputError(f"{_MOST_WAITING:,} goals are waiting to be read; send this one again later")
        future = Future()
        self._add(job, future.set_result)
        return future

    def _add(self, job: Job[Any], done: Callable[[Job[Any]], None]) -> None:
        self._waiting.append((job, done))
        job.when_done(self._notify)

    def _notify(self) -> None:
        with self._lock:
            if not self._closed:
                self._wake.trigger()

    def _collect(self) -> None:
        """Hand on one result. Its goal is taken up before the next call, which keeps the goals in order."""
        if self._waiting and self._waiting[0][0].done(math.inf):
            job, done = self._waiting.popleft()
            done(job)
            self._notify()


def _result(job: Job[T]) -> T:
    try:
        return job.result()
    except InputError:
        raise
    except Exception as error:
        cause = str(error) if isinstance(error, WorkerLostError) else f"internal error: {error!r}"
        raise InputError(f"it could not be read: {cause}") from None
