"""An open ROS 2 bag, and which of its topics belong to a mission."""

import logging
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from tbt_planner.errors import InputError
from tbt_planner.mission.mission import Mission
from tbt_planner.resources import shipped

ODOMETRY = "nav_msgs/msg/Odometry"
BATTERY = "sensor_msgs/msg/BatteryState"
STATUS = "tbt_planner/msg/TreeStatus"
TRANSFORMS = "tf2_msgs/msg/TFMessage"

_log = logging.getLogger(__name__)


class Topics:
    """The topics of one fleet in a bag.

    Attributes:
        namespace: the fleet's namespace, which ends with a slash.
        odometry: each robot's topic.
    """

    def __init__(self, reader: AnyReader, mission: Mission, namespace: str | None, place: str) -> None:
        self._reader, self._place = reader, place
        self._types = {_absolute(connection.topic): connection.msgtype for connection in reader.connections}
        robots, present = [robot.name for robot in mission.world.robots], self.of_type(ODOMETRY)
        suffix = f"{robots[0]}/odom"
        spaces = [topic.removesuffix(suffix) for topic in present if topic.endswith(f"/{suffix}")]
        if namespace is not None:
            spaces = [_absolute(namespace).rstrip("/") + "/"]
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

    def of_type(self, kind: str) -> list[str]:
        """Return the topics with this type of message."""
        return [topic for topic, own in self._types.items() if own == kind]

    def resolve(self, name: str) -> str:
        """Return the full name of a topic as the planner's node would."""
        return name if name.startswith("/") else self.namespace + name.replace("~", "tbt_planner", 1)

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        """Yield the topic, the time of recording in seconds and the message, for those topics that exist."""
        connections = [c for c in self._reader.connections if _absolute(c.topic) in topics]
        with _reading(self._place):
            for connection, nanoseconds, data in self._reader.messages(connections) if connections else ():
                message = self._reader.deserialize(data, connection.msgtype)
                yield _absolute(connection.topic), nanoseconds / 1e9, message


def message_types() -> Typestore:
    """Return the definitions of Jazzy's messages and of ours."""
    types = get_typestore(Stores.ROS2_JAZZY)
    for file in shipped("msg").glob("*.msg"):
        types.register(get_types_from_msg(file.read_text("utf-8"), f"tbt_planner/msg/{file.stem}"))
    return types


@contextmanager
def open_bag(path: Path, mission: Mission, namespace: str | None) -> Iterator[Topics]:
    """Yield the mission's topics. A bag with no definitions of its messages is read with Jazzy's and ours."""
    if path.is_dir() and not (path / "metadata.yaml").is_file():
        advice = "name an .mcap or .db3 file, or run 'ros2 bag reindex'"
        raise InputError(f"this folder has no metadata.yaml, so it is not a whole bag; {advice}", str(path))
    with _reading(str(path)):
        reader = AnyReader([path], default_typestore=message_types())
        reader.open()
    try:
        yield Topics(reader, mission, namespace, str(path))
    finally:
        reader.close()


@contextmanager
def _reading(place: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # A damaged bag raises the errors of whichever parser meets the damage.
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"cannot read this bag, which may be damaged or unfinished: {detail}", place
        ) from None


def _absolute(topic: str) -> str:
    return "/" + topic.lstrip("/")
