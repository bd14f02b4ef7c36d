"""The tracker node: follows trajectories with feedback, and commands holonomic or differential bases."""

from collections.abc import Sequence

from nav_msgs.msg import Odometry

from tbt_planner.control.controller import Command
from tbt_planner.control.options import TrackerOptions
from tbt_planner.control.tracker import Tracker
from tbt_planner.mission import load_mission
from tbt_planner.ros import convert, qos
from tbt_planner.ros.following import TrajectoryInput
from tbt_planner.ros.frames import Frames
from tbt_planner.ros.names import check_names
from tbt_planner.ros.parameters import Parameters
from tbt_planner.ros.runtime import BaseNode, run
from tbt_planner.ros.velocity_topic import VelocityTopic


class TrackerNode(BaseNode):
    """Drives every robot of a mission, or with no mission the one robot whose namespace it is in."""

    def __init__(self) -> None:
        super().__init__("tracker")
        parameters = Parameters(self)
        file = parameters.declare(
            "mission", "", "A mission file, whose robots are all driven. Empty drives this namespace's robot."
        )
        chosen = parameters.declare(
            "stamped", False, "Whether cmd_vel is a TwistStamped. If it is not given, the subscribers decide."
        )
        stamped = chosen if "stamped" in parameters.given else None
        rate = parameters.declare("rate", 50.0, "Commands a second.", limits=(1.0, 1000.0))
        options = parameters.options(TrackerOptions)
        parameters.warn_of_misspellings()
        robots = {"": options}
        if file:
            robots = {
                f"{robot.name}/": options.for_robot(robot, parameters.given)
                for robot in check_names(load_mission(file), file).world.robots
            }
        frames = Frames(self, options)
        self._bases = [_Base(self, prefix, own, frames, stamped) for prefix, own in robots.items()]
        self._closed = False
        self.every(1 / rate, self._command)
        self.every(0.5, self._match_subscribers, steady=True)

    def close(self) -> bool:
        # Zero is repeated, as a base may listen best-effort. Simulated time may have ended already.
        self._closed = True
        self._command()
        self.every(0.02, self._command, steady=True)
        return True

    def _match_subscribers(self) -> None:
        for base in self._bases:
            base.commands.match_subscribers()

    def _command(self) -> None:
        for base in self._bases:
            base.send(Command() if self._closed else base.tracker.command(self.now()))


class _Base:
    """One robot's topics."""

    def __init__(
        self, node: BaseNode, prefix: str, options: TrackerOptions, frames: Frames, stamped: bool | None
    ):
        self._node, self._frames = node, frames
        self._prefix, self._child_frame = prefix, ""
        self._is_silent = False
        topic = node.resolve_topic_name(f"{prefix}cmd_vel")
        self.tracker = Tracker(options, warn=lambda text: node.warn(f"{topic}: {text}"))
        self._trajectory = TrajectoryInput(node, f"{prefix}trajectory", self.tracker, options.frame_id)
        self.commands = VelocityTopic(node, f"{prefix}cmd_vel", stamped)
        node.create_subscription(Odometry, f"{prefix}odom", self._on_odometry, qos.SENSOR)

    def send(self, velocity: Command) -> None:
        """Command a velocity in the robot's own frame. Until the first trajectory, the base is left alone."""
        was_silent, self._is_silent = self._is_silent, self.tracker.is_silent
        if not self._trajectory.received or (was_silent and self._is_silent):  # the last command is zero
            return
        command = convert.twist((velocity.forward, velocity.left))
        command.angular.z = velocity.turn
        self.commands.publish(command, self._child_frame)

    def _on_odometry(self, message: Odometry) -> None:
        self._child_frame = message.child_frame_id
        self.tracker.on_odometry(self._frames.odometry(self._prefix, message), self._node.now())


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the node, and return the exit status."""
    return run(TrackerNode, arguments)
