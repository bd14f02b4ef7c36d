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
from tbt_planner.mission import load_mission
from tbt_planner.model.problem import Problem
from tbt_planner.model.system import LinearSystem, Polytope
from tbt_planner.solvers import miqp
from tbt_planner.solvers.miqp.compact import Compact
from tbt_planner.solvers.miqp.polish import polish
from tbt_planner.solvers.outcome import Settings

CASES = Path(__file__).parents[2] / "cases"
HIGH, LOW = f.at_least("y0", 0.5), f.at_most("y0", -0.5)


def walker(formula, steps):
    system, controls = LinearSystem([[1]], [[1]]), Polytope.box([-1], [1])
    return Problem(system=system, initial_state=[0], steps=steps, formula=formula, controls=controls)


def test_fixed_trajectory_is_feasible_exactly_when_the_formula_is_true():
    run, verdicts = miqp.load("gurobi"), []
    for seed in range(400):
        rng = np.random.default_rng(seed)
        formula, box = random_formula(rng, ["a", "b"], 3), Polytope.box([-1, -1], [1, 1])
        problem = replace(general_problem(seed, steps=6), formula=formula, controls=box)
        encoded, controls = Compact(problem, lambda: None), rng.uniform(-1, 1, (6, 2))
        program = encoded.dynamics.program
        assert len(program.names) <= encoded.estimate, seed
        program.squares.clear()
        for variable, value in zip(encoded.dynamics.u.ravel(), controls.ravel(), strict=True):
            program.lows[variable] = program.highs[variable] = value
        trace = problem.trace(problem.system.roll_out(problem.initial_state, controls)[1])
        verdicts.append(evaluate(problem.goal, trace, start=problem.start) is Trit.TRUE)
        assert (run(program, 1.0, Settings(threads=1), print).values is not None) == verdicts[-1], seed
    assert 100 < sum(verdicts) < 300


def test_choice_among_k_steps_takes_log_k_binaries():
    assert miqp.build(walker(f.Eventually(HIGH), 64), "compact").size().binary == 6


def test_what_must_always_hold_takes_no_binary():
    assert miqp.build(walker(f.Always(f.at_most("y0", 2)), 64), "compact").size().binary == 0


def test_size_grows_linearly_with_the_steps():
    short, long = (
        miqp.build(load_mission(CASES / f"battery_low_{steps}.yaml").problem(), "compact").size()
        for steps in (50, 100)
    )
    assert long.variables < 2.2 * short.variables and long.constraints < 2.2 * short.constraints


def test_sequence_is_one_flow_with_no_weaker_join():
    program = miqp.build(load_mission(CASES / "battery_low.yaml").problem(), "compact")
    assert not [name for name in program.row_names if name.startswith("join")]


def test_forced_limit_shrinks_every_m():
    fenced = walker(f.Eventually(HIGH) & f.Always(f.at_least("y0", -1), 0, 40), 42)
    assert np.abs(miqp.build(fenced, "compact").matrix().data).max() == 0.5 + 3


def test_model_past_the_limit_is_refused():
    with pytest.raises(InputError, match=r"compact encoding would have about [\d,]+ variables"):
        miqp.build(walker(f.Eventually(HIGH), 600_000), "compact")


def test_polish_names_the_switches_that_hold_no_trajectory():
    dynamics = Compact(walker(f.Eventually(HIGH) & f.Eventually(LOW), 3), lambda: None).dynamics
    names = dynamics.program.names
    clash = [names.index("take_y0_ge_0.5_2"), names.index("take_y0_le_m0.5_2")]
    values = np.zeros(len(names))
    values[[*clash, names.index("take_y0_ge_0.5_1")]] = 1
    polished = polish(dynamics, values)
    assert polished.controls is None and polished.culprits == sorted(clash)
