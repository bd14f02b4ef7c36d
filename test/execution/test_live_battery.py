"""The battery and other outside signals choose the route."""

import itertools
import math
import operator

import numpy as np
import py_trees
import pytest
from live_rig import CHARGED, Rig, reach, study

from benchmarks.rehearsal import InlineWorker
from tbt_planner.execution.snapshot import State
from tbt_planner.logic.k3 import Trit
from tbt_planner.mission import load_mission
from tbt_planner.resources import shipped
from tbt_planner.trees import Reach


def test_high_battery_drives_a_then_b_on_one_plan():
    rig = Rig(study())
    end = rig.finish()
    assert (end.state, end.status, end.reason) == (State.SUCCEEDED, Trit.TRUE, "")
    assert (rig.route(), end.step, end.plans) == ("AB", 25, 1)
    assert rig.node("C").start is None
    assert rig.log == []


def test_low_battery_from_the_start_drives_a_c_b():
    rig = Rig(study())
    rig.simulator.set_battery("rover", 0.5)
    assert rig.finish().state is State.SUCCEEDED
    assert (rig.route(), rig.node("Enough").status) == ("ACB", Trit.FALSE)


@pytest.mark.parametrize("phase", [0.0, 0.1, 0.2, 0.3, 0.4])
def test_battery_falling_before_a_gives_a_plan_by_c_within_one_step(phase):
    rig = Rig(study(), worker=InlineWorker(0.05))
    rig.to_step(4)
    rig.wait(phase)
    assert rig.planned_route() == "AB"
    rig.simulator.set_battery("rover", 0.7)
    rig.wait(0.5)
    assert rig.planned_route() == "ACB"
    end = rig.finish()
    assert (end.state, rig.route(), end.horizon) == (State.SUCCEEDED, "ACB", 25)
    assert {snapshot.state for snapshot in rig.history if 0 <= snapshot.step < 25} == {State.EXECUTING}


def test_the_demo_drains_on_the_way_to_a_and_charges_at_c():
    rig = Rig(load_mission(shipped("config/battery.yaml")), simulator={"drain": 0.06, "charge": 0.8})
    rig.to_step(0)
    assert rig.planned_route() == "AB"
    assert (rig.finish().state, rig.route()) == (State.SUCCEEDED, "ACB")
    levels = [snapshot.batteries["rover"] for snapshot in rig.history if snapshot.step >= 0]
    assert max(levels[np.argmin(levels[:18]) :]) > 0.8 > min(levels[:18])


def falling_after_the_check(memory):
    rig = Rig(study(tree={"sequence": [reach("A"), CHARGED, reach("B")], "memory": memory}))
    rig.until(lambda _: rig.node("Enough").status is Trit.TRUE)
    rig.wait(1.0)
    rig.simulator.set_battery("rover", 0.6)
    fell = len(rig.history)
    assert rig.finish().state is State.SUCCEEDED
    assert {rig.node("A", snapshot).status for snapshot in rig.history[fell:]} == {Trit.TRUE}
    return rig


def test_with_memory_a_fall_after_the_check_changes_nothing():
    assert falling_after_the_check(memory=True).route() == "AB"


def test_without_memory_a_fall_after_the_check_turns_to_c():
    assert falling_after_the_check(memory=False).route() == "ACB"


def falling_late(**options):
    rig = Rig(study(tree={"sequence": [reach("A"), CHARGED, reach("B")], "memory": False}), **options)
    rig.to_step(21)
    rig.simulator.set_battery("rover", 0.6)
    return rig


def test_a_late_fall_grows_the_horizon_and_the_status_says_so():
    rig = falling_late()
    grown = rig.wait(0.5)
    assert grown.state is State.EXECUTING
    assert grown.horizon > 25
    assert f"the horizon grew from 25 to {grown.horizon} steps" in grown.reason
    end = rig.finish()
    assert (end.state, end.step) == (State.SUCCEEDED, grown.horizon)
    assert 25 < rig.node("C").end < rig.node("B").end


def test_the_horizon_never_grows_past_its_limit():
    rig = falling_late(max_extra_steps=2)
    assert rig.wait(0.5).state is State.NO_PLAN
    assert rig.finish().state is State.FAILED
    assert max(snapshot.horizon for snapshot in rig.history) <= 27
    assert rig.speed() < 0.01


def held_up(tree):
    """Run until the robot is under way, then put it too far from A for its deadline."""
    rig = Rig(study(tree=tree, avoid=[]))
    rig.to_step(7)
    assert rig.snapshot.state is State.EXECUTING
    rig.simulator.push("rover", offset=(-4, -3))
    return rig


def test_a_deadline_that_cannot_be_met_fails_and_the_fallback_takes_over():
    rig = held_up({"selector": [reach("A", within=12), reach("B")], "choose": "first"})
    rig.to_step(11)
    assert rig.node("A").status is Trit.FALSE
    assert (rig.finish().state, rig.route(goals="AB")) == (State.SUCCEEDED, "B")


def test_a_deadline_fails_early_in_a_selector_that_takes_the_cheapest_child():
    far = {"formula": "eventually (x >= 12)", "name": "Far"}
    rig = held_up({"selector": [reach("A", within=12), far]})
    rig.to_step(11)
    assert rig.node("A").status is Trit.FALSE
    assert (rig.finish().state, rig.node("Far").status) == (State.SUCCEEDED, Trit.TRUE)


def test_a_deadline_with_no_fallback_fails_and_the_robot_brakes():
    rig = held_up({"sequence": [reach("A", within=12), reach("B")]})
    assert rig.wait(0.6).state is State.NO_PLAN
    end = rig.finish()
    assert (end.state, end.status, rig.node("A").status) == (State.FAILED, Trit.FALSE, Trit.FALSE)
    assert "'A'" in end.reason
    assert end.step <= 12
    rig.wait(1.5)
    assert rig.speed() < 0.01


@pytest.mark.parametrize("seed", range(4))
def test_noise_around_the_threshold_changes_the_route_at_most_once(seed):
    rig, random = Rig(study()), np.random.default_rng(seed)
    rig.battery = lambda _: (0.82 if rig.now < 1 else 0.8) + random.normal(0, 0.01)
    assert rig.finish().state is State.SUCCEEDED
    by_c = [rig.node("C", s).planned_status is Trit.TRUE for s in rig.history if s.state is State.EXECUTING]
    assert sum(a != b for a, b in itertools.pairwise(by_c)) <= 1
    assert rig.route() == "ACB"


def test_a_battery_that_clearly_recovers_skips_the_charger():
    rig = Rig(study())
    rig.simulator.set_battery("rover", 0.5)
    rig.to_step(2)
    assert rig.planned_route() == "ACB"
    rig.simulator.set_battery("rover", 0.9)
    assert (rig.finish().state, rig.route()) == (State.SUCCEEDED, "AB")


@pytest.mark.parametrize(
    ("reading", "problem"),
    [
        (lambda now: None, "no message yet"),
        (lambda now: math.nan, "NaN"),
        (lambda now: -0.01, "negative"),
        (lambda now: 0.9 if now < 0.5 else None, "no message for over 3 s"),
    ],
    ids=["none yet", "NaN", "negative", "stopping"],
)
def test_a_missing_reading_is_unknown_and_the_plan_takes_the_charger(reading, problem):
    rig = Rig(study())
    rig.battery = lambda _: reading(rig.now)
    end = rig.finish()
    assert (end.state, rig.route()) == (State.SUCCEEDED, "ACB")
    assert {rig.node("Enough", snapshot).status for snapshot in rig.history} == {Trit.UNKNOWN}
    (line,) = rig.log
    assert line.startswith("/site/rover/battery_state: ") and problem in line
    assert problem in end.diagnostics.problems["/site/rover/battery_state"]


@pytest.mark.parametrize(("level", "route"), [(0.9, "AB"), (0.5, "ACB")])
def test_a_driver_that_sends_0_to_100_works_with_one_warning(level, route):
    rig = Rig(study())
    rig.battery = lambda _: 100 * level
    end = rig.finish()
    assert (end.state, rig.route(), end.batteries["rover"]) == (State.SUCCEEDED, route, level)
    (line,) = rig.log
    assert "/site/rover/battery_state" in line and "0 to 100" in line


def test_a_second_threshold_replans_too():
    critical = {"selector": [{"battery_at_least": "30%"}, reach("C")]}
    rig = Rig(study(tree={"sequence": [CHARGED | {"name": "First"}, reach("A"), critical, reach("B")]}))
    rig.to_step(4)
    rig.simulator.set_battery("rover", 0.5)
    assert rig.wait(0.5).plans == 1
    rig.simulator.set_battery("rover", 0.2)
    rig.wait(0.5)
    assert rig.planned_route() == "ACB"
    assert rig.finish().state is State.SUCCEEDED


def door_is_open():
    check = py_trees.common.ComparisonExpression("door_open", True, operator.eq)
    return py_trees.behaviours.CheckBlackboardVariableValue("Open", check)


def test_a_blackboard_variable_replans_as_the_battery_does():
    door = py_trees.composites.Selector("Door", memory=True, children=[door_is_open(), Reach("C")])
    tree = py_trees.composites.Sequence("All", memory=True, children=[Reach("A"), door, Reach("B")])
    rig = Rig(study(tree=tree, signals={"door_open": True}))
    for value, route in ((1.0, "AB"), (0.0, "ACB"), (1.0, "AB"), (math.nan, "ACB")):
        rig.executive.on_signal("door_open", value, rig.now)
        rig.wait(0.5)
        assert rig.planned_route() == route
    assert (rig.finish().state, rig.route()) == (State.SUCCEEDED, "ACB")
    assert rig.log == ["/site/signals/door_open: the value is NaN or infinite"]


def test_a_mission_that_waits_for_a_signal_goes_on_when_it_comes():
    wait = {"formula": "eventually (door_open >= 1)"}
    rig = Rig(study(tree={"sequence": [wait, reach("A")]}, signals={"door_open": False}))
    assert rig.to_step(8).state is State.NO_PLAN
    assert rig.speed() == 0
    rig.executive.on_signal("door_open", 1, rig.now)
    assert rig.wait(0.5).state is State.EXECUTING
    assert (rig.finish().state, rig.route()) == (State.SUCCEEDED, "A")


@pytest.mark.parametrize(("memory", "route"), [(True, "AB"), (False, "ACB")])
def test_a_door_that_shuts_after_its_check_counts_only_without_memory(memory, route):
    door = {"selector": [{"formula": "door_open", "name": "Open"}, reach("C")]}
    tree = {"sequence": [reach("A"), door, reach("B")], "memory": memory}
    rig = Rig(study(tree=tree, signals={"door_open": True}))
    rig.until(lambda _: rig.node("Open").status is Trit.TRUE)
    rig.executive.on_signal("door_open", 0, rig.now)
    assert (rig.finish().state, rig.route()) == (State.SUCCEEDED, route)


def test_a_signal_that_stops_coming_is_unknown_once_it_has_a_timeout():
    door = {"selector": [{"formula": "door_open"}, reach("C")]}
    mission = study(
        tree={"sequence": [reach("A"), door, reach("B")]}, signals={"door_open": {"topic": "door/open"}}
    )
    rig = Rig(mission, signal_timeout=2.0)
    rig.executive.on_signal("door_open", 1, rig.now)
    rig.wait(1.9)
    assert rig.planned_route() == "AB"
    rig.wait(0.6)
    assert rig.planned_route() == "ACB"
    assert rig.log == ["/site/door/open: no message for over 2 s"]


@pytest.mark.parametrize(("distance", "goal"), [(2.98, "Far"), (2.0, "Near")])
def test_a_new_route_must_be_clearly_cheaper(distance, goal):
    regions = {"Far": {"x": [3, 4], "y": [-1, 1]}, "Near": {"x": [-9, -distance], "y": [-1, 1]}}
    tree = {"selector": [reach("Far"), {"sequence": [{"formula": "door_open"}, reach("Near")]}]}
    rig = Rig(study(regions=regions, avoid=[], tree=tree, steps=100, signals={"door_open": False}))
    rig.executive.on_signal("door_open", 0, rig.now)
    rig.until(lambda snapshot: snapshot.plans)
    rig.executive.on_signal("door_open", 1, rig.now)
    assert rig.wait(1).diagnostics.solves >= 2
    assert rig.node(goal).planned_status is Trit.TRUE
