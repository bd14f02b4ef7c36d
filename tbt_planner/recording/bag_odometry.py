"""The robots' motions from a bag's odometry and transforms, by the rules of a live run."""

import heapq
import logging
from collections import defaultdict
from collections.abc import Mapping
from operator import itemgetter
from typing import NamedTuple

from tbt_planner.errors import InputError
from tbt_planner.execution.inputs.odometry import Locator, Odometry
from tbt_planner.execution.inputs.readings import signals_at
from tbt_planner.execution.inputs.transform_tree import (
    TransformTree,
    is_static,
    namespaces_of,
    transform_topics,
)
from tbt_planner.execution.options import OdometryOptions
from tbt_planner.model.world import World
from tbt_planner.recording.bag_topics import TRANSFORMS, Topics, has_stamp, stamps_of
from tbt_planner.recording.clocks import Clock, attempts_of, other_clock
from tbt_planner.recording.run import Readings
from tbt_planner.recording.unused import so_many, warn_of_unused

_log = logging.getLogger(__name__)

_ADVICE = {
    "no transform": "; if the mission is in that frame, name it with --frame-id",
    "localiser": ", or raise --transform-timeout",
}


class _Pose(NamedTuple):
    """A message with its time of recording, and its time on the robot's own clock."""

    recorded: float
    time: float
    robot: str
    odometry: Odometry


def read_motions(
    topics: Topics, world: World, options: OdometryOptions, place: str
) -> tuple[dict[str, Readings], Clock]:
    """Return the robots' states in the mission's frame, and the clock that their times are on."""
    stamps, strays = {}, {}
    for robot, own in topics.poses.items():
        pairs = stamps_of(own)
        strays[robot] = {pairs[index] for index in attempts_of([stamp for _, stamp in pairs]).strays}
        stamps[robot] = [pair for pair in pairs if pair not in strays[robot]]
    clock = _fleet_clock(stamps) or Clock(topics.ticks())
    poses = [
        _Pose(recorded, odometry.stamp if stamped else clock.at(recorded), robot, odometry)
        for robot, own in topics.poses.items()
        for (recorded, odometry), stamped in zip(own, has_stamp(own), strict=True)
        if (recorded, odometry.stamp) not in strays[robot]
    ]
    located = _transformed(sorted(poses, key=itemgetter(0)), topics, options, place)
    readings: dict[str, Readings] = defaultdict(list)
    for robot, topic in topics.odometry.items():
        if offset := clock.offset(stamps[robot]):
            count = so_many(len(stamps[robot]))
            _log.warning(
                "%s: %s: %s placed by the time of recording: %s", place, topic, count, other_clock(offset)
            )
        locator, refusals = Locator(options), []
        for recorded, time, _, odometry in sorted(located[robot], key=itemgetter(1)):
            if refusal := locator.add(odometry, time):
                refusals.append(refusal)
            elif (motion := locator.at(time)) is not None:
                for name, value in signals_at(world, {robot: motion}).items():
                    readings[name].append((clock.at(recorded) if offset else time, value))
        if not readings[world.robot(robot).signal("x")]:
            silence = "there is no message" + " after the last reset of the clock" * (topics.attempts > 1)
            cause = refusals[-1] if refusals else silence
            advice = next((advice for words, advice in _ADVICE.items() if words in cause), "")
            raise InputError(f"{topic}: {cause}{advice}", place)
        refusals += ["the stamp is far from those before and after it"] * len(strays[robot])
        warn_of_unused(f"{place}: {topic}", refusals)
    return readings, clock


def _fleet_clock(stamps: Mapping[str, list[tuple[float, float]]]) -> Clock | None:
    """Return the clock that most of the robots' stamps are on, if they have any."""
    left = [pairs for pairs in stamps.values() if pairs]
    groups = []
    while left:
        first = Clock(left[0])
        agrees = [index == 0 or not first.offset(pairs) for index, pairs in enumerate(left)]
        groups.append([pairs for pairs, same in zip(left, agrees, strict=True) if same])
        left = [pairs for pairs, same in zip(left, agrees, strict=True) if not same]
    return Clock([pair for pairs in max(groups, key=len) for pair in pairs]) if groups else None


def _transformed(
    poses: list[_Pose], topics: Topics, options: OdometryOptions, place: str
) -> dict[str, list[_Pose]]:
    """Return each robot's poses, with the transforms that had been recorded by then."""
    tree = TransformTree(options, lambda text: _log.warning("%s: %s", place, text))
    namespaces = {robot: namespaces_of(topics.namespace + robot) for robot in topics.odometry}
    in_need = {pose.robot for pose in poses if tree.needs_transform(pose.odometry)}
    wanted = transform_topics({namespace for robot in in_need for namespace in namespaces[robot]})
    present = set(wanted).intersection(topics.of_type(TRANSFORMS))
    # A static transform holds from the start, however late the recorder found its publisher.
    static = set(filter(is_static, present))
    for topic, _, message in reversed(list(topics.messages(static, earlier=True))):
        tree.add(topic, message, 0.0)
    located: dict[str, list[_Pose]] = defaultdict(list)
    clocks: dict[str, float] = {}
    moving = topics.messages(present - static)
    transforms = heapq.merge(topics.messages(static, earlier=True), moving, key=itemgetter(1))
    pending = next(transforms, None)
    for pose in poses:
        clocks[pose.robot] = pose.time
        while pending is not None and pending[1] <= pose.recorded:
            tree.add(pending[0], pending[2], max(clocks.values()))
            pending = next(transforms, None)
        odometry = tree.with_transform(pose.odometry, namespaces[pose.robot], pose.time)
        located[pose.robot].append(pose._replace(odometry=odometry))
    return located
