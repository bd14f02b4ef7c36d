from dataclasses import replace

import numpy as np
import pytest
from graphs import holds
from random_formulas import ALL, PAPER, random_formula, random_problem

from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.logic.k3 import Trit
from tbt_planner.solvers.condensed import condense
from tbt_planner.solvers.graph import FALSE, TRUE, build_graph


def graph_of(problem):
    return build_graph(problem, condense(problem))


@pytest.mark.parametrize("kinds", [ALL, PAPER, ("seq", "sel", "eventually", "and", "or", "deadline")])
def test_graph_holds_exactly_when_the_evaluator_says_true(kinds):
    verdicts = []
    for seed in range(500):
        rng = np.random.default_rng(seed)
        steps = int(rng.integers(1, 8))
        formula = random_formula(rng, ["x", "y", "vx", "level", "wave"], 4, kinds)
        problem = replace(
            random_problem(rng, steps),
            formula=[formula, ~formula, f.Unproved(formula)][seed % 3],
            start=int(rng.integers(0, 2)),
            horizon=str(rng.choice(["final", "any"])),
            signals={
                "level": rng.choice([0.5, -0.5, np.nan]),
                "wave": rng.choice([1, -1, np.nan], steps + 1),
            },
        )
        graph = graph_of(problem)
        for _ in range(6):
            _, outputs = problem.system.roll_out(problem.initial_state, rng.uniform(-1, 1, (steps, 2)))
            verdicts.append(Evaluator(problem.trace(outputs)).value(problem.goal, problem.start) is Trit.TRUE)
            assert holds(graph, outputs) == verdicts[-1], seed
    assert 0.2 < np.mean(verdicts) < 0.8


def test_sequence_of_goals_grows_linearly_with_the_steps():
    goals = f.Seq(tuple(f.Eventually(f.at_least("x", 1) & f.at_most("y", i)) for i in range(5)))
    short, long = (
        graph_of(replace(random_problem(np.random.default_rng(0), n), formula=goals)) for n in (50, 200)
    )
    assert len(long.inputs) < 5 * len(short.inputs)


def test_what_the_reachable_set_decides_is_folded():
    problem = random_problem(np.random.default_rng(0), 3)
    assert graph_of(replace(problem, formula=f.Eventually(f.at_least("x", 50)))).root == FALSE
    assert graph_of(replace(problem, formula=f.Always(f.at_most("x", 50)))).root == TRUE
