"""The cores and the time that one search for routes may use."""

import math
import os
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class TimeUpError(Exception):
    """The time limit has come, or the caller has cancelled."""


class Workers:
    """Up to two threads, until ``close``. The compiled code and the solver release the GIL.

    Attributes:
        deadline: a time on ``time.perf_counter``.
        closing: the seconds before it that are kept for checking the last plan.
        reserve: the further seconds that are kept for later work.
        searches: the searches for a route so far.
        work: all work so far, in the time that a search takes for one node.
    """

    def __init__(
        self, deadline: float = math.inf, cancel: threading.Event | None = None, threads: int | None = None
    ) -> None:
        self.deadline, self.closing, self.reserve, self._cancel = deadline, 0.0, 0.0, cancel
        self.searches, self.work, self._lock = 0, 0, threading.Lock()
        parallel = (threads or os.cpu_count() or 1) > 1
        self._pool = ThreadPoolExecutor(2, "tbt_planner routing") if parallel else None

    def seconds_left(self) -> float:
        """Return the time until the reserve. It is 0 once the caller has cancelled."""
        if self._cancel is not None and self._cancel.is_set():
            return 0.0
        return max(self.deadline - self.closing - self.reserve - time.perf_counter(), 0.0)

    def count(self, work: int, searches: int = 0) -> None:
        """Add to the work."""
        with self._lock:
            self.work, self.searches = self.work + work, self.searches + searches

    def check_time(self) -> None:
        """Raise ``TimeUpError`` if no time is left."""
        if not self.seconds_left():
            raise TimeUpError

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """Return the function's results in order, or raise ``TimeUpError``."""

        def call(item: Item) -> Result:
            self.check_time()
            return function(item)

        items = list(items)
        return list(self._pool.map(call, items) if self._pool and len(items) > 1 else map(call, items))

    def close(self) -> None:
        """End the threads."""
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
