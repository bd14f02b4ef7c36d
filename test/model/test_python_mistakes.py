"""The mistakes that a caller of the Python API makes get our own error, and never a wrong plan."""

import numpy as np
import pytest

from tbt_planner import (
    Always,
    Eventually,
    InputError,
    LinearSystem,
    Polytope,
    Problem,
    Sel,
    Seq,
    Until,
    at_least,
    at_most,
    solve,
    verify,
)

FULL = at_least("level", 2)


def tank(**changes):
    system, controls = LinearSystem([[1]], [[1]], outputs="level"), Polytope.box([0], [1])
    fields = {"system": system, "initial_state": [0], "steps": 4, "formula": FULL, "controls": controls}
    return Problem(**fields | changes)


MISTAKES = {
    "write &, | and ~": lambda: Always(FULL) and Eventually(FULL),
    "found str; read text with parse_formula": lambda: tank(formula="level >= 2"),
    "expected a formula, found bool": lambda: FULL & True,
    "expected a formula, found int": lambda: Always(0, 3),
    "expected a formula, found NoneType": lambda: Until(FULL, None),
    "expected a formula, found list": lambda: Seq([FULL, [FULL]]),
    "as in Sel([p, q])": lambda: Sel(FULL, FULL),
    "must be integers, found 2.5": lambda: Eventually(FULL, 0, 2.5),
    "{name: coefficient}": lambda: at_most([1, 2], 1),
    "then a number": lambda: at_least("level", None),
    "start must be a step from 0 to 4, found 1.5": lambda: tank(start=1.5),
    "controls must be a Polytope, found tuple": lambda: tank(controls=([0], [1])),
    "the signal 'wind' must be one number or 5": lambda: tank(signals={"wind": "calm"}),
    "verify takes a Problem": lambda: verify(FULL),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named(message):
    with pytest.raises(InputError) as refusal:
        MISTAKES[message]()
    assert message in str(refusal.value)


def test_numpy_integers_and_one_outputs_bare_name_are_taken():
    plan = solve(tank(formula=Eventually(FULL, np.int64(0), np.int64(3)), start=np.int64(1)))
    assert plan.trace["level"] == pytest.approx([0, 0.5, 1, 1.5, 2])
