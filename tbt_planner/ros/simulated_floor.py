"""The simulator node's floor: the map that it serves, and the pallets that it drops."""

import itertools
import math
from functools import partial

from geometry_msgs.msg import PointStamped
from nav_msgs.msg import OccupancyGrid as GridMessage
from trajectory_msgs.msg import MultiDOFJointTrajectory

from tbt_planner.errors import InputError
from tbt_planner.execution.inputs.floor import OBSTACLES
from tbt_planner.execution.inputs.occupancy import OccupancyGrid
from tbt_planner.execution.trajectory import Trajectory
from tbt_planner.model.polygon import Point
from tbt_planner.model.world import World
from tbt_planner.ros import convert, qos
from tbt_planner.ros.grids import PATCHES, grid_message
from tbt_planner.ros.runtime import BaseNode
from tbt_planner.simulation.pallets import Pallets, place_in_the_way

_LOOKING_SECONDS = 0.25
_LEAD_SECONDS = 4.0
"""How long the fleet drives before the pallet falls, so that a viewer sees the first plan."""


class SimulatedFloor:
    """A point on ``~/pallet`` drops a pallet there, or lifts the one that is there.

    With ``drop_pallet``, one falls in a robot's way, as soon as there is a place for it after a while.
    """

    def __init__(self, node: BaseNode, world: World, frame: str, *, drop_pallet: bool) -> None:
        self._node, self._world, self._frame, self._drop_pallet = node, world, frame, drop_pallet
        self._pallets, self._names = Pallets(frame), map(str, itertools.count())
        self._messages: dict[str, MultiDOFJointTrajectory] = {}
        self._to_drop, self._looked, self._due = drop_pallet, 0.0, math.inf
        self._obstacles = node.create_publisher(GridMessage, OBSTACLES, PATCHES)
        node.create_subscription(PointStamped, "~/pallet", self._on_point, qos.STREAM)
        for robot in world.robots if drop_pallet else ():
            keep = partial(self._messages.__setitem__, robot.name)
            node.create_subscription(MultiDOFJointTrajectory, f"{robot.name}/trajectory", keep, qos.LATCHED)
        if world.map_topic is not None and world.map is not None:
            self._map = node.create_publisher(GridMessage, world.map_topic.name, qos.LATCHED)
            self._map.publish(grid_message(OccupancyGrid.showing(world.map.grid, frame=frame)))

    def reset(self) -> None:
        """Lift all pallets, and be ready to drop one again."""
        for name in list(self._pallets.standing):
            self._pallets.lift(name)
        self._messages.clear()
        self._to_drop, self._due = self._drop_pallet, math.inf

    def step(self, now: float) -> None:
        """Drop the pallet if its time has come, and publish the grids that are due."""
        if self._to_drop and abs(now - self._looked) >= _LOOKING_SECONDS:
            self._looked = now
            paths = self._paths(now)
            if any(path.at(now).velocity.any() for path in paths.values()):
                self._due = min(self._due, now + _LEAD_SECONDS)
            if now >= self._due and (found := place_in_the_way(self._world, paths, now)):
                self._to_drop = False
                self._drop(found[1], f", in {found[0]}'s way")
        for grid in self._pallets.grids(now):
            self._obstacles.publish(grid_message(grid))

    def _paths(self, now: float) -> dict[str, Trajectory]:
        try:
            return {robot: convert.trajectory_of(m, self._frame, now) for robot, m in self._messages.items()}
        except InputError:  # the robot's tracker says what is wrong with it
            return {}

    def _drop(self, point: Point, remark: str = "") -> None:
        self._pallets.drop(next(self._names), point)
        self._node.inform(f"dropped a pallet at ({point[0]:.2f}, {point[1]:.2f}){remark}")

    def _on_point(self, message: PointStamped) -> None:
        point = message.point.x, message.point.y
        try:
            if (name := self._pallets.at(point)) is None:
                self._drop(point)
            else:
                self._pallets.lift(name)
        except InputError as error:
            self._node.warn(str(error))
