import json
from pathlib import Path

import numpy as np
import pytest
from monitored import on_a_line, samples
from PIL import Image

from tbt_planner.cli import main
from tbt_planner.logic.k3 import Trit
from tbt_planner.mission import load_mission, plan_mission
from tbt_planner.recording import RecordedRun, check_run
from tbt_planner.viz.colours import robot_colour, status_colour
from tbt_planner.viz.timeline import timeline

CASES = Path(__file__).parents[1] / "cases"
A, B, C = ({"reach": name} for name in "ABC")
PAPER = {"sequence": [A, {"selector": [{"battery_at_least": 0.8}, C]}, B]}


def checked(tree, path, battery="", **more):
    run = list(samples(path, battery))
    return check_run(on_a_line(tree, **more), RecordedRun({n: np.array([s[n] for s in run]) for n in run[0]}))


def planned_csv(case, folder, steps=None):
    plan = plan_mission(load_mission(CASES / f"{case}.yaml"))
    dt = plan.mission.world.time_step
    rows = [
        f"{100 + step * dt},{name},{x},{y},{vx},{vy},{plan.trace[f'{name}.battery'][0]}"
        for name, motion in plan.robots.items()
        for step, (x, y, vx, vy) in enumerate(np.hstack([motion.position, motion.velocity]).tolist()[:steps])
    ]
    (folder / "run.csv").write_text("\n".join(["time,robot,x,y,vx,vy,battery", *rows]))
    return [str(CASES / f"{case}.yaml"), str(folder / "run.csv")]


def test_the_verdict_has_the_splits_and_each_nodes_robustness():
    verdict = checked(PAPER, ".A..C.B", "l")
    assert verdict.splits[:3] == [[1, 4], [], [2]]
    assert verdict.robustness == pytest.approx([0.3, 0.3, 0.3, -0.3, 0.3, 0.3])


def test_an_unfinished_run_names_the_node_and_how_far_it_fell_short():
    verdict = checked(PAPER, ".A..A")
    assert (verdict.status, verdict.reason) == (Trit.UNKNOWN, "the run ends before 'Reach B' has finished")
    assert verdict.robustness == pytest.approx([-0.7, 0.3, 0.1, 0.1, None, -0.7])


@pytest.mark.parametrize(
    ("tree", "path", "expected"),
    [
        ({"inverter": {**B, "within": 2}}, ".A.B", 0.5),
        ({"timeout": B, "after": 2}, ".A.B", -0.7),
        ({"guard": A, "while": "x <= 1.1"}, ".AB", 0.1),
        ({"parallel": [A, B, C], "success": 2}, ".Aa", -0.3),
        ({**A, "hold": 1}, ".aA", -0.1),
        ({"force_success": {**A, "within": 1}}, "..", None),
    ],
)
def test_robustness_follows_each_kind_of_node(tree, path, expected):
    assert checked(tree, path).robustness[0] == pytest.approx(expected)


def test_a_guards_robustness_is_its_least_room_and_it_runs_as_long_as_the_tree():
    assert checked(B, ".AB", avoid=["C"]).robustness[-1] == pytest.approx(0.5)
    assert [node.status for node in checked(B, ".A", avoid=["C"]).nodes] == [Trit.UNKNOWN] * 3


def test_a_run_longer_than_the_mission_grows_the_horizon_only_if_it_must():
    late = checked(A, "......A", steps=3)
    assert (late.status, late.notes) == (Trit.TRUE, ["The horizon grew from the mission's 3 steps to 6."])
    assert checked({"formula": "always(x <= 1.5)"}, "..A...C", steps=3).status is Trit.TRUE


@pytest.mark.parametrize("memory", [True, False])
def test_a_run_that_needs_a_late_hand_over_fails_with_a_note(memory):
    verdict = checked({"sequence": [A, {**B, "within": 1}], "memory": memory}, "A....B")
    assert verdict.status is Trit.FALSE
    assert "formula is True on this run, but only by starting a node later" in verdict.notes[0]


def test_a_condition_that_opened_again_is_not_blamed_on_a_late_hand_over():
    verdict = checked({**PAPER, "memory": False}, ".A...B", "hhhl")
    assert (verdict.status, verdict.notes) == (Trit.UNKNOWN, [])


def test_an_ordered_selector_may_have_been_planned_through_a_later_child():
    assert checked({"selector": [A, B], "choose": "first"}, "..B").status is Trit.TRUE


def test_the_timeline_has_a_bar_for_each_phase_of_a_node():
    bars = timeline(checked({**PAPER, "name": "$x$"}, ".A..C.B", "l")).axes[1].collections
    charger = [
        (path.vertices[:, 0].min(), tuple(colour[:3]))
        for path, colour in zip(bars[4].get_paths(), bars[4].get_facecolors(), strict=True)
    ]
    assert charger[1:] == [(2.5, status_colour(Trit.UNKNOWN)), (3.5, status_colour(Trit.TRUE))]


@pytest.mark.parametrize(
    "case",
    [
        "battery_high",
        "battery_low",
        "battery_unknown",
        "battery_low_continuous",
        "authors_fleet",
        "either_or",
    ],
)
def test_a_plans_own_trajectory_succeeds(case, tmp_path, capsys):
    assert main(["check", *planned_csv(case, tmp_path), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["status"] == result["nodes"][0]["status"] == "SUCCESS"
    assert result["robustness"] > -1e-6


def test_half_a_run_exits_with_1_and_draws_its_timeline(tmp_path, capsys):
    assert (
        main(["check", *planned_csv("battery_low", tmp_path, 14), "--plot", str(tmp_path / "run.png")]) == 1
    )
    assert capsys.readouterr().out.startswith("RUNNING: steps 0-13 of 0.5 s")
    pixels = np.asarray(Image.open(tmp_path / "run.png").convert("RGB")) / 255
    assert np.isclose(pixels, robot_colour(0), atol=0.01).all(axis=2).sum() > 500


def test_a_missing_trace_exits_with_2(tmp_path, capsys):
    assert main(["check", str(CASES / "battery_low.yaml"), str(tmp_path / "none.csv")]) == 2
    assert "none.csv: there is no such file" in capsys.readouterr().err
