"""Headings. They are radians, anticlockwise from the x axis."""

import math
from typing import TypeVar

import numpy as np

from tbt_planner.model.system import Array

Angle = TypeVar("Angle", float, Array)


def wrapped(angle: Angle) -> Angle:
    """Return the same direction, from -π up to π."""
    return (angle + math.pi) % math.tau - math.pi


def direction(heading: float) -> Array:
    """Return the unit vector along a heading."""
    return np.array([math.cos(heading), math.sin(heading)])


def along(velocity: Array, heading: float) -> Array:
    """Return the part of a velocity that two wheels can make at a heading."""
    ahead = direction(heading)
    return ahead * float(ahead @ velocity)
