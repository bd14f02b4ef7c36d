"""A surrogate constraint: one option's QP bounds the other options of its OR.

A branch's rows, weighed by any multipliers that are not negative, add up to one half-space v·w ≥ β that holds
throughout the branch. With the multipliers of the QP of a goal at one step, that half-space alone says much
of what the goal costs at the steps nearby. So few of a long window's steps need a QP of their own.
"""

import math

from tbt_planner.solvers.compiled import kernel
from tbt_planner.solvers.search.branching.state import State
from tbt_planner.solvers.search.qp.active_set import ALL_BLOCKS, update_samples
from tbt_planner.solvers.search.qp.rows import shortfall

_ROUNDING = 1e-12
"""|v|² is taken to be larger by this share of the squared sum of its terms' lengths."""


@kernel
def build_surrogate(state: State) -> None:
    """Make the surrogate from ``trial``, whose option must be undone by now. That spoils ``trial``."""
    trial, rows, scalars = state.trial, state.qp.rows, state.scalars
    size = trial.totals["size"]
    for i in range(size):
        if trial.active[i] < state.graph.first_gate and not state.choices.assumed[trial.active[i]]:
            trial.multipliers[i] = 0.0
    update_samples(state.qp, trial, state.surrogate, ALL_BLOCKS)
    rhs = length = terms = 0.0
    for i in range(size):
        row, multiplier = trial.active[i], trial.multipliers[i]
        rhs += multiplier * rows.rhs[row]
        length += multiplier * (rows.rhs[row] - shortfall(rows, row, state.surrogate))
        terms += multiplier * math.sqrt(rows.length[row])
    scalars["surrogate_rhs"], scalars["surrogate_length"] = rhs, length + _ROUNDING * terms * terms


@kernel
def least_cost(state: State, option: int) -> float:
    """Return a lower bound on |w|² within the surrogate and an option's own literals.

    For each α ≥ 0 and rows on different blocks, the dual is 2αβ - α²|v|² + Σ (rhs - α a·v)₊² / |a|².
    It is taken at the α that is best for the rows that v misses.
    """
    rhs, length = state.scalars["surrogate_rhs"], state.scalars["surrogate_length"]
    _, mixed, square = _weigh(state, option, 1.0)
    scale = (rhs - mixed) / (length - square)
    if not 0 <= scale < 1e3:
        scale = 0.0 if scale < 0 else 1.0
    state.qp.work[0] += 40
    return float(scale * (2 * rhs - scale * length) + _weigh(state, option, scale)[0])


@kernel
def _weigh(state: State, option: int, scale: float) -> tuple[float, float, float]:
    """Return the sums of (rhs - α a·v)², rhs · a·v and (a·v)² over |a|², for rows that αv misses."""
    graph, rows, used = state.graph, state.qp.rows, 0
    gain = mixed = square = 0.0
    for row in graph.inputs[graph.start[option] : graph.start[option + 1]]:
        if row < graph.first_gate and rows.length[row] > 0 and not rows.blocks[row] & used:
            along = rows.rhs[row] - shortfall(rows, row, state.surrogate)
            missing = rows.rhs[row] - scale * along
            if missing > 0:
                used |= rows.blocks[row]
                inverse = 1 / rows.length[row]
                gain += missing * missing * inverse
                mixed += rows.rhs[row] * along * inverse
                square += along * along * inverse
    return gain, mixed, square
