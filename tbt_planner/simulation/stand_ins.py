"""Stand-ins for the servers of a mission's actions."""

from collections.abc import Callable

import numpy as np

from tbt_planner.execution.actions.clients import Clients, Ending
from tbt_planner.model.action import Call
from tbt_planner.simulation.simulator import SimulatorOptions


class StandIns(Clients):
    """Takes every goal, and ends it after its expected time. The options let goals overrun and fail.

    Attributes:
        on_end: is told the call, the robot and the ending of each goal, also of one that is cancelled.
    """

    def __init__(self, time_step: float, options: SimulatorOptions) -> None:
        self._time_step, self._options = time_step, options
        self._random = np.random.default_rng([options.seed, 1])
        self.on_end: Callable[[Call, str, Ending], None] = lambda *_: None

    def send(self, call: Call, robot: str, goal_id: str, now: float) -> "StandInGoal":
        options = self._options
        seconds = call.action.takes * self._time_step * self._random.uniform(1.0, options.action_overrun)
        fails = self._random.random() < options.action_failure_rate
        ending = Ending(False, f"{call.action.server_of(robot)} aborted the goal") if fails else Ending(True)
        return StandInGoal(now + seconds, ending, lambda ending: self.on_end(call, robot, ending))


class StandInGoal:
    """A goal that ends at a set time, in a set way."""

    hindrance = ""

    def __init__(self, end: float, ending: Ending, tell: Callable[[Ending], None]) -> None:
        self._end, self._planned, self._tell = end, ending, tell
        self._ending: Ending | None = None

    def poll(self, now: float) -> Ending | None:
        if now >= self._end:
            self._finish(self._planned)
        return self._ending

    def cancel(self) -> None:
        self._finish(Ending(False, "it was cancelled"))

    def _finish(self, ending: Ending) -> None:
        if self._ending is None:
            self._ending = ending
            self._tell(ending)
