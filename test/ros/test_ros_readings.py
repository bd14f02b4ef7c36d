"""Batteries and signals as real messages carry them."""

import math

from outside_robots import Robot, Ticker
from ros_rig import mission_text, node_named
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Float32

from tbt_planner.msg import NodeStatus


def test_an_absent_battery_is_unknown_and_values_at_their_thresholds_are_on_them(rig):
    tree = {"formula": "battery >= 35% and heat <= 0.1", "name": "Fit"}
    file = rig.write(mission_text(tree, signals={"heat": None}))
    state = BatteryState(voltage=12.0, percentage=math.nan, charge=0.7, capacity=2.0, present=False)
    battery = rig.node.create_publisher(BatteryState, "rover/battery_state", 1)
    heat = rig.node.create_publisher(Float32, "signals/heat", 1)
    rig.node.create_timer(0.02, lambda: (battery.publish(state), heat.publish(Float32(data=0.1))))
    rig.start("planner", mission=file, use_sim_time=True)
    Ticker(rig, Robot(rig, battery=None))
    rig.wait_for_log("the field 'present' is false")
    state.present = True
    assert node_named(rig.wait_for_end(), "Fit").status == NodeStatus.SUCCESS


def test_the_node_names_what_can_be_broken_between_samples(rig):
    rig.start("planner", mission=rig.write(mission_text({"formula": "always y <= 1", "name": "Low"})))
    rig.wait_for_log("'Low': this is judged at the samples only")
