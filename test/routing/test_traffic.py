"""Robots that are in each other's way."""

import numpy as np
import pytest
from drawn_sites import ends, go, inside, planned, site


def swap(drawing, **more):
    return site(drawing, {"parallel": [go("a", "A"), go("b", "B")]}, **more)


@pytest.mark.parametrize(
    "bay", ["###.###########", "#######.#######", "###########.###"], ids=["near a", "halfway", "near b"]
)
def test_two_robots_pass_in_a_lane_by_its_one_bay(bay):
    plan = planned(swap(f"{bay}\nBa...........bA\n###############"))
    assert max(motion.position[:, 1].max() for motion in plan.robots.values()) > 1.1


def test_a_robot_backs_out_of_a_lane_to_let_another_out():
    drawing = """
        ....##########
        ....##########
        .B....a....b.A
        ....##########
    """
    plan = planned(swap(drawing))
    assert plan.robots["a"].position[:, 0].min() < 2.4


def test_two_robots_in_a_dead_end_change_their_order():
    drawing = """
        ....########
        ......aB.b.A
        ....########
    """
    planned(swap(drawing))


def test_idle_robots_make_way_out_of_a_lane():
    drawing = """
        ...#########...
        .a...b.c.d....A
        ...#########...
    """
    plan = planned(site(drawing, go("a", "A")))
    assert plan.cost <= 19  # as if alone


def test_an_idle_robot_deep_in_a_dead_end_is_let_out_first():
    drawing = """
        ....########
        ......a..b.A
        ....########
    """
    planned(site(drawing, go("a", "A")))


def test_an_idle_robot_that_is_in_nobodys_way_stands_still():
    plan = planned(site("a.....A\n.......\n...b...", go("a", "A")))
    assert not plan.robots["b"].accel.any()


def test_robots_queue_and_take_turns_at_one_goal():
    drawing = """
        a.b....##
        c.d....##
        e.......A
        .......##
    """
    plan = planned(site(drawing, {"parallel": [go(robot, "A", hold="3s") for robot in "abcde"]}))
    assert np.diff(sorted(ends(plan))).min() > 6


def test_two_crowds_pass_one_door():
    drawing = """
        a.F..#..A.f
        b.G..#..B.g
        c.H.....C.h
        d.I..#..D.i
        e.J..#..E.j
    """
    planned(site(drawing, {"parallel": [go(robot, robot.upper()) for robot in "abcdefghij"]}))


def test_robots_that_start_touching_each_other_and_a_wall_get_away():
    robots = {"a": {"position": [0.22, 0.22]}, "b": {"position": [0.66, 0.22]}}
    planned(swap("B...A\n.....\nab...", robots=robots))


def test_robots_that_start_at_speed_towards_each_other_swerve():
    robots = {"a": {"velocity": [0.5, 0]}, "b": {"velocity": [-0.5, 0]}}
    planned(swap(".........\nB..a.b..A\n.........", robots=robots))


def test_a_large_robot_goes_round_the_door_that_a_small_one_takes():
    drawing = """
        ...........
        ...........
        .....#.....
        .b...#...B.
        .a.......A.
        .....#.....
    """
    plan = planned(swap(drawing, robots={"b": {"radius": 0.35}}))
    assert plan.robots["a"].position[:, 1].max() < 1.2 < 2.7 < plan.robots["b"].position[:, 1].max()


@pytest.mark.parametrize("norm", ["l1", "linf"])
def test_separation_holds_beside_the_sizes(norm):
    planned(swap(".......\n.......\nBa...bA\n.......", separation={"distance": 0.9, "norm": norm}))


def test_a_door_a_few_centimetres_wider_than_the_robot_is_taken():
    drawing = """
        a..#...
        .......
        ...#..A
    """
    assert inside(planned(site(drawing, go("a", "A"), radius=0.285)), "A", "a")[-1]
