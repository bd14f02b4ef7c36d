"""Random trees over random traces: the formulas end where py_trees itself ends."""

import numpy as np
import pytest
from py_trees import behaviours, composites, decorators, timers
from py_trees.common import OneShotPolicy, ParallelPolicy, Status
from tree_harness import NextTick, depth_first, selector, sequence, tick_over, visiting, world_with

from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.semantics.report import report
from tbt_planner.semantics.root import tree_problem
from tbt_planner.solvers import solve
from tbt_planner.trees import CountParallel, Holds, Reach, Satisfy, Wait, Within, import_tree

WORLD = world_with(safety="sampled")  # A ticked tree sees the samples only.
STEPS = 14


class RandomTrees:
    """Trees of most kinds, with a NextTick at each hand-over. Only a selector's last child is an action."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def number(self, low, high):
        return int(self.rng.integers(low, high + 1))

    def pick(self, *makers):
        return makers[self.number(0, len(makers) - 1)]()

    def region(self):
        return "ABC"[self.number(0, 2)]

    def condition(self):
        return Satisfy(f"{self.pick(lambda: 'not ', str, lambda: 'not ')}inside({self.region()})")

    def leaf(self):
        return self.pick(
            self.condition,
            lambda: Reach(self.region()),
            lambda: Reach(self.region(), within=self.number(0, 4), hold=self.number(0, 1)),
            lambda: Wait(self.number(0, 2)),
            lambda: timers.Timer("Timer", self.number(1, 2) * 0.5),
            lambda: behaviours.TickCounter("Ticks", self.number(0, 3), Status.FAILURE),
        )

    def in_turn(self, children):
        return [children[0], *(NextTick("Next", child) for child in children[1:])]

    def tree(self, depth):
        if depth == 0:
            return self.leaf()

        def one():
            return self.tree(self.number(max(depth - 2, 0), depth - 1))

        def some():
            return [one() for _ in range(self.number(2, 3))]

        def parallel():
            children = some()
            policy = self.pick(
                ParallelPolicy.SuccessOnAll,
                ParallelPolicy.SuccessOnOne,
                lambda: ParallelPolicy.SuccessOnSelected(children[1:]),
            )
            return composites.Parallel("Parallel", policy, children)

        def inverter():
            return decorators.Inverter("Not", Within("Within", one(), self.number(2, 6)))

        return self.pick(
            lambda: sequence(*self.in_turn(some())),
            lambda: sequence(*self.in_turn(some())),
            lambda: sequence(*self.in_turn([self.condition(), one()]), memory=False),
            lambda: selector(*self.in_turn([self.condition(), self.condition(), one()][self.number(0, 1) :])),
            parallel,
            lambda: CountParallel("Count", self.number(1, 2), some()),
            inverter,
            lambda: Within("Within", one(), self.number(0, 6)),
            lambda: decorators.Timeout("Timeout", one(), self.number(1, 6) * 0.5),
            lambda: decorators.Repeat("Repeat", one(), self.number(1, 3)),
            lambda: decorators.FailureIsSuccess("Force", one()),
            lambda: decorators.SuccessIsFailure("Force", one()),
            lambda: decorators.EternalGuard("Guard", one(), Holds(f"not inside({self.region()})")),
        )

    def root(self):
        """The timeout makes the whole tree follow its ticks."""
        return decorators.OneShot("Once", Within("Root", self.tree(3), 99), OneShotPolicy.ON_COMPLETION)


def assert_same_ends(root, tree, trace):
    ends, repeated = tick_over(root, trace), set()
    for behaviour, row in zip(depth_first(root), report(tree, Evaluator(trace)), strict=True):
        if row.parent in repeated:  # py_trees and the report keep different rounds of an interrupted repeat
            repeated.add(row.id)
            continue
        assert (row.status.status, row.end) == ends.get(behaviour, ("RUNNING", None)), row
        if row.kind == "repeat":
            repeated.add(row.id)


@pytest.mark.parametrize("seed", range(200))
def test_every_node_ends_as_it_does_in_py_trees(seed):
    rng = np.random.default_rng(seed)
    for _ in range(3):
        root = RandomTrees(seed).root()
        assert_same_ends(root, import_tree(root, WORLD), visiting(rng.choice(list("..ABC"), STEPS + 1)))


def test_py_trees_succeeds_over_the_plan_of_a_random_tree():
    planned = 0
    for seed in range(60):
        root = RandomTrees(seed).root()
        tree = import_tree(root, WORLD)
        plan = solve(tree_problem(WORLD, tree, STEPS))
        if plan.found:
            planned += 1
            assert plan.nodes[0].status.status == "SUCCESS"
            assert_same_ends(root, tree, plan.trace)
    assert planned >= 20
