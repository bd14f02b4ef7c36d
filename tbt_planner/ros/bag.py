"""Writes messages to an MCAP bag, which ``ros2 bag`` and ``tbt-planner check`` read."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Final

from rclpy.qos import QoSProfile
from rclpy.serialization import serialize_message
from rosbags.interfaces import (
    Connection,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import StoragePlugin, Writer

from tbt_planner.errors import InputError
from tbt_planner.files import atomic_path
from tbt_planner.recording.bag_files import message_types

_JAZZY_FORMAT: Final = 9


class Bag:
    """An open bag. It holds the definitions of our messages, so a reader needs none installed."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._connections: dict[str, Connection] = {}
        self._types = message_types()

    def write(self, topic: str, message: Any, time: float, qos: QoSProfile) -> None:
        """Add a message, which ``ros2 bag play`` is to publish at that time and with that service."""
        if topic not in self._connections:
            kind = f"{type(message).__module__.partition('.')[0]}/msg/{type(message).__name__}"
            self._connections[topic] = self._writer.add_connection(
                topic, kind, typestore=self._types, offered_qos_profiles=[_offer(qos)]
            )
        self._writer.write(self._connections[topic], round(time * 1e9), serialize_message(message))


@contextmanager
def new_bag(path: str | os.PathLike[str]) -> Iterator[Bag]:
    """Yield a bag, whose folder appears at ``path`` when the block ends well."""
    if os.path.lexists(path):
        raise InputError("this exists already, and a bag is never written over", os.fspath(path))
    with (
        atomic_path(path) as draft,
        Writer(draft, version=_JAZZY_FORMAT, storage_plugin=StoragePlugin.MCAP) as writer,
    ):
        yield Bag(writer)


def _offer(qos: QoSProfile) -> Qos:
    unset = QosTime(0, 0)
    return Qos(
        history=QosHistory.KEEP_LAST,
        depth=qos.depth,
        reliability=QosReliability(qos.reliability.value),
        durability=QosDurability(qos.durability.value),
        deadline=unset,
        lifespan=unset,
        liveliness=QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=unset,
        avoid_ros_namespace_conventions=False,
    )
