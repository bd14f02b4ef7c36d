"""The batteries and the other outside signals of a bag, on the clock of its odometry."""

import logging
import math
from collections.abc import Sequence
from statistics import median

from tbt_planner.errors import InputError
from tbt_planner.execution.inputs.battery import WILD, BatteryState, Gauge
from tbt_planner.execution.inputs.odometry import seconds_of
from tbt_planner.execution.inputs.precision import as_meant, level_as_meant
from tbt_planner.execution.inputs.readings import signal_topic, signals_read
from tbt_planner.execution.inputs.signals import NOT_FINITE
from tbt_planner.execution.options import Options
from tbt_planner.mission.mission import Mission
from tbt_planner.recording.bag_topics import BATTERY, Topics
from tbt_planner.recording.clocks import SAME_CLOCK, Clock, other_clock
from tbt_planner.recording.run import Readings, thresholds_of
from tbt_planner.recording.unused import so_many, warn_of_unused

_log = logging.getLogger(__name__)


def read_signals(topics: Topics, mission: Mission, clock: Clock, place: str) -> dict[str, Readings]:
    """Return the readings of each battery and signal. Only those that the tree reads draw warnings."""
    reader = _Reader(topics, mission, clock, place)
    found = {name: reader.signal(name) for name in mission.world.signals}
    return found | {robot.battery_signal: reader.battery(robot.name) for robot in mission.world.robots}


class _Reader:
    def __init__(self, topics: Topics, mission: Mission, clock: Clock, place: str) -> None:
        self._topics, self._mission, self._clock, self._place = topics, mission, clock, place
        self._read, self._thresholds = signals_read(mission), thresholds_of(mission)
        self._batteries: dict[str, list[tuple[float, float, BatteryState]]] = {
            self._battery_topic(robot): [] for robot in topics.odometry
        }
        for topic, time, message in topics.messages(self._batteries.keys() & topics.of_type(BATTERY)):
            self._batteries[topic].append((time, seconds_of(message.header.stamp), BatteryState.of(message)))

    def signal(self, name: str) -> Readings:
        """A value holds until the next, also over a reset of the clock, as in a live run."""
        topic = self._topics.resolve(signal_topic(self._mission, name))
        readings: Readings = []
        try:
            for _, time, message in self._topics.messages([topic], earlier=True):
                if not isinstance(value := getattr(message, "data", None), int | float):
                    kind = self._topics.type_of(topic)
                    raise InputError(
                        f"{topic}: expected a number or a Bool in the field 'data', found a {kind}",
                        self._place,
                    )
                meant = as_meant(float(value), self._thresholds[name]) if math.isfinite(value) else math.nan
                readings.append((self._clock.at(time), meant))
        except InputError:
            if name in self._read:
                raise
            return []
        if name in self._read:
            warn_of_unused(f"{self._place}: {topic}", [NOT_FINITE for _, v in readings if math.isnan(v)])
            if not readings:
                last = topic.rpartition("/")[2]
                self._warn_of_others(topic, [t for t in self._topics.counts if t.endswith(f"/{last}")])
        return readings

    def battery(self, robot: str) -> Readings:
        """Each level is followed by NaN if it went stale, as in a live run."""
        name, topic = self._mission.world.robot(robot).battery_signal, self._battery_topic(robot)
        source, heeded = f"{self._place}: {topic}", name in self._read
        messages = self._batteries[topic]
        if heeded and not messages:
            self._warn_of_no_battery(topic)
        times, offsets = self._times([(time, stamp) for time, stamp, _ in messages])
        states = sorted(zip(times, (state for *_, state in messages), strict=True), key=lambda s: s[0])
        levels = Gauge().read_all([state for _, state in states])
        if heeded:
            warn_of_unused(source, [level.fault for level in levels])
            if offsets:
                cause = other_clock(median(offsets))
                _log.warning(
                    "%s: %s placed by the time of recording: %s", source, so_many(len(offsets)), cause
                )
        timeout, readings = Options().battery_timeout, []
        counted = [
            (time, level) for (time, _), level in zip(states, levels, strict=True) if level.fault != WILD
        ]
        for index, (time, level) in enumerate(counted, start=1):
            readings.append((time, level_as_meant(level.fraction, self._thresholds[name])))
            if index == len(counted) or counted[index][0] > time + timeout:
                readings.append((time + timeout, math.nan))
        return readings

    def _times(self, pairs: Sequence[tuple[float, float]]) -> tuple[list[float], list[float]]:
        """Return the times of messages, and by how much those stamps are off that are not used.

        The planner goes by a message's arrival, so a stamp counts only where it agrees with that.
        """
        # A tool that wrote one topic after the other has left no times of arrival.
        rewritten = not any(self._clock.covers(recorded) for recorded, _ in pairs)
        times, offsets = [], []
        for recorded, stamp in pairs:
            arrival = self._clock.at(recorded)
            if stamp and (abs(stamp - arrival) <= SAME_CLOCK or (rewritten and self._clock.spans(stamp))):
                times.append(stamp)
            else:
                times.append(arrival)
                offsets += [stamp - arrival] * bool(stamp)
        return times, offsets

    def _battery_topic(self, robot: str) -> str:
        return f"{self._topics.odometry[robot].rpartition('/')[0]}/battery_state"

    def _warn_of_no_battery(self, topic: str) -> None:
        kind = self._topics.type_of(topic)
        cause = (
            "it is from before the last reset of the clock"
            if kind == BATTERY
            else f"the type is {kind}, not {BATTERY}"
        )
        warn_of_unused(f"{self._place}: {topic}", [cause] * self._topics.counts[topic])
        self._warn_of_others(
            topic, [other for other in self._topics.of_type(BATTERY) if other not in self._batteries]
        )

    def _warn_of_others(self, topic: str, others: Sequence[str]) -> None:
        """Name the topics that may have been meant, where the right one has no message."""
        for other in others:
            cause = f"the mission reads {topic}, not this topic"
            warn_of_unused(f"{self._place}: {other}", [cause] * self._topics.counts[other])
