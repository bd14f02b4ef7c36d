"""A whole live run in one process: the executive, a tracker for each robot, and the simulator."""

from __future__ import annotations

import threading
from collections.abc import Callable

from tbt_planner.control.options import TrackerOptions
from tbt_planner.control.tracker import Tracker
from tbt_planner.execution.executive import Executive
from tbt_planner.execution.inputs.floor import OBSTACLES
from tbt_planner.execution.inputs.occupancy import OccupancyGrid
from tbt_planner.execution.inputs.odometry import Odometry
from tbt_planner.execution.replanning.worker import Job, T
from tbt_planner.execution.snapshot import Snapshot
from tbt_planner.execution.trajectory import Trajectory
from tbt_planner.model.world import World
from tbt_planner.simulation.pallets import Pallets
from tbt_planner.simulation.simulator import Simulator, SimulatorOptions
from tbt_planner.simulation.stand_ins import StandIns

_BATTERY_RATE = 10.0


class InlineWorker:
    """Runs each job at once, and shows its result ``delay`` seconds of the executive's clock later.

    A run then does not depend on the machine's speed, unless a solve reaches its ``time_limit``.
    """

    lost = None

    def __init__(self, delay: float = 0.0) -> None:
        self.delay = delay

    def submit(self, work: Callable[[threading.Event], T], now: float, limit: float = 0.0) -> Job[T]:
        job = Job(work, now + self.delay)
        job.run()
        return job

    def close(self) -> None:
        """There is nothing to end."""


class Rehearsal:
    """Wires the parts together as the topics do, on a clock that runs as fast as it can.

    Give the executive an ``InlineWorker``. A subclass can change or lose messages in the ``deliver`` methods.

    Attributes:
        now: the clock.
        pallets: drop and lift them at any time.
        stand_ins: the servers of the mission's actions.
        snapshot: what the executive last published.
    """

    def __init__(self, executive: Executive, world: World, options: SimulatorOptions | None = None) -> None:
        self._options = options = options or SimulatorOptions()
        self._ticks = 0
        self.now = 0.0
        self.executive = executive
        self.stand_ins = executive.actions.clients = StandIns(world.time_step, options)
        self.simulator = Simulator(world, options, self.now)
        tracking = TrackerOptions(frame_id=options.frame_id)
        self.trackers = {
            robot.name: Tracker(tracking.for_robot(robot) if world.site_keys else tracking)
            for robot in world.robots
        }
        self.pallets = Pallets(options.frame_id)
        self.snapshot = executive.update(self.now)

    def tick(self) -> None:
        """Move on by one period of the odometry."""
        self._ticks += 1
        self.now += 1 / self._options.odometry_rate
        for robot, odometry in self.simulator.advance(self.now):
            self.trackers[robot].on_odometry(odometry, self.now)
            self.deliver_odometry(robot, odometry)
        if self._ticks % max(round(self._options.odometry_rate / _BATTERY_RATE), 1) == 0:
            for robot in self.trackers:
                self.deliver_battery(robot, self.simulator.battery(robot))
        for grid in self.pallets.grids(self.now):
            self.deliver_grid(OBSTACLES, grid)
        self.update()
        for robot, tracker in self.trackers.items():
            if not tracker.is_silent:
                self.simulator.command(robot, tracker.command(self.now))

    def update(self) -> None:
        """Let the executive catch up with the clock."""
        while (snapshot := self.executive.update(self.now)) is not self.snapshot:
            self.publish(snapshot)

    def run(self, seconds: float, until: Callable[[Snapshot], object] = lambda s: s.state.final) -> Snapshot:
        """Tick for that long, or until the condition holds. Return the last snapshot."""
        for _ in range(round(seconds * self._options.odometry_rate)):
            self.tick()
            if until(self.snapshot):
                break
        return self.snapshot

    def publish(self, snapshot: Snapshot) -> None:
        """Send each trajectory that is new."""
        before, self.snapshot = self.snapshot, snapshot
        for robot in snapshot.lent - before.lent:
            self.trackers[robot].let_go()
            self.simulator.command(robot, self.trackers[robot].command(self.now))
        for robot, trajectory in snapshot.trajectories.items():
            is_new = trajectory is not before.trajectories.get(robot) or robot in before.lent
            if is_new and robot not in snapshot.lent:
                self.deliver_trajectory(robot, trajectory)

    def deliver_odometry(self, robot: str, odometry: Odometry) -> None:
        """Hand odometry to the executive."""
        self.executive.on_odometry(robot, odometry, self.now)

    def deliver_battery(self, robot: str, level: float) -> None:
        """Hand a battery's level to the executive."""
        self.executive.on_battery(robot, level, self.now)

    def deliver_grid(self, topic: str, grid: OccupancyGrid) -> None:
        """Hand the map or obstacles to the executive."""
        self.executive.on_grid(topic, grid, self.now)

    def deliver_trajectory(self, robot: str, trajectory: Trajectory) -> None:
        """Hand a trajectory to its tracker."""
        self.trackers[robot].on_trajectory(trajectory, self.now)
