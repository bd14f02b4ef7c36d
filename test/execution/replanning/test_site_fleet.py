"""What the rest of a fleet on a site does while one robot is late, pushed, blocked, waiting or silent."""

import numpy as np
import pytest
from drawn_sites import go, site
from live_rig import Rig, least_room, reach, study

from benchmarks.rehearsal import InlineWorker
from tbt_planner import Trit
from tbt_planner.execution.snapshot import State

LANES = """
    a..........A.
    #############
    .............
    b..........B.
    .............
"""
BOTH = {"parallel": [go("a", "A"), go("b", "B")]}
IN_LANE_A = (4.2, 2.7)
PICK = {"actions": {"pick": {"type": "tbt_planner/action/Pick", "takes": "2s"}}}


def live(mission, **options):
    """The first plan is not improved for long, and the odometry is slow, which keeps the tests quick."""
    simulator = {"odometry_rate": 20.0} | options.pop("simulator", {})
    return Rig(mission, worker=InlineWorker(0.1), simulator=simulator, **{"time_limit": 2.0} | options)


def succeeds(rig):
    end = rig.finish()
    assert end.state is State.SUCCEEDED, end.reason
    assert least_room(rig) > 0


def destination(rig, robot):
    path = rig.snapshot.trajectories[robot]
    return path.end, *path.positions[-1]


def state_of(rig, robot):
    return next(own.state for own in rig.snapshot.fleet.robots if own.name == robot)


def silence(rig, robot):
    rig.odometry = lambda name, message: None if name == robot else message


@pytest.mark.parametrize("drive", ["holonomic", "differential"])
@pytest.mark.parametrize("offset", [0.15, 0.35])
def test_a_pushed_robot_is_planned_again_alone(drive, offset):
    rig = live(site(LANES, BOTH, robots={"b": {"drive": drive}}))
    rig.to_step(6)
    before = destination(rig, "a")
    rig.simulator.push("b", offset=(0, offset))
    assert rig.wait(3).plans > 1
    assert destination(rig, "a") == before
    succeeds(rig)


def test_an_idle_robot_that_is_nudged_towards_a_wall_moves_away_from_it():
    robots = {"b": {"drive": "differential", "position": [1.0, 0.34]}}
    rig = live(site(LANES, go("a", "A"), robots=robots))
    rig.to_step(2)
    rig.simulator.push("b", offset=(0, -0.09))
    rig.wait(7)
    assert rig.position("b")[1] > 0.22 + 0.07
    succeeds(rig)


def test_a_robot_that_cannot_keep_up_is_planned_at_its_own_speed():
    rig = live(site(LANES, BOTH))
    command = rig.simulator.command
    rig.simulator.command = lambda robot, v: command(robot, np.clip(v, -1, 0.2 if robot == "b" else 1))
    before = rig.to_step(0) and destination(rig, "a")
    plans = rig.wait(10).plans
    assert rig.wait(10).plans == plans and rig.speed("b") > 0.15
    assert destination(rig, "a")[1:] == before[1:]
    succeeds(rig)


def test_a_blocked_robot_waits_with_the_reason_while_the_other_finishes_and_then_goes_on():
    rig = live(site(LANES, BOTH))
    rig.to_step(4)
    before = destination(rig, "b")
    rig.pallets.drop("pallet", IN_LANE_A)
    waiting = rig.wait(6)
    assert (waiting.state, state_of(rig, "a"), rig.speed("a")) == (
        State.EXECUTING,
        "blocked",
        pytest.approx(0, abs=0.01),
    )
    assert "a waits: a live obstacle near (" in waiting.reason and rig.position("a")[0] < 3.8 - 0.22
    assert destination(rig, "b") == before
    assert rig.wait(15).state is State.EXECUTING
    rig.pallets.lift("pallet")
    assert rig.wait(2).reason == "" and rig.speed("a") > 0.1
    succeeds(rig)


def test_a_robot_that_is_blocked_from_the_start_holds_up_no_other():
    rig = live(site(LANES, BOTH))
    rig.pallets.drop("pallet", IN_LANE_A)
    assert rig.wait(4).state is State.EXECUTING and rig.snapshot.diagnostics.solves < 12
    assert (state_of(rig, "a"), state_of(rig, "b")) == ("blocked", "driving")
    rig.pallets.lift("pallet")
    succeeds(rig)


def test_a_robot_right_behind_one_that_brakes_for_a_pallet_brakes_too():
    rig = live(site("ba.........BA", BOTH))
    rig.to_step(10)
    assert rig.position("a")[0] - rig.position("b")[0] < 1.3 and rig.speed("b") > 0.3
    rig.pallets.drop("pallet", (rig.position("a")[0] + 1.2, 0.3))
    rig.wait(5)
    assert rig.speed("a") + rig.speed("b") < 0.02
    rig.pallets.lift("pallet")
    succeeds(rig)


@pytest.mark.parametrize("drive", ["holonomic", "differential"])
def test_a_robot_at_full_speed_stops_behind_one_whose_motors_fail(drive):
    fast = {
        "limits": {"accel": 0.6, "speed": 0.8, "norm": "l2"},
        "robots": {r: {"drive": drive} for r in "ab"},
    }
    rig = live(site("ba" + "." * 14 + "B.A", BOTH, **fast), simulator={"delay": 0.1, "accel_reserve": 5.0})
    rig.to_step(14)
    assert rig.position("a")[0] - rig.position("b")[0] < 2 and rig.speed("b") > 0.6
    command = rig.simulator.command
    rig.simulator.command = lambda robot, velocity: command(robot, (0, 0, 0) if robot == "a" else velocity)
    rig.wait(12)
    assert least_room(rig) > 0
    rig.simulator.command = command
    succeeds(rig)


def test_no_robot_starts_on_a_later_phase_while_one_is_blocked_in_the_present_one():
    lanes = LANES.replace("b.....", "b....C")
    rig = live(site(lanes, {"sequence": [{"parallel": [go("a", "A"), go("b", "C")]}, go("b", "B")]}))
    rig.to_step(2)
    rig.pallets.drop("pallet", IN_LANE_A)
    assert rig.wait(25).state is State.EXECUTING
    assert rig.route(rig.path["b"], "BC") == "C"
    rig.pallets.lift("pallet")
    succeeds(rig)


def test_a_blocked_child_of_an_ordered_selector_makes_way_for_the_next():
    tree = {
        "selector": [{"reach": "A", "name": "A"}, {"reach": "B", "name": "B"}],
        "choose": "first",
        "robot": "a",
    }
    rig = live(site("B...a.......A", tree))
    rig.to_step(1)
    rig.pallets.drop("pallet", (5.5, 0.3))
    succeeds(rig)
    assert (rig.node("A").status, rig.node("B").status) == (Trit.FALSE, Trit.TRUE)


def test_the_work_of_any_robot_goes_to_another_if_the_nearest_is_blocked():
    floor = "A.....a#\n.#######\n.......b"
    rig = live(site(floor, {"robot": "any", "sequence": [{"reach": "A", "stop": True}]}))
    rig.to_step(1)
    rig.pallets.drop("pallet", (2.0, 1.5))
    succeeds(rig)
    assert [node.robot for node in rig.snapshot.nodes if node.robot] == ["b"]


def test_by_default_a_silent_robot_stops_all():
    rig = live(site(LANES, BOTH))
    rig.to_step(6)
    silence(rig, "a")
    assert (rig.wait(3).state, rig.speed("b")) == (State.WAITING, pytest.approx(0, abs=0.01))
    silence(rig, None)
    succeeds(rig)


@pytest.mark.parametrize("hears_the_planner", [True, False])
def test_the_others_can_keep_clear_of_a_silent_robot_instead(hears_the_planner):
    hall = "\n".join(["." * 15] * 3 + ["a............Ab"] + ["B" + "." * 14] + ["." * 15] * 2)
    rig = live(site(hall, BOTH), silent_robot="keep_clear")
    rig.to_step(8)
    silence(rig, "a")
    deliver = rig.deliver_trajectory
    rig.deliver_trajectory = lambda robot, path: (hears_the_planner or robot != "a") and deliver(robot, path)
    silent = rig.wait(2)
    assert (silent.state, state_of(rig, "a")) == (
        State.EXECUTING,
        "silent",
    ) and "a is silent" in silent.reason
    rig.until(lambda _: rig.depth("B", rig.position("b")) > 0)
    assert rig.speed("a") < 0.01 and least_room(rig) > 0
    silence(rig, None)
    rig.deliver_trajectory = deliver
    succeeds(rig)


def test_a_robot_queues_behind_one_whose_action_overruns():
    pick = [{"reach": "A", "stop": True}, {"do": "pick"}]
    tree = {"parallel": [{"robot": robot, "sequence": pick} for robot in "ab"]}
    rig = live(site(".......\n.ba..A.\n.......", tree, **PICK), simulator={"action_overrun": 8.0})
    moved = []
    rig.run(
        120,
        lambda s: moved.extend(rig.speed(r) for r in "ab" if state_of(rig, r) == "acting") or s.state.final,
    )
    assert len(moved) > 20 * 2 * 4 and max(moved) < 0.1
    succeeds(rig)


def test_an_action_with_room_waits_until_the_robot_beside_it_has_been_sent_away():
    actions = {"dock": {"type": "tbt_planner/action/Pick", "takes": "2s", "room": 0.6}}
    rig = live(site("......\n.ab...\n......", {"do": "dock", "robot": "a"}, actions=actions))
    gaps = []
    rig.stand_ins.on_end = lambda *_: gaps.append(np.linalg.norm(rig.position("a") - rig.position("b")))
    succeeds(rig)
    assert gaps[0] > 0.6 + 2 * 0.22


def test_a_mission_in_the_papers_world_goes_round_a_live_obstacle_with_no_stop():
    rig = Rig(study(regions={"B": {"x": [8, 9], "y": [-0.5, 0.5]}}, avoid=[], tree=reach("B")))
    rig.to_step(4)
    rig.pallets.drop("pallet", (5, 0))
    since = len(rig.history)
    assert rig.finish().state is State.SUCCEEDED
    assert {snapshot.state for snapshot in rig.history[since:-1]} == {State.EXECUTING}
    assert not rig.pallets.standing["pallet"].holds(np.array(rig.path["rover"]) @ [1, 1j]).any()
