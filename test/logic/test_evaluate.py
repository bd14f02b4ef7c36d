import math

import numpy as np
import pytest
from literal import literal_evaluator
from random_formulas import ALL, PAPER, STL, random_formula, random_trace
from random_trees import random_cases, trace_of

from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.logic.decisions import Decisions
from tbt_planner.logic.evaluate import Evaluator, evaluate
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.shapes import is_final

F, U, T = Trit.FALSE, Trit.UNKNOWN, Trit.TRUE
SIGNALS = ["a", "b"]
HIGH, LOW = f.at_least("a", 1), f.at_most("a", -1)


def samples(count, kinds, depth=2, formulas=1):
    for seed in range(count):
        rng = np.random.default_rng(seed)
        trace = random_trace(rng, SIGNALS, rng.integers(1, 8), missing=0.1)
        yield trace, *(random_formula(rng, SIGNALS, depth, kinds) for _ in range(formulas))


@pytest.mark.parametrize(
    ("value", "margin", "expected"),
    [
        *[(0.25, 0.25, T), (0.24, 0.25, U), (-0.24, 0.25, U), (-0.25, 0.25, F)],
        *[(0.0, 0.0, T), (-1e-6, 0.0, F), (math.nan, 0.0, U)],
    ],
)
def test_predicate_is_unknown_within_its_margin_or_without_a_reading(value, margin, expected):
    assert evaluate(f.at_least("a", 0, margin=margin), {"a": [value]}) is expected


def test_every_table_entry_equals_the_literal_definition():
    for seed in range(400):
        rng = np.random.default_rng(seed)
        formula, trace = random_formula(rng, SIGNALS), random_trace(rng, SIGNALS, rng.integers(1, 8), 0.1)
        z, steps = literal_evaluator(trace), range(len(trace["a"]))
        assert Evaluator(trace).table(formula).tolist() == [[z(formula, a, b) for b in steps] for a in steps]
        assert evaluate(formula, trace) == z(formula, 0, steps[-1])


def test_reach_and_hold_is_decided_by_thirteen_samples():
    formula = f.Eventually(f.Always(f.at_least("a", 5), 0, 2), 0, 10)
    assert evaluate(formula, {"a": [0] * 10 + [5] * 2}) is U
    assert evaluate(formula, {"a": [0] * 10 + [5] * 3}) is T


def test_stl_verdicts_are_final():
    for trace, formula in samples(200, STL, depth=3):
        z = Evaluator(trace).table(formula)
        assert ((z[:, :-1] == 0) | (z[:, :-1] == z[:, 1:])).all()


def test_sequence_is_associative():
    for trace, a, b, c in samples(200, PAPER, formulas=3):
        table = Evaluator(trace).table
        assert (table(f.Seq((f.Seq((a, b)), c))) == table(f.Seq((a, f.Seq((b, c)))))).all()
        assert (table(f.Seq((a, b, c))) == table(f.Seq((a, f.Seq((b, c)))))).all()


def test_selector_nests_to_the_right():
    for trace, a, b, c in samples(200, PAPER, formulas=3):
        table = Evaluator(trace).table
        assert (table(f.Sel((a, b, c))) == table(f.Sel((a, f.Sel((b, c)))))).all()


def test_selector_nested_to_the_left_is_true_at_most_one_step_later():
    trace = {"a": [1, 0, 0]}
    left, right = f.Sel((f.Sel((HIGH, LOW)), LOW)), f.Sel((HIGH, LOW, LOW))
    assert [evaluate(left, trace, horizon=t) for t in range(3)] == [F, F, T]
    assert [evaluate(right, trace, horizon=t) for t in range(3)] == [F, T, T]


def test_sequence_hands_over_one_step_later_and_its_false_is_not_final():
    formula = f.Seq((HIGH, HIGH))
    assert evaluate(formula, {"a": [1]}) is F
    assert evaluate(formula, {"a": [1, 1]}) is T


def test_until_needs_the_first_operand_only_before_the_second():
    formula = f.Until(LOW, HIGH)
    assert evaluate(formula, {"a": [-1, -1, 1]}) is T
    assert evaluate(formula, {"a": [-1, 0, 1]}) is F


def test_deadline_of_n_steps_allows_exactly_n():
    formula = f.Deadline(f.Eventually(HIGH), 2)
    assert evaluate(formula, {"a": [0, 0, 1, 0]}) is T
    assert evaluate(formula, {"a": [0, 0, 0, 1]}) is F


def test_missing_signal_is_named():
    with pytest.raises(InputError, match="no signal 'a'"):
        evaluate(HIGH, {"b": [0]})


@pytest.mark.parametrize("kinds", [STL, PAPER, ALL])
def test_the_way_for_long_traces_gives_the_table(kinds):
    rng = np.random.default_rng(len(kinds))
    for _ in range(300):
        formula, samples = random_formula(rng, ["x", "y"], 3, kinds), int(rng.integers(1, 10))
        trace = random_trace(rng, ["x", "y"], samples, missing=0.1)
        assert_gives_the_table(formula, trace, int(rng.integers(0, 12)))


def test_the_formulas_of_trees_are_found_true_without_a_table():
    for mission, run, _, _ in random_cases(0, 60, runs=1):
        ends = mission.tree.ends
        for formula in (mission.tree.handing_over(at_once=False).formula, ends.succeeded, ends.maybe.failed):
            quick = assert_gives_the_table(formula, trace_of(run), None)
            decisions = Decisions(lambda part, own=quick: own.table(part)[:, -1], quick.last, quick.last)
            assert decisions.during(formula) is not None


def assert_gives_the_table(formula, trace, window):
    table, quick = Evaluator(trace, window=window).table(formula), Evaluator(trace, window=window, long=0)
    steps = range(quick.last + 1)
    assert [[quick.value(formula, t1, t2) for t2 in steps] for t1 in steps] == table.tolist(), formula
    for start, row in enumerate(table):
        assert list(quick.horizons(formula, start, quick.last)) == np.flatnonzero(row == 1).tolist(), formula
        assert [quick.holds(formula, start, t2) for t2 in steps] == (row == 1).tolist(), formula
        if is_final(formula):
            assert quick.decision(formula, start) == next(((t2, z) for t2, z in enumerate(row) if z), None)
    return quick
