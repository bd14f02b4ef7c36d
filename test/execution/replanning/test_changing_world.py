"""A world that changes under a running plan."""

import numpy as np
import pytest
from live_rig import Rig, reach, study

from benchmarks.rehearsal import InlineWorker
from tbt_planner.errors import InputError
from tbt_planner.execution.snapshot import State

GOAL = {"B": {"x": [8, 9], "y": [-0.5, 0.5]}}


def floor(pallet=None, **changes):
    regions = GOAL | ({"Pallet": pallet} if pallet else {})
    return study(regions=regions, avoid=["Pallet"] if pallet else [], tree=reach("B"), **changes)


def under_way(**options):
    rig = Rig(floor(), **options)
    rig.to_step(4)
    return rig


def inside(rig, box):
    x, y = np.transpose(rig.path["rover"])
    return np.any((box["x"][0] < x) & (x < box["x"][1]) & (box["y"][0] < y) & (y < box["y"][1]))


@pytest.mark.parametrize("delay", [0.0, 1.2])
def test_the_robot_goes_round_an_obstacle_that_appears_on_its_way(delay):
    rig, pallet = under_way(worker=InlineWorker()), {"x": [3, 4], "y": [-1, 1]}
    rig.worker.delay = delay
    rig.executive.on_world(floor(pallet).world)
    assert rig.finish().state is State.SUCCEEDED
    assert rig.snapshot.plans > 1 and not inside(rig, pallet)


@pytest.mark.parametrize("pallet", [{"x": [3, 4], "y": [2, 3]}, {"x": [-1, 0.1], "y": [-1, 1]}])
def test_an_obstacle_beside_the_way_or_behind_the_robot_leaves_the_plan_alone(pallet):
    rig = under_way()
    rig.executive.on_world(floor(pallet).world)
    assert (rig.finish().state, rig.snapshot.plans) == (State.SUCCEEDED, 1)


def test_a_robot_waits_before_a_covered_goal_and_goes_on_when_it_is_free():
    rig, pallet = under_way(explain_time_limit=0.0), {"x": [7, 10], "y": [-1, 1]}
    rig.executive.on_world(floor(pallet).world)
    assert (rig.wait(3).state, rig.speed()) == (State.NO_PLAN, pytest.approx(0, abs=0.01))
    rig.executive.on_world(floor().world)
    assert rig.wait(0.5).state is State.EXECUTING
    assert rig.finish().state is State.SUCCEEDED


@pytest.mark.parametrize(("limit", "value"), [("speed", 0.7), ("accel", 0.15)])
def test_a_lower_limit_replaces_a_plan_that_breaks_it(limit, value):
    rig = under_way()
    rig.executive.on_world(floor(limits={"accel": 1.0, limit: value}).world)
    path = rig.wait(1.5).trajectories["rover"]
    assert rig.snapshot.plans == 2
    assert np.abs(path.velocities if limit == "speed" else path.accelerations).max() <= value + 1e-6


@pytest.mark.parametrize("change", [{"time_step": 1}, {"robots": {"other": {}}}])
def test_a_world_of_other_robots_or_steps_is_refused_and_the_mission_goes_on(change):
    rig = under_way()
    with pytest.raises(InputError, match="must keep the time step and the robots rover"):
        rig.executive.on_world(floor(**change).world)
    assert (rig.finish().state, rig.snapshot.plans) == (State.SUCCEEDED, 1)
