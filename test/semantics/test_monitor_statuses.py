import json
from dataclasses import replace

import pytest
from monitored import on_a_line, samples, spans, watch

from tbt_planner.errors import InputError
from tbt_planner.logic.k3 import Trit
from tbt_planner.semantics.monitor import Monitor

A, B, C, D = ({"reach": name} for name in "ABCD")
CHARGED = {"battery_at_least": 0.8}
IDLE = ("R", None, None)


def paper(**options):
    return {"sequence": [A, {"selector": [CHARGED, C]}, B], **options}


def active(monitor):
    return [node.name for node in monitor.nodes() if node.active and node.kind == "reach"]


def test_a_child_starts_the_step_after_its_sibling_has_succeeded():
    monitor = watch(paper(), ".A..B")
    assert spans(monitor) == [("S", 0, 4), ("S", 0, 1), ("S", 2, 2), ("S", 2, 2), IDLE, ("S", 3, 4)]
    assert monitor.reason is None


def test_a_low_battery_needs_the_charger_before_b_counts():
    assert active(watch(paper(), ".A.B.", "l")) == ["Reach C"]
    assert spans(watch(paper(), ".A.B.C.B", "l"))[2:] == [("S", 2, 5), ("F", 2, 2), ("S", 3, 5), ("S", 6, 7)]


def test_with_no_reading_the_condition_waits_and_the_charger_can_win():
    assert active(watch(paper(), ".A..", "?")) == ["Reach C"]
    assert spans(watch(paper(), ".A..C", "?"))[2:5] == [("S", 2, 4), ("R", 2, 4), ("S", 3, 4)]
    assert spans(watch(paper(), ".A...", "????h"))[2:5] == [("S", 2, 4), ("S", 2, 4), ("R", 3, 4)]


def test_a_first_condition_waits_for_a_late_reading():
    assert watch({"sequence": [CHARGED, A]}, "...A", "??h").status is Trit.TRUE


def test_a_later_child_of_a_selector_can_win_while_the_first_still_runs():
    assert spans(watch({"selector": [A, B]}, "..B")) == [("S", 0, 2), ("R", 0, 2), ("S", 1, 2)]


def test_a_fallback_gets_its_whole_time_from_the_failure_before_it():
    tree = {"selector": [{**A, "within": 3}, {**B, "within": 4}]}
    assert spans(watch(tree, "........B")) == [("S", 0, 8), ("F", 0, 3), ("S", 4, 8)]
    assert spans(watch(tree, ".........")) == [("F", 0, 8), ("F", 0, 3), ("F", 4, 8)]


def test_a_fallback_keeps_what_it_did_before_its_turn():
    tree = {"selector": [{**A, "within": 3}, {"sequence": [B, C]}]}
    assert active(watch(tree, ".B...")) == ["Reach C"]
    assert watch(tree, ".B...C").status is Trit.TRUE


def test_a_deadline_behind_an_unknown_condition_does_not_stretch():
    tree = {"selector": [CHARGED, {**C, "within": 2}, {**D, "within": 2}]}
    assert spans(watch(tree, ".......C", "?")) == [("R", 0, None), ("R", 0, None), ("F", 1, 3), ("F", 4, 6)]


def test_a_within_that_runs_out_in_the_margin_ends_unknown_and_hands_over():
    tree = {"selector": [{**A, "within": 2}, {**B, "within": 2}]}
    assert spans(watch(tree, "..a..B")) == [("S", 0, 5), ("R", 0, 2), ("S", 3, 5)]
    monitor = watch(tree, "..a...")
    assert monitor.tree_ended and monitor.status is Trit.UNKNOWN
    assert "undecided" in monitor.reason


def test_an_ordered_selector_does_not_settle_for_a_child_on_the_way():
    monitor = watch({"selector": [D, B], "choose": "first"}, ".B.")
    assert monitor.status is Trit.UNKNOWN
    assert [(attempt.id, attempt.optional) for attempt in monitor.attempts()] == [(1, True)]
    monitor.give_up(1)
    for sample in samples(".B"):
        monitor.update(sample)
    assert spans(monitor) == [("S", 0, 4), ("F", 0, 3), ("S", 4, 4)]


def test_a_node_that_is_given_up_fails_before_its_deadline():
    monitor = watch({"sequence": [A, {**B, "within": 20}]}, ".A.")
    assert [attempt.id for attempt in monitor.attempts()] == [2]
    monitor.give_up(2)
    monitor.update(next(samples(".")))
    assert spans(monitor) == [("F", 0, 3), ("S", 0, 1), ("F", 2, 3)]
    assert "'Reach B' was given up at step 3" in monitor.reason


def test_with_memory_a_passed_condition_stays_passed():
    assert watch(paper(), ".A...B", "hhhhl").status is Trit.TRUE


def test_without_memory_the_condition_opens_again_and_a_stays_finished():
    monitor = watch(paper(memory=False), ".A...B", "hhhhl")
    assert spans(monitor)[:5] == [("R", 0, None), ("S", 0, 1), ("R", 4, None), ("F", 4, 4), ("R", 5, None)]
    assert active(monitor) == ["Reach C"]
    assert watch(paper(memory=False), ".A...BC.B", "hhhhl").status is Trit.TRUE


def test_actions_behind_a_reopened_condition_stay_finished():
    tree = {"sequence": [{"selector": [CHARGED, C]}, {"sequence": [A, B]}], "memory": False}
    assert watch(tree, ".A..CB", "hhl").status is Trit.TRUE


def test_a_within_runs_on_during_a_detour():
    tree = {"sequence": [{"selector": [CHARGED, C]}, {**B, "within": 5}], "memory": False}
    assert watch(tree, "....C.B", "hhl").status is Trit.TRUE
    assert spans(watch(tree, "....C..B", "hhl"))[-1] == ("F", 1, 6)
    assert spans(watch(tree, ".......C", "hhl"))[0] == ("F", 0, 6)


def test_a_one_shot_does_not_open_again():
    assert watch({"sequence": [{"one_shot": CHARGED}, B], "memory": False}, "...B", "hl").status is Trit.TRUE


def test_a_selector_without_memory_notices_a_condition_that_comes_back():
    assert watch({"selector": [CHARGED, C], "memory": False}, "....", "lllh").status is Trit.TRUE
    assert watch({"selector": [CHARGED, C]}, "....", "lllh").status is Trit.UNKNOWN


def test_a_window_with_no_end_closes_at_the_horizon_and_grows_with_it():
    assert spans(watch(A, "....", steps=3)) == [("F", 0, 3)]
    monitor = watch(A, "...", steps=3)
    monitor.horizon = 5
    for sample in samples("..A"):
        monitor.update(sample)
    assert spans(monitor) == [("S", 0, 5)]


def test_the_horizons_end_is_no_failure_that_a_parent_can_act_on():
    assert watch({"force_success": A}, "....", steps=3).status is Trit.UNKNOWN
    assert watch({"inverter": A}, "....", steps=3).status is Trit.TRUE
    mission = on_a_line({"parallel": [A, B], "success": "one"}, steps=3)
    monitor = Monitor(replace(mission, tree=replace(mission.tree, strict=True)))
    for sample in samples("...A"):
        monitor.update(sample)
    assert monitor.status is Trit.TRUE


@pytest.mark.parametrize(
    ("tree", "path", "root"),
    [
        ({"after": 3, "timeout": {"sequence": [A, B]}}, ".A.B", ("S", 0, 3)),
        ({"after": 3, "timeout": {"sequence": [A, B]}}, ".A..B", ("F", 0, 3)),
        ({"times": 2, "repeat": {"sequence": [A, B]}}, "ABBAB", ("S", 0, 4)),
        ({"inverter": {**A, "within": 2}}, "...", ("S", 0, 2)),
        ({"force_success": {**A, "within": 2}}, "...", ("S", 0, 2)),
        ({"while": "x <= 2.5", "guard": B}, ".CB", ("F", 0, 1)),
        ({"while": "x <= 2.5", "guard": B}, ".BC", ("S", 0, 1)),
        ({"parallel": [A, B, C], "success": 2}, "C..A", ("S", 0, 3)),
        ({"parallel": [{**A, "within": 1}, B]}, "B..", ("F", 0, 1)),
        ({**A, "hold": 2}, "AAaAAA", ("S", 0, 5)),
        ({"wait": 3}, ".....", ("S", 0, 3)),
    ],
)
def test_each_kind_of_node_ends_at_the_right_step(tree, path, root):
    assert spans(watch(tree, path))[0] == root


@pytest.mark.parametrize("damage", [{"run": {}}, {"step": "x"}, {"nodes": []}, {"position": [1, 2, 3]}])
def test_damaged_progress_is_refused(damage):
    saved = json.loads(json.dumps(watch(paper(), ".A.").save()))
    with pytest.raises(InputError, match="damaged"):
        Monitor.restore(on_a_line(paper()), saved | damage)


def test_conditions_on_the_motion_that_won_a_selector_do_not_open_it_again():
    there = {"parallel": [{"formula": "inside(A)"}, {"formula": "x >= 0"}]}
    tree = {"sequence": [{"selector": [there, C], "memory": False}, B], "memory": False}
    assert spans(watch(tree, "..AB"))[:2] == [("S", 0, 3), ("S", 0, 2)]
