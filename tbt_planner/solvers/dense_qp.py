"""Convex QPs in the controls alone, solved by DAQP. The cost may be singular."""

import daqp
import numpy as np

from tbt_planner.logic.evaluate import TOLERANCE
from tbt_planner.model.system import Array

ALLOWED_MISS = TOLERANCE / 4


def minimise(
    hessian: Array, slope: Array, rows: Array, upper: Array, prox: float
) -> tuple[Array, Array] | None:
    """Return the u with least u'Hu / 2 + slope · u and rows @ u ≤ upper, and its multipliers, or None.

    A singular H needs a proximal weight ``prox`` above 0. None does not prove that there is no solution.
    """
    lower, sense = np.full(len(upper), -1e30), np.zeros(len(upper), np.intc)
    options = {"primal_tol": 1e-11, "eps_prox": prox, "eta_prox": 1e-11, "iter_limit": 20_000}
    u, _, flag, info = daqp.solve(hessian.copy(), slope.copy(), rows, upper, lower, sense, **options)
    return (u, info["lam"]) if flag == 1 else None


def least_miss(rows: Array, upper: Array) -> tuple[Array | None, Array | None]:
    """Settle by an LP whether rows @ u ≤ upper can be met. Return such a u, or multipliers that refute it."""
    from scipy.optimize import linprog  # slow to import, and seldom needed

    result = linprog(
        np.append(np.zeros(rows.shape[1]), 1.0),
        np.column_stack((rows, -np.ones(len(rows)))),
        upper,
        bounds=[(None, None)] * rows.shape[1] + [(0, None)],
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if result.success and np.all(rows @ result.x[:-1] <= upper + ALLOWED_MISS):
        return result.x[:-1], None
    return None, result.ineqlin.marginals if result.success and result.fun > ALLOWED_MISS / 2 else None
