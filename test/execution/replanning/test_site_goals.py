"""Cutting what remains of a tree into goals."""

import numpy as np
import pytest
from drawn_sites import go, site

from tbt_planner.execution.replanning.site.goals import Goals, conjuncts
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.semantics.monitor import Monitor

FLOOR = "aA.B\nbC.D"
BOTH = {"parallel": [go("a", "A", "B"), go("b", "C")]}
TREES = {
    "a parallel": (BOTH, [{0}, {1}], [{0}, {1}]),
    "under a timeout": ({"timeout": BOTH, "after": "4s"}, [{0}, {1}], [{0}, {1}]),
    "under a guard on a signal": ({"guard": BOTH, "while": "open"}, [{0}, {1}], [{0}, {1}]),
    "under a guard on a robot": ({"guard": BOTH, "while": "a.y >= 0.1"}, [{0, 1}], [{0}, {0, 1}]),
    "before another step": ({"sequence": [BOTH, go("b", "D")]}, [{0, 1}], [{0}, {1}]),
    "a hand-over": ({"sequence": [go("a", "A"), go("b", "D")]}, [{0, 1}], [{0}]),
    "for any robot": (go(None, "A") | {"robot": "any"}, [{0, 1}], [{0, 1}]),
}


def remaining(name):
    mission = site(FLOOR, TREES[name][0], signals={"open": True})
    return mission.world, Monitor(mission).remaining()


@pytest.mark.parametrize("name", TREES)
def test_goals_read_as_few_robots_as_the_tree_allows(name):
    (world, formula), (_, whole, front) = remaining(name), TREES[name]
    reader = Goals(world)
    goals = reader.of({"": formula})
    assert [goal.robots for goal in goals] == whole
    assert [part.robots for goal in goals for part in reader.front(goal)] == front


@pytest.mark.parametrize("name", TREES)
def test_all_goals_are_true_just_where_the_whole_is(name):
    (world, formula), rng, verdicts = remaining(name), np.random.default_rng(0), set()
    spots = np.array([np.mean(region.vertices, axis=0) for region in world.regions.values()])
    for _ in range(60):
        position = spots[rng.integers(len(spots), size=(2, rng.integers(2, 14)))]
        trace = world.trace(position, 0 * position)
        trace["open"] = (rng.random(position.shape[1]) < 0.95).astype(float)
        evaluator = Evaluator(trace)
        verdicts.add(holds := evaluator.holds(formula))
        assert all(map(evaluator.holds, conjuncts(formula))) == holds
    assert verdicts == {True, False}
