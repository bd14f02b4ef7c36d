"""Run one executive for 10,000 steps, and watch its memory.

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

from benchmarks.rehearsal import InlineWorker, Rehearsal
from tbt_planner.execution.executive import Executive
from tbt_planner.execution.inputs.odometry import Odometry
from tbt_planner.execution.options import Options
from tbt_planner.execution.snapshot import Snapshot, State
from tbt_planner.mission import Mission, load_mission
from tbt_planner.resources import shipped
from tbt_planner.simulation.simulator import SimulatorOptions


class _Linked(Rehearsal):
    """A rehearsal whose executive can be cut off from the odometry."""

    heard = True

    def deliver_odometry(self, robot: str, odometry: Odometry) -> None:
        if self.heard:
            super().deliver_odometry(robot, odometry)


def _finish(rehearsal: Rehearsal) -> Snapshot:
    end = rehearsal.run(120)
    if end.state is not State.SUCCEEDED:
        raise RuntimeError(f"a mission ended as {end.state.value}: {end.reason}")
    return end


def _many_missions(rehearsal: _Linked, mission: Mission, steps: int) -> Iterator[int]:
    """Run the study again and again, each time with a replan as the battery falls."""
    done = 0
    while done < steps:
        rehearsal.simulator.set_battery("rover", 0.85)
        rehearsal.executive.start(mission, rehearsal.now)
        done += _finish(rehearsal).step + 1
        yield done


def _one_mission(rehearsal: _Linked, mission: Mission, steps: int) -> Iterator[int]:
    """Lose the robot's odometry in mid-run for all those steps, and then finish."""
    rehearsal.executive.start(mission, rehearsal.now)
    rehearsal.run(20, until=lambda snapshot: snapshot.step >= 8)
    rehearsal.heard = False
    while rehearsal.snapshot.step < steps:
        if rehearsal.run(25 * mission.world.time_step).state is not State.WAITING:
            raise RuntimeError(f"the mission did not wait: {rehearsal.snapshot.reason}")
        yield rehearsal.snapshot.step
    rehearsal.heard = True
    _finish(rehearsal)


SCENARIOS = {"many missions": _many_missions, "one mission": _one_mission}


def python_blocks(scenario: str, steps: int, folder: Path) -> Iterator[tuple[int, int]]:
    """Yield the steps so far and the number of Python's memory blocks, about every 25 steps."""
    mission = load_mission(shipped("config/battery.yaml"))
    options = Options(progress_file=str(folder / "progress.json"), time_limit=60.0)
    executive = Executive(options, InlineWorker(), warn=lambda _: None)
    rehearsal = _Linked(executive, mission.world, SimulatorOptions(odometry_rate=10, position_noise=0.005))
    for done in SCENARIOS[scenario](rehearsal, mission, steps):
        gc.collect()
        yield done, sys.getallocatedblocks()


def main() -> None:
    """Print the memory at each fifth of each scenario."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=10_000)
    steps = parser.parse_args().steps
    print("| scenario | steps | Python's blocks | peak resident MB |\n| --- | --- | --- | --- |")
    for scenario in SCENARIOS:
        with tempfile.TemporaryDirectory() as folder:
            shown = 0
            for done, blocks in python_blocks(scenario, steps, Path(folder)):
                if done * 5 // steps > shown:
                    shown = done * 5 // steps
                    resident = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
                    print(f"| {scenario} | {done} | {blocks} | {resident:.1f} |", flush=True)


if __name__ == "__main__":
    main()
