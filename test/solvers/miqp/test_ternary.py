from dataclasses import replace

import numpy as np
import pytest
from general_problems import general_problem
from random_formulas import random_formula

from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.logic.k3 import Trit
from tbt_planner.model.problem import Problem
from tbt_planner.model.system import LinearSystem, Polytope
from tbt_planner.semantics.nodes import Leaf, Selector, Sequence
from tbt_planner.solvers import miqp, solve
from tbt_planner.solvers.miqp.reach import reachable_ranges
from tbt_planner.solvers.miqp.ternary import Ternary
from tbt_planner.solvers.outcome import Settings

BOX = Polytope.box([-1, -1], [1, 1])
HIGH, LOW = f.at_least("y0", 0.5), f.at_most("y0", -0.5, margin=0.1)


def walker(formula, steps=4, **more):
    system, controls = LinearSystem([[1]], [[1]]), Polytope.box([-1], [1])
    return Problem(system=system, initial_state=[0], steps=steps, formula=formula, controls=controls, **more)


def encode(problem):
    return Ternary(problem, lambda: None)


def fixed_run(seed):
    """A ternary model with its controls fixed at random, and with nothing asked of the formula."""
    rng = np.random.default_rng(seed)
    formula = random_formula(rng, ["a", "b", "wind"], 3)
    problem = replace(general_problem(seed), formula=formula, controls=BOX)
    encoded, controls = encode(problem), rng.uniform(-1, 1, (problem.steps, 2))
    program = encoded.dynamics.program
    program.squares.clear()
    program.senses[-1], program.sides[-1] = ">=", -1
    for variable, value in zip(encoded.dynamics.u.ravel(), controls.ravel(), strict=True):
        program.lows[variable] = program.highs[variable] = value
    evaluator = Evaluator(problem.trace(problem.system.roll_out(problem.initial_state, controls)[1]))
    formulas = {id(part): part for part in encoded.parts.all()}
    expected = [(z, evaluator.value(formulas[key], t1, t2)) for (key, t1, t2), z in encoded.trits.items()]
    return program, expected


@pytest.mark.parametrize("solver", ["gurobi", "scip"])
def test_every_trit_of_a_fixed_trajectory_is_the_evaluators_value_and_can_be_no_other(solver):
    run, seen = miqp.load(solver), set()
    for seed in range(80):
        program, expected = fixed_run(seed)
        if len(program.senses) > 1900:
            continue
        values = run(program, 1.0, Settings(threads=1), print).values
        assert [round(values[z]) for z, _ in expected] == [value for _, value in expected], seed
        seen.update(value for _, value in expected)

        wrong = {}
        for z, value in dict(expected).items():
            above, below = program.binary("above"), program.binary("below")
            program.add("above", {z: 1, above: -(value + 2)}, ">=", -1)
            program.add("below", {z: 1, below: 2 - value}, "<=", 1)
            wrong |= {above: 1, below: 1}
        program.add("some_trit_differs", wrong, ">=", 1)
        if len(program.senses) <= 2000:
            assert run(program, 1.0, Settings(threads=1), print).bound == np.inf, seed
    assert seen == set(Trit)


@pytest.mark.parametrize(("margin", "binaries", "rows"), [(0.25, 3, 4), (0.0, 2, 2)])
def test_predicate_has_three_binaries_and_four_big_m_rows_or_two_of_each_with_no_margin(
    margin, binaries, rows
):
    encoded = encode(walker(f.at_least("y0", 0.5, margin=margin), start=1))
    size = encoded.dynamics.program.size()
    assert (size.binary, size.integer, len(encoded.dynamics.half_spaces)) == (binaries, 1, rows)


def test_minimum_has_one_selector_for_each_operand():
    three = f.And(tuple(f.at_least("y0", bound) for bound in (0.1, 0.2, 0.3)))
    assert miqp.build(walker(three, start=1), "ternary").size().binary == 3 * 2 + 3


def test_equal_subformulas_are_built_once():
    def task():
        return f.Seq((f.Eventually(f.at_least("y0", 0.5)), f.Eventually(f.at_most("y0", 0))))

    assert (
        miqp.build(walker(task() & task()), "ternary").size() == miqp.build(walker(task()), "ternary").size()
    )


def test_only_the_needed_pairs_are_built():
    first, second = f.Eventually(HIGH), f.Eventually(LOW)
    encoded = encode(walker(f.Seq((first, second))))

    def pairs(formula):
        return {(t1, t2) for key, t1, t2 in encoded.trits if key == id(encoded.parts.share(formula))}

    assert pairs(first) == {(0, tau) for tau in range(4)}
    assert pairs(second) == {(tau + 1, 4) for tau in range(4)}


def test_big_m_is_the_distance_to_the_edge_of_the_reachable_set():
    program = miqp.build(walker(f.Eventually(HIGH)), "ternary")
    for t in range(1, 5):
        name = f"true_y0_ge_0.5_{t}"
        assert program.row(program.row_names.index(name))[program.names.index(name)] == -(0.5 + t)


def test_reachable_ranges_hold_every_run_and_are_reached_under_a_box():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        problem = replace(general_problem(seed, steps=3), controls=Polytope.box([-1, -0.5], [0.3, 2]))
        directions = rng.normal(size=(3, 2))
        corners = np.array(np.meshgrid(*[[-1, 0.3], [-0.5, 2]] * 3)).reshape(6, -1).T
        runs = [problem.system.roll_out(problem.initial_state, u.reshape(3, 2))[1] for u in corners]
        low, high = reachable_ranges(problem, directions, lambda: None)
        assert low == pytest.approx((runs @ directions.T).min(axis=0))
        assert high == pytest.approx((runs @ directions.T).max(axis=0))


def test_unbounded_controls_get_indicators_and_no_constant_m():
    problem = replace(walker(f.Eventually(HIGH)), controls=Polytope(np.zeros((0, 1)), []))
    program = miqp.build(problem, "ternary")
    assert len(program.indicators) == 4 * 2
    assert np.abs(program.matrix().data).max() == 2


def test_estimate_is_never_below_the_size():
    for seed in range(300):
        encoded = encode(replace(general_problem(seed, steps=6, depth=3), controls=BOX))
        assert encoded.dynamics.program.size().variables <= encoded.estimate, seed


def test_estimate_is_close_for_a_sequence_of_goals():
    encoded = encode(walker(f.Seq((f.Eventually(HIGH), f.Eventually(LOW), f.Eventually(HIGH))), steps=30))
    assert encoded.estimate < 1.2 * encoded.dynamics.program.size().variables


def test_model_past_the_limit_is_refused_with_its_size_before_anything_is_built():
    def never():
        raise AssertionError("the build has begun")

    problem = walker(f.Seq((f.Eventually(HIGH), f.Eventually(LOW), f.Eventually(HIGH))), steps=5000)
    with pytest.raises(
        InputError, match=r"about \d+(,\d\d\d){3} variables, and the limit is 1,000,000.*compact"
    ):
        Ternary(problem, never)


@pytest.mark.parametrize(("battery", "charger"), [(0.9, 0), (0.5, 1), (np.nan, 1)])
def test_plan_carries_the_solved_trit_of_every_node(battery, charger):
    charged = Leaf("Charged", "condition", leaf=f.at_least("battery", 0.8))
    power = Selector("Power", "selector", (charged, Leaf("C", "reach", leaf=f.Eventually(LOW))))
    tree = Sequence("Mission", "sequence", (power, Leaf("B", "reach", leaf=f.Eventually(HIGH))))
    problem = walker(tree.formula, steps=5, tree=tree, signals={"battery": battery})
    plan = solve(problem, solver="scip", encoding="ternary")
    condition = 0 if np.isnan(battery) else 1 if battery > 0.8 else -1
    assert plan.trits == {0: 1, 1: 1, 2: condition, 3: charger, 4: 1}
    assert plan.trits == {node.id: node.status for node in plan.nodes}


def test_nodes_have_trits_although_choose_first_rewrites_the_formula():
    far, near = Leaf("Far", "reach", leaf=f.Eventually(LOW)), Leaf("Near", "reach", leaf=f.Eventually(HIGH))
    tree = Selector("First", "selector", (far, near), ordered=True)
    plan = solve(walker(tree.formula, tree=tree), solver="scip", encoding="ternary")
    assert plan.trits == {0: Trit.TRUE, 1: Trit.TRUE, 2: Trit.UNKNOWN}


def test_start_on_a_boundary_is_judged_as_the_evaluator_judges_it():
    near = f.at_least("y0", 5e-9) & ~f.at_least("y0", 5e-7)
    assert solve(walker(near), solver="scip", encoding="ternary").found
