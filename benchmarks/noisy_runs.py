"""Run each study live under noise, delay and pushes, and count collisions and successes.

python -m benchmarks.noisy_runs [--runs 100] [battery] [fleet]
"""

from __future__ import annotations

import argparse
import itertools
import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.rehearsal import InlineWorker, Rehearsal
from tbt_planner.execution.executive import Executive
from tbt_planner.execution.options import Options
from tbt_planner.execution.snapshot import Snapshot, State
from tbt_planner.execution.trajectory import Trajectory
from tbt_planner.mission import Mission, load_mission
from tbt_planner.resources import shipped
from tbt_planner.simulation.simulator import SimulatorOptions

NOISE = SimulatorOptions(
    position_noise=0.02, velocity_noise=0.02, battery_noise=0.01, delay=0.1, push_rate=0.3, push_speed=0.2
)
SOLVE_DELAY = 0.1
"""Seconds of simulated time that each solve takes."""

SOLVE_LIMIT = 0.35
"""Seconds that a solve may really take, which is what the node gives it within one step."""


@dataclass(frozen=True)
class Result:
    """One run. The clearances are the least over the true motion, in metres, and negative in a collision."""

    end: Snapshot
    from_obstacles: float
    over_separation: float

    @property
    def collided(self) -> bool:
        """Whether a robot touched an obstacle, or two came closer than their separation."""
        return min(self.from_obstacles, self.over_separation) <= 0


class Watched(Rehearsal):
    """Delays the trajectories as well as the odometry, and records the true positions."""

    def __init__(self, executive: Executive, mission: Mission, noise: SimulatorOptions) -> None:
        super().__init__(executive, mission.world, noise)
        self._delay = noise.delay
        self._under_way: deque[tuple[float, str, Trajectory]] = deque()
        self.positions = [[robot.position for robot in mission.world.robots]]

    def deliver_trajectory(self, robot: str, trajectory: Trajectory) -> None:
        self._under_way.append((self.now + self._delay, robot, trajectory))

    def tick(self) -> None:
        while self._under_way and self._under_way[0][0] <= self.now:
            super().deliver_trajectory(*self._under_way.popleft()[1:])
        super().tick()
        self.positions.append([self.simulator.motion(robot).position for robot in self.trackers])


def run_once(
    mission: Mission, seed: int, noise: SimulatorOptions = NOISE, limit: float = SOLVE_LIMIT
) -> Result:
    """Run the mission to its end, and measure its clearances with no help from the monitor."""
    executive = Executive(Options(time_limit=limit), InlineWorker(SOLVE_DELAY), warn=lambda _: None)
    executive.start(mission, 0.0)
    rehearsal = Watched(executive, mission, replace(noise, seed=seed))
    end = rehearsal.run(120)
    rehearsal.run(1, until=lambda _: False)
    ticks, world = np.array(rehearsal.positions), mission.world
    # Ten points to a tick are 2 ms, and so a millimetre or two, apart.
    path = np.concatenate([ticks[:-1] + share * np.diff(ticks, axis=0) for share in np.arange(10) / 10])
    parts = [np.array(part) for name in world.avoid for part in world.regions[name].parts]
    outside = [(part[:, 2] - path @ part[:, :2].T).max(axis=-1).min() for part in parts]
    apart = []
    if world.separation is not None:
        order = 1 if world.separation.norm == "l1" else math.inf
        for a, b in itertools.combinations(range(len(world.robots)), 2):
            apart.append(
                np.linalg.norm(path[:, a] - path[:, b], order, axis=1).min() - world.separation.distance
            )
    return Result(end, min(outside, default=math.inf), min(apart, default=math.inf))


def main() -> None:
    """Print one line for each study, and one for each run that did not succeed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=["battery", "fleet"])
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--push-speed", type=float, default=NOISE.push_speed)
    args = parser.parse_args()
    noise = replace(NOISE, push_speed=args.push_speed)
    for study in args.studies:
        mission = load_mission(shipped(f"config/{study}.yaml"))
        results = [run_once(mission, seed, noise) for seed in range(args.runs)]
        for seed, result in enumerate(results):
            if result.end.state is not State.SUCCEEDED:
                print(f"  seed {seed}: {result.end.state.value}: {result.end.reason}")
        print(
            f"{study}: {sum(r.end.state is State.SUCCEEDED for r in results)} of {args.runs} succeeded, "
            f"{sum(r.collided for r in results)} collided, "
            f"{sum(r.end.horizon > mission.steps for r in results)} grew the horizon; "
            f"least clearance {min(r.from_obstacles for r in results):.3f} m from obstacles, "
            f"{min(r.over_separation for r in results):.3f} m over the separation; "
            f"{np.mean([r.end.plans for r in results]):.1f} plans a run"
        )


if __name__ == "__main__":
    main()
