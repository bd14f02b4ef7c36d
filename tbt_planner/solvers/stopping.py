"""Keeping a time limit, a cancel and Ctrl-C while work goes on that does not look at the clock.

Such work runs in another thread, and the calling thread looks out. That costs about 0.1 ms a call, so it
is for large problems only.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

import numpy as np

Result = TypeVar("Result")

_POLL_SECONDS = 0.01

_abandoned: set[threading.Thread] = set()


class StoppedError(Exception):
    """The time ran out, or the caller cancelled, before a solver had the problem."""


def unless_stopped(work: Callable[[], Result], must_stop: Callable[[], bool]) -> Result:
    """Return the result of one stage of building a problem, or raise StoppedError as soon as it must stop.

    The stage then runs to its end unheeded, so it may change nothing but caches. No other begins until
    then, or a row of short time limits would pile them up.
    """
    for earlier in _abandoned.copy():
        while earlier.is_alive() and not must_stop():
            earlier.join(_POLL_SECONDS)
        if not earlier.is_alive():
            _abandoned.discard(earlier)
    if must_stop():
        raise StoppedError
    thread, running = _start(work)
    try:
        while wait([running], _POLL_SECONDS).not_done:
            if must_stop():
                raise StoppedError
    finally:
        if not running.done():
            _abandoned.add(thread)
    return running.result()


class Halt:
    """A flag that makes the compiled search give up in the middle of a branch. It is never lowered.

    With no ``must_stop``, nothing raises it.
    """

    def __init__(self, must_stop: Callable[[], bool] | None = None) -> None:
        self.flag = np.zeros(1, np.int64)
        self._must_stop = must_stop

    def during(self, work: Callable[..., Result], *arguments: object) -> Result:
        """Call compiled code that reads the flag, and raise that if it must stop meanwhile."""
        if self._must_stop is None:
            return work(*arguments)
        thread, running = _start(lambda: work(*arguments))
        try:
            while not self._must_stop() and wait([running], _POLL_SECONDS).not_done:
                pass
        finally:
            if not running.done():
                self.flag[0] = 1
            thread.join()
        return running.result()


def _start(work: Callable[[], Result]) -> tuple[threading.Thread, Future[Result]]:
    """Begin work in a thread that does not keep the program from ending, as an executor's would."""
    running: Future[Result] = Future()

    def run() -> None:
        try:
            running.set_result(work())
        except Exception as error:
            running.set_exception(error)

    thread = threading.Thread(target=run, name="tbt_planner stage", daemon=True)
    thread.start()
    return thread, running
