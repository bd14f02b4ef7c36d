"""What differs between the releases of ROS."""

from geometry_msgs.msg import TwistStamped
from ros_rig import mission_text

from tbt_planner.msg import NodeStatus


def test_the_tracker_sends_the_type_of_command_that_the_base_takes(rig):
    shared = {"mission": rig.write(mission_text({"reach": "A"})), "use_sim_time": True}
    rig.start("tracker", **shared)
    rig.start("simulator", **shared, stamped=True, follow_trajectories=False, real_time_factor=2.0)
    rig.wait_for(lambda: "sending TwistStamped" in rig.log("tracker"))
    rig.start("planner", **shared)
    assert rig.wait_for_end().status == NodeStatus.SUCCESS


def test_the_tracker_warns_if_it_is_told_to_send_another_type(rig):
    rig.record(TwistStamped, "cmd_vel")
    rig.start("tracker", stamped=False)
    rig.wait_for(lambda: "its subscribers take geometry_msgs/msg/TwistStamped" in rig.log("tracker"))
