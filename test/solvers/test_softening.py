"""The smooth descent that untangles a crowd."""

import math
import subprocess
import sys

import numpy as np
import pytest
from random_fleets import random_fleet
from test_search import CASES, case, prepare

from tbt_planner.solvers import solve
from tbt_planner.solvers.search import penalty
from tbt_planner.solvers.search.samples import samples_of
from tbt_planner.solvers.search.softening import soften
from tbt_planner.solvers.search.tree import Tree


def planned(problem, **options):
    """Return a new tree, and the cost and the samples of a plan."""
    prepared = prepare(problem)
    plan = solve(problem, **options)
    return Tree(prepared), plan.cost, samples_of(plan.trace, problem, prepared.whitened)


def test_the_slope_is_the_penaltys_gradient():
    pressed = 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        problem = random_fleet(rng, robots=3, steps=6)
        if not solve(problem).found:
            continue
        tree, _, y = planned(problem)
        tree.begin(math.inf, 0.0, guide=y)
        tree.advance(0)
        springs = penalty.springs_of(tree.state)
        w, way, slope, spare = rng.normal(0, 0.5, (4, tree.state.space.gram.variables[-1]))
        value = penalty.weigh(tree.state, springs, w, 2.0, 50.0, slope)
        after, before = (
            penalty.weigh(tree.state, springs, w + h * way, 2.0, 50.0, spare) for h in (1e-6, -1e-6)
        )
        assert (after - before) / 2e-6 == pytest.approx(slope @ way, rel=1e-5, abs=1e-5), seed
        pressed += value > penalty.weigh(tree.state, springs, w, 2.0, 0.0, spare)
    assert pressed >= 5


def test_softening_untangles_a_crowd_that_was_planned_in_turn():
    tree, first, y = planned(case("ring_12"), gap=0.999)
    costs = []
    for guide in soften(tree, y, 0):
        if guide is not None:
            tree.begin(math.inf, 0.0, guide=guide)
            tree.advance(1e9)
            costs.append(tree.best)
    assert min(costs) < 0.9 * first


def test_a_crowd_compiles_nothing_after_the_warm_up():
    program = f"""
from numba.core import dispatcher
from tbt_planner import load_mission, solve, warm_up
warm_up()
dispatcher.Dispatcher.compile = None
assert solve(load_mission({str(CASES / "ring_12.yaml")!r}).problem(), gap=0.3, time_limit=60).cost < 4.1
"""
    subprocess.run([sys.executable, "-c", program], check=True, timeout=600)
