"""Reads odometry together with the transform from its frame to the mission's."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any

from nav_msgs.msg import Odometry as OdometryMessage
from rclpy.subscription import Subscription

from tbt_planner.execution.inputs.odometry import Odometry
from tbt_planner.execution.inputs.transform import Transform
from tbt_planner.execution.inputs.transform_tree import (
    NoTransformError,
    TransformTree,
    is_static,
    namespaces_of,
    transform_topics,
)
from tbt_planner.execution.options import OdometryOptions
from tbt_planner.ros import qos
from tbt_planner.ros.runtime import BaseNode

try:
    from tf2_msgs.msg import TFMessage
except ImportError:  # A ROS 2 with no geometry2 still serves robots whose odometry needs no transform.
    TFMessage = None


class Frames:
    """Feeds a transform tree from topics. They are busy, so it listens only for robots that need it.

    A robot is given by its namespace below the node's, which is empty for the node's own.
    """

    def __init__(self, node: BaseNode, options: OdometryOptions) -> None:
        self._node, self._frame_id = node, options.frame_id
        self._tree = TransformTree(options, node.warn)
        self._subscriptions: dict[str, list[Subscription]] = {}

    def odometry(self, robot: str, message: OdometryMessage) -> Odometry:
        """Return what the message says. A pose with no transform is refused later."""
        odometry = Odometry.of(message)
        if not self._tree.needs_transform(odometry):
            return odometry
        if TFMessage is None:
            cause = f"the pose is in the frame '{odometry.frame}', and a transform to '{self._frame_id}'"
            return replace(odometry, why_no_transform=f"{cause} needs tf2_msgs; see docs/install.md")
        return self._tree.with_transform(odometry, self._listen_for(robot), self._node.now())

    def pose(self, robot: str, frame: str, time: float) -> Transform:
        """Return the pose in the mission's frame of one that the robot sees, or raise NoTransformError."""
        if TFMessage is None:
            raise NoTransformError(
                f"it is in the frame '{frame}', and a transform needs tf2_msgs; see docs/install.md"
            )
        return self._tree.look_up(self._frame_id, frame, self._listen_for(robot), self._node.now(), time)

    def keep_only(self, robots: Collection[str]) -> None:
        """Stop listening for other robots than these."""
        needed = {namespace for robot in robots for namespace in self._namespaces(robot)}
        for namespace in self._subscriptions.keys() - needed:
            self._tree.forget(namespace)
            for subscription in self._subscriptions.pop(namespace):
                self._node.destroy_subscription(subscription)

    def _listen_for(self, robot: str) -> list[str]:
        """Listen in the robot's namespaces, and return them."""
        namespaces = self._namespaces(robot)
        for namespace in namespaces:
            if namespace not in self._subscriptions:
                self._subscriptions[namespace] = [self._listen(t) for t in transform_topics([namespace])]
        return namespaces

    def _namespaces(self, robot: str) -> list[str]:
        return namespaces_of(f"{self._node.get_namespace()}/{robot}")

    def _listen(self, topic: str) -> Subscription:
        service = qos.STATIC_TRANSFORMS if is_static(topic) else qos.TRANSFORMS
        return self._node.create_subscription(TFMessage, topic, partial(self._receive, topic), service)

    def _receive(self, topic: str, message: Any) -> None:
        self._tree.add(topic, message, self._node.now())
