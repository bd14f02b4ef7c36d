"""The simulated robots."""

import numpy as np
import pytest
from live_rig import study

from tbt_planner.errors import InputError
from tbt_planner.simulation.simulator import Simulator, SimulatorOptions


def readings(seed, **options):
    simulator = Simulator(study().world, SimulatorOptions(seed=seed, **options))
    return [(now, message) for now in np.arange(0, 20, 0.02) for _, message in simulator.advance(now)]


def test_the_simulators_noise_and_delay_are_as_asked_and_repeat_with_the_seed():
    noisy = readings(1, position_noise=0.02, delay=0.1)
    assert np.std([message.position for _, message in noisy]) == pytest.approx(0.02, rel=0.05)
    assert [now - message.stamp for now, message in noisy] == pytest.approx([0.1] * len(noisy))
    assert noisy == readings(1, position_noise=0.02, delay=0.1) != readings(2, position_noise=0.02, delay=0.1)


def test_pushes_come_at_about_their_rate():
    speeds = np.array([np.hypot(*message.velocity) for _, message in readings(0, push_rate=2.0)])
    assert 25 <= np.sum(np.diff(speeds) > 0.1) <= 55


def test_a_battery_drains_with_distance_and_charges_on_coming_back():
    simulator, levels = Simulator(study().world, SimulatorOptions(drain=0.1, charge=0.3)), []
    for start, speed in ((0, 0), (3, 1), (6, 0), (9, -1), (12, 0)):
        for now in start + np.arange(1, 151) / 50:
            simulator.command("rover", (speed, 0))
            simulator.advance(now)
        levels.append(simulator.battery("rover"))
    assert [levels[0], levels[2], levels[4]] == pytest.approx([0.9, 0.6, 1.0], abs=0.005)


def test_the_simulator_refuses_an_unknown_robot_and_a_wrong_level():
    simulator = Simulator(study().world)
    with pytest.raises(InputError, match="no robot 'ghost'"):
        simulator.set_battery("ghost", 0.5)
    with pytest.raises(InputError, match="from 0 to 1, found 80"):
        simulator.set_battery("rover", 80)
