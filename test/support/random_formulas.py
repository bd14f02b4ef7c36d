"""Seeded random formulas of every kind, and small random problems over them."""

import numpy as np

from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit
from tbt_planner.model.problem import Problem
from tbt_planner.model.system import LinearSystem, Polytope

STL = ("not", "and", "or", "always", "eventually", "until")
PAPER = (*STL, "seq", "sel")
ALL = (*PAPER, "at_least", "deadline", "throughout", "any_horizon", "unproved")


def random_predicate(rng, signals):
    names = rng.choice(signals, size=rng.integers(1, min(2, len(signals)) + 1), replace=False)
    terms = {str(name): rng.choice([-1.0, 1.0, 0.5]) for name in names}
    return f.at_least(terms, round(rng.uniform(-1, 1), 3) + 0.0003, margin=rng.choice([0.0, 0.0, 0.2]))


def random_formula(rng, signals, depth=3, kinds=ALL):
    if depth == 0 or rng.random() < 0.1:
        return (
            f.Constant(Trit(rng.integers(-1, 2))) if rng.random() < 0.05 else random_predicate(rng, signals)
        )

    def one():
        return random_formula(rng, signals, depth - 1, kinds)

    def some():
        return tuple(one() for _ in range(rng.choice([1, 2, 2, 2, 3])))

    def at_least():
        children = some()
        return f.AtLeast(children, int(rng.integers(1, len(children) + 1)))

    begin = int(rng.choice([0, 0, 1, 2]))
    end = None if rng.random() < 0.3 else begin + int(rng.integers(0, 4))
    return {
        "not": lambda: f.Not(one()),
        "and": lambda: f.And(some()),
        "or": lambda: f.Or(some()),
        "always": lambda: f.Always(one(), begin, end),
        "eventually": lambda: f.Eventually(one(), begin, end),
        "until": lambda: f.Until(one(), one(), begin, end),
        "seq": lambda: f.Seq(some()),
        "sel": lambda: f.Sel(some()),
        "at_least": at_least,
        "deadline": lambda: f.Deadline(one(), int(rng.integers(0, 5))),
        "throughout": lambda: f.Throughout(one()),
        "any_horizon": lambda: f.AnyHorizon(one(), begin),
        "unproved": lambda: f.Unproved(one(), int(rng.integers(0, 2))),
    }[rng.choice(kinds)]()


def random_trace(rng, signals, samples, missing=0.0):
    values = rng.uniform(-1.5, 1.5, (len(signals), samples))
    values[rng.random(values.shape) < missing] = np.nan
    return dict(zip(signals, values, strict=True))


def random_problem(rng, steps=5, depth=2, kinds=ALL):
    """Two axes of a double integrator that must pass a random point and satisfy a random formula."""
    system = LinearSystem(
        np.kron(np.eye(2), [[1, 1], [0, 1]]), np.kron(np.eye(2), [[0.5], [1]]), outputs=["x", "vx", "y", "vy"]
    )
    signals = ["x", "y", "vx"]
    detour = f.Eventually(
        f.at_least({"x": rng.choice([-1, 1]), "y": rng.uniform(-1, 1)}, rng.uniform(0.5, 2))
    )
    parts = [
        f.Eventually(random_formula(rng, signals, depth, kinds)),
        random_formula(rng, signals, depth, kinds),
    ]
    return Problem(
        system=system,
        initial_state=rng.uniform(-0.3, 0.3, 4),
        steps=steps,
        formula=f.Seq((detour, parts[1])) & parts[0],
        controls=Polytope.box([-1, -1], [1, 1]),
    )
