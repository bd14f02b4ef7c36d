"""Following a trajectory with a holonomic base that takes velocity commands."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable

import numpy as np

from tbt_planner.execution.braking import brake_along
from tbt_planner.execution.odometry import Locator, Odometry, turned
from tbt_planner.execution.options import TrackerOptions
from tbt_planner.execution.trajectory import RESET_SECONDS, Trajectory
from tbt_planner.model.system import Array

_LOG = logging.getLogger(__name__)
_ENDED = "the trajectory has ended"


class Tracker:
    """Commands the trajectory's velocity, plus ``gain`` times the error in position.

    The planner sends the trajectory again at least every half second. When that stops, the tracker brakes
    along the path and then commands zero. Without odometry, or far off the path, it ramps down to zero.

    Attributes:
        reason: why the robot is stopping or standing. Empty while it follows a trajectory.
    """

    def __init__(
        self,
        options: TrackerOptions | None = None,
        *,
        warn: Callable[[str], None] = _LOG.warning,
    ) -> None:
        self._options = options or TrackerOptions()
        self._warn = warn
        self._reset()

    def _reset(self) -> None:
        self._locator = Locator(self._options)
        self._trajectory: Trajectory | None = None
        self._now = self._expiry = self._commanded = -math.inf
        self._expired = False
        self._velocity: Array = np.zeros(2)
        self.reason = "no trajectory yet"

    def on_trajectory(self, trajectory: Trajectory, now: float) -> None:
        """Follow this trajectory from now on, unless it is already too old."""
        self._check_clock(now)
        expiry = min(trajectory.start, now) + self._options.trajectory_timeout
        if now <= expiry:
            self._trajectory, self._expiry, self._expired = trajectory, expiry, False
        elif self._trajectory is None:
            self.reason = "the trajectory's stamp is too old; check the hosts' clocks and use_sim_time"

    def on_odometry(self, odometry: Odometry, now: float) -> None:
        """Take in the robot's odometry."""
        self._check_clock(now)
        self._locator.add(odometry, now)

    def command(self, now: float) -> tuple[float, float]:
        """Return the velocity to command now, in the robot's own frame."""
        self._check_clock(now)
        moving, before = bool(self._velocity.any()), self.reason
        velocity = self._follow(now)
        if velocity is None:
            speed = float(np.abs(self._velocity).max())
            slower = max(speed - self._options.braking * max(now - self._commanded, 0.0), 0.0)
            velocity = self._velocity * (slower / speed if speed else 0.0)
        if moving and self.reason not in ("", _ENDED, before):
            self._warn(f"stopping: {self.reason}")
        self._velocity, self._commanded = velocity, now
        forward, left = turned(velocity, -self._locator.yaw)
        return float(forward), float(left)

    def _follow(self, now: float) -> Array | None:
        """Return the control law's velocity in the mission's frame, or None if the robot must stop."""
        options = self._options
        if self._trajectory is None:
            return None
        if now > self._expiry and not self._expired:
            self._expired = True
            lost = f"no trajectory from the planner for over {options.trajectory_timeout:g} s"
            self.reason = lost if now < self._trajectory.end else _ENDED
            limit = max(options.braking, float(np.abs(self._trajectory.accelerations).max()))
            self._trajectory = brake_along({"": self._trajectory}, {"": limit}, now)[""]
        if self._expired and now >= self._trajectory.end:
            return None
        motion = self._locator.at(now)
        if motion is None:
            self.reason = f"odometry: {self._locator.problem(now)}"
            return None
        error = self._trajectory.at(now).position - motion.position
        distance = math.hypot(*error)
        if distance > options.max_error:
            self.reason = f"the robot is over {options.max_error:g} m off its trajectory"
            return None
        if not self._expired:
            self.reason = ""
        gain = min(options.gain, options.max_correction / distance) if distance else 0.0
        velocity = self._trajectory.at(now + options.lookahead).velocity + gain * error
        return velocity / max(float(np.abs(velocity).max()) / options.max_speed, 1.0)

    def _check_clock(self, now: float) -> None:
        if now < self._now - RESET_SECONDS:
            self._reset()
        self._now = now
