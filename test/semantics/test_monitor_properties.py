"""The monitor against the evaluator, py_trees and itself, on seeded random trees and runs."""

import json

import numpy as np
from monitored import on_a_line, samples
from py_trees.composites import Selector, Sequence

from tbt_planner.errors import InputError
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.logic.k3 import Trit
from tbt_planner.semantics.monitor import Monitor
from tbt_planner.trees import BatteryAtLeast, CountParallel, Reach, Recording

STEPS = 16
PAPER = ("sequence", "selector", "parallel")
NO_CHOICE = ("sequence", "parallel", "timeout", "repeat", "guard", "inverter", "force_success")
EVERY_KIND = (*NO_CHOICE, "selector", "selector", "sequence")


def random_tree(rng, kinds, depth=3, options=False):
    if depth == 0 or rng.random() < 0.2:
        reach = {"reach": str(rng.choice(list("ABC"))), "hold": int(rng.choice([0, 0, 1]))}
        leaves = [reach, reach, reach | {"within": int(rng.integers(5))}, {"battery_at_least": 0.8}]
        return [*leaves, {"formula": "not inside(C)"}][rng.integers(5)]
    kind = str(rng.choice(kinds))
    children = [random_tree(rng, kinds, depth - 1, options) for _ in range(rng.integers(2, 4))]
    if kind == "parallel":
        return {kind: children, "success": int(rng.integers(1, len(children) + 1))}
    if kind in ("sequence", "selector"):
        first = {"choose": "first"} if options and kind == "selector" and rng.random() < 0.3 else {}
        return {kind: children, "memory": not (options and rng.random() < 0.5), **first}
    settings = {
        "timeout": {"after": int(rng.integers(1, 9))},
        "repeat": {"times": 2},
        "guard": {"while": "x <= 3.5"},
    }
    return {kind: children[0], **settings.get(kind, {})}


def random_runs(seed, count, kinds, letters="AABBCC..D", levels="hhl", options=False):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        tree = random_tree(rng, kinds, options=options)
        try:
            mission = on_a_line(tree, steps=STEPS + 1)
        except InputError as error:
            if "never" not in error.cause:  # an inverter that can never succeed is refused
                raise
            continue
        for _ in range(3):
            path, battery = ("".join(rng.choice(list(text), STEPS)) for text in (letters, levels))
            yield mission, list(samples(path, battery)), (tree, path, battery)


def evaluator_of(run):
    return Evaluator({name: [sample[name] for sample in run] for name in run[0]}, window=STEPS + 1)


def final(monitor, run):
    for sample in run:
        monitor.update(sample)
    return monitor


def test_without_selectors_the_tree_ends_when_its_formulas_say():
    ended = 0
    for mission, run, case in random_runs(2, 150, NO_CHOICE, levels="h"):
        root = final(Monitor(mission), run).nodes()[0]
        for status, formula in ((1, mission.tree.ends.succeeded), (-1, mission.tree.ends.failed)):
            true = np.flatnonzero(evaluator_of(run).table(formula)[0] == 1)
            assert (true[0] if len(true) else None) == (root.end if root.status == status else None), case
        ended += root.end is not None
    assert ended > 200


def test_without_selectors_the_remaining_formula_foretells_success_exactly():
    for mission, run, case in random_runs(3, 100, NO_CHOICE, levels="h"):
        monitor, evaluator = Monitor(mission), evaluator_of(run)
        succeeds = final(monitor.copy(), run).status is Trit.TRUE
        for step, sample in enumerate(run[:8]):
            assert (evaluator.value(monitor.remaining(), step) is Trit.TRUE) == succeeds, case
            monitor.update(sample)


def test_a_saved_or_copied_monitor_goes_on_like_the_original():
    for mission, run, case in random_runs(4, 80, EVERY_KIND, "AABBCC..abD", "hhl?", options=True):
        monitor = Monitor(mission)
        restored = monitor.copy()
        foretold = final(monitor.copy(), run).nodes()
        for sample in run:
            restored = Monitor.restore(mission, json.loads(json.dumps(restored.save(), allow_nan=False)))
            assert restored.remaining() == monitor.remaining(), case
            assert restored.attempts() == monitor.attempts(), case
            monitor.update(sample)
            restored.update(sample)
            assert restored.nodes() == monitor.nodes(), case
        assert monitor.nodes() == foretold, case


def behaviour_of(tree):
    if "reach" in tree:
        return Reach(tree["reach"], within=tree.get("within"), hold=tree["hold"])
    if "sequence" in tree:
        return Sequence("", True, [behaviour_of(child) for child in tree["sequence"]])
    if "selector" in tree:
        return Selector("", True, [behaviour_of(child) for child in tree["selector"]])
    if "parallel" in tree:
        return CountParallel("", tree["success"], [behaviour_of(child) for child in tree["parallel"]])
    return BatteryAtLeast(0.8)


def slow_tree(rng, depth=3):
    if depth == 0 or rng.random() < 0.25:
        return (
            {"battery_at_least": 0.8}
            if rng.random() < 0.4
            else {"reach": str(rng.choice(list("ABCD"))), "hold": 0}
        )
    kind = str(rng.choice(PAPER))
    children = [slow_tree(rng, depth - 1) for _ in range(2)]
    if kind == "parallel":
        return {kind: children, "success": 2}
    return {kind: children, "choose": "first"} if kind == "selector" else {kind: children}


def test_the_statuses_are_those_of_py_trees_once_the_hand_overs_have_passed():
    rng = np.random.default_rng(5)
    seen = set()
    for _ in range(60):
        tree, level = slow_tree(rng), str(rng.choice(["h", "l"]))
        mission, root = on_a_line(tree, steps=200), behaviour_of(tree)
        monitor, recording = Monitor(mission), Recording(mission.world)
        for letter in rng.choice(list("ABCD."), 5):
            for sample in samples(letter * 9, level):
                monitor.update(sample)
                recording.add(sample)
                if root.status.name in ("INVALID", "RUNNING"):
                    root.tick_once()
            assert monitor.status.status == root.status.name, tree
            seen.add(root.status.name)
            if root.status.name == "RUNNING":
                running = [
                    node.name
                    for node in root.iterate()
                    if not node.children and node.status.name == "RUNNING"
                ]
                assert running == [n.name for n in monitor.nodes() if n.active and n.kind == "reach"], tree
    assert seen == {"SUCCESS", "RUNNING", "FAILURE"}
