"""The robots' motions from a bag's odometry and transforms, by the rules of a live run."""

import logging
from collections import Counter, defaultdict
from operator import itemgetter

import numpy as np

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
from tbt_planner.recording.bag_topics import TRANSFORMS, Topics
from tbt_planner.recording.run import Readings

_log = logging.getLogger(__name__)

_ADVICE = {
    "no transform": "; if the mission is in that frame, name it with --frame-id",
    "localiser": ", or raise --transform-timeout",
}


def read_motions(
    topics: Topics, world: World, options: OdometryOptions, place: str
) -> tuple[dict[str, Readings], float]:
    """Return the robots' states in the mission's frame, and the recorder's clock less theirs."""
    recorded = [
        (topic, time, Odometry.of(message))
        for topic, time, message in topics.messages(topics.odometry.values())
    ]
    lags = [time - odometry.stamp for _, time, odometry in recorded if odometry.stamp]
    lag = float(np.median(lags)) if lags else 0.0
    stamped = _transformed(recorded, lag, topics, options, place)
    readings: dict[str, Readings] = defaultdict(list)
    for robot, topic in topics.odometry.items():
        locator, refusals = Locator(options), []
        for stamp, odometry in sorted(stamped[topic], key=itemgetter(0)):
            if refusal := locator.add(odometry, stamp):
                refusals.append(refusal)
            elif (motion := locator.at(stamp)) is not None:
                for name, value in signals_at(world, {robot: motion}).items():
                    readings[name].append((stamp, value))
        if not readings[world.robot(robot).signal("x")]:
            cause = refusals[-1] if refusals else "there is no message"
            advice = next((advice for words, advice in _ADVICE.items() if words in cause), "")
            raise InputError(f"{topic}: {cause}{advice}", place)
        # A localiser that starts late must not hide that it also stopped.
        for refusal, count in Counter(refusals).most_common(3):
            _log.warning("%s: %s: %d messages are left out: %s", place, topic, count, refusal)
    return readings, lag


def _transformed(
    recorded: list[tuple[str, float, Odometry]],
    lag: float,
    topics: Topics,
    options: OdometryOptions,
    place: str,
) -> dict[str, list[tuple[float, Odometry]]]:
    """Return each topic's stamps and odometry, with the transforms that had been recorded by then."""
    tree = TransformTree(options, lambda text: _log.warning("%s: %s", place, text))
    namespaces = {topic: namespaces_of(topics.namespace + robot) for robot, topic in topics.odometry.items()}
    in_need = {topic for topic, _, odometry in recorded if tree.needs_transform(odometry)}
    wanted = transform_topics({namespace for topic in in_need for namespace in namespaces[topic]})
    present = set(wanted).intersection(topics.of_type(TRANSFORMS))
    # A static transform holds from the start, however late the recorder found its publisher.
    for topic, _, message in reversed(list(topics.messages(set(filter(is_static, present))))):
        tree.add(topic, message, 0.0)
    stamped: dict[str, list[tuple[float, Odometry]]] = defaultdict(list)
    clocks: dict[str, float] = {}
    transforms = topics.messages(present)
    pending = next(transforms, None)
    for topic, time, odometry in recorded:
        # The odometry's stamps are the clock, as simulated time need not keep pace with the recorder's.
        now = clocks[topic] = odometry.stamp or time - lag
        while pending is not None and pending[1] <= time:
            tree.add(pending[0], pending[2], max(clocks.values()))
            pending = next(transforms, None)
        stamped[topic].append((now, tree.with_transform(odometry, namespaces[topic], now)))
    return stamped
