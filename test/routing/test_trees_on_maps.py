"""Each kind of tree, planned on a map."""

import numpy as np
import pytest
from drawn_sites import ends, go, inside, planned, site
from py_trees import composites, decorators
from py_trees.common import ParallelPolicy

from tbt_planner import Reach, Satisfy, Status, plan_mission

HALL = """
    a....#......B
    .....#.......
    .A...#..ZZ...
    .....#..ZZ..C
    ........ZZ...
    K...........b
"""


def reach(goal, robot="a", **options):
    return {"reach": goal, "robot": robot, **options}


def hall(tree, **more):
    return planned(site(HALL, tree, **more))


def speeds(plan, robot="a"):
    return np.linalg.norm(plan.robots[robot].velocity, axis=1)


def test_a_selector_takes_the_goal_that_is_nearer_round_the_wall():
    plan = planned(site("B#a...\n.#...A\n......", {"selector": [reach("B"), reach("A")]}))
    assert ends(plan)[0] is None


def test_an_ordered_selector_takes_its_first_child_that_can_succeed():
    children = [reach("C", within="2s"), reach("B"), reach("A")]
    assert inside(hall({"selector": children, "choose": "first"}), "B", "a").any()


@pytest.mark.parametrize(("battery", "charges"), [(0.9, False), (0.5, True)])
def test_a_low_battery_sends_the_robot_by_the_charger(battery, charges):
    charged = {"selector": [{"battery_at_least": 0.8, "robot": "a"}, reach("K", stop=True)]}
    plan = hall({"sequence": [reach("A"), charged, reach("C")]}, robots={"a": {"battery": battery}})
    assert (ends(plan)[1] is not None) == charges


def test_any_gives_each_goal_to_the_robot_near_it():
    plan = hall({"parallel": [reach(goal, "any") for goal in "ABCK"]})
    assert [inside(plan, goal, "a").any() for goal in "ABCK"] == [True, False, False, True]


def test_any_on_a_sequence_gives_all_of_it_to_one_robot():
    plan = hall({"sequence": [{"reach": "C"}, {"reach": "A"}], "robot": "any"})
    assert inside(plan, "C", "b").any() and inside(plan, "A", "b").any()


def test_any_on_an_ordered_selector_goes_to_the_robot_that_can_do_its_first_child():
    first = {"sequence": [{"battery_at_least": 0.8}, {"reach": "K"}]}
    tree = {"selector": [first, {"reach": "A"}], "choose": "first", "robot": "any"}
    assert inside(hall(tree, robots={"a": {"battery": 0.5}, "b": {"battery": 0.9}}), "K", "b").any()


def test_goals_in_any_order_are_taken_along_the_way():
    plan = planned(site("a.D.B.E.A.C", {"parallel": [reach(goal) for goal in "ABCDE"]}))
    assert np.argsort(ends(plan)).tolist() == [3, 1, 4, 0, 2]


def test_two_of_three_leaves_out_the_farthest():
    assert ends(hall({"parallel": [reach(goal) for goal in "BAK"], "success": 2}))[0] is None


def test_a_joint_goal_is_met_by_both_robots_at_one_step():
    plan = hall({"sequence": [{"reach": {"a": "B", "b": "C"}, "hold": 3}, reach("A", "b")]})
    assert (inside(plan, "B", "a") & inside(plan, "C", "b")).sum() >= 4


def test_robots_take_turns_in_one_sequence():
    turns = [reach("A"), reach("C", "b"), reach("K"), reach("B", "b"), reach("A")]
    assert np.diff(ends(hall({"sequence": turns}))).min() > 0


@pytest.mark.parametrize("stop", [False, True])
def test_a_robot_puts_off_its_goal_so_that_the_deadline_after_it_can_be_met(stop):
    plan = hall({"sequence": [reach("A", stop=stop), reach("K", "b", within=2)]})
    first, second = ends(plan)
    assert first > 20 and second - first <= 3


def test_the_robot_with_a_deadline_gets_the_lane_first():
    drawing = "...#####...\nBa.......bA\n...#####..."
    plan = planned(site(drawing, {"parallel": [go("a", "A"), go("b", "B", within="12.5s")]}))
    assert ends(plan)[1] <= 25 < ends(plan)[0]


def test_a_wait_and_a_repeat_take_their_steps():
    round_trip = {"sequence": [reach("A", stop=True), {"wait": "20s"}, reach("K")]}
    assert 85 < hall({"repeat": round_trip, "times": 2}).cost / 0.5 < 100


def test_a_timeout_that_cannot_be_met_leads_to_its_fallback():
    plan = hall({"selector": [{"timeout": reach("B"), "after": "3s"}, reach("K")], "choose": "first"})
    assert ends(plan)[0] is None and ends(plan)[1] is not None


def test_a_guard_keeps_the_robot_out_of_a_zone_until_its_child_has_ended():
    guarded = {"guard": reach("C"), "while": "not inside(Z)", "robot": "a"}
    plan = hall({"sequence": [guarded, reach("Z")]})
    assert not inside(plan, "Z", "a")[: ends(plan)[0] + 1].any()


def test_an_inverted_reach_keeps_the_robot_out_for_the_whole_plan():
    assert not inside(hall({"parallel": [reach("C"), {"inverter": reach("Z")}]}), "Z", "a").any()


def test_an_inverted_reach_with_a_hold_and_a_deadline_is_waited_out():
    plan = hall({"sequence": [{"inverter": reach("A", hold=2, within=8)}, reach("A")]})
    assert ends(plan)[-1] > 8


def test_a_py_trees_parallel_guards_an_action_with_a_condition():
    watch = decorators.SuccessIsRunning("Watch", Satisfy("not inside(Z, a)"))
    plan = hall(composites.Parallel("Guarded", ParallelPolicy.SuccessOnOne(), [watch, Reach("C", robot="a")]))
    assert not inside(plan, "Z", "a").any()


def test_a_door_stays_shut_until_the_key_is_fetched():
    drawing = """
        a...DD...A
        ....DD....
        .#########
        .........K
    """
    plan = planned(site(drawing, {"parallel": [reach("A"), {"formula": "not inside(D) until inside(K)"}]}))
    assert inside(plan, "K", "a").argmax() < inside(plan, "D", "a").argmax()


def test_a_robot_waits_at_a_door_until_another_has_reached_the_switch():
    drawing = """
        a..DD...A
        ...DD....
        #########
        b.......K
    """
    tree = {"parallel": [reach("A"), {"formula": "not inside(D, a) until inside(K, b)"}]}
    plan = planned(site(drawing, tree))
    assert inside(plan, "K", "b").argmax() <= inside(plan, "D", "a").argmax()


def test_a_robot_slows_down_in_a_zone_that_it_cannot_avoid():
    slow = "always (inside(Z) implies (-0.15 <= vx <= 0.15 and -0.15 <= vy <= 0.15))"
    plan = planned(site("a...ZZ...A\n....ZZ....", {"parallel": [reach("A"), {"formula": slow}]}))
    assert speeds(plan)[inside(plan, "Z", "a")].max() <= 0.15 * 2**0.5 < 0.45 < speeds(plan).max()


def test_a_patrol_comes_back_in_time():
    patrol = {"formula": "always[0,40] eventually[0,24] inside(A)", "robot": "a"}
    assert inside(hall({"parallel": [patrol, reach("K")]}), "A", "a").sum() >= 2


def test_a_follower_stays_near_its_leader():
    near = "always (-1.5 <= a.x - b.x <= 1.5 and -1.5 <= a.y - b.y <= 1.5)"
    plan = planned(site("b.a..#...\n.....#...\n........A", {"parallel": [reach("A"), {"formula": near}]}))
    assert plan.robots["b"].position[-1, 0] > 3


def test_a_goal_may_be_a_half_plane_or_a_concave_region():
    corner = {"polygon": [[4, 0.2], [6, 0.2], [6, 2], [5.5, 2], [5.5, 0.7], [4, 0.7]], "margin": 0.05}
    hall({"sequence": [reach("L"), {"formula": "eventually y >= 3", "robot": "a"}]}, regions={"L": corner})


def test_a_version_1_tree_is_planned_too():
    hall({"sequence": [reach("A"), {"selector": [reach("B"), reach("K")]}]}, version=1)


def test_least_effort_takes_its_time():
    quick = hall(go("a", "A", "C"))
    easy = hall(go("a", "A", "C"), objective="effort", steps=120)
    assert len(easy.controls) == 120 and ends(easy)[-1] > 110
    assert easy.cost < np.square(quick.controls).sum() / 5


def test_robots_need_not_stop_if_the_mission_says_so():
    steps = round(hall(reach("C")).cost / 0.5)
    assert speeds(hall(reach("C"), end_at_rest=False, steps=steps))[-1] > 0.2


def test_a_tree_that_is_done_at_the_start_takes_no_time():
    plan = hall({"battery_at_least": 0.5, "robot": "a"}, robots={"a": {"battery": 0.9}})
    assert (plan.status, plan.cost) == (Status.OPTIMAL, 0)


@pytest.mark.parametrize(
    ("tree", "more", "words"),
    [
        (reach("B", within="10s"), {}, "deadline"),
        (reach("B"), {"steps": 20}, "needs at least"),
        ({"battery_at_least": 0.5, "robot": "a"}, {"robots": {"a": {"battery": 0.1}}}, "signals"),
        (reach("C"), {"avoid": ["D"], "regions": {"D": {"x": [3, 3.6], "y": [0, 1.3]}}}, "a cannot get to C"),
    ],
)
def test_a_mission_with_no_plan_is_proved_to_have_none(tree, more, words):
    plan = plan_mission(site(HALL, tree, **more), explain_time=0)
    assert plan.status is Status.INFEASIBLE
    assert words in plan.reason


def test_a_mission_that_only_traffic_rules_out_is_not_called_infeasible():
    plan = plan_mission(site("Ba...bA", {"parallel": [go("a", "A"), go("b", "B")]}))
    assert plan.status is Status.TIMEOUT
    assert "no route was found" in plan.reason
