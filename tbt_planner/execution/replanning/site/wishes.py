"""The robots that would take a new route, though theirs still holds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tbt_planner.execution.replanning.site.request import SiteAnswer, SiteRequest
from tbt_planner.planning.site_margins import WHOLE

_LONGEST_PAUSE = 20
"""The most steps between two tries for more margin. The pauses grow by one up to this."""


class _Lack(NamedTuple):
    """A route's level, the step of the next try for a better one, and the pause before that."""

    level: int
    due: int
    pause: int


class Wishes:
    """Robots are given by their indices.

    Attributes:
        robots: those for which any route with the whole margin is wished now.
    """

    def __init__(self) -> None:
        self.robots: set[int] = set()
        self._lacks: dict[int, _Lack] = {}

    @property
    def lacks_margin(self) -> bool:
        """Whether a robot's route keeps less than the whole margin."""
        return any(lack.level > WHOLE for lack in self._lacks.values())

    def due(self, step: int) -> dict[int, int]:
        """Return who is to be planned when nothing is more pressing, each with how many levels would do."""
        due = {robot: min(lack.level, WHOLE + 1) for robot, lack in self._lacks.items() if lack.due <= step}
        return due | dict.fromkeys(self.robots, WHOLE + 1)

    def forget(self, finished: NDArray[np.bool_]) -> None:
        """Stop trying for more margin for the robots that have finished."""
        self._lacks = {robot: lack for robot, lack in self._lacks.items() if not finished[robot]}

    def take(self, answer: SiteAnswer, request: SiteRequest) -> None:
        """Note which robots have had their turn, and how much margin each has now."""
        self.robots -= answer.planned if answer.late else request.wished.keys()
        for robot in answer.planned | (request.wished.keys() & self._lacks):
            before = self._lacks.pop(robot, _Lack(0, 0, 0))
            level, pause = answer.levels.get(robot, before.level), min(before.pause + 1, _LONGEST_PAUSE)
            if level:
                self._lacks[robot] = _Lack(level, request.origin + pause, pause)
