"""stlpy's reach-avoid scenario, solved by stlpy's Gurobi solver and by ours.

    python -m benchmarks.stlpy_peer

stlpy (Kurtz and Lin) brings the formula, the dynamics and its solver's defaults. Its model has 30 variables
for each sample, so ``STEPS`` is the most that Gurobi's restricted licence takes.
"""

from __future__ import annotations

import contextlib
import io
import time
import warnings
from dataclasses import dataclass

import numpy as np

from benchmarks.measuring import load_solver
from tbt_planner.logic import formula as f
from tbt_planner.model.problem import Problem
from tbt_planner.model.system import LinearSystem, Polytope
from tbt_planner.solvers import solve

STEPS = 5
GOAL, OBSTACLE = (7, 8, 8, 9), (3, 5, 4, 6)
START = np.array([1.0, 2.0, 0.0, 0.0])
ACCEL = 1.0
Q, R = 0.1 * np.diag([0.0, 0.0, 1.0, 1.0]), np.eye(2)


@dataclass(frozen=True)
class PeerRun:
    """One solve by stlpy. ``seconds`` runs from its formula to its trajectory, so it includes the build."""

    cost: float
    seconds: float
    variables: int


def _scenario(steps: int):
    from stlpy.benchmarks import ReachAvoid

    return ReachAvoid(GOAL, OBSTACLE, steps)


def solve_with_stlpy(steps: int = STEPS) -> PeerRun:
    """Solve the scenario with ``GurobiMICPSolver``, for the quadratic cost alone."""
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import gurobipy
        from stlpy.solvers import GurobiMICPSolver

        gurobipy.Model().dispose()  # checks the licence, which is no part of a solve
        scenario = _scenario(steps)
        formula, system = scenario.GetSpecification(), scenario.GetSystem()
        formula.simplify()
        began = time.perf_counter()
        solver = GurobiMICPSolver(formula, system, START, steps, robustness_cost=False, verbose=False)
        solver.AddControlBounds(-ACCEL * np.ones(2), ACCEL * np.ones(2))
        solver.AddQuadraticCost(Q, R)
        states, _, _, _ = solver.Solve()
        seconds = time.perf_counter() - began
    if states is None:
        raise RuntimeError(f"stlpy found no plan in {steps} steps")
    return PeerRun(solver.model.ObjVal, seconds, solver.model.NumVars)


def same_problem(steps: int = STEPS) -> Problem:
    """Return the problem that ``solve_with_stlpy`` solves, translated from stlpy's own objects."""
    scenario = _scenario(steps)
    theirs = scenario.GetSystem()
    system = LinearSystem(theirs.A, theirs.B, theirs.C, theirs.D)

    def translate(formula) -> f.Formula:
        if formula.is_predicate():
            return f.at_least(dict(zip(system.outputs, formula.a.ravel(), strict=True)), formula.b.item())
        parts = zip(map(translate, formula.subformula_list), formula.timesteps, strict=True)
        shifted = tuple(f.Always(part, t, t) if t else part for part, t in parts)
        return f.And(shifted) if formula.combination_type == "and" else f.Or(shifted)

    return Problem(
        system=system,
        initial_state=START,
        steps=steps,
        formula=translate(scenario.GetSpecification()),
        controls=Polytope.box([-ACCEL] * 2, [ACCEL] * 2),
        R=R,
        Q=Q,
    )


def main() -> None:
    """Print each solver's cost and its best time of five."""
    peer = min((solve_with_stlpy() for _ in range(5)), key=lambda run: run.seconds)
    print(f"{'stlpy with Gurobi':24} cost {peer.cost:.6f} {1e3 * peer.seconds:8.2f} ms")
    for solver in ("gurobi", "search"):
        load_solver(solver)
        plan = min((solve(same_problem(), solver=solver) for _ in range(5)), key=lambda p: p.solve_seconds)
        ratio = peer.seconds / plan.solve_seconds
        print(
            f"{solver:24} cost {plan.cost:.6f} {1e3 * plan.solve_seconds:8.2f} ms {ratio:6.1f} times as fast"
        )


if __name__ == "__main__":
    main()
