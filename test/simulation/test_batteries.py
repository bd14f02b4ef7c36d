import pytest
from battery_oracle import FLOOR

from tbt_planner import make_mission
from tbt_planner.simulation.simulator import Simulator, SimulatorOptions


def after(seconds, robots, commands=(), **options):
    world = make_mission(FLOOR | {"robots": robots, "tree": {"wait": 1}}).world
    simulator = Simulator(world, SimulatorOptions(**options))
    for tick in range(1, round(10 * seconds) + 1):
        for robot, velocity in dict(commands).items():
            simulator.command(robot, velocity)
        simulator.advance(tick / 10)
    return simulator


def test_the_drain_is_the_missions_times_the_factor():
    simulator = after(4, {"r": {"battery": 0.5}}, {"r": (1, 0)}, drain_factor=1.5)
    metres = simulator.motion("r").position[0]
    assert simulator.true_battery("r") == pytest.approx(0.5 - 1.5 * (0.02 * metres + 0.0005 * 4))


def test_a_charger_serves_one_robot_that_stands():
    robots = {name: {"position": [3, 2], "battery": 0.5} for name in "abc"}
    robots["a"]["velocity"] = [0.1, 0]
    simulator = after(2, robots, {"a": (0.1, 0)})
    assert [simulator.true_battery(name) for name in "abc"] == pytest.approx([0.495, 0.579, 0.499])


def test_a_flat_battery_stops_its_robot():
    assert after(10, {"r": {"battery": 0.02}}, {"r": (1, 0)}).motion("r").position[0] < 1.5
