import numpy as np
import pytest
from random_fleets import near

from tbt_planner.logic import formula as f
from tbt_planner.model.plan import Status
from tbt_planner.model.robot import Robot
from tbt_planner.model.world import World
from tbt_planner.solvers import solve
from tbt_planner.solvers.ordered import first_ordered


def reach(x):
    return f.Eventually(near("r", np.array([x, 0.0]), 0.1))


def plan_for(formula):
    return solve(World(time_step=1.0, robots=(Robot("r"),)).problem_of(formula, 8))


@pytest.mark.parametrize("kind", [f.Sel, f.Or])
def test_choose_first_takes_the_leftmost_feasible_child_and_not_the_cheapest(kind):
    children = (reach(500), reach(-4), reach(1))
    assert plan_for(kind(children)).cost == pytest.approx(plan_for(kind((f.FALSE, f.FALSE, reach(1)))).cost)
    assert plan_for(kind(children, ordered=True)).trace["r.x"].min() < -3.89


def test_choose_first_passes_over_a_child_that_leaves_no_time_for_the_rest():
    plan = plan_for(f.Seq((f.Sel((reach(-10), reach(1)), ordered=True), reach(12))))
    assert plan.status is Status.OPTIMAL and plan.trace["r.x"].min() > -1


def test_choose_first_with_no_feasible_child_is_infeasible():
    assert plan_for(f.Sel((reach(500), reach(-500)), ordered=True)).status is Status.INFEASIBLE


def test_shared_parts_are_searched_once_for_an_ordered_selector():
    shared = reach(1)
    for _ in range(60):
        shared = f.Or((shared, shared))
    choice = f.Or((reach(-4), reach(1)), ordered=True)
    assert first_ordered(f.And((shared, choice))) == (1,)
