"""The tracker's settings."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

from tbt_planner.execution.options import OdometryOptions, number, text
from tbt_planner.model.robot import TURN, Robot


@dataclass(frozen=True, kw_only=True)
class TrackerOptions(OdometryOptions):
    """The tracker's settings."""

    gain: float = number(3.0, 0.0, 50.0, "Metres a second of correction for each metre of error.")
    max_correction: float = number(0.4, 0.0, 10.0, "The greatest correction, in metres a second.")
    max_error: float = number(1.0, 0.01, 100.0, "Metres off the trajectory at which the robot stops.")
    max_speed: float = number(5.0, 0.01, 100.0, "The greatest command, in metres a second.")
    braking: float = number(1.0, 0.01, 100.0, "The deceleration of a stop, in m/s².")
    norm: str = text("linf", "Whether those two limit each axis (linf) or the length (l2).", ("linf", "l2"))
    drive: str = text("holonomic", "The kind of base.", ("holonomic", "differential"))
    turn: float = number(TURN, 0.01, 100.0, "The greatest turning rate that is commanded, in rad/s.")
    turn_gain: float = number(4.0, 0.0, 50.0, "Radians a second of correction for each radian of error.")
    turn_braking: float = number(3.0, 0.01, 1000.0, "The deceleration at the end of a turn, in rad/s².")
    lookahead: float = number(0.05, 0.0, 2.0, "Seconds that the base takes to follow a command.")
    trajectory_timeout: float = number(
        1.0, 0.6, 60.0, "Seconds after a trajectory's stamp at which it stops."
    )

    def for_robot(self, robot: Robot, given: Collection[str] = ()) -> TrackerOptions:
        """Return these options with a robot's limits, but for the options that the user has ``given``."""
        own: dict[str, Any] = {
            "braking": robot.accel,
            "norm": robot.norm,
            "drive": robot.drive,
            "turn": robot.turn,
        }
        if robot.norm == "l2" and robot.speed is not None:
            own["max_speed"] = min(max(robot.speed, 0.01), 100.0)
        return replace(self, **{name: value for name, value in own.items() if name not in given})
