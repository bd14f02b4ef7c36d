"""Seeded small problems that use all of the paper's Problem 1."""

import numpy as np
from random_formulas import ALL, random_formula

from tbt_planner.logic import formula as f
from tbt_planner.model.problem import Problem
from tbt_planner.model.system import LinearSystem, Polytope

OUTPUTS = ["a", "b"]


def random_system(rng, steps):
    def matrix(rows, columns, count, spread):
        shape = (count, rows, columns) if rng.random() < 0.5 else (rows, columns)
        return np.eye(rows, columns) + rng.uniform(-spread, spread, shape).round(2)

    D = 0.3 * matrix(2, 2, steps + 1, 1) if rng.random() < 0.5 else None
    A, B, C = matrix(3, 3, steps, 0.3), matrix(3, 2, steps, 0.5), matrix(2, 3, steps + 1, 0.5)
    return LinearSystem(A, B, C, D, outputs=OUTPUTS)


def random_polytope(rng, bounded=False):
    """A box, a polygon, or an unbounded wedge, half-plane or plane."""
    kind = rng.choice(["box", "polygon"] if bounded else ["box", "box", "polygon", "polygon", "unbounded"])
    if kind == "box":
        return Polytope.box(-rng.uniform(0.5, 1.5, 2), rng.uniform(0.5, 1.5, 2))
    angles = rng.uniform(0, 7) + np.arange(rng.integers(0, 3) if kind == "unbounded" else 5) * 2 * np.pi / 5
    return Polytope(np.column_stack([np.cos(angles), np.sin(angles)]), rng.uniform(0.5, 1.5, len(angles)))


def random_weight(rng, size, rank):
    factor = rng.uniform(-1, 1, (size, rank)) + np.eye(size, rank)
    return factor @ factor.T


def general_problem(seed, steps=4, depth=2, kinds=ALL):
    """Time-varying matrices, D, any polytope, a singular R, Q, a late start, signals, both horizons."""
    rng = np.random.default_rng(seed)
    wind = np.where(rng.random(steps + 1) < 0.2, np.nan, rng.uniform(-1, 1, steps + 1))
    signals = [*OUTPUTS, *OUTPUTS, "wind"]
    detour = f.Eventually(
        f.at_least({"a": rng.choice([-1, 1]), "b": rng.uniform(-1, 1)}, rng.uniform(0.5, 2))
    )
    part = random_formula(rng, signals, depth, kinds)
    shapes = [detour & part, f.Seq((detour, part)), f.Seq((part, detour)), detour & f.Eventually(part)]
    return Problem(
        system=random_system(rng, steps),
        initial_state=rng.uniform(-0.3, 0.3, 3),
        steps=steps,
        formula=shapes[rng.integers(len(shapes))],
        controls=random_polytope(rng),
        R=None if rng.random() < 0.3 else random_weight(rng, 2, rng.choice([1, 2])),
        Q=None if rng.random() < 0.6 else random_weight(rng, 3, rng.choice([1, 3])),
        start=int(rng.choice([0, 0, 1])),
        horizon=str(rng.choice(["final", "any"])),
        signals={"wind": wind},
    )
