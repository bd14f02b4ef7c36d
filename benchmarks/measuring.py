"""What the search's benchmarks share. Times are wall time, so run them on an idle machine."""

from __future__ import annotations

import copy
import gc
import json
import math
import multiprocessing
import resource
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from tbt_planner import Mission, Plan, load_mission, solve
from tbt_planner.solvers import warm_up

CASES = Path(__file__).parent.parent / "test" / "cases"
NAMES = sorted(json.loads((CASES / "optima.json").read_text()))

MOST_REPEATS = 30

Result = TypeVar("Result")


def load_solver(solver: str = "search") -> None:
    """Load a solver as the planner node does, so that no garbage collection walks the compiler's objects."""
    warm_up(solver)
    gc.collect()
    gc.freeze()


def case(name: str) -> Mission:
    """Load a reference case."""
    return load_mission(CASES / f"{name}.yaml")


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    """Return some work's result and its time."""
    began = time.perf_counter()
    result = work()
    return result, time.perf_counter() - began


def cold_plan(mission: Mission, **options: Any) -> tuple[Plan, float]:
    """Return the plan, and the time from the loaded mission to the checked plan.

    It plans a copy. A mission that has been planned keeps things for a replan, so never pass one.
    """
    unplanned = copy.deepcopy(mission)
    return timed(lambda: solve(unplanned.problem(), **options))


def fastest(run: Callable[[], tuple[Result, float]], *, patience: float = 1.0) -> tuple[Result, float]:
    """Repeat a run that times itself for about ``patience`` s. Return its last result and least time."""
    times: list[float] = []
    while not times or (len(times) < MOST_REPEATS and sum(times) < patience):
        result, seconds = run()
        times.append(seconds)
    return result, min(times)


def side_by_side(runs: Sequence[Callable[[], tuple[object, float]]], patience: float = 3.0) -> list[float]:
    """Take turns for about ``patience`` seconds, so that slow spells hit all. Return each least time."""
    rounds, stop = [], time.perf_counter() + patience
    while len(rounds) < 3 or time.perf_counter() < stop:
        rounds.append([fastest(run, patience=0.02)[1] for run in runs])
    return [min(times) for times in zip(*rounds, strict=True)]


def timed_plan(mission: Mission, **options: Any) -> tuple[Plan, float]:
    """Return the fastest of some runs of ``cold_plan``."""
    return fastest(lambda: cold_plan(mission, **options))


def peak_megabytes() -> float:
    """Return the greatest resident size of this process so far."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def in_fresh_process(function: Callable[..., Result], *arguments: object) -> Result:
    """Call a function in a new interpreter, so that its peak memory is its own."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def duration(seconds: float) -> str:
    """Return a time to two or three figures."""
    if seconds < 1e-3:
        return f"{seconds * 1e6:.0f} µs"
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def percent(gap: float) -> str:
    """Return a gap, rounded up so that it claims no more than was proved."""
    return f"{math.ceil(1000 * gap) / 10:.1f}%"


def print_head(*columns: str) -> None:
    """Begin a Markdown table."""
    print()
    print_row(*columns)
    print_row(*["---"] * len(columns))


def print_row(*cells: object) -> None:
    """Print one row of a Markdown table."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)
