"""A worker whose jobs run in another process, which is replaced when it is lost."""

import contextlib
import logging
import math
import pickle
import signal
import subprocess
import threading
import time
from collections.abc import Callable
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

from tbt_planner.execution.replanning import worker_process
from tbt_planner.execution.replanning.pickling import Sender
from tbt_planner.execution.replanning.worker import Job, T, ThreadWorker, WorkerLostError
from tbt_planner.execution.replanning.worker_process import STOP, Launcher, Reply

_LOG = logging.getLogger(__name__)

_POLL_SECONDS = 0.01
_RESTART_SECONDS = 1.0
"""The least time between two starts, so that a process that cannot live does not take a whole core."""


class ProcessWorker(ThreadWorker):
    """Runs picklable jobs in a process. A thread hands each job over, and watches the process.

    Args:
        name: what to call the process in a message.
        launch: starts the process.
        grace: the seconds that a job may go on after its limit, before its process is killed.
    """

    def __init__(
        self, name: str = "the solver", launch: Launcher = worker_process.launch, grace: float = 5.0
    ) -> None:
        self._name, self._launch, self._grace = name, launch, grace
        self._child: tuple[subprocess.Popen[bytes], Connection] | None = None
        self._sender = Sender()
        self._started = -math.inf
        self._closing = threading.Event()
        super().__init__()

    def submit(self, work: Callable[[threading.Event], T], now: float, limit: float = math.inf) -> Job[T]:
        return super().submit(partial(self._hand_over, work, limit), now)

    def close(self) -> None:
        self._closing.set()
        super().close()

    def _serve(self) -> None:
        try:
            super()._serve()
        finally:
            self._end()

    def _between_jobs(self) -> None:
        if self._child is not None and self._child[0].poll() is not None:
            self._lose()
        with contextlib.suppress(WorkerLostError):  # the next job says why
            self._connection()

    def _connection(self) -> Connection:
        if self._child is None:
            if self._closing.wait(max(self._started + _RESTART_SECONDS - time.monotonic(), 0.0)):
                raise WorkerLostError(f"{self._name} has been closed")
            self._started = time.monotonic()
            self._sender.start_anew()
            try:
                self._child = self._launch()
            except OSError as error:
                self.lost = WorkerLostError(f"{self._name}'s process cannot be started: {error}")
                raise self.lost from None
        return self._child[1]

    def _hand_over(self, work: Callable[[threading.Event], Any], limit: float, stop: threading.Event) -> Any:
        self._between_jobs()
        connection = self._connection()
        message = self._sender.dumps(work)
        try:
            connection.send_bytes(message)
            self._await_reply(connection, limit, stop)
            message = connection.recv_bytes()
        except (EOFError, OSError):
            raise self._lose() from None
        reply: Reply = pickle.loads(message)
        for line in reply.warnings:
            _LOG.warning("%s", line)
        if isinstance(reply.error, MemoryError):
            raise self._lose("ran out of memory")
        if not reply.received:
            self._sender.start_anew()
        if reply.error is not None:
            raise reply.error
        return reply.result

    def _await_reply(self, connection: Connection, limit: float, stop: threading.Event) -> None:
        deadline, told = time.monotonic() + limit, False
        while not connection.poll(_POLL_SECONDS):
            late = time.monotonic() - deadline
            if self._closing.is_set():
                raise WorkerLostError(f"{self._name} has been closed")
            if late > self._grace:
                raise self._lose(f"hung past its time limit of {limit:g} s")
            if not told and (stop.is_set() or late > 0):
                connection.send_bytes(STOP)
                told = True

    def _lose(self, cause: str = "") -> WorkerLostError:
        """End the process, and note why. With no ``cause``, it has ended by itself."""
        status = self._end(patience=0.0 if cause else 1.0)
        self.lost = WorkerLostError(f"{self._name}'s process {cause or _ending(status)}, and was replaced")
        return self.lost

    def _end(self, patience: float = 0.0) -> int:
        if self._child is None:
            return 0
        (process, connection), self._child = self._child, None
        with connection:
            try:
                return process.wait(patience)
            except subprocess.TimeoutExpired:
                process.kill()
                return process.wait()


def _ending(status: int) -> str:
    if status == -signal.SIGKILL:
        return "was killed, perhaps for lack of memory"
    return f"crashed ({signal.strsignal(-status)})" if status < 0 else f"ended with exit status {status}"
