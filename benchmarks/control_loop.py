"""What a control loop needs: quick replans, early plans for fleets, kept time limits, a quick start."""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import replace

import numpy as np

from benchmarks import missions
from benchmarks.measuring import case, duration, fastest, print_head, print_row, timed_plan
from tbt_planner import Mission, solve, warm_up
from tbt_planner.execution.monitor import Monitor
from tbt_planner.logic import formula as f

PUSH = 0.01
"""Metres, as one standard deviation on each axis."""

REPLAN_GAP = 0.05


def replans(name: str) -> list[str]:
    """Drive a mission. After each step, push every robot a little and plan what remains."""
    mission, rng = case(name), np.random.default_rng(0)
    world = mission.world
    plan, cold = timed_plan(mission)
    monitor = Monitor(mission)
    exact, within_gap, unguided = [], [], []
    for left in range(mission.steps - 1, 0, -1):
        monitor.update({signal: samples[0] for signal, samples in plan.trace.items()})
        guess = {signal: samples[1:] for signal, samples in plan.trace.items()}
        guards = [world.keep([clearance.sides for clearance in world.clearances()], left, 1)]
        state = plan.states[1].copy()
        state[::2] += rng.normal(0, PUSH, len(state) // 2)
        problem = world.problem_of(f.And((monitor.remaining(), *guards, *world.limits(left, 1))), left)
        if not solve(pushed := replace(problem, initial_state=state), guess=guess).found:
            pushed = replace(problem, initial_state=plan.states[1])  # the push has lost a goal that was due
        for times, options in ((within_gap, {"gap": REPLAN_GAP}), (unguided, {"guess": None}), (exact, {})):
            plan, seconds = fastest(
                lambda p=pushed, o={"guess": guess} | options: solve(replace(p), **o), most=3
            )
            times.append(seconds)
    medians = [statistics.median(times) for times in (exact, within_gap, unguided)]
    return [name, duration(cold), *(f"{duration(seconds)} ({seconds / cold:.2f})" for seconds in medians)]


def run_replans() -> None:
    """Print the median replan beside the cold solve."""
    warm_up()
    print_head(
        "case", "cold", "median replan, proved", f"to a gap of {REPLAN_GAP:.0%}", "proved, with no guess"
    )
    for name in ("battery_low", "battery_low_100", "authors_fleet", "fleet_manhattan", "fleet_continuous"):
        print_row(*replans(name))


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
                began = time.perf_counter()
                problem = mission.problem()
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
