"""Time and memory of judging a recorded run, at 1,000 and at 10,000 steps.

Run it as ``python -m benchmarks.monitor``. Linear time shows as a ratio near 10, and flat memory near 1.
The robots sway around their starts and never finish, so that the monitor works at every step.
"""

from __future__ import annotations

import functools
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np

from tbt_planner.mission import Mission, load_mission
from tbt_planner.recording import RecordedRun, check_run, read_run
from tbt_planner.resources import shipped
from tbt_planner.semantics.monitor import Monitor

SHORT, LONG = 1_000, 10_000
STUDIES = ("battery", "fleet")


def write_run(mission: Mission, steps: int, path: Path) -> None:
    """Write a CSV in which each robot sways around its start, with a low battery."""
    rng = np.random.default_rng(0)
    lines = ["time,robot,x,y,battery"]
    for step in range(steps + 1):
        for robot in mission.world.robots:
            x, y = robot.position + rng.uniform(-0.05, 0.05, 2)
            lines.append(f"{step * mission.world.time_step},{robot.name},{x:.6f},{y:.6f},0.5")
    path.write_text("\n".join(lines), encoding="utf-8")


def stream(mission: Mission, run: RecordedRun) -> Monitor:
    """Feed a whole run to a monitor."""
    monitor = Monitor(mission)
    monitor.horizon = run.last + 1
    for sample in run.samples():
        monitor.update(sample)
    assert not monitor.tree_ended
    return monitor


def check(mission: Mission, path: Path) -> None:
    """Do all of ``tbt-planner check`` but for loading the mission and printing."""
    check_run(mission, read_run(path, mission))


def seconds(work: Callable[[], object]) -> float:
    """Return the least processor time of three runs."""
    times = []
    for _ in range(3):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)


def kilobytes(mission: Mission, run: RecordedRun) -> float:
    """Return the memory that a monitor holds at the end of a run."""
    tracemalloc.start()
    monitor = stream(mission, run)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    del monitor
    return held / 1000


def main() -> None:
    """Print a table in Markdown."""
    print(
        f"| mission | measure | {SHORT:,} steps | {LONG:,} steps | ratio |\n| --- | --- | --- | --- | --- |"
    )
    with tempfile.TemporaryDirectory() as folder:
        for name in STUDIES:
            mission, path = load_mission(shipped(f"config/{name}.yaml")), Path(folder) / "run.csv"
            results = []
            for steps in (SHORT, LONG):
                write_run(mission, steps, path)
                run = read_run(path, mission)
                alone = seconds(functools.partial(stream, mission, run))
                results.append(
                    (alone, seconds(functools.partial(check, mission, path)), kilobytes(mission, run))
                )
            measures = ("monitor, s", "all of check, s", "monitor's memory, kB")
            for measure, short, long in zip(measures, *results, strict=True):
                print(f"| {name} | {measure} | {short:.3g} | {long:.3g} | {long / short:.1f} |")


if __name__ == "__main__":
    main()
