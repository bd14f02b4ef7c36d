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

from benchmarks.exact_robots import ExactRobots
from benchmarks.rehearsal import InlineWorker
from benchmarks.sites import first_plan, load_planner
from tbt_planner import load_mission
from tbt_planner.execution.executive import Executive
from tbt_planner.execution.options import Options
from tbt_planner.simulation.simulator import SimulatorOptions

PUSH = 0.12
"""The metres by which a robot is found off its trajectory."""


def pushed(run: ExactRobots, robot: str, angle: float) -> tuple[float, int]:
    """Return the seconds until a pushed robot has a new trajectory, and how many others have one by then."""
    run.move({robot: PUSH * np.array([math.cos(angle), math.sin(angle)])})
    before, began = run.snapshot, time.perf_counter()
    for _ in range(4):
        run.publish(run.executive.update(run.now))
        if run.snapshot.plans > before.plans:
            changed = [
                name
                for name, path in run.snapshot.trajectories.items()
                if path is not before.trajectories[name]
            ]
            return time.perf_counter() - began, len(changed) - 1
    return math.inf, 0


def main() -> None:
    """Print the two times and their ratio."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mission", type=Path)
    parser.add_argument("--pushes", type=int, default=40)
    args = parser.parse_args()
    load_planner()
    first = median(first_plan(args.mission)[1] for _ in range(3))
    mission, executive = load_mission(args.mission), Executive(Options(smoothing=0.0), InlineWorker())
    executive.start(mission, 0.0)
    run = ExactRobots(executive, mission.world, SimulatorOptions(odometry_rate=10.0))
    rng, results = np.random.default_rng(0), []
    while len(results) < args.pushes and not run.snapshot.state.final:
        # Each push comes just after a step, so that the step's own work is not counted.
        step = run.snapshot.step + 3
        run.run(60, until=lambda snapshot: snapshot.step >= step)  # noqa: B023
        if driving := [robot for robot, motion in run.motions.items() if np.hypot(*motion.velocity) > 0.1]:
            results.append(pushed(run, str(rng.choice(driving)), rng.uniform(0, math.tau)))
    times, others = zip(*results, strict=True)
    print(
        f"first plan {first * 1e3:.0f} ms; one robot {median(times) * 1e3:.0f} ms at the median of "
        f"{len(times)}, {median(times) / first:.3f} of that; "
        f"90% within {np.quantile(times, 0.9, method='lower') * 1e3:.0f} ms; "
        f"{others.count(0)} changed no other robot's trajectory; the mission is {run.snapshot.state.value}"
    )


if __name__ == "__main__":
    main()
