"""Live runs with the keys of a site. Collisions are judged on the true motion, by shapely."""

from dataclasses import replace

import numpy as np
import pytest
from drawn_sites import go, site
from live_rig import Rig, least_room

from benchmarks.rehearsal import InlineWorker
from tbt_planner import Trit, load_mission, make_mission
from tbt_planner.errors import InputError
from tbt_planner.execution.dispatcher import Dispatcher
from tbt_planner.execution.snapshot import State
from tbt_planner.execution.trajectory import Motion, Trajectory
from tbt_planner.mission import parse_mission
from tbt_planner.resources import shipped

HALL = """
    ..............
    .a..........A.
    ......##......
    ......##......
    .B..........b.
    ......C.......
"""
CROSSING = {"parallel": [go("a", "A", "B", hold="1s"), go("b", "B", "A", hold="1s")]}
NOISE = {"position_noise": 0.02, "velocity_noise": 0.02, "delay": 0.1, "push_rate": 0.3}


def live(mission, **options):
    """The first plan is not improved for long, which keeps the tests quick."""
    return Rig(mission, worker=InlineWorker(0.1), **{"time_limit": 1.0} | options)


def succeeds(rig):
    end = rig.finish()
    assert end.state is State.SUCCEEDED, end.reason
    assert least_room(rig) > 0
    return end


def test_the_shipped_site_succeeds_on_one_plan_with_its_margin_and_no_horizon():
    rig = live(load_mission(shipped("config/site.yaml")))
    end = succeeds(rig)
    assert (end.plans, end.diagnostics.solves, end.reason) == (1, 1, "")
    assert {snapshot.horizon for snapshot in rig.history} == {-1}
    assert least_room(rig) > 0.04
    for _, _, sent in rig.sent:
        assert np.linalg.norm(sent.velocities, axis=1).max() <= 0.9 * 0.8 + 1e-6
        assert np.linalg.norm(sent.accelerations, axis=1).max() <= 0.8 * 0.6 + 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_noise_delay_and_small_pushes(seed):
    succeeds(live(site(HALL, CROSSING), simulator=NOISE | {"seed": seed}))


def test_a_pushed_robot_gets_a_new_plan():
    rig = live(site(HALL, CROSSING))
    rig.to_step(5)
    rig.simulator.push("a", offset=(0, 0.3))
    assert succeeds(rig).plans > 1


def test_a_slow_robot_is_waited_for():
    rig = live(site(HALL, CROSSING))
    command = rig.simulator.command

    def held_back(robot, velocity):
        scale = min(0.25 / (np.hypot(*velocity[:2]) + 1e-9), 1) if robot == "a" else 1
        command(robot, scale * np.array(velocity))

    rig.simulator.command = held_back
    assert succeeds(rig).plans > 1


def test_a_falling_battery_sends_the_robot_to_charge():
    charged = {"selector": [{"battery_at_least": "50%"}, {"reach": "C", "name": "Charge"}]}
    tree = {"robot": "a", "sequence": [{"reach": "A"}, charged, {"reach": "B"}]}
    rig = live(site(HALL, tree, robots={"a": {"battery": 0.9}}))
    rig.to_step(5)
    assert rig.node("Charge").planned_status is not Trit.TRUE
    rig.simulator.set_battery("a", 0.2)
    succeeds(rig)
    assert rig.node("Charge").status is Trit.TRUE


def test_any_robot_takes_the_whole_subtree():
    tree = {"robot": "any", "sequence": [{"reach": "A", "stop": True}, {"reach": "C", "stop": True}]}
    rig = live(site(HALL, tree))
    rig.to_step(8)
    rig.executive.replan()
    assert [node.robot for node in succeeds(rig).nodes if node.robot] == ["b"]


def test_a_restart_repeats_no_finished_task(tmp_path):
    tree = {"robot": "a", "sequence": [{"reach": "A", "name": "A"}, {"reach": "B", "stop": True}]}
    rig = live(site(HALL, tree), progress_file=str(tmp_path / "progress.json"), run_id="shift")
    rig.to_step(rig.node("A", rig.until(lambda s: s.nodes and rig.node("A", s).end)).end + 6)
    ended, rig.executive = rig.node("A").end, None
    rig.wait(3)
    assert rig.speed("a") < 0.01
    rig.executive = rig.new_executive()
    rig.executive.start(rig.mission, rig.now, resume=True)
    assert succeeds(rig).horizon == -1
    assert rig.node("A").end == ended and not rig.log


def test_a_robot_that_starts_inside_the_tracking_margin_is_led_out():
    rig = live(site("a......A\n........", go("a", "A"), robots={"a": {"position": [0.3, 0.975]}}))
    rig.to_step(3)
    since = len(rig.path["a"])
    succeeds(rig)
    assert least_room(rig) < 0.006 and least_room(rig, since) > 0.04


def test_a_robot_in_an_obstacles_own_margin_is_led_out_and_ends_uncertified():
    post = {"post": {"x": [0.7, 1.1], "y": [3.0, 3.3], "margin": 0.15}}
    rig = live(site(HALL, go("a", "A"), regions=post, avoid=["post"]))
    end = rig.finish()
    assert (end.state, end.nodes[1].status) == (State.UNCERTIFIED, Trit.TRUE)
    assert "the margin of post" in end.reason


def test_a_passage_too_narrow_for_the_margin_is_taken_with_less():
    rig = live(site("...#...\na.....A\n...#...", go("a", "A"), radius=0.26))
    assert "less than the whole tracking margin" in rig.to_step(1).reason
    succeeds(rig)


def test_a_goal_behind_a_wall_is_proved_to_have_no_plan():
    rig = live(site("a.#.A", go("a", "A")))
    assert "no plan exists from here: " in rig.until(lambda s: s.state is State.NO_PLAN).reason
    rig.wait(5)
    assert rig.snapshot.state is State.NO_PLAN and rig.speed("a") == 0


def test_a_rule_with_no_end_lasts_until_the_rest_of_the_tree_has_succeeded():
    rig = live(site(HALL, {"parallel": [go("a", "A"), {"formula": "always(a.y >= 2)"}]}))
    rig.to_step(5)
    rig.executive.replan()
    end = succeeds(rig)
    assert end.plans == 2 and end.step < 45


@pytest.mark.parametrize("objective", ["time", "effort"])
def test_steps_are_the_horizon_and_grow_if_they_must(objective):
    rig = live(site(HALL, go("a", "A"), objective=objective, steps=24))
    end = succeeds(rig)
    assert f"the horizon grew from 24 to {end.horizon} steps" in end.reason


def test_least_time_needs_no_map():
    settings = {"time_step": 0.5, "objective": "time", "limits": {"accel": 1.0}, "tree": {"reach": "A"}}
    settings |= {"robots": {"rover": {"position": [0, 0]}}, "regions": {"A": {"x": [3, 4], "y": [0, 1]}}}
    end = live(make_mission(settings)).finish()
    assert end.state is State.SUCCEEDED and end.step < 16


def test_a_point_robot_keeps_its_whole_margin_round_a_polygon():
    regions = {"A": {"x": [3, 4], "y": [0, 1]}, "wall": {"x": [1, 2], "y": [-1, 1.5]}}
    settings = {"time_step": 0.5, "objective": "time", "limits": {"accel": 1.0}, "tree": {"reach": "A"}}
    settings |= {"robots": {"rover": {"position": [0, 0]}}, "regions": regions, "avoid": ["wall"]}
    rig = live(make_mission(settings), time_limit=5.0)
    assert rig.to_step(1).reason == ""
    succeeds(rig)
    assert least_room(rig) > 0.04


def test_a_cancelled_fleet_brakes_within_its_l2_limit():
    rig = live(site("a.....\n......\n......\n......\n.....A", go("a", "A")))
    rig.to_step(5)
    rig.executive.cancel(rig.now)
    stop = rig.wait(0.1).trajectories["a"]
    assert 0.45 < np.linalg.norm(stop.accelerations, axis=1).max() <= 0.5 + 1e-6


def test_a_stray_robot_stops_beside_its_path_if_straight_ahead_is_a_wall():
    world = site("a..\n...\n..A", go("a", "A")).world
    world = replace(world, robots=(replace(world.robots[0], accel=0.25),))
    turn = Trajectory([0, 4], [(1.2, 0.6), (1.2, 2.2)], [(0.3, 0.4), (-0.3, 0.4)], [(-0.15, 0), (0, 0)])
    dispatcher = Dispatcher(0.1)
    dispatcher.take_over(world)
    dispatcher.follow({"a": turn})
    dispatcher.hold(0.0, {"a": Motion(np.array([1.2, 0.75]), np.array([0.5, 0.0]))})
    assert not dispatcher.danger and dispatcher.paths["a"].positions[:, 0].max() < 1.8 - 0.22
    dispatcher.hold(0.0, {"a": Motion(np.array([1.55, 1.5]), np.array([0.5, 0.0]))})
    assert "no clear stop was found: in the forecast, a touched a blocked cell" in dispatcher.danger


def test_a_mission_that_arrives_as_text_names_no_map():
    text = shipped("config/site.yaml").read_text().replace("maps/", f"{shipped('config')}/maps/")
    with pytest.raises(InputError, match="file"):
        parse_mission(text)


def test_a_stop_is_planned_one_step_longer_than_it_must_last():
    rig = live(site("a...A..B", go("a", "A", "B", hold="1s")))
    speeds = np.abs(rig.to_step(0).trajectories["a"].velocities[1:-1]).max(axis=1)
    assert np.count_nonzero(speeds == 0) == 1 + 2 + 1
    succeeds(rig)


def test_a_deadline_after_a_stop_is_met_and_an_impossible_one_makes_way():
    hurry = {"selector": [{"reach": "B", "within": "2s", "name": "B"}, {"reach": "A", "name": "Back"}]}
    steps = [{"reach": "A", "stop": True}, {"reach": "C", "within": "15s"}, hurry]
    rig = live(site(HALL, {"robot": "a", "sequence": steps}))
    succeeds(rig)
    assert (rig.node("B").status, rig.node("Back").status) == (Trit.FALSE, Trit.TRUE)
