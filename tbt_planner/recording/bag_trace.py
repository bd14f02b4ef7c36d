"""A run from a ROS 2 bag: the samples that the planner judged, or else the robots' own messages."""

import logging
import math
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from tbt_planner.errors import InputError
from tbt_planner.execution.inputs.odometry import seconds_of
from tbt_planner.execution.inputs.readings import signal_topic
from tbt_planner.execution.inputs.signals import Battery
from tbt_planner.execution.options import OdometryOptions, Options
from tbt_planner.mission.mission import Mission
from tbt_planner.model.world import World
from tbt_planner.recording.bag_odometry import read_motions
from tbt_planner.recording.bag_topics import BATTERY, STATUS, Topics, open_bag
from tbt_planner.recording.run import Decisions, Readings, RecordedRun, resampled, signal_names

_log = logging.getLogger(__name__)


def read_bag(
    path: Path, mission: Mission, *, namespace: str | None, options: OdometryOptions, resample: bool
) -> RecordedRun:
    """Read an MCAP or sqlite3 bag. The arguments are those of ``read_run``."""
    place = str(path)
    with open_bag(path, mission, namespace) as topics:
        statuses, finished = _last_run(topics, place)
        if statuses and not resample:
            if (replay := _replay(statuses, finished, mission)) is not None:
                return replay
            _log.warning(
                "%s: the planner's statuses lack steps or signals of this mission, so the odometry is read",
                place,
            )
        readings, lag = read_motions(topics, mission.world, options, place)
        readings |= _batteries(topics, mission.world, lag) | _signals(topics, mission, lag, place)
    start = seconds_of(statuses[0].start_time) if statuses and statuses[0].step == 0 else None
    return resampled(readings, mission, place, start)


def _last_run(topics: Topics, place: str) -> tuple[list[Any], bool]:
    """Return the first status of each step of the planner's last run, and whether it ended its guards."""
    own = [topic for topic in topics.of_type(STATUS) if topic.rsplit("/", 2)[0] + "/" == topics.namespace]
    statuses: list[Any] = []
    finished, runs = False, 0
    for _, _, status in topics.messages(own[:1]):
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
    if runs > 1:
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


def _batteries(topics: Topics, world: World, lag: float) -> dict[str, Readings]:
    """Return the levels by the rules of a live run, each followed by NaN if it went stale."""
    timeout = Options().battery_timeout
    found = {}
    for robot, odometry in topics.odometry.items():
        topic = f"{odometry.rpartition('/')[0]}/battery_state"
        own = topics.messages({topic}.intersection(topics.of_type(BATTERY)))
        levels = sorted((seconds_of(m.header.stamp) or time - lag, float(m.percentage)) for _, time, m in own)
        battery, readings = Battery(timeout, hysteresis=0.0), []
        for index, (time, level) in enumerate(levels, start=1):
            # The field has single precision, in which 0.9 is less than 0.9.
            battery.add(float(f"{level:.7g}"), time)
            readings.append((time, battery.reading(time)))
            if index == len(levels) or levels[index][0] > time + timeout:
                readings.append((time + timeout, math.nan))
        found[world.robot(robot).battery_signal] = readings
    return found


def _signals(topics: Topics, mission: Mission, lag: float, place: str) -> dict[str, Readings]:
    found: dict[str, Readings] = defaultdict(list)
    for name in mission.world.signals:
        for topic, time, message in topics.messages([topics.resolve(signal_topic(mission, name))]):
            if not isinstance(value := getattr(message, "data", None), int | float):
                raise InputError(f"{topic}: expected a number or a Bool in the field 'data'", place)
            found[name].append((time - lag, float(value) if math.isfinite(value) else math.nan))
    return found
