"""The first study's battery, from robots that know only the topics."""

import math

import pytest
from outside_robots import Robot, Ticker
from ros_rig import mission_text, node_named, seconds, visits
from ros_scenarios import STUDY

from tbt_planner.msg import NodeStatus
from tbt_planner.resources import shipped

OPEN = {"A": (1, 2, -0.5, 0.5), "B": (-0.5, 0.5, 1, 2), "C": (-2, -1, -0.5, 0.5)}


def start_study(rig, **robot):
    rig.start("planner", mission=str(shipped("config/battery.yaml")), use_sim_time=True)
    rover = Robot(rig, **robot)
    return rover, Ticker(rig, rover)


def test_a_high_battery_in_percent_goes_to_a_then_b_with_one_warning(rig):
    rover, _ = start_study(rig, battery=95.0)
    assert rig.wait_for_end().status == NodeStatus.SUCCESS
    assert visits(rover.driven, STUDY) == ["C", "A", "B"]  # It starts in C.
    assert rig.log().count("0 to 100") == 1


def test_a_battery_that_falls_before_a_gives_the_plan_by_the_charger_within_one_step(rig):
    rover, ticker = start_study(rig, battery=0.9)
    start = seconds(rig.wait_for_state("executing").start_time)
    ticker.until = start + 0.5 * math.ceil((ticker.now - start) / 0.5 + 2) - 0.1
    rig.wait_for(lambda: ticker.now > ticker.until - 0.05)
    assert visits(rover.planned, STUDY)[-2:] == ["A", "B"]
    # Just before a step is too late to plan for that step, so the plan has to wait the longest.
    rover.battery, ticker.until = 0.5, ticker.now + 0.2
    rig.wait_for(lambda: visits(rover.planned, STUDY)[-3:] == ["A", "C", "B"])
    ticker.until = math.inf
    assert rig.wait_for_end().status == NodeStatus.SUCCESS
    assert visits(rover.driven, STUDY)[-3:] == ["A", "C", "B"]


@pytest.mark.parametrize("reading", ["none", math.nan, -0.01, "stops"])
def test_an_unknown_battery_plans_by_the_charger_and_the_log_names_the_topic(rig, reading):
    rover, _ = start_study(rig, battery={"none": None, "stops": 0.9}.get(reading, reading))
    if reading == "stops":
        rig.wait_for(lambda: visits(rover.planned, STUDY)[-2:] == ["A", "B"])
        rover.battery = None
    rig.wait_for(lambda: visits(rover.planned, STUDY)[-3:] == ["A", "C", "B"])
    rig.wait_for_log(f"{rig.namespace}/rover/battery_state")
    (condition,) = (node for node in rig.status.nodes if node.kind == "battery_at_least")
    assert condition.status == NodeStatus.RUNNING


@pytest.mark.parametrize(("memory", "route"), [(True, ["A", "B"]), (False, ["A", "C", "B"])])
def test_a_battery_that_falls_after_the_check_matters_only_without_memory(rig, memory, route):
    charged = {"selector": [{"battery_at_least": 0.8}, {"reach": "C"}], "name": "Charged"}
    tree = {"sequence": [{"reach": "A", "name": "To A"}, charged, {"reach": "B"}], "memory": memory}
    rig.start("planner", mission=rig.write(mission_text(tree, steps=20)), use_sim_time=True)
    rover = Robot(rig, battery=0.9)
    Ticker(rig, rover)
    rig.wait_for_status(
        lambda status: status.nodes and node_named(status, "Charged").status == NodeStatus.SUCCESS
    )
    rover.battery, since = 0.5, len(rig.statuses)
    assert rig.wait_for_end().status == NodeStatus.SUCCESS
    assert visits(rover.driven, OPEN) == route
    assert {node_named(status, "To A").status for status in rig.statuses[since:]} == {NodeStatus.SUCCESS}
