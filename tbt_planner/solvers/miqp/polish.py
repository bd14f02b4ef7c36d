"""Turn a solver's solution into an exact one: keep its choice of half-spaces, and solve that convex QP.

A solver takes 1 - 1e-9 for 1, and M magnifies the difference. So its trajectory may miss a half-space, and
its choice may hold no trajectory at all.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tbt_planner.model.system import Array
from tbt_planner.solvers.dense_qp import ALLOWED_MISS, least_miss, minimise
from tbt_planner.solvers.miqp.dynamics import Dynamics, HalfSpace
from tbt_planner.solvers.miqp.program import Terms

_ON = 0.999
_NEAR = 1e-3
"""The QP begins with the half-spaces this close to the solver's trajectory, and adds any that it misses."""


_Found = tuple[Array | None, NDArray[np.intp] | None]
"""The controls in one vector, and the rows that decide the matter."""


@dataclass(frozen=True, eq=False)
class Polished:
    """The best trajectory for one choice of half-spaces.

    Attributes:
        controls: (T, m), or None if none was found.
        cost: of ``controls``, and infinite without.
        culprits: switches that cannot all be on at less than ``cost``. None if that was not proved.
    """

    controls: Array | None
    cost: float
    culprits: Sequence[int] | None


def polish(dynamics: Dynamics, values: Array) -> Polished:
    """Return the cheapest trajectory within the half-spaces that the solution ``values`` has switched on."""
    chosen = [half for half in dynamics.half_spaces if half.switch is None or values[half.switch] > _ON]
    qp = _Qp(dynamics, chosen)
    warm_start = values[dynamics.u].ravel()
    u, binding = qp.minimise(qp.hessian, qp.gradient, warm_start)
    if u is None:
        u, binding = qp.minimise(np.eye(len(warm_start)), -warm_start, warm_start)[0], None
    if u is None:
        u, binding = qp.least_miss()
    culprits = None
    if binding is not None:
        culprits = sorted(
            s for s in {chosen[row].switch for row in binding if row < len(chosen)} if s is not None
        )
    if u is None:
        return Polished(None, math.inf, culprits)
    controls, problem = u.reshape(dynamics.u.shape), dynamics.problem
    states, _ = problem.system.roll_out(problem.initial_state, controls)
    return Polished(controls, problem.cost(states, controls), culprits)


class _Qp:
    """The program in the controls alone: its states and controls are ``drift + gain @ u``."""

    def __init__(self, dynamics: Dynamics, chosen: Sequence[HalfSpace]) -> None:
        problem, x, u = dynamics.problem, dynamics.x, dynamics.u
        A, B, _, _ = problem.system.over(problem.steps)
        size = x.size + u.size
        self._drift, self._gain = np.zeros(size), np.zeros((size, u.size))
        self._drift[x[0]] = problem.initial_state - dynamics.origin
        self._gain[u.ravel(), np.arange(u.size)] = 1.0
        for t in range(problem.steps):
            shift = (A[t] - np.eye(len(A[t]))) @ dynamics.origin
            self._drift[x[t + 1]] = A[t] @ self._drift[x[t]] + shift
            self._gain[x[t + 1]] = A[t] @ self._gain[x[t]] + B[t] @ self._gain[u[t]]

        facets = sparse.kron(sparse.identity(problem.steps), -problem.controls.normals)
        within_U = sparse.hstack([sparse.csr_matrix((facets.shape[0], x.size)), facets])
        self._rows = sparse.vstack([_matrix([half.terms for half in chosen], size), within_U]).tocsr()
        sides = np.append([half.side for half in chosen], -np.tile(problem.controls.offsets, problem.steps))
        self._sides = sides - self._rows @ self._drift

        squares = dynamics.program.squares
        roots = _matrix([terms for terms, _ in squares], size)
        slopes, offsets = roots @ self._gain, roots @ self._drift + [constant for _, constant in squares]
        unit = np.sum(slopes**2, axis=0).max() or 1.0
        self.hessian, self.gradient = slopes.T @ slopes / unit, slopes.T @ offsets / unit

    def _slack(self, u: Array) -> Array:
        return self._rows @ (self._gain @ u) - self._sides

    def minimise(self, hessian: Array, gradient: Array, warm_start: Array) -> _Found:
        """Return the minimiser and the rows that bind it, or two Nones if DAQP finds none."""
        definite = np.linalg.eigvalsh(hessian)[0] > 1e-10
        working = self._slack(warm_start) < _NEAR
        while True:
            rows = np.flatnonzero(working)
            normals = np.ascontiguousarray(-(self._rows[rows] @ self._gain))
            found = minimise(hessian, gradient, normals, -self._sides[rows], 0.0 if definite else 1e-4)
            if found is None or ((missed := ~(self._slack(found[0]) >= -ALLOWED_MISS)) & working).any():
                return None, None
            if not missed.any():
                return found[0], rows[found[1] != 0]
            working |= missed

    def least_miss(self) -> _Found:
        """Settle by an LP what DAQP could not: return a trajectory, or the rows that rule one out."""
        u, refutation = least_miss(-(self._rows @ self._gain), -self._sides)
        return u, None if refutation is None else np.flatnonzero(refutation)


def _matrix(rows: Sequence[Terms], width: int) -> sparse.csr_matrix:
    starts = np.cumsum([0, *map(len, rows)])
    columns = np.array([i for terms in rows for i in terms], dtype=int)
    weights = np.array([weight for terms in rows for weight in terms.values()], dtype=float)
    return sparse.csr_matrix((weights, columns, starts), shape=(len(rows), width))
