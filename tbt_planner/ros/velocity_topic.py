"""A base's ``cmd_vel``. Nav2 sends a Twist there up to Jazzy, and a TwistStamped from Kilted on."""

from geometry_msgs.msg import Twist, TwistStamped

from tbt_planner.ros import convert, qos
from tbt_planner.ros.runtime import BaseNode

_STAMPED = "geometry_msgs/msg/TwistStamped"


class VelocityTopic:
    """Publishes commands. With ``stamped`` None, their type follows that of the subscribers."""

    def __init__(self, node: BaseNode, topic: str, stamped: bool | None) -> None:
        self._node, self._topic, self._resolved = node, topic, node.resolve_topic_name(topic)
        self._follows, self._stamped, self._warned = stamped is None, bool(stamped), False
        self._publisher = node.create_publisher(TwistStamped if stamped else Twist, topic, qos.STREAM)

    def publish(self, command: Twist, frame: str) -> None:
        """Send a command, which is in the robot's own ``frame``."""
        if self._stamped:
            command = TwistStamped(header=convert.header(self._node.now(), frame), twist=command)
        self._publisher.publish(command)

    def match_subscribers(self) -> None:
        """Change the type, or warn, if every subscriber takes the other one. Call this now and then."""
        if self._publisher.get_subscription_count():
            return
        listeners = self._node.get_subscriptions_info_by_topic(self._resolved)
        if {listener.topic_type == _STAMPED for listener in listeners} != {not self._stamped}:
            return
        kind = Twist if self._stamped else TwistStamped
        if self._follows:
            self._node.destroy_publisher(self._publisher)
            self._publisher = self._node.create_publisher(kind, self._topic, qos.STREAM)
            self._stamped = not self._stamped
            self._node.inform(f"{self._resolved}: sending {kind.__name__}, as its subscribers take that")
        elif not self._warned:
            self._warned = True
            self._node.warn(
                f"{self._resolved}: no command arrives, as its subscribers take {listeners[0].topic_type}; "
                "change the parameter 'stamped', or leave it out"
            )
