"""One robot of a large fleet is pushed off its trajectory, and is planned again while the others drive on.

    python -m benchmarks.one_of_many MISSION [--pushes 40]

The robots follow their trajectories exactly. A replan's time is all that the executive spends from seeing the
push to sending the checked trajectory. The fleet's first plan is timed as in ``benchmarks.sites``.
"""

from __future__ import annotations

import argparse
import math
import time
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.rehearsal import InlineWorker
from benchmarks.sites import first_plan, load_planner
from tbt_planner import load_mission
from tbt_planner.execution.executive import Executive
from tbt_planner.execution.inputs.odometry import Odometry, turned
from tbt_planner.execution.options import Options
from tbt_planner.execution.snapshot import State
from tbt_planner.execution.trajectory import Motion

PUSH, TICK = 0.12, 0.1
"""The metres of a push, and the seconds between two messages of odometry."""


def odometry_of(motion: Motion, now: float) -> Odometry:
    """Return the exact odometry of a motion."""
    yaw = motion.heading or 0.0
    return Odometry(
        stamp=now,
        position=tuple(motion.position.tolist()),
        velocity=tuple(turned(motion.velocity, -yaw).tolist()),
        turn_rate=motion.turn_rate,
        orientation=(0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)),
        frame="map",
    )


class _Exact:
    def __init__(self, path: Path) -> None:
        self.mission, self.now = load_mission(path), 0.0
        self.executive = Executive(Options(smoothing=0.0), InlineWorker(), warn=lambda _: None)
        self.executive.start(self.mission, self.now)
        self.snapshot = self.executive.update(self.now)

    def tick(self, pushed: str = "", offset: np.ndarray | float = 0.0) -> float:
        """Move on. Return the seconds until the pushed robot had a new trajectory."""
        self.now += TICK
        for robot in self.mission.world.robots:
            path = self.snapshot.trajectories.get(robot.name)
            motion = (
                path.at(self.now) if path else Motion(np.array(robot.position), np.zeros(2), robot.heading)
            )
            motion = Motion(
                motion.position + offset * (robot.name == pushed), motion.velocity, motion.heading
            )
            self.executive.on_odometry(robot.name, odometry_of(motion, self.now), self.now)
        began, plans, seconds = time.perf_counter(), self.snapshot.plans, math.inf
        for _ in range(4):
            self.snapshot = self.executive.update(self.now)
            if self.snapshot.plans > plans:
                seconds = min(seconds, time.perf_counter() - began)
        return seconds


def main() -> None:
    """Print the two times and their ratio."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mission", type=Path)
    parser.add_argument("--pushes", type=int, default=40)
    args = parser.parse_args()
    load_planner()
    first = median(first_plan(args.mission)[1] for _ in range(3))
    run, rng, times, others = _Exact(args.mission), np.random.default_rng(0), [], []
    while len(times) < args.pushes and not run.snapshot.state.final:
        run.tick()
        paths = run.snapshot.trajectories
        driving = [robot for robot, path in paths.items() if np.hypot(*path.at(run.now).velocity) > 0.1]
        # Just after every other step, so that the step's own work is not counted.
        if (
            driving
            and run.snapshot.state is State.EXECUTING
            and run.snapshot.time == run.now
            and run.snapshot.step % 2
        ):
            robot, angle = str(rng.choice(driving)), rng.uniform(0, math.tau)
            times.append(run.tick(robot, PUSH * np.array([math.cos(angle), math.sin(angle)])))
            others.append(sum(run.snapshot.trajectories[r] is not paths[r] for r in paths if r != robot))
            run.tick(), run.tick(), run.tick(), run.tick()
    print(
        f"first plan {first * 1e3:.0f} ms; one robot {median(times) * 1e3:.0f} ms at the median of "
        f"{len(times)}, {median(times) / first:.3f} of that; "
        f"90% within {np.quantile(times, 0.9, method='lower') * 1e3:.0f} ms; "
        f"{others.count(0)} changed no other robot's trajectory; the mission is {run.snapshot.state.value}"
    )


if __name__ == "__main__":
    main()
