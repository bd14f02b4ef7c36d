"""One robot's motion in time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tbt_planner.errors import InputError
from tbt_planner.model.system import Array, as_array

INSTANT = 1e-6
"""Two times that differ by less than this many seconds are the same."""

RESET_SECONDS = 0.2
"""A clock that goes back by more than this was reset. Less is a correction of the clock."""


def within(vector: Array, limit: float, norm: str) -> Array:
    """Return the nearest vector that keeps a limit: on its length for the norm l2, and else on each axis."""
    if norm == "l2":
        return vector / max(float(np.hypot(*vector)) / limit, 1.0)
    return vector.clip(-limit, limit)


@dataclass(frozen=True, eq=False)
class Motion:
    """A position in metres and a velocity in metres a second, each of shape (2,), in the mission's frame."""

    position: Array
    velocity: Array

    def after(self, seconds: float, acceleration: Array | float = 0.0) -> Motion:
        """Return the motion after that time under a constant acceleration."""
        velocity = self.velocity + acceleration * seconds
        return Motion(self.position + (self.velocity + velocity) * (seconds / 2), velocity)

    def distance(self, other: Motion) -> float:
        """Return the distance between the two positions."""
        return float(np.hypot(*(self.position - other.position)))


@dataclass(frozen=True, eq=False, init=False)
class Trajectory:
    """Points in time, each with an acceleration that holds until the next. After the last, the robot stands.

    ``times`` has the shape (N,) and increases. The others have the shape (N, 2).
    """

    times: Array
    positions: Array
    velocities: Array
    accelerations: Array

    def __init__(
        self, times: ArrayLike, positions: ArrayLike, velocities: ArrayLike, accelerations: ArrayLike
    ) -> None:
        stamps = as_array("a trajectory's times", times, (None,))
        if len(stamps) == 0 or np.any(np.diff(stamps) <= 0):
            raise InputError("a trajectory needs at least one point, and times that increase")
        object.__setattr__(self, "times", stamps)
        given = {"positions": positions, "velocities": velocities, "accelerations": accelerations}
        for name, rows in given.items():
            object.__setattr__(self, name, as_array(f"a trajectory's {name}", rows, (len(stamps), 2)))

    @classmethod
    def ramp(cls, time: float, motion: Motion, seconds: float, velocity: Array) -> Trajectory:
        """Return the trajectory that changes evenly from ``motion`` to ``velocity`` in ``seconds``."""
        if seconds < INSTANT:
            return cls([time], [motion.position], [velocity], [(0, 0)])
        acceleration = (velocity - motion.velocity) / seconds
        positions = [motion.position, motion.after(seconds, acceleration).position]
        return cls(
            [time, time + seconds], positions, [motion.velocity, velocity], [acceleration, np.zeros(2)]
        )

    @property
    def start(self) -> float:
        return float(self.times[0])

    @property
    def end(self) -> float:
        return float(self.times[-1])

    def at(self, time: float) -> Motion:
        """Return the motion at that time. Before the start it is the first point's."""
        if time > self.end + INSTANT:
            return Motion(self.positions[-1], np.zeros(2))
        index = self._index(time)
        elapsed = max(time - self.times[index], 0.0)
        return Motion(self.positions[index], self.velocities[index]).after(elapsed, self.accelerations[index])

    def since(self, time: float) -> Trajectory:
        """Return the part from that time on."""
        if time <= self.start:
            return self
        index, first = self._index(time), self.at(time)
        return Trajectory(
            [time, *self.times[index + 1 :]],
            np.vstack([first.position, self.positions[index + 1 :]]),
            np.vstack([first.velocity, self.velocities[index + 1 :]]),
            self.accelerations[index:],
        )

    def then(self, later: Trajectory) -> Trajectory:
        """Return this trajectory up to the start of ``later``, and that one from there."""
        kept = self.times < later.start - INSTANT
        return Trajectory(
            np.concatenate([self.times[kept], later.times]),
            np.vstack([self.positions[kept], later.positions]),
            np.vstack([self.velocities[kept], later.velocities]),
            np.vstack([self.accelerations[kept], later.accelerations]),
        )

    def _index(self, time: float) -> int:
        return max(int(self.times.searchsorted(time + INSTANT, side="right")) - 1, 0)
