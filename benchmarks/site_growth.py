"""How the route planner's time and memory grow with the goals, the steps and the map's area.

python -m benchmarks.site_growth
"""

import json
import math
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks.measuring import (
    duration,
    in_fresh_process,
    peak_megabytes,
    percent,
    print_head,
    print_row,
    timed,
)
from benchmarks.sites import first_plan, load_planner
from tbt_planner import load_mission, plan_mission

CELL = 0.05
ROWS = {
    "8 robots, 24 goals, 1,000 m²": {},
    "10 × the goals": {"goals": 30},
    "10 × the steps": {"time_step": 0.05},
    "10 × the area": {"area": 10_000},
    "10 × the robots": {"robots": 80},
    "48 goals, each for `any` robot": {"goals": 6, "assigned": False},
}


def warehouse(
    folder: Path,
    robots: int = 8,
    goals: int = 3,
    area: float = 1000,
    time_step: float = 0.5,
    assigned: bool = True,
) -> Path:
    """Write a square hall with racks and a mission of random goals in it. Return the mission's file."""
    rng, side = np.random.default_rng(0), math.sqrt(area)
    y, x = np.ogrid[0:side:CELL, 0:side:CELL]
    racks = (x % 8 > 2.5) & (y % 3 > 1.8) & (np.minimum(x, y) > 2.5) & (np.maximum(x, y) < side - 2.5)
    Image.fromarray(np.where(racks, 0, 254).astype(np.uint8)[::-1]).save(folder / "hall.pgm")
    description = {"image": "hall.pgm", "resolution": CELL, "origin": [0, 0, 0], "negate": 0}
    (folder / "hall.yaml").write_text(json.dumps(description | {"occupied_thresh": 0.65, "free_thresh": 0.2}))
    spots = [(across + 0.5, up + 0.9) for across in range(int(side) - 1) for up in range(0, int(side) - 2, 3)]
    spots = rng.permutation(spots)[: robots * (goals + 1)].tolist()
    regions = {
        f"g{i}": {"x": [x - 0.2, x + 0.2], "y": [y - 0.2, y + 0.2]} for i, (x, y) in enumerate(spots[robots:])
    }
    leaves = [
        {"reach": name, "robot": f"r{i % robots}" if assigned else "any", "stop": True, "hold": "5s"}
        for i, name in enumerate(regions)
    ]
    mission = {
        "version": 2,
        "time_step": time_step,
        "objective": "time",
        "map": "hall.yaml",
        "limits": {"accel": 0.5, "speed": 0.5, "norm": "l2"},
        "robots": {f"r{i}": {"position": spot, "radius": 0.22} for i, spot in enumerate(spots[:robots])},
        "regions": regions,
        "tree": {
            "parallel": [{"sequence": leaves[i::robots]} for i in range(robots)] if assigned else leaves
        },
    }
    (folder / "mission.yaml").write_text(json.dumps(mission))
    return folder / "mission.yaml"


def measure(settings: dict[str, object]) -> tuple[object, ...]:
    """Return one row's cells."""
    load_planner()
    idle = peak_megabytes()
    with tempfile.TemporaryDirectory() as folder:
        path = warehouse(Path(folder), **settings)
        first = first_plan(path)[1]
        plan, seconds = timed(lambda: plan_mission(load_mission(path)))
    return (
        len(plan.controls),
        duration(first),
        duration(seconds),
        percent(plan.gap),
        f"{peak_megabytes() - idle:.0f}",
    )


def main() -> None:
    """Print the table."""
    print_head("mission", "steps", "first plan", "ends by itself", "gap", "MB beyond the loaded planner")
    for name, settings in ROWS.items():
        print_row(name, *in_fresh_process(measure, settings))


if __name__ == "__main__":
    main()
