"""From odometry to a motion."""

import numpy as np
import pytest

from tbt_planner.execution.inputs.odometry import Locator, Odometry
from tbt_planner.execution.inputs.transform import Transform
from tbt_planner.execution.options import Options


def test_smoothing_cuts_the_noise_and_still_follows_a_jump():
    locator, random, errors = Locator(Options()), np.random.default_rng(0), []
    for time in np.arange(1, 11, 0.02):
        position = (time + random.normal(0, 0.02), 0.0)
        locator.add(Odometry(stamp=time, position=position, velocity=(1, 0)), time)
        errors.append(locator.at(time).position[0] - time)
    assert np.std(errors[25:]) < 0.006
    locator.add(Odometry(stamp=11, position=(20, 0)), 11)
    assert locator.at(11).position == pytest.approx([20, 0], abs=0.061)


def test_odometry_with_no_stamp_or_frame_is_taken_as_of_now_and_here():
    locator = Locator(Options())
    assert (
        locator.add(Odometry(stamp=0, position=(1, 2), orientation=(0, 0, 0, 0), velocity=(1, 0)), 50) is None
    )
    assert locator.at(50.1).position == pytest.approx([1.1, 2])


def test_a_twist_whose_child_frame_is_the_poses_own_is_not_turned():
    locator = Locator(Options())
    turned = {"orientation": (0, 0, 1, 0), "velocity": (1, 0), "position": (0, 0)}
    locator.add(Odometry(stamp=1, frame="/map", child_frame="map", **turned), 1)
    assert locator.at(1).velocity == pytest.approx([1, 0])


def test_the_height_counts_in_a_frame_that_is_not_level():
    """A camera's frame: z looks along the map's x, and y is down."""
    locator, optical = Locator(Options()), Transform(rotation=(-0.5, 0.5, -0.5, 0.5))
    seen = {"position": (1, 7), "z": 3, "vz": 0.5, "frame": "camera", "transform": optical}
    locator.add(Odometry(stamp=1, **seen), 1)
    assert [*locator.at(1).position, *locator.at(1).velocity] == pytest.approx([3, -1, 0.5, 0])
