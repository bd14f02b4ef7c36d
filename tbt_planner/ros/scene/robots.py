"""The markers of the robots: their discs, headings, labels and paths."""

import cmath
import math
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np
from visualization_msgs.msg import Marker

from tbt_planner.execution.snapshot import Snapshot
from tbt_planner.execution.trajectory import Motion, Trajectory
from tbt_planner.model.polygon import Point, Polygon
from tbt_planner.model.robot import Robot
from tbt_planner.model.system import Array
from tbt_planner.ros.scene.labels import Labels
from tbt_planner.ros.scene.pen import WHITE, Layer, Pen
from tbt_planner.viz.colours import IDLE, INK, TROUBLE, robot_colour, text_colour, tint

_PATH_POINTS = 1500
"""For the planned paths of all robots together, and again for the driven ones."""
_DOT, _LEAST, _RING, _DASH = 8, 6, 7, 9
"""In pixels: the radius of a robot that has none, the least that shows well, a ring's width, and a dash."""
_ALWAYS_NAMED = 12
"""With more robots than this, those that have no room for a label go without, unless they are in trouble."""
_ARROW = np.array([0.95, cmath.rect(0.8, 2.45), -0.25, cmath.rect(0.8, -2.45)])
"""A dart, from its tip. A plain triangle could point three ways."""
_SAID = ("acting", "charging", "planning", *TROUBLE)


class Robots:
    """Remembers where each robot was last seen, and where it has driven."""

    def __init__(self, robots: Sequence[Robot]) -> None:
        self._robots = robots
        self._points = max(_PATH_POINTS // len(robots), 8)
        self._trails = {robot.name: deque[Point](maxlen=self._points) for robot in robots}
        self._seen: dict[str, Motion] = {}
        self._has_battery = {robot.name for robot in robots if robot.battery is not None}

    def follow(self, snapshot: Snapshot) -> None:
        """Take note of a snapshot, which may never be drawn."""
        self._seen |= snapshot.robots
        self._has_battery.update(name for name, level in snapshot.batteries.items() if not math.isnan(level))
        for name, motion in snapshot.robots.items():
            trail, (x, y) = self._trails[name], motion.position.tolist()
            if not trail or math.dist((x, y), trail[-1]) > 0.02:
                trail.append((x, y))

    def markers(self, pen: Pen, labels: Labels, snapshot: Snapshot) -> Iterator[Marker]:
        """Yield the robots that have been seen. A silent one stays where it was."""
        states = {robot.name: robot.state for robot in snapshot.fleet.robots}
        states |= {name: "silent" for name in self._seen if name not in snapshot.robots}
        boxes, arrows = {}, list[Polygon]()
        for robot in (robot for robot in self._robots if robot.name in self._seen):
            motion, state, group = self._seen[robot.name], states.get(robot.name), f"{robot.name}/robot"
            colour = IDLE if state == "silent" else robot_colour(robot.index)
            radius = robot.radius or _DOT * pen.pixel
            reach = shown = max(radius, _LEAST * pen.pixel)
            yield pen.disc(group, motion.position, radius, colour, Layer.ROBOT)
            if state in TROUBLE:
                reach += _RING * pen.pixel
                yield pen.disc(state, motion.position, reach, TROUBLE[state], Layer.RING)
            elif shown > radius:
                yield pen.disc("halos", motion.position, shown, tint(colour, 0.45), Layer.RING)
            if robot.heading is not None and motion.heading is not None:
                arrow = complex(*motion.position) + _ARROW * cmath.rect(shown, motion.heading)
                arrows.append(tuple((corner.real, corner.imag) for corner in arrow))
            boxes[robot] = np.array([motion.position - reach, motion.position + reach])
            yield from self._paths(pen, robot, snapshot)
        if arrows:
            small = min(robot.radius or math.inf for robot in boxes) < _LEAST * pen.pixel
            yield pen.area("headings", arrows, INK if small else WHITE, Layer.HEADING)
        labels.keep_clear(list(boxes.values()))
        for robot in sorted(boxes, key=lambda robot: states.get(robot.name) not in TROUBLE):
            state = states.get(robot.name, "")
            yield from labels.write(
                f"{robot.name}/robot",
                self._caption(robot.name, state, snapshot),
                boxes[robot],
                TROUBLE.get(state) or text_colour(robot.index),
                always=state in TROUBLE or len(boxes) <= _ALWAYS_NAMED,
            )
        yield from labels.plates("plates")

    def _caption(self, name: str, state: str, snapshot: Snapshot) -> str:
        words = [name]
        if name in self._has_battery:
            level = snapshot.batteries.get(name, math.nan)
            words.append("?%" if math.isnan(level) else f"{level:.0%}")
        return " ".join([*words, state] if state in _SAID else words)

    def _paths(self, pen: Pen, robot: Robot, snapshot: Snapshot) -> Iterator[Marker]:
        colour, trajectory = robot_colour(robot.index), snapshot.trajectories.get(robot.name)
        if trajectory is not None and trajectory.end > snapshot.time:
            ends = _dashes(trajectory, snapshot.time, _DASH * pen.pixel, self._points // 2)
            if len(ends):
                yield pen.segments(f"{robot.name}/planned", ends, colour, 2, Layer.PLANNED)
        if len(trail := self._trails[robot.name]) > 1:
            yield pen.line(f"{robot.name}/driven", list(trail), tint(colour, 0.7), 3, Layer.DRIVEN)


def _dashes(trajectory: Trajectory, now: float, length: float, most: int) -> Array:
    """Return the ends (2 N, 2) of the next dashes along a trajectory.

    They are counted from its end, so they stay in place while the robot drives over them.
    """
    times = np.r_[max(now, trajectory.start), trajectory.times[trajectory.times > now]]
    times = np.interp(np.arange(0, len(times) - 0.9, 0.25), np.arange(len(times)), times)
    index = trajectory.times.searchsorted(times, side="right") - 1
    elapsed = (times - trajectory.times[index])[:, None]
    velocities = trajectory.velocities[index] + trajectory.accelerations[index] * elapsed / 2
    x, y = (trajectory.positions[index] + velocities * elapsed).T
    along = np.r_[0, np.hypot(np.diff(x), np.diff(y)).cumsum()]
    count = math.ceil(along[-1] / (2 * length))
    stops = along[-1] - 2 * length * np.arange(count - 1, max(count - 1 - most, -1), -1)
    places = np.c_[stops - 1.2 * length, stops].ravel()
    return np.asarray(np.c_[np.interp(places, along, x), np.interp(places, along, y)])
