"""How late a large mission is answered after its time limit or a cancel, and in how much memory.

``python -m benchmarks.stopping [SECONDS ...]``. Each mission gets a fresh process. ``alone`` is the search
without routes, as a live replan runs it.
"""

import itertools
import math
import multiprocessing
import resource
import sys
import threading
import time
from typing import Any

import numpy as np

from benchmarks.measuring import duration, print_head, print_row
from tbt_planner import InputError, Mission, make_mission, plan_mission, warm_up
from tbt_planner.planning.planner import PlanRequest, SolveOptions
from tbt_planner.planning.problem_planner import ProblemPlanner

SIZES = ((1, 10_000, 0), (1, 10_000, 200), (20, 250, 0), (100, 250, 0), (100, 250, 100), (100, 10_000, 0))
"""Robots, steps and obstacles."""


def crowd(robots: int, steps: int, obstacles: int) -> Mission:
    """Robots on a grid, each with a goal on it, and small obstacles between the grid's points."""
    rng, side = np.random.default_rng(0), 3 + math.ceil(2 * max(robots, obstacles / 2) ** 0.5)
    points = 1.5 * np.array(list(itertools.product(range(side), repeat=2)))
    starts, goals, spots = (rng.permutation(points).tolist() for _ in range(3))

    def box(centre: list[float], shift: float, half: float) -> dict[str, list[float]]:
        return {axis: [at + shift - half, at + shift + half] for axis, at in zip("xy", centre, strict=True)}

    rocks = {f"rock{i}": box(spots[i], 0.75, 0.1) for i in range(obstacles)}
    keys: dict[str, Any] = {"separation": {"distance": 0.5}} if robots > 1 else {}
    return make_mission(
        {
            "time_step": 40 / steps,
            "steps": steps,
            "limits": {"accel": 1.0},
            "robots": {f"r{i}": {"position": starts[i]} for i in range(robots)},
            "regions": {f"goal{i}": box(goals[i], 0.0, 0.35) for i in range(robots)} | rocks,
            "avoid": list(rocks),
            "tree": {"parallel": [{"reach": f"goal{i}", "robot": f"r{i}"} for i in range(robots)]},
        }
        | keys
    )


def _answer(mission: Mission, alone: bool, **options: Any) -> str:
    request = PlanRequest(
        world=mission.world, tasks=mission.tree.formula, steps=mission.steps, tree=mission.tree
    )
    try:
        if alone:
            return ProblemPlanner("search").plan(request, SolveOptions(**options)).status.value
        return plan_mission(mission, explain_time=0, **options).status.value
    except InputError:
        return "refused"


def _measure(size: tuple[int, int, int], alone: bool, limits: list[float]) -> None:
    warm_up()
    cells = []
    for seconds in limits:
        mission, began = crowd(*size), time.perf_counter()
        status = _answer(mission, alone, time_limit=seconds)
        cells.append(f"{status}, {duration(time.perf_counter() - began)}")
    mission, cancel = crowd(*size), threading.Event()
    timer, began = threading.Timer(limits[-1], cancel.set), time.perf_counter()
    timer.start()
    status = _answer(mission, alone, cancel=cancel)
    timer.cancel()
    cells.append(f"{status}, {duration(time.perf_counter() - began)}")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1000
    print_row(" × ".join(map(str, size)) + ", alone" * alone, *cells, peak)


def main() -> None:
    """Print the table."""
    limits = [float(word) for word in sys.argv[1:]] or [0.2, 1.0, 5.0]
    heads = [f"limit {seconds:g} s" for seconds in limits]
    print_head("robots × steps × obstacles", *heads, f"cancel at {limits[-1]:g} s", "peak MB")
    for size, alone in itertools.product(SIZES, (False, True)):
        process = multiprocessing.get_context("spawn").Process(target=_measure, args=(size, alone, limits))
        process.start()
        process.join()


if __name__ == "__main__":
    main()
