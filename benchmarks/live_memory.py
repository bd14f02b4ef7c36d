"""Run missions one after another on one executive for 10,000 steps, and watch its memory.

python -m benchmarks.live_memory [--steps 10000]
"""

from __future__ import annotations

import argparse
import gc
import resource
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from tbt_planner.execution.executive import Executive
from tbt_planner.execution.options import Options, SimulatorOptions
from tbt_planner.execution.rehearsal import Rehearsal
from tbt_planner.execution.snapshot import State
from tbt_planner.execution.worker import InlineWorker
from tbt_planner.mission import load_mission
from tbt_planner.resources import shipped


def python_blocks(steps: int, folder: Path) -> Iterator[tuple[int, int]]:
    """Yield the steps so far and the number of Python's memory blocks, after each mission.

    The battery study runs again and again, with a progress file, and with one replan as the battery falls.
    """
    mission = load_mission(shipped("config/battery.yaml"))
    options = Options(progress_file=str(folder / "progress.json"))
    executive = Executive(options, InlineWorker(), warn=lambda _: None)
    rehearsal = Rehearsal(executive, mission.world, SimulatorOptions(odometry_rate=10, position_noise=0.005))
    done = 0
    while done < steps:
        rehearsal.simulator.set_battery("rover", 0.85)
        executive.start(mission, rehearsal.now)
        end = rehearsal.run(120)
        if end.state is not State.SUCCEEDED:
            raise RuntimeError(f"a mission ended as {end.state.value}: {end.reason}")
        done += end.step + 1
        gc.collect()
        yield done, sys.getallocatedblocks()


def main() -> None:
    """Print the memory at each tenth of the run."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=10_000)
    steps = parser.parse_args().steps
    print("| steps | Python's blocks | peak resident MB |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        shown = 0
        for done, blocks in python_blocks(steps, Path(folder)):
            if done * 10 // steps > shown:
                shown = done * 10 // steps
                print(
                    f"| {done} | {blocks} | {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.1f} |"
                )


if __name__ == "__main__":
    main()
