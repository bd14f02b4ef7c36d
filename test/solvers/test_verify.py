import itertools
import runpy
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from general_problems import general_problem
from random_formulas import random_formula

from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import evaluate
from tbt_planner.logic.k3 import Trit
from tbt_planner.model.problem import Problem
from tbt_planner.model.system import LinearSystem, Polytope
from tbt_planner.solvers.verify import verify

WAYS = [{"solver": "search"}] + [
    {"solver": solver, "encoding": encoding}
    for solver in ("gurobi", "scip")
    for encoding in ("compact", "ternary")
]
every_way = pytest.mark.parametrize("way", WAYS, ids=lambda way: "-".join(way.values()))


def walker(formula, **more):
    """Three steps of at most 1 from 0, so the greatest x is exactly 3."""
    system, controls = LinearSystem([[1]], [[1]], outputs=["x"]), Polytope.box([-1], [1])
    return Problem(system=system, initial_state=[0], steps=3, formula=formula, controls=controls, **more)


@every_way
@pytest.mark.parametrize(
    ("limit", "holds"), [(3.5, True), (3, True), (3 - 1e-7, False), (3 - 1e-5, False), (2.5, False)]
)
def test_bound_is_proved_up_to_the_last_run_and_refuted_within_epsilon_of_it(limit, holds, way):
    verdict = verify(walker(f.Always(f.at_most("x", limit))), **way)
    assert verdict.holds is bool(verdict) is holds
    assert holds or verdict.counterexample.trace["x"].max() > limit


@every_way
def test_unknown_is_a_counterexample(way):
    verdict = verify(walker(f.Always(f.at_most("x", 3.1, margin=0.2))), **way)
    assert (verdict.holds, verdict.reason) == (False, "this run makes the formula Unknown")


@every_way
def test_proof_can_need_more_than_the_reachable_intervals(way):
    no_jump = ~f.Eventually(f.at_least("x", 0.6) & f.Eventually(f.at_most("x", -0.6), 1, 1), 0, 2)
    assert verify(walker(no_jump), **way).holds is True


@every_way
def test_any_horizon_is_enough_when_the_problem_says_so(way):
    near = f.Throughout(f.at_most("x", 1))
    assert verify(walker(near), **way).holds is False
    assert verify(walker(near, horizon="any"), **way).holds is True


def test_solvers_agree_and_no_sampled_run_contradicts_a_proof():
    verdicts = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        formula = random_formula(rng, ["a", "b"], 2) | random_formula(rng, ["a", "b"], 2)
        controls = Polytope.box([-0.3, -0.3], [0.3, 0.3])
        problem = replace(general_problem(seed, steps=3), formula=formula, controls=controls)
        found = [verify(problem, **way) for way in WAYS]
        (holds,) = {verdict.holds for verdict in found}
        verdicts.append(holds)
        runs = [np.reshape(u, (3, 2)) for u in itertools.product([-0.3, 0.3], repeat=6)]
        for u in runs if holds else [verdict.counterexample.controls for verdict in found]:
            trace = problem.trace(problem.system.roll_out(problem.initial_state, u)[1])
            assert (evaluate(problem.goal, trace, start=problem.start) is Trit.TRUE) is holds, seed
    assert min(verdicts.count(True), verdicts.count(False)) >= 5


def test_cancelled_verification_proves_nothing():
    cancel = threading.Event()
    cancel.set()
    verdict = verify(walker(f.Always(f.at_most("x", 4))), solver="scip", encoding="ternary", cancel=cancel)
    assert verdict.holds is None and not verdict


def test_empty_set_of_controls_is_refused_and_not_a_vacuous_proof():
    with pytest.raises(InputError, match="empty"):
        verify(replace(walker(f.FALSE), controls=Polytope.box([1], [-1])))


def test_greenhouse_example_gives_the_same_day_on_every_solver(capsys):
    main = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "greenhouse.py"))["main"]
    costs = set()
    for solver in ("search", "gurobi", "scip"):
        main(solver)
        first, *_, frost, heat = capsys.readouterr().out.splitlines()
        costs.add(first)
        assert "every run" in frost and "makes the formula False" in heat
    assert len(costs) == 1 and costs.pop().startswith("optimal")
