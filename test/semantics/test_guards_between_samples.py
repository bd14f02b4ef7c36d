"""With continuous safety, a guard's condition holds along the arcs: in plans, in runs and in checks."""

import json

import numpy as np
import pytest
from live_rig import Rig

from tbt_planner import Status, plan_mission
from tbt_planner.execution.snapshot import State
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.logic.k3 import Trit
from tbt_planner.mission import load_mission, make_mission
from tbt_planner.recording import RecordedRun, check_run
from tbt_planner.semantics.monitor import Monitor
from tbt_planner.semantics.report import report

KEEP_OUT = "pallet implies not inside(Z)"
CORNER = [[-0.5, -0.5], [3.5, -0.5], [3.5, 3.5], [2.5, 3.5], [2.5, 0.5], [-0.5, 0.5]]
SETTINGS = {
    "version": 2,
    "time_step": 2,
    "steps": 10,
    "limits": {"accel": 0.3, "speed": 0.5},
    "robots": {"r": {"position": [0, 0]}},
    "regions": {
        "B": {"x": [3.6, 4.4], "y": [-0.4, 0.4]},
        "C": {"x": [2.6, 3.4], "y": [2.6, 3.4]},
        "Z": {"x": [1.7, 1.8], "y": [-1, 1]},
        "L": {"polygon": CORNER},
    },
    "signals": {"pallet": True},
}


def guarded(condition=KEEP_OUT, goal="B", **more):
    return make_mission(SETTINGS | {"tree": {"guard": {"reach": goal}, "while": condition}} | more)


def arcs(plan, robot="r"):
    """The x and y of many points on the way, up to the tree's end."""
    own, s = plan.robots[robot], np.linspace(0, 1, 200)[:, None, None]
    end = next(node.end for node in plan.nodes if node.kind == "guard")
    start, moved = own.position[:end], np.diff(own.position, axis=0)[:end]
    bend = own.velocity[:end] * plan.mission.world.time_step - moved
    return (start + s * moved + s * (1 - s) * bend).reshape(-1, 2).T


def in_zone(x, y):
    return ((x > 1.7001) & (x < 1.7999) & (abs(y) < 0.9999)).any()


def trace_of(xs, ys=0.0, vx=np.nan, vy=np.nan, pallet=1.0):
    columns = {"r.x": xs, "r.y": ys, "r.vx": vx, "r.vy": vy, "r.battery": np.nan, "pallet": pallet}
    return {name: np.broadcast_to(np.array(values, float), len(xs)) for name, values in columns.items()}


ROUTED = {"objective": "time", "steps": 400, "robots": {"r": {"position": [0, 0], "radius": 0.1}}}


@pytest.mark.parametrize("solver", ["search", "gurobi", "scip"])
def test_each_solver_goes_round_a_zone_that_the_samples_could_jump(solver):
    if solver != "search":
        pytest.importorskip({"gurobi": "gurobipy", "scip": "pyscipopt"}[solver])
    plan = plan_mission(guarded(steps=6), solver=solver)
    assert plan.status is Status.OPTIMAL and not in_zone(*arcs(plan))
    avoided = plan_mission(make_mission(SETTINGS | {"steps": 6, "avoid": ["Z"], "tree": {"reach": "B"}}))
    assert plan.cost == pytest.approx(avoided.cost, rel=1e-3)


@pytest.mark.parametrize("more", [{"safety": "sampled"}, {"signals": {"pallet": False}}])
def test_the_way_stays_straight_with_sampled_safety_or_with_the_zone_open(more):
    assert in_zone(*arcs(plan_mission(guarded(**more))))


@pytest.mark.parametrize("drive", ["holonomic", "differential"])
def test_the_route_planner_goes_round_it(drive):
    from tbt_planner.planning.planner import PlanRequest, SolveOptions
    from tbt_planner.planning.result import MissionPlan
    from tbt_planner.planning.site_planner import SitePlanner

    limits = SETTINGS["limits"] | ({"turn": 1.0} if drive == "differential" else {})
    robots = {"r": {"position": [0, 0], "radius": 0.1, "drive": drive}}
    mission = guarded(**ROUTED | {"robots": robots, "limits": limits})
    request = PlanRequest(
        world=mission.world, tasks=mission.tree.formula, steps=400, objective="time", tree=mission.tree
    )
    plan = MissionPlan(mission=mission, **vars(SitePlanner().plan(request, SolveOptions())))
    assert plan.found and not in_zone(*arcs(plan))


@pytest.mark.parametrize("more", [{}, ROUTED], ids=["search", "routes"])
def test_a_robot_that_must_keep_in_a_bent_corridor_cuts_no_corner(more):
    x, y = arcs(plan_mission(guarded("inside(L)", "C", **more)))
    assert not ((x < 2.4999) & (y > 0.5001)).any() and x.max() < 3.5001 and y.min() > -0.5001


def test_a_wall_with_no_way_round_is_not_jumped():
    assert plan_mission(guarded("x <= 1.7 or x >= 1.8"), explain_time=0).status is Status.INFEASIBLE


@pytest.mark.parametrize("more", [{"steps": 12}, ROUTED], ids=["search", "routes"])
def test_a_live_robot_goes_round_it(more):
    rig = Rig(guarded(**more))
    assert rig.finish().state is State.SUCCEEDED
    assert not in_zone(*np.array(rig.path["r"]).T)


RUNS = {
    "through": (KEEP_OUT, trace_of([0, 1, 2, 4]), (Trit.FALSE, 2)),
    "round": (KEEP_OUT, trace_of([0, 1, 2, 4], [0, 1.2, 1.2, 0]), (Trit.TRUE, 3)),
    "bulging in": (KEEP_OUT, trace_of([0, 1.5, 1.5, 4], [0, 0, 0, 0], [0, 0.6, 0, 0], 0), (Trit.FALSE, 2)),
    "bulging round": (KEEP_OUT, trace_of([0, 1, 2.5, 4], 0, 0.75, [0, 2.5, 0, 0]), (Trit.TRUE, 3)),
    "opened in that step": (KEEP_OUT, trace_of([0, 1, 2, 4], pallet=[1, 1, 0, 0]), (Trit.TRUE, 3)),
    "closed in that step": (KEEP_OUT, trace_of([0, 1, 2, 4], pallet=[0, 0, 1, 1]), (Trit.TRUE, 3)),
    "with no reading": (KEEP_OUT, trace_of([0, 1, 2, 4], pallet=np.nan), (Trit.UNKNOWN, 2)),
    "after the child": (KEEP_OUT, trace_of([4, 1, 2]), (Trit.TRUE, 0)),
    "edge to edge": ("x <= 1 or x >= 2", trace_of([0, 1, 2, 4]), (Trit.FALSE, 2)),
    "too fast": ("inside(Z) implies vx <= 0.4", trace_of([0, 1, 2, 4], 0, 0.5, 0), (Trit.FALSE, 2)),
    "slow enough": ("inside(Z) implies vx <= 0.6", trace_of([0, 1, 2, 4], 0, 0.5, 0), (Trit.TRUE, 3)),
}


@pytest.mark.parametrize(("condition", "trace", "expected"), RUNS.values(), ids=RUNS)
def test_a_run_is_judged_on_its_arcs(condition, trace, expected):
    mission = guarded(condition)
    verdict = check_run(mission, RecordedRun(trace))
    for node in (verdict.nodes[0], report(mission.tree, Evaluator(trace))[0]):
        assert (node.status, node.end) == expected
    assert (expected[0] is Trit.FALSE) == ("between steps 1 and 2" in (verdict.reason or ""))


def test_a_restored_monitor_judges_the_step_over_the_restart():
    mission, samples = guarded(), list(RecordedRun(trace_of([0, 1, 2])).samples())
    monitor = Monitor(mission)
    monitor.update(samples[0])
    monitor.update(samples[1])
    saved = json.loads(json.dumps(monitor.save(), allow_nan=False))
    monitor = Monitor.restore(mission, saved)
    monitor.update(samples[2])
    assert monitor.status is Trit.FALSE
    del saved["before"]  # as release 0.1.0 wrote it
    monitor = Monitor.restore(mission, saved)
    monitor.update(samples[2])
    assert not monitor.tree_ended


@pytest.mark.parametrize(
    "condition",
    [KEEP_OUT, "inside(L) or y < -0.2", "inside(Z) implies vx <= 0.3", "AtLeast[2](x < 1, x > 2, y < 1)"],
)
def test_what_the_formula_promises_comes_true_in_a_run(condition):
    mission, rng, seen = (
        guarded(condition, steps=7, tree={"guard": {"formula": "eventually[6,6] true"}, "while": condition}),
        np.random.default_rng(0),
        set(),
    )
    for _ in range(60):
        accel = rng.normal([0.04, 0], 0.08, (1, 7, 2))
        trace = mission.world.trace(*mission.world.roll_out(accel))
        evaluator, ends = Evaluator(trace), mission.tree.ends
        verdict = check_run(mission, RecordedRun(trace))
        assert verdict.status is report(mission.tree, evaluator)[0].status
        sure = evaluator.holds(ends.succeeded)
        assert sure == Evaluator(trace, long=0).holds(ends.succeeded)
        assert sure <= (verdict.status is Trit.TRUE) <= evaluator.holds(ends.maybe.succeeded)
        broken = verdict.status is Trit.FALSE and verdict.nodes[1].status is Trit.UNKNOWN
        assert evaluator.holds(ends.failed) <= broken <= evaluator.holds(ends.maybe.failed)
        seen.add((sure, broken))
    assert {(True, False), (False, True)} <= seen


TREES = {
    "tree.xml": '<root BTCPP_format="4"><BehaviorTree ID="Main">'
    '<Guard condition="not inside(Z)"><Reach region="B"/></Guard></BehaviorTree></root>',
    "tree.py": "from py_trees.decorators import EternalGuard\nfrom tbt_planner import Holds, Reach\n"
    "def tree(): return EternalGuard('Out', Reach('B'), Holds('not inside(Z)'))",
}


@pytest.mark.parametrize("source", [{"xml": "tree.xml"}, {"python": "tree.py:tree"}])
def test_python_and_xml_guards_hold_between_samples_too(tmp_path, source):
    for name, text in (TREES | {"mission.yaml": json.dumps(SETTINGS | {"tree": source})}).items():
        (tmp_path / name).write_text(text, "utf-8")
    mission = load_mission(tmp_path / "mission.yaml")
    assert check_run(mission, RecordedRun(trace_of([0, 1, 2, 4]))).status is Trit.FALSE


def test_the_robustness_is_that_of_the_arcs():
    trace = trace_of([0, 1, 2, 4], [1.1, 1.1, 1.1, 0])
    assert check_run(guarded("not inside(Z)"), RecordedRun(trace)).robustness[0] == pytest.approx(0.1)
