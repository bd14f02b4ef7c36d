"""An open ROS 2 bag, and which of its topics and messages belong to a mission."""

import logging
import math
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tbt_planner.errors import InputError
from tbt_planner.execution.inputs.odometry import Odometry, seconds_of
from tbt_planner.mission.mission import Mission
from tbt_planner.recording.bag_files import BagFiles, open_files
from tbt_planner.recording.bag_storage import Record, absolute
from tbt_planner.recording.clocks import SAME_CLOCK, attempts_of

ODOMETRY = "nav_msgs/msg/Odometry"
BATTERY = "sensor_msgs/msg/BatteryState"
STATUS = "tbt_planner/msg/TreeStatus"
TRANSFORMS = "tf2_msgs/msg/TFMessage"
CLOCK = "rosgraph_msgs/msg/Clock"

_log = logging.getLogger(__name__)


class Topics:
    """The topics of one fleet in a bag. If the clock was reset, as by a simulator, the last attempt counts.

    Attributes:
        namespace: the fleet's namespace, which ends with a slash.
        odometry: each robot's topic.
        counts: how many messages each topic has in the whole bag.
        attempts: how many attempts the bag holds.
        poses: each robot's times of recording and odometry in the last attempt.
    """

    def __init__(self, bag: BagFiles, mission: Mission, namespace: str | None, place: str) -> None:
        self._bag = bag
        self._types = {channel.topic: channel.kind for channel in bag.counts}
        self.counts: Counter[str] = Counter()
        for channel, count in bag.counts.items():
            self.counts[channel.topic] += count
        robots, present = [robot.name for robot in mission.world.robots], self.of_type(ODOMETRY)
        suffix = f"{robots[0]}/odom"
        spaces = [topic.removesuffix(suffix) for topic in present if topic.endswith(f"/{suffix}")]
        if namespace is not None:
            spaces = [absolute(namespace).rstrip("/") + "/"]
        if len(spaces) > 1:
            raise InputError(
                f"the bag has fleets in {' and '.join(spaces)}; choose one with --namespace", place
            )
        self.namespace = spaces[0] if spaces else "/"
        self.odometry = {robot: f"{self.namespace}{robot}/odom" for robot in robots}
        if not spaces and len(robots) == len(present) == 1 and present[0].count("/") == 1:
            _log.warning("%s: there is no topic %s, so %s is read", place, suffix, present[0])
            self.odometry = {robots[0]: present[0]}
        for topic in self.odometry.values():
            if topic not in present:
                cause = f"{topic} has no odometry; the bag has it on {', '.join(present) or 'no topic'}"
                raise InputError(cause, place)
        self.attempts = 1
        self.poses: dict[str, list[tuple[float, Odometry]]] = {}
        self._since = -math.inf
        self._written_before: Counter[str] = Counter()
        self._find_last_attempt()

    def of_type(self, kind: str) -> list[str]:
        """Return the topics with this type of message."""
        return [topic for topic, own in self._types.items() if own == kind]

    def type_of(self, topic: str) -> str | None:
        """Return a topic's type, if the bag has the topic."""
        return self._types.get(topic)

    def resolve(self, name: str) -> str:
        """Return the full name of a topic as the planner's node would."""
        return name if name.startswith("/") else self.namespace + name.replace("~", "tbt_planner", 1)

    def messages(self, topics: Collection[str], *, earlier: bool = False) -> Iterator[tuple[str, float, Any]]:
        """Yield the topic, the time of recording in seconds and the message, for those topics that exist.

        With ``earlier``, the messages of earlier attempts come first, as if recorded before the last one.
        That is for what stays in force until it is replaced, such as a latched map.
        """
        for (channel, nanoseconds, data), is_earlier in self._records(set(topics)):
            if earlier or not is_earlier:
                time = self._since - 2 * SAME_CLOCK if is_earlier else nanoseconds / 1e9
                yield channel.topic, time, self._bag.decode(channel, data)

    def _records(self, topics: set[str]) -> Iterator[tuple[Record, bool]]:
        """Yield each record, and whether it is of an earlier attempt."""
        if not self._written_before:
            for record in self._bag.records(topics):
                yield record, record[1] / 1e9 <= self._since
        elif not topics.isdisjoint(self._types):
            # The recorder's clock was reset too, so only the order of writing tells the attempts apart.
            awaited = self._written_before.copy()
            for record in self._bag.records(topics.union(awaited), as_written=True):
                topic, is_earlier = record[0].topic, bool(awaited)
                if topic in awaited:
                    awaited -= Counter([topic])
                if topic in topics:
                    yield record, is_earlier

    def _find_last_attempt(self) -> None:
        found: dict[str, list[tuple[float, Odometry]]] = {topic: [] for topic in self.odometry.values()}
        for channel, nanoseconds, data in self._bag.records(found, as_written=True):
            found[channel.topic].append((nanoseconds / 1e9, Odometry.of(self._bag.decode(channel, data))))
        for topic, poses in found.items():
            starts = attempts_of([time for time, _ in poses]).starts
            if starts[-1]:
                self._written_before[topic] = starts[-1]
            poses[:] = sorted(poses[starts[-1] :], key=lambda pose: pose[0])
            self.attempts = max(self.attempts, len(starts))
        if self._written_before:
            kept = Counter(record[0].topic for record, earlier in self._records(set(found)) if not earlier)
            for topic in found.keys() - self._written_before.keys():
                del found[topic][: len(found[topic]) - kept[topic]]
            self._since = min(found[topic][0][0] for topic in self._written_before)
        else:
            self._cut_at_reset_of_stamps(found)
        self.poses = {robot: found[topic] for robot, topic in self.odometry.items()}

    def _cut_at_reset_of_stamps(self, found: dict[str, list[tuple[float, Odometry]]]) -> None:
        stamped = [stamps_of(poses) for poses in found.values()]
        for pairs in stamped if any(stamped) else [self.ticks()]:
            starts = attempts_of([stamp for _, stamp in pairs]).starts
            if starts[-1]:
                before, after = pairs[starts[-1] - 1][0], pairs[starts[-1]][0]
                self._since = max(self._since, min(before, math.nextafter(after, -math.inf)))
                self.attempts = max(self.attempts, len(starts))
        for poses in found.values():
            poses[:] = [pose for pose in poses if pose[0] > self._since]

    def ticks(self) -> list[tuple[float, float]]:
        """Return the times of recording and the values of ``/clock``."""
        clock = {"/clock"}.intersection(self.of_type(CLOCK))
        return [(time, seconds_of(message.clock)) for _, time, message in self.messages(clock)]


def has_stamp(poses: list[tuple[float, Odometry]]) -> list[bool]:
    """Return whether each message has a stamp. 0 is none, unless a simulation's clock starts there."""
    flags, following = [], math.inf
    for _, odometry in reversed(poses):
        following = odometry.stamp or following
        flags.append(bool(odometry.stamp) or following <= SAME_CLOCK)
    return flags[::-1]


def stamps_of(poses: list[tuple[float, Odometry]]) -> list[tuple[float, float]]:
    """Return the time of recording and the stamp of each message that has one."""
    return [
        (time, odometry.stamp) for (time, odometry), has in zip(poses, has_stamp(poses), strict=True) if has
    ]


@contextmanager
def open_bag(path: Path, mission: Mission, namespace: str | None) -> Iterator[Topics]:
    """Yield the mission's topics."""
    with open_files(path) as bag:
        yield Topics(bag, mission, namespace, str(path))
