"""Our behaviours in real py_trees trees, ticked over given runs and over planned ones."""

import numpy as np
import pytest
from py_trees import behaviours, composites, decorators, timers
from py_trees.blackboard import Blackboard
from py_trees.common import OneShotPolicy, ParallelPolicy
from tree_harness import NextTick, depth_first, outcome, selector, sequence, tick_over, visiting, world_with

from tbt_planner.errors import InputError
from tbt_planner.model.plan import Status
from tbt_planner.model.robot import Robot
from tbt_planner.semantics.root import tree_problem
from tbt_planner.solvers import solve
from tbt_planner.trees import (
    BatteryAtLeast,
    CountParallel,
    FirstSelector,
    Holds,
    Reach,
    Satisfy,
    Wait,
    Within,
    import_tree,
)


@pytest.mark.parametrize(
    ("make", "places", "expected"),
    [
        (lambda: Reach("A"), "..A", ("SUCCESS", 2)),
        (lambda: Reach("A"), "...", ("RUNNING", None)),
        (lambda: Reach("A", within=2), "..A", ("SUCCESS", 2)),
        (lambda: Reach("A", within=2), "...A", ("FAILURE", 2)),
        (lambda: Reach("A", hold=2), "AA.AAA", ("SUCCESS", 5)),
        (lambda: Wait("1s"), "....", ("SUCCESS", 2)),
        (lambda: Within("Soon", Reach("A"), 2), "..A", ("SUCCESS", 2)),
        (lambda: Within("Soon", Reach("A"), 2), "...A", ("FAILURE", 2)),
        (lambda: Satisfy("always not inside(C)"), "...", ("SUCCESS", 2)),
        (
            lambda: CountParallel("Two", 2, [Reach("C", within=0), Reach("A"), Reach("B")]),
            ".AB",
            ("SUCCESS", 2),
        ),
        (lambda: sequence(Reach("A"), Reach("B"), memory=False), ".A.B", ("SUCCESS", 3)),
        (
            lambda: selector(Within("Soon", Reach("A"), 1), Reach("B", hold=2), memory=False),
            "..BBB",
            ("SUCCESS", 4),
        ),
        (
            lambda: decorators.Repeat("Twice", sequence(Reach("A"), Reach("B"), memory=False), 2),
            "AB.BAB",
            ("SUCCESS", 5),
        ),
    ],
)
def test_a_tree_ends_at_the_step_that_decides_it(make, places, expected):
    assert outcome(make(), visiting(places)) == expected


def test_a_battery_with_no_reading_runs_until_one_comes():
    trace = visiting("...", **{"rover.battery": [np.nan, np.nan, 0.7]})
    assert outcome(BatteryAtLeast("80%"), trace) == ("FAILURE", 2)


def test_a_sequence_without_memory_checks_its_condition_again():
    root = sequence(Satisfy("door_open"), Reach("A"), memory=False)
    assert outcome(root, visiting("...A", door_open=[1, 1, 0, 1])) == ("FAILURE", 2)


def test_ticking_with_no_sample_says_what_to_call():
    Blackboard.clear()
    with pytest.raises(InputError, match="Recording"):
        Reach("A").tick_once()


def planned(root, world, steps=16):
    return solve(tree_problem(world, import_tree(root, world), steps))


def parallel(policy, *children):
    return composites.Parallel("Parallel", policy, children)


def selected():
    goal = Reach("B")
    return parallel(
        ParallelPolicy.SuccessOnSelected([goal]), goal, Reach("C", within=6), behaviours.Running("Idle")
    )


TREES = {
    "paper": lambda: sequence(Reach("A"), selector(BatteryAtLeast(0.8), Reach("C")), Reach("B")),
    "reactive": lambda: sequence(Satisfy("x <= 1.2"), Reach("A", hold=2), memory=False),
    "all": lambda: parallel(ParallelPolicy.SuccessOnAll(), Reach("A"), Reach("C")),
    "one": lambda: parallel(ParallelPolicy.SuccessOnOne(), Reach("B"), Reach("A", within=5)),
    "selected": selected,
    "timeout": lambda: decorators.Timeout("Soon", sequence(Reach("A"), Reach("B")), 4.0),
    "late timeout": lambda: sequence(Reach("A"), NextTick("Next", Within("Soon", Reach("B"), 3))),
    "repeat": lambda: decorators.Repeat("Twice", sequence(Reach("A"), Satisfy("eventually x <= 0.5")), 2),
    "inverter": lambda: sequence(decorators.Inverter("Not", Reach("A", within=8)), Reach("B")),
    "one shot": lambda: decorators.OneShot("Once", Reach("A"), OneShotPolicy.ON_COMPLETION),
    "guard": lambda: decorators.EternalGuard("Slow", Reach("B"), Holds("vx <= 0.45")),
    "force": lambda: sequence(decorators.FailureIsSuccess("Try", Within("Soon", Reach("C"), 2)), Reach("A")),
    "timer": lambda: sequence(Reach("A"), timers.Timer("Pause", 2.0), Reach("B")),
}


@pytest.mark.parametrize("name", TREES)
def test_ticking_over_the_plan_gives_each_node_its_planned_status(name):
    world, root = world_with(battery=0.5), TREES[name]()
    plan = planned(root, world, 20)
    assert plan.status is Status.OPTIMAL
    ends = tick_over(root, plan.trace, world)
    assert ends[root][0] == "SUCCESS"
    ticked = [ends.get(behaviour, ("RUNNING",))[0] for behaviour in depth_first(root)]
    assert ticked == [node.status.status for node in plan.nodes]


@pytest.mark.parametrize(
    "limited",
    [
        lambda n: Reach("B", within=n),
        lambda n: Within("Soon", Reach("B"), n),
        lambda n: decorators.Timeout("Soon", Reach("B"), n * 0.5),
        lambda n: Within("Soon", selector(Reach("B"), behaviours.Failure("No")), n),
        lambda n: Within("Soon", sequence(BatteryAtLeast(0.8), Reach("B")), n),
    ],
)
def test_a_deadline_of_n_steps_allows_exactly_n(limited):
    # At 1 m/s², 5 steps cover 3.125 m and 4 steps cover 2 m. B begins at 3 m.
    assert planned(limited(5), world_with()).status is Status.OPTIMAL
    assert planned(limited(4), world_with()).status is Status.INFEASIBLE


def test_choose_first_holds_under_a_timeout():
    plan = planned(Within("Soon", FirstSelector("First", True, [Reach("C"), Reach("A")]), 8), world_with())
    assert [node.status.status for node in plan.nodes[2:]] == ["SUCCESS", "RUNNING"]


@pytest.mark.parametrize(("region", "moves"), [("B", "r1"), ("C", "r2")])
def test_any_gives_the_task_to_the_nearer_robot(region, moves):
    world = world_with(robots=(Robot("r1", (1, 0)), Robot("r2", (-1, 0))))
    plan = planned(Reach(region, robot="any"), world)
    assert [name for name in ("r1", "r2") if np.ptp(plan.trace[f"{name}.x"]) > 1e-6] == [moves]
