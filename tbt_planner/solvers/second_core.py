"""Compiling on a second core. Numba compiles in one thread at a time, so this takes a process."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tbt_planner.solvers import machine_code

_PROGRAM = """
import importlib, sys
module, name, *sys.path = sys.argv[1:]
getattr(importlib.import_module(module), name)()
"""


@contextmanager
def compiling_meanwhile(warm_up: Callable[[], None]) -> Iterator[None]:
    """Have another process fill the cache by calling a module's function, and wait for it after the block.

    That is done only once this process has found the cache cold. It never changes a result: whatever the
    other process fails to compile, this one compiles when it is needed.
    """
    process = None
    if machine_code.is_cold() and (os.cpu_count() or 1) > 1 and sys.executable:
        command = [sys.executable, "-c", _PROGRAM, warm_up.__module__, warm_up.__name__, *sys.path]
        quiet = subprocess.DEVNULL
        try:
            process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
        except OSError:
            process = None
    try:
        yield
        if process is not None:
            process.wait()
    finally:
        if process is not None:
            process.kill()
            process.wait()
