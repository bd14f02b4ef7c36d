"""Publishes the executive's snapshots."""

import time

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Path
from rclpy.clock import Clock, ClockType
from trajectory_msgs.msg import MultiDOFJointTrajectory

from tbt_planner.execution.snapshot import Snapshot
from tbt_planner.execution.trajectory import Trajectory
from tbt_planner.msg import FleetStatus, TreeStatus
from tbt_planner.ros import convert, qos, wire
from tbt_planner.ros.drawing import Drawing
from tbt_planner.ros.fleet_message import fleet_message
from tbt_planner.ros.runtime import BaseNode

_LINGER_SECONDS = 2.0
"""How long the topics of a robot outlast its mission, so that the trajectory that brakes it arrives."""

_BURST_POINTS, _BURST_SECONDS, _MOST_BURSTS = 1000, 0.01, 20
"""Long trajectories go out in bursts of about 200 kB. A whole fleet's at once would overflow the transport's
buffers, and what is lost there is sent again too late for a tracker."""

_SHORT_POINTS = 50
"""A trajectory of no more points, such as a stop, never waits for a burst."""


class Outputs:
    """The planner's topics. Trajectories and the status go out first, and what is only looked at later."""

    def __init__(self, node: BaseNode, frame: str) -> None:
        self._node, self._frame = node, frame
        self._status = node.create_publisher(TreeStatus, "~/status", qos.LATCHED)
        self._fleet = node.create_publisher(FleetStatus, "~/fleet", qos.LATCHED)
        self._drawing = Drawing(node, frame)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", qos.STREAM)
        self._robots: dict[str, _RobotTopics] = {}
        self._left: dict[str, float] = {}
        self._latest: Snapshot | None = None
        self._due: dict[str, Trajectory] = {}
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._bursts = node.create_timer(_BURST_SECONDS, self._send_burst, clock=steady)
        node.every(1.0, self._diagnose, steady=True)
        node.every(1.0, self._close_unused, steady=True)

    def publish(self, snapshot: Snapshot) -> TreeStatus:
        """Publish a snapshot, and return its status message."""
        before, self._latest = self._latest, snapshot
        mission = snapshot.mission
        names = {*snapshot.trajectories, *(robot.name for robot in (mission.world.robots if mission else ()))}
        self._left = {name: self._left.get(name, time.monotonic()) for name in self._robots.keys() - names}
        for name in names - self._robots.keys():
            self._robots[name] = _RobotTopics(self._node, name, self._frame)
        for name, trajectory in snapshot.trajectories.items():
            if name in snapshot.lent or len(trajectory.times) <= _SHORT_POINTS:
                self._due.pop(name, None)
                self._robots[name].publish(None if name in snapshot.lent else trajectory)
            elif trajectory is not self._robots[name].sent:
                self._due[name] = trajectory
        self._send_burst()
        self._fleet.publish(fleet_message(snapshot, self._frame))
        status = convert.status_message(snapshot, self._frame)
        self._status.publish(status)
        self._drawing.follow(snapshot)
        if before is None or (snapshot.state, snapshot.reason) != (before.state, before.reason):
            self._node.inform(f"{status.state}: {status.reason}" if status.reason else status.state)
            self._diagnose()
        return status

    def _send_burst(self) -> None:
        points, least = 0, len(self._robots) / _MOST_BURSTS
        for count, (name, trajectory) in enumerate(list(self._due.items())):
            if (points := points + len(trajectory.times)) > _BURST_POINTS and count >= least:
                break
            self._robots[name].publish(self._due.pop(name))
        if self._due:
            self._bursts.reset()
        else:
            self._bursts.cancel()

    def _close_unused(self) -> None:
        for name, since in list(self._left.items()):
            if time.monotonic() - since >= _LINGER_SECONDS:
                del self._left[name]
                self._due.pop(name, None)
                self._robots.pop(name).close()

    def _diagnose(self) -> None:
        if self._latest is not None:
            name = self._node.get_fully_qualified_name()
            self._diagnostics.publish(convert.diagnostics_message(self._latest, name))


class _RobotTopics:
    def __init__(self, node: BaseNode, robot: str, frame: str) -> None:
        self._node, self._robot, self._frame = node, robot, frame
        self._trajectory = node.create_publisher(MultiDOFJointTrajectory, f"{robot}/trajectory", qos.LATCHED)
        self._plan = node.create_publisher(Path, f"{robot}/plan", qos.LATCHED)
        self.sent: Trajectory | None = None

    def publish(self, trajectory: Trajectory | None) -> None:
        """None lends the robot to an action, which a trajectory with the robot's name and no point says."""
        if trajectory is self.sent:
            return
        self.sent = trajectory
        if trajectory is None:
            header = convert.header(self._node.now(), self._frame)
            self._trajectory.publish(MultiDOFJointTrajectory(header=header, joint_names=[self._robot]))
        else:
            self._trajectory.publish(wire.trajectory_bytes(trajectory, self._robot, self._frame))
            self._plan.publish(wire.path_bytes(trajectory, self._frame))

    def close(self) -> None:
        self._node.destroy_publisher(self._trajectory)
        self._node.destroy_publisher(self._plan)
