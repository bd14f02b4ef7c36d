"""Trajectories and paths as the bytes that ROS sends, in little-endian CDR.

Each robot's whole trajectory goes out twice a second. rclpy makes a dozen Python objects for each point,
which a fleet has no time for. All our points have one layout, so numpy writes and reads them at once.
"""

import struct

import numpy as np
from numpy.typing import NDArray
from rclpy.serialization import deserialize_message
from trajectory_msgs.msg import MultiDOFJointTrajectory

from tbt_planner.execution.trajectory import Trajectory
from tbt_planner.model.system import Array
from tbt_planner.ros.convert import trajectory_of

_LITTLE_ENDIAN = b"\0\1\0\0"
"""The first bytes of a message. Each later number is aligned to its size, counted from their end."""

_TIME = np.dtype([("sec", "<i4"), ("nanosec", "<u4")])
_POINT = np.dtype(
    [
        ("transforms", "<u4"), ("position", "<f8", 3), ("rotation", "<f8", 4),
        ("velocities", "<u4"), ("velocity", "<f8", 6),
        ("accelerations", "<u4"), ("acceleration", "<f8", 6),
        ("time", _TIME),
    ],
    align=True,
)  # fmt: skip
_LENGTHS = ("transforms", "velocities", "accelerations")


def trajectory_bytes(trajectory: Trajectory, robot: str, frame: str) -> bytes:
    """Return a MultiDOFJointTrajectory with one joint, which is named after the robot."""
    points = np.zeros(len(trajectory.times), _POINT)
    for length in _LENGTHS:
        points[length] = 1
    points["position"][:, :2], points["rotation"] = trajectory.positions, _rotations(trajectory)
    points["velocity"][:, :2] = trajectory.velocities
    points["acceleration"][:, :2] = trajectory.accelerations
    points["time"] = _stamps(trajectory.times - trajectory.start)
    head = _header(trajectory, frame) + struct.pack("<I", 1) + _string(robot)
    return _message(head, points, lead=4)


def path_bytes(trajectory: Trajectory, frame: str) -> bytes:
    """Return a Path of a trajectory's positions, each stamped with its time."""
    name = _string(frame)
    fields = [("stamp", _TIME), ("frame", f"S{len(name)}"), ("position", "<f8", 3), ("rotation", "<f8", 4)]
    poses = np.zeros(len(trajectory.times), np.dtype(fields, align=True))
    poses["stamp"], poses["frame"] = _stamps(trajectory.times), name
    poses["position"][:, :2], poses["rotation"] = trajectory.positions, _rotations(trajectory)
    return _message(_header(trajectory, frame), poses, lead=_TIME.itemsize + len(name))


def read_trajectory(data: bytes, frame: str, now: float) -> Trajectory:
    """Return what ``trajectory_of`` does, from a message's bytes. rclpy reads those of any other layout."""
    points = _points(data, frame)
    if points is None:
        return trajectory_of(deserialize_message(data, MultiDOFJointTrajectory), frame, now)
    start = float(_seconds(np.frombuffer(data, _TIME, 1, len(_LITTLE_ENDIAN)))[0]) or now
    z, w = points["rotation"][:, 2:].T
    return Trajectory(
        start + _seconds(points["time"]),
        points["position"][:, :2],
        points["velocity"][:, :2],
        points["acceleration"][:, :2],
        2 * np.arctan2(z, w) if z.any() else None,
    )


def lends_robot(data: bytes) -> bool:
    """Whether a trajectory names a joint and has no point, which leaves the robot to an action."""
    if (
        data[-4:] != bytes(4) or len(data) > 1000
    ):  # such a message is short, and ends with its count of points
        return False
    message = deserialize_message(data, MultiDOFJointTrajectory)
    return bool(message.joint_names) and not message.points


def _points(data: bytes, frame: str) -> NDArray[np.void] | None:
    """Return the points of a message that is in that frame and has one joint, and else None."""
    body, name = data[len(_LITTLE_ENDIAN) :], frame.encode()
    if data[:2] != _LITTLE_ENDIAN[:2] or not body.startswith(struct.pack("<I", len(name) + 1) + name, 8):
        return None
    try:
        offset = _TIME.itemsize + len(_string(frame))
        joints, letters = struct.unpack_from("<II", body, offset)
        offset += 8 + letters + -letters % 4
        (count,) = struct.unpack_from("<I", body, offset)
        rest = body[offset + 4 :]
        points = np.frombuffer(rest if offset % 8 else rest[:4] + bytes(4) + rest[4:], _POINT, count)
    except (struct.error, ValueError):
        return None
    return points if joints == 1 and all((points[length] == 1).all() for length in _LENGTHS) else None


def _message(head: bytes, records: NDArray[np.void], lead: int) -> bytes:
    """End a message with a sequence of records, whose first double follows ``lead`` bytes and any padding."""
    data = records.tobytes()
    head += struct.pack("<I", len(records)) + data[:lead]
    return _LITTLE_ENDIAN + head + bytes(-len(head) % 8) + data[lead + -lead % 8 :]


def _header(trajectory: Trajectory, frame: str) -> bytes:
    return _stamps(trajectory.times[:1]).tobytes() + _string(frame)


def _string(text: str) -> bytes:
    letters = text.encode() + b"\0"
    return struct.pack("<I", len(letters)) + letters + bytes(-len(letters) % 4)


def _stamps(times: Array) -> NDArray[np.void]:
    stamps, whole = np.zeros(len(times), _TIME), np.floor(times)
    carry, stamps["nanosec"] = np.divmod(np.round((times - whole) * 1e9), 1e9)
    stamps["sec"] = whole + carry
    return stamps


def _seconds(stamps: NDArray[np.void]) -> Array:
    return np.asarray(stamps["sec"] + stamps["nanosec"] / 1e9)


def _rotations(trajectory: Trajectory) -> Array:
    """Return quaternions. The exact identity means no heading, so a heading of 0 avoids it."""
    rotations = np.tile([0.0, 0.0, 0.0, 1.0], (len(trajectory.times), 1))
    if trajectory.headings is not None:
        sines = np.sin(trajectory.headings / 2)
        rotations[:, 2], rotations[:, 3] = np.where(sines, sines, 1e-12), np.cos(trajectory.headings / 2)
    return rotations
