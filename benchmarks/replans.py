"""Replans beside the cold solve, for each reference case that the search proves to have a plan."""

from __future__ import annotations

import time
from collections.abc import Sequence
from functools import partial
from statistics import median
from typing import Any

import numpy as np

from benchmarks.cases import SEARCH_CAP
from benchmarks.measuring import case, cold_plan, duration, load_solver, print_head, print_row, timed
from tbt_planner import Mission, Plan, Status, solve
from tbt_planner.logic import formula as f
from tbt_planner.model.system import Array
from tbt_planner.semantics.monitor import Monitor

PUSH = 0.01
"""Metres, as one standard deviation on each axis."""

GAP = 0.05
PATIENCE = 3.0
"""The seconds for which each case's runs are repeated."""


def replan(mission: Mission, monitor: Monitor, left: int, state: Array, **options: Any) -> Plan:
    """Plan what remains, from the monitor's state and the robots'."""
    world = mission.world.moved(dict(zip(mission.world.system().outputs, state.tolist(), strict=True)))
    sides = [clearance.sides for clearance in world.clearances()]
    guards = [world.keep(sides, left, 1)] if sides else []
    rules = (monitor.remaining(), *guards, *world.limits(left, 1))
    return solve(world.problem_of(f.And(rules), left), **options)


def drive(mission: Mission, count: int, **options: Any) -> list[float]:
    """Plan a mission. After each of ``count`` steps, push every robot a little. Return each replan's time.

    No replan is repeated, so each finds only what the steps before it have left.
    """
    plan = solve(mission.problem())
    monitor, rng, times = Monitor(mission), np.random.default_rng(0), []
    for left in range(mission.steps - 1, mission.steps - 1 - count, -1):
        monitor.update({signal: samples[0] for signal, samples in plan.trace.items()})
        given = {"guess": {signal: samples[1:] for signal, samples in plan.trace.items()}, **options}
        pushed, seconds = plan.states[1].copy(), 0.0
        pushed[::2] += rng.normal(0, PUSH, len(pushed) // 2)
        for state in (pushed, plan.states[1]):  # the push may lose a goal that is due
            plan, own = timed(partial(replan, mission, monitor, left, state, **given))
            seconds += own
            if plan.found:
                break
        if plan.status is not Status.OPTIMAL and not (plan.found and "gap" in options):
            raise RuntimeError(f"a replan with {left} steps left is {plan.status.value}")
        times.append(seconds)
    return times


def measure(name: str) -> list[float]:
    """Return the least time of the cold solve, of the first replan in two other ways, and of each replan."""
    rounds, stop = [], time.perf_counter() + PATIENCE
    while len(rounds) < 3 or time.perf_counter() < stop:
        cold = min(cold_plan(case(name))[1] for _ in range(3))
        others = [*drive(case(name), 1, gap=GAP), *drive(case(name), 1, guess=None)]
        rounds.append([cold, *others, *drive(mission := case(name), mission.steps - 1)])
    return [min(times) for times in zip(*rounds, strict=True)]


def run(names: Sequence[str]) -> None:
    """Print each case's replans, and the median share of the cold solve among all replans."""
    load_solver()
    print_head(
        "case", "cold", "median replan", "first replan", f"first, to a gap of {GAP:.0%}", "first, no guess"
    )
    shares = []
    for name in names:
        if cold_plan(case(name), time_limit=SEARCH_CAP)[0].status is Status.OPTIMAL:
            cold, to_gap, unguided, *times = measure(name)
            shares += [seconds / cold for seconds in times]
            cells = (
                f"{duration(seconds)} ({seconds / cold:.2f})"
                for seconds in (median(times), times[0], to_gap, unguided)
            )
            print_row(name, duration(cold), *cells)
    if shares:
        print_row(f"all {len(shares)} replans", "", f"({median(shares):.3f})", "", "", "")
