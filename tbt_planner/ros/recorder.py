"""A node that listens to a run, for the terminal, the pictures and the bag."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from nav_msgs.msg import OccupancyGrid as GridMessage
from nav_msgs.msg import Odometry, Path
from rclpy.qos import QoSProfile
from sensor_msgs.msg import BatteryState
from trajectory_msgs.msg import MultiDOFJointTrajectory
from visualization_msgs.msg import MarkerArray

from tbt_planner.execution.inputs.floor import FloorInput, grid_topics
from tbt_planner.execution.inputs.occupancy import OccupancyGrid
from tbt_planner.execution.inputs.odometry import seconds_of
from tbt_planner.execution.options import ObstacleOptions
from tbt_planner.execution.trajectory import Trajectory
from tbt_planner.model.polygon import Point
from tbt_planner.model.world import World
from tbt_planner.msg import FleetStatus, TreeStatus
from tbt_planner.ros import convert, qos
from tbt_planner.ros.bag import Bag
from tbt_planner.ros.grids import PATCHES, GridInput
from tbt_planner.ros.runtime import BaseNode
from tbt_planner.viz.animation import Moment

_MOMENT_SECONDS = 0.1


class Recorder(BaseNode):
    """Knows the run only from its topics. Its time is the newest stamp that it has seen.

    Attributes:
        status: the planner's last status.
        batteries: each robot's last reading.
        moments: the run from step 0 on, ten times a second, up to ``most_moments``.
        on_fleet: takes each message of ``~/fleet``.
    """

    def __init__(self, world: World, on_status: Callable[[TreeStatus], None], bag: Bag | None) -> None:
        super().__init__("recorder")
        self._show, self._bag = on_status, bag
        self._time = 0.0
        self._topics: list[str] = []
        self._positions: dict[str, Point] = {}
        self._trajectories: dict[str, Trajectory] = {}
        self.status = TreeStatus()
        self.batteries = {robot.name: math.nan for robot in world.robots}
        self.moments: list[Moment] = []
        self.most_moments = math.inf
        self.on_fleet: Callable[[FleetStatus], None] = lambda _: None
        self._listen(TreeStatus, "tbt_planner/status", qos.LATCHED, self._on_status)
        for name in self.batteries:
            self._listen(Odometry, f"{name}/odom", qos.STREAM, partial(self._on_odometry, name))
            self._listen(BatteryState, f"{name}/battery_state", qos.STREAM, partial(self._on_battery, name))
            self._listen(
                MultiDOFJointTrajectory, f"{name}/trajectory", qos.LATCHED, partial(self._on_trajectory, name)
            )
            self._listen(Path, f"{name}/plan", qos.LATCHED)
        self._listen(FleetStatus, "tbt_planner/fleet", qos.LATCHED, self._on_fleet)
        self._listen(GridMessage, "tbt_planner/map", qos.LATCHED)
        self._floor = FloorInput(ObstacleOptions(), lambda _: None, str)  # the planner gives the warnings
        self._world = replace(world, map_topic=None)
        self._floor.watch(self._world)
        self._grids = [
            GridInput(self, topic, PATCHES.depth, partial(self._on_grid, topic))
            for topic in grid_topics(world, ObstacleOptions())
        ]
        self.every(0.25, self._match_publishers, steady=True)
        self._listen(MarkerArray, "tbt_planner/markers", qos.LATCHED)

    @property
    def connected(self) -> bool:
        """Whether every topic has a publisher."""
        return all(self.count_publishers(topic) for topic in self._topics)

    def _listen(
        self, kind: type, topic: str, offered: QoSProfile, handle: Callable[[Any], None] | None = None
    ) -> None:
        if handle is None and self._bag is None:
            return
        full_name = self.resolve_topic_name(topic)
        self._topics.append(full_name)

        def receive(message: Any) -> None:
            if handle is not None:
                handle(message)
            if self._bag is not None:
                self._bag.write(full_name, message, self._time, offered)

        self.create_subscription(kind, topic, receive, qos.lossless(offered))

    def _match_publishers(self) -> None:
        for grids in self._grids:
            grids.match_publishers()

    def _on_grid(self, topic: str, message: GridMessage) -> None:
        self._floor.add(topic, OccupancyGrid.of(message), self._time)
        if self._bag is not None:
            self._bag.write(self.resolve_topic_name(topic), message, self._time, PATCHES)

    def _on_status(self, status: TreeStatus) -> None:
        self.status = status
        self._note(seconds_of(status.header.stamp), 0.0)
        self._show(status)

    def _on_fleet(self, fleet: FleetStatus) -> None:
        self.on_fleet(fleet)

    def _on_odometry(self, robot: str, message: Odometry) -> None:
        position = message.pose.pose.position
        self._positions[robot] = position.x, position.y
        self._note(seconds_of(message.header.stamp), _MOMENT_SECONDS)

    def _on_battery(self, robot: str, message: BatteryState) -> None:
        self.batteries[robot] = message.percentage

    def _on_trajectory(self, robot: str, message: MultiDOFJointTrajectory) -> None:
        if not message.points:  # an action has the robot
            self._trajectories.pop(robot, None)
            return
        self._trajectories[robot] = convert.trajectory_of(message, message.header.frame_id, self._time)

    def _note(self, time: float, least_gap: float) -> None:
        self._time = max(self._time, time)
        status = self.status
        if len(self.moments) >= self.most_moments:
            return
        if status.step >= 0 and (not self.moments or self._time - self.moments[-1].time >= least_gap):
            if self._floor.update(self._time, {name: complex(*at) for name, at in self._positions.items()}):
                self._world = self._floor.applied_to(self._world)
            self.moments.append(
                Moment(
                    time=self._time,
                    step=status.step,
                    state=status.state,
                    nodes=status.nodes,
                    positions=dict(self._positions),
                    batteries=dict(self.batteries),
                    trajectories=dict(self._trajectories),
                    obstacles=self._world.obstacles,
                )
            )
