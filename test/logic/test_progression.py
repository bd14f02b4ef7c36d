import numpy as np
import pytest
from random_formulas import ALL, PAPER, random_formula, random_trace

from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.logic.progression import Instant, with_horizon

SIGNALS = ["a", "b"]


def progressed(formula, trace, start=0):
    last = len(trace["a"]) - 1
    for step in range(start, last + 1):
        sample = {name: samples[step] for name, samples in trace.items()}
        value, formula = Instant(sample, step, last).progress(formula)
        yield value, formula


@pytest.mark.parametrize("kinds", [PAPER, ALL], ids=["paper", "all"])
def test_progression_gives_the_evaluators_value_at_every_horizon(kinds):
    rng = np.random.default_rng(1)
    for _ in range(600):
        formula, trace = random_formula(rng, SIGNALS, 3, kinds), random_trace(rng, SIGNALS, 8, missing=0.1)
        start = int(rng.integers(0, 3))
        values = [value for value, _ in progressed(formula, trace, start)]
        assert values == Evaluator(trace).table(formula)[start, start:].tolist(), formula


def test_the_progressed_formula_continues_the_original():
    rng = np.random.default_rng(2)
    for _ in range(300):
        formula, trace = random_formula(rng, SIGNALS), random_trace(rng, SIGNALS, 7, missing=0.1)
        evaluator = Evaluator(trace)
        for step, (_, rest) in enumerate(list(progressed(formula, trace))[:-1], start=1):
            assert evaluator.value(with_horizon(rest, 6 - step), step) is evaluator.value(formula), formula


A, B = f.at_least("a", 0, margin=0.3), f.at_least("b", 0, margin=0.3)
NEVER = f.at_least("a", 9)


@pytest.mark.parametrize(
    "formula",
    [
        f.Eventually(f.Always(A, 0, 200)),
        f.Always(~A | f.Eventually(B, 0, 20)),
        f.Until(f.Eventually(NEVER), f.Always(~NEVER)),
        f.Always(f.Eventually(NEVER) | f.Until(A, B)),
        f.Seq((f.Eventually(A), f.Sel((NEVER, f.Eventually(B, 0, 5))), f.Eventually(NEVER))),
    ],
)
def test_the_progressed_formula_does_not_grow_with_the_run(formula):
    trace = random_trace(np.random.default_rng(3), SIGNALS, 600, missing=0.1)
    assert max(len(list(rest.walk())) for _, rest in progressed(formula, trace)) < 100


@pytest.mark.parametrize("lag", [1, 2, 5])
@pytest.mark.parametrize("child", [A, f.Eventually(A), f.AnyHorizon(B) & f.Deadline(f.Eventually(A), 9)])
def test_a_lag_keeps_its_value_and_its_size_while_its_operand_stays_true(child, lag):
    trace = random_trace(np.random.default_rng(4), SIGNALS, 40) | {"b": np.ones(40)}
    trace["a"][0] = 1
    formula = f.Unproved(child, lag)
    table = Evaluator(trace).table(formula)
    for step, (value, rest) in enumerate(progressed(formula, trace)):
        assert value == table[0, step] and len(list(rest.walk())) < 20 * lag
