"""What the two back ends have in common: their answer, and the watch over a running solver."""

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass

from tbt_planner.model.plan import OPTIMAL_GAP, relative_gap
from tbt_planner.model.system import Array
from tbt_planner.solvers.outcome import Settings

PRUNING = 1e-6
"""A solver may drop a node that is this close to its best objective, so its bound is lowered as much."""

_POLL_SECONDS = 0.01
_REPORT_SECONDS = 0.25

Report = Callable[[float, float], None]
"""Takes the best objective so far, infinite if there is none, and the bound."""


@dataclass(frozen=True, eq=False)
class Answer:
    """The end of one run of a solver.

    Attributes:
        values: the best solution, if any.
        bound: no solution's objective is less, to the solver's tolerance. Infinite when there is none.
        finished: whether the solver closed the gap or proved that there is no solution.
        nodes: the size of its branch-and-bound tree.
        reason: why it did not finish, unless that was the time limit or the caller.
    """

    values: Array | None
    bound: float
    finished: bool
    nodes: int = 0
    reason: str | None = None


def is_within_gap(objective: float, bound: float, settings: Settings) -> bool:
    """Whether a solver has closed the gap that we asked for. A parameter of the user's may allow more."""
    return relative_gap(objective, bound) <= settings.gap + OPTIMAL_GAP or objective - bound <= PRUNING


class Watch:
    """Runs a solver in a thread of its own, while the calling thread looks out for a reason to stop it.

    So Ctrl-C reaches Python, and the caller's ``progress`` never runs inside the solver.
    """

    def __init__(self, settings: Settings, report: Report) -> None:
        self._settings, self._report = settings, report
        self.latest = math.inf, 0.0
        """The best objective and the bound, for the solver's callback to set."""

    def seconds_left(self) -> float:
        """Return the solver's time limit."""
        return min(max(self._settings.deadline - time.perf_counter(), 0.0), 1e20)

    def run(self, optimize: Callable[[], None], interrupt: Callable[[], None]) -> None:
        """Call ``optimize``, which must release the GIL. ``interrupt`` must be safe from another thread."""
        with ThreadPoolExecutor(1, "miqp") as pool:
            running = pool.submit(optimize)
            try:
                reported = time.perf_counter()
                while wait([running], _POLL_SECONDS).not_done and not self._settings.must_stop():
                    if time.perf_counter() - reported >= _REPORT_SECONDS:
                        reported = time.perf_counter()
                        self._report(*self.latest)
            finally:
                while not running.done():  # a solver that is only starting forgets an interrupt
                    interrupt()
                    wait([running], _POLL_SECONDS)
        running.result()
