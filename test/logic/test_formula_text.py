import contextlib
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mission_texts import EVERY_KEY
from random_formulas import random_formula, random_trace
from tree_harness import REGIONS, WORLD, world_with

from tbt_planner import evaluate, parse_mission
from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.logic.printing import LONGEST, format_formula
from tbt_planner.logic.text import MAX_LENGTH, MAX_NESTING, Vocabulary, parse_formula
from tbt_planner.model.region import Region
from tbt_planner.model.robot import Robot
from tbt_planner.trees.names import formula_text, vocabulary

P, Q, R = (f.at_least(name, 0.5) for name in "pqr")
PLAIN = Vocabulary(flags=set("pqr"), time_step=0.5)


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        ("p or q and r", P | (Q & R)),
        ("p and q and r", f.And((P, Q, R))),
        ("p and q until r", P & f.Until(Q, R)),
        ("not p until[1,2] q", f.Until(~P, Q, 1, 2)),
        ("always[0,3] p until q", f.Until(f.Always(P, 0, 3), Q)),
        ("eventually p and q", f.Eventually(P) & Q),
        ("eventually[0:5] always[1,inf] not p", f.Eventually(f.Always(~P, 1), 0, 5)),
        ("p or q implies r", ~(P | Q) | R),
        ("p implies q implies r", ~P | (~Q | R)),
        ("!p && q || r -> true", ~((~P & Q) | R) | f.TRUE),
        ("p == false", ~P),
        ("always(x>=1)", f.Always(f.at_least("x", 1))),
        ("not x >= 1", ~f.at_least("x", 1)),
        ("x < 1", ~f.at_least("x", 1)),
        ("x > 1", ~f.at_most("x", 1)),
        ("x == 1", f.at_least("x", 1) & f.at_most("x", 1)),
        ("0 <= x <= 1e-3", f.at_least("x", 0) & f.at_most("x", 0.001)),
        ("r1.x - r2.x >= 0.5", f.at_least({"r1.x": 1, "r2.x": -1}, 0.5)),
        ("-(x - 2*y)/2 + 1 <= y*3 - -1", f.at_most({"x": -0.5, "y": -2}, 0)),
        ("x >= 1 margin 0.25", f.at_least("x", 1, margin=0.25)),
        ("level >= 80 %", f.at_least("level", 0.8)),
    ],
)
def test_operators_bind_as_documented(text, formula):
    assert parse_formula(text, PLAIN) == formula


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        ("eventually[0.2s,1.2s] p", f.Eventually(P, 1, 2)),
        ("p until[0.2s,1200ms] q", f.Until(P, Q, 1, 2)),
        ("always[0.2s,1.2s] p", f.Always(P, 0, 3)),
        ("not eventually[0.2s,1.2s] p", ~f.Eventually(P, 0, 3)),
        ("always[0.2s,1.2s] p implies q", ~f.Always(P, 1, 2) | Q),
    ],
)
def test_seconds_round_to_the_side_that_asks_for_more(text, formula):
    assert parse_formula(text, PLAIN) == formula


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        ("", 1, "found the end"),
        ("inside(A) and", 14, "found the end"),
        ("(x >= 1", 8, "expected ')'"),
        ("inside(A) inside(B)", 11, "an operator such as 'and'"),
        ("eventually inside(Z)", 12, "no region 'Z'"),
        ("inside(A, r9)", 1, "no robot 'r9'"),
        ("x >= 1 and speed >= 1", 12, "no signal 'speed'"),
        ("always[5,2] x >= 1", 7, "write [2,5]"),
        ("always[1.2s,1.1s] x >= 1", 7, "reversed"),
        ("eventually[1.1s,1.2s] x >= 1", 11, "no step of 0.5s"),
        ("eventually[0,2.5] x >= 1", 11, "write 2.5s"),
        ("eventually[-1,2] x >= 1", 11, "0 or more"),
        ("eventually[3] x >= 1", 13, "expected ','"),
        ("battery >= 80", 1, "write 80% or 0.8"),
        ("x * y >= 1", 1, "affine"),
        ("x / 0 >= 1", 1, "division by zero"),
        ("x >= 1e999", 6, "too large"),
        ("1e300 * 1e300 * x >= 1", 1, "finite"),
        ("abs(x) <= 1", 1, "no operator 'abs'"),
        ("x = 1", 3, "write '=='"),
        ("eventually x", 12, "compare it"),
        ("1 >= 0", 1, "reads no signal"),
        ("door_open until door_open until door_open", 27, "parentheses"),
    ],
)
def test_an_error_gives_the_column_and_the_cause(text, column, cause):
    with pytest.raises(InputError) as error:
        parse_formula(text, vocabulary(WORLD))
    assert error.value.place == f"column {column} of the formula"
    assert cause in error.value.cause


def test_an_error_in_a_later_line_gives_that_line():
    with pytest.raises(InputError, match="line 2, column 5 "):
        parse_formula("x >= 1\nand ?")


@pytest.mark.parametrize(
    "name", ["Küche", "loading bay", "dock-1", "1", "no", "until", "a, (b)", 'the "pit"', "倉庫"]
)
def test_any_name_is_read_back_as_it_is_printed(name):
    world = world_with(robots=(Robot("r1"), Robot(name)), regions={name: REGIONS["A"]})
    formula = world.inside(name, name) & f.at_least(f"{name}.x", 1)
    assert parse_formula(formula_text(formula, world), vocabulary(world)) == formula


def test_a_region_needs_no_quotes_for_spaces_and_either_form_of_an_accent_matches():
    world = world_with(regions={"café 2": REGIONS["A"]})
    assert parse_formula("inside( cafe\u0301 2 )", vocabulary(world)) == world.inside("café 2")


def test_a_fleet_needs_the_robot_in_the_text_or_on_the_leaf():
    world = world_with(robots=(Robot("r1"), Robot("r2")))
    with pytest.raises(InputError, match="say which one"):
        parse_formula("x >= 1", vocabulary(world))
    formula = parse_formula("x >= r1.x and inside(A)", vocabulary(world, "r2"))
    assert formula_text(formula, world) == "r2.x - r1.x >= 0 and inside(A, r2)"


def test_a_concave_region_prints_by_name():
    corners = ((0, 0), (4, 0), (4, 2), (2, 2), (2, 4), (0, 4))
    world = world_with(regions={"L": Region("L", corners, 0.1)})
    assert formula_text(f.Eventually(world.inside("L")), world) == "eventually inside(L)"


def test_the_operators_of_trees_print_as_calls():
    formula = f.Seq((f.Sel((P, Q), ordered=True), f.Deadline(f.AtLeast((P, Q, R), 2), 0)))
    assert (
        format_formula(formula, {P: "p", Q: "q", R: "r"})
        == "Seq(Sel[first](p, q), Deadline[0](AtLeast[2](p, q, r)))"
    )


def test_what_show_prints_for_a_tree_is_read_back():
    mission = parse_mission(EVERY_KEY)
    text = formula_text(mission.tree.formula, mission.world)
    assert "Unproved[1]" in text and not text.endswith("...")
    assert formula_text(parse_formula(text, vocabulary(mission.world)), mission.world) == text


def test_iff_is_the_product_of_the_two_values():
    both = parse_formula("x >= 0 margin 0.5 iff y >= 0 margin 0.5")
    for x, y in itertools.product((-1, 0, 1), repeat=2):
        assert evaluate(both, {"x": [x], "y": [y]}) == x * y


def test_iff_binds_loosest():
    assert parse_formula("x>=1 -> y>=1 <-> z>=1") == parse_formula("(x>=1 implies y>=1) iff (z>=1)")


def test_a_signal_may_have_the_name_of_iff_or_of_a_trees_operator():
    assert parse_formula("Seq(Seq >= 1, iff >= 2)") == f.Seq((f.at_least("Seq", 1), f.at_least("iff", 2)))
    assert f.signals_of(parse_formula("iff >= 1 iff Sel <= iff")) == {"iff", "Sel"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x >= 1 iff " * 30 + "x >= 1", "doubles its operands"),
        ("Seq[first](x >= 1)", "no option 'first'"),
        ("Deadline(x >= 1)", "takes a whole number"),
        ("Throughout(x >= 1, x >= 2)", "takes one operand"),
        ("AtLeast[3](x >= 1, x >= 2)", "from 1 to 2"),
        ("Sel(x >= 1", "expected ',' or"),
    ],
)
def test_a_wrong_use_of_iff_or_of_a_trees_operator_is_named(text, cause):
    with pytest.raises(InputError, match=f"column .*{cause}"):
        parse_formula(text)


def test_a_formula_that_doubles_at_each_level_prints_cut_short():
    formula = f.Eventually(P)
    for _ in range(100):
        formula = formula & formula
    assert len(format_formula(formula, {P: "p"})) == LONGEST + len("...")


@pytest.mark.parametrize("seed", range(10))
def test_a_printed_formula_parses_to_the_same_values(seed):
    rng = np.random.default_rng(seed)
    evaluator = Evaluator(random_trace(rng, ["x", "y"], 8, missing=0.1))
    for _ in range(30):
        formula = random_formula(rng, ["x", "y"], 4)
        again = parse_formula(format_formula(formula))
        assert np.array_equal(evaluator.table(again), evaluator.table(formula))


@pytest.mark.parametrize(
    "opening", ["(", "not ", "-", "always ", "x >= 1 implies ", "x >= 1 iff ", "Seq(", "(x >= 1 until "]
)
def test_nesting_past_the_limit_is_refused(opening):
    with pytest.raises(InputError, match="nested deeper"):
        parse_formula(opening * 2000 + "x >= 1")


def test_nesting_up_to_the_limit_is_read():
    assert parse_formula("(" * MAX_NESTING + "x >= 1" + ")" * MAX_NESTING) == f.at_least("x", 1)


def test_text_past_the_limit_is_refused():
    with pytest.raises(InputError, match="limit"):
        parse_formula("x >= 1" + " " * MAX_LENGTH)


WORDS = r"""
    Seq( Sel[first]( AtLeast[2]( Unproved[ iff
    not and or implies always eventually until inside margin true ( ) ( ) [ ] , : [0,2] [1s,inf] inside(A)
    x rover.y battery door_open >= < == != x>=1 + - * / 0 1 2.5 1e308 1e-320 80% 5s ' " . ٣ ²
"""


@settings(max_examples=800)
@given(
    st.lists(st.sampled_from(WORDS.split()) | st.text(max_size=2), max_size=12), st.sampled_from(["", " "])
)
def test_any_text_gives_a_formula_or_our_own_error(words, separator):
    with contextlib.suppress(InputError):
        assert isinstance(parse_formula(separator.join(words), vocabulary(WORLD)), f.Formula)
