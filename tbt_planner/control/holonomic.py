"""The control law of a base that can move in any direction, whichever way it faces."""

import math

import numpy as np

from tbt_planner.control.controller import Command
from tbt_planner.control.heading import HeadingControl
from tbt_planner.control.options import TrackerOptions
from tbt_planner.execution.inputs.odometry import turned
from tbt_planner.execution.trajectory import Motion, Trajectory
from tbt_planner.model.robot import size_in
from tbt_planner.model.system import Array


class HolonomicController:
    """Commands the trajectory's velocity, plus ``gain`` times the error in position.

    It turns the base only on a trajectory that has headings.
    """

    def __init__(self, options: TrackerOptions) -> None:
        self._options = options
        self._velocity: Array = np.zeros(2)
        self._heading = HeadingControl(options)

    def follow(self, trajectory: Trajectory, motion: Motion, yaw: float, now: float) -> Command:
        options = self._options
        error = trajectory.at(now).position - motion.position
        gain = min(options.gain, options.max_correction / math.hypot(*error)) if error.any() else 0.0
        velocity = trajectory.at(now + options.lookahead).velocity + gain * error
        self._velocity = velocity / max(size_in(options.norm, velocity) / options.max_speed, 1.0)
        if trajectory.headings is None:
            return Command(*turned(self._velocity, -yaw).tolist())
        heading = yaw if motion.heading is None else motion.heading
        forward, left = turned(self._velocity, -heading).tolist()
        return Command(forward, left, self._heading.rate(trajectory, heading, now))

    def stop(self, yaw: float, seconds: float) -> Command:
        if speed := size_in(self._options.norm, self._velocity):
            self._velocity = self._velocity * (max(speed - self._options.braking * seconds, 0.0) / speed)
        return Command(*turned(self._velocity, -yaw).tolist())
