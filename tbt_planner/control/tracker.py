"""Keeping one robot on the planner's trajectories, and stopping it when that is not safe."""

import logging
import math
from collections.abc import Callable

from tbt_planner.control.controller import Command, Controller
from tbt_planner.control.differential import DifferentialController
from tbt_planner.control.holonomic import HolonomicController
from tbt_planner.control.options import TrackerOptions
from tbt_planner.execution.braking import brake_along
from tbt_planner.execution.inputs.odometry import Locator, Odometry
from tbt_planner.execution.trajectory import RESET_SECONDS, Trajectory
from tbt_planner.model.robot import size_in

_LOG = logging.getLogger(__name__)
_ENDED = "the trajectory has ended"
_CONTROLLERS: dict[str, Callable[[TrackerOptions], Controller]] = {
    "holonomic": HolonomicController,
    "differential": DifferentialController,
}


class Tracker:
    """Lets a controller follow the latest trajectory. The default is the one for the options' ``drive``.

    The planner sends the trajectory again at least every half second. When that stops, the tracker brakes
    along the path and then commands zero. Without odometry, or far off the path, it ramps down to zero.

    Attributes:
        reason: why the robot is stopping or standing. Empty while it follows a trajectory.
        is_silent: an action has the robot, so no command may be sent to it.
    """

    def __init__(
        self,
        options: TrackerOptions | None = None,
        controller: Callable[[TrackerOptions], Controller] | None = None,
        *,
        warn: Callable[[str], None] = _LOG.warning,
    ) -> None:
        self._options = options or TrackerOptions()
        self._new_controller = controller or _CONTROLLERS[self._options.drive]
        self._warn = warn
        self._reset()

    def _reset(self) -> None:
        self._locator = Locator(self._options)
        self._trajectory: Trajectory | None = None
        self._now = self._expiry = self._commanded = -math.inf
        self._expired = False
        self._controller = self._new_controller(self._options)
        self._command = Command()
        self.reason = "no trajectory yet"
        self.is_silent = False

    def let_go(self) -> None:
        """Leave the robot to an action that may move it, until the next trajectory."""
        self._trajectory, self._controller = None, self._new_controller(self._options)
        self._command, self.reason, self.is_silent = Command(), "an action has the robot", True

    def on_trajectory(self, trajectory: Trajectory, now: float) -> None:
        """Follow this trajectory from now on, unless it is already too old."""
        self._check_clock(now)
        expiry = min(trajectory.start, now) + self._options.trajectory_timeout
        if now <= expiry:
            self._trajectory, self._expiry, self._expired = trajectory, expiry, False
            self.is_silent = False
        elif self._trajectory is None:
            self.reason = "the trajectory's stamp is too old; check the hosts' clocks and use_sim_time"

    def on_odometry(self, odometry: Odometry, now: float) -> None:
        self._check_clock(now)
        self._locator.add(odometry, now)

    def command(self, now: float) -> Command:
        """Return the velocity to command now, in the robot's own frame."""
        self._check_clock(now)
        before = self.reason
        command = self._follow(now)
        if command is None:
            command = self._controller.stop(self._locator.yaw, max(now - self._commanded, 0.0))
        if any(self._command) and self.reason not in ("", _ENDED, before):
            self._warn(f"stopping: {self.reason}")
        self._command, self._commanded = command, now
        if self._locator.upside_down:
            return Command(command.forward, -command.left, -command.turn)
        return command

    def _follow(self, now: float) -> Command | None:
        """Return the controller's command, or None if the robot must stop."""
        options = self._options
        if self._trajectory is None:
            return None
        if now > self._expiry and not self._expired:
            self._expired = True
            lost = f"no trajectory from the planner for over {options.trajectory_timeout:g} s"
            self.reason = lost if now < self._trajectory.end else _ENDED
            limit = max(options.braking, *(size_in(options.norm, a) for a in self._trajectory.accelerations))
            l2 = [""] if options.norm == "l2" else []
            self._trajectory = brake_along({"": self._trajectory}, {"": limit}, now, l2)[""]
        if self._expired and now >= self._trajectory.end:
            return None
        motion = self._locator.at(now)
        if motion is None:
            self.reason = f"odometry: {self._locator.problem(now)}"
            return None
        if self._trajectory.at(now).distance(motion) > options.max_error:
            self.reason = f"the robot is over {options.max_error:g} m off its trajectory"
            return None
        if not self._expired:
            self.reason = ""
        return self._controller.follow(self._trajectory, motion, self._locator.yaw, now)

    def _check_clock(self, now: float) -> None:
        if now < self._now - RESET_SECONDS:
            self._reset()
        self._now = now
