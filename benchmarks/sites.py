"""Fleets on maps, beside a plain baseline and judged by code that is not ours.

    python -m benchmarks.sites FOLDER [missions | drives | stgcs | peers] [--only NAME ...]

FOLDER holds the missions with their maps, ``judge.py``, ``baseline.py`` and ``stgcs/``. Each row is measured
in a process of its own, with the compiled code loaded. Our times run from the mission's file, as the
baseline's do.
"""

import argparse
import gc
import importlib
import json
import logging
import math
import os
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path
from statistics import mean, median
from types import ModuleType

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # idle BLAS threads would spin on the second core

import numpy as np

from benchmarks.measuring import duration, in_fresh_process, peak_megabytes, percent, print_head, print_row
from tbt_planner import MissionPlan, load_mission, plan_mission
from tbt_planner.model.robot import TURN
from tbt_planner.planning.planner import PlanRequest, SolveOptions
from tbt_planner.planning.site_planner import SitePlanner

BASELINE_SECONDS = 40


def load_planner() -> None:
    """Load the route planner as the command line does."""
    logging.disable(logging.WARNING)
    SitePlanner().load()
    gc.collect()
    gc.freeze()


def first_plan(path: Path) -> tuple[MissionPlan, float]:
    """Return the first checked plan, and the seconds from the file to it."""
    cancel, found, began = threading.Event(), [], time.perf_counter()

    def listen(progress: object) -> None:
        if progress.cost is not None:
            found.append(time.perf_counter() - began)
            cancel.set()

    plan = plan_mission(load_mission(path), progress=listen, cancel=cancel)
    return plan, min(found, default=math.inf)


def outside_module(folder: Path, name: str) -> ModuleType:
    """Import the judge or the baseline from the missions' folder."""
    sys.dont_write_bytecode = True
    sys.path.insert(0, str(folder))
    return importlib.import_module(name)


def _judged(folder: Path, path: Path, controls: dict[str, np.ndarray]) -> list[float]:
    """Return each robot's finish by the judge, which must find the plan safe and complete."""
    site = outside_module(folder, "judge").Site(path)
    finishes = [site.finish(robot, accel) for robot, accel in controls.items()]
    if fault := site.unsafe(controls) or (math.inf in finishes and "a goal is missed"):
        raise SystemExit(f"{path.name}: {fault}")
    return finishes


def _controls(plan: MissionPlan) -> dict[str, np.ndarray]:
    return {name: motion.accel for name, motion in plan.robots.items()}


def _ours(folder: Path, path: Path, seconds: float | None) -> dict[str, object]:
    load_planner()
    first, to_first = first_plan(path)
    began = time.perf_counter()
    mission = load_mission(path)
    limit = seconds or (15.0 if len(mission.world.robots) >= 50 else 5.0)
    plan = plan_mission(mission, time_limit=limit - (time.perf_counter() - began))
    took, peak = time.perf_counter() - began, peak_megabytes()
    _judged(folder, path, _controls(first))
    finishes = _judged(folder, path, _controls(plan))
    return {"first": to_first, "took": took, "finishes": finishes, "gap": plan.gap, "peak": peak}


def _baseline(folder: Path, path: Path) -> tuple[float, list[float] | None]:
    baseline = outside_module(folder, "baseline")
    baseline.timed(folder / "sandbox_3.yaml", 0.01)  # compiles it
    _, controls, seconds = baseline.timed(path, BASELINE_SECONDS)
    return seconds, controls and _judged(folder, path, controls)


def missions(folder: Path, only: list[str] | None) -> None:
    """Print each mission beside the baseline."""
    print_head(
        "mission",
        "baseline",
        "first plan",
        "÷ baseline",
        "ended after",
        "last finish (baseline)",
        "sum ÷ baseline",
        "gap",
        "peak MB",
    )
    for path in _paths(folder, only):
        seconds, theirs = in_fresh_process(_baseline, folder, path)
        ours = in_fresh_process(_ours, folder, path, None)
        print_row(
            path.stem,
            duration(seconds) if theirs else f"no plan in {duration(seconds)}",
            duration(ours["first"]),
            f"{ours['first'] / seconds:.2f}" if theirs else "",
            duration(ours["took"]),
            f"{max(ours['finishes']):g} s" + (f" ({max(theirs):g} s)" if theirs else ""),
            f"{sum(ours['finishes']) / sum(theirs):.3f}" if theirs else "",
            percent(ours["gap"]),
            f"{ours['peak']:.0f}",
        )


def _with_drive(folder: Path, path: Path, drive: str) -> tuple[float, list[float]]:
    """Return the processor seconds to the first plan, and the last plan's finishes."""
    load_planner()
    mission, began = load_mission(path), time.process_time()
    robots = tuple(replace(robot, drive=drive) for robot in mission.world.robots)
    mission = replace(mission, world=replace(mission.world, robots=robots))
    request = PlanRequest(
        world=mission.world,
        tasks=mission.tree.formula,
        steps=mission.steps,
        objective="time",
        tree=mission.tree,
    )
    SitePlanner(first_only=True).plan(request, SolveOptions())
    seconds, plan = time.process_time() - began, plan_mission(mission)
    if drive == "differential" and (rate := _fastest_turn(plan)) > 1.001 * TURN:
        raise SystemExit(f"{path.name}: a robot turns at {rate:.3g} rad/s")
    return seconds, _judged(folder, path, _controls(plan))


def _fastest_turn(plan: MissionPlan) -> float:
    """Return how fast the line of any robot's velocity turns, at 20 points a step and across its stands.

    It reads the velocities alone, and not the plan's headings, which the judge knows nothing of.
    """
    fastest, step = 0.0, plan.mission.world.time_step
    for robot in plan.robots.values():
        samples = robot.velocity @ (1, 1j)
        times = np.arange(0, len(samples) - 1, 0.05)
        velocity = np.interp(times, np.arange(len(samples)), samples)
        moving = np.abs(velocity) > 1e-5
        lines, times = np.append(0, 2 * np.angle(velocity[moving])), np.append(0, times[moving])
        fastest = max(fastest, (np.abs(np.diff(np.unwrap(lines))) / 2 / np.diff(times) / step).max())
    return fastest


def drives(folder: Path, only: list[str] | None) -> None:
    """Print each mission for differential robots, which all start along x, beside holonomic ones."""
    print_head(
        "mission", "holonomic", "differential", "ratio", "ratio of sums", "first plan's processor time"
    )
    for path in _paths(folder, only):
        free, wheeled = (
            in_fresh_process(_with_drive, folder, path, kind) for kind in ("holonomic", "differential")
        )
        print_row(
            path.stem,
            f"{max(free[1]):g} s",
            f"{max(wheeled[1]):g} s",
            f"{max(wheeled[1]) / max(free[1]):.3f}",
            f"{sum(wheeled[1]) / sum(free[1]):.3f}",
            f"{duration(wheeled[0])} ({duration(free[0])})",
        )


def _paths(folder: Path, only: list[str] | None) -> list[Path]:
    paths = (path for path in folder.glob("*.yaml") if not only or path.stem in only)
    return sorted(paths, key=lambda path: (path.stem.split("_")[0], len(path.stem), path.stem))


def stgcs(folder: Path, only: list[str] | None) -> None:
    """Print the sums of durations on ST-GCS's instances, at 1 s each, beside the published ones."""
    published, rows = json.loads((folder / "stgcs" / "published.json").read_text()), []
    print_head("instance", "first plan", "ended after", "sum of durations", "published")
    for name, theirs in published.items():
        if not only or name in only:
            ours = in_fresh_process(_ours, folder, folder / "stgcs" / f"{name}.yaml", 1.0)
            rows.append(
                (
                    ours["first"],
                    ours["took"],
                    sum(ours["finishes"]) - theirs["sum_of_waits"],
                    theirs["sum_of_durations"],
                )
            )
            print_row(name, *map(duration, rows[-1][:2]), *(f"{seconds:.2f} s" for seconds in rows[-1][2:]))
    firsts, tooks, sums, their_sums = zip(*rows, strict=True)
    print_row(
        "median, mean",
        duration(median(firsts)),
        duration(median(tooks)),
        f"{mean(sums):.2f} s",
        f"{mean(their_sums):.2f} s",
    )


def main() -> None:
    """Run the table that the command line names."""
    from benchmarks.site_peers import peers

    tables = {"missions": missions, "drives": drives, "stgcs": stgcs, "peers": peers}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sites", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("table", nargs="?", choices=tables, default="missions")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="these missions alone")
    options = parser.parse_args()
    tables[options.table](options.folder.resolve(), options.only)


if __name__ == "__main__":
    main()
