import numpy as np
import pytest
from rclpy.serialization import deserialize_message, serialize_message
from rclpy.validate_topic_name import validate_topic_name
from ros_rig import mission_text

from tbt_planner.errors import InputError
from tbt_planner.execution.snapshot import Snapshot, State
from tbt_planner.execution.trajectory import Trajectory
from tbt_planner.mission import parse_mission
from tbt_planner.msg import NodeStatus, TreeStatus
from tbt_planner.ros import convert
from tbt_planner.ros.names import check_names

TRAJECTORY = Trajectory(1.8e9 + np.array([0.25, 0.5, 1]), *np.arange(18.0).reshape(3, 3, 2))


def with_robot(name):
    return parse_mission(mission_text({"reach": "A"}, robots={name: {"position": [0, 0]}}))


def test_the_status_constants_are_the_values_of_k3():
    assert (NodeStatus.FAILURE, NodeStatus.RUNNING, NodeStatus.SUCCESS) == (-1, 0, 1)


@pytest.mark.parametrize(
    ("time", "parts"), [(1.5, (1, 500_000_000)), (1.9999999999, (2, 0)), (-0.25, (-1, 750_000_000))]
)
def test_a_stamp_has_under_a_second_of_nanoseconds(time, parts):
    assert (convert.stamp(time).sec, convert.stamp(time).nanosec) == parts


def test_a_trajectory_comes_back_from_its_message():
    back = convert.trajectory_of(convert.trajectory_message(TRAJECTORY, "rover", "map"), "/map", 0.0)
    for name in ("times", "positions", "velocities", "accelerations"):
        assert np.array_equal(getattr(back, name), getattr(TRAJECTORY, name))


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
    message = convert.trajectory_message(TRAJECTORY, "rover", "map")
    spoil(message)
    with pytest.raises(InputError, match=cause):
        convert.trajectory_of(message, "map", 0.0)


def test_any_text_can_be_sent():
    message = convert.status_message(Snapshot(time=0, state=State.IDLE, reason="é\0\ud800 end"), "map")
    assert deserialize_message(serialize_message(message), TreeStatus).reason == "é\\0\\ud800 end"


@pytest.mark.parametrize(
    ("name", "advice"),
    [("José", "Jose"), ("my robot", "my_robot"), ("r-1", "r_1"), ("1", "robot_1"), ("北", "robot_1")],
)
def test_a_name_that_ros_cannot_take_is_refused_with_one_that_it_can(name, advice):
    with pytest.raises(InputError, match=f"m.yaml: .*'{name}' cannot be a ROS name.*'{advice}'"):
        check_names(with_robot(name), "m.yaml")
    check_names(with_robot(advice))
    assert validate_topic_name(f"{advice}/odom")


@pytest.mark.parametrize("topic", ["a b", "a//b", "a/", "/1a", "{node}"])
def test_a_signal_needs_a_topic_that_ros_can_take(topic):
    text = mission_text({"formula": "door"}, signals={"door": {"initial": 0, "topic": topic}})
    with pytest.raises(InputError, match="topic"):
        check_names(parse_mission(text))
