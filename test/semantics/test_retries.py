"""Retries, recoveries and BehaviorTree.CPP's parallel: the formula, the monitor and a ticked tree agree."""

import itertools
import math

import numpy as np
import pytest
from monitored import on_a_line, samples, spans, watch
from py_trees import decorators
from random_trees import ROBOTS, STEPS, RandomTree, random_run, trace_of
from tree_harness import WORLD, outcome, visiting

from tbt_planner import plan_mission
from tbt_planner.errors import InputError
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.logic.k3 import Trit
from tbt_planner.semantics.monitor import Monitor
from tbt_planner.semantics.report import report
from tbt_planner.trees import CountParallel, Reach, Recovery, Satisfy, for_robot, import_tree

SOON = {"reach": "A", "within": 1}


@pytest.mark.parametrize(
    ("times", "path", "root"),
    [
        (3, ".....A", ("S", 0, 5)),
        (3, "......A", ("F", 0, 5)),
        (1, "..A", ("F", 0, 1)),
        ("forever", "." * 20 + "A", ("S", 0, 20)),
    ],
)
def test_a_retry_makes_at_most_that_many_attempts(times, path, root):
    assert spans(watch({"retry": SOON, "times": times}, path))[0] == root


@pytest.mark.parametrize(
    ("path", "root"),
    [("A", ("S", 0, 0)), ("..BA", ("S", 0, 3)), ("..A..", ("F", 0, 4)), ("..B..BA", ("F", 0, 4))],
)
def test_a_recovery_runs_between_attempts_and_its_failure_ends_them(path, root):
    tree = {"retry": SOON, "times": 2, "recovery": {"reach": "B", "within": 2}}
    assert spans(watch(tree, path))[0] == root


def test_a_plan_counts_on_a_later_attempt_where_the_first_cannot_succeed():
    tries = [plan_mission(on_a_line({"retry": SOON, "times": n}, steps=6), explain_time=0) for n in (1, 2)]
    assert [plan.found for plan in tries] == [False, True]
    assert tries[1].nodes[1].start == 2


def soon(region):
    return Reach(region, within=1)


@pytest.mark.parametrize(
    "make",
    [
        lambda: decorators.Retry("Retry", soon("A"), 2),
        lambda: decorators.Retry("Retry", soon("A"), math.inf),
        lambda: Recovery("Recovery", soon("A"), soon("B"), 1),
        lambda: CountParallel("One", 1, [soon("A"), Satisfy("not inside(A)"), soon("B")], strict=True),
        lambda: CountParallel("Two", 2, [Reach("A"), soon("B"), Reach("A")], strict=True),
    ],
)
def test_a_ticked_tree_ends_as_its_report_says(make):
    tree = import_tree(make(), WORLD)
    for path in map("".join, itertools.product(".AB", repeat=4)):
        root = report(tree, Evaluator(trace := visiting(path + "A")))[0]
        assert outcome(make(), trace) == (root.status.status, root.end), path


class WithRetries(RandomTree):
    def tree(self, depth):
        if depth == 0 or self.rng.random() < 0.5:
            return super().tree(depth)
        some = [self.tree(depth - 1) for _ in range(3)]
        return self.pick(
            lambda: decorators.Retry("Retry", some[0], self.pick(1, 2, 3, 6, math.inf)),
            lambda: Recovery("Recovery", *some[:2], self.number(0, 2)),
            lambda: CountParallel("In order", self.number(1, 2), some, strict=True),
        )()


def test_on_random_trees_no_formula_promises_a_success_that_the_monitor_denies():
    rng, promises = np.random.default_rng(0), 0
    for _ in range(30):
        try:
            mission = on_a_line(for_robot("r", WithRetries(rng).tree(2)), STEPS, version=2, robots=ROBOTS)
        except InputError:
            continue
        if any(getattr(node, "ordered", False) for node in mission.tree.every()):
            continue
        for path, _ in (random_run(rng) for _ in range(3)):
            run = [r | s for r, s in zip(samples(path), samples(path[::-1], "l", "s"), strict=True)]
            monitor, promised = Monitor(mission), 0
            for step, sample in enumerate(run):
                promised += not monitor.tree_ended and Evaluator(trace_of(run[step:])).holds(
                    monitor.remaining()
                )
                monitor.update(sample)
            reported = report(mission.tree, Evaluator(trace_of(run)))
            assert [(n.status, n.start) for n in reported] == [
                (n.status, n.start) for n in monitor.nodes()
            ], path
            assert monitor.tree_status is Trit.TRUE or not promised, path
            promises += promised
    assert promises > 50
