"""What a control loop needs: early plans for fleets, kept time limits, a quick start."""

from __future__ import annotations

import copy
import os
import subprocess
import sys
import tempfile
import time
from functools import partial

from benchmarks import missions
from benchmarks.measuring import case, duration, load_solver, percent, print_head, print_row, timed
from tbt_planner import Mission, Plan, solve


def run_limits() -> None:
    """Print what large missions have at a time limit, and by how much five runs pass it at worst."""
    load_solver()
    print_head("mission", "limit", "longest run", "longest replan", "cost", "proved gap")
    large: dict[str, tuple[Mission, tuple[float, ...]]] = {
        "battery_low_100": (case("battery_low_100"), (0.02, 0.05)),
        "ring_6": (case("ring_6"), (0.02, 0.1)),
        "ring_12": (case("ring_12"), (0.1, 0.5, 2.0)),
        "12 goals in a row": (missions.tour(12, 0), (0.05, 0.25)),
        **{f"24 robots, seed {seed}": (missions.fleet(24, seed), (1.0, 2.0)) for seed in range(3)},
    }
    for name, (mission, limits) in large.items():
        for limit in limits:
            longest = longest_replan = 0.0
            for _ in range(5):
                own = copy.deepcopy(mission)
                (plan, first), (_replan, second) = (
                    timed(partial(_plan_within, own, limit)) for _ in range(2)
                )
                longest, longest_replan = max(longest, first), max(longest_replan, second)
            found = (f"{plan.cost:.3f}", percent(plan.gap)) if plan.found else ("no plan", "")
            print_row(name, duration(limit), duration(longest), duration(longest_replan), *found)


def _plan_within(mission: Mission, limit: float) -> Plan:
    deadline = time.perf_counter() + limit
    problem = mission.problem()
    return solve(problem, time_limit=max(deadline - time.perf_counter(), 0))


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
