"""Reads odometry together with the transform from its frame to the mission's."""

from typing import Any

from nav_msgs.msg import Odometry as OdometryMessage
from rclpy.time import Time

from tbt_planner.execution.inputs.odometry import Odometry, Transform
from tbt_planner.ros.runtime import BaseNode

try:
    import tf2_ros
except ImportError:  # It is not among the ROS wheels.
    tf2_ros = None


class Frames:
    """Looks transforms up in tf2, where that is installed. A pose with no transform is refused later."""

    def __init__(self, node: BaseNode, frame_id: str) -> None:
        self._node = node
        self._frame_id = frame_id.lstrip("/")
        self._listener: Any = None

    def odometry(self, message: OdometryMessage) -> Odometry:
        """Return what the message says. With no frame, it is in ours."""
        return Odometry.of(message, self._frame_id, self._transform)

    def _transform(self, frame: str) -> Transform | None:
        if tf2_ros is None:
            return None
        if self._listener is None:
            # /tf is busy, so only a node that needs it listens.
            self._listener = tf2_ros.TransformListener(tf2_ros.Buffer(), self._node)
            self._time = self._node.now()
        if self._node.now() < self._time:
            # After a reset of simulated time, tf2 would take every new transform for an old one.
            self._listener.buffer.clear()
        self._time = self._node.now()
        try:
            # The latest one, as a localiser's correction is slower than odometry and changes little.
            found = self._listener.buffer.lookup_transform(self._frame_id, frame, Time()).transform
        except tf2_ros.TransformException:
            return None
        return Transform.of(found)
