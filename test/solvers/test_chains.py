"""The bound on goals in a row, against the search without it."""

import math
from dataclasses import replace

import numpy as np
import pytest
from random_fleets import near
from random_tours import general_tour, random_tour
from test_search import case, close, prepare, proved_cost
from test_search_limits import UTM, moved

from tbt_planner.logic import formula as f
from tbt_planner.model.plan import Status
from tbt_planner.model.region import Region
from tbt_planner.model.robot import Robot
from tbt_planner.model.system import LinearSystem, Polytope
from tbt_planner.model.world import World
from tbt_planner.solvers import solve
from tbt_planner.solvers.search.bounds.chains import finding
from tbt_planner.solvers.search.bounds.chains.boxes import boxes_of
from tbt_planner.solvers.search.bounds.chains.r_algorithm import ascend
from tbt_planner.solvers.search.bounds.chains.shortest_path import root_costs
from tbt_planner.solvers.search.bounds.chains.waypoints import waypoints_of
from tbt_planner.solvers.search.branching.state import new_robot_bounds
from tbt_planner.solvers.search.branching.tree import Tree
from tbt_planner.solvers.search.prepared import Tuning, find_robots

KINDS = {
    "one robot": random_tour,
    "two robots": lambda rng: random_tour(rng, robots=2, steps=8),
    "UTM": lambda rng: moved(random_tour(rng), 200, UTM),
    "any system": general_tour,
}


def finish(steps):
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return end.value


def chains_of(problem):
    prepared = prepare(problem)
    goals = finding.goals_by_robot(prepared, find_robots(prepared))
    return finish(finding.find_chains(prepared, goals, Tree(prepared)))


def tour(count, steps, *, stay=0, accel=1.0, end_at_rest=True):
    world = World(time_step=0.5, robots=(Robot("r", accel=accel),), end_at_rest=end_at_rest)
    spots = np.random.default_rng(count).uniform(-3, 3, (count, 2))
    goals = f.Seq([f.Eventually(f.Always(near("r", spot, 0.2), 0, stay)) for spot in spots])
    return world.problem_of(f.And((goals, *world.limits(steps))), steps)


@pytest.fixture(scope="module", params=KINDS)
def missions(request):
    """Problems, each with its cost by the search that has no chains."""
    problems = [KINDS[request.param](np.random.default_rng(seed)) for seed in range(60)]
    return [(problem, proved_cost(problem, Tuning(chains_after=(math.inf,) * 3))) for problem in problems]


def test_chains_never_pass_the_optimum_and_come_near_it(missions):
    shares = [sum(root_costs(chains_of(problem))) / cost for problem, cost in missions if 0 < cost < math.inf]
    assert max(shares) <= 1 + 1e-7
    assert sum(share > 0.6 for share in shares) >= 2


def test_any_multipliers_give_a_bound(missions, monkeypatch):
    def near_the_top(function, size, enough):
        top = yield from ascend(function, size, enough)
        return top + rng.normal(0, rng.choice([1e-3, 0.1, 10]), size)

    rng = np.random.default_rng(0)
    monkeypatch.setattr(finding, "ascend", near_the_top)
    for index, (problem, cost) in enumerate(missions):
        assert sum(root_costs(chains_of(problem))) <= cost * (1 + 1e-7), index


def test_chains_from_the_root_on_lose_no_optimum(missions, monkeypatch):
    def take_robot_bounds(own, robot_bounds):
        taken.update([index] * len(robot_bounds.chains.robot))
        given(own, robot_bounds)

    taken, given = set(), Tree.take_robot_bounds
    tuning = Tuning(head_start=0, chains_after=(0, 0, 0), round=10**9)  # the chains come before any branch
    monkeypatch.setattr(Tree, "take_robot_bounds", take_robot_bounds)
    for index, (problem, cost) in enumerate(missions):
        assert proved_cost(problem, tuning) == close(cost), index
    assert len(taken) > 15


def test_windows_trimmed_by_a_tight_cutoff_keep_the_optimum(missions):
    """No other search helps here, so a step that is wrongly cut off is missed."""
    for index, (problem, cost) in enumerate(missions):
        if 0 < cost < math.inf:
            prepared = prepare(problem)
            robot_bounds = new_robot_bounds(
                find_robots(prepared), prepared.outline.goals.shape, chains_of(problem)
            )
            own = Tree(prepared)
            own.take_robot_bounds(robot_bounds)
            own.begin(cost * (1 + 1e-5), 0.0)
            finish(own.run(math.inf))
            assert own.incumbent_cost == close(cost), index


@pytest.mark.parametrize("options", [{}, {"stay": 2}, {"end_at_rest": False}], ids=str)
def test_ten_goals_are_proved_in_few_branches_from_a_tight_bound(options):
    problem = tour(10, 84, accel=5.0, **options)
    plan = solve(problem, time_limit=120)
    assert plan.status is Status.OPTIMAL and plan.stats["branches"] < 50_000
    assert 0.95 * plan.cost < sum(root_costs(chains_of(problem))) <= plan.cost


def test_large_fleet_with_a_tour_each_gets_a_plan_near_its_bound():
    world = World(time_step=0.5, robots=tuple(Robot(f"r{i}", (8.0 * i, 0.0), accel=5.0) for i in range(9)))
    rng = np.random.default_rng(0)
    tours = [
        f.Seq(
            [
                f.Eventually(near(robot.name, robot.position + spot, 0.2))
                for spot in rng.uniform(-3, 3, (6, 2))
            ]
        )
        for robot in world.robots
    ]
    plan = solve(world.problem_of(f.And(tours), 40), gap=0.05, time_limit=120)
    assert plan.gap <= 0.05 + 1e-9 and plan.stats["branches"] < 50_000


def test_long_tour_is_the_same_on_one_core_and_on_two():
    one, two = (solve(tour(8, 68), threads=threads) for threads in (1, 2))
    assert np.array_equal(one.controls, two.controls) and one.stats == two.stats


@pytest.mark.parametrize("origin", [np.zeros(2), UTM], ids=["near", "UTM"])
def test_box_of_a_slanted_goal_is_the_least_around_its_corners(origin):
    corners = np.array([[1.0, 0.5], [2.0, 1.0], [1.7, 2.2], [0.6, 1.4]]) + origin
    goal = Region("goal", tuple(map(tuple, corners.tolist()))).contains("r.x", "r.y")
    problem = World(time_step=0.5, robots=(Robot("r", tuple(origin)),)).problem_of(f.Eventually(goal), 20)
    prepared = prepare(problem)
    (waypoint,) = waypoints_of(boxes_of(problem, prepared.graph), 0, prepared.outline.goals[0])
    assert waypoint.tight.tolist() == [True, False, True, False]
    assert waypoint.low[::2] - origin == pytest.approx([0.6, 0.5], abs=1e-4)
    assert waypoint.high[::2] - origin == pytest.approx([2.0, 2.2], abs=1e-4)


def test_goals_in_any_order_make_no_chain():
    assert not root_costs(chains_of(case("any_order_5")))


def test_problems_outside_the_bounds_reasoning_get_no_chain():
    problem = tour(4, 30)
    system = problem.system
    varying = LinearSystem([system.A] * 30, system.B, outputs=system.outputs)
    assert root_costs(chains_of(problem))
    for change in ({"Q": np.eye(4)}, {"system": varying}, {"controls": Polytope([[1, 0]], [1])}):
        assert not root_costs(chains_of(replace(problem, **change))), change


def test_ascent_follows_a_ridge_to_the_top_and_leaves_an_endless_slope():
    top, weights = np.linspace(-1, 2, 8), 3.0 ** np.arange(8)

    def kinked(point):
        return -weights @ np.abs(point - top), -weights * np.sign(point - top)

    assert finish(ascend(kinked, 8, math.inf)) == pytest.approx(top, abs=0.1)
    assert 100 <= finish(ascend(lambda point: (point[0], np.ones(1)), 1, 100.0))[0] < 200
