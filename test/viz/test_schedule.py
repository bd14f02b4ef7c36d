"""What a schedule says of a plan, and how the terminal shows it."""

import io

import numpy as np
import pytest
from drawn_plans import box, crowd, plan_of

from tbt_planner.viz.schedule import Visit, schedule_of
from tbt_planner.viz.schedule_text import schedule_text

HOP = [1, -1]
"""Accelerations that move a robot by 1 m, from rest to rest."""


def along_x(tree, *accels, names=("r1", "r2")):
    robots = {name: {"position": [0, 0.1 * i]} for i, name in enumerate(names[: len(accels)])}
    settings = {"robots": robots, "regions": {"A": box(1, 0), "B": box(2, 0)}, "tree": tree}
    return schedule_of(plan_of(settings, np.stack([accels, np.zeros_like(accels)], axis=2)))


def errand(name="r1"):
    tree = {"sequence": [{"reach": "A", "stop": True, "hold": 2}, {"reach": "B", "stop": True}]}
    return along_x(tree, [0, *HOP, 0, 0, 0, *HOP, 0, 0], names=[name])


def test_a_row_tells_waiting_driving_and_the_stay_at_a_goal_apart():
    (row,) = errand()
    assert "".join(" .-#"[activity] for activity in row.activities) == ".--##.--  "
    assert (row.visits, row.finish) == ([Visit(3, 5, "A"), Visit(8, 8, "B")], 8)


@pytest.mark.parametrize(
    "tree",
    [
        {"reach": "A", "robot": "any"},
        {"sequence": [{"reach": "A"}], "robot": "any"},
        {"formula": "eventually (inside(A, r1) or inside(A, r2))"},
    ],
)
def test_a_goal_for_any_robot_goes_to_the_one_that_took_it(tree):
    idle, busy = along_x(tree, [0, 0], HOP)
    assert (idle.visits, idle.finish, busy.visits) == ([], 0, [Visit(2, 2, "A")])


def test_every_round_of_a_repeat_is_listed():
    tree = {"repeat": {"sequence": [{"reach": "A"}, {"reach": "B"}]}, "times": 2}
    (row,) = along_x(tree, [*HOP, *HOP, -1, 1, *HOP])
    assert [(visit.region, visit.arrival) for visit in row.visits] == [("A", 2), ("B", 4), ("A", 6), ("B", 8)]


def test_a_formula_has_an_arrival_for_each_region_that_it_waits_for():
    tree = {"formula": "((not inside(B)) until inside(A)) and eventually always[0,1] inside(B)"}
    (row,) = along_x(tree, [*HOP, *HOP, 0])
    assert row.visits == [Visit(2, 2, "A"), Visit(4, 5, "B")]


def test_the_terminal_has_a_bar_the_finish_and_the_arrivals(monkeypatch):
    monkeypatch.setenv("COLUMNS", "66")
    assert schedule_text(errand(), 1).split("\n") == [
        "robot  0 s             10 s  finish  arrivals",
        "r1     ··────████··────█        8 s  A at 3 s, B at 8 s",
        "       ─ driving  · waiting  █ at a goal",
    ]
    assert schedule_text(errand(), 1, io.TextIOWrapper(io.BytesIO(), "ascii")).isascii()
    monkeypatch.setenv("COLUMNS", "55")
    assert "A at 3 s, +1 more" in schedule_text(errand(), 1)


def test_a_large_fleet_has_a_line_for_each_robot_that_fits_the_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    lines = schedule_text(schedule_of(crowd(100)), 1).split("\n")
    assert len(lines) == 102 and max(map(len, lines)) < 80


def test_a_name_steers_no_terminal_and_keeps_its_letters():
    (row,) = errand()
    odd = type(row)("a·\x1b[2J", 8, [Visit(3, 5, "\x1b]0;x")], row.activities)
    text = schedule_text([odd], 1, io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert "\x1b" not in text and r"a·\x1b[2J" in text


def test_a_plan_of_no_steps_has_a_schedule():
    settings = {"robots": {"r": {"position": [0, 0]}}, "regions": {"A": box(0, 0)}, "tree": {"reach": "A"}}
    assert "A at 0 s" in schedule_text(schedule_of(plan_of(settings, np.zeros((1, 0, 2)))), 1)
