import numpy as np
import pytest
from battery_oracle import FLOOR, box

from tbt_planner import make_mission
from tbt_planner.model.forecast import forecast, shortfall
from tbt_planner.model.ways import Ways


def world_of(**changes):
    return make_mission(FLOOR | {"tree": {"wait": 1}} | changes).world


def standing(*points, samples=5):
    position = np.array(points, float)[:, None].repeat(samples, axis=1)
    return position, np.zeros_like(position)


def test_a_way_there_and_back_within_a_step_drains_by_its_length():
    velocity = np.array([[[1.0, 0], [-1, 0]]])
    levels = forecast(world_of(), np.zeros((1, 2, 2)), velocity)
    assert levels[0, 1] == pytest.approx(0.4 - 0.02 * 0.25 - 0.0005 * 0.5)


def test_only_a_robot_that_stands_for_the_whole_step_gains():
    position, velocity = standing((3, 2))
    velocity[0, 2] = 0.01, 0
    assert (np.diff(forecast(world_of(), position, velocity)[0]) > 0).tolist() == [True, False, False, True]


def test_a_full_battery_takes_no_more_and_drains_from_there():
    position, velocity = standing((3, 2), samples=100)
    position[0, -1] = 0, 0
    assert forecast(world_of(), position, velocity)[0, -2:] == pytest.approx([1, 1 - 0.00025])


def test_a_charger_serves_the_robot_that_came_first():
    position, velocity = standing((3, 2), (3.2, 2))
    position[0, 0] = 0, 0
    levels = forecast(world_of(robots={name: {"battery": 0.5} for name in "ab"}), position, velocity)
    assert levels[0, -1] < 0.5 < levels[1, -1]


def test_a_plan_must_leave_enough_for_the_way_to_a_charger():
    assert shortfall(world_of(), *standing((15, 2))) is None
    assert "the 16.5 m to the nearest charger take 33.8%" in shortfall(world_of(), *standing((20, 2)))


def test_a_way_goes_round_a_wall():
    wall = {"x": [1, 1.05], "y": [-4, 4]}
    world = world_of(regions={"D": box(3, 0), "wall": wall}, avoid=["wall"])
    assert Ways(world).way_back(world.robots[0], np.array([-1.0, 0])) == pytest.approx(8.3, rel=0.07)
