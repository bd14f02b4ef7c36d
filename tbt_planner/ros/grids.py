"""Occupancy grids over ROS: the planner's inputs for the map and the obstacles, and its own map."""

from __future__ import annotations

import array
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from geometry_msgs.msg import Point, Pose, Quaternion
from nav_msgs.msg import MapMetaData
from nav_msgs.msg import OccupancyGrid as GridMessage
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription, SubscriptionEventCallbacks

from tbt_planner.execution.executive import Executive
from tbt_planner.execution.inputs.floor import grid_topics
from tbt_planner.execution.inputs.occupancy import UNKNOWN, OccupancyGrid
from tbt_planner.execution.options import ObstacleOptions
from tbt_planner.model.raster import raster
from tbt_planner.model.world import World
from tbt_planner.ros import convert, qos
from tbt_planner.ros.frames import Frames
from tbt_planner.ros.names import check_topic
from tbt_planner.ros.runtime import BaseNode

PATCHES = QoSProfile(depth=50, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""For obstacles. A grid may say nothing of the cells of the one before, so the newest is not enough."""

_CELLS_A_SECOND = 4e6
"""The most that ``~/map`` sends, so a large map goes out less often."""

_KIND = "nav_msgs/msg/OccupancyGrid"
_NOTHING = OccupancyGrid(data=np.array([UNKNOWN], np.int8), width=1, height=1, resolution=1.0)


def grid_message(grid: OccupancyGrid) -> GridMessage:
    """Return the message that ``OccupancyGrid.of`` reads as this grid."""
    (x, y, z), (i, j, k, w) = map(float, grid.origin), map(float, grid.orientation)
    origin = Pose(position=Point(x=x, y=y, z=z), orientation=Quaternion(x=i, y=j, z=k, w=w))
    return GridMessage(
        header=convert.header(grid.stamp, grid.frame),
        info=MapMetaData(
            resolution=float(grid.resolution), width=grid.width, height=grid.height, origin=origin
        ),
        data=array.array("b", grid.data.tobytes()),
    )


class GridInput:
    """Has one subscription for a topic's latched publishers and one for its others, while there are any.

    So a map that was latched long ago arrives, and so does a grid from a best-effort publisher. Where both
    kinds share a topic, a latched grid comes twice, which does no harm.
    """

    def __init__(
        self, node: BaseNode, topic: str, depth: int, receive: Callable[[GridMessage], None]
    ) -> None:
        self._node, self._name, self._depth, self._receive = node, topic, depth, receive
        self._topic = node.resolve_topic_name(topic)
        self._kinds = {_KIND}
        self._subscriptions: dict[tuple[bool, bool], Subscription] = {}
        self.match_publishers()

    def match_publishers(self) -> None:
        """Subscribe with the best reliability that each kind of publisher offers. Call this now and then."""
        publishers = self._node.get_publishers_info_by_topic(self._topic)
        for kind in {publisher.topic_type for publisher in publishers} - self._kinds:
            self._kinds.add(kind)
            self._node.warn(f"{self._topic} carries {kind}, and only {_KIND} is read")
        reliable: dict[bool, bool] = {}
        for offer in (publisher.qos_profile for publisher in publishers):
            latched = offer.durability == DurabilityPolicy.TRANSIENT_LOCAL
            reliable[latched] = (
                reliable.get(latched, True) and offer.reliability == ReliabilityPolicy.RELIABLE
            )
        wanted = set(reliable.items()) or set(self._subscriptions) or {(False, True)}
        for service in self._subscriptions.keys() - wanted:
            self._node.destroy_subscription(self._subscriptions.pop(service))
        for service in wanted - self._subscriptions.keys():
            self._subscriptions[service] = self._subscribe(*service)

    def close(self) -> None:
        """Unsubscribe."""
        for subscription in self._subscriptions.values():
            self._node.destroy_subscription(subscription)

    def _subscribe(self, latched: bool, reliable: bool) -> Subscription:
        service = QoSProfile(
            depth=self._depth,
            reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
        )
        # rclpy would warn that a publisher of the other kind is not heard.
        quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
        return self._node.create_subscription(
            GridMessage, self._name, self._receive, service, event_callbacks=quiet
        )


class FloorTopics:
    """Feeds the executive with the map and the obstacles, and publishes ``~/map``."""

    def __init__(
        self, node: BaseNode, executive: Executive, frames: Frames, options: ObstacleOptions
    ) -> None:
        check_topic(options.obstacle_topic, "the parameter obstacle_topic")
        self._node, self._executive, self._frames = node, executive, frames
        self._options, self._frame = options, options.frame_id
        self._inputs: dict[str, GridInput] = {}
        self._publisher = node.create_publisher(GridMessage, "~/map", qos.LATCHED)
        self._shown: object = (None, ())
        self._quiet_until = 0.0
        self.watch(None)
        node.every(0.25, self._poll, steady=True)

    def watch(self, world: World | None) -> None:
        """Listen to this world's topics, and to no others."""
        topics = grid_topics(world, self._options)
        for name in self._inputs.keys() - topics:
            self._inputs.pop(name).close()
        for name in topics.keys() - self._inputs.keys():
            is_map = world is not None and world.map_topic is not None and name == world.map_topic.name
            receive = partial(self._receive, name, topics[name])
            self._inputs[name] = GridInput(self._node, name, 1 if is_map else PATCHES.depth, receive)

    def _receive(self, topic: str, robot: str, message: GridMessage) -> None:
        locate = partial(self._frames.pose, robot)
        self._executive.on_grid(topic, OccupancyGrid.of(message), self._node.now(), locate)

    def _poll(self) -> None:
        for grids in self._inputs.values():
            grids.match_publishers()
        world = self._executive.world
        if world and (world.map, world.obstacles) != self._shown and time.monotonic() >= self._quiet_until:
            self._shown, cells = (world.map, world.obstacles), raster(world)
            # With nothing to show, the last map must not stay latched.
            grid = _NOTHING if cells is None else OccupancyGrid.showing(cells)
            self._publisher.publish(grid_message(replace(grid, stamp=self._node.now(), frame=self._frame)))
            self._quiet_until = time.monotonic() + grid.data.size / _CELLS_A_SECOND
