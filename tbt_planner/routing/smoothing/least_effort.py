"""The least-effort trajectory in a corridor, by Clarabel.

The variables are the moves of the control points. Points that a stand makes equal share theirs, so that a
velocity of zero is exact. The problem is banded in time, and its cost is linear in the steps.
"""

import clarabel
import numpy as np
from scipy import sparse

from tbt_planner.routing.smoothing.corridor import Corridor
from tbt_planner.routing.space.atlas import Limits
from tbt_planner.solvers.compiled import Flags, Floats

_INSIDE = 1 - 1e-5
"""The share of each limit that is used, which leaves room for the solver's tolerance."""


def least_effort(corridor: Corridor, stands: Flags, limits: Limits, seconds: float) -> Floats | None:
    """Return the control points with the least sum of squared accelerations, or None if none are found.

    ``stands`` says, for each step from 0, whether the velocity is zero. The route must have it so.
    """
    points, scale = corridor.points, limits.accel
    variable = np.concatenate([[-1, -1], np.cumsum(~stands[1:]) - 1])
    if (size := 2 * (variable[-1] + 1)) == 0:
        return None
    free = np.repeat(variable >= 0, 2)
    columns = (2 * variable[:, None] + (0, 1)).ravel()[free]
    spread = sparse.csr_array(
        (np.ones(len(columns)), columns, np.concatenate([[0], np.cumsum(free)])), (len(free), size)
    )
    velocity = spread[2:] - spread[:-2]
    accel = velocity[2:] - velocity[:-2]
    now = np.diff(points, axis=0) / scale, np.diff(points, 2, axis=0) / scale

    program = _Program()
    program.add_rows(*_corridor_rows(corridor, spread, scale))
    program.add_limit(velocity, now[0], _INSIDE * limits.speed / scale, limits.euclidean)
    program.add_limit(accel, now[1], _INSIDE, limits.euclidean)
    program.add_limit(
        sparse.eye(size, format="csr"), np.zeros((size // 2, 2)), _INSIDE * corridor.trust / scale, True
    )
    moves = program.minimise(accel, now[1].ravel(), seconds)
    if moves is None:
        return None
    smooth = points + scale * (spread @ moves).reshape(-1, 2)
    order = 2 if limits.euclidean else np.inf
    speeds, accels = (np.linalg.norm(np.diff(smooth, n, axis=0)[2 - n :], order, axis=1) for n in (1, 2))
    within = speeds.max() <= limits.speed and accels.max() <= limits.accel * (1 + 1e-10)
    return smooth if within and np.linalg.norm(smooth - points, axis=1).max() <= corridor.trust else None


def _corridor_rows(
    corridor: Corridor, spread: sparse.csr_array, scale: float
) -> tuple[sparse.csr_array, Floats]:
    """Return G and h of the corridor's rows as G · moves + h ≥ 0."""
    rows, points = corridor.rows[: corridor.used[0]], corridor.points
    read = np.minimum(rows[:, :1].astype(int) + np.arange(3), len(points) - 1)
    columns = (2 * read[:, :, None] + (0, 1)).ravel()
    weights = sparse.csr_array(
        (rows[:, 1:7].ravel(), columns, np.arange(0, len(columns) + 1, 6)), (len(rows), points.size)
    )
    return weights @ spread, (weights @ points.ravel() - rows[:, 7]) / scale


class _Program:
    """Constraints G · x + h in a cone. Those that read no variable are left out."""

    def __init__(self) -> None:
        self._linear: list[tuple[sparse.csr_array, Floats]] = []
        self._cones: list[tuple[sparse.csr_array, Floats]] = []

    def add_rows(self, G: sparse.csr_array, h: Floats) -> None:
        G.eliminate_zeros()
        used = np.diff(G.indptr) > 0
        self._linear.append((G[used], h[used]))

    def add_limit(self, G: sparse.csr_array, h: Floats, limit: float, euclidean: bool) -> None:
        """Limit the norm of each pair of rows."""
        if not euclidean:
            self.add_rows(G, limit + h.ravel())
            self.add_rows(-G, limit - h.ravel())
            return
        used = np.diff(G.indptr[::2]) > 0
        G, h = G[np.repeat(used, 2)], h[used]
        starts = np.append(np.column_stack([G.indptr[:-1:2], G.indptr[:-1:2], G.indptr[1::2]]), G.nnz)
        cones = sparse.csr_array((G.data, G.indices, starts), (3 * len(h), G.shape[1]))
        self._cones.append((cones, np.column_stack([np.full(len(h), limit), h]).ravel()))

    def minimise(self, F: sparse.csr_array, g: Floats, seconds: float) -> Floats | None:
        """Return the x with the least |F · x + g|²."""
        G, h = zip(*self._linear, *self._cones, strict=True)
        linear = sum(len(part) for _, part in self._linear)
        cones = [clarabel.NonnegativeConeT(linear)] + [clarabel.SecondOrderConeT(3)] * (
            (sum(map(len, h)) - linear) // 3
        )
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.time_limit, settings.max_iter = False, seconds, 40
        settings.iterative_refinement_enable = settings.presolve_enable = False
        settings.tol_gap_abs, settings.tol_gap_rel = 1e-7, 1e-4
        P, A = sparse.csc_matrix(sparse.triu(F.T @ F)), sparse.csc_matrix(-sparse.vstack(G))
        P.sort_indices()
        A.sum_duplicates()
        solution = clarabel.DefaultSolver(P, F.T @ g, A, np.concatenate(h), cones, settings).solve()
        return np.array(solution.x) if solution.status == clarabel.SolverStatus.Solved else None
