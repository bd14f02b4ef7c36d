"""The executive's settings, and the checked fields that the tracker's and the simulator's also use.

Each field's ``metadata`` holds its ``description``, and its ``range`` or ``choices`` if it has any. The
nodes declare their parameters from these.
"""

from dataclasses import dataclass, field, fields
from typing import Any

from tbt_planner.errors import InputError
from tbt_planner.solvers import SOLVERS


def number(default: float, low: float, high: float, description: str) -> Any:
    """Declare a number from ``low`` to ``high``."""
    return field(default=default, metadata={"description": description, "range": (low, high)})


def text(default: str, description: str, choices: tuple[str, ...] = ()) -> Any:
    """Declare a text, which must be one of the ``choices`` if there are any."""
    return field(default=default, metadata={"description": description, "choices": choices})


def check_value(value: Any, place: str, limits: tuple[float, float] | None, choices: tuple[str, ...]) -> None:
    """Raise InputError for a value outside its limits or choices, where it has any."""
    if limits is not None and not limits[0] <= value <= limits[1]:
        raise InputError(f"must be from {limits[0]:g} to {limits[1]:g}, found {value}", place)
    if choices and value not in choices:
        raise InputError(f"must be one of {', '.join(choices)}, found '{value}'", place)


@dataclass(frozen=True, kw_only=True)
class CheckedOptions:
    """Refuses a value outside its field's range or choices."""

    frame_id: str = text("map", "The frame of the mission's coordinates.")

    def __post_init__(self) -> None:
        for option in fields(self):
            limits, choices = option.metadata.get("range"), option.metadata.get("choices", ())
            check_value(getattr(self, option.name), option.name, limits, choices)


@dataclass(frozen=True, kw_only=True)
class OdometryOptions(CheckedOptions):
    """How odometry is read."""

    odometry_timeout: float = number(0.5, 0.01, 60.0, "Seconds after which odometry is stale.")
    transform_timeout: float = number(
        2.0, 0.0, 3600.0, "Seconds after which a transform that is not static is stale. 0 keeps the last one."
    )
    smoothing: float = number(
        0.06, 0.0, 1.0, "Metres by which the smoothed position may differ from the reading. 0 turns it off."
    )


@dataclass(frozen=True, kw_only=True)
class ObstacleOptions(OdometryOptions):
    """How grids of obstacles are read."""

    obstacle_topic: str = text("obstacles", "Each robot's topic of obstacles, below its name.")
    obstacle_tolerance: float = number(
        0.1, 0.0, 2.0, "Metres from a wall or a robot within which an occupied cell is taken to show it."
    )
    obstacle_delay: float = number(
        0.5, 0.0, 10.0, "Seconds by which what a grid shows may be older than its stamp."
    )


@dataclass(frozen=True, kw_only=True)
class Options(ObstacleOptions):
    """The executive's settings."""

    solver: str = text("search", "The solver.", SOLVERS)
    time_limit: float = number(10.0, 0.01, 3600.0, "The most seconds for one replan, with all its tries.")
    gap: float = number(0.05, 0.0, 0.9, "The fraction by which a new route must be cheaper than the old.")
    explain_time_limit: float = number(5.0, 0.0, 600.0, "Seconds for explaining why there is no plan.")
    tracking_margin: float = number(0.05, 0.0, 10.0, "Metres that plans aim deeper than the status demands.")
    replan_distance: float = number(0.1, 0.001, 100.0, "Metres off its trajectory at which a robot replans.")
    silent_robot: str = text(
        "stop_all",
        "What the others do while a robot's odometry is missing: all stop, or keep clear of where it can be.",
        ("stop_all", "keep_clear"),
    )
    max_extra_steps: int = number(50, 0, 1000, "The most steps by which the horizon may grow.")
    battery_timeout: float = number(3.0, 0.01, 3600.0, "Seconds after which a battery's level is Unknown.")
    signal_timeout: float = number(0.0, 0.0, 3600.0, "The same for other signals. 0 keeps the last value.")
    hysteresis: float = number(
        0.04,
        0.0,
        1.0,
        "How far a signal must recover past a threshold: of a full battery, or of the threshold.",
    )
    max_tasks: int = number(200, 1, 1000, "The most tasks that may be queued or running.")
    task_plan_timeout: float = number(
        60.0, 1.0, 86400.0, "Seconds after which a task fails for which no plan is found, with no proof."
    )
    progress_file: str = text("", "Where progress is kept for a restart. Empty keeps none.")
    run_id: str = text("", "Names this run. Progress is taken up only by a planner with the same name.")
