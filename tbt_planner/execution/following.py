"""Noticing a robot that does not follow its commands.

Its distance from its trajectory tells nothing, as each replan starts from where it is. So this compares how
far it was told to go with how far it went, over many trajectories.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from tbt_planner.execution.inputs.odometry import turned
from tbt_planner.execution.trajectory import Motion, Trajectory
from tbt_planner.model.angles import wrapped
from tbt_planner.model.robot import Robot
from tbt_planner.model.world import World

_PERIOD, _LONGEST_GAP = 0.1, 1.0
"""The seconds between two looks at the robots, and the most over which a motion is compared."""

_METRES, _RADIANS, _SECONDS = 0.15, 0.6, 0.7
"""A stretch is judged once the robot has been told to go or to turn this far, and for this long."""

_ENOUGH = 0.3
"""The share of a stretch that a robot must make."""

_STRIKES, _AMENDS = 2, 3
"""The stretches in a row that it must miss, since one push can spoil one, and the good ones that clear it."""


@dataclass
class _Axis:
    """One way for a robot to move, in its own frame: ahead, sideways or round."""

    stretch: float
    told: float = 0.0
    done: float = 0.0
    seconds: float = 0.0
    strikes: int = 0
    is_reversed: bool = False

    def add(self, told: float, done: float, seconds: float) -> bool | None:
        """Count a short motion. Return whether the robot has made a stretch, if that one is now complete."""
        if abs(told) < 0.02 * self.stretch * seconds:
            return None
        self.told, self.seconds = self.told + abs(told), self.seconds + seconds
        self.done += done if told > 0 else -done
        if self.told < self.stretch or self.seconds < _SECONDS:
            return None
        share, self.told, self.done, self.seconds = self.done / self.told, 0.0, 0.0, 0.0
        self.strikes, self.is_reversed = 0 if share >= _ENOUGH else self.strikes + 1, share < -_ENOUGH
        return share >= _ENOUGH

    @property
    def fails(self) -> bool:
        return self.strikes >= _STRIKES


class _Record:
    """How well one robot has followed."""

    def __init__(self, robot: Robot) -> None:
        self._is_differential = robot.is_differential
        self._axes = _Axis(_METRES), _Axis(_METRES), _Axis(_RADIANS)
        self._good = 0

    def add(self, told: Motion, before: Motion, after: Motion, seconds: float) -> None:
        heading = before.heading or 0.0
        ahead, aside = turned(told.velocity * seconds, -heading).tolist()
        wanted = ahead, 0.0 if self._is_differential else aside, told.turn_rate * seconds
        made = *turned(after.position - before.position, -heading), wrapped((after.heading or 0.0) - heading)
        for axis, asked, done in zip(self._axes, wanted, made, strict=True):
            if (followed := axis.add(asked, done, seconds)) is not None:
                self._good = self._good + 1 if followed else 0
        if self._good >= _AMENDS:  # it may not be told to move along the axis that failed again
            for axis in self._axes:
                axis.strikes = 0

    def cause(self) -> str:
        ahead, aside, turning = self._axes
        if any(axis.fails and axis.is_reversed for axis in self._axes):
            return "it moves against them; check the signs of its motors and the frames of its odometry"
        halted = "check its motors, its emergency stop, its way, and that its tracker's cmd_vel reaches it"
        if ahead.fails or (aside.fails and ahead.strikes):
            return f"it does not move; {halted}"
        if aside.fails:
            wheels = "if it has two wheels, give it 'drive: differential'"
            return f"it does not move sideways; {wheels}, or else {halted}"
        return f"it does not turn; {halted}" if turning.fails else ""


class FollowingWatch:
    """Names the robots that do not move as their trajectories say, until they do so again."""

    def __init__(self, world: World) -> None:
        self._records = {robot.name: _Record(robot) for robot in world.robots}
        self._time = -math.inf
        self._motions: Mapping[str, Motion] = {}

    def observe(self, now: float, paths: Mapping[str, Trajectory], motions: Mapping[str, Motion]) -> None:
        """Take the dispatched trajectories, and the measured motions of the robots that are heard."""
        seconds = now - self._time
        if 0 <= seconds < _PERIOD:
            return
        if 0 < seconds <= _LONGEST_GAP:
            for robot in self._records.keys() & paths.keys() & motions.keys() & self._motions.keys():
                if paths[robot].end > self._time:
                    told = paths[robot].at(now - seconds / 2)
                    self._records[robot].add(told, self._motions[robot], motions[robot], seconds)
        self._time, self._motions = now, dict(motions)

    def reasons(self) -> dict[str, str]:
        """Return a sentence for each robot that does not follow, by its name."""
        causes = {robot: record.cause() for robot, record in self._records.items()}
        return {robot: f"{robot} does not follow its commands: {why}" for robot, why in causes.items() if why}

    def summary(self) -> str:
        """Return those sentences as one, in which robots with the same cause are named together."""
        groups: dict[str, list[str]] = {}
        for robot, record in self._records.items():
            if cause := record.cause():
                groups.setdefault(cause, []).append(robot)
        return "; ".join(
            f"{'each of ' * (len(names) > 1)}{', '.join(names)} does not follow its commands: {cause}"
            for cause, names in groups.items()
        )
