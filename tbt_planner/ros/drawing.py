"""Publishes the markers, at little cost to the node."""

import time

from geometry_msgs.msg import TransformStamped
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from tbt_planner.execution.snapshot import Snapshot
from tbt_planner.ros import qos
from tbt_planner.ros.frames import TFMessage
from tbt_planner.ros.markers import Scene, no_markers
from tbt_planner.ros.runtime import BaseNode

_SHARE = 0.1
"""The most of the node's time that drawing may take."""


class Drawing:
    """Draws the newest snapshot while anything subscribes. Otherwise it draws only a change of state."""

    def __init__(self, node: BaseNode, frame: str) -> None:
        self._node, self._frame = node, frame
        self._markers = node.create_publisher(MarkerArray, "~/markers", qos.LATCHED)
        self._scene: Scene | None = None
        self._latest: Snapshot | None = None
        self._drawn: Snapshot | None = None
        self._rested = 0.0
        self._has_anchor = False
        node.every(0.1, self._draw, steady=True)

    def follow(self, snapshot: Snapshot) -> None:
        """Take each snapshot that is published."""
        before, self._latest, mission = self._latest, snapshot, snapshot.mission
        if before is None or mission is not before.mission or snapshot.step < before.step:
            self._scene, self._drawn = Scene(mission, self._frame) if mission else None, None
        if self._scene is not None:
            self._scene.follow(snapshot)

    def _draw(self) -> None:
        snapshot, watched = self._latest, self._markers.get_subscription_count() > 0
        if watched and not self._has_anchor:
            self._anchor()
        if snapshot is None or snapshot is self._drawn or time.monotonic() < self._rested:
            return
        if watched or self._drawn is None or snapshot.state is not self._drawn.state:
            self._drawn, began = snapshot, time.thread_time()
            self._markers.publish(self._markers_of(snapshot))
            self._rested = time.monotonic() + (time.thread_time() - began) * (1 / _SHARE - 1)

    def _markers_of(self, snapshot: Snapshot) -> MarkerArray:
        try:
            return self._scene.markers(snapshot) if self._scene else no_markers(self._frame)
        except Exception as error:  # A picture is no reason to stop the robots.
            self._scene = None
            self._node.warn(f"this mission is no longer drawn for RViz: internal error: {error!r}")
            return no_markers(self._frame)

    def _anchor(self) -> None:
        """Make the mission's frame known to RViz, which warns of a frame that no transform names.

        The frame gets a new child of our own and no parent, so no transform of the user's can conflict.
        """
        self._has_anchor = True
        if TFMessage is None:
            return
        child = f"{self._node.get_fully_qualified_name().strip('/')}/markers"
        transform = TransformStamped(header=Header(frame_id=self._frame), child_frame_id=child)
        try:
            topic = self._node.create_publisher(TFMessage, "/tf_static", qos.LATCHED)
            topic.publish(TFMessage(transforms=[transform]))
        except Exception as error:  # Starting RViz must not end a run, even if tf2_msgs is broken.
            self._node.warn(f"RViz may miss the frame '{self._frame}': {error}")
