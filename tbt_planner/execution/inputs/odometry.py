"""From odometry as robots send it to a motion in the mission's frame."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tbt_planner.execution.inputs.transform import Quaternion, Transform, normalised, quaternion_of
from tbt_planner.execution.options import OdometryOptions
from tbt_planner.execution.trajectory import Motion
from tbt_planner.model.system import Array

_SMOOTHING_SECONDS = 0.3
"""The time constant with which the readings correct the position that the velocities give."""

_HISTORY = 256
"""How many readings are kept, for a step that is sampled late."""


@dataclass(frozen=True, kw_only=True)
class Odometry:
    """What we read of a ``nav_msgs/Odometry``.

    The pose is in ``frame``, with the orientation as a quaternion (x, y, z, w). The velocity and
    ``turn_rate`` are in ``child_frame``.
    ``z`` and ``vz`` count only where those frames are not level. A stamp of 0 means the
    time of arrival, and an empty ``frame`` the mission's. ``transform`` is the pose of ``frame``, where
    that is not the mission's.
    """

    stamp: float
    position: tuple[float, float]
    velocity: tuple[float, float] = (0.0, 0.0)
    orientation: Quaternion = (0.0, 0.0, 0.0, 1.0)
    z: float = 0.0
    vz: float = 0.0
    frame: str = ""
    child_frame: str = ""
    transform: Transform | None = None
    why_no_transform: str = ""
    turn_rate: float = 0.0

    @classmethod
    def of(cls, message: Any) -> Odometry:
        """Read a message from rclpy or from a bag. A planar driver may leave NaN in what it does not know."""
        pose, twist = message.pose.pose, message.twist.twist.linear
        turn_rate = message.twist.twist.angular.z
        return cls(
            stamp=seconds_of(message.header.stamp),
            position=(pose.position.x, pose.position.y),
            velocity=(twist.x, twist.y),
            orientation=quaternion_of(pose.orientation),
            z=pose.position.z if math.isfinite(pose.position.z) else 0.0,
            vz=twist.z if math.isfinite(twist.z) else 0.0,
            frame=message.header.frame_id.lstrip("/"),
            child_frame=message.child_frame_id,
            turn_rate=turn_rate if math.isfinite(turn_rate) else 0.0,
        )


def seconds_of(time: Any) -> float:
    """Return a message's stamp or duration in seconds."""
    return float(time.sec + time.nanosec / 1e9)


def same_frame(one: str, other: str) -> bool:
    """Whether two names mean one frame. As in tf2, a leading slash is dropped."""
    return one.lstrip("/") == other.lstrip("/")


def turned(vector: Sequence[float] | Array, angle: float) -> Array:
    """Return the vector turned anticlockwise."""
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([cos * vector[0] - sin * vector[1], sin * vector[0] + cos * vector[1]])


class Locator:
    """Where one robot is, from those of its messages that can be trusted.

    Attributes:
        yaw: the robot's last heading in the mission's frame.
        upside_down: whether its z axis points against the mission's, so that its y axis is on the other side.
    """

    def __init__(self, options: OdometryOptions) -> None:
        self._options = options
        self._history: deque[tuple[float, Motion]] = deque(maxlen=_HISTORY)
        self._refusal: str | None = None
        self.yaw = 0.0
        self.upside_down = False

    def add(self, odometry: Odometry, now: float) -> str | None:
        """Take a message in, or return why it is refused. One that was overtaken is passed over."""
        stamp = odometry.stamp or now
        self._refusal = self._fault(odometry, now - stamp)
        if self._refusal is None and (not self._history or stamp >= self._history[-1][0]):
            frame = odometry.transform or Transform()
            body = frame @ Transform((*odometry.position, odometry.z), normalised(odometry.orientation))
            x, y, _ = body.rotate((1.0, 0.0, 0.0))
            self.yaw, self.upside_down = math.atan2(y, x), body.rotate((0.0, 0.0, 1.0))[2] < 0
            child, parent = odometry.child_frame, odometry.frame or self._options.frame_id
            in_parent = child and same_frame(child, parent)
            position = np.array(body.translation[:2])
            of_twist = frame if in_parent else body
            velocity = np.array(of_twist.rotate((*odometry.velocity, odometry.vz))[:2])
            turn_rate = of_twist.rotate((0.0, 0.0, odometry.turn_rate))[2]
            position = self._smoothed(stamp, position, velocity)
            self._history.append((stamp, Motion(position, velocity, self.yaw, turn_rate)))
        return self._refusal

    def at(self, time: float) -> Motion | None:
        """Return the motion at that time, or None if no reading is near enough to it."""
        timeout = self._options.odometry_timeout
        later: tuple[float, Motion] | None = None
        for stamp, motion in reversed(self._history):
            if stamp > time:
                later = (stamp, motion)
            elif time - stamp > timeout:
                break
            elif later is None or later[0] - stamp > timeout:
                return motion.after(time - stamp)
            else:
                return motion.after(time - stamp, (later[1].velocity - motion.velocity) / (later[0] - stamp))
        return later[1].after(time - later[0]) if later and later[0] - time <= timeout else None

    def age(self, now: float) -> float | None:
        """Return the seconds since the last good message's stamp, or None if there was none."""
        return now - self._history[-1][0] if self._history else None

    def problem(self, now: float) -> str | None:
        """Return why the robot's present motion is not known, or None if it is."""
        age, timeout = self.age(now), self._options.odometry_timeout
        if age is not None and age <= timeout:
            return None
        return self._refusal or ("no message yet" if age is None else f"no message for over {timeout:g} s")

    def _fault(self, odometry: Odometry, age: float) -> str | None:
        frame, wanted = odometry.transform, self._options.frame_id
        numbers = (age, *odometry.position, *odometry.velocity, *odometry.orientation)
        if not all(map(math.isfinite, numbers + (frame.translation if frame else ()))):
            return "the message holds NaN or infinity"
        if odometry.frame and not same_frame(odometry.frame, wanted) and frame is None:
            unknown = f"the pose is in the frame '{odometry.frame}', and no transform to '{wanted}' is known"
            return odometry.why_no_transform or unknown
        if abs(age) > self._options.odometry_timeout:
            return (
                f"the stamp is over {self._options.odometry_timeout:g} s {'old' if age > 0 else 'ahead'}; "
                "check the link, the hosts' clocks and use_sim_time"
            )
        return None

    def _smoothed(self, stamp: float, position: Array, velocity: Array) -> Array:
        """Blend the reading with where the velocities say the robot is. Exact readings stay as they are."""
        if not self._history:
            return position
        before, last = self._history[-1]
        seconds = stamp - before
        reckoned = last.position + (last.velocity + velocity) * (seconds / 2)
        # The first readings are averaged, so that the very first does not weigh more than the others.
        trust = min(math.exp(-seconds / _SMOOTHING_SECONDS), 1 - 1 / (len(self._history) + 1))
        offset = (reckoned - position) * trust
        length, reach = math.hypot(*offset), self._options.smoothing
        return position + (offset if length <= reach else offset * (reach / length))
