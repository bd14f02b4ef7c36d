"""How time and memory grow with steps, goals, obstacles and robots."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path

from benchmarks import missions
from benchmarks.measuring import (
    case,
    duration,
    in_fresh_process,
    load_solver,
    peak_megabytes,
    percent,
    print_head,
    print_row,
    timed_plan,
)
from tbt_planner import Mission, Status

CAP, SEEDS = 5.0, 3
SIZES = {
    "steps": (25, 50, 100, 150, 250),
    "goals": (2, 4, 6, 8, 10, 12),
    "obstacles": (2, 5, 10, 20, 35, 50),
    "robots": (1, 2, 4, 6, 8, 12, 16, 24),
}


def _missions(axis: str, size: int) -> list[Mission]:
    if axis == "steps":
        study = case("battery_low")
        return [replace(study, steps=size, world=replace(study.world, time_step=12.5 / size))]
    make = {"goals": missions.tour, "obstacles": missions.forest, "robots": missions.fleet}[axis]
    return [make(size, seed) for seed in range(SEEDS)]


def measure(axis: str, size: int) -> tuple[list[tuple[float, float]], float]:
    """Return each seed's time and gap, and the peak memory. The gap is 0 with a proof and 1 with no plan."""
    load_solver()
    runs = []
    for mission in _missions(axis, size):
        plan, seconds = timed_plan(mission, time_limit=CAP)
        proved = plan.status in (Status.OPTIMAL, Status.INFEASIBLE)
        runs.append((seconds, 0.0 if proved else plan.gap if plan.found else 1.0))
    return runs, peak_megabytes()


def run(picture: Path | None) -> None:
    """Print the table, and draw it if a file is named."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 5), layout="constrained")
    grid = figure.subplots(2, len(SIZES), sharex="col", sharey="row", height_ratios=(2, 1))
    print_head("growth in", "size", "each seed's time, or its gap at the cap", "peak MB")
    for (axis, sizes), (times, memory) in zip(SIZES.items(), grid.T, strict=True):
        peaks = []
        for size in sizes:
            runs, peak = in_fresh_process(measure, axis, size)
            print_row(
                axis, size, ", ".join(percent(gap) if gap else duration(t) for t, gap in runs), f"{peak:.0f}"
            )
            peaks.append(peak)
            for seconds, gap in runs:
                times.semilogy(size, seconds, "x" if gap else "o", color="C3" if gap else "C0", alpha=0.8)
            if worst := max(gap for _, gap in runs):
                times.text(size, 1.5 * CAP, f"{math.ceil(100 * worst)}%", color="C3", ha="center", size=8)
        times.set(ylim=(1e-3, 3 * CAP))
        times.grid(alpha=0.3)
        memory.plot(sizes, peaks, "o-")
        memory.set(xlabel=axis, ylim=(0, 500))
        memory.grid(alpha=0.3)
    grid[0, 0].set_ylabel("seconds")
    grid[1, 0].set_ylabel("peak MB")
    figure.suptitle(f"Dots: proved.  Crosses: stopped at {CAP:g} s, with the worst gap above, rounded up.")
    if picture is not None:
        figure.savefig(picture, dpi=90)
