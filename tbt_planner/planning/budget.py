"""One time limit, shared by the planners that work on a request in turn."""

from __future__ import annotations

import logging
import math
import threading
import time
from collections.abc import Callable
from dataclasses import replace

from tbt_planner.planning.planner import SolveOptions
from tbt_planner.solvers.api import ENCODINGS, check_options
from tbt_planner.solvers.outcome import Settings

_log = logging.getLogger(__name__)

_SLOW_LOAD = 4.0
"""After this many seconds, loading is compiling."""


class Budget:
    """Checks the options for a solver, and starts the clock. The clock stands while code is loaded."""

    def __init__(self, options: SolveOptions, solver: str) -> None:
        check_options(solver, options.encoding, options.time_limit, options.gap, options.threads)
        self.options, self._solver = options, solver
        self._limit = math.inf if options.time_limit is None else options.time_limit
        self._began = time.perf_counter()

    @property
    def spent(self) -> float:
        """The seconds so far."""
        return time.perf_counter() - self._began

    @property
    def left(self) -> float:
        """The seconds that are left, which are 0 once the caller has cancelled."""
        cancelled = self.options.cancel is not None and self.options.cancel.is_set()
        return 0.0 if cancelled else max(self._limit - self.spent, 0.0)

    def part(self, seconds: float, share: float = 1.0) -> Budget:
        """Return a budget with a share of the time left, or with these seconds if there is no time limit."""
        limit = seconds if (left := self.left) == math.inf else share * left
        return Budget(replace(self.options, time_limit=limit), self._solver)

    def load(self, load: Callable[[], None], what: str | None = None) -> None:
        """Call a planner's ``load`` off the clock. If that is slow, tell the user ``what`` is compiled."""
        began = time.perf_counter()
        if what is None:
            load()
        else:
            note = threading.Timer(_SLOW_LOAD, _log.warning, ("compiling %s, which is done only once", what))
            note.start()
            try:
                load()
            finally:
                note.cancel()
        self._began += time.perf_counter() - began

    def rest(self) -> SolveOptions:
        """Return the options with the time that is left."""
        return replace(self.options, time_limit=None if (left := self.left) == math.inf else left)

    def settings(self, share: float = 1.0) -> Settings:
        """Return the options for one solve, which may take a share of the time that is left."""
        options, began = self.options, self._began
        return Settings(
            deadline=time.perf_counter() + share * self.left,
            gap=options.gap,
            threads=options.threads,
            encoding=options.encoding or ENCODINGS[0],
            parameters=options.parameters or {},
            warm_start=options.guess,
            paused=lambda: self._began - began,
            cancel=options.cancel,
            progress=options.progress,
        )
