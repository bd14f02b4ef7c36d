"""The smooth descent that untangles a large fleet."""

import math
import subprocess
import sys

import numpy as np
import pytest
from random_fleets import random_fleet
from test_search import CASES, case, prepare

from tbt_planner.solvers import solve
from tbt_planner.solvers.search.branching.tree import Tree
from tbt_planner.solvers.search.heuristics.penalty_continuation import (
    continue_penalty,
    penalised_cost,
    penalty_of,
)
from tbt_planner.solvers.search.qp.samples import samples_of


def planned(problem, **options):
    """Return a new tree, and the cost and the samples of a plan."""
    prepared = prepare(problem)
    plan = solve(problem, **options)
    return Tree(prepared), plan.cost, samples_of(plan.trace, problem, prepared.form)


def test_the_slope_is_the_penaltys_gradient():
    pressed = 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        problem = random_fleet(rng, robots=3, steps=6)
        if not solve(problem).found:
            continue
        tree, _, y = planned(problem)
        tree.begin(math.inf, 0.0, warm_start=y)
        tree.advance(0)
        penalty = penalty_of(tree.state)
        w, way, slope, spare = rng.normal(0, 0.5, (4, tree.state.qp.gram.variables[-1]))
        value = penalised_cost(tree.state, penalty, w, 2.0, 50.0, slope)
        after, before = (
            penalised_cost(tree.state, penalty, w + h * way, 2.0, 50.0, spare) for h in (1e-6, -1e-6)
        )
        assert (after - before) / 2e-6 == pytest.approx(slope @ way, rel=1e-5, abs=1e-5), seed
        pressed += value > penalised_cost(tree.state, penalty, w, 2.0, 0.0, spare)
    assert pressed >= 5


def test_continuation_untangles_a_fleet_that_was_planned_in_turn():
    tree, first, y = planned(case("ring_12"), gap=0.999)
    costs = []
    for warm_start in continue_penalty(tree, y, 0):
        if warm_start is not None:
            tree.begin(math.inf, 0.0, warm_start=warm_start)
            tree.advance(1e9)
            costs.append(tree.incumbent_cost)
    assert min(costs) < 0.9 * first


def test_a_large_fleet_compiles_nothing_after_the_warm_up():
    program = f"""
from numba.core import dispatcher
from tbt_planner import load_mission, solve, warm_up
warm_up()
dispatcher.Dispatcher.compile = None
assert solve(load_mission({str(CASES / "ring_12.yaml")!r}).problem(), gap=0.3, time_limit=60).cost < 4.1
"""
    subprocess.run([sys.executable, "-c", program], check=True, timeout=600)
