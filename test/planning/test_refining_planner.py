"""Relaxations bound a small site and restrictions plan it, alone and after routes."""

import json
import threading
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from tbt_planner import InputError, Plan, Status, load_mission, make_mission, plan_mission
from tbt_planner.cli import main
from tbt_planner.planning.bracket import Bracket
from tbt_planner.planning.budget import Budget
from tbt_planner.planning.planner import PlanRequest, SolveOptions
from tbt_planner.planning.site_planner import SitePlanner
from tbt_planner.solvers import warm_up

LINE = {
    "version": 2,
    "time_step": 1,
    "steps": 12,
    "limits": {"accel": 1},
    "robots": {"a": {"position": [0, 0]}},
    "regions": {"goal": {"x": [8.5, 9.5], "y": [-1, 1]}},
    "tree": {"reach": "goal", "stop": True},
}
PAIR = LINE | {
    "limits": {"accel": 1, "speed": 2, "norm": "l2"},
    "robots": {"a": {"position": [0, 0], "radius": 0.2}, "b": {"position": [12, 0], "radius": 0.2}},
}


def planned(spec, solver="search", **changes):
    return plan_mission(make_mission(spec | changes), solver=solver, time_limit=30, explain_time=30)


def random_site(seed, folder):
    rng = np.random.default_rng(seed)

    def box(half):
        x, y = rng.uniform(0.5, 4.5, 2).tolist()
        return {"x": [x - half, x + half], "y": [y - half, y + half]}

    def pick(*options):
        return options[rng.integers(len(options))]

    names = "ab"[: pick(1, 1, 2)]
    reach = [{"reach": f"g{i}", "robot": pick(*names), "stop": pick(True, False)} for i in range(2)]
    rule = {"formula": "always (a.y >= 3 implies eventually (a.y <= 2.5))"}
    spec = {
        "version": pick(1, 2),
        "time_step": pick(0.5, 1),
        "steps": int(rng.integers(6, 18)),
        "objective": pick("time", "effort"),
        "safety": pick("continuous", "continuous", "sampled"),
        "end_at_rest": pick(True, True, False),
        "limits": {"accel": 1, "speed": pick(1, 2), "norm": pick("l2", "linf")},
        "robots": {
            n: {"position": [0.4 + 4.2 * i, 0.4], "radius": pick(0, 0.3)} for i, n in enumerate(names)
        },
        "regions": {"g0": box(0.4), "g1": box(0.4), "o": box(0.4) | {"margin": pick(0, 0.1)}},
        "avoid": ["o"],
        "tree": pick(
            {"sequence": reach},
            {"parallel": reach},
            {"selector": reach},
            {"selector": reach, "choose": "first"},
            {"parallel": [reach[0], rule]},
        ),
    }
    if seed % 3 == 0:
        cells = np.where(rng.random((10, 10)) < 0.08, 0, 254).astype(np.uint8)
        cells[-2:] = 254
        Image.fromarray(cells).save(folder / "floor.png")
        keys = "resolution: 0.5, origin: [0, 0, 0], negate: 0, free_thresh: 0.2, occupied_thresh: 0.65"
        (folder / "floor.yaml").write_text(f"{{image: floor.png, {keys}}}")
        spec["map"] = str(folder / "floor.yaml")
    return make_mission(spec)


def check_bounds(mission):
    """Return the bracket of a solver that knows nothing of the routes, after comparing the two."""
    tree = mission.tree
    request = PlanRequest(
        world=mission.world, tasks=tree.formula, steps=mission.steps, objective=mission.objective, tree=tree
    )
    SitePlanner().load()
    warm_up()
    routed = SitePlanner().plan(request, SolveOptions(time_limit=0.5))
    budget = Budget(SolveOptions(time_limit=2), "search")
    bracket = Bracket(request, Plan(status=Status.TIMEOUT), budget, "search", mission.steps)
    bracket.close()
    costs = [plan.cost for plan in (routed, bracket.judge.best) if plan is not None and plan.found]
    is_ordered = any(node.unordered() is not node for node in tree.every())
    for cost in costs[-1:] if is_ordered else costs:  # routes may pass over a child that has a plan
        assert max(bracket.judge.lower_bound, routed.lower_bound or 0) <= cost * (1 + 1e-5) + 1e-9
    assert not (costs and (bracket.impossible or routed.status is Status.INFEASIBLE))
    return bracket


def test_no_bound_passes_a_checked_plan_and_no_proof_meets_one(tmp_path):
    brackets = [check_bounds(random_site(seed, tmp_path)) for seed in range(24)]
    assert any(bracket.impossible for bracket in brackets)
    assert (
        sum(bracket.judge.best is not None and bracket.judge.plan().gap < 0.05 for bracket in brackets) >= 10
    )


@pytest.mark.parametrize("solver", ["search", "scip"])
def test_the_least_time_is_that_of_full_thrust_and_full_braking(solver):
    plan = planned(LINE, solver, objective="time")
    assert (plan.status, plan.cost) == (Status.OPTIMAL, 6)


@pytest.mark.parametrize("solver", ["search", "scip"])
def test_a_limit_that_does_not_bind_leaves_the_optimum_as_it_is(solver):
    plan = planned(LINE, solver, limits={"accel": 1, "norm": "l2"})
    assert (plan.status, plan.cost) == (Status.OPTIMAL, pytest.approx(planned(LINE).cost))


def test_two_robots_meet_as_soon_as_they_can():
    plan = planned(PAIR, objective="time", tree={"formula": "eventually (b.x - a.x <= 0.5)"})
    assert (plan.status, plan.cost) == (Status.OPTIMAL, 4)


@pytest.mark.parametrize("solver", ["search", "scip"])
def test_the_robot_with_less_to_do_finishes_as_soon_as_it_can(solver):
    tree = {"parallel": [{"reach": "goal", "robot": "a"}, {"formula": "eventually (b.y >= 1.9)"}]}
    assert [node.end for node in planned(PAIR, solver, objective="time", tree=tree).nodes[2:4]] == [6, 2]


def test_the_first_child_is_kept_although_the_second_is_quicker():
    regions = LINE["regions"] | {"near": {"x": [0.5, 1.5], "y": [-1, 1]}}
    tree = {"selector": [LINE["tree"], {"reach": "near"}], "choose": "first"}
    plan = planned(LINE, objective="time", regions=regions, tree=tree)
    assert (plan.status, plan.nodes[1].end) == (Status.OPTIMAL, 6)


def test_too_few_steps_are_proved_and_explained():
    plan = planned(LINE, steps=5, limits={"accel": 1, "norm": "l2"})
    assert plan.status is Status.INFEASIBLE
    assert "steps (fewer may do)" in plan.reason


def test_a_cancelled_plan_claims_nothing():
    cancel = threading.Event()
    cancel.set()
    assert plan_mission(make_mission(LINE | {"objective": "time"}), cancel=cancel).status is Status.TIMEOUT


@pytest.mark.parametrize("objective", ["effort", "time"])
@pytest.mark.parametrize("wrong", [{"time_limit": -1}, {"gap": 1}, {"threads": 0}, {"encoding": "ternary"}])
def test_both_planners_refuse_a_wrong_option(objective, wrong):
    with pytest.raises(InputError, match=next(iter(wrong)).replace("_", " ")):
        plan_mission(make_mission(LINE | {"objective": objective}), **wrong)


def test_scip_refuses_a_map_by_name(tmp_path):
    with pytest.raises(InputError, match="scip cannot take 'map'"):
        plan_mission(random_site(0, tmp_path), solver="scip")


def test_export_writes_a_restriction_and_refuses_the_least_time(tmp_path, capsys):
    mission, model = tmp_path / "mission.yaml", tmp_path / "model.lp"
    mission.write_text(json.dumps(PAIR | {"tree": {"reach": "goal", "robot": "a"}}))
    assert main(["export", str(mission), str(model)]) == 0
    assert "polygons stand in for circles" in capsys.readouterr().err
    assert model.stat().st_size
    mission.write_text(json.dumps(LINE | {"objective": "time"}))
    assert main(["export", str(mission)]) == 2
    assert "cannot state 'objective: time'" in capsys.readouterr().err


def test_the_papers_fleet_is_proved_quickest_by_finer_pieces_of_each_step():
    plan = plan_mission(replace(load_mission("config/fleet.yaml"), objective="time"), time_limit=60)
    assert plan.status is Status.OPTIMAL
