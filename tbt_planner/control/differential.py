"""The control law of a base with two driven wheels, which cannot move sideways."""

import math

from tbt_planner.control.controller import Command
from tbt_planner.control.heading import Deadband, HeadingControl
from tbt_planner.control.options import TrackerOptions
from tbt_planner.execution.inputs.odometry import turned
from tbt_planner.execution.trajectory import STILL, Motion, Trajectory
from tbt_planner.logic.progression import STANDING
from tbt_planner.model.angles import direction, wrapped
from tbt_planner.model.robot import size_in
from tbt_planner.model.system import Array

_SLOW = 0.15
"""The speed in m/s below which steering fades, so that the robot comes to a stand at the planned heading."""

_MOST_STEER = 0.7
"""The greatest angle in radians at which a robot heads back to its path."""

_NEAR = 0.08
"""A standing robot creeps back from up to these metres, slowly enough to count as standing."""


class DifferentialController:
    """Corrects the error along the heading by the speed, and the error across it by steering.

    The steering is that of the Stanley controller: the robot aims at atan(k · error / speed) off the path's
    heading, so that the error decays at the rate k, which is half of ``gain``. That works forwards and in
    reverse. A standing robot cannot correct a sideways error, and leaves that to a replan.
    """

    def __init__(self, options: TrackerOptions) -> None:
        self._options = options
        self._heading = HeadingControl(options)
        self._deadband = Deadband(0.01, 0.03)
        self._command = Command()

    def follow(self, trajectory: Trajectory, motion: Motion, yaw: float, now: float) -> Command:
        options, wanted = self._options, trajectory.at(now)
        heading = yaw if motion.heading is None else motion.heading
        error, velocity = wanted.position - motion.position, trajectory.at(now + options.lookahead).velocity
        if wanted.heading is None:
            forward, turn = self._towards(velocity + self._correction(error), heading)
        else:
            speed = float(velocity @ direction(wanted.heading))
            speed = speed if abs(speed) > STILL else 0.0
            across = float(turned(error, -wanted.heading)[1])
            steer = math.atan(options.gain / 2 * across * speed / (speed * speed + _SLOW * _SLOW))
            turn = self._heading.rate(trajectory, heading, now, _clipped(steer, _MOST_STEER))
            forward = speed * max(math.cos(wanted.heading - heading), 0.0)
            forward += self._catching_up(float(error @ direction(heading)), not (speed or wanted.turn_rate))
        forward = _clipped(forward, options.max_speed / size_in(options.norm, direction(heading)))
        self._command = Command(forward, 0.0, turn)
        return self._command

    def stop(self, yaw: float, seconds: float) -> Command:
        forward, _, turn = self._command
        share = max(1 - self._options.braking * seconds / abs(forward), 0.0) if forward else 0.0
        self._command = Command(share * forward, 0.0, share * turn)  # on the same circle
        return self._command

    def _catching_up(self, error: float, stands: bool) -> float:
        """Return the speed that corrects an error along the heading."""
        most = self._options.max_correction
        if stands:
            error = self._deadband.passed(error)
            most = min(most, STANDING / 2) if abs(error) < _NEAR else most
        else:
            self._deadband.open()
        return _clipped(self._options.gain * error, most)

    def _correction(self, error: Array) -> Array:
        length = math.hypot(*error)
        return error * (self._catching_up(length, stands=True) / length) if length else error

    def _towards(self, velocity: Array, heading: float) -> tuple[float, float]:
        """Return the speed and the turn nearest to a velocity, for a trajectory with no headings."""
        speed = math.hypot(*velocity)
        if speed <= STILL:
            return 0.0, 0.0
        off = wrapped(math.atan2(velocity[1], velocity[0]) - heading)
        return speed * max(math.cos(off), 0.0), _clipped(self._options.turn_gain * off, self._options.turn)


def _clipped(value: float, most: float) -> float:
    return min(max(value, -most), most)
