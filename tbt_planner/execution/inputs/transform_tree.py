"""What tf2 does for us, with no ROS: the transform tree of the planner, the tracker and ``check``."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from operator import itemgetter
from typing import Any

from tbt_planner.execution.inputs.odometry import Odometry, same_frame, seconds_of
from tbt_planner.execution.inputs.transform import Transform, normalised, quaternion_of, vector_of
from tbt_planner.execution.options import OdometryOptions

MAX_FRAMES = 2000
"""How many frames are kept for one namespace."""

_HISTORY = 128
"""How many poses of a moving frame are kept, to match it in time with a slower one."""

_LENGTH_TOLERANCE = 0.01
"""How far a quaternion's squared length may be from 1. It is tf2's figure."""


class NoTransformError(Exception):
    """A lookup failed. The text stays the same while the cause does, so that a log can leave out repeats."""


@dataclass
class _Link:
    """A frame's poses in its parent, by rising stamp.

    ``heard`` is the newest pose's stamp, or its arrival if that is earlier: AMCL dates its transform ahead.
    """

    topic: str
    parent: str
    child: str
    static: bool
    heard: float = -math.inf
    poses: deque[tuple[float, Transform]] = field(default_factory=lambda: deque(maxlen=_HISTORY))

    def add(self, stamp: float, pose: Transform, now: float) -> None:
        while self.poses and (self.static or self.poses[-1][0] >= stamp):
            self.poses.pop()
        self.poses.append((stamp, pose))
        self.heard = min(stamp, now)

    def is_newer_than(self, stamp: float, now: float) -> bool:
        """Whether a pose with that stamp was overtaken. After a reset of the clock, none is."""
        return not self.static and stamp < self.heard <= now

    def at(self, time: float) -> Transform:
        """Interpolate. Outside the history, the nearest pose holds."""
        index = bisect_left(self.poses, time, key=itemgetter(0))
        if index in (0, len(self.poses)):
            return self.poses[-1 if index else 0][1]
        (start, before), (end, after) = self.poses[index - 1], self.poses[index]
        return before.towards(after, (time - start) / (end - start))


def namespaces_of(robot: str) -> list[str]:
    """Return a robot's namespace and those above it: ``/site/r1/``, ``/site/`` and ``/`` for ``/site/r1``."""
    words = [word for word in robot.split("/") if word]
    return ["/".join(["", *words[:count], ""]) for count in range(len(words), -1, -1)]


def transform_topics(namespaces: Collection[str]) -> list[str]:
    """Return the topics that carry these namespaces' transforms."""
    return [namespace + name for namespace in namespaces for name in ("tf", "tf_static")]


def is_static(topic: str) -> bool:
    """Whether the topic's transforms hold for all time."""
    return topic.endswith("/tf_static")


class TransformTree:
    """The frames of a fleet. Each namespace has its own, so robots may use the same names.

    A robot sees the frames of ``namespaces_of`` it. Where several give a frame a parent, the nearest counts.
    """

    def __init__(self, options: OdometryOptions, warn: Callable[[str], None]) -> None:
        self._options = options
        self._warn_once = lru_cache(maxsize=256)(warn)
        self._links: dict[str, dict[str, _Link]] = {}

    def add(self, topic: str, message: Any, now: float) -> None:
        """Take in a ``tf2_msgs/TFMessage`` from one of the ``transform_topics``, from rclpy or from a bag."""
        links, static = self._links.setdefault(topic.rpartition("/")[0] + "/", {}), is_static(topic)
        for stamped in message.transforms:
            parent, child = stamped.header.frame_id.lstrip("/"), stamped.child_frame_id.lstrip("/")
            translation = vector_of(stamped.transform.translation)
            rotation = quaternion_of(stamped.transform.rotation)
            if fault := _fault(parent, child, translation, rotation):
                self._warn_once(f"{topic}: the transform from '{parent}' to '{child}' is refused: {fault}")
                continue
            stamp, link = seconds_of(stamped.header.stamp) or now, links.get(child)
            if link is not None and not static and link.is_newer_than(stamp, now):
                continue
            if link is None or (link.parent, link.static) != (parent, static):
                link = _Link(topic, parent, child, static)
            link.add(stamp, Transform(translation, normalised(rotation)), now)
            links.pop(child, None)  # so that they stand in the order of their last message
            links[child] = link
            if len(links) > MAX_FRAMES:
                del links[next((name for name, old in links.items() if not old.static), child)]
                self._warn_once(f"{topic}: there are over {MAX_FRAMES} frames, so some are forgotten")

    def forget(self, namespace: str) -> None:
        """Drop a namespace's frames."""
        self._links.pop(namespace, None)

    def needs_transform(self, odometry: Odometry) -> bool:
        """Whether the pose is in another frame than the mission's."""
        return bool(odometry.frame) and not same_frame(odometry.frame, self._options.frame_id)

    def with_transform(self, odometry: Odometry, namespaces: Sequence[str], now: float) -> Odometry:
        """Return the odometry with its transform to the mission's frame, or with why it has none."""
        if not self.needs_transform(odometry):
            return odometry
        try:
            found = self.look_up(self._options.frame_id, odometry.frame, namespaces, now)
        except NoTransformError as error:
            return replace(odometry, why_no_transform=str(error))
        return replace(odometry, transform=found)

    def look_up(
        self, target: str, source: str, namespaces: Sequence[str], now: float, at: float = math.inf
    ) -> Transform:
        """Return the pose of ``source`` in ``target``, at the latest time that all links between them have.

        That is what tf2 gives for a time of 0. It does not wait for a localiser, whose correction is slower
        than odometry and changes little. If ``at`` is earlier, it is the pose at that time.

        Raises:
            NoTransformError: no path joins the frames, or a link on it is stale.
        """
        up, down = self._path(target.lstrip("/"), source.lstrip("/"), namespaces)
        moving, timeout = [link for link in up + down if not link.static], self._options.transform_timeout
        for link in moving:
            # A link that was heard in the future is from before a reset of the clock.
            if timeout and abs(now - link.heard) > timeout:
                raise NoTransformError(
                    f"the transform from '{link.parent}' to '{link.child}' on {link.topic} is over "
                    f"{timeout:g} s old; check the localiser and its clock"
                )
        time = min([at, *(link.poses[-1][0] for link in moving)])
        return _composed(down, time).inverse() @ _composed(up, time)

    def _path(self, target: str, source: str, namespaces: Sequence[str]) -> tuple[list[_Link], list[_Link]]:
        """Return the links from the source and from the target up to their nearest common ancestor."""
        up, source_end = self._ancestry(source, namespaces)
        down, target_end = self._ancestry(target, namespaces)
        depths = {frame: depth for depth, frame in enumerate([target, *(link.parent for link in down)])}
        for depth, frame in enumerate([source, *(link.parent for link in up)]):
            if frame in depths:
                return up[:depth], down[: depths[frame]]
        topics = ", ".join(f"{namespace}tf" for namespace in namespaces)
        raise NoTransformError(
            f"the pose is in the frame '{source}', and no transform to '{target}' is known: "
            f"on {topics} and tf_static, {source_end}, and {target_end}"
        )

    def _ancestry(self, frame: str, namespaces: Sequence[str]) -> tuple[list[_Link], str]:
        """Return the links from a frame upwards, and in words where they end."""
        trees = [self._links[namespace] for namespace in namespaces if namespace in self._links]
        chain: dict[str, _Link] = {}
        top = frame
        while link := next((links[top] for links in trees if top in links), None):
            if link.parent in chain:
                loop = f"the frames above '{frame}' form a loop through '{link.parent}' and '{top}'"
                self._warn_once(f"{link.topic}: {loop}")
                return list(chain.values()), loop
            chain[top], top = link, link.parent
        return list(chain.values()), f"'{frame}' leads up to '{top}'" if chain else f"'{frame}' has no parent"


def _composed(chain: Sequence[_Link], time: float) -> Transform:
    pose = Transform()
    for link in chain:
        pose = link.at(time) @ pose
    return pose


def _fault(parent: str, child: str, translation: Sequence[float], rotation: Sequence[float]) -> str | None:
    """Return why tf2 would refuse the transform, or None. Infinity is refused too."""
    if not (parent and child):
        return "a frame has no name"
    if parent == child:
        return "a frame cannot be its own parent"
    if not all(map(math.isfinite, (*translation, *rotation))):
        return "it holds NaN or infinity"
    if abs(sum(part * part for part in rotation) - 1) >= _LENGTH_TOLERANCE:
        return f"its quaternion has {'a length other than 1' if any(rotation) else 'the length 0'}"
    return None
