"""Run a back end until its answer survives the polish. Nearly always, one round is enough."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tbt_planner.model.plan import OPTIMAL_GAP, relative_gap
from tbt_planner.model.system import Array
from tbt_planner.solvers.miqp.backend import PRUNING, Answer, Report
from tbt_planner.solvers.miqp.dynamics import Dynamics
from tbt_planner.solvers.miqp.polish import polish
from tbt_planner.solvers.miqp.program import Program
from tbt_planner.solvers.outcome import Reporter, Settings
from tbt_planner.solvers.stopping import StoppedError

Backend = Callable[[Program, float, Settings, Report], Answer]

MAX_ROUNDS = 30
_OBJECTIVE = 1e3
"""The size that the objective is scaled to. The solvers' tolerances are absolute, and the gap is relative."""
_TOO_FINE = "the solver's tolerances are too coarse to settle this problem; the solver search may settle it"


@dataclass(eq=False)
class Result:
    """The best plan so far, with the solver's ``values`` behind it, and what is proved."""

    controls: Array | None = None
    values: Array | None = None
    cost: float = math.inf
    lower_bound: float = 0.0
    nodes: int = 0
    rounds: int = 0
    reason: str | None = None


def solve_in_rounds(run: Backend, dynamics: Dynamics, settings: Settings) -> Result:
    """Return the best polished plan and a bound that holds for it.

    If the solver finished and the polish leaves a gap, the solver's tolerances are the cause. Then the choice
    just polished is cut off, since its best cost is now known, and the solver runs again on an objective
    that is scaled to that cost.
    """
    result, scale, reporter = Result(), _first_scale(dynamics), Reporter(settings)
    wanted = max(settings.gap, OPTIMAL_GAP)
    # The polish may raise the cost a little, so the solver aims closer than the caller asked.
    inner = replace(settings, gap=max(settings.gap - OPTIMAL_GAP / 2, 0.0))

    def report(objective: float, bound: float) -> None:
        reporter(min(result.cost, objective / scale), max(result.lower_bound, bound / scale))

    while result.rounds < MAX_ROUNDS:
        try:
            answer = run(dynamics.program, scale, inner, report)
        except StoppedError:
            return result
        result.rounds += 1
        result.nodes += answer.nodes
        bound = (answer.bound - PRUNING) / scale
        result.lower_bound = max(result.lower_bound, min(bound, result.cost))
        if answer.values is None:
            return replace(result, reason=answer.reason)
        polished = polish(dynamics, answer.values)
        if polished.cost < result.cost:
            result.controls, result.values, result.cost = polished.controls, answer.values, polished.cost
        if polished.culprits is not None and not polished.culprits:  # no choice can do better
            return replace(result, lower_bound=result.cost)
        closed = result.controls is not None and relative_gap(result.cost, result.lower_bound) <= wanted
        if closed or not answer.finished or settings.must_stop():
            return replace(result, reason=answer.reason)
        if polished.culprits is None:
            break
        dynamics.program.add("cut", dict.fromkeys(polished.culprits, 1), "<=", len(polished.culprits) - 1)
        if result.controls is not None:
            scale = _OBJECTIVE / result.cost
    return replace(result, reason=_TOO_FINE)


def _first_scale(dynamics: Dynamics) -> float:
    """Return the factor that brings the largest square of one control at its limit to the wanted size."""
    problem = dynamics.problem
    limits = np.abs(problem.controls.bounding_box()).max(axis=0)
    largest = np.max(np.diagonal(problem.control_weight) * np.where(np.isfinite(limits), limits, 1.0) ** 2)
    return _OBJECTIVE / float(largest or 1.0)
