"""The planner, the tracker and the simulator together, and what happens when one of them ends."""

import math
import signal

import pytest
from geometry_msgs.msg import Twist, TwistStamped, Vector3
from ros_rig import BEST_EFFORT, Rig, mission_text, node_named, position, seconds, speed, visits
from ros_scenarios import STUDIES
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState
from std_srvs.srv import Trigger

from tbt_planner.msg import NodeStatus
from tbt_planner.resources import shipped

# The way back keeps off the start. A restarted planner takes a robot that stands there for a new run.
THERE_AND_BACK = mission_text(
    {"sequence": [{"reach": "A", "name": "To A"}, {"reach": "C"}]},
    steps=20,
    robots={"rover": {"position": [0, 1]}},
)


def start_all(rig, mission, *, factor=2.0, stamped=False, prefix=None, **simulator):
    shared = {"mission": mission, "use_sim_time": True, "prefix": prefix}
    rig.start("planner", **shared)
    rig.start("tracker", **shared, stamped=stamped)
    rig.start(
        "simulator",
        **shared,
        **simulator,
        stamped=stamped,
        follow_trajectories=False,
        real_time_factor=factor,
    )


def wait_until_it_stands(rig, odometry):
    rig.wait_for(lambda: max(map(speed, odometry[-50:])) < 1e-3)


@pytest.mark.parametrize("study", STUDIES)
def test_the_study_succeeds(rig, study):
    start_all(rig, str(shipped(f"config/{study}.yaml")), factor=1.0)
    STUDIES[study](rig)


def test_a_turned_and_pushed_base_is_driven_by_stamped_commands(rig):
    start_all(rig, rig.write(mission_text({"reach": "A"})), stamped=True, heading=math.pi / 2)
    odometry, commands = rig.odometry(), rig.record(TwistStamped, "rover/cmd_vel", BEST_EFFORT)
    push = rig.node.create_publisher(Vector3, "rover/push", 1)
    rig.wait_for(lambda: push.get_subscription_count() and odometry and speed(odometry[-1]) > 0.1)
    push.publish(Vector3(y=0.7))
    assert rig.wait_for_end().status == NodeStatus.SUCCESS
    assert max(position(message)[1] for message in odometry) > 0.6
    # Along the map's x is to the right of a robot that faces its y.
    assert min(command.twist.linear.y for command in commands) < -0.1
    assert commands[-1].header.frame_id == odometry[-1].child_frame_id


def test_simulated_time_may_pause_run_fast_and_reset(rig):
    mission = rig.write(THERE_AND_BACK)
    rig.start("planner", mission=mission, use_sim_time=True)
    rig.start("simulator", mission=mission, use_sim_time=True, real_time_factor=2)
    clock = rig.record(Clock, "clock", BEST_EFFORT)
    rig.wait_for_status(lambda status: status.step >= 2)

    assert rig.set_parameter("simulator", "real_time_factor", 0.0).successful
    rig.wait_for(lambda: len(clock) > 50 and clock[-50] == clock[-1])
    paused, count = rig.status, len(clock)
    rig.wait_for(lambda: len(clock) > count + 75)  # longer than every timeout, on the wall's clock
    assert clock[-1] == clock[count - 1]
    assert (rig.status.step, rig.status.state) == (paused.step, paused.state)

    assert rig.set_parameter("simulator", "real_time_factor", 4.0).successful
    reached = rig.wait_for_status(lambda status: node_named(status, "To A").status == NodeStatus.SUCCESS)

    assert rig.call(Trigger, "simulator/reset").success
    again = rig.wait_for_status(
        lambda s: s.step >= 0 and seconds(s.header.stamp) < seconds(reached.header.stamp)
    )
    assert node_named(again, "To A").status == NodeStatus.RUNNING
    assert rig.wait_for_end().status == NodeStatus.SUCCESS


def test_a_battery_is_set_through_a_parameter(rig):
    rig.start("simulator", mission=str(shipped("config/battery.yaml")), **{"rover.battery": 1})
    levels = rig.record(BatteryState, "rover/battery_state", BEST_EFFORT)
    assert rig.wait_for(lambda: levels)[-1].percentage == 1
    assert rig.set_parameter("simulator", "rover.battery", 0.25).successful
    rig.wait_for(lambda: levels[-1].percentage == 0.25)
    assert not rig.set_parameter("simulator", "rover.battery", 80.0).successful
    assert not rig.set_parameter("simulator", "real_time_factor", 2.0).successful
    assert rig.set_parameter("simulator", "rover.battery", -1.0).successful
    rig.wait_for(lambda: math.isnan(levels[-1].percentage))


def test_two_fleets_run_in_two_namespaces(rig):
    with Rig(rig.folder) as other:
        ends = {}
        for one, goal in ((rig, "A"), (other, "C")):
            mission = one.write(mission_text({"reach": goal}), f"{goal}.yaml")
            one.start("planner", mission=mission)
            one.start("simulator", mission=mission)
            ends[goal] = one.odometry()
        assert rig.wait_for_end().status == other.wait_for_end().status == NodeStatus.SUCCESS
        other.wait_for(lambda: ends["C"] and position(ends["C"][-1])[0] <= -1)
    assert position(ends["A"][-1])[0] >= 1


def test_a_tracker_with_no_mission_drives_the_robot_of_its_namespace(rig):
    mission = rig.write(mission_text({"reach": "A"}))
    rig.start("planner", mission=mission, use_sim_time=True)
    rig.start("simulator", mission=mission, use_sim_time=True, follow_trajectories=False, real_time_factor=2)
    rig.start("tracker", inside="/rover", use_sim_time=True)
    assert rig.wait_for_end().status == NodeStatus.SUCCESS


def test_a_killed_planner_stops_the_robot_and_after_a_restart_repeats_nothing(rig):
    mission = rig.write(THERE_AND_BACK)
    start_all(rig, mission)
    odometry, commands = rig.odometry(), rig.record(Twist, "rover/cmd_vel", BEST_EFFORT)
    rig.wait_for_status(
        lambda status: status.nodes and node_named(status, "To A").status == NodeStatus.SUCCESS
    )
    rig.wait_for(lambda: position(odometry[-1])[0] < 0.8)
    rig.kill("planner")
    wait_until_it_stands(rig, odometry)
    assert commands[-1] == Twist() and position(odometry[-1])[0] > -1
    assert "no trajectory from the planner" in rig.log("tracker")

    statuses, stood = len(rig.statuses), len(odometry)
    rig.start("planner", mission=mission, use_sim_time=True)
    assert rig.wait_for_end().status == NodeStatus.SUCCESS
    resumed = [status for status in rig.statuses[statuses:] if status.step >= 0]
    assert {node_named(status, "To A").status for status in resumed} == {NodeStatus.SUCCESS}
    assert visits(map(position, odometry[stood:]), {"A": (1, 2, -1, 1), "C": (-2, -1, -1, 1)}) == ["C"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_every_process_cleanly_and_the_last_command_is_zero(rig, number):
    # Ctrl-C goes to new programs, as a fork skips Python's own way out.
    start_all(rig, rig.write(THERE_AND_BACK), prefix=[] if number == signal.SIGINT else None)
    commands = rig.record(Twist, "rover/cmd_vel", BEST_EFFORT)
    rig.wait_for(lambda: commands and commands[-1].linear.x > 0.1)
    assert rig.interrupt(number) == {"planner": 0, "tracker": 0, "simulator": 0}
    rig.wait_for(lambda: commands[-1] == Twist())
