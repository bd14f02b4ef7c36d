"""Feeds an outside signal, such as a blackboard variable, from a topic."""

from collections.abc import Callable
from typing import Any

import std_msgs.msg
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from tbt_planner.ros.runtime import BaseNode

_WHOLE = [f"{sign}Int{bits}" for sign in ("", "U") for bits in (8, 16, 32, 64)]
_TYPES = {f"std_msgs/msg/{n}": getattr(std_msgs.msg, n) for n in ("Bool", "Float32", "Float64", *_WHOLE)}


class SignalInput:
    """Subscribes with the type that the topic's publishers use, and the best service that all of them offer.

    So a value that was latched long ago arrives, and so does one from a best-effort publisher.
    """

    def __init__(self, node: BaseNode, topic: str, receive: Callable[[float], None]) -> None:
        self._node = node
        self._topic = node.resolve_topic_name(topic)
        self._receive = receive
        self._offer: tuple[str, bool, bool] | None = None
        self._subscription: Any = None

    def match_publishers(self) -> None:
        """Subscribe anew if what the publishers offer has changed. Call this now and then."""
        publishers = self._node.get_publishers_info_by_topic(self._topic)
        if not publishers:
            return
        kind = publishers[0].topic_type
        reliable = all(p.qos_profile.reliability == ReliabilityPolicy.RELIABLE for p in publishers)
        latched = all(p.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL for p in publishers)
        if (kind, reliable, latched) == self._offer:
            return
        self._offer = kind, reliable, latched
        self.close()
        if kind not in _TYPES:
            self._node.warn(f"{self._topic} carries {kind}; a signal needs a Bool or a number of std_msgs")
            return
        qos = QoSProfile(
            depth=1,
            reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
        )
        self._subscription = self._node.create_subscription(
            _TYPES[kind], self._topic, lambda message: self._receive(float(message.data)), qos
        )

    def close(self) -> None:
        """Unsubscribe."""
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None
