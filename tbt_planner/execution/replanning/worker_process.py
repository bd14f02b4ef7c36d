"""The worker's own process: how it is started, and how it serves jobs."""

import contextlib
import ctypes
import gc
import json
import logging
import os
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any

from tbt_planner.errors import InputError, SolverError
from tbt_planner.execution.replanning import pickling

STOP = b""
"""The message that sets the running job's event. Any other message is a job."""

_PR_SET_PDEATHSIG = 1

Launcher = Callable[[], tuple["subprocess.Popen[bytes]", Connection]]
"""Starts a process that calls ``serve``, and returns it with the other end of its connection."""


@dataclass(frozen=True)
class Reply:
    """How a job has ended.

    Attributes:
        received: whether the job could be unpickled.
        warnings: what it has logged.
    """

    result: Any = None
    error: Exception | None = None
    received: bool = True
    warnings: tuple[str, ...] = ()


def launch() -> tuple["subprocess.Popen[bytes]", Connection]:
    """Start a new interpreter with this one's path. A fork would not be safe beside ROS's threads."""
    code = (
        "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
        f"from {__name__} import Connection, serve; serve(Connection(int(sys.argv[2])))"
    )
    ours, theirs = Pipe()
    with theirs:
        command = [sys.executable, "-c", f"import sys; del sys.path[0]; {code}"]
        command += [json.dumps([os.fspath(entry) for entry in sys.path]), str(theirs.fileno())]
        # In a session of its own, it does not get the terminal's Ctrl-C.
        process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, pass_fds=[theirs.fileno()], start_new_session=True
        )
    return process, ours


def serve(connection: Connection) -> None:
    """Answer jobs one after another. The process ends when the connection or its parent does."""
    if sys.platform == "linux":
        end_with_parent(signal.SIGKILL)
        with contextlib.suppress(OSError):
            # When memory runs out, Linux is to kill this process, and not the one that brakes the robots.
            Path("/proc/self/oom_score_adj").write_text("1000")
    jobs: queue.SimpleQueue[tuple[bytes, threading.Event]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(connection, jobs), daemon=True).start()
    warnings = _Warnings()
    logging.getLogger("tbt_planner").handlers[:] = [warnings]
    with contextlib.suppress(OSError):
        while True:
            modules = len(sys.modules)
            connection.send_bytes(_answer(*jobs.get(), warnings))
            if len(sys.modules) > modules:
                # Keep the collector off what was loaded. The compiler's objects would stall a job for 0.1 s.
                gc.collect()
                gc.freeze()


def end_with_parent(number: int = signal.SIGTERM) -> None:
    """Have Linux send this process a signal when the thread that started it ends, even if that is killed."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, number)


def _listen(connection: Connection, jobs: "queue.SimpleQueue[tuple[bytes, threading.Event]]") -> None:
    stop = threading.Event()
    try:
        while True:
            if (message := connection.recv_bytes()) == STOP:
                stop.set()
            else:
                jobs.put((message, stop := threading.Event()))
    finally:
        os._exit(0)


class _Warnings(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.lines: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.lines.append(record.getMessage())


def _answer(message: bytes, stop: threading.Event, warnings: _Warnings) -> bytes:
    warnings.lines.clear()
    work = None
    try:
        work = pickling.receive(message)
        return pickling.dumps(Reply(work(stop), warnings=tuple(warnings.lines)))
    except MemoryError:
        error: Exception = MemoryError()
    except (InputError, SolverError) as raised:
        error = raised
    except Exception as raised:
        # To unpickle a library's own error, the node would have to import that library.
        error = RuntimeError(f"{type(raised).__name__}: {raised}")
    return pickling.dumps(Reply(error=error, received=work is not None))
