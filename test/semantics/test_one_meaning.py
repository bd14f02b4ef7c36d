"""A version 2 tree means the same to a plan, the monitor and ``check``. No case may fail.

ONE_MEANING_SEEDS=1000 runs these on more seeds.
"""

import os
from dataclasses import replace

import numpy as np
import pytest
from monitored import on_a_line, samples, watch
from random_trees import random_cases, random_mission, trace_of

from tbt_planner import plan_mission
from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import Evaluator, evaluate
from tbt_planner.logic.k3 import Trit
from tbt_planner.recording.run import RecordedRun
from tbt_planner.recording.verdict import check_run
from tbt_planner.semantics import nodes
from tbt_planner.semantics.monitor import Monitor
from tbt_planner.semantics.report import passing_over, report

seeds = pytest.mark.parametrize("seed", range(int(os.environ.get("ONE_MEANING_SEEDS", "4"))))


def spans(reports):
    return [(node.status, node.start, node.end, node.robot) for node in reports]


def monitored(mission, run):
    monitor = Monitor(mission)
    for sample in run:
        monitor.update(sample)
    monitor.finish()
    return monitor


def judged(mission, run):
    """A trace does not say which children of a 'choose: first' were given up, so any of them may win it."""
    monitor = monitored(mission, run)
    if monitor.tree_status is not Trit.TRUE and (lenient := passing_over(mission.tree)):
        again = monitored(replace(mission, tree=lenient), run)
        return again if again.tree_status is Trit.TRUE else monitor
    return monitor


def checked(mission, trace):
    return check_run(mission, RecordedRun(trace)).nodes


@seeds
def test_the_report_the_monitor_and_check_agree_on_each_node(seed):
    seen = set()
    for mission, run, evaluator, case in random_cases(seed, 40):
        reported = spans(report(mission.root, evaluator))
        assert reported == spans(report(mission.root, Evaluator(trace_of(run), long=0))), case
        assert reported == spans(judged(mission, run).nodes()), case
        assert reported == spans(checked(mission, trace_of(run))), case
        seen.add(reported[0][0])
    assert len(seen) == 3


@seeds
def test_a_plan_succeeds_when_it_is_checked_and_as_its_report_says(seed):
    rng, planned = np.random.default_rng(seed), 0
    for _ in range(12):
        mission = random_mission(rng, steps=9, avoid=["D"], limits={"accel": 3.0})
        if (plan := plan_mission(mission, gap=0.9, time_limit=5, explain_time=0)).found:
            planned += 1
            assert plan.nodes[0].status is Trit.TRUE
            assert spans(plan.nodes) == spans(checked(mission, plan.trace))
    assert planned


def papers_formula(node):
    """Seq and Sel as the paper has them, but for Sel's extra sample. It has no word for the rest."""
    parts = tuple(map(papers_formula, node.children))
    match node:
        case nodes.Leaf():
            return f.AnyHorizon(node.leaf)
        case nodes.Sequence() | nodes.Repeat():
            return f.Seq(parts * node.rounds)
        case nodes.Selector():
            again = f.FALSE if node.memory else f.Eventually(f.Or(tuple(map(at_one_sample, node.children))))
            return f.Or((parts[0], again, *(f.Eventually(part, i) for i, part in enumerate(parts) if i)))
        case nodes.Parallel():
            return f.AtLeast(node.counted(parts), node.count)
        case nodes.AnyRobot():
            return f.Or(parts)
        case nodes.Timeout():
            return f.Deadline(parts[0], node.count)
        case nodes.EternalGuard():
            return f.AnyHorizon(parts[0] & f.Throughout(node.leaf))
    return parts[0] if (node.on_success, node.on_failure) == (1, -1) else f.TRUE


def at_one_sample(node):
    return f.FALSE if node.condition is None else node.condition


@seeds
def test_success_implies_that_the_papers_formula_is_true(seed):
    """The paper's signals have a reading at every step, and nothing in it opens a finished node again."""
    successes = 0
    for mission, run, evaluator, (path, battery) in random_cases(seed, 60):
        remembers = all(getattr(node, "memory", True) for node in mission.tree.every())
        root = judged(mission, run).nodes()[0]
        if root.status is Trit.TRUE and "?" not in battery and (remembers or len(set(battery)) == 1):
            successes += 1
            assert evaluator.value(papers_formula(mission.tree), 0, root.end) is Trit.TRUE, (path, battery)
    assert successes > 20


def test_a_selector_ends_with_its_child_where_the_papers_sel_takes_one_more_sample():
    tree = {"sequence": [{"selector": [{"reach": "A"}, {"reach": "C"}]}, {"reach": "B"}]}
    as_written = on_a_line(tree, version=1).tree.formula
    assert watch(tree, "AB").status is Trit.TRUE
    assert evaluate(on_a_line(tree, version=2).tree.formula, trace_of(list(samples("AB")))) is Trit.TRUE
    assert evaluate(as_written, trace_of(list(samples("AB")))) is not Trit.TRUE
    assert evaluate(as_written, trace_of(list(samples("AAB")))) is Trit.TRUE


def reads_the_battery_as_it_was(mission, monitor, evaluator):
    """Whether a condition has ended on an older reading, which a node without memory may yet check again."""
    tree = mission.tree.resolved(monitor.nodes())
    return any(not getattr(node, "memory", True) for node in tree.every()) and any(
        evaluator.value(node.leaf) is not state.status or state.robot
        for (_, _, node), state in zip(tree.walk(), monitor.nodes(), strict=True)
        if state.robot or (node.steady and f.signals_of(node.leaf) and state.end is not None)
    )


def breaks_a_guard(mission, before, after):
    """What remains starts at the next sample, so it says nothing of the way there."""
    sweeps = (node.sweep for node in mission.tree.every() if isinstance(node, nodes.EternalGuard))
    return any(sweep.value(before, after) is not Trit.TRUE for sweep in sweeps if sweep)


@seeds
def test_what_remains_never_promises_a_success_that_the_monitor_denies(seed):
    """What remains takes the battery to stay as it was last read, and may count on giving up a child."""
    promises = 0
    for mission, run, evaluator, (path, battery) in random_cases(seed, 60):
        if evaluator.value(mission.tree.formula) is Trit.TRUE and len(battery) == 1:
            assert judged(mission, run).tree_status is Trit.TRUE, (path, battery)
        monitor, succeeds = Monitor(mission), monitored(mission, run).tree_status is Trit.TRUE
        for step, sample in enumerate(run):
            if monitor.tree_ended:
                break
            remaining = monitor.remaining()
            gives_up = any(getattr(part, "ordered", False) for part in remaining.walk())
            rest = Evaluator(trace_of(run[step:]))
            stale = step < len(battery) or reads_the_battery_as_it_was(mission, monitor, rest)
            under_way = step > 0 and breaks_a_guard(mission, run[step - 1], sample)
            if not gives_up and not under_way and not (stale and len(battery) > 1):
                promised = rest.value(remaining) is Trit.TRUE
                assert succeeds or not promised, (path, battery, step)
                promises += promised
            monitor.update(sample)
    assert promises > 50


A, B, CHARGED, SOON = {"reach": "A"}, {"reach": "B"}, {"battery_at_least": 0.8}, {"reach": "C", "within": 1}


@pytest.mark.parametrize(
    ("keys", "status"),
    [
        ({"version": 1}, "optimal"),
        ({"version": 2}, "infeasible"),
        ({"version": 1, "hand_over": "at_once"}, "infeasible"),
        ({"version": 2, "hand_over": "any_step"}, "optimal"),
    ],
)
def test_only_any_step_stretches_a_deadline_and_it_warns(keys, status, caplog):
    plan = plan_mission(on_a_line({"sequence": [CHARGED, SOON]}, steps=8, **keys), explain_time=0)
    assert plan.status.value == status
    assert ("'Reach C'" in caplog.text and "hand_over" in caplog.text) == plan.found


@pytest.mark.parametrize(
    ("tree", "warns"),
    [
        ({"sequence": [SOON, {"selector": [CHARGED, A]}, {"wait": 2}, B]}, False),
        ({"timeout": {"sequence": [A, SOON]}, "after": 9}, False),
        ({"parallel": [A, SOON]}, False),
        ({"parallel": [A, {"selector": [B, SOON]}]}, True),
        ({"repeat": SOON, "times": 2}, True),
        ({"sequence": [A, {"formula": "x >= 1"}]}, True),
    ],
)
def test_the_warning_comes_only_where_a_late_start_can_help(tree, warns):
    assert (on_a_line(tree, version=1).hand_over_warning() is not None) == warns


def test_a_timeout_that_cannot_run_out_changes_no_plan():
    tree = {"sequence": [{"selector": [B, A]}, {**SOON, "within": 2}, {"selector": [CHARGED, A]}]}
    bare, wrapped = (on_a_line(one, steps=8, version=2) for one in (tree, {"timeout": tree, "after": 99}))
    assert plan_mission(wrapped).cost == pytest.approx(plan_mission(bare).cost)
