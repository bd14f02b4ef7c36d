"""Seeded missions of any size, with the default continuous safety and ending at rest."""

from __future__ import annotations

import numpy as np

from tbt_planner import Mission, make_mission


def _scatter(rng: np.random.Generator, count: int, half: float, gap: float, avoided: list) -> list:
    """Return points in a square that are ``gap`` apart in L∞, and clear of the ``avoided`` obstacles."""
    points: list = []
    while len(points) < count:
        point = rng.uniform(-half, half, 2).round(2)
        if all(abs(point - other).max() > gap for other in points) and all(
            abs(point - other).max() > 1.0 for other in avoided
        ):
            points.append(point)
    return points


def _squares(prefix: str, centres: list, half: float) -> dict[str, dict]:
    return {
        f"{prefix}{i}": {"x": [float(x - half), float(x + half)], "y": [float(y - half), float(y + half)]}
        for i, (x, y) in enumerate(centres)
    }


def _mission(steps: int, starts: list, goals: list, obstacles: list, tree: dict, **more: object) -> Mission:
    walls = _squares("O", obstacles, 0.5)
    return make_mission(
        {
            "time_step": 0.5,
            "steps": steps,
            "limits": {"accel": 1.0},
            "robots": {f"r{i}": {"position": start.tolist()} for i, start in enumerate(starts)},
            "regions": _squares("G", goals, 0.2) | walls,
            "avoid": list(walls),
            "tree": tree,
            **more,
        }
    )


def tour(goals: int, seed: int) -> Mission:
    """One robot visits goals in order, with 8 steps for each, among two obstacles."""
    rng = np.random.default_rng(seed)
    obstacles = _scatter(rng, 2, 1.5, 1.5, [])
    start, *spots = _scatter(rng, goals + 1, 3.0 if goals < 25 else 0.7 * goals**0.5, 0.8, obstacles)
    return _mission(
        8 * goals + 4, [start], spots, obstacles, {"sequence": [{"reach": f"G{i}"} for i in range(goals)]}
    )


def forest(obstacles: int, seed: int) -> Mission:
    """One robot crosses a square from corner to corner in 40 steps. The square grows with its obstacles."""
    rng = np.random.default_rng(seed)
    half = obstacles**0.5
    corner = np.full(2, half + 1.5)
    return _mission(40, [-corner], [corner], _scatter(rng, obstacles, half, 1.2, []), {"reach": "G0"})


def fleet(robots: int, seed: int) -> Mission:
    """Each robot goes to its own goal in 30 steps, among eight obstacles and 0.6 m from the others."""
    rng = np.random.default_rng(seed)
    half = 1.2 * robots**0.5 + 2
    obstacles = _scatter(rng, 8, half, 1.6, [])
    starts, goals = (_scatter(rng, robots, half, 1.0, obstacles) for _ in range(2))
    tree = {"parallel": [{"reach": f"G{i}", "robot": f"r{i}"} for i in range(robots)]}
    return _mission(30, starts, goals, obstacles, tree, separation={"distance": 0.6, "norm": "l1"})


def one_charger(seed: int) -> Mission:
    """Two robots do two goals each, and then use one charger that has room for one of them."""
    rng = np.random.default_rng(seed)
    obstacles = _scatter(rng, 4, 3.0, 1.6, [])
    spots = _scatter(rng, 7, 4.5, 1.2, obstacles)
    rows = [
        [{"reach": f"G{goal}", "robot": f"r{i}", "hold": 4} for goal in (2 * i, 2 * i + 1, 4)] for i in (0, 1)
    ]
    tree = {"parallel": [{"sequence": row} for row in rows]}
    return _mission(80, spots[5:], spots[:5], obstacles, tree, separation={"distance": 0.8, "norm": "linf"})


def errands(robots: int, seed: int) -> Mission:
    """Each robot visits three goals of its own in 60 steps, among eight obstacles."""
    rng = np.random.default_rng(seed)
    half = 1.2 * robots**0.5 + 2
    obstacles = _scatter(rng, 8, half, 1.6, [])
    starts, goals = (
        _scatter(rng, robots, half, 1.0, obstacles),
        _scatter(rng, 3 * robots, half, 0.8, obstacles),
    )
    rows = [[{"reach": f"G{3 * i + k}", "robot": f"r{i}"} for k in range(3)] for i in range(robots)]
    tree = {"parallel": [{"sequence": row} for row in rows]}
    return _mission(60, starts, goals, obstacles, tree, separation={"distance": 0.6, "norm": "l1"})


def detour(seed: int) -> Mission:
    """One slow robot fetches from behind three staggered walls, which lead it far from the straight way."""
    rng = np.random.default_rng(seed)
    walls = {
        f"W{i}": {"x": [4.0 * i + 3, 4.0 * i + 3.5], "y": [-1, 8 + shift] if i % 2 else [2 + shift, 11]}
        for i, shift in enumerate(rng.uniform(-0.5, 0.5, 3).round(2).tolist())
    }
    goals = [(14, rng.uniform(6, 9)), (1, rng.uniform(6, 9))]
    return make_mission(
        {
            "time_step": 1,
            "steps": 160,
            "limits": {"accel": 0.3, "speed": 0.5},
            "robots": {"r0": {"position": [1, 5]}},
            "workspace": {"x": [0, 15], "y": [0, 10]},
            "regions": _squares("G", goals, 0.4) | walls,
            "avoid": list(walls),
            "tree": {"sequence": [{"reach": "G0", "hold": 3}, {"reach": "G1"}]},
        }
    )
