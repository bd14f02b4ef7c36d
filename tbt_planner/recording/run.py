"""A recorded run with one sample a step, and the rule by which readings become those samples."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from tbt_planner.errors import InputError
from tbt_planner.execution.inputs.readings import signals_read
from tbt_planner.execution.inputs.signals import conditions_on, thresholds
from tbt_planner.mission.mission import Mission
from tbt_planner.model.robot import QUANTITIES
from tbt_planner.model.system import Array
from tbt_planner.model.world import World
from tbt_planner.recording.oddities import LONG_GAP, check_path, explain_signal
from tbt_planner.recording.tasks import RecordedTask
from tbt_planner.recording.unused import warn_of_unused
from tbt_planner.semantics.waits import Outcome

MAX_RUN_STEPS = 1_000_000

_ON_TIME = 1e-3
"""A reading within this share of a step counts as taken at that step. Epoch times are rounded."""
_LAST_STEP = 0.1
"""A step counts if the last reading misses it by at most this share of a step."""

_log = logging.getLogger(__name__)

Readings = list[tuple[float, float]]
"""One signal's (time in seconds, value), in any order. NaN means that it has no reading from then on."""


@dataclass(frozen=True)
class Decisions:
    """What the planner told its monitor besides the samples.

    Attributes:
        horizons: the mission's final step, as it stood at each step.
        given_up: the nodes that were given up just before each step.
        finished: whether it ended the guards after the last step.
    """

    horizons: list[int]
    given_up: list[tuple[int, ...]]
    finished: bool


@dataclass(frozen=True)
class RecordedRun:
    """Each signal's samples, one for each step, with NaN for no reading.

    Attributes:
        start: the time of step 0, on the recording's clock.
        floors: by step, the world whose map and live obstacles were known from then on. It may be empty.
        outcomes: by step, how the actions and behaviours ended that counted there.
        tasks: those that the planner accepted, in their order.
    """

    trace: Mapping[str, Array]
    decisions: Decisions | None = None
    start: float = 0.0
    floors: Mapping[int, World] = field(default_factory=dict)
    outcomes: Mapping[int, Sequence[Outcome]] = field(default_factory=dict)
    tasks: Sequence[RecordedTask] = ()

    @property
    def last(self) -> int:
        """The last step."""
        return len(next(iter(self.trace.values()))) - 1

    def samples(self) -> Iterator[dict[str, float]]:
        """Yield each step's signals by name."""
        for row in np.column_stack(list(self.trace.values())):
            yield dict(zip(self.trace, row.tolist(), strict=True))


def signal_names(mission: Mission) -> list[str]:
    """Return the names of all of a mission's signals."""
    own = [robot.signal(quantity) for robot in mission.world.robots for quantity in QUANTITIES]
    own += [
        name for robot in mission.world.robots if robot.heading is not None for name in robot.heading_signals
    ]
    return [*own, *mission.world.signals]


def thresholds_of(mission: Mission) -> Mapping[str, list[float]]:
    """Return for any signal the values at which the tree's conditions on it change."""
    found = conditions_on(mission.tree).items()
    return defaultdict(list, {name: [level for level, _ in thresholds(own)] for name, own in found})


def resampled(
    readings: Mapping[str, Readings], mission: Mission, place: str, start: float | None = None
) -> RecordedRun:
    """Return the run at the times start + k · time_step. Every robot must have a position among the readings.

    The default ``start`` is the first time at which every robot has had a position. Positions and velocities
    are interpolated, and the other signals keep their last reading.
    """
    world = mission.world
    series = {
        name: np.array(sorted(rows, key=lambda row: row[0])).T for name, rows in readings.items() if rows
    }
    times = [series[robot.signal("x")][0] for robot in world.robots]
    latest = world.robots[int(np.argmax([own[0] for own in times]))].name if start is None else None
    start = max(own[0] for own in times) if start is None else start
    span = (max(own[-1] for own in times) - start) / world.time_step
    if span > MAX_RUN_STEPS:
        cause = f"the run has {span:,.0f} steps of {world.time_step:g} s, and the limit is {MAX_RUN_STEPS:,}"
        raise InputError(f"{cause}; check that its times are in seconds and of one clock", place)
    steps = np.arange(max(math.floor(span + _LAST_STEP), 0) + 1, dtype=float)
    read = signals_read(mission)
    outside = {*world.signals, *(robot.battery_signal for robot in world.robots)}
    trace = {}
    for name in signal_names(mission):
        default = world.signals.get(name, math.nan)
        trace[name] = np.full(len(steps), default)
        if name in series:
            at, values = _snapped((series[name][0] - start) / world.time_step), series[name][1]
            if name in outside:
                trace[name] = np.append(default, values)[np.searchsorted(at, steps, side="right")]
                if name in read:
                    explain_signal(at, values, trace[name], world.time_step, f"{place}: {name}")
            else:
                near = (steps >= at[0] - 1) & (steps <= at[-1] + _LAST_STEP)
                trace[name] = np.where(near, np.interp(steps, at, values), math.nan)
        elif name in read and name in outside:
            taken = "Unknown" if math.isnan(default) else f"{default:g}, as in the mission"
            _log.warning("%s: there is no reading of %s, so it is %s", place, name, taken)
    for robot, own in zip(world.robots, times, strict=True):
        points = np.column_stack([series[name][1] for name in robot.position_signals])
        check_path(own - start, points, world.time_step, robot.name, place)
        if latest is not None and own[0] < start - LONG_GAP * world.time_step:
            cause = f"the run starts {start - own[0]:.3g} s later, with the first position of {latest}"
            warn_of_unused(f"{place}: {robot.name}", [cause] * int((own < start).sum()), "position")
        for position, velocity in zip(robot.position_signals, robot.velocity_signals, strict=True):
            if velocity in read and velocity not in series and len(steps) > 1:
                _log.warning("%s: there is no %s, so it is estimated from the positions", place, velocity)
                trace[velocity] = np.gradient(trace[position], world.time_step)
        if not read.isdisjoint(robot.heading_signals) and robot.heading_signals[0] not in series:
            _log.warning("%s: there is no heading of %s, so its 'facing' is Unknown", place, robot.name)
        elif robot.heading is not None:  # between two readings, cosine and sine have cut the corner
            cos, sin = robot.heading_signals
            heading = np.arctan2(trace[sin], trace[cos])
            trace[cos], trace[sin] = np.cos(heading), np.sin(heading)
    return RecordedRun(trace, start=float(start))


def _snapped(steps: Array) -> Array:
    nearest = np.round(steps)
    return np.where(np.abs(steps - nearest) <= _ON_TIME, nearest, steps)
