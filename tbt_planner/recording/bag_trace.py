"""A run from a ROS 2 bag: the samples that the planner judged, or else the robots' own messages."""

import logging
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tbt_planner.execution.inputs.odometry import seconds_of
from tbt_planner.execution.options import ObstacleOptions
from tbt_planner.mission.mission import Mission
from tbt_planner.recording.bag_floor import with_floors
from tbt_planner.recording.bag_odometry import read_motions
from tbt_planner.recording.bag_signals import read_signals
from tbt_planner.recording.bag_topics import STATUS, Topics, open_bag
from tbt_planner.recording.outcomes import FLEET, with_outcomes
from tbt_planner.recording.run import Decisions, RecordedRun, resampled, signal_names
from tbt_planner.recording.tasks import recorded_tasks
from tbt_planner.recording.unused import so_many

_log = logging.getLogger(__name__)


def read_bag(
    path: Path, mission: Mission, *, namespace: str | None, options: ObstacleOptions, resample: bool
) -> RecordedRun:
    """Read an MCAP or sqlite3 bag. The arguments are those of ``read_run``."""
    place = str(path)
    with open_bag(path, mission, namespace) as topics:
        statuses, finished = _last_run(topics, place, earlier=True)
        if statuses and not resample:
            if (replay := _replay(statuses, finished, mission)) is not None:
                replay = replace(replay, start=seconds_of(statuses[0].start_time))
                replay = _with_tasks(with_outcomes(replay, topics, statuses, mission), topics, mission)
                return with_floors(replay, topics, mission.world, options, place)
            _log.warning(
                "%s: the planner's statuses of %d steps lack steps or signals of this mission, "
                "so the odometry is read",
                place,
                len(statuses),
            )
        if topics.attempts > 1:
            _warn_of_resets(topics, place)
            statuses, _ = _last_run(topics, place, earlier=False)
        readings, clock = read_motions(topics, mission.world, options, place)
        readings |= read_signals(topics, mission, clock, place)
        start = seconds_of(statuses[0].start_time) if statuses and statuses[0].step == 0 else None
        run = with_outcomes(resampled(readings, mission, place, start), topics, statuses, mission)
        run = _with_tasks(run, topics, mission)
        return with_floors(run, topics, mission.world, options, place, (readings, clock))


def _with_tasks(run: RecordedRun, topics: Topics, mission: Mission) -> RecordedRun:
    if not mission.accepts_tasks:
        return run
    own = [topic for topic in topics.of_type(FLEET) if topic.rsplit("/", 2)[0] + "/" == topics.namespace]
    fleets = (fleet for _, _, fleet in topics.messages(own[:1]))
    origin = run.start if run.decisions else None
    return replace(run, tasks=recorded_tasks(fleets, origin, mission.world.time_step))


def _warn_of_resets(topics: Topics, place: str) -> None:
    earlier = sum(topics.counts[topic] - len(topics.poses[robot]) for robot, topic in topics.odometry.items())
    _log.warning(
        "%s: the clock went back, as at a reset of the simulator, so the bag holds %d attempts. "
        "The last one is judged, and %s left out",
        place,
        topics.attempts,
        so_many(earlier, "earlier odometry message"),
    )


def _last_run(topics: Topics, place: str, *, earlier: bool) -> tuple[list[Any], bool]:
    """Return the first status of each step of the planner's last run, and whether it ended its guards."""
    own = [topic for topic in topics.of_type(STATUS) if topic.rsplit("/", 2)[0] + "/" == topics.namespace]
    statuses: list[Any] = []
    finished, runs = False, 0
    for _, _, status in topics.messages(own[:1], earlier=earlier):
        if status.step < 0:
            continue
        if (
            not statuses
            or status.step < statuses[-1].step
            or (status.step == 0 and status.start_time != statuses[0].start_time)
        ):
            statuses, runs = [status], runs + 1
        elif status.step > statuses[-1].step:
            statuses.append(status)
        finished = status.finished
    if runs > 1 and earlier:
        _log.warning("%s: the planner started %d runs, and the last one is judged", place, runs)
    return statuses, finished


def _replay(statuses: list[Any], finished: bool, mission: Mission) -> RecordedRun | None:
    """Return the planner's own samples, if they are whole. Its decisions count only for the same tree."""
    samples = [dict(zip(s.signal_names, s.signal_values, strict=False)) for s in statuses]
    heard = {name for sample in samples for name in sample}
    needed = {*mission.world.signals, *(robot.signal("x") for robot in mission.world.robots)}
    if (
        statuses[-1].step != len(statuses) - 1
        or statuses[0].time_step != mission.world.time_step
        or needed - heard
    ):
        return None
    trace = {
        name: np.array([sample.get(name, math.nan) for sample in samples]) for name in signal_names(mission)
    }
    nodes = [(node.kind, node.name) for _, _, node in mission.root.walk()]
    if nodes != [(node.kind, node.name) for node in statuses[0].nodes]:
        return RecordedRun(trace)
    given_up = [tuple(status.given_up.tolist()) for status in statuses]
    return RecordedRun(trace, Decisions([status.horizon for status in statuses], given_up, finished))
