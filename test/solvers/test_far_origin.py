"""A mission at the edge of the allowed coordinates has the plan that it has near the origin."""

import numpy as np
import pytest
from support.live_rig import Rig

from tbt_planner import make_mission, plan_mission, solve
from tbt_planner.model.plan import Status
from tbt_planner.model.system import LinearSystem
from tbt_planner.planning.margins import Margins, live_problem
from tbt_planner.planning.planner import PlanRequest, SolveOptions
from tbt_planner.planning.site_planner import SitePlanner

NEAR = (0.0, 0.0)
far_away = pytest.mark.parametrize("origin", [(1e8, 2e8), (9.99e8, -9.99e8)], ids=["1e8", "1e9"])


def mission(origin, robot=(), tree=None, **keys):
    """A rock with no margin lies across the way to the goal."""

    def at(x, y):
        return [origin[0] + x, origin[1] + y]

    def box(x, y):
        (left, low), (right, high) = at(x, y), at(x + 1, y + 1)
        return {"x": [left, right], "y": [low, high]}

    rock = {"polygon": [at(1.7, 1.4), at(0.3, 1.1), at(1.2, 0.2)]}
    return make_mission(
        {
            "time_step": 0.5,
            "steps": 8,
            "limits": {"accel": 1.0},
            "safety": "sampled",
            "end_at_rest": False,
            "robots": {"ada": {"position": at(0, 0), "velocity": [0.11, 0.24], **dict(robot)}},
            "regions": {"goal": box(2, 2), "rock": rock},
            "avoid": ["rock"],
            "tree": tree or {"reach": "goal"},
        }
        | keys
    )


@far_away
@pytest.mark.parametrize(
    ("solver", "encoding"),
    [("search", None), ("gurobi", "compact"), ("scip", "compact"), ("scip", "ternary")],
)
def test_every_solver_finds_the_same_optimum(origin, solver, encoding):
    plan = plan_mission(mission(origin), solver=solver, encoding=encoding)
    assert plan.status is Status.OPTIMAL
    assert plan.cost == pytest.approx(plan_mission(mission(NEAR)).cost, rel=1e-4)


@far_away
@pytest.mark.parametrize("radius", [0.0, 0.2])
def test_routes_take_the_same_time(origin, radius):
    def routed(origin):
        away = {"formula": f"eventually not (ada.x >= {origin[0] + 1})"}
        keys = {"version": 2, "steps": 40, "safety": "continuous", "limits": {"accel": 1.0, "speed": 1.0}}
        own = mission(origin, {"radius": radius}, {"sequence": [{"reach": "goal"}, away]}, **keys)
        request = PlanRequest(
            world=own.world, tasks=own.tree.formula, steps=40, objective="time", tree=own.tree
        )
        return SitePlanner().plan(request, SolveOptions())

    assert routed(origin).cost == routed(NEAR).cost > 0


@far_away
def test_live_run_replans_and_succeeds(origin):
    rig = Rig(mission(origin, {"velocity": [0, 0]}, steps=14, safety="continuous"))
    assert rig.finish().state.name == "SUCCEEDED" and not rig.log


@far_away
def test_replan_leads_a_robot_out_of_its_tracking_margin(origin):
    def replanned(origin):
        beside_rock = {"position": [origin[0] + 1.2, origin[1] + 0.15], "velocity": [0, 0]}
        own = mission(origin, beside_rock, steps=16, safety="continuous")
        return solve(live_problem(own.world, own.tree.formula, 16, Margins(guards=0.1, tasks=0.05)))

    assert replanned(origin).cost == pytest.approx(replanned(NEAR).cost, rel=2e-3)


def test_rounding_does_not_add_up_over_the_steps():
    system = LinearSystem([[1, 0.1], [0, 1]], [[0], [1]])
    states, _ = system.roll_out(np.array([9e8, 0.3]), np.zeros((5000, 1)))
    assert states[-1, 0] == pytest.approx(9e8 + 150, abs=2e-7, rel=0)
