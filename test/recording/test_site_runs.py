"""On a site, a plan's report, the monitor and ``check`` give the guards one meaning."""

import json
from dataclasses import astuple

import numpy as np
import pytest
import yaml

from tbt_planner import Trit, load_mission, make_mission, plan_mission
from tbt_planner.cli import main
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.model.collision import first_breaches
from tbt_planner.model.world import World
from tbt_planner.resources import shipped
from tbt_planner.semantics.monitor import Monitor
from tbt_planner.semantics.report import report
from tbt_planner.semantics.root import root_report

SITE = {
    "version": 2,
    "time_step": 1,
    "steps": 4,
    "map": str(shipped("config/maps/site.yaml")),
    "limits": {"accel": 1, "norm": "l2"},
    "robots": {"a": {"radius": 0.25}, "b": {"radius": 0.25}},
    "regions": {"A": {"x": [18, 19], "y": [7, 9]}, "O": {"x": [14.3, 15], "y": [5, 6], "margin": 0.2}},
    "avoid": ["O"],
    "tree": {"reach": "A", "robot": "a"},
}


def checked(tmp_path, capsys, lane, other):
    """Robot a drives through the passage, whose walls are at y = 7.55 and 8.35, while b stands."""
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(SITE))
    rows = [f"{t},a,{x},{lane}\n{t},b,{other[0]},{other[1]}\n" for t, x in enumerate((15, 15.5, 18.5))]
    (tmp_path / "run.csv").write_text("time,robot,x,y\n" + "".join(rows))
    main(["check", str(tmp_path / "site.yaml"), str(tmp_path / "run.csv"), "--json"])
    result = json.loads(capsys.readouterr().out)
    return result, {node["kind"]: (node["status"], round(node["robustness"], 5)) for node in result["nodes"]}


@pytest.mark.parametrize(
    ("lane", "other", "avoid", "separation", "reason"),
    [
        (7.95, (15, 8.95), ("SUCCESS", 0.15), ("SUCCESS", 0.5), None),
        (8.15, (15, 8.95), ("FAILURE", -0.05), ("SUCCESS", 0.3), "a touched a blocked cell of the map at"),
        (7.95, (18.1, 8.35), ("SUCCESS", 0.15), ("FAILURE", -0.1), "a and b touched, at (18.10, 7.95) and"),
        (7.95, (15, 6.35), ("RUNNING", -0.1), ("SUCCESS", 1.1), "b touched the margin of O at (15.00, 6.35)"),
    ],
)
def test_check_judges_discs_between_the_samples(tmp_path, capsys, lane, other, avoid, separation, reason):
    result, guards = checked(tmp_path, capsys, lane, other)
    assert (guards["avoid"], guards["separation"]) == (avoid, separation)
    assert result["reason"] is None if reason is None else reason in result["reason"]


@pytest.mark.parametrize("seed", range(40))
def test_the_monitor_and_a_plans_report_agree_on_the_guards(seed):
    rng, mission = np.random.default_rng(seed), make_mission(SITE | {"tree": {"wait": 1}})
    velocity = rng.uniform(-0.6, 0.6, (2, 5, 2))
    position = np.cumsum(velocity - np.diff(velocity, axis=1, prepend=0) / 2, axis=1)
    position += rng.uniform((14.5, 6.4), (15.3, 8.5), (2, 1, 2))
    states = np.stack((position, velocity), axis=3).reshape(2, 5, 4)
    trace = {n: states[r.index, :, i] for r in mission.world.robots for i, n in enumerate(r.state_signals)}
    monitor = Monitor(mission)
    for step in range(5):
        monitor.update({name: values[step] for name, values in trace.items()})
        monitor = Monitor.restore(mission, json.loads(json.dumps(monitor.save())))
    monitor.finish()
    breaches = first_breaches(mission.world, *mission.world.motion(trace))
    rows = root_report(mission.world, report(mission.tree, Evaluator(trace)), breaches, 4)
    for row, state in zip(rows, monitor.nodes(), strict=True):
        assert astuple(row)[:6] == astuple(state)[:6]
        assert row.end == (None if row.status is Trit.UNKNOWN else state.end)
    assert all(breach.text in monitor.reason for breach in breaches.values())


def test_a_report_from_geometry_is_that_from_the_guards_formulas():
    plan = plan_mission(mission := load_mission(shipped("config/fleet.yaml")))
    breaches = first_breaches(mission.world, *mission.world.motion(plan.trace))
    tree = report(mission.tree, Evaluator(plan.trace))
    assert root_report(mission.world, tree, breaches, mission.steps) == plan.nodes


@pytest.mark.parametrize(
    ("y", "speed", "allowed"), [(7.95, 0.9, True), (8.15, 0.9, False), (7.95, 1.1, False)]
)
def test_the_world_allows_only_a_clear_motion_within_its_limits(y, speed, allowed):
    trace = {
        "a.x": 16 + speed * np.array([0, 0.5, 1]),
        "a.vx": [0, speed, 0],
        "a.y": [y] * 3,
        "a.vy": [0] * 3,
    }
    assert make_mission(SITE | {"robots": {"a": {"radius": 0.25}}}).world.allows(trace) == allowed


def test_showing_and_watching_a_site_builds_no_formula_for_a_guard(monkeypatch, capsys):
    monkeypatch.delattr(World, "clearances")
    Monitor(load_mission(shipped("config/site.yaml"))).update({})
    assert main(["show", "site"]) == 0
    out, err = capsys.readouterr()
    assert "Robots: r1, r2, r3, r4 (radius 0.25 m, limits in l2)" in out and not err
    assert "Keep-out: maps/site_keepout.yaml, 6 × 4 m from (10.5, -0.5) in cells of 0.1 m, 60% free" in out
    assert "Separation: no discs overlap, all along the path" in out


@pytest.mark.parametrize("rule", [{"formula": "always a.y <= 8"}, {"inverter": {"reach": "O", "robot": "a"}}])
@pytest.mark.parametrize(
    ("keys", "xs", "status"),
    [
        ({"objective": "time", "steps": None}, (15, 15.5, 18.5), "SUCCESS"),
        ({"objective": "time", "steps": 9}, (15, 15.5, 18.5), "SUCCESS"),
        ({"objective": "time", "steps": None}, (15, 15.5, 16), "RUNNING"),
        ({"objective": "effort", "steps": 9}, (15, 15.5, 18.5), "RUNNING"),
    ],
)
def test_for_the_least_time_a_window_with_no_end_lasts_as_long_as_the_run(
    tmp_path, capsys, rule, keys, xs, status
):
    mission = SITE | keys | {"robots": {"a": {"radius": 0.25}}, "tree": {"parallel": [SITE["tree"], rule]}}
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(mission))
    rows = [f"{t},a,{x},7.95\n" for t, x in enumerate(xs)]
    (tmp_path / "run.csv").write_text("time,robot,x,y\n" + "".join(rows))
    main(["check", str(tmp_path / "site.yaml"), str(tmp_path / "run.csv"), "--json"])
    assert json.loads(capsys.readouterr().out)["status"] == status
