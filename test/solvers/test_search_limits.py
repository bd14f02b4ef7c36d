"""The search on badly scaled sites, on large fleets, and when it is watched or stopped."""

import random
import threading
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from random_fleets import near, random_fleet
from test_search import CASES, OPTIMA, case, close, prepare, proved_cost, reference_cost, solve_tuned

from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.mission import load_mission
from tbt_planner.model.plan import Status
from tbt_planner.model.robot import Robot
from tbt_planner.model.world import World
from tbt_planner.solvers import outcome, solve, warm_up
from tbt_planner.solvers.search import driver
from tbt_planner.solvers.search.heuristics.large_neighbourhood import spread_evenly
from tbt_planner.solvers.search.prepared import Tuning, find_robots

UTM = np.array([691_234.5, 5_334_567.8])


def moved(problem, scale, origin):
    """The same problem on a site that is ``scale`` times as large and lies at ``origin``."""
    offsets = {"x": origin[0], "y": origin[1]}

    def shift(name):
        return offsets.get(name.rpartition(".")[2], 0.0)

    def change(part):
        if not isinstance(part, f.Predicate) or any(name in problem.signals for name, _ in part.terms):
            return part
        bound = part.bound * scale + sum(weight * shift(name) for name, weight in part.terms)
        return f.Predicate(part.terms, bound, part.margin * scale)

    return replace(
        problem,
        formula=f.rewrite(problem.formula, change),
        initial_state=problem.initial_state * scale + [shift(name) for name in problem.system.outputs],
        controls=type(problem.controls)(problem.controls.normals, problem.controls.offsets * scale),
        tree=None,
    )


@pytest.mark.parametrize("name", ["battery_low", "battery_low_continuous", "door_puzzle", "fleet_manhattan"])
def test_site_of_500_m_at_utm_coordinates_has_the_same_optimum(name):
    assert proved_cost(moved(case(name), 100, UTM)) == pytest.approx(100**2 * OPTIMA[name]["cost"], rel=2e-5)


def test_random_fleets_at_utm_coordinates_have_the_same_optimum():
    for seed in range(30):
        problem = random_fleet(np.random.default_rng(seed), robots=2 + seed % 2, steps=6)
        far = proved_cost(moved(problem, 200, UTM))
        assert far / 200**2 == pytest.approx(proved_cost(problem), rel=1e-4, abs=1e-7), seed


def through_a_gap(width, origin):
    """A wall across a site of 500 m, too thick to jump, with one slit off the straight line."""
    world = World(time_step=10.0, robots=(Robot("r", tuple(origin), accel=0.2),))
    x, y = origin
    slit = f.at_least("r.y", y + 30) & f.at_most("r.y", y + 30 + width)
    clear = f.Or((f.at_most("r.x", x + 200), f.at_least("r.x", x + 300), slit))
    slow = f.at_most("r.vx", 5)
    return world.problem_of(
        f.Eventually(near("r", origin + np.array([500, 0]), 0.5)) & f.Always(clear & slow), 16
    )


def test_gap_of_1_cm_is_found_and_one_closed_by_1_cm_is_not():
    assert proved_cost(through_a_gap(0.01, UTM)) == close(reference_cost(through_a_gap(0.01, np.zeros(2))))
    assert solve(through_a_gap(0.01, UTM)).found
    assert solve(through_a_gap(-0.01, UTM)).status is Status.INFEASIBLE


def test_a_world_states_its_robots_even_if_the_formula_never_reads_their_axes_together():
    world = World(time_step=0.5, robots=(Robot("a"), Robot("b")))
    problem = world.problem_of(f.And(tuple(f.Eventually(f.at_least(name, 1)) for name in ("a.x", "b.y"))), 6)
    assert find_robots(prepare(problem)) == [0b0011, 0b1100]


def test_the_robots_of_a_system_that_states_none_are_read_off_the_formula():
    problem = replace(case("ring_12"), robot_controls=())
    assert find_robots(prepare(problem)) == [3 << 2 * robot for robot in range(12)]


@pytest.mark.parametrize(
    "columns", [[slice(0, 1)], [slice(1, 4), slice(2, 99)], [slice(0, None, 2), slice(1, None, 2)]], ids=str
)
def test_wrongly_stated_robots_lose_no_optimum(columns):
    eager = Tuning(head_start=0, exact_share=0.1, slice=30_000, chains_after=(0, 0, 0))
    for seed in range(12):
        problem = random_fleet(np.random.default_rng(seed), robots=3, steps=6)
        assert proved_cost(replace(problem, robot_controls=columns), eager) == close(proved_cost(problem)), (
            seed
        )


@pytest.mark.parametrize(
    "columns", [slice(0, 2), [[0, 1]], [slice("a", "b")], [slice(0, 2, 0)], None], ids=str
)
def test_robots_that_are_no_slices_of_the_controls_are_refused(columns):
    with pytest.raises(InputError, match="robot_controls must be a list of slices"):
        replace(case("reach_avoid"), robot_controls=columns)


def test_twelve_robots_get_a_plan_and_a_bound_with_progress_until_cancelled():
    cancel, reports = threading.Event(), []

    def watch(progress):
        reports.append(progress)
        if progress.cost is not None and progress.gap < 0.4:
            cancel.set()

    plan = solve(case("ring_12"), cancel=cancel, progress=watch, time_limit=120)
    assert plan.status is Status.FEASIBLE and plan.gap < 0.4
    assert plan.cost <= reports[-1].cost + 1e-9 and plan.cost < OPTIMA["ring_12"]["best_known"] * 1.1
    bounds = [progress.lower_bound for progress in reports]
    assert bounds == sorted(bounds)


def test_singular_cost_on_a_large_fleet_is_refused_with_the_way_out():
    problem = case("ring_12")
    with pytest.raises(InputError, match="make R positive definite"):
        solve_tuned(replace(problem, R=np.diag([0.0] + [1.0] * 23)), Tuning(most_dense_entries=1e6))


def test_failed_qp_is_no_proof_and_goes_to_the_reference_search(monkeypatch):
    failed = outcome.Outcome(None, 0.1, reason="failed")
    monkeypatch.setattr(driver, "run_portfolio", lambda *_: failed)
    assert proved_cost(case("reach_avoid")) == close(OPTIMA["reach_avoid"]["cost"])
    assert solve_tuned(case("reach_avoid"), Tuning(most_dense_entries=1)).status is Status.TIMEOUT


def test_a_mission_is_not_a_problem():
    with pytest.raises(InputError, match="use plan_mission"):
        solve("battery.yaml")


def test_one_impossible_goal_is_not_tried_for_each_timing_of_the_others():
    world = World(time_step=0.5, robots=(Robot("r"),))
    spots = np.random.default_rng(0).uniform(-2, 2, (9, 2))
    goals = [f.Eventually(near("r", spot, 0.2)) for spot in spots]
    halves = [near("r", spots[4] + np.array([side, 0]), 0.25) for side in (-0.2, 0.2)]
    walls = f.Always(~halves[0] & ~halves[1])
    plan = solve(world.problem_of(f.And((*goals, walls)), 60), time_limit=120)
    assert plan.status is Status.INFEASIBLE and plan.stats["branches"] < 20_000


def test_two_robots_sent_to_one_spot_at_once_is_proved_impossible():
    problem = case("fleet_manhattan")
    spot = np.array([0.0, 2.0])
    both = f.Eventually(near("r1", spot, 0.1) & near("r2", spot, 0.1))
    plan = solve(replace(problem, formula=problem.formula & both), time_limit=120)
    assert plan.status is Status.INFEASIBLE and plan.stats["branches"] < 20_000


def test_long_patrol_among_obstacles_gets_a_good_plan_long_before_a_proof():
    mission = load_mission(CASES / "battery_high_continuous.yaml")
    world = mission.world
    laps = f.Seq(tuple(f.Eventually(world.inside(name)) for name in "ABABABAB"))
    clear = world.keep([clearance.sides for clearance in world.clearances()], 80)
    plan = solve(world.problem_of(laps & clear, 80), gap=0.9999, time_limit=120)
    assert plan.found and plan.stats["branches"] < 20_000


def test_timetable_spreads_a_sequence_evenly_and_leaves_other_robots_their_own_time():
    windows = np.array([[2, 27], [3, 28], [4, 29], [5, 29]])
    steps = spread_evenly(windows, np.array([3, 3, 3, 12]), 0, random.Random(0))
    assert steps.tolist() == [[10, 10], [19, 19], [29, 29], [29, 29]]
    assert np.array_equal(spread_evenly(windows, np.array([3, 3, 3, 12]), 9, random.Random(0)), windows)


def test_gains_smaller_than_the_gap_still_bring_the_search_to_its_end():
    plan = solve(case("ring_12"), gap=0.3, time_limit=60)
    assert plan.gap <= 0.3 + 1e-9


def test_time_left_for_the_check_grows_with_the_formula_in_a_replan_too(monkeypatch):
    """On a clock by which a walk takes 1 ms for each part, and all else takes no time."""

    def counted_walk(formula):
        for part in walk(formula):
            clock.now += 1e-3
            yield part

    def spared(settings, seconds):
        reserves.append(seconds)
        return settings

    clock = SimpleNamespace(now=0.0, perf_counter=lambda: 0.0, thread_time=lambda: clock.now)
    walk, reserves, missions = f.Formula.walk, [], [load_mission(CASES / f"ring_{n}.yaml") for n in (4, 12)]
    sizes = [len(list(mission.problem().formula.walk())) for mission in missions]
    warm_up()
    monkeypatch.setattr(f.Formula, "walk", counted_walk)
    monkeypatch.setattr(driver, "time", clock)
    monkeypatch.setattr(outcome.Settings, "sooner", spared)
    for mission in missions * 2:
        solve(mission.problem(), time_limit=0)
    assert reserves == pytest.approx([size / 100 for size in sizes * 2])
