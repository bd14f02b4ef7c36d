"""Starts and goals in the walls of the shipped site. Its lower left rack is [3, 7.7] × [4.2, 5.3]."""

import re
from dataclasses import replace

import numpy as np
import pytest

from tbt_planner import load_mission, make_mission
from tbt_planner.model.collision import first_breaches
from tbt_planner.model.grid import Grid, SiteMap
from tbt_planner.planning.placement import MOST, misplacements
from tbt_planner.resources import shipped

REGIONS = {
    "open": {"x": [5, 6], "y": [2, 3]},
    "rack": {"x": [5, 5.2], "y": [4.9, 5.1]},
    "tight": {"x": [5, 5.2], "y": [5.35, 5.5]},
    "across": {"x": [5, 5.2], "y": [4, 5.6]},
    "lane": {"x": [16.5, 17], "y": [7, 9]},
    "bay": {"x": [13, 13.2], "y": [1.8, 2]},
}


def mission_of(tree, robots=None, **keys):
    site = {"file": shipped("config/maps/site.yaml"), "keepout": shipped("config/maps/site_keepout.yaml")}
    settings = {
        "version": 2,
        "time_step": 1,
        "steps": 99,
        "limits": {"accel": 1},
        "regions": REGIONS,
        "map": site,
    }
    robots = robots or {"r": {"position": [2, 3], "radius": 0.25}}
    return make_mission(settings | {"robots": robots, "tree": tree} | keys)


def found(*arguments, **keys):
    mission = mission_of(*arguments, **keys)
    return misplacements(mission.world, mission.tree)


def advice(misplacement):
    return [
        float(n) for n in re.search(r"would do is \((.*), (.*)\), (.*) m away", misplacement.text).groups()
    ]


def test_the_shipped_site_is_in_order():
    mission = load_mission(shipped("config/site.yaml"))
    assert misplacements(mission.world, mission.tree) == []


@pytest.mark.parametrize(
    ("position", "radius", "cause", "away"),
    [
        ((5, 5), 0.25, "in a blocked cell of the map", 0.55),
        ((5, 5), 0, "in a blocked cell of the map", 0.3),
        ((5, 5.4), 0.25, "too near a blocked cell of the map", 0.15),
        ((13, 2), 0.25, "in the keep-out mask", 0.65),
        ((-40, 8), 0.25, "beyond the map's edge", 40.25),
    ],
)
def test_a_start_in_a_wall_is_named_with_the_nearest_place_that_does(position, radius, cause, away):
    mission = mission_of({"reach": "open"}, {"r": {"position": position, "radius": radius}})
    (start,) = misplacements(mission.world, mission.tree)
    assert start.fatal and f"starts at {position}, {cause}" in start.text
    *place, distance = advice(start)
    assert away <= distance <= away + 0.021
    assert not first_breaches(mission.world, np.array([[place]]), np.zeros((1, 1, 2)))


@pytest.mark.parametrize(("goal", "away"), [("rack", 0.45), ("tight", 0.05), ("bay", 0.65)])
def test_a_goal_with_no_room_is_proved_so(goal, away):
    (one,) = found(
        {"sequence": [{"reach": "open"}, {"timeout": {"reach": goal, "hold": 2, "stop": True}, "after": 50}]}
    )
    assert one.proved and one.fatal and f"the goal {goal} has no room for r (radius 0.25 m)" in one.text
    assert away <= advice(one)[2] <= away + 0.021


@pytest.mark.parametrize(
    ("goal", "radius", "fits"),
    [("across", 0.25, True), ("tight", 0.19, True), ("lane", 0.39, True), ("lane", 0.41, False)],
)
def test_one_point_with_room_is_enough(goal, radius, fits):
    assert [one.fatal for one in found({"reach": goal}, {"r": {"position": [2, 3], "radius": radius}})] == [
        True
    ] * (not fits)


def test_a_goal_that_the_tree_can_do_without_is_not_fatal():
    (one,) = found({"selector": [{"reach": "rack"}, {"reach": "open"}]})
    assert one.proved and not one.fatal
    assert [one.fatal for one in found({"selector": [{"reach": "rack"}, {"reach": "bay"}]})] == [True, True]
    assert not found({"inverter": {"reach": "rack"}})
    robots = {"large": {"position": [2, 3], "radius": 0.25}, "small": {"position": [2, 5], "radius": 0.1}}
    (one,) = found({"reach": "tight", "robot": "any"}, robots)
    assert "for large" in one.text and not one.fatal


def test_a_goal_that_ends_on_a_walls_very_edge_has_no_proof():
    wall = {"x": [5, 6], "y": [2, 3]}
    (one,) = found({"reach": "A"}, {"r": {}}, map=None, regions={"A": wall, "O": wall}, avoid="O")
    assert not one.proved and not one.fatal and "as it lies in O" in one.text


def test_the_hollow_of_a_shelf_is_not_offered():
    blocked = np.zeros((80, 80), bool)
    blocked[20:60, 20:60], blocked[23:57, 23:57] = True, False
    mission = mission_of({"wait": 1}, {"r": {"position": [2.25, 4], "radius": 0.25}})
    world = replace(mission.world, map=SiteMap(Grid(blocked, (0, 0), 0, 0.1)))
    assert advice(*misplacements(world, mission.tree))[0] == pytest.approx(1.74, abs=0.011)


def test_robots_that_start_on_each_other_are_named():
    robots = {"a": {"position": [2, 3], "radius": 0.25}, "b": {"position": [2.3, 3], "radius": 0.25}}
    robots["c"] = {"position": [2, 3.9]}
    texts = [one.text for one in found({"wait": 1}, robots, separation={"distance": 1})]
    assert [text[:25] for text in texts] == ["a and b start 0.3 m apart", "a and c start 0.9 m apart"]
    assert "their radii add up to 0.5 m" in found({"wait": 1}, robots)[0].text


def test_a_robot_that_fits_nowhere_is_told_so():
    (start,) = found({"wait": 1}, {"r": {"position": [2, 3], "radius": 9}})
    assert start.text.endswith("no place with room for it was found")


def test_a_fleet_in_the_wrong_frame_gets_a_short_answer():
    assert len(found({"wait": 1}, {f"r{i}": {"position": [100 + i, 0]} for i in range(50)})) == MOST


@pytest.mark.parametrize(
    ("velocity", "norm", "speed"),
    [
        ([0.9, -1.2], "l2", 1.5),
        ([0.9, -1.2], "linf", 1.2),
        ([0.9, 1], "linf", None),
        ([0.6, 0.8], "l2", None),
    ],
)
def test_a_start_above_the_speed_limit_is_named(velocity, norm, speed):
    robots = {"r": {"position": [2, 3], "velocity": velocity}}
    told = found({"reach": "open"}, robots, limits={"accel": 1, "speed": 1, "norm": norm})
    expected = [(f"r starts at {speed} m/s, over its limit of 1 m/s", True)] if speed else []
    assert [(each.text, each.fatal) for each in told] == expected
