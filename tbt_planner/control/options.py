"""The tracker's settings."""

from dataclasses import dataclass

from tbt_planner.execution.options import OdometryOptions, number


@dataclass(frozen=True, kw_only=True)
class TrackerOptions(OdometryOptions):
    """The tracker's settings."""

    gain: float = number(3.0, 0.0, 50.0, "Metres a second of correction for each metre of error.")
    max_correction: float = number(0.4, 0.0, 10.0, "The greatest correction, in metres a second.")
    max_error: float = number(1.0, 0.01, 100.0, "Metres off the trajectory at which the robot stops.")
    max_speed: float = number(5.0, 0.01, 100.0, "The greatest command on each axis, in metres a second.")
    braking: float = number(1.0, 0.01, 100.0, "The deceleration of a stop, in m/s² on each axis.")
    lookahead: float = number(0.05, 0.0, 2.0, "Seconds that the base takes to follow a command.")
    trajectory_timeout: float = number(
        1.0, 0.6, 60.0, "Seconds after a trajectory's stamp at which it stops."
    )
