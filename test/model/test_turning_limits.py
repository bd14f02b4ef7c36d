"""The independent check of headings."""

import numpy as np
import pytest

from tbt_planner.model.limits import broken_limit, peak_turning
from tbt_planner.model.robot import Robot
from tbt_planner.model.world import World


def verdict(velocities, headings, drive="differential"):
    velocity = np.array([velocities], dtype=float)
    robot = Robot("r", velocity=velocities[0], accel=9, drive=drive, heading=0.0, turn=1.0)
    world, accel = World(time_step=1, robots=(robot,), end_at_rest=False), np.diff(velocity, axis=1)
    return broken_limit(world, *world.roll_out(accel), accel, np.array([headings], dtype=float)) or ""


@pytest.mark.parametrize(
    ("velocities", "headings", "words"),
    [
        ([(0, 0), (0, 0), (np.cos(1), np.sin(1))], [0, 1, 1], ""),
        ([(1, 0), (-1, 0)], [0, 0], ""),
        ([(0, 0), (0, 0)], [0, 2 * np.pi - 0.5], ""),
        ([(0, 0), (0, 0)], [0.5, 0.5], "off its first heading"),
        ([(0, 0), (0, 0)], [0, 1.1], "limit on turning by 0.1"),
        ([(0, 0), (0, 0)], [0, np.nan], "by nan|sideways"),
        ([(0, 0), (1, 0.1)], [0, 0], "moves sideways at 0.1"),
        ([(0, 0), (1, 0.1)], [0, np.arctan(0.1)], "limit on turning"),  # a jump as it sets out
        ([(0.1, 0), (1, 0.2)], [0, np.arctan(0.2)], "limit on turning by 1 "),  # only between the samples
        ([(1, 0), (-1, 0)], [0, np.pi], "limit on turning"),
    ],
)
def test_a_differential_robot_keeps_to_its_heading_all_through_a_step(velocities, headings, words):
    found = verdict(velocities, headings)
    assert any(part in found for part in words.split("|")) if words else not found


def test_a_holonomic_robot_turns_apart_from_how_it_moves():
    assert not verdict([(0, 0), (0, 1)], [0, -1], "holonomic")
    assert "limit on turning" in verdict([(0, 0), (0, 1)], [0, -1.1], "holonomic")


def test_the_peak_is_that_of_a_finely_sampled_step():
    for before, after, turned in np.random.default_rng(0).uniform((0.1, 0.1, 0.01), (2, 2, 2.5), (50, 3)):
        angles = np.angle(np.linspace(before, after * np.exp(1j * turned), 20_001))
        peak = peak_turning(np.array([before, after]), np.array([turned]))[0]
        assert peak == pytest.approx(np.diff(angles).max() * 20_000, rel=5e-3)
