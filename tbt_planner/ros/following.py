"""Connects a tracker to a robot's trajectory topic."""

from trajectory_msgs.msg import MultiDOFJointTrajectory

from tbt_planner.control.tracker import Tracker
from tbt_planner.errors import InputError
from tbt_planner.ros import qos
from tbt_planner.ros.runtime import BaseNode
from tbt_planner.ros.wire import lends_robot, read_trajectory


class TrajectoryInput:
    """Hands each trajectory to a tracker. One that cannot be followed is refused, with a warning."""

    def __init__(self, node: BaseNode, topic: str, tracker: Tracker, frame: str) -> None:
        self._node, self._tracker, self._frame = node, tracker, frame
        self._topic = node.resolve_topic_name(topic)
        self._refusal = ""
        self.received = False
        node.create_subscription(MultiDOFJointTrajectory, topic, self._receive, qos.LATCHED, raw=True)

    def _receive(self, message: bytes) -> None:
        now = self._node.now()
        if lends_robot(message):
            self._tracker.let_go()
            return
        try:
            self._tracker.on_trajectory(read_trajectory(message, self._frame, now), now)
        except InputError as error:
            if str(error) != self._refusal:
                self._node.warn(f"the trajectory on {self._topic} is refused: {error}")
            self._refusal = str(error)
        else:
            self._refusal, self.received = "", True
