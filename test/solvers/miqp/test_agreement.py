"""The search, both encodings and both MIQP solvers solve the same problem."""

import json
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from general_problems import general_problem

from tbt_planner.logic import formula as f
from tbt_planner.mission import load_mission, parse_mission
from tbt_planner.model.plan import Status
from tbt_planner.model.problem import Problem
from tbt_planner.model.system import LinearSystem, Polytope
from tbt_planner.solvers import miqp, solve

CASES = Path(__file__).parents[2] / "cases"
MIQP = [(solver, encoding) for solver in ("gurobi", "scip") for encoding in ("compact", "ternary")]
EVERY_SOLVER = [("search", None), *MIQP]


def compare(problems):
    """Check that all agree, and count the statuses by solver and encoding."""
    counts = Counter()
    for seed, problem in enumerate(problems):
        reference = solve(problem)
        assert reference.status in (Status.OPTIMAL, Status.INFEASIBLE), seed
        for solver, encoding in MIQP:
            if solver == "gurobi" and miqp.build(problem, encoding).size().variables > 200:
                continue
            plan = solve(problem, solver=solver, encoding=encoding, threads=1)
            assert plan.status is reference.status, (seed, solver, encoding)
            assert (plan.cost or 0) == pytest.approx(reference.cost or 0, rel=1e-5, abs=1e-9), (
                seed,
                solver,
                encoding,
            )
            counts[solver, encoding, plan.status] += 1
    return counts


def random_mission(seed):
    rng = np.random.default_rng(seed)

    def box(size):
        x, y = rng.uniform(-2, 1.5, 2).round(2).tolist()
        return {"x": [x, x + size], "y": [y, y + size], "margin": float(rng.choice([0, 0.1]))}

    def node(depth):
        kind = rng.choice(["sequence", "selector", "parallel"] if depth else ["reach", "reach", "battery"])
        if kind == "battery":
            return {"battery_at_least": 0.8}
        if kind == "reach":
            options = [{}, {}, {"within": 1}, {"hold": 1}]
            return {"reach": str(rng.choice(["A", "B"])), **options[rng.integers(len(options))]}
        return {str(kind): [node(int(rng.integers(depth))), node(0)]}

    mission = {
        "version": 1,
        "time_step": 1,
        "steps": int(rng.choice([2, 3, 4])),
        "limits": {"accel": 3},
        "safety": str(rng.choice(["sampled", "continuous"])),
        "end_at_rest": bool(rng.random() < 0.2),
        "robots": {"rover": {"position": [0, 0], "battery": float(rng.choice([0.5, 0.9]))}},
        "regions": {"A": box(1), "B": box(1), "O": box(0.5)},
        "avoid": ["O"] if rng.random() < 0.3 else [],
        "tree": node(2),
    }
    return parse_mission(yaml.safe_dump(mission)).problem()


def test_all_solvers_agree_on_small_random_missions():
    counts = compare(map(random_mission, range(30)))
    assert min(counts[(*way, status)] for way in MIQP for status in (Status.OPTIMAL, Status.INFEASIBLE)) >= 3


def test_all_solvers_agree_on_the_whole_of_problem_1():
    counts = compare(map(general_problem, range(50)))
    assert min(counts[(*way, status)] for way in MIQP for status in (Status.OPTIMAL, Status.INFEASIBLE)) >= 5


@pytest.mark.parametrize("solver", ["scip", "gurobi"])
def test_compact_encoding_proves_the_authors_single_robot(solver):
    plan = solve(load_mission(CASES / "authors_single.yaml").problem(), solver=solver)
    assert plan.status is Status.OPTIMAL
    assert plan.cost == pytest.approx(
        json.loads((CASES / "optima.json").read_text())["authors_single"]["cost"]
    )


def integrator(formula, *, start_at=0.0, limit=1.0, steps=4, **more):
    system, controls = LinearSystem([[1]], [[1]], outputs=["x"]), Polytope.box([-limit], [limit])
    return Problem(
        system=system, initial_state=[start_at], steps=steps, formula=formula, controls=controls, **more
    )


REACH = f.Eventually(f.at_least("x", 1))
BY_HAND = {
    "four equal steps": (integrator(REACH), 1 / 4),
    "a late start": (integrator(f.Eventually(f.at_least("x", 1), 0, 1), start=2), 1 / 3),
    "the edge of the reachable set": (integrator(f.Eventually(f.at_least("x", 4))), 4),
    "a state cost": (integrator(REACH, steps=2, Q=[[1]]), 5 / 3),
    "no cost": (integrator(REACH, R=[[0]]), 0),
    "a tiny cost": (integrator(f.Eventually(f.at_least("x", 1e-3))), 1e-6 / 4),
    "a huge weight": (integrator(REACH, R=[[1e9]]), 1e9 / 4),
    "loose limits": (integrator(REACH, limit=1e5), 1 / 4),
    "large controls": (integrator(f.Eventually(f.at_least("x", 1e4)), limit=1e4), 1e8 / 4),
    "map coordinates": (integrator(f.Eventually(f.at_least("x", 5e6 + 1)), start_at=5e6), 1 / 4),
    "any horizon": (
        integrator(f.Throughout(f.at_most("x", 0.5)), horizon="any", start_at=0.9, start=1),
        0.4**2,
    ),
    "both sides of one boundary": (
        integrator(f.Eventually(f.at_least("x", 1) & ~f.at_least("x", 1)), limit=1e4),
        None,
    ),
}


@pytest.mark.parametrize(("solver", "encoding"), EVERY_SOLVER)
@pytest.mark.parametrize("name", BY_HAND)
def test_optimum_is_the_one_worked_out_by_hand(name, solver, encoding):
    problem, cost = BY_HAND[name]
    plan = solve(problem, solver=solver, encoding=encoding)
    assert plan.status is (Status.INFEASIBLE if cost is None else Status.OPTIMAL)
    assert (plan.cost or 0) == pytest.approx(cost or 0, rel=1e-6)


@pytest.mark.parametrize(("solver", "encoding"), EVERY_SOLVER)
def test_any_horizon_lets_a_guard_end_early(solver, encoding):
    drifting = replace(
        integrator(f.Throughout(f.at_most("x", 3)), start_at=1, limit=0.1),
        system=LinearSystem([[2]], [[1]], outputs=["x"]),
    )
    assert solve(drifting, solver=solver, encoding=encoding).status is Status.INFEASIBLE
    assert solve(replace(drifting, horizon="any"), solver=solver, encoding=encoding).cost == 0


@pytest.mark.parametrize(("solver", "encoding"), EVERY_SOLVER)
def test_empty_polytope_has_no_plan(solver, encoding):
    problem = replace(integrator(f.TRUE), controls=Polytope.box([1], [-1]))
    assert solve(problem, solver=solver, encoding=encoding).status is Status.INFEASIBLE
