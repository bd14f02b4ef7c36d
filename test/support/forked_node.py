"""Starts a node by forking a process that has loaded the libraries and the search, and has no ROS context.

Loading takes longer than most tests. The demo, the launch files and the two hosts start their nodes afresh.
"""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
from multiprocessing import forkserver
from pathlib import Path
from unittest import mock

from tbt_planner.execution.replanning import worker_process
from tbt_planner.ros import planner, processes, simulator, tracker
from tbt_planner.solvers import warm_up

NODES = {"planner": planner, "tracker": tracker, "simulator": simulator}
_PRELOADING = "TBT_TEST_PRELOADING"

if os.environ.pop(_PRELOADING, None):
    warm_up()


class ForkedNode:
    """Has the parts of `subprocess.Popen` that the tests use."""

    def __init__(self, name, arguments, env, log):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload([__name__])
        path = os.pathsep.join([str(Path(__file__).parent), *sys.path])
        with mock.patch.dict(os.environ, {"PYTHONPATH": path, _PRELOADING: "1"}):
            forkserver.ensure_running()
        log.touch()
        self._process = context.Process(target=_run, args=(name, arguments, env, log))
        self._process.start()
        self.kill, self.pid = self._process.kill, self._process.pid

    @property
    def returncode(self):
        return self._process.exitcode

    def poll(self):
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self._process.pid, number)

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired(self._process.name, timeout)
        return self.returncode


def _run(name, arguments, env, log):
    processes.end_with_parent()
    os.environ.update(env)
    with open(log, "ab") as file:
        for stream in (1, 2):
            os.dup2(file.fileno(), stream)
    if name != "planner":
        sys.exit(NODES[name].main(arguments))
    spares = [_forked_worker() for _ in ("solver", "reader")]
    sys.exit(planner.main(arguments, lambda: spares.pop() if spares else worker_process.launch()))


def _forked_worker():
    """Fork before ROS has threads. A worker that replaces this one starts afresh."""
    ours, theirs = multiprocessing.Pipe()
    if (pid := os.fork()) == 0:
        try:
            ours.close()
            os.setsid()
            worker_process.serve(theirs)
        finally:
            os._exit(1)
    theirs.close()
    return _Fork(pid), ours


class _Fork:
    def __init__(self, pid):
        self._pid, self._status = pid, None

    def poll(self):
        if self._status is None and (found := os.waitpid(self._pid, os.WNOHANG))[0]:
            self._status = os.waitstatus_to_exitcode(found[1])
        return self._status

    def kill(self):
        os.kill(self._pid, signal.SIGKILL)

    def wait(self, timeout=60):
        deadline = time.monotonic() + timeout
        while self.poll() is None:
            if time.monotonic() >= deadline:
                raise subprocess.TimeoutExpired("worker", timeout)
            time.sleep(0.005)
        return self._status
