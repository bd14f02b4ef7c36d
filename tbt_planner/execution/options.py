"""The settings of the executive, the tracker and the simulator.

Each field's ``metadata`` holds its ``description``, and its ``range`` or ``choices`` if it has any. The
nodes declare their parameters from these.
"""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any

from tbt_planner.errors import InputError
from tbt_planner.solvers.front import SOLVERS


def _number(default: float, low: float, high: float, description: str) -> Any:
    return field(default=default, metadata={"description": description, "range": (low, high)})


def _text(default: str, description: str, choices: tuple[str, ...] = ()) -> Any:
    return field(default=default, metadata={"description": description, "choices": choices})


@dataclass(frozen=True, kw_only=True)
class _Checked:
    """Refuses a value outside its field's range or choices."""

    frame_id: str = _text("map", "The frame of the mission's coordinates.")

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            if "range" in option.metadata:
                low, high = option.metadata["range"]
                if not low <= value <= high:
                    raise InputError(f"must be from {low:g} to {high:g}, found {value}", option.name)
            elif (choices := option.metadata["choices"]) and value not in choices:
                raise InputError(f"must be one of {', '.join(choices)}, found '{value}'", option.name)


@dataclass(frozen=True, kw_only=True)
class OdometryOptions(_Checked):
    """How odometry is read."""

    odometry_timeout: float = _number(0.5, 0.01, 60.0, "Seconds after which odometry is stale.")
    smoothing: float = _number(
        0.06, 0.0, 1.0, "Metres by which the smoothed position may differ from the reading. 0 turns it off."
    )


@dataclass(frozen=True, kw_only=True)
class Options(OdometryOptions):
    """The executive's settings."""

    solver: str = _text("search", "The solver.", SOLVERS)
    time_limit: float = _number(10.0, 0.01, 3600.0, "The most seconds for a solve that finds no plan sooner.")
    gap: float = _number(0.05, 0.0, 0.9, "The fraction by which a new route must be cheaper than the old.")
    explain_time_limit: float = _number(5.0, 0.0, 600.0, "Seconds for explaining why there is no plan.")
    tracking_margin: float = _number(0.05, 0.0, 10.0, "Metres that plans aim deeper than the status demands.")
    replan_distance: float = _number(0.1, 0.001, 100.0, "Metres off its trajectory at which a robot replans.")
    max_extra_steps: int = _number(50, 0, 1000, "The most steps by which the horizon may grow.")
    battery_timeout: float = _number(3.0, 0.01, 3600.0, "Seconds after which a battery's level is Unknown.")
    signal_timeout: float = _number(0.0, 0.0, 3600.0, "The same for other signals. 0 keeps the last value.")
    hysteresis: float = _number(
        0.04,
        0.0,
        1.0,
        "How far a signal must recover past a threshold: of a full battery, or of the threshold.",
    )
    progress_file: str = _text("", "Where progress is kept for a restart. Empty keeps none.")
    run_id: str = _text("", "Names this run. Progress is taken up only by a planner with the same name.")


@dataclass(frozen=True, kw_only=True)
class TrackerOptions(OdometryOptions):
    """The tracker's settings."""

    gain: float = _number(3.0, 0.0, 50.0, "Metres a second of correction for each metre of error.")
    max_correction: float = _number(0.4, 0.0, 10.0, "The greatest correction, in metres a second.")
    max_error: float = _number(1.0, 0.01, 100.0, "Metres off the trajectory at which the robot stops.")
    max_speed: float = _number(5.0, 0.01, 100.0, "The greatest command on each axis, in metres a second.")
    braking: float = _number(1.0, 0.01, 100.0, "The deceleration of a stop, in m/s² on each axis.")
    lookahead: float = _number(0.05, 0.0, 2.0, "Seconds that the base takes to follow a command.")
    trajectory_timeout: float = _number(
        1.0, 0.6, 60.0, "Seconds after a trajectory's stamp at which it stops."
    )


@dataclass(frozen=True, kw_only=True)
class SimulatorOptions(_Checked):
    """The simulator's settings."""

    seed: int = _number(0, 0, 2**31 - 1, "Seeds the noise and the pushes.")
    odometry_rate: float = _number(50.0, 1.0, 1000.0, "Odometry messages a second from each robot.")
    position_noise: float = _number(
        0.0, 0.0, 10.0, "The standard deviation of a reported position, in metres."
    )
    velocity_noise: float = _number(0.0, 0.0, 10.0, "The same for a velocity, in metres a second.")
    battery_noise: float = _number(0.0, 0.0, 1.0, "The same for a battery's level, as a fraction.")
    delay: float = _number(0.0, 0.0, 10.0, "Seconds by which odometry arrives late.")
    push_rate: float = _number(0.0, 0.0, 100.0, "The mean number of random pushes a second on each robot.")
    push_speed: float = _number(0.2, 0.0, 10.0, "The change of velocity in a push, in metres a second.")
    heading: float = _number(0.0, -6.3, 6.3, "The angle by which the robots are turned, in radians.")
    accel_reserve: float = _number(
        1.5, 1.0, 100.0, "A base's acceleration, as a multiple of the mission's limit."
    )
    command_timeout: float = _number(0.5, 0.01, 60.0, "Seconds with no command after which a base stops.")
    drain: float = _number(0.06, 0.0, 1.0, "The fraction of a battery used for each metre.")
    charge: float = _number(0.8, 0.0, 100.0, "The fraction of a battery gained each second in a charger.")
    chargers: str = _text("C", "The regions that charge, separated by commas.")
