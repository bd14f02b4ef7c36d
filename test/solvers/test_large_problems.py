"""Long horizons, stopping in every phase, and the refusal of what would not fit."""

import re
import signal
import threading
import tracemalloc
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from test_search import OPTIMA, case

from tbt_planner import InputError, LinearSystem, Polytope, Problem, Status, make_mission, solve
from tbt_planner.logic import formula as f
from tbt_planner.solvers import memory, warm_up
from tbt_planner.solvers.condensed import SHORT, condense
from tbt_planner.solvers.graph import build_graph
from tbt_planner.solvers.outcome import Settings
from tbt_planner.solvers.search import driver
from tbt_planner.solvers.search.branching.tree import Tree
from tbt_planner.solvers.search.prepared import Tuning, prepare
from tbt_planner.solvers.stopping import Halt, StoppedError, unless_stopped

FACTORED = Tuning(largest_table=0)


def one_goal(steps, robots=1):
    return make_mission(
        {
            "time_step": 0.1,
            "steps": steps,
            "limits": {"accel": 1.0},
            "robots": {f"r{i}": {"position": [0, i]} for i in range(robots)},
            "regions": {"A": {"x": [1, 2], "y": [0, 1]}},
            "tree": {"reach": "A", "robot": "r0"},
        }
        | ({"separation": {"distance": 0.5}} if robots > 1 else {})
    ).problem()


def coupled(seed, steps):
    """Two unlike blocks, two controls that the cost ties, and outputs that read controls."""
    rng = np.random.default_rng(seed)
    a, b, c, d = (rng.uniform(-0.5, 0.5, shape) for shape in ((4, 4), (4, 3), (3, 4), (3, 3)))
    for matrix in (a, b, c, d):
        matrix[-1, :-1] = matrix[:-1, -1] = 0
    goals = [f.Eventually(f.at_least({"y0": 1, "y2": 1}, 0.3)), f.Eventually(f.at_most("y1", -0.2), 2, 5)]
    return Problem(
        system=LinearSystem(a, b, c, d),
        initial_state=rng.uniform(-0.1, 0.1, 4),
        steps=steps,
        formula=f.And((*goals, f.Always(f.at_least("y0", 0.1), steps, steps))),
        controls=Polytope.box([-3, -2, -3], [2, 3, 3]),
        R=np.array([[2, 0.5, 0], [0.5, 1, 0], [0, 0, 3]]),
    )


def prepared_for(problem, tuning):
    dynamics = condense(problem)
    return prepare(problem, dynamics, build_graph(problem, dynamics, with_events=True), tuning)


@pytest.mark.parametrize("name", ["battery_low_continuous", "door_puzzle", "fleet_manhattan", "patrol_4"])
def test_factors_give_the_reference_optima(name):
    assert driver.solve(case(name), Settings(), FACTORED).lower_bound == pytest.approx(
        OPTIMA[name]["cost"], 1e-5
    )


@pytest.mark.parametrize("seed", range(8))
def test_factors_give_the_gains_and_the_plan_of_the_table(seed):
    problem = coupled(seed, 7)
    table, factors = (prepared_for(problem, tuning).form.gram for tuning in (Tuning(), FACTORED))
    assert (table.rank, factors.rank) == (0, 5)
    for sample, block in enumerate(table.block):
        own = np.arange(*table.variables[block : block + 2])
        gains = [gram.gains[gram.gain_row[sample] + own] for gram in (table, factors)]
        assert gains[0] == pytest.approx(gains[1], abs=1e-12)
    first, second = (driver.solve(problem, Settings(), tuning) for tuning in (Tuning(), FACTORED))
    assert second.lower_bound == pytest.approx(first.lower_bound, rel=1e-6) and second.reason is None


@pytest.mark.parametrize("seed", range(3))
def test_long_horizon_is_condensed_as_if_its_matrices_could_vary(seed):
    problem = coupled(seed, SHORT + 1)
    varying = replace(problem, system=LinearSystem(*problem.system.over(problem.steps)))
    sliding, written = condense(problem), condense(varying)
    assert np.allclose(sliding.low, written.low) and np.allclose(sliding.high, written.high)
    for one, other in zip(sliding.blocks, written.blocks, strict=True):
        assert all(map(np.allclose, one.maps, other.maps))
    assert solve(problem, gap=0.01).cost == pytest.approx(solve(varying, gap=0.01).cost, rel=0.01)


def test_memory_grows_about_linearly_with_the_steps():
    warm_up()
    peaks = []
    for steps in (1500, 4500):
        tracemalloc.start()
        plan = solve(one_goal(steps), threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        # From rest to rest over 1 m, by the least sum of squares.
        assert plan.status is Status.OPTIMAL and plan.cost == pytest.approx(
            12e4 / (steps**3 - steps), rel=1e-6
        )
    assert peaks[1] - peaks[0] < 50e6  # a table of inner products would add 1.3 GB


def test_stage_is_abandoned_at_once_and_the_next_waits_for_it():
    began, go_on, order = threading.Event(), threading.Event(), []

    def slow():
        began.set()
        go_on.wait(60)
        order.append("abandoned")

    with pytest.raises(StoppedError):
        unless_stopped(slow, began.is_set)
    assert not order
    unless_stopped(lambda: order.append("next"), lambda: go_on.set() or False)
    assert order == ["abandoned", "next"]


def test_stage_passes_on_its_error():
    with pytest.raises(ZeroDivisionError):
        unless_stopped(lambda: 1 / 0, lambda: False)


@pytest.mark.parametrize(
    "stop", [lambda: True, lambda: signal.raise_signal(signal.SIGINT)], ids=["limit", "^C"]
)
def test_search_is_halted_within_a_call_that_would_take_hours_and_keeps_a_true_bound(stop):
    polls = iter(range(10**9))
    halt = Halt(lambda: next(polls) > 3 and stop())
    tree = Tree(prepared := replace(prepared_for(case("ring_12"), Tuning()), halt=halt))
    tree.begin(prepared.ceiling, 0.0)
    with suppress(KeyboardInterrupt):
        tree.advance(1e15)
    assert halt.flag[0] and not tree.finished and tree.lower_bound < OPTIMA["ring_12"]["best_known"]


def test_halt_in_the_first_branch_proves_nothing():
    polls = iter(range(10**9))
    tree = Tree(
        prepared := replace(prepared_for(one_goal(10_000), Tuning()), halt=Halt(lambda: next(polls) > 0))
    )
    tree.begin(prepared.ceiling, 0.0)
    for _ in range(3):
        tree.advance(1e15)
    assert not tree.finished and tree.lower_bound <= 1.2e-7


def test_watching_changes_no_plan():
    plain, watched = (
        driver.solve(case("fleet_manhattan"), Settings(), own) for own in (Tuning(), Tuning(large=0))
    )
    assert np.array_equal(plain.controls, watched.controls) and plain.stats == watched.stats


def test_problem_past_its_memory_is_refused_with_steps_that_then_fit():
    settings = Settings(most_bytes=20e6, gap=0.999)
    with pytest.raises(InputError, match=r"about \d+ MB.*may take 20 MB") as refusal:
        driver.solve(one_goal(2000, robots=4), settings)
    steps = int(re.search(r"about (\d+) steps would fit", str(refusal.value))[1])
    assert steps > 100 and driver.solve(one_goal(steps, robots=4), settings).controls is not None


def test_largest_fleet_and_horizon_are_refused_with_what_would_fit_before_the_memory_is_taken():
    problem = one_goal(10_000, robots=25)
    tracemalloc.start()
    with pytest.raises(InputError, match=r"too large for 10000 steps.*about [\d,]+ steps would fit"):
        solve(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6


def test_more_than_any_machine_has_is_refused():
    assert 0 < memory.usable_bytes() < 1e15
    with pytest.raises(InputError, match="use fewer robots"):
        memory.require(1e18, 10)
