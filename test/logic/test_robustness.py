import math
from dataclasses import replace

import numpy as np
import pytest
from random_formulas import STL, random_formula, random_trace

from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import evaluate
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.progression import Instant
from tbt_planner.logic.robustness import robustness

SIGNALS = ["a", "b"]


def test_robustness_is_in_the_signals_units_and_counts_the_margin():
    trace = {"a": np.array([0.0, 2.5, 1.0])}
    high = f.at_least("a", 2.0, margin=0.1)
    assert robustness(f.Eventually(high), trace) == pytest.approx((0.4, 0.4))
    assert robustness(f.Always(~high), trace) == pytest.approx((-0.6, -0.6))


def test_a_window_past_the_end_leaves_one_side_open():
    trace = {"a": np.array([3.0, 1.0])}
    assert robustness(f.Always(f.at_least("a", 0), 0, 5), trace) == (-math.inf, 1.0)
    assert robustness(f.Eventually(f.at_least("a", 0), 0, 5), trace) == (3.0, math.inf)


def test_the_least_robustness_is_positive_exactly_when_the_formula_is_true():
    rng = np.random.default_rng(1)
    for _ in range(500):
        formula = random_formula(rng, SIGNALS, 3, (*STL, "at_least"))
        trace = random_trace(rng, SIGNALS, 7, missing=0.1)
        value = evaluate(formula, trace)
        assert (robustness(formula, trace)[0] > 0) == (value is Trit.TRUE), formula
        assert (robustness(~formula, trace)[0] > 0) == (value is Trit.FALSE), formula


def classical(part):
    """RTAMT has no margins and no third value. Bounded windows keep the trace's end out of it."""
    if isinstance(part, f.Constant):
        return f.at_least("a", 0.1)
    if isinstance(part, f.Windowed | f.Until) and part.end is None:
        return replace(part, end=part.begin + 5)
    return replace(part, margin=0.0) if isinstance(part, f.Predicate) else part


def rtamt_text(formula):
    parts = [f"({rtamt_text(operand)})" for operand in formula.operands]
    word = type(formula).__name__.lower()
    match formula:
        case f.Predicate(terms, bound):
            return (
                f"({' + '.join(f'((0 {weight:+f}) * {name})' for name, weight in terms)}) >= (0 {bound:+f})"
            )
        case f.Windowed():
            return f"{word}[{formula.begin},{formula.end}] {parts[0]}"
        case f.Until():
            return f" until[{formula.begin},{formula.end}] ".join(parts)
    return f"not {parts[0]}" if word == "not" else f" {word} ".join(parts)


def test_robustness_and_the_monitors_verdict_agree_with_rtamt():
    rtamt = pytest.importorskip("rtamt")
    rng, samples = np.random.default_rng(2), 24
    for _ in range(200):
        formula = f.rewrite(random_formula(rng, SIGNALS, 3, STL), classical)
        trace = random_trace(rng, SIGNALS, samples)
        spec = rtamt.StlDiscreteTimeOfflineSpecification()
        for name in SIGNALS:
            spec.declare_var(name, "float")
        spec.spec = rtamt_text(formula)
        spec.parse()
        theirs = spec.evaluate({"time": list(range(samples)), **{n: v.tolist() for n, v in trace.items()}})[
            0
        ][1]
        assert robustness(formula, trace) == pytest.approx((theirs, theirs), abs=1e-9), spec.spec
        for step in range(samples):
            value, formula = Instant({n: v[step] for n, v in trace.items()}, step, samples).progress(formula)
        assert value == np.sign(theirs), spec.spec
