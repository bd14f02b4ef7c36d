"""One topic of occupancy grids: those that wait to be read, and what is wrong with it."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from tbt_planner.execution.inputs.occupancy import OccupancyGrid
from tbt_planner.execution.inputs.transform import Transform

Locate = Callable[[str, float], Transform]
"""Gives the pose of a frame in the mission's at a time, or raises NoTransformError."""

_MOST_BACKLOG = 0.1
"""The seconds of reading that may wait on one topic, besides its newest grid."""

_SHOWN_SECONDS = 5.0
"""The least time for which a problem is shown, if good grids follow it."""

_QUIET_SECONDS, _MOST_WARNINGS = 10.0, 10
"""In that time, a topic gets no warning twice, and no more than so many."""


@dataclass(frozen=True, eq=False)
class Arrival:
    """A grid, the time at which it came, and the way to its frame."""

    grid: OccupancyGrid
    time: float
    locate: Locate | None

    @property
    def cost(self) -> float:
        """About the seconds that reading it takes, if few of its cells are occupied."""
        return 1e-3 + 5e-9 * self.grid.data.size


class GridTopic:
    """Keeps a bounded queue. ``name`` is the topic's full name, and ``warn`` takes a line for the log.

    Attributes:
        waiting: the grids that are still to be read, the oldest first.
        unplaced: the last grid, if no transform for it is known yet.
        heard: when the last good grid came.
    """

    def __init__(self, name: str, warn: Callable[[str], None]) -> None:
        self.name, self._warn = name, warn
        self.waiting: deque[Arrival] = deque()
        self.unplaced: Arrival | None = None
        self.heard: float | None = None
        self._problem, self._since, self._mended = "", -math.inf, True
        self._warned: dict[str, float] = {}

    def put(self, arrival: Arrival) -> bool:
        """Queue a grid. Return whether older ones had to go, as first those do that a later one covers."""
        self.waiting.append(arrival)
        count = len(self.waiting)
        while sum(other.cost for other in self.waiting) - arrival.cost > _MOST_BACKLOG:
            last = {other.grid.place: other for other in self.waiting}
            covered = (other for other in self.waiting if last[other.grid.place] is not other)
            self.waiting.remove(next(covered, self.waiting[0]))
        return len(self.waiting) < count

    def accept(self, arrival: Arrival) -> None:
        """Note that a grid was good."""
        self.heard, self._mended = arrival.time, True

    def complain(self, problem: str, now: float) -> None:
        """Show a problem until a good grid comes, and warn of it."""
        self._problem, self._since, self._mended = problem, now, False
        self._warned = {text: time for text, time in self._warned.items() if abs(now - time) < _QUIET_SECONDS}
        if problem not in self._warned and len(self._warned) < _MOST_WARNINGS:
            self._warned[problem] = now
            self._warn(f"{self.name}: {problem}")

    def problem(self, now: float) -> str:
        """Return what is wrong with the topic, or nothing."""
        return "" if self._mended and abs(now - self._since) > _SHOWN_SECONDS else self._problem
