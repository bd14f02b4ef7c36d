"""One robot on a map, beside w9-pathfinding's A* and OMPL.

Each goes from the robot's start to the middle of its first goal. The peers get the judge's clearances ready
made, and find a path. Ours makes its own from the map, and finds and checks a timed trajectory.
"""

import math
from pathlib import Path
from statistics import median

import numpy as np
import yaml

from benchmarks.measuring import duration, fastest, print_head, print_row, timed
from benchmarks.sites import load_planner, outside_module
from tbt_planner import make_mission, plan_mission
from tbt_planner.planning.planner import PlanRequest, SolveOptions
from tbt_planner.planning.site_planner import SitePlanner

TRIPS = (("sandbox_3", "r2"), ("depot_4", "r2"), ("aisles_24", "r1"), ("warehouse_8", "r7"))
OMPL_RUNS, OMPL_SECONDS = 5, 1.0


def _length(points: object) -> str:
    return f"{np.linalg.norm(np.diff(points, axis=0), axis=1).sum():.2f} m"


def _ours(path: Path, robot: str, goal: np.ndarray) -> list[str]:
    settings = yaml.safe_load(path.read_text())
    files = settings["map"] if isinstance(settings["map"], dict) else {"file": settings["map"]}
    masks = [str(path.parent / mask) for mask in files.get("keepout", ())]
    settings |= {
        "map": {"file": str(path.parent / files["file"]), "keepout": masks},
        "robots": {robot: settings["robots"][robot]},
        "regions": {
            "goal": {axis: [at - 0.01, at + 0.01] for axis, at in zip("xy", goal.tolist(), strict=True)}
        },
        "tree": {"reach": "goal", "stop": True},
    }

    def first() -> tuple[object, float]:
        mission = make_mission(settings)
        request = PlanRequest(
            world=mission.world,
            tasks=mission.tree.formula,
            steps=mission.steps,
            objective="time",
            tree=mission.tree,
        )
        return timed(lambda: SitePlanner(first_only=True).plan(request, SolveOptions()))

    plan, seconds = fastest(first)
    mission = make_mission(settings)
    last, whole = timed(lambda: plan_mission(mission))
    return [
        f"{duration(seconds)}, {_length(plan.states[:, ::2])}",
        f"{duration(whole)}, {_length(last.states[:, ::2])}",
    ]


def _a_star(site: object, free: np.ndarray, start: np.ndarray, goal: np.ndarray) -> str:
    from w9_pathfinding.envs import DiagonalMovement, Grid
    from w9_pathfinding.pf import AStar

    moves = {
        "diagonal_movement": DiagonalMovement.only_when_no_obstacle,
        "diagonal_movement_cost_multiplier": math.sqrt(2),
    }
    grid = Grid(np.where(free, 1, -1).tolist(), **moves)
    ends = [tuple(((point - site.origin) // site.cell).astype(int).tolist()) for point in (start, goal)]
    cells, seconds = fastest(lambda: timed(lambda: AStar(grid).find_path(*ends)))
    return f"{duration(seconds)}, {_length(site.cell * np.array(cells))}"


def _ompl(site: object, free: np.ndarray, start: np.ndarray, goal: np.ndarray, planner: str) -> str:
    from ompl import base, geometric, util

    util.setLogLevel(util.LOG_WARN)
    rows, (left, low), runs = free.tolist(), site.origin.tolist(), []
    for _ in range(OMPL_RUNS):
        space, box = base.RealVectorStateSpace(2), base.RealVectorBounds(2)
        for axis in (0, 1):
            box.setLow(axis, site.origin[axis])
            box.setHigh(axis, site.far[axis] - 1e-6)
        space.setBounds(box)
        setup = geometric.SimpleSetup(space)
        setup.setStateValidityChecker(
            lambda at: rows[int((at[1] - low) / site.cell)][int((at[0] - left) / site.cell)]
        )
        setup.getSpaceInformation().setStateValidityCheckingResolution(site.cell / space.getMaximumExtent())
        ends = [space.allocState(), space.allocState()]
        (ends[0][0], ends[0][1]), (ends[1][0], ends[1][1]) = start, goal
        setup.setStartAndGoalStates(*ends)
        setup.setPlanner(getattr(geometric, planner)(setup.getSpaceInformation()))
        seconds = timed(lambda setup=setup: (setup.solve(OMPL_SECONDS), setup.simplifySolution()))[1]
        runs.append(
            (seconds, setup.getSolutionPath().length() if setup.haveExactSolutionPath() else math.inf)
        )
    seconds, metres = map(median, zip(*runs, strict=True))
    return f"{duration(seconds)}, {metres:.2f} m"


def peers(folder: Path, only: list[str] | None) -> None:
    """Print each planner's time and the length of its path."""
    load_planner()
    print_head("map", "ours, first", "ours, last", "w9-pathfinding A*", "OMPL RRTConnect", "OMPL BIT*")
    for name, robot in TRIPS:
        if not only or name in only:
            site = outside_module(folder, "judge").Site(path := folder / f"{name}.yaml")
            body, goal = site.data["robots"][robot], site.tasks(robot)[0][0].mean(axis=0)
            trip = (site, site.grid[1] >= body["radius"], np.array(body["position"]), goal)
            print_row(
                name.split("_")[0],
                *_ours(path, robot, goal),
                _a_star(*trip),
                _ompl(*trip, "RRTConnect"),
                _ompl(*trip, "BITstar"),
            )
