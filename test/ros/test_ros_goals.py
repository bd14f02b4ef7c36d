"""Goals against the real types of their actions."""

import sys
from types import SimpleNamespace

import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from rcl_interfaces.msg import ParameterDescriptor, ParameterValue
from shift_missions import PICK, do, shop

from tbt_planner.errors import InputError
from tbt_planner.model.action_types import goal_message

GOALS = {"Pose": PoseWithCovarianceStamped, "Value": ParameterValue, "Range": ParameterDescriptor}


@pytest.fixture
def goal(monkeypatch):
    """Our own actions have few kinds of field, so these take real messages for their goals."""
    actions = {name: SimpleNamespace(Goal=kind, Impl=None) for name, kind in GOALS.items()}
    monkeypatch.setitem(sys.modules, "rich_msgs.action", SimpleNamespace(**actions))

    def goal(kind, **fields):
        declared = {"act": PICK | {"type": f"rich_msgs/action/{kind}"}}
        return goal_message(shop(do("act", robot="r1", goal=fields), actions=declared).tree.job)

    return goal


def test_each_text_becomes_what_its_field_holds(goal):
    pose = goal("Pose", header={"frame_id": "007", "stamp": {"sec": -3}}, pose={"covariance": [1] * 36})
    assert (pose.header.frame_id, pose.header.stamp.sec, pose.pose.covariance[35]) == ("007", -3, 1.0)
    value = goal(
        "Value", bool_value="yes", double_value="1e-3", byte_array_value=[255], string_array_value=["no", 1]
    )
    assert (value.bool_value, value.double_value) == (True, 0.001)
    assert (value.byte_array_value, value.string_array_value) == ([b"\xff"], ["no", "1"])


@pytest.mark.parametrize(
    ("kind", "fields", "words"),
    [
        ("Poze", {}, "actions.act.type: rich_msgs has no action 'Poze'; did you mean 'Pose'"),
        (
            "Pose",
            {"header": {"frameid": "map"}},
            "goal.header has no field 'frameid'; did you mean 'frame_id'",
        ),
        ("Pose", {"header": "map"}, "goal.header takes a mapping with the fields stamp, frame_id"),
        ("Pose", {"pose": {"covariance": [1]}}, "takes 36 items, found 1"),
        ("Value", {"type": 256}, "goal.type takes a whole number from 0 to 255, found '256'"),
        ("Value", {"integer_value": 1.5}, "takes a whole number"),
        ("Value", {"double_array_value": [1, "fast"]}, r"value\[1\] takes a number, found 'fast'"),
        ("Value", {"bool_value": 2}, "takes true or false"),
        ("Value", {"string_value": ["a"]}, "takes a text, found a list"),
        ("Range", {"integer_range": [{}, {}]}, "at most 1 items"),
    ],
)
def test_a_wrong_type_or_field_is_refused_when_the_mission_is_loaded(goal, kind, fields, words):
    with pytest.raises(InputError, match=words):
        shop(do("act", robot="r1", goal=fields), actions={"act": PICK | {"type": f"rich_msgs/action/{kind}"}})


def test_a_type_that_is_not_installed_stops_no_plan():
    actions = {"pick": PICK | {"type": "shop_msgs/Pick"}}
    assert (
        shop(do("pick", robot="r1", goal={"any": 1}), actions=actions).tree.job.action.type
        == "shop_msgs/action/Pick"
    )
