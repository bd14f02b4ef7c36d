"""Headings in ROS messages."""

import numpy as np
import pytest

from tbt_planner.execution.inputs.odometry import Odometry
from tbt_planner.execution.trajectory import Trajectory
from tbt_planner.model.angles import wrapped
from tbt_planner.ros import convert, wire


@pytest.mark.parametrize("headings", [None, [0.0, 0.0], [3.0, 4.0], [-7.0, -6.0]])
def test_a_trajectory_keeps_its_headings_or_its_lack_of_them(headings):
    sent = Trajectory([1, 2], *np.zeros((3, 2, 2)), headings)
    received = wire.read_trajectory(wire.trajectory_bytes(sent, "r", "map"), "map", 1.0)
    if headings is None:
        assert received.headings is None
    else:
        assert wrapped(received.at(1.5).heading - np.mean(headings)) == pytest.approx(0, abs=1e-9)
        assert received.at(1.5).turn_rate == pytest.approx(headings[1] - headings[0], abs=1e-9)


def test_odometry_keeps_its_turning_rate():
    sent = Odometry(stamp=1.0, position=(0, 0), turn_rate=-0.5)
    assert Odometry.of(convert.odometry_message(sent)).turn_rate == -0.5
