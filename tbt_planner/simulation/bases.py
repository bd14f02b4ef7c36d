"""How each kind of simulated base moves under its commands."""

import math

import numpy as np

from tbt_planner.execution.inputs.odometry import turned
from tbt_planner.execution.trajectory import Motion, within
from tbt_planner.model.angles import direction
from tbt_planner.model.robot import Robot, size_in
from tbt_planner.model.system import Array

_LEAST_HALF_TRACK = 0.1
"""A wheel is 0.8 radii from the middle of its robot, and at least these metres."""

_SLIP_SECONDS = 0.5
"""How long a wheel's slip lasts, on average."""


class HolonomicBase:
    """Accelerates towards its command in any direction. It turns only if its robot has a heading.

    Args:
        robot: its limits.
        reserve: its acceleration, as a multiple of the robot's limit.

    Attributes:
        slipped: by how much its wheels overstate its forward speed and its turning rate.
    """

    def __init__(self, robot: Robot, reserve: float) -> None:
        self._robot, self._accel = robot, robot.accel * reserve
        self._half_track = max(0.8 * robot.radius, _LEAST_HALF_TRACK)
        self.slipped = (0.0, 0.0)

    def moved(self, motion: Motion, command: Array, seconds: float) -> Motion:
        """Return the motion after some time under a command (forward, left, turn)."""
        heading = motion.heading or 0.0
        rate = 0.0 if self._robot.heading is None else self._turning(motion.turn_rate, command[2], seconds)
        change = turned(command, heading) - motion.velocity
        later = motion.after(seconds, within(change / seconds, self._accel, self._robot.norm))
        return Motion(later.position, later.velocity, heading + (motion.turn_rate + rate) / 2 * seconds, rate)

    def _turning(self, rate: float, wanted: float, seconds: float) -> float:
        """Return the next turning rate. Each wheel has the base's acceleration for it."""
        wanted = min(max(wanted, -self._robot.turn), self._robot.turn)
        return _towards(rate, wanted, self._accel / self._half_track * seconds)


class DifferentialBase(HolonomicBase):
    """Has two wheels, so it ignores sideways commands. Pushed sideways, it skids to a halt.

    Each wheel loses a share of its speed to the floor. That share is the size of a normal variable with the
    standard deviation ``slip``, which drifts with time.
    """

    def __init__(self, robot: Robot, reserve: float, slip: float, random: np.random.Generator) -> None:
        super().__init__(robot, reserve)
        self._slip, self._random, self._drift = slip, random, np.zeros(2)

    def moved(self, motion: Motion, command: Array, seconds: float) -> Motion:
        heading = motion.heading or 0.0
        forward, skid = turned(motion.velocity, -heading).tolist()
        most = self._accel / size_in(self._robot.norm, direction(heading)) * seconds
        wheels = (
            _towards(forward + self.slipped[0], command[0], most),
            self._turning(motion.turn_rate + self.slipped[1], command[2], seconds),
        )
        self.slipped = self._lost(*wheels, seconds)
        forward, rate = wheels[0] - self.slipped[0], wheels[1] - self.slipped[1]
        heading += (motion.turn_rate + rate) / 2 * seconds
        velocity = turned((forward, _towards(skid, 0.0, most)), heading)
        return Motion(motion.position + (motion.velocity + velocity) * (seconds / 2), velocity, heading, rate)

    def _lost(self, forward: float, rate: float, seconds: float) -> tuple[float, float]:
        """Return the parts of the wheels' forward speed and turning rate that slip away."""
        if not self._slip:
            return 0.0, 0.0
        kept = math.exp(-seconds / _SLIP_SECONDS)
        self._drift = kept * self._drift + math.sqrt(1 - kept * kept) * self._random.standard_normal(2)
        shares = np.abs(self._slip * self._drift).clip(max=1.0)
        left, right = shares * (forward - rate * self._half_track, forward + rate * self._half_track)
        return float(left + right) / 2, float(right - left) / (2 * self._half_track)


def _towards(value: float, wanted: float, most: float) -> float:
    return float(value + min(max(wanted - value, -most), most))
