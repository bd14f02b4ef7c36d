"""What each robot is going to do, step by step, and the new parts that a replan gives it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tbt_planner.model.system import Array


@dataclass(frozen=True, eq=False)
class Leg:
    """One robot's motion from the step ``start`` on.

    Attributes:
        robot: its index in the fleet.
        position: (samples, 2).
        velocity: (samples, 2).
        heading: (samples,), which is NaN for a robot that has none.
        finish: the last step that its tasks need. From then on it may be asked to make way.
    """

    robot: int
    start: int
    position: Array
    velocity: Array
    heading: Array
    finish: int

    @property
    def end(self) -> int:
        """The step of its last sample."""
        return self.start + len(self.position) - 1


@dataclass(frozen=True, eq=False)
class Timetable:
    """The fleet's motion from some step on. After the last sample, each robot stands.

    The attributes are those of a ``Leg``, with one row for each robot.
    """

    position: Array
    velocity: Array
    heading: Array
    finish: NDArray[np.int64]

    @property
    def steps(self) -> int:
        """The number of samples, less one."""
        return int(self.position.shape[1]) - 1

    def over(self, steps: int) -> Timetable:
        """Return a copy with that many steps: cut off, or standing for longer."""
        samples = np.arange(steps + 1)
        position, velocity, heading = (
            rows.take(samples, axis=1, mode="clip") for rows in (self.position, self.velocity, self.heading)
        )
        return Timetable(position, velocity, heading, self.finish.copy())

    def with_legs(self, legs: Iterable[Leg]) -> Timetable:
        """Return the timetable in which these legs, which end at rest, replace what their robots had."""
        legs = list(legs)
        new = self.over(max([self.steps, *(max(leg.end, leg.finish) for leg in legs)]))
        for leg in legs:
            samples = np.arange(new.steps + 1 - leg.start)
            for name in ("position", "velocity", "heading"):
                getattr(new, name)[leg.robot, leg.start :] = getattr(leg, name).take(samples, 0, mode="clip")
            new.finish[leg.robot] = leg.finish
        return new
