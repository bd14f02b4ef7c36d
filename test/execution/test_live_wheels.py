"""Live runs on two wheels, and robots that do not follow their commands."""

import math

import pytest
from drawn_sites import go, site
from live_rig import Rig

from benchmarks.rehearsal import InlineWorker
from tbt_planner.control.controller import Command
from tbt_planner.execution.snapshot import State
from tbt_planner.model.angles import wrapped

HALL = """
    ..........
    .a......A.
    ....##....
    .B......b.
"""
WHEELS = {"a": {"drive": "differential", "heading": "180deg"}}
NOISE = {"position_noise": 0.02, "velocity_noise": 0.02, "delay": 0.1, "push_rate": 0.3, "slip": 0.05}
NAMED = "does not follow its commands"


def live(tree, robots=WHEELS, **simulator):
    return Rig(site(HALL, tree, robots=robots), worker=InlineWorker(0.1), time_limit=1.0, simulator=simulator)


def test_a_mixed_fleet_under_noise_ends_facing_its_goals_and_nobody_is_named():
    rig = live({"parallel": [go("a", "A", hold="1s", facing="90deg"), go("b", "B", facing=-2)]}, **NOISE)
    assert rig.finish().state is State.SUCCEEDED
    for robot, facing in (("a", math.pi / 2), ("b", -2)):
        assert abs(wrapped(rig.simulator.motion(robot).heading - facing)) < 0.1
    assert not any(NAMED in snapshot.reason for snapshot in rig.history)


def test_a_robot_that_is_shoved_and_spun_is_planned_again_and_not_named():
    rig = live(go("a", "A", facing=0))
    rig.to_step(9)
    rig.simulator.push("a", offset=(-0.3, 0.2), turn=2.0)
    assert rig.finish().state is State.SUCCEEDED
    assert not any(NAMED in snapshot.reason for snapshot in rig.history)


@pytest.mark.parametrize(
    ("robots", "fault", "cause"),
    [
        (WHEELS, lambda _: Command(), "check its motors, its emergency stop"),
        ({}, lambda _: Command(), "it does not move; check its motors"),
        (WHEELS, lambda told: told._replace(turn=-told.turn), "it moves against them"),
    ],
)
def test_a_robot_that_does_not_follow_is_named_until_it_does(robots, fault, cause):
    rig = live(go("a", "A"), robots)
    tracker, command = rig.trackers["a"], rig.trackers["a"].command
    tracker.command = lambda now: fault(command(now))
    named = rig.until(lambda snapshot: cause in snapshot.reason, 10)
    assert f"a {NAMED}" in named.reason and f"b {NAMED}" not in named.reason
    assert named.fleet.robots[0].state == "blocked"
    tracker.command = command
    assert not rig.until(lambda snapshot: NAMED not in snapshot.reason, 10).state.final
    assert rig.finish().state is State.SUCCEEDED


def test_two_wheels_in_a_holonomic_mission_are_named_with_the_key_to_set():
    rig = live(go("a", "B"), {}, drive="differential")
    assert f"a {NAMED}" in rig.until(lambda snapshot: "'drive: differential'" in snapshot.reason, 10).reason
