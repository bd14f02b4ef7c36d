"""Rigid transforms in space. They are plain floats, as NumPy is slower on three numbers."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]
"""(x, y, z, w), as in ROS."""


class Transform(NamedTuple):
    """The pose of a child frame in its parent. The rotation has length 1."""

    translation: Vector = (0.0, 0.0, 0.0)
    rotation: Quaternion = (0.0, 0.0, 0.0, 1.0)

    def rotate(self, vector: Vector) -> Vector:
        """Return a direction of the child frame in the parent."""
        x, y, z, w = self.rotation
        return _product(_product(self.rotation, (*vector, 0.0)), (-x, -y, -z, w))[:3]

    def apply(self, point: Vector) -> Vector:
        """Return a point of the child frame in the parent."""
        (x, y, z), (dx, dy, dz) = self.rotate(point), self.translation
        return x + dx, y + dy, z + dz

    def __matmul__(self, below: Transform) -> Transform:
        """Return the pose in the parent of a frame whose pose in the child is ``below``."""
        return Transform(self.apply(below.translation), _product(self.rotation, below.rotation))

    def inverse(self) -> Transform:
        """Return the pose of the parent in the child."""
        (x, y, z, w), (dx, dy, dz) = self.rotation, self.translation
        back = Transform(rotation=(-x, -y, -z, w))
        return Transform(back.rotate((-dx, -dy, -dz)), back.rotation)

    def towards(self, other: Transform, fraction: float) -> Transform:
        """Interpolate along a straight line and the shorter arc (slerp)."""
        x, y, z = (a + fraction * (b - a) for a, b in zip(self.translation, other.translation, strict=True))
        i, j, k, w = _product(self.inverse().rotation, other.rotation)
        sine = math.hypot(i, j, k)
        angle = fraction * math.copysign(math.atan2(sine, abs(w)), w)
        scale = math.sin(angle) / sine if sine else 0.0
        part = (i * scale, j * scale, k * scale, math.cos(angle))
        return Transform((x, y, z), _product(self.rotation, part))


def vector_of(message: Any) -> Vector:
    """Read a ``geometry_msgs/Vector3``, from rclpy or from a bag."""
    return message.x, message.y, message.z


def quaternion_of(message: Any) -> Quaternion:
    """Read a ``geometry_msgs/Quaternion``."""
    return message.x, message.y, message.z, message.w


def normalised(rotation: Quaternion) -> Quaternion:
    """Return the quaternion at length 1. One of length 0 is read as no rotation."""
    (x, y, z, w), length = rotation, math.hypot(*rotation)
    return (x / length, y / length, z / length, w / length) if length else (0.0, 0.0, 0.0, 1.0)


def _product(left: Quaternion, right: Quaternion) -> Quaternion:
    (x, y, z, w), (i, j, k, r) = left, right
    return (
        w * i + x * r + y * k - z * j,
        w * j - x * k + y * r + z * i,
        w * k + x * j - y * i + z * r,
        w * r - x * i - y * j - z * k,
    )
