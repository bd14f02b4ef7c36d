"""One robot's motion in time."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tbt_planner.errors import InputError
from tbt_planner.model.angles import direction, wrapped
from tbt_planner.model.system import Array, as_array

INSTANT = 1e-6
"""Two times that differ by less than this many seconds are the same."""

RESET_SECONDS = 0.2
"""A clock that goes back by more than this was reset. Less is a correction of the clock."""

STILL = 1e-6
"""A speed in m/s that has no direction."""


def within(vector: Array, limit: float, norm: str) -> Array:
    """Return the nearest vector that keeps a limit: on its length for the norm l2, and else on each axis."""
    if norm == "l2":
        return vector / max(float(np.hypot(*vector)) / limit, 1.0)
    return vector.clip(-limit, limit)


@dataclass(frozen=True, eq=False)
class Motion:
    """A position in metres and a velocity in metres a second, each of shape (2,), in the mission's frame.

    ``heading`` is in radians, or None where there is none, and ``turn_rate`` in rad/s.
    """

    position: Array
    velocity: Array
    heading: float | None = None
    turn_rate: float = 0.0

    def after(self, seconds: float, acceleration: Array | float = 0.0) -> Motion:
        """Return the motion after that time under a constant acceleration."""
        velocity = self.velocity + acceleration * seconds
        heading = None if self.heading is None else self.heading + self.turn_rate * seconds
        return Motion(
            self.position + (self.velocity + velocity) * (seconds / 2), velocity, heading, self.turn_rate
        )

    def distance(self, other: Motion) -> float:
        """Return the distance between the two positions."""
        return float(np.hypot(*(self.position - other.position)))


@dataclass(frozen=True, eq=False, init=False)
class Trajectory:
    """Points in time, each with an acceleration that holds until the next. After the last, the robot stands.

    ``times`` has the shape (N,) and increases. The vectors have the shape (N, 2). ``headings`` has the shape
    (N,), or is None for a robot that has none. Between two points at which the robot moves along its heading,
    it does so throughout. Between any others it turns evenly, the shorter way round.
    """

    times: Array
    positions: Array
    velocities: Array
    accelerations: Array
    headings: Array | None

    def __init__(
        self,
        times: ArrayLike,
        positions: ArrayLike,
        velocities: ArrayLike,
        accelerations: ArrayLike,
        headings: ArrayLike | None = None,
    ) -> None:
        stamps = as_array("a trajectory's times", times, (None,))
        if len(stamps) == 0 or np.any(np.diff(stamps) <= 0):
            raise InputError("a trajectory needs at least one point, and times that increase")
        object.__setattr__(self, "times", stamps)
        given = {"positions": positions, "velocities": velocities, "accelerations": accelerations}
        for name, rows in given.items():
            object.__setattr__(self, name, as_array(f"a trajectory's {name}", rows, (len(stamps), 2)))
        if headings is not None:
            headings = np.unwrap(as_array("a trajectory's headings", headings, (len(stamps),)))
        object.__setattr__(self, "headings", headings)

    @classmethod
    def ramp(cls, time: float, motion: Motion, seconds: float, velocity: Array) -> Trajectory:
        """Return the trajectory that changes evenly from ``motion`` to ``velocity`` in ``seconds``.

        It keeps the motion's heading.
        """
        heading = None if motion.heading is None else [motion.heading]
        if seconds < INSTANT:
            return cls([time], [motion.position], [velocity], [(0, 0)], heading)
        acceleration = (velocity - motion.velocity) / seconds
        positions = [motion.position, motion.after(seconds, acceleration).position]
        return cls(
            [time, time + seconds],
            positions,
            [motion.velocity, velocity],
            [acceleration, np.zeros(2)],
            heading and 2 * heading,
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
            return Motion(
                self.positions[-1], np.zeros(2), None if self.headings is None else self.headings[-1]
            )
        index = self._index(time)
        elapsed = max(time - self.times[index], 0.0)
        motion = Motion(self.positions[index], self.velocities[index]).after(
            elapsed, self.accelerations[index]
        )
        if self.headings is None:
            return motion
        return Motion(
            motion.position, motion.velocity, *self._turning(self.headings, index, elapsed, motion.velocity)
        )

    def with_headings(self, headings: ArrayLike | None) -> Trajectory:
        """Return the same motion with other headings, or with none."""
        return Trajectory(self.times, self.positions, self.velocities, self.accelerations, headings)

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
            None if self.headings is None else np.array([first.heading, *self.headings[index + 1 :]]),
        )

    def then(self, later: Trajectory) -> Trajectory:
        """Return this trajectory up to the start of ``later``, and that one from there.

        It has headings if ``later`` has.
        """
        kept, headings = self.times < later.start - INSTANT, later.headings
        if headings is not None:
            before = np.full(len(kept), headings[0]) if self.headings is None else self.headings
            headings = np.concatenate([before[kept], headings])
        return Trajectory(
            np.concatenate([self.times[kept], later.times]),
            np.vstack([self.positions[kept], later.positions]),
            np.vstack([self.velocities[kept], later.velocities]),
            np.vstack([self.accelerations[kept], later.accelerations]),
            headings,
        )

    def _turning(self, headings: Array, index: int, elapsed: float, velocity: Array) -> tuple[float, float]:
        """Return the heading and the turning rate some time after a point, where the velocity is known."""
        if index == len(headings) - 1 or headings[index] == headings[index + 1]:
            return float(headings[index]), 0.0
        rate = float((headings[index + 1] - headings[index]) / (self.times[index + 1] - self.times[index]))
        heading = float(headings[index] + rate * elapsed)
        sideways = (direction(headings[i] + math.pi / 2) @ self.velocities[i] for i in (index, index + 1))
        if math.hypot(*velocity) <= STILL or max(map(abs, sideways)) > STILL:
            return heading, rate
        (vx, vy), (ax, ay) = velocity.tolist(), self.accelerations[index].tolist()
        off_line = wrapped(2 * (math.atan2(vy, vx) - heading)) / 2  # the same forwards and in reverse
        return heading + off_line, (vx * ay - vy * ax) / (vx * vx + vy * vy)

    def _index(self, time: float) -> int:
        return max(int(self.times.searchsorted(time + INSTANT, side="right")) - 1, 0)
