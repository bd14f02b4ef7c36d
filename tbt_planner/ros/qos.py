"""The qualities of service of our topics."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

SENSOR = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT, durability=DurabilityPolicy.VOLATILE)
"""For an input whose newest message is all that counts. It matches every publisher."""

STREAM = QoSProfile(depth=10, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.VOLATILE)
"""For an output that is sent again and again. It matches reliable and best-effort subscribers."""

LATCHED = QoSProfile(
    depth=1, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL
)
"""For an output whose last message a late subscriber needs."""

TRANSFORMS = QoSProfile(depth=100)
"""For ``tf``, as in tf2's listener. The queue is shared by many publishers, so the newest is not enough."""

STATIC_TRANSFORMS = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""For ``tf_static``. Each publisher's one message arrives at once, and is never sent again."""


def lossless(offered: QoSProfile) -> QoSProfile:
    """Return the service for a subscriber that must see every message of such a publisher."""
    return QoSProfile(depth=1000, reliability=offered.reliability, durability=offered.durability)
