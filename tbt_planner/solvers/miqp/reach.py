"""The range of a linear function of the outputs over all runs. Every big M comes from here."""

from collections.abc import Callable

import numpy as np

from tbt_planner.model.problem import Problem
from tbt_planner.model.system import Array


def reachable_ranges(problem: Problem, directions: Array, check: Callable[[], None]) -> tuple[Array, Array]:
    """Return the least and the greatest direction · y[t], each (T + 1, k), for ``directions`` (k, p).

    y[t] is affine in the controls so far, so each control goes to the end of its range that serves. That
    is exact when U is a box. Another polytope is replaced by the box around it. ``check`` is called at each
    step, and may raise to end the work.
    """
    steps, m = problem.steps, problem.system.control_size
    A, B, C, D = problem.system.over(steps)
    box_low, box_high = (np.tile(corner, steps) for corner in problem.controls.bounding_box())
    lows, highs = np.empty((2, steps + 1, len(directions)))
    origin = problem.system.origin_for(problem.initial_state)
    drift, gain = problem.initial_state - origin, np.zeros((problem.system.state_size, 0))
    for t in range(steps + 1):
        check()
        on_state = directions @ C[t]
        slopes = on_state @ gain
        if t < steps:
            slopes = np.hstack([slopes, directions @ D[t]])
        low, high = box_low[: (t + 1) * m], box_high[: (t + 1) * m]
        lows[t] = on_state @ (origin + drift) - _greatest(-slopes, low, high)
        highs[t] = on_state @ (origin + drift) + _greatest(slopes, low, high)
        if t < steps:
            drift, gain = A[t] @ drift, np.hstack([A[t] @ gain, B[t]])
    return lows, highs


def least_within(problem: Problem, directions: Array, minima: Array) -> Array:
    """Return a lower bound (T + 1, k) on direction · y[t] over the runs with direction · y[t] ≥ ``minima``.

    A box of states is carried forward, and cut by each minimum on a single state. So a workspace and a speed
    limit shrink every later M.
    """
    steps, n = problem.steps, problem.system.state_size
    A, B, C, D = problem.system.over(steps)
    u_low, u_high = problem.controls.bounding_box()
    low, high = problem.initial_state.copy(), problem.initial_state.copy()
    least = np.empty(minima.shape)
    for t in range(steps + 1):
        on_state, on_control = directions @ C[t], directions @ D[t] * (t < steps)
        single = (np.count_nonzero(on_state, axis=1) == 1) & ~on_control.any(axis=1)
        rows, states = np.nonzero(on_state * single[:, None])
        weights = on_state[rows, states]
        np.maximum.at(low, states[weights > 0], (minima[t, rows] / weights)[weights > 0])
        np.minimum.at(high, states[weights < 0], (minima[t, rows] / weights)[weights < 0])
        least[t] = -_greatest(-on_state, low, high) - _greatest(-on_control, u_low, u_high)
        if t < steps:
            both = np.hstack([A[t], B[t]])
            ends = _greatest(np.vstack([-both, both]), np.append(low, u_low), np.append(high, u_high))
            low, high = -ends[:n], ends[n:]
    return least


def _greatest(slopes: Array, low: Array, high: Array) -> Array:
    """Return the maximum of each row of ``slopes @ u`` over a box, which may be unbounded."""
    ends = np.where(slopes > 0, high, np.where(slopes < 0, low, 0.0))
    return np.sum(slopes * ends, axis=1)
