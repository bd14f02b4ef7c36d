"""Robots as another team would write them: from the messages alone, with none of our code.

They also own the clock. It moves on only when the planner has answered since the last tick, so a busy
machine makes a test slower and does not change what the planner sees.
"""

import math
import time

import numpy as np
from builtin_interfaces.msg import Time
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.srv import GetParameters
from rclpy.qos import QoSProfile, ReliabilityPolicy
from ros_rig import seconds
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState
from trajectory_msgs.msg import MultiDOFJointTrajectory

SENSOR = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)


def stamp(now):
    return Time(sec=round(now * 1e9) // 10**9, nanosec=round(now * 1e9) % 10**9)


def xy(vector):
    return np.array([vector.x, vector.y])


def on_trajectory(message, now):
    """The position and the velocity at a time, with each point's acceleration held until the next."""
    elapsed = now - seconds(message.header.stamp)
    passed = [p for p in message.points if seconds(p.time_from_start) <= elapsed + 1e-6]
    point = passed[-1] if passed else message.points[0]
    p, v, a = (
        xy(point.transforms[0].translation),
        xy(point.velocities[0].linear),
        xy(point.accelerations[0].linear),
    )
    if point is message.points[-1]:
        return p, np.zeros(2)
    t = max(elapsed - seconds(point.time_from_start), 0.0)
    return p + v * t + a * t * t / 2, v + a * t


def on_path(message, now):
    """The same from the poses alone, along straight lines."""
    times = [seconds(pose.header.stamp) for pose in message.poses]
    points = np.array([xy(pose.pose.position) for pose in message.poses])
    before, here, after = (
        np.array([np.interp(now + d, times, axis) for axis in points.T]) for d in (-0.25, 0, 0.25)
    )
    return here, (after - before) / 0.5


class Robot:
    """Follows exactly. A `battery` of None sends nothing, and `spoil` may change or drop odometry."""

    def __init__(self, rig, name="rover", position=(0, 0), *, battery=None, yaw=0.0, follows="trajectory"):
        self.position, self.velocity = np.array(position, dtype=float), np.zeros(2)
        self.battery, self.yaw = battery, yaw
        self.spoil = lambda message: message
        self.driven = []
        self.plans = rig.record(Path, f"{name}/plan")
        self.trajectories = rig.record(MultiDOFJointTrajectory, f"{name}/trajectory")
        self._orders = {"trajectory": (self.trajectories, on_trajectory), "plan": (self.plans, on_path)}[
            follows
        ]
        self.odometry_topic = rig.node.create_publisher(Odometry, f"{name}/odom", SENSOR)
        self._battery_topic = rig.node.create_publisher(BatteryState, f"{name}/battery_state", SENSOR)

    def tick(self, now):
        messages, read = self._orders
        if messages:
            self.position, self.velocity = read(messages[-1], now)
        self.driven.append(self.position)
        if self.battery is not None:
            self._battery_topic.publish(BatteryState(percentage=float(self.battery)))
        if (message := self.spoil(self._odometry(now))) is not None:
            self.odometry_topic.publish(message)

    @property
    def planned(self):
        return [xy(pose.pose.position) for pose in self.plans[-1].poses] if self.plans else []

    def _odometry(self, now):
        message = Odometry(child_frame_id="base_link")
        message.header.stamp, message.header.frame_id = stamp(now), "map"
        pose, twist = message.pose.pose, message.twist.twist
        pose.position.x, pose.position.y = self.position.tolist()
        pose.orientation.z, pose.orientation.w = math.sin(self.yaw / 2), math.cos(self.yaw / 2)
        own = complex(*self.velocity) * complex(math.cos(self.yaw), -math.sin(self.yaw))
        twist.linear.x, twist.linear.y = own.real, own.imag
        return message


class Ticker:
    """Ticks the clock and the robots while the rig waits, up to the time `until`."""

    def __init__(self, rig, *robots, step=0.1, speed=5.0, topic="clock"):
        self.rig, self.robots, self.step, self.speed = rig, robots, step, speed
        self.now, self.until = 100.0, math.inf
        self._clock = rig.node.create_publisher(Clock, topic, 1)
        self._planner = rig.client(GetParameters, "tbt_planner/get_parameters")
        self._answer, self._ticked = None, -math.inf
        rig.between_spins.append(self._tick)

    def run_for(self, duration):
        end = self.now + duration
        self.rig.wait_for(lambda: self.now >= end - 1e-9)

    def _tick(self):
        waited = time.monotonic() - self._ticked
        # A request that was sent while discovery was under way may never be answered.
        answered = self._answer is None or self._answer.done() or waited > 5
        if not (answered and waited >= self.step / self.speed and self._planner.service_is_ready()):
            return
        self._ticked = time.monotonic()
        if self.now + self.step <= self.until + 1e-9:
            self.now += self.step
        self._clock.publish(Clock(clock=stamp(self.now)))
        for robot in self.robots:
            robot.tick(self.now)
        self._answer = self._planner.call_async(GetParameters.Request())
