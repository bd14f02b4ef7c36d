"""Between our objects and ROS messages."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Point, Pose, Quaternion, Twist, Vector3
from nav_msgs.msg import Odometry as OdometryMessage
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory

from tbt_planner.errors import InputError
from tbt_planner.execution.inputs.odometry import Odometry, seconds_of
from tbt_planner.execution.snapshot import NodeOutlook, Snapshot, State
from tbt_planner.execution.trajectory import Trajectory
from tbt_planner.files import printable
from tbt_planner.model.system import Array
from tbt_planner.msg import NodeStatus, TreeStatus

_LEVELS = {
    State.WAITING: DiagnosticStatus.WARN,
    State.UNCERTIFIED: DiagnosticStatus.WARN,
    State.NO_PLAN: DiagnosticStatus.ERROR,
    State.FAILED: DiagnosticStatus.ERROR,
}


def stamp(time: float) -> Time:
    """Return the stamp of a time in seconds."""
    return Time(**_split(time))


def header(time: float, frame: str) -> Header:
    """Return a header."""
    return Header(stamp=stamp(time), frame_id=frame)


def point(xy: Iterable[float], z: float = 0.0) -> Point:
    """Return a point of the plane, at a height."""
    x, y = xy
    return Point(x=float(x), y=float(y), z=z)


def twist(xy: Iterable[float]) -> Twist:
    """Return a twist that does not turn."""
    return Twist(linear=_vector(xy))


def rotation(heading: float | None) -> Quaternion:
    """Return a heading's quaternion. The exact identity means no heading, so a heading of 0 avoids it."""
    if heading is None:
        return Quaternion()
    return Quaternion(z=math.sin(heading / 2) or 1e-12, w=math.cos(heading / 2))


def status_message(snapshot: Snapshot, frame: str) -> TreeStatus:
    """Return the mission's progress."""
    return TreeStatus(
        header=header(snapshot.time, frame),
        status=int(snapshot.status),
        nodes=[_node_message(node) for node in snapshot.nodes],
        state=snapshot.state.value,
        reason=sendable(snapshot.reason),
        explaining=snapshot.explaining,
        plans=snapshot.plans,
        step=snapshot.step,
        horizon=snapshot.horizon,
        time_step=float(snapshot.mission.world.time_step) if snapshot.mission else 0.0,
        start_time=stamp(snapshot.start_time or 0.0),
        signal_names=list(snapshot.sample),
        signal_values=[float(value) for value in snapshot.sample.values()],
        given_up=list(snapshot.given_up),
        finished=snapshot.finished,
    )


def diagnostics_message(snapshot: Snapshot, node_name: str) -> DiagnosticArray:
    """Return one entry each for the mission, the solver and the inputs. ``node_name`` has the namespace."""

    def entry(part: str, level: bytes, message: str, values: dict[str, float | None]) -> DiagnosticStatus:
        return DiagnosticStatus(
            level=level,
            name=f"{node_name.lstrip('/')}: {part}",
            message=printable(message),
            hardware_id=node_name,
            values=[KeyValue(key=k, value="none" if v is None else f"{v:.6g}") for k, v in values.items()],
        )

    facts, state = snapshot.diagnostics, snapshot.state
    # With no mission, a reason means that one was refused.
    refused = state is State.IDLE and snapshot.reason
    mission = entry(
        "mission",
        DiagnosticStatus.WARN if refused else _LEVELS.get(state, DiagnosticStatus.OK),
        f"{state.value}: {snapshot.reason}" if snapshot.reason else state.value,
        {"step": snapshot.step, "horizon": snapshot.horizon},
    )
    solver = entry(
        "solver",
        DiagnosticStatus.OK,
        f"{snapshot.plans} plans from {facts.solves} solves",
        {
            "solve time (s)": facts.solve_seconds,
            "gap": facts.gap,
            "cost": facts.cost,
            "solves": facts.solves,
            "superseded solves": facts.dropped,
            "replaced workers": facts.replaced,
        },
    )
    inputs = entry(
        "inputs",
        DiagnosticStatus.WARN if facts.problems else DiagnosticStatus.OK,
        "; ".join(f"{topic}: {problem}" for topic, problem in facts.problems.items()) or "no problem",
        {f"age of {topic} (s)": age for topic, age in facts.ages.items()},
    )
    return DiagnosticArray(header=header(snapshot.time, ""), status=[mission, solver, inputs])


def trajectory_of(message: MultiDOFJointTrajectory, frame: str, now: float) -> Trajectory:
    """Return the trajectory of the message's first joint. With no stamp it starts now.

    Raises:
        InputError: it is in another frame, or malformed.
    """
    if message.header.frame_id.lstrip("/") not in ("", frame.lstrip("/")):
        raise InputError(f"it is in the frame '{message.header.frame_id}', and frame_id is '{frame}'")
    points = message.points
    if not all(p.transforms and p.velocities and p.accelerations for p in points):
        raise InputError("each point needs a transform, a velocity and an acceleration")
    start = seconds_of(message.header.stamp) or now
    rotations = [p.transforms[0].rotation for p in points]
    has_headings = any(q.z for q in rotations)
    return Trajectory(
        np.array([start + seconds_of(p.time_from_start) for p in points]),
        _rows([p.transforms[0].translation for p in points]),
        _rows([p.velocities[0].linear for p in points]),
        _rows([p.accelerations[0].linear for p in points]),
        [2 * math.atan2(q.z, q.w) for q in rotations] if has_headings else None,
    )


def odometry_message(odometry: Odometry) -> OdometryMessage:
    """Return a simulated robot's odometry."""
    message = OdometryMessage(
        header=header(odometry.stamp, odometry.frame), child_frame_id=odometry.child_frame
    )
    x, y, z, w = map(float, odometry.orientation)
    message.pose.pose = Pose(position=point(odometry.position), orientation=Quaternion(x=x, y=y, z=z, w=w))
    message.twist.twist = twist(odometry.velocity)
    message.twist.twist.angular.z = float(odometry.turn_rate)
    return message


def battery_message(level: float, time: float) -> BatteryState:
    """Return a simulated battery's state. As the message asks, what is not measured is NaN."""
    unmeasured = ("voltage", "temperature", "current", "charge", "capacity", "design_capacity")
    return BatteryState(
        header=header(time, ""),
        percentage=level,
        present=not math.isnan(level),
        **dict.fromkeys(unmeasured, math.nan),
    )


def _node_message(node: NodeOutlook) -> NodeStatus:
    def step(number: int | None) -> int:
        return -1 if number is None else int(number)

    return NodeStatus(
        id=node.id,
        parent=step(node.parent),
        name=sendable(node.name),
        kind=node.kind,
        status=int(node.status),
        active=bool(node.active),
        start=step(node.start),
        end=step(node.end),
        planned_status=int(node.planned_status),
        planned_start=step(node.planned_start),
        planned_end=step(node.planned_end),
    )


def sendable(text: str) -> str:
    """Return text for a message. A ROS string is UTF-8 and ends at a NUL, and YAML's escapes may not be."""
    return text.replace("\0", "\\0").encode(errors="backslashreplace").decode()


def _split(time: float) -> dict[str, int]:
    whole = math.floor(time)
    carry, nanoseconds = divmod(round(float(time - whole) * 1e9), 10**9)
    return {"sec": whole + carry, "nanosec": nanoseconds}


def _vector(xy: Iterable[float]) -> Vector3:
    x, y = xy
    return Vector3(x=float(x), y=float(y))


def _rows(vectors: Sequence[Vector3]) -> Array:
    return np.array([(vector.x, vector.y) for vector in vectors]).reshape(-1, 2)
