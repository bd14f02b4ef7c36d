"""Checking and reporting a long plan, and loading a large mission.

python -m benchmarks.long_plans
"""

from __future__ import annotations

import argparse
import time
import tracemalloc
from collections.abc import Callable

import numpy as np
import yaml

from tbt_planner.logic.evaluate import LONG, Evaluator
from tbt_planner.logic.k3 import Trit
from tbt_planner.mission import Mission, parse_mission
from tbt_planner.model.system import Array
from tbt_planner.semantics.report import report

SIZES = ((4, 3, 300), (100, 3, 700), (100, 3, 7000), (50, 30, 700), (50, 30, 7000))
"""Robots, goals for each, and steps."""


def mission_text(robots: int, goals: int, version: int) -> str:
    """Return a mission in which each robot stops at its goals in a row, along a line of its own."""
    regions = {
        f"g{r}_{g}": {"x": [g + 0.8, g + 1.2], "y": [r - 0.2, r + 0.2]}
        for r in range(robots)
        for g in range(goals)
    }
    rows = [
        [{"reach": f"g{r}_{g % 10}", "robot": f"r{r}", "stop": True} for g in range(goals)]
        for r in range(robots)
    ]
    return yaml.safe_dump(
        {
            "version": version,
            "time_step": 0.5,
            "objective": "time",
            "limits": {"accel": 1.0},
            "robots": {f"r{r}": {"position": [0, r]} for r in range(robots)},
            "regions": {name: box for name, box in regions.items() if int(name.partition("_")[2]) < 10},
            "tree": {"parallel": [{"sequence": row} for row in rows]},
        }
    )


def orders_text(robots: int, orders: int) -> str:
    """Return a mission in which any robot may take each order of three stops."""
    mission = yaml.safe_load(mission_text(robots, 3, version=2))
    stops = ([{"reach": f"g{order % robots}_{g}", "stop": True} for g in range(3)] for order in range(orders))
    return yaml.safe_dump(
        mission | {"tree": {"parallel": [{"robot": "any", "sequence": row} for row in stops]}}
    )


def trace_of(robots: int, goals: int, steps: int) -> dict[str, Array]:
    """Return samples on which each robot stands at each of its goals, at steps of its own."""
    rng, trace = np.random.default_rng(0), {}
    for r in range(robots):
        arrivals = np.sort(rng.choice(np.arange(1, steps + 1), goals, replace=False))
        x, vx, zeros = np.zeros(steps + 1), np.ones(steps + 1), np.zeros(steps + 1)
        x[arrivals], vx[arrivals] = np.arange(goals) % 10 + 1, 0.0
        trace |= {f"r{r}.x": x, f"r{r}.vx": vx, f"r{r}.y": zeros + r, f"r{r}.vy": zeros}
    return trace


def judge(mission: Mission, trace: dict[str, Array], long: int = LONG) -> None:
    """Do what a planner does with each plan."""
    evaluator = Evaluator(trace, long=long)
    assert evaluator.value(mission.tree.formula) is Trit.TRUE
    assert report(mission.tree, evaluator)[0].status is Trit.TRUE


def seconds(work: Callable[..., object], *arguments: object) -> float:
    """Return the processor time of one call."""
    began = time.process_time()
    work(*arguments)
    return time.process_time() - began


def main() -> None:
    """Print one row for each size and version. Each time is the least of three."""
    argparse.ArgumentParser(description=__doc__).parse_args()
    print("| robots × goals × steps | version | load | check and report | its memory | with tables |")
    print("| --- | --- | --- | --- | --- | --- |")
    for robots, goals, steps in SIZES:
        for version in (1, 2):
            text, trace = mission_text(robots, goals, version), trace_of(robots, goals, steps)
            load = min(seconds(parse_mission, text) for _ in range(3))
            quick = min(seconds(judge, parse_mission(text), trace) for _ in range(3))
            mission = parse_mission(text)
            tracemalloc.start()
            judge(mission, trace)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            tables = f"{seconds(judge, mission, trace, steps + 1) / quick:.0f}×" if steps <= 300 else ""
            cells = (
                f"{robots} × {goals} × {steps:,}",
                version,
                f"{load:.2f} s",
                f"{quick:.3f} s",
                f"{peak / 1e6:.0f} MB",
            )
            print(f"| {' | '.join(map(str, cells))} | {tables} |")
    text = orders_text(50, 50)
    load, quick = seconds(parse_mission, text), seconds(judge, parse_mission(text), trace_of(50, 3, 700))
    print(f"| 50 orders for any of 50 robots × 3 × 700 | 2 | {load:.2f} s | {quick:.3f} s | | |")


if __name__ == "__main__":
    main()
