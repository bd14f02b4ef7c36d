"""The size of each encoding of the paper's two studies, and the time and memory that it takes to build.

    python -m benchmarks.miqp_build [STEPS ...]

Each build runs in a fresh process. Time is processor time, and memory is the growth of the peak resident set.
"""

from __future__ import annotations

import multiprocessing
import resource
import sys
import time
from dataclasses import replace
from pathlib import Path

from tbt_planner.errors import InputError
from tbt_planner.mission import load_mission
from tbt_planner.solvers import ENCODINGS, miqp

CASES = Path(__file__).parent.parent / "test" / "cases"
STUDIES = ("battery_low", "fleet_manhattan")


def measure(case: str, steps: int, encoding: str) -> str:
    """Build one model, and return its row of the table."""
    mission = load_mission(CASES / f"{case}.yaml")
    miqp.build(replace(mission, steps=12).problem(), encoding)  # loads the code
    problem = replace(mission, steps=steps).problem()
    peak, began = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    try:
        program, refusal = miqp.build(problem, encoding), None
    except InputError as error:
        program, refusal = None, str(error).partition(", and")[0]
    seconds = time.process_time() - began
    megabytes = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - peak) / 1024
    size = f"refused: {refusal}" if program is None else program.size()
    return f"{case:16} {steps:5} {encoding:8} {seconds:8.3f} {megabytes:6.0f}  {size}"


def main(horizons: list[int]) -> None:
    """Print the table."""
    print(f"{'case':16} steps {'encoding':8}  seconds     MB  size")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for case in STUDIES:
            for steps in horizons:
                for encoding in ENCODINGS:
                    print(pool.apply(measure, (case, steps, encoding)), flush=True)


if __name__ == "__main__":
    main([int(steps) for steps in sys.argv[1:]] or [25, 250])
