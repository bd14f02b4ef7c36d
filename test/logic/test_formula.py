import copy

import numpy as np
from random_formulas import random_formula

from tbt_planner.logic import formula as f

SIGNALS = ["a", "b"]
A, B = f.at_least("a", 0), f.at_least("b", 0)


def with_one_change(formula, rng):
    """Return a copy in which one number, one operator or one list of operands differs."""
    parts = list(formula.walk())
    target = parts[rng.integers(len(parts))]
    numbers = {name: value for name, value in vars(target).items() if type(value) in (int, float)}
    if numbers:
        name = str(rng.choice(list(numbers)))
        changed = f.with_fields(target, **{name: numbers[name] + 1})
    elif isinstance(target, f.Variadic):
        changed = f.with_fields(target, children=(*target.children, A))
    else:
        changed = ~target
    return f.rewrite(formula, lambda part: changed if part == target else part)


def test_quick_comparison_agrees_with_equality():
    rng = np.random.default_rng(0)
    for _ in range(400):
        formula = random_formula(rng, SIGNALS)
        twin, other = copy.deepcopy(formula), with_one_change(formula, rng)
        f.all_parts(formula)  # what a formula remembers is no part of its value
        assert f.are_equal(formula, twin) and f.are_equal(twin, formula) and formula == twin
        assert formula != other and not f.are_equal(formula, other) and not f.are_equal(other, formula)


def test_operator_and_order_count_in_a_comparison():
    assert not f.are_equal(A & B, A | B)
    assert not f.are_equal(A & B, B & A)
    assert not f.are_equal(f.Or((A, B)), f.Or((A, B), ordered=True))


def test_shared_parts_are_visited_once():
    one, other = A, f.at_least("a", 0)
    for _ in range(100):
        one, other = one & one, other & other
    assert f.are_equal(one, other)
    assert len(f.all_parts(one)) == 101


def test_parts_are_those_of_a_walk():
    rng = np.random.default_rng(1)
    for _ in range(100):
        formula = random_formula(rng, SIGNALS)
        f.all_parts(formula).clear()
        assert sorted(map(id, f.all_parts(formula))) == sorted(map(id, formula.walk()))


def test_changed_copy_does_not_remember_the_parts_of_its_original():
    original = f.Eventually(A)
    assert f.signals_of(original) == {"a"}
    assert f.signals_of(original.map(lambda _: B)) == {"b"}
    assert f.signals_of(original) == {"a"}
