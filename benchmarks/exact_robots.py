"""A live run whose robots follow their trajectories exactly. With no trackers, it is many times quicker."""

from __future__ import annotations

import math

import numpy as np

from benchmarks.rehearsal import Rehearsal
from tbt_planner.execution.executive import Executive
from tbt_planner.execution.inputs.odometry import Odometry, turned
from tbt_planner.execution.trajectory import Motion, Trajectory
from tbt_planner.model.world import World
from tbt_planner.simulation.batteries import Batteries
from tbt_planner.simulation.simulator import SimulatorOptions


class ExactRobots(Rehearsal):
    """Its ``simulator`` is not used. The batteries and the actions' servers are the simulator's own.

    Attributes:
        motions: by robot, the true one.
        batteries: the true levels.
    """

    def __init__(self, executive: Executive, world: World, options: SimulatorOptions) -> None:
        super().__init__(executive, world, options)
        self._period, self._random = 1 / options.odometry_rate, np.random.default_rng([options.seed, 2])
        self._paths: dict[str, Trajectory] = {}
        self.motions = {r.name: Motion(np.array(r.position), np.zeros(2), r.heading) for r in world.robots}
        self.batteries = Batteries(world, options)

    def tick(self) -> None:
        self.move()
        self.update()

    def move(self, pushes: dict[str, np.ndarray] | None = None) -> None:
        """Move on by one period, and deliver what the robots report. Some are found off by ``pushes``."""
        self._ticks += 1
        self.now = self._ticks * self._period
        for robot, before in self.motions.items():
            motion = self._paths[robot].at(self.now) if robot in self._paths else before
            self.batteries.advance(robot, before, motion, self._period)
            self.motions[robot], yaw = motion, motion.heading or 0.0
            odometry = Odometry(
                stamp=self.now,
                position=tuple((motion.position + (pushes or {}).get(robot, 0.0)).tolist()),
                velocity=tuple(turned(motion.velocity, -yaw).tolist()),
                turn_rate=motion.turn_rate,
                orientation=(0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)),
                frame=self._options.frame_id,
            )
            self.deliver_odometry(robot, odometry)
            if not math.isnan(level := self.batteries.levels[robot]):
                noisy = level + self._random.normal(0.0, self._options.battery_noise)
                self.deliver_battery(robot, min(max(noisy, 0.0), 1.0))

    def deliver_trajectory(self, robot: str, trajectory: Trajectory) -> None:
        self._paths[robot] = trajectory
