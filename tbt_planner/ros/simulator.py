"""The simulator node: a mission's robots, with their bases and batteries, and optionally /clock."""

import math
from collections.abc import Sequence
from functools import partial

from geometry_msgs.msg import Twist, TwistStamped, Vector3
from nav_msgs.msg import Odometry
from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.parameter import Parameter
from rclpy.publisher import Publisher
from rosgraph_msgs.msg import Clock as ClockMessage
from sensor_msgs.msg import BatteryState
from std_srvs.srv import Trigger

from tbt_planner.control.options import TrackerOptions
from tbt_planner.control.tracker import Tracker
from tbt_planner.errors import InputError
from tbt_planner.mission import load_mission
from tbt_planner.ros import convert, qos
from tbt_planner.ros.action_servers import ActionServers
from tbt_planner.ros.following import TrajectoryInput
from tbt_planner.ros.names import check_names
from tbt_planner.ros.parameters import Parameters
from tbt_planner.ros.runtime import BaseNode, run
from tbt_planner.ros.simulated_floor import SimulatedFloor
from tbt_planner.simulation.simulator import Simulator, SimulatorOptions

_FACTOR = "real_time_factor"
_BATTERY_SECONDS = 0.1
_LONGEST_CATCH_UP = 5.0


class SimulatorNode(BaseNode):
    """Publishes each robot's odometry and battery, and moves it on its cmd_vel or along its trajectory.

    With ``use_sim_time`` it is the source of /clock. That clock moves one odometry period at a time, so on
    a busy machine it falls behind its real-time factor and never jumps.
    """

    def __init__(self) -> None:
        super().__init__("simulator")
        parameters = Parameters(self)
        file = parameters.declare("mission", "", "The mission file, for its robots and chargers.")
        follow = parameters.declare(
            "follow_trajectories", True, "Whether a robot follows its trajectory until it gets a cmd_vel."
        )
        stamped = parameters.declare("stamped", False, "Whether cmd_vel is a TwistStamped and not a Twist.")
        description = "How much faster than real time /clock runs, with use_sim_time. 0 pauses it."
        parameters.declare(_FACTOR, 1.0, description, limits=(0.0, 100.0), changeable=True)
        map_file = parameters.declare("map_file", "", "A saved map to publish on the mission's map topic.")
        drop_pallet = parameters.declare("drop_pallet", False, "Whether a pallet falls in a robot's way.")
        serve = parameters.declare("serve_actions", True, "Whether to stand in for the actions' servers.")
        self._options = parameters.options(SimulatorOptions)
        if not file:
            raise InputError("name the mission file with -p mission:=FILE", "parameter mission")
        self._world = check_names(load_mission(file, map_file=map_file or None), file).world
        self._floor = SimulatedFloor(self, self._world, self._options.frame_id, drop_pallet=drop_pallet)
        self._period = 1 / self._options.odometry_rate
        self._battery_topics: dict[str, Publisher] = {}
        self._odometry_topics: dict[str, Publisher] = {}
        self._trackers: dict[str, Tracker] = {}
        for robot in self._world.robots:
            self._connect(robot.name, stamped)
            if follow:
                self._follow(robot.name)
            parameters.declare(
                robot.battery_signal,
                -1.0 if robot.battery is None else float(robot.battery),
                "Set this to set the battery's level, as a fraction. A negative one takes the reading away.",
                limits=(-1.0, 1.0),
                changeable=True,
            )
        parameters.warn_of_misspellings()
        self._actions = ActionServers(self, self._world, self._options) if serve else None
        self._clock_topic = (
            self.create_publisher(ClockMessage, "/clock", qos.STREAM) if self.simulated else None
        )
        self._timer = self.create_timer(
            self._period, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )
        self._reset()
        if refusal := self._check([self.get_parameter(_FACTOR)]).reason:
            raise InputError(refusal, f"parameter {_FACTOR}")
        self.add_on_set_parameters_callback(self._on_parameters)
        self.create_service(Trigger, "~/reset", self._on_reset)

    def now(self) -> float:
        """Return the time up to which the robots have moved."""
        return self._time

    def _connect(self, robot: str, stamped: bool) -> None:
        self._odometry_topics[robot] = self.create_publisher(Odometry, f"{robot}/odom", qos.STREAM)
        self._battery_topics[robot] = self.create_publisher(
            BatteryState, f"{robot}/battery_state", qos.STREAM
        )
        self.create_subscription(
            TwistStamped if stamped else Twist,
            f"{robot}/cmd_vel",
            partial(self._on_command, robot),
            qos.SENSOR,
        )
        self.create_subscription(Vector3, f"{robot}/push", partial(self._on_push, robot), qos.STREAM)

    def _follow(self, robot: str) -> None:
        frame = self._options.frame_id
        options = TrackerOptions(frame_id=frame, lookahead=self._period).for_robot(self._world.robot(robot))
        self._trackers[robot] = Tracker(options, warn=lambda text: self.warn(f"{robot}: {text}"))
        TrajectoryInput(self, f"{robot}/trajectory", self._trackers[robot], frame)

    def _reset(self) -> None:
        if self._actions is not None:
            self._actions.abort()
        self._time = 0.0 if self.simulated else super().now()
        self._battery_time = -math.inf
        self._floor.reset()
        self._robots = Simulator(self._world, self._options, self._time)
        self._apply(list(self.get_parameters_by_prefix("").values()))

    def _tick(self) -> None:
        if self._actions is not None:
            self._actions.advance()
        if self._clock_topic is not None:
            if self.get_parameter(_FACTOR).value > 0:
                self._step()
            self._clock_topic.publish(ClockMessage(clock=convert.stamp(self._time)))
            return
        now = super().now()
        if abs(now - self._time) > _LONGEST_CATCH_UP:
            self._time = now
        while self._time + self._period <= now:
            self._step()

    def _step(self) -> None:
        for robot, tracker in self._trackers.items():
            if not tracker.is_silent:
                self._robots.command(robot, tracker.command(self._time))
        self._time += self._period
        self._floor.step(self._time)
        if abs(self._time - self._battery_time) >= _BATTERY_SECONDS:
            self._battery_time = self._time
            for robot, topic in self._battery_topics.items():
                topic.publish(convert.battery_message(self._robots.battery(robot), self._time))
        for robot, odometry in self._robots.advance(self._time):
            self._odometry_topics[robot].publish(convert.odometry_message(odometry))
            if robot in self._trackers:
                self._trackers[robot].on_odometry(odometry, self._time)

    def _on_command(self, robot: str, message: Twist | TwistStamped) -> None:
        if robot in self._trackers and not self._trackers[robot].is_silent:
            del self._trackers[robot]
        twist = message.twist if isinstance(message, TwistStamped) else message
        self._robots.command(robot, (twist.linear.x, twist.linear.y, twist.angular.z))

    def _on_push(self, robot: str, offset: Vector3) -> None:
        try:
            self._robots.push(robot, offset=(offset.x, offset.y))
        except InputError as error:
            self.warn(str(error))

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._reset()
        response.success = True
        return response

    def _on_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        # Humble has no callback for after a change. Types and ranges have been checked by now.
        if (result := self._check(parameters)).successful:
            self._apply(parameters)
        return result

    def _check(self, parameters: list[Parameter]) -> SetParametersResult:
        for parameter in parameters:
            if parameter.name == _FACTOR and parameter.value != 1 and self._clock_topic is None:
                return SetParametersResult(reason="only simulated time has a speed; set use_sim_time:=true")
        return SetParametersResult(successful=True)

    def _apply(self, parameters: list[Parameter]) -> None:
        for parameter in parameters:
            robot, _, part = parameter.name.partition(".")
            if parameter.name == _FACTOR:
                self._timer.timer_period_ns = round(1e9 * self._period / max(parameter.value or 1, 0.01))
                self._timer.reset()
            elif part == "battery" and robot in self._battery_topics:
                self._robots.set_battery(robot, parameter.value if parameter.value >= 0 else math.nan)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the node, and return the exit status."""
    return run(SimulatorNode, arguments)
