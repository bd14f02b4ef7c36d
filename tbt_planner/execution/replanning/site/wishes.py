"""The robots that would take a new route, though theirs still holds."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from tbt_planner.execution.replanning.site.request import SiteAnswer, SiteRequest

_LONGEST_PAUSE = 20
"""The most steps between two tries for the whole margin. The pauses double up to this."""


class Wishes:
    """Robots are given by their indices.

    Attributes:
        robots: those for which a route is wished now.
        relaxed: by robot that lacks some of its margin, the step of the next try and the pause before that.
    """

    def __init__(self) -> None:
        self.robots: set[int] = set()
        self.relaxed: dict[int, tuple[int, int]] = {}

    def due(self, step: int) -> set[int]:
        """Return the robots that are to be planned when there is nothing more pressing."""
        return self.robots | {robot for robot, (due, _) in self.relaxed.items() if due <= step}

    def forget(self, finished: NDArray[np.bool_]) -> None:
        """Stop trying for more margin for the robots that have finished."""
        self.relaxed = {robot: own for robot, own in self.relaxed.items() if not finished[robot]}

    def take(self, answer: SiteAnswer, request: SiteRequest) -> None:
        """Note which robots have had their turn, and which lack some of their margin now."""
        self.robots -= request.wished
        for robot in answer.planned | (request.wished & self.relaxed.keys()):
            pause = min(2 * self.relaxed.pop(robot, (0, 1))[1], _LONGEST_PAUSE)
            if robot in answer.relaxed or robot not in answer.planned:
                self.relaxed[robot] = request.origin + pause, pause
        if answer.late:
            self.robots |= request.wished - answer.planned - self.relaxed.keys()
