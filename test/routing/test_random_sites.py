"""Seeded random maps, fleets and trees. Each plan is judged apart from the product."""

import math
from dataclasses import replace

import numpy as np
import pytest
from drawn_sites import go, judge, least_steps, planned, site
from scipy import ndimage

from tbt_planner import Status, make_mission, plan_mission

GOALS = "ABCDEFGH"


def random_drawing(rng, robots, walls):
    """All starts and goals lie in one part of the floor."""
    chars = np.where(rng.random((rng.integers(7, 12), rng.integers(8, 16))) < walls, "#", ".")
    parts = ndimage.label(chars == ".")[0]
    free = np.flatnonzero(parts == np.bincount(parts[parts > 0]).argmax())
    chars.flat[rng.choice(free, len(robots + GOALS), replace=False)] = list(robots + GOALS)
    return "\n".join(map("".join, chars))


def random_settings(rng, robots):
    limits = {"accel": float(rng.choice([0.3, 0.5, 2.0])), "norm": str(rng.choice(["l2", "linf"]))}
    limits |= {"speed": float(rng.choice([0.3, 0.5, 1.2]))} if rng.random() < 0.85 else {}
    return {
        "time_step": float(rng.choice([0.2, 0.5, 0.5, 1.0])),
        "limits": limits,
        "yaw": float(rng.choice([0.0, rng.uniform(-math.pi, math.pi)])),
        "origin": (0.0, 0.0) if rng.random() < 0.7 else (500_000.0, 5_400_000.0),
        "robots": {name: {"radius": float(rng.choice([0.0, 0.12, 0.22, 0.25]))} for name in robots},
    }


def random_reach(rng, robots):
    robot, options = (
        str(rng.choice(list(robots))),
        [{}, {"stop": True}, {"stop": True, "hold": 3}, {"hold": 2}],
    )
    return {"reach": str(rng.choice(list(GOALS))), "robot": robot, **options[rng.integers(4)]}


def random_tree(rng, robots, depth=2):
    if not depth:
        return random_reach(rng, robots) | ({"robot": "any"} if rng.random() < 0.2 else {})
    children = [random_tree(rng, robots, rng.integers(depth)) for _ in range(rng.integers(2, 4))]
    kind = rng.choice(
        ["sequence", "sequence", "parallel", "parallel", "selector", "some", "timeout", "repeat"]
    )
    return {
        "some": {"parallel": children, "success": len(children) - 1},
        "timeout": {"timeout": {"sequence": children}, "after": "400s"},
        "repeat": {"repeat": children[0], "times": 2},
    }.get(kind, {str(kind): children})


def random_mission(seed, *, fleet):
    rng = np.random.default_rng(seed)
    robots = "abcdef"[: rng.integers(3, 7) if fleet else rng.integers(1, 4)]
    tours = [{"sequence": [random_reach(rng, robot) for _ in range(2)]} for robot in robots]
    tree = {"parallel": tours} if fleet else random_tree(rng, robots)
    return site(random_drawing(rng, robots, 0.15 if fleet else 0.25), tree, **random_settings(rng, robots))


@pytest.mark.parametrize("fleet", [False, True], ids=["trees", "fleets"])
@pytest.mark.parametrize("seed", [*range(10), 159, 171])
def test_a_random_site_gets_a_safe_plan_that_its_bound_does_not_pass(seed, fleet):
    mission = random_mission(seed, fleet=fleet)
    plan = plan_mission(mission)
    assert plan.found, plan.reason
    judge(plan)
    assert least_steps(mission) * mission.world.time_step <= plan.cost + 1e-9


def among_polygons(seed):
    """Two robots cross a field of concave obstacles with margins, in a world with no map and no edge."""
    rng, regions = np.random.default_rng(seed), {}
    for index in range(3):
        turns = np.sort(rng.uniform(0, 1, 7) + np.arange(7)) * math.tau / 7
        outline = rng.uniform(0.3, 1.2, (7, 1)) * np.c_[np.cos(turns), np.sin(turns)] + rng.uniform(
            -1.2, 1.2, 2
        )
        regions[f"O{index}"] = {"polygon": outline.tolist(), "margin": float(rng.choice([0, 0.1, 0.9]))}
    goals = {"A": {"x": [4, 4.4], "y": [0, 0.4]}, "B": {"x": [-4.4, -4], "y": [1, 1.4]}}
    radius = float(rng.choice([0, 0.2]))
    robots = {"a": {"position": [-4, 0], "radius": radius}, "b": {"position": [4, 1], "radius": radius}}
    settings = {
        "version": 2,
        "time_step": 0.25,
        "objective": "time",
        "limits": {"accel": 1, "speed": 1, "norm": "l2"},
    }
    tree = {"parallel": [go("a", "A"), go("b", "B")]}
    return make_mission(
        settings | {"robots": robots, "regions": regions | goals, "avoid": list(regions), "tree": tree}
    )


@pytest.mark.parametrize("seed", range(6))
def test_among_polygons_the_bound_stays_under_a_safe_plan(seed):
    mission = among_polygons(seed)
    assert 34 <= least_steps(mission) <= planned(mission, gap=0.5).cost / 0.25


@pytest.mark.parametrize("seed", range(12, 18))
def test_a_mission_with_fewer_steps_than_its_bound_is_infeasible(seed):
    mission = random_mission(seed, fleet=False)
    assert (
        plan_mission(replace(mission, steps=int(least_steps(mission)) - 1), explain_time=0).status
        is Status.INFEASIBLE
    )


def test_the_plan_does_not_depend_on_the_number_of_threads():
    mission = random_mission(1, fleet=True)
    assert np.array_equal(
        plan_mission(mission, threads=1).controls, plan_mission(mission, threads=2).controls
    )
