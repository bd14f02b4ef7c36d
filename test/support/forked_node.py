"""Starts a node by forking a process that has loaded the libraries and the search, and has no ROS context.

Loading takes longer than most tests. The demo, the launch files and the two hosts start their nodes afresh.
"""

import multiprocessing
import os
import subprocess
import sys
from multiprocessing import forkserver
from pathlib import Path
from unittest import mock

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
        self.kill = self._process.kill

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
    sys.exit(NODES[name].main(arguments))
