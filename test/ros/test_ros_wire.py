"""Our own bytes, against rclpy's reader and writer."""

import math

import numpy as np
import pytest
from nav_msgs.msg import Path
from rclpy.serialization import deserialize_message, serialize_message
from trajectory_msgs.msg import MultiDOFJointTrajectory

from tbt_planner.errors import InputError
from tbt_planner.execution.inputs.odometry import seconds_of
from tbt_planner.execution.trajectory import Trajectory
from tbt_planner.ros import convert, wire

TIMES = 1.8e9 + np.array([0.25, 0.5, 1])
TRAJECTORY = Trajectory(TIMES, *np.arange(18.0).reshape(3, 3, 2), [0.0, 1.0, -2.0])
FIELDS = ("times", "positions", "velocities", "accelerations", "headings")


def message_of(trajectory=TRAJECTORY, robot="rover", frame="map"):
    return deserialize_message(wire.trajectory_bytes(trajectory, robot, frame), MultiDOFJointTrajectory)


def assert_same(one, other=TRAJECTORY):
    for name in FIELDS:
        assert getattr(one, name) == pytest.approx(getattr(other, name), rel=0, abs=1e-9)


@pytest.mark.parametrize("frame", ["", "m", "map", "odom", "halle/süd", "site/map_0"])
def test_rclpy_reads_what_we_write_and_we_read_what_it_writes_at_every_alignment(frame):
    for robot in ("r" * length for length in range(1, 10)):
        message = message_of(robot=robot, frame=frame)
        assert (message.joint_names, message.header.frame_id) == ([robot], frame)
        assert_same(convert.trajectory_of(message, frame, 0.0))
        assert_same(wire.read_trajectory(serialize_message(message), frame, 0.0))
    path = deserialize_message(wire.path_bytes(TRAJECTORY, frame), Path)
    assert {header.frame_id for header in (path.header, *(pose.header for pose in path.poses))} == {frame}
    assert [seconds_of(pose.header.stamp) for pose in path.poses] == TIMES.tolist()
    assert [[p.pose.position.x, p.pose.position.y] for p in path.poses] == TRAJECTORY.positions.tolist()
    assert path.poses[1].pose.orientation.z == pytest.approx(math.sin(0.5))


def test_no_heading_and_no_stamp_are_read_as_such():
    message = message_of(TRAJECTORY.with_headings(None))
    message.header.stamp = convert.stamp(0)
    read = wire.read_trajectory(serialize_message(message), "map", 7.0)
    assert (read.headings, read.times.tolist()) == (None, [7.0, 7.25, 7.75])


@pytest.mark.parametrize(
    "change",
    [
        lambda m: m.joint_names.clear(),
        lambda m: m.joint_names.append("arm"),
        lambda m: m.points[1].transforms.append(m.points[0].transforms[0]),
        lambda m: setattr(m.header, "frame_id", "/map"),
    ],
)
def test_another_layout_is_read_too(change):
    change(message := message_of())
    assert_same(wire.read_trajectory(serialize_message(message), "map", 0.0))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda m: setattr(m.header, "frame_id", "odom"), "'odom'.*'map'"),
        (lambda m: m.points.clear(), "at least one point"),
        (lambda m: m.points.reverse(), "increase"),
        (lambda m: m.points[1].velocities.clear(), "a velocity"),
        (lambda m: setattr(m.points[1].transforms[0].translation, "x", np.nan), "positions"),
    ],
)
def test_a_trajectory_that_cannot_be_followed_is_refused(spoil, cause):
    spoil(message := message_of())
    with pytest.raises(InputError, match=cause):
        wire.read_trajectory(serialize_message(message), "map", 0.0)
