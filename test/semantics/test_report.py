import numpy as np
import pytest
from py_trees import decorators
from random_formulas import STL, random_formula, random_trace
from tree_harness import WORLD, selector, sequence, visiting, world_with

from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.logic.k3 import Trit
from tbt_planner.semantics import nodes
from tbt_planner.semantics.report import report
from tbt_planner.semantics.root import root_of
from tbt_planner.trees import BatteryAtLeast, CountParallel, Reach, Satisfy, Within, import_tree

NEVER = ("RUNNING", None, None)


def rows(root, trace):
    return [
        (row.status.status, row.start, row.end) for row in report(import_tree(root, WORLD), Evaluator(trace))
    ]


def papers_tree():
    return sequence(Reach("A"), selector(BatteryAtLeast(0.8), Reach("C")), Reach("B"))


def test_a_full_battery_leaves_the_charger_unstarted():
    assert rows(papers_tree(), visiting("..AA...B.")) == [
        ("SUCCESS", 0, 7),
        ("SUCCESS", 0, 2),
        ("SUCCESS", 3, 4),
        ("SUCCESS", 3, 3),
        NEVER,
        ("SUCCESS", 5, 7),
    ]


@pytest.mark.parametrize(("battery", "condition"), [(0.5, ("FAILURE", 2, 2)), (np.nan, ("RUNNING", 2, None))])
def test_the_charger_starts_the_step_after_the_condition(battery, condition):
    found = rows(papers_tree(), visiting(".A..C..B", **{"rover.battery": battery}))
    assert found[2:] == [("SUCCESS", 2, 4), condition, ("SUCCESS", 3, 4), ("SUCCESS", 5, 7)]


def test_a_sequence_hands_over_late_only_when_it_must():
    found = rows(sequence(Reach("A"), Reach("B", within=1)), visiting("A....B"))
    assert found == [("SUCCESS", 0, 5), ("SUCCESS", 0, 0), ("SUCCESS", 4, 5)]


def test_an_action_that_the_selector_passes_over_never_starts():
    assert rows(selector(Reach("A"), Reach("B")), visiting("..B."))[1:] == [NEVER, ("SUCCESS", 1, 2)]


def test_a_fallback_starts_after_the_timeout_has_failed():
    found = rows(selector(Within("Soon", Reach("A"), 2), Reach("B")), visiting("....B"))
    assert found[1:] == [("FAILURE", 0, 2), ("RUNNING", 0, None), ("SUCCESS", 3, 4)]


def test_a_parallel_that_has_its_count_stops_the_other_children():
    found = rows(CountParallel("One", 1, [Reach("A"), Reach("B")]), visiting(".B.A"))
    assert found == [("SUCCESS", 0, 1), ("RUNNING", 0, None), ("SUCCESS", 0, 1)]


def test_a_repeat_shows_its_last_round():
    root = decorators.Repeat("Twice", sequence(Reach("A"), Reach("B")), 2)
    assert rows(root, visiting("AB.A.B")) == [
        ("SUCCESS", 0, 5),
        ("SUCCESS", 2, 5),
        ("SUCCESS", 2, 3),
        ("SUCCESS", 4, 5),
    ]


def test_an_inverted_reach_fails_when_the_run_is_over():
    assert rows(decorators.Inverter("Not", Reach("A")), visiting("...")) == [
        ("SUCCESS", 0, 2),
        ("FAILURE", 0, 2),
    ]


def test_a_run_that_fails_shows_where():
    found = rows(sequence(Reach("A"), Satisfy("inside(C)"), Reach("B")), visiting(".A.B"))
    assert found == [("FAILURE", 0, 2), ("SUCCESS", 0, 1), ("FAILURE", 2, 2), NEVER]


@pytest.mark.parametrize("safety", ["sampled", "continuous"])
def test_a_guard_ends_at_the_last_step_and_needs_no_whole_table(safety):
    world = world_with(avoid=("C",), safety=safety)
    root = root_of(world, import_tree(Reach("A"), world), 3)
    asked = []

    class Watched(Evaluator):
        def table(self, formula):
            asked.append(formula)
            return super().table(formula)

    found = report(root, Watched(visiting(".A..", **{"rover.vx": 0, "rover.vy": 0})))
    assert [(row.kind, row.end) for row in found] == [("parallel", 3), ("reach", 1), ("avoid", 3)]
    assert root.children[1].formula not in asked


def random_node(rng, depth):
    if depth == 0:
        return nodes.Leaf("leaf", "formula", leaf=random_formula(rng, ["x", "y"], 1, STL))
    size = int(rng.integers(1, 4))
    options = {
        nodes.Sequence: {"memory": rng.random() < 0.8},
        nodes.Selector: {},
        nodes.Parallel: {"count": int(rng.integers(1, size + 1)), "strict": rng.random() < 0.3},
        nodes.Timeout: {"count": int(rng.integers(5))},
        nodes.Repeat: {"count": 2},
        nodes.Remap: {"on_success": Trit(rng.integers(-1, 2)), "on_failure": Trit(rng.integers(-1, 2))},
        nodes.EternalGuard: {"leaf": random_formula(rng, ["x", "y"], 0)},
    }
    kind = rng.choice([*options, *[nodes.Sequence, nodes.Selector] * 3])
    size = size if kind in (nodes.Sequence, nodes.Selector, nodes.Parallel) else 1
    children = tuple(random_node(rng, rng.integers(depth)) for _ in range(size))
    return kind(kind.__name__, kind.__name__, children, **options[kind])


@pytest.mark.parametrize("seed", range(10))
def test_the_report_is_a_witness_of_a_true_root(seed):
    rng, witnessed = np.random.default_rng(seed), 0
    for _ in range(150):
        tree, evaluator = random_node(rng, 3), Evaluator(random_trace(rng, ["x", "y"], 10))
        found = report(tree, evaluator)
        if evaluator.value(tree.formula) is not Trit.TRUE:
            continue
        witnessed += 1
        assert found[0].status is Trit.TRUE
        for (_, parent, node), row in zip(tree.walk(), found, strict=True):
            if row.status is Trit.TRUE:
                formulas = (node.formula, node.ends.maybe.succeeded)
                assert Trit.TRUE in [evaluator.value(formula, row.start, row.end) for formula in formulas]
            if parent is not None and row.start is not None:
                assert found[parent].start <= row.start
    assert witnessed > 20


def test_a_condition_whose_turn_would_come_after_the_last_step_is_not_read_there():
    root = selector(Satisfy("eventually[0,2] inside(A)"), BatteryAtLeast(0.95), Satisfy("inside(B)"))
    assert rows(root, visiting("..B")) == [("SUCCESS", 0, 2), NEVER, ("FAILURE", 1, 1), ("SUCCESS", 2, 2)]
