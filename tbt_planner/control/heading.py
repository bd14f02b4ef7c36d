"""Turning a base to its trajectory's heading, which both kinds of base share."""

import math

from tbt_planner.control.options import TrackerOptions
from tbt_planner.execution.trajectory import STILL, Trajectory
from tbt_planner.model.angles import wrapped

_FORESIGHT = (0.3, 0.6)
"""The seconds ahead at which a turn is looked at, to slow down before its end."""


class Deadband:
    """Hides an error until it passes ``wide``, and then shows it until it is below ``narrow``.

    So noise moves no standing robot, and a correction that has begun is finished.
    """

    def __init__(self, narrow: float, wide: float) -> None:
        self._narrow, self._wide = narrow, wide
        self._is_open = True

    def open(self) -> None:
        """Show the next error, unless it is below ``narrow``."""
        self._is_open = True

    def passed(self, error: float) -> float:
        """Return the error, or 0 while it is hidden."""
        self._is_open = abs(error) > (self._narrow if self._is_open else self._wide)
        return error if self._is_open else 0.0


class HeadingControl:
    """Commands the trajectory's turning rate, plus ``turn_gain`` times the error in heading."""

    def __init__(self, options: TrackerOptions) -> None:
        self._options = options
        self._deadband = Deadband(0.015, 0.05)

    def rate(self, trajectory: Trajectory, heading: float, now: float, steer: float = 0.0) -> float:
        """Return the turning rate to command. ``steer`` is added to the trajectory's heading."""
        options, wanted = self._options, trajectory.at(now)
        assert wanted.heading is not None
        error = wrapped(wanted.heading + steer - heading)
        if steer or wanted.turn_rate:
            self._deadband.open()
        else:
            error = self._deadband.passed(error)
        on_the_spot = wanted.turn_rate and math.hypot(*wanted.velocity) < STILL
        rate, most = options.turn_gain * error, options.turn
        if wanted.turn_rate or steer:
            rate += wanted.turn_rate if on_the_spot else trajectory.at(now + options.lookahead).turn_rate
        if on_the_spot:  # no base stops turning at once
            coming = (trajectory.at(now + seconds).heading or 0.0 for seconds in (0.0, *_FORESIGHT))
            left = max(abs(error + later - wanted.heading) for later in coming)
            most = min(most, math.sqrt(2 * options.turn_braking * left))
        return math.copysign(min(abs(rate), most), rate)
