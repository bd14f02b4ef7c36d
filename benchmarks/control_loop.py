"""What a control loop needs: early plans for fleets, kept time limits, a quick start."""

from __future__ import annotations

import copy
import os
import subprocess
import sys
import tempfile
import time

from benchmarks import missions
from benchmarks.measuring import case, duration, print_head, print_row
from tbt_planner import Mission, solve, warm_up


def run_limits() -> None:
    """Print what large missions have at a time limit, and by how much five runs pass it at worst."""
    warm_up()
    print_head("mission", "limit", "longest run", "cost", "proved gap")
    large: dict[str, tuple[Mission, tuple[float, ...]]] = {
        "battery_low_100": (case("battery_low_100"), (0.02, 0.05)),
        "ring_6": (case("ring_6"), (0.02, 0.1)),
        "ring_12": (case("ring_12"), (0.1, 0.5, 2.0)),
        **{f"24 robots, seed {seed}": (missions.fleet(24, seed), (1.0, 2.0)) for seed in range(3)},
    }
    for name, (mission, limits) in large.items():
        for limit in limits:
            longest = 0.0
            for _ in range(5):
                unplanned = copy.deepcopy(mission)
                began = time.perf_counter()
                problem = unplanned.problem()
                plan = solve(problem, time_limit=max(began + limit - time.perf_counter(), 0))
                longest = max(longest, time.perf_counter() - began)
            found = (f"{plan.cost:.3f}", f"{plan.gap:.1%}") if plan.found else ("no plan", "")
            print_row(name, duration(limit), duration(longest), *found)


def run_start_up() -> None:
    """Print the wall time of whole commands, with an empty cache of compiled code and then a full one."""
    print_head("command", "time")
    with tempfile.TemporaryDirectory() as cache:
        for label, *arguments in (
            ("`--help`", "--help"),
            ("`plan battery`, the first time", "plan", "battery"),
            ("`plan battery`, cached", "plan", "battery"),
        ):
            began = time.perf_counter()
            command = [sys.executable, "-m", "tbt_planner", *arguments]
            subprocess.run(
                command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True, capture_output=True
            )
            print_row(label, duration(time.perf_counter() - began))
