"""Plans for robots with headings, judged by driving a unicycle along them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from drawn_sites import go, planned, site

from tbt_planner import MissionPlan, Status, make_mission, plan_mission
from tbt_planner.errors import InputError
from tbt_planner.planning.planner import PlanRequest, SolveOptions
from tbt_planner.planning.site_planner import SitePlanner

HALL = """
    ..............
    .a..........A.
    ......##......
    ......##......
    .B..........b.
    ......C.......
"""
WHEELS = {"drive": "differential"}


def apart(one, other):
    return np.abs(np.angle(np.exp(1j * (one - other))))


def follows(plan):
    """Look at 200 points of each step. Return each robot's speeds along its heading."""
    dt, found = plan.mission.world.time_step, {}
    for robot in (robot for robot in plan.mission.world.robots if robot.heading is not None):
        own = plan.robots[robot.name]
        assert apart(own.heading[0], robot.heading) < 1e-9
        assert apart(own.heading[1:], own.heading[:-1]).max() <= robot.turn * dt + 1e-6
        if robot.is_differential:
            velocity = own.velocity @ (1, 1j)
            local = velocity * np.exp(-1j * own.heading)
            assert np.abs(local.imag).max() < 1e-6
            for step in np.flatnonzero(np.maximum(abs(velocity[:-1]), abs(velocity[1:])) > 1e-6):
                fine = np.linspace(velocity[step], velocity[step + 1], 201)
                lines = np.where(
                    abs(fine) > 1e-6, 2 * np.angle(fine), np.linspace(*2 * own.heading[step : step + 2], 201)
                )
                assert (apart(lines[1:], lines[:-1]) / 2).max() <= robot.turn * dt / 200 + 1e-4
            found[robot.name] = local.real
    return found


def open_floor(tree, robot=WHEELS, **more):
    settings = {"version": 2, "time_step": 0.5, "objective": "time", "robots": {"a": robot}, "tree": tree}
    settings |= {"limits": {"accel": 0.5, "speed": 0.5, "norm": "l2"}}
    regions = {"A": {"x": [1.95, 2.4], "y": [-0.2, 0.2]}, "here": {"x": [-0.2, 0.2], "y": [-0.2, 0.2]}}
    return make_mission(settings | {"regions": regions} | more)


def test_a_mixed_fleet_turns_on_the_spot_faces_its_goals_and_is_nearly_as_quick():
    tree = {"parallel": [go("a", "A", "B", hold="1s", facing="90deg"), go("b", "B", "A", hold="1s")]}
    plan = planned(site(HALL, tree, robots={"a": WHEELS | {"heading": "180deg"}}))
    speeds, heading = follows(plan)["a"], plan.robots["a"].heading
    assert speeds.min() > -1e-6 and abs(speeds[:4]).max() < 1e-6
    for end in (node.end for node in plan.nodes if node.kind == "reach" and "(a)" in node.name):
        assert apart(heading[end - 2 : end + 1], math.pi / 2).max() <= 0.1
    assert [("heading" in own) for own in plan.as_json()["robots"].values()] == [True, False]
    holonomic = planned(
        site(HALL, {"parallel": [go("a", "A", "B", hold="1s"), go("b", "B", "A", hold="1s")]})
    )
    assert plan.lower_bound <= holonomic.cost < plan.cost <= holonomic.cost + 7


def test_a_robot_does_not_turn_while_it_holds():
    plan = planned(open_floor(go("a", "A", "here", hold="3s")))
    end = next(node.end for node in plan.nodes if node.kind == "reach")
    assert np.ptp(plan.robots["a"].heading[end - 6 : end + 1]) == 0


def test_it_reverses_for_a_short_way_in_a_lane_and_turns_round_for_a_long_one_or_in_the_open():
    lane = "#############\n#B.......A.a#\n#############"
    assert follows(planned(site(lane, go("a", "A"), robots={"a": WHEELS})))["a"].max() < 1e-6
    assert follows(planned(site(lane, go("a", "B"), robots={"a": WHEELS})))["a"].min() > -1e-6
    behind = open_floor(go("a", "A"), WHEELS | {"position": [3, 0], "radius": 0.22})
    assert follows(planned(behind))["a"].min() > -1e-6


def test_a_holonomic_robot_turns_to_face_its_goal_on_the_way_and_loses_no_time():
    plan = planned(open_floor(go("a", "A", facing=-2), {}))
    follows(plan)
    assert apart(plan.robots["a"].heading[-1], -2) < 1e-6
    assert plan.cost == planned(open_floor(go("a", "A"), {})).cost


@pytest.mark.parametrize("robot", [WHEELS, {}])
def test_facing_alone_takes_the_time_of_the_turn(robot):
    plan = planned(open_floor(go("a", "here", facing=2.9), robot | {"limits": {"turn": 1}}))
    follows(plan)
    assert plan.cost == 3


@pytest.mark.parametrize("objective", [{}, {"objective": "effort", "steps": 30}])
def test_the_holonomic_search_gives_a_small_mission_its_bound_but_never_its_plan(objective):
    plan = planned(open_floor(go("a", "A"), WHEELS | {"heading": "90deg"}, **objective))
    follows(plan)
    best = planned(open_floor(go("a", "A"), {}, **objective))
    assert (
        plan.status is Status.FEASIBLE
        and 0.9 * best.cost < plan.lower_bound <= best.cost * (1 + 1e-6) < plan.cost
    )


def test_a_deadline_that_only_the_turn_misses_is_not_called_infeasible_and_other_solvers_refuse():
    late = open_floor(go("a", "A", within="5.5s"), WHEELS | {"heading": "180deg"}, steps=20)
    assert plan_mission(late, explain_time=0).status is Status.TIMEOUT
    with pytest.raises(InputError, match="scip cannot take 'drive: differential'"):
        plan_mission(late, solver="scip")


def test_every_noisy_start_gets_a_plan_under_any_limits():
    random = np.random.default_rng(0)
    for case in range(40):
        limits = {"accel": random.choice([0.3, 1, 5]), "speed": random.choice([0.4, 1.2])}
        limits |= {"norm": random.choice(["l2", "linf"]), "turn": random.choice([0.3, 1.5, 8])}
        tree = go("a", "A", "C", facing=random.uniform(-3, 3)) if case % 2 else go("a", "C", "B", stop=False)
        limits = {key: value.item() for key, value in limits.items()}
        mission = site(
            HALL, tree, robots={"a": WHEELS}, limits=limits, time_step=float(random.choice([0.2, 0.5, 1]))
        )
        heading, speed = random.uniform(-4, 4), random.choice([0, 1e-9, 0.01, -0.01, 0.3, -0.3])
        velocity = speed * np.exp(1j * (heading + random.normal(0, 0.2)))
        state = {"x": 2.4, "y": 1.8, "vx": velocity.real, "vy": velocity.imag}
        state |= {"cos_heading": math.cos(heading), "sin_heading": math.sin(heading)}
        world = mission.world
        world = replace(
            world, robots=(world.robots[0].at({f"a.{key}": state[key] for key in state}), world.robots[1])
        )
        request = PlanRequest(
            world=world, tasks=mission.tree.formula, steps=2000, objective="time", tree=mission.tree
        )
        plan = SitePlanner(first_only=case > 5).plan(request, SolveOptions())
        assert plan.found, (case, plan.reason)
        follows(MissionPlan(**vars(plan), mission=replace(mission, world=world)))
