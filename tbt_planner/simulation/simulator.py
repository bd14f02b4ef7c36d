"""Simulated robots: bases under velocity commands, with batteries, noise and pushes."""

import math
from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from tbt_planner.errors import InputError
from tbt_planner.execution.inputs.odometry import Odometry, turned
from tbt_planner.execution.options import CheckedOptions, number, text
from tbt_planner.execution.trajectory import INSTANT, Motion
from tbt_planner.model.robot import Robot
from tbt_planner.model.system import Array, as_array
from tbt_planner.model.world import World
from tbt_planner.simulation.bases import DifferentialBase, HolonomicBase
from tbt_planner.simulation.batteries import Batteries

_MAX_CATCH_UP = 10.0
"""The most seconds that one call simulates. A longer jump of the clock is skipped."""


@dataclass(frozen=True, kw_only=True)
class SimulatorOptions(CheckedOptions):
    """The simulator's settings."""

    seed: int = number(0, 0, 2**31 - 1, "Seeds the noise and the pushes.")
    odometry_rate: float = number(50.0, 1.0, 1000.0, "Odometry messages a second from each robot.")
    position_noise: float = number(
        0.0, 0.0, 10.0, "The standard deviation of a reported position, in metres."
    )
    velocity_noise: float = number(0.0, 0.0, 10.0, "The same for a velocity, in metres a second.")
    heading_noise: float = number(0.0, 0.0, 1.0, "The same for a heading, in radians.")
    battery_noise: float = number(0.0, 0.0, 1.0, "The same for a battery's level, as a fraction.")
    delay: float = number(0.0, 0.0, 10.0, "Seconds by which odometry arrives late.")
    push_rate: float = number(0.0, 0.0, 100.0, "The mean number of random pushes a second on each robot.")
    push_speed: float = number(0.2, 0.0, 10.0, "The change of velocity in a push, in metres a second.")
    heading: float = number(
        0.0, -6.3, 6.3, "The heading of robots that have none in the mission, in radians."
    )
    drive: str = text(
        "",
        "The kind of every base. Empty takes each one's from the mission.",
        ("", "holonomic", "differential"),
    )
    slip: float = number(
        0.0, 0.0, 0.5, "The typical share of its speed that a differential base's wheel loses."
    )
    accel_reserve: float = number(
        1.5, 1.0, 100.0, "A base's acceleration, as a multiple of the mission's limit."
    )
    action_failure_rate: float = number(0.0, 0.0, 1.0, "The share of the goals of actions that is aborted.")
    action_overrun: float = number(
        1.0, 1.0, 1000.0, "An action takes from 1 to this many times its expected time, evenly spread."
    )
    command_timeout: float = number(0.5, 0.01, 60.0, "Seconds with no command after which a base stops.")
    drain: float = number(
        0.06, 0.0, 1.0, "The fraction of a battery used for a metre, if a robot has no 'energy'."
    )
    charge: float = number(
        0.8, 0.0, 100.0, "The fraction gained in a second in one of this option's chargers."
    )
    chargers: str = text("C", "The regions that charge, separated by commas, if the mission has no 'energy'.")
    drain_factor: float = number(1.0, 0.0, 100.0, "The true drain, as a multiple of the stated one.")
    charge_factor: float = number(
        1.0, 0.0, 100.0, "The true gain in a charger, as a multiple of the stated one."
    )


@dataclass
class _Base:
    """One robot's true state."""

    motion: Motion
    drive: HolonomicBase
    command: Array = field(default_factory=lambda: np.zeros(3))
    commanded: float = -math.inf


class Simulator:
    """The world's robots, from their positions, velocities and batteries in the mission.

    Each base accelerates towards its command, within ``accel_reserve`` times the mission's limit, in its
    norm. The same seed and the same calls give the same run.
    """

    def __init__(self, world: World, options: SimulatorOptions | None = None, now: float = 0.0) -> None:
        self._world = world
        self._options = options = options or SimulatorOptions()
        self._time = now
        streams = np.random.default_rng(options.seed).spawn(5)
        self._pushes, self._noise, self._battery_noise, self._heading_noise, self._slips = streams
        self._under_way: deque[tuple[str, Odometry]] = deque()
        self._batteries = Batteries(world, options)
        self._bases = {
            robot.name: _Base(
                Motion(
                    np.array(robot.position, dtype=float),
                    np.array(robot.velocity, dtype=float),
                    options.heading if robot.heading is None else robot.heading,
                ),
                self._drive_of(robot),
            )
            for robot in world.robots
        }

    def command(self, robot: str, velocity: ArrayLike) -> None:
        """Command (forward, left) or (forward, left, turn), in the robot's own frame. NaN is ignored."""
        base, wanted = self._base(robot), np.asarray(velocity, dtype=float)
        if np.isfinite(wanted).all():
            base.command, base.commanded = np.append(wanted, 0.0)[:3], self._time

    def advance(self, now: float) -> list[tuple[str, Odometry]]:
        """Move on to that time, and return the odometry that has arrived since the last call."""
        period = 1 / self._options.odometry_rate
        if not -period <= now - self._time <= _MAX_CATCH_UP:
            self._time = now
            self._under_way.clear()
            for base in self._bases.values():
                base.commanded = -math.inf
        while self._time + period <= now + INSTANT:
            self._time += period
            for robot, base in self._bases.items():
                self._move(robot, base, period)
                self._under_way.append((robot, self._measure(robot, base)))
        arrived = []
        while self._under_way and self._under_way[0][1].stamp + self._options.delay <= now + INSTANT:
            arrived.append(self._under_way.popleft())
        return arrived

    def motion(self, robot: str) -> Motion:
        """Return the robot's true motion."""
        return self._base(robot).motion

    def battery(self, robot: str) -> float:
        """Return a noisy reading of the robot's battery, or NaN if it has no level."""
        noise = self._battery_noise.normal(0.0, self._options.battery_noise)
        return float(np.clip(self.true_battery(robot) + noise, 0.0, 1.0))

    def true_battery(self, robot: str) -> float:
        """Return the robot's true level, or NaN if it has none."""
        return self._batteries.levels[self._name(robot)]

    def set_battery(self, robot: str, level: float) -> None:
        """Set the true level, as a fraction. NaN takes the reading away."""
        if level < 0 or level > 1:
            raise InputError(f"a battery's level must be from 0 to 1, found {level:g}")
        self._batteries.levels[self._name(robot)] = level

    def push(
        self, robot: str, velocity: ArrayLike = (0, 0), offset: ArrayLike = (0, 0), turn: float = 0.0
    ) -> None:
        """Add to the robot's velocity, position and heading, in the mission's frame."""
        base = self._base(robot)
        base.motion = Motion(
            base.motion.position + as_array("a push's offset", offset, (2,)),
            base.motion.velocity + as_array("a push's velocity", velocity, (2,)),
            (base.motion.heading or 0.0) + float(as_array("a push's turn", turn, ())),
            base.motion.turn_rate,
        )

    def _drive_of(self, robot: Robot) -> HolonomicBase:
        options = self._options
        if (options.drive or robot.drive) == "differential":
            return DifferentialBase(robot, options.accel_reserve, options.slip, self._slips)
        return HolonomicBase(robot, options.accel_reserve)

    def _base(self, robot: str) -> _Base:
        return self._bases[self._name(robot)]

    def _name(self, robot: str) -> str:
        return robot if robot in self._bases else self._world.robot(robot).name

    def _move(self, robot: str, base: _Base, seconds: float) -> None:
        options, before = self._options, base.motion
        if self._pushes.random() < options.push_rate * seconds:
            push = turned((options.push_speed, 0.0), self._pushes.uniform(0, math.tau))
            before = replace(before, velocity=before.velocity + push)
        drives = self._time - base.commanded <= options.command_timeout and not self._batteries.is_flat(robot)
        wanted = base.command if drives else np.zeros(3)
        base.motion = base.drive.moved(before, wanted, seconds)
        self._batteries.advance(robot, before, base.motion, seconds)

    def _measure(self, robot: str, base: _Base) -> Odometry:
        """Return the pose as a localiser gives it, and the twist as the wheels do, which miss their slip."""
        options, motion, noise = self._options, base.motion, self._noise.standard_normal(4)
        heading = motion.heading or 0.0
        yaw = heading + self._heading_noise.normal(0.0, options.heading_noise)
        x, y = motion.position + options.position_noise * noise[:2]
        forward, left = turned(motion.velocity, -heading) + options.velocity_noise * noise[2:]
        return Odometry(
            stamp=self._time,
            position=(float(x), float(y)),
            velocity=(float(forward + base.drive.slipped[0]), float(left)),
            turn_rate=motion.turn_rate + base.drive.slipped[1],
            orientation=(0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)),
            frame=options.frame_id,
            child_frame=f"{robot}/base_link",
        )
