"""Replans beside the cold solve, for each reference case that the search proves to have a plan."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from statistics import median
from typing import Any

import numpy as np

from benchmarks.cases import SEARCH_CAP
from benchmarks.measuring import case, duration, fastest, print_head, print_row, timed_plan
from tbt_planner import Mission, Plan, Status, solve, warm_up
from tbt_planner.execution.monitor import Monitor
from tbt_planner.logic import formula as f
from tbt_planner.model.system import Array

PUSH = 0.01
"""Metres, as one standard deviation on each axis."""

GAP = 0.05


def replan(mission: Mission, monitor: Monitor, left: int, state: Array, **options: Any) -> tuple[Plan, float]:
    """Plan what remains. The time counts from the monitor's state to the checked plan."""
    robots = tuple(
        replace(robot, position=(x, y), velocity=(vx, vy))
        for robot, (x, vx, y, vy) in zip(mission.world.robots, state.reshape(-1, 4).tolist(), strict=True)
    )
    world = replace(mission.world, robots=robots)

    def work() -> Plan:
        sides = [clearance.sides for clearance in world.clearances()]
        guards = [world.keep(sides, left, 1)] if sides else []
        rules = (monitor.remaining(), *guards, *world.limits(left, 1))
        return solve(world.problem_of(f.And(rules), left), **options)

    return fastest(work, most=5)


def drive(mission: Mission, plan: Plan) -> tuple[list[float], list[float]]:
    """After each step, push every robot a little and plan what remains.

    Return each replan's time, and the first one's to a gap and with no guess.
    """
    monitor, rng = Monitor(mission), np.random.default_rng(0)
    times, others = [], []
    for left in range(mission.steps - 1, 0, -1):
        monitor.update({signal: samples[0] for signal, samples in plan.trace.items()})
        guess = {signal: samples[1:] for signal, samples in plan.trace.items()}
        pushed = plan.states[1].copy()
        pushed[::2] += rng.normal(0, PUSH, len(pushed) // 2)
        for state in (pushed, plan.states[1]):  # the push may lose a goal that is due
            plan, seconds = replan(mission, monitor, left, state, guess=guess)
            if plan.found:
                break
        if plan.status is not Status.OPTIMAL:
            raise RuntimeError(f"a replan with {left} steps left is {plan.status.value}")
        times.append(seconds)
        others = others or [
            replan(mission, monitor, left, state, **options)[1]
            for options in ({"guess": guess, "gap": GAP}, {})
        ]
    return times, others


def run(names: Sequence[str]) -> None:
    """Print each case's replans, and the median share of the cold solve among all replans."""
    warm_up()
    print_head(
        "case", "cold", "median replan", "first replan", f"first, to a gap of {GAP:.0%}", "first, no guess"
    )
    shares = []
    for name in names:
        mission = case(name)
        plan, cold = timed_plan(mission, time_limit=SEARCH_CAP)
        if plan.status is Status.OPTIMAL:
            times, others = drive(mission, plan)
            shares += [seconds / cold for seconds in times]
            cells = (
                f"{duration(seconds)} ({seconds / cold:.2f})"
                for seconds in (median(times), times[0], *others)
            )
            print_row(name, duration(cold), *cells)
    if shares:
        print_row(f"all {len(shares)} replans", "", f"({median(shares):.2f})", "", "", "")
