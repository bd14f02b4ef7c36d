"""Transforms as Nav2's robots send them, to the planner and the tracker."""

import cmath
import math

import numpy as np
import pytest
from geometry_msgs.msg import TransformStamped, Twist
from outside_robots import Robot, Ticker, stamp
from rclpy.qos import DurabilityPolicy, QoSProfile
from ros_rig import mission_text

from tbt_planner.msg import NodeStatus

TFMessage = pytest.importorskip("tf2_msgs.msg", reason="tf2_msgs is missing; install again").TFMessage

STATIC = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
REACH_A = mission_text({"reach": "A"})


def transform(parent, child, x=0.0, y=0.0, rotation=(0.0, 0.0, 0.0, 1.0), time=0.0):
    link = TransformStamped(child_frame_id=child)
    link.header.frame_id, link.header.stamp = parent, stamp(time)
    link.transform.translation.x, link.transform.translation.y = x, y
    turn = link.transform.rotation
    turn.x, turn.y, turn.z, turn.w = rotation
    return TFMessage(transforms=[link])


class Localised(Robot):
    """Its frame `odom` lies at `origin`, turned by `angle`. Like AMCL, it dates that a second ahead."""

    def __init__(self, rig, name, position, origin, angle):
        super().__init__(rig, name, position)
        self.origin, self.angle, self.localising = origin, angle, True
        self.spoil = self._in_odom
        self._localiser, self._wheels = (
            rig.node.create_publisher(TFMessage, f"{name}/tf", 100) for _ in "12"
        )

    def tick(self, now):
        if self.localising:
            rotation = (0.0, 0.0, math.sin(self.angle / 2), math.cos(self.angle / 2))
            self._localiser.publish(transform("map", "odom", *self.origin, rotation, now + 1))
        self._wheels.publish(transform("odom", "base_link", time=now))
        super().tick(now)

    def _in_odom(self, message):
        pose = message.pose.pose
        own = (complex(*self.position) - complex(*self.origin)) * cmath.rect(1, -self.angle)
        pose.position.x, pose.position.y = own.real, own.imag
        pose.orientation.z, pose.orientation.w = math.sin(-self.angle / 2), math.cos(self.angle / 2)
        message.header.frame_id = "odom"
        return message


def test_two_robots_use_the_same_frame_names_and_wait_for_a_localiser_that_stops(rig):
    robots = {"r1": {"position": [0, 0]}, "r2": {"position": [0, -1]}}
    text = mission_text({"reach": {"r1": "A", "r2": "C"}}, robots=robots)
    rig.start("planner", mission=rig.write(text), use_sim_time=True, transform_timeout=0.5)
    one, two = Localised(rig, "r1", (0, 0), (3.0, 0.0), 1.5), Localised(rig, "r2", (0, -1), (-2.0, 5.0), -2.0)
    Ticker(rig, one, two)
    rig.wait_for(lambda: one.velocity[0] > 0.1)
    two.localising = False
    reason = rig.wait_for_state("waiting", f"{rig.namespace}/r2/tf is over 0.5 s old").reason
    assert "r1" not in reason
    rig.wait_for(lambda: not one.velocity.any() and not two.velocity.any())
    two.localising = True
    assert rig.wait_for_end().status == NodeStatus.SUCCESS
    assert one.position[0] >= 1 and two.position[0] <= -1
    assert max(np.abs(np.diff(robot.driven, axis=0)).max() for robot in (one, two)) < 0.2


def test_a_path_up_and_down_the_tree_leads_to_a_frame_with_z_down(rig):
    """`ned` has x north, y east and z down, and lies at (3, 0) of the map."""

    def in_ned(message):
        pose = message.pose.pose
        pose.position.x, pose.position.y = pose.position.y, pose.position.x - 3
        pose.orientation.x, pose.orientation.y, pose.orientation.z, pose.orientation.w = flip
        message.header.frame_id = "/ned"
        return message

    flip, hall = (math.sqrt(0.5), math.sqrt(0.5), 0.0, 0.0), f"hall{rig.namespace}"
    # All are sent once, before the planner exists. /tf_static is shared with other tests.
    for topic, message in (
        ("/tf_static", transform(hall, "map", 1.0)),
        ("tf_static", transform(hall, "dock", 2.0)),
        ("rover/tf_static", transform("dock", "ned", 2.0, rotation=flip)),
        ("rover/tf_static", transform("dock", "camera", math.nan)),
    ):
        rig.node.create_publisher(TFMessage, topic, STATIC).publish(message)
    rig.start("planner", mission=rig.write(REACH_A), use_sim_time=True)
    rover = Robot(rig)
    rover.spoil = in_ned
    Ticker(rig, rover)
    assert rig.wait_for_end().status == NodeStatus.SUCCESS
    assert rover.position[0] >= 1 and np.abs(rover.driven).max(axis=0)[1] < 0.01
    assert (
        rig.log().count("rover/tf_static: the transform from 'dock' to 'camera' is refused: it holds NaN")
        == 1
    )


@pytest.mark.parametrize("on_the_robot", [False, True])
def test_a_tracker_reads_its_robots_transforms_and_stops_without_them(rig, on_the_robot):
    mission = rig.write(mission_text({"reach": "A"}, steps=60))
    rig.start("planner", mission=mission, use_sim_time=True, transform_timeout=0.0)
    where = {"inside": "/rover"} if on_the_robot else {"mission": mission}
    rig.start("tracker", use_sim_time=True, transform_timeout=0.5, **where)
    commands = rig.record(Twist, "rover/cmd_vel", 10)
    rover = Localised(rig, "rover", (0, 0), (3.0, 0.0), 1.5)
    Ticker(rig, rover)
    rig.wait_for(lambda: commands and commands[-1].linear.x > 0.01 and abs(commands[-1].linear.y) < 1e-3)
    rover.localising = False
    rig.wait_for_log(f"{rig.namespace}/rover/tf is over 0.5 s old", "tracker")
    rig.wait_for(lambda: commands[-1] == Twist())
    rover.localising = True
    rig.wait_for(lambda: commands[-1].linear.x > 0.01)
