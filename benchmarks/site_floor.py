"""Our own site for the live benchmarks: its places, and a judge of clearance by Shapely."""

from __future__ import annotations

import itertools
from functools import cache
from typing import Any

import numpy as np
import shapely
import shapely.affinity

from tbt_planner import load_mission
from tbt_planner.model.grid import Grid
from tbt_planner.resources import shipped

RADIUS, ACCEL, SPEED = 0.25, 0.6, 0.8

RACKS = {
    f"rack_{number}": {"x": [x - 0.3, x + 0.3], "y": [y - 0.2, y + 0.2]}
    for number, (x, y) in enumerate(itertools.product((4.2, 6.4, 10.6, 12.8), (5.8, 8.8, 11.8)), 1)
}
BENCHES = {
    f"bench_{number}": {"x": [21.9, 22.3], "y": [y - 0.3, y + 0.3]}
    for number, y in enumerate((2.4, 3.6, 5.8, 7.0, 9.2, 10.4), 1)
}
STARTS = [(1.5, 3), (5, 2.5), (8.5, 2.5), (1.5, 10), (15, 15), (19, 1.5), (19.5, 7), (19, 14)]


def settings(**more: Any) -> dict[str, Any]:
    """Return the keys of a mission of eight differential robots on the site, with no tree."""
    maps = shipped("config/maps")
    robots = {
        f"r{number}": {"position": list(start), "radius": RADIUS, "drive": "differential"}
        for number, start in enumerate(STARTS, 1)
    }
    return {
        "version": 2,
        "time_step": 0.5,
        "objective": "time",
        "map": {"file": f"{maps}/site.yaml", "keepout": [f"{maps}/site_keepout.yaml"]},
        "limits": {"accel": ACCEL, "speed": SPEED, "norm": "l2"},
        "robots": robots,
        "regions": RACKS | BENCHES,
    } | more


def cells(grid: Grid) -> shapely.Geometry:
    """Return a grid's blocked cells."""
    edges = np.diff(np.pad(grid.blocked, ((0, 0), (1, 1))).astype(int), axis=1)
    (rows, left), (_, right) = np.nonzero(edges == 1), np.nonzero(edges == -1)
    strips = shapely.union_all(shapely.box(left, rows, right, rows + 1))
    cos, sin = grid.resolution * np.cos(grid.yaw), grid.resolution * np.sin(grid.yaw)
    return shapely.affinity.affine_transform(strips, [cos, -sin, sin, cos, *grid.origin])


@cache
def walls() -> shapely.STRtree:
    """Return the outlines of the site's blocked cells and keep-out zones, as segments."""
    site = load_mission(shipped("config/site.yaml")).world.map
    rings = shapely.get_rings(
        shapely.get_parts([cells(grid).simplify(1e-9) for grid in (site.grid, *site.masks)])
    )
    corners = [shapely.get_coordinates(ring) for ring in rings]
    return shapely.STRtree(
        shapely.linestrings(np.concatenate([np.stack([c[:-1], c[1:]], 1) for c in corners]))
    )


def clearances(positions: np.ndarray) -> tuple[float, float]:
    """Return the discs' least distance from the walls and from each other, for (samples, robots, 2)."""
    _, from_walls = walls().query_nearest(shapely.points(positions.reshape(-1, 2)), return_distance=True)
    pairs = itertools.combinations(range(positions.shape[1]), 2)
    apart = min(
        (np.linalg.norm(positions[:, a] - positions[:, b], axis=1).min() for a, b in pairs), default=np.inf
    )
    return float(from_walls.min()) - RADIUS, float(apart) - 2 * RADIUS
