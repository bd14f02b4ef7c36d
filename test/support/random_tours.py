"""Seeded problems with several goals in a row, on several systems and under operators of every kind."""

import numpy as np
from random_fleets import apart, near
from random_formulas import random_formula

from tbt_planner.logic import formula as f
from tbt_planner.model.problem import Problem
from tbt_planner.model.robot import Robot
from tbt_planner.model.system import LinearSystem, Polytope
from tbt_planner.model.world import World


def _goal(rng, robot, steps):
    def at():
        return near(robot, rng.uniform(-1, 1, 2), rng.choice([0.005, 0.1, 0.3]))

    def polygon():
        centre, angles = (
            rng.uniform(-1, 1, 2),
            rng.uniform(0, 7) + np.arange(5) * 2 * np.pi / rng.integers(3, 6),
        )
        normals = np.column_stack((np.cos(angles), np.sin(angles)))
        sides = ({f"{robot}.x": x, f"{robot}.y": y} for x, y in normals)
        return f.And(
            [f.at_most(side, bound + 0.1) for side, bound in zip(sides, normals @ centre, strict=True)]
        )

    def anything():
        return random_formula(rng, [f"{robot}.x", f"{robot}.y"], 2)

    def between(name, half):
        return f.at_least(f"{robot}.{name}", -half) & f.at_most(f"{robot}.{name}", half)

    kinds = [
        lambda: f.Eventually(at()),
        lambda: f.Eventually(polygon()),
        lambda: f.Eventually(polygon() & at()) | f.Eventually(polygon()),
        lambda: f.Eventually(f.Always(at(), 0, int(rng.integers(1, 3)))),
        lambda: f.Eventually(at() & f.Eventually(at(), 1, int(rng.integers(1, 3)))),
        lambda: f.Eventually(at() & between("vx", 0.1)),
        lambda: f.Eventually(between("y", 0.1)),
        lambda: f.Eventually(at(), int(rng.integers(3)), int(rng.integers(3, steps))),
        lambda: f.Eventually(at() | at()),
        lambda: f.Eventually(at() & anything()),
        lambda: f.Eventually(at()) & f.Eventually(at()),
        lambda: f.Eventually(at()) & f.Eventually(anything()),
        lambda: f.Until(~at(), at()),
        lambda: f.Deadline(f.Eventually(at()), int(rng.integers(2, 6))),
        lambda: f.Sel((f.Eventually(at()), f.Eventually(at()))),
        lambda: f.AtLeast((f.Eventually(at()), f.Eventually(at()), anything()), 2),
    ]
    return kinds[rng.choice([0, 0, 1]) if rng.random() < 0.5 else rng.integers(len(kinds))]()


def random_tour(rng, robots=1, steps=14):
    """Double integrators that may be moving at the start, and may have to stop at the end."""
    names = [f"r{i}" for i in range(robots)]
    fleet = [
        Robot(name, (i - 0.5, 0.0), tuple(rng.uniform(-0.3, 0.3, 2)), accel=rng.choice([0.5, 2.0]))
        for i, name in enumerate(names)
    ]
    world = World(time_step=1.0, robots=tuple(fleet), end_at_rest=rng.random() < 0.5)
    tours = [
        f.Seq([_goal(rng, name, steps) for _ in range(rng.integers(3, 6 - robots + 1))]) for name in names
    ]
    block = rng.uniform(-1.5, 1.5, 2)
    clear = [~near(name, block, 0.2) for name in names] + [apart(*names) for _ in range(robots == 2)]
    return world.problem_of(f.And((*tours, f.Always(f.And(tuple(clear))), *world.limits(steps))), steps)


def general_tour(rng, steps=12):
    """Coupled axes with drag, scaled outputs that may feel the controls, and a lopsided cost and U."""
    mix = rng.normal(0, 0.3, (2, 2)) + np.eye(2)
    system = LinearSystem(
        np.kron(np.eye(2), [[1, 1], [0, rng.uniform(0.6, 1.1)]]) + rng.normal(0, 0.02, (4, 4)),
        np.kron(np.eye(2), [[0.5], [1]]) + rng.normal(0, 0.1, (4, 2)),
        np.diag(rng.choice([-2.0, 0.5, 1.0], 4)),
        np.outer([1, 0, 0, 0], rng.normal(0, 0.3, 2)) * (rng.random() < 0.3),
        outputs=["r.x", "r.vx", "r.y", "r.vy"],
    )
    return Problem(
        system=system,
        initial_state=rng.uniform(-0.3, 0.3, 4),
        steps=steps,
        formula=f.Seq([_goal(rng, "r", steps) for _ in range(rng.integers(3, 5))]),
        controls=Polytope.box(-rng.uniform(0.5, 3, 2), rng.uniform(0.5, 3, 2)),
        R=mix @ mix.T,
        start=int(rng.integers(2)),
        horizon=str(rng.choice(["final", "any"])),
    )
