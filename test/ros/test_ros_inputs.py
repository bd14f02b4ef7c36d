"""Odometry and signals as real publishers send them."""

import copy
import math

import numpy as np
import pytest
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from outside_robots import SENSOR, Robot, Ticker, on_trajectory, stamp
from ros_rig import LATCHED, mission_text, node_named
from std_msgs.msg import Bool, Float32, String

from tbt_planner.msg import NodeStatus

REACH_A = mission_text({"reach": "A"})


def start(rig, text=REACH_A, **robot):
    rig.start("planner", mission=rig.write(text), use_sim_time=True)
    rover = Robot(rig, **robot)
    return rover, Ticker(rig, rover)


def in_frame(frame):
    def spoil(message):
        message.header.frame_id = frame
        return message

    return spoil


def test_the_twist_of_a_turned_robot_is_read_in_its_own_frame(rig):
    rover, _ = start(rig, yaw=2.0)
    rig.wait_for(lambda: rover.velocity[0] > 0.2)
    status = rig.wait_for_status(lambda s, step=rig.status.step: s.step > step + 1)
    seen = dict(zip(status.signal_names, status.signal_values, strict=True))
    assert seen["rover.vx"] > 0.1 and abs(seen["rover.vy"]) < 0.01
    assert rig.wait_for_end().status == NodeStatus.SUCCESS


def test_a_robot_with_no_stamps_and_no_frames_that_follows_the_path_alone_succeeds(rig):
    def bare(message):
        message.header.stamp, message.header.frame_id, message.child_frame_id = Time(), "", ""
        return message

    rover, _ = start(rig, follows="plan")
    rover.spoil = bare
    assert rig.wait_for_end().status == NodeStatus.SUCCESS
    assert rover.position[0] >= 1


def test_the_node_waits_for_usable_odometry_and_says_what_is_wrong(rig):
    def with_nan(message):
        message.pose.pose.position.x = math.nan
        return message

    rig.start("planner", mission=rig.write(REACH_A), use_sim_time=True)
    rig.wait_for_state("waiting", f"{rig.namespace}/clock")
    rover = Robot(rig)
    rover.spoil = lambda message: None
    Ticker(rig, rover)
    rig.wait_for_state("waiting", f"{rig.namespace}/rover/odom")
    rover.spoil = in_frame("wheels")
    assert "'map'" in rig.wait_for_state("waiting", "'wheels'").reason
    rover.spoil = with_nan
    assert rig.wait_for_state("waiting", "NaN").step == -1
    assert not rover.trajectories
    rover.spoil = lambda message: message
    assert rig.wait_for_end().status == NodeStatus.SUCCESS


def test_tf2s_own_broadcaster_is_understood_where_it_is_installed(rig):
    def seen_from_odom(message):
        """The frame `odom` lies at (3, 0), turned by a quarter."""
        pose = message.pose.pose
        pose.position.x, pose.position.y = pose.position.y, 3 - pose.position.x
        pose.orientation.z, pose.orientation.w = -math.sqrt(0.5), math.sqrt(0.5)
        return in_frame("odom")(message)

    tf2_ros = pytest.importorskip("tf2_ros", reason="tf2_ros is not installed")
    rover, _ = start(rig)
    rover.spoil = seen_from_odom
    rig.wait_for_state("waiting", "'odom'")
    link = TransformStamped(child_frame_id="odom")
    link.header.frame_id, link.transform.translation.x = "map", 3.0
    link.transform.rotation.z = link.transform.rotation.w = math.sqrt(0.5)
    tf2_ros.StaticTransformBroadcaster(rig.node).sendTransform(link)
    assert rig.wait_for_end().status == NodeStatus.SUCCESS
    assert rover.driven[0] == pytest.approx([0, 0]) and np.abs(rover.driven).max(axis=0)[1] < 0.01


def test_odometry_that_is_out_of_order_or_nan_changes_nothing(rig):
    def every_third_is_wrong(message):
        wrong = copy.deepcopy(message)
        wrong.header.stamp = stamp(ticker.now - 0.25)
        wrong.pose.pose.position.y = 5.0 if len(rover.driven) % 2 else math.nan
        return wrong if rover.trajectories and len(rover.driven) % 3 == 0 else message

    rover, ticker = start(rig)
    rover.spoil = every_third_is_wrong
    assert rig.wait_for_end().status == NodeStatus.SUCCESS
    judged = [dict(zip(s.signal_names, s.signal_values, strict=True)) for s in rig.statuses if s.step >= 0]
    assert max(abs(sample["rover.y"]) for sample in judged) < 0.01


def test_odometry_that_stops_brakes_the_robot_until_it_is_back(rig):
    rover, ticker = start(rig)
    rig.wait_for(lambda: rover.velocity[0] > 0.1)
    rover.spoil = lambda message: None
    rig.wait_for_state("waiting", f"{rig.namespace}/rover/odom")
    rig.wait_for(lambda: not rover.velocity.any())
    assert on_trajectory(rover.trajectories[-1], ticker.now + 60)[0][0] == rover.position[0] < 1
    rover.spoil = lambda message: message
    assert rig.wait_for_end().status == NodeStatus.SUCCESS


def test_nobody_drives_to_where_a_silent_robot_may_be(rig):
    robots = {"r1": {"position": [-1.5, 0]}, "r2": {"position": [1.5, 0]}}
    text = mission_text(
        {"reach": {"r1": "A", "r2": "C"}}, robots=robots, separation={"distance": 0.6}, steps=16
    )
    rig.start("planner", mission=rig.write(text), use_sim_time=True)
    one, silent = (Robot(rig, name, robot["position"]) for name, robot in robots.items())
    ticker = Ticker(rig, one, silent)
    rig.wait_for(lambda: one.velocity[0] > 0.1)
    silent.spoil = lambda message: None
    rig.wait_for_state("waiting", "r2/odom")
    ticker.run_for(8)
    assert not one.velocity.any() and one.position[0] < -0.5
    silent.spoil = lambda message: message
    assert rig.wait_for_end().status == NodeStatus.SUCCESS
    assert np.abs(np.subtract(one.driven, silent.driven)).sum(axis=1).min() >= 0.6


def test_signals_from_topics_change_the_route(rig):
    clear = {"formula": "door_open and load <= 3", "name": "Clear"}
    tree = {
        "sequence": [{"reach": "A"}, {"selector": [clear, {"reach": "C", "name": "Detour"}]}, {"reach": "B"}]
    }
    signals = {"door_open": False, "load": {"initial": 0, "topic": "scale/mass"}}
    door = rig.node.create_publisher(Bool, "signals/door_open", LATCHED)
    door.publish(Bool(data=True))  # before the planner exists
    start(rig, mission_text(tree, signals=signals, steps=40))

    def wait_for_plan_through(name):
        rig.wait_for_status(lambda s: s.plans and node_named(s, name).planned_status == NodeStatus.SUCCESS)

    wait_for_plan_through("Clear")
    scale = rig.node.create_publisher(Float32, "scale/mass", SENSOR)
    load = Float32(data=7.5)
    rig.node.create_timer(0.05, lambda: scale.publish(load))
    wait_for_plan_through("Detour")
    load.data = 1.0
    wait_for_plan_through("Clear")
    door.publish(Bool(data=False))
    wait_for_plan_through("Detour")


def test_a_signal_of_the_wrong_type_is_named(rig):
    start(rig, mission_text({"formula": "door_open"}, signals={"door_open": False}))
    rig.node.create_publisher(String, "signals/door_open", 1)
    rig.wait_for_log(f"{rig.namespace}/signals/door_open carries std_msgs/msg/String")
