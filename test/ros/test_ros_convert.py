import pytest
from rclpy.serialization import deserialize_message, serialize_message
from rclpy.validate_topic_name import validate_topic_name
from ros_rig import mission_text

from tbt_planner.errors import InputError
from tbt_planner.execution.snapshot import Snapshot, State
from tbt_planner.mission import parse_mission
from tbt_planner.msg import NodeStatus, TreeStatus
from tbt_planner.ros import convert
from tbt_planner.ros.names import check_names


def with_robot(name):
    return parse_mission(mission_text({"reach": "A"}, robots={name: {"position": [0, 0]}}))


def test_the_status_constants_are_the_values_of_k3():
    assert (NodeStatus.FAILURE, NodeStatus.RUNNING, NodeStatus.SUCCESS) == (-1, 0, 1)


@pytest.mark.parametrize(
    ("time", "parts"), [(1.5, (1, 500_000_000)), (1.9999999999, (2, 0)), (-0.25, (-1, 750_000_000))]
)
def test_a_stamp_has_under_a_second_of_nanoseconds(time, parts):
    assert (convert.stamp(time).sec, convert.stamp(time).nanosec) == parts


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
