"""Untangle a crowd: let the robots pass through one another at a price, and raise the price slowly.

Replanning a few robots cannot make a whole fleet agree on which way round to go, but a smooth descent does.
Its result is only a guide. The plan is the exact QP of the choices that the guide suggests.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Generator, Iterator

import numpy as np

from tbt_planner.solvers.compiled import Floats
from tbt_planner.solvers.search.penalty import springs_of, weigh
from tbt_planner.solvers.search.tree import Tree

_FIRM = 1e3
_SOFT = (1.0, 3.0, 10.0, 30.0, 100.0, 1e3)
"""The stiffness of the guards in each round. Only the last rounds leave a crowd far enough apart."""

_GUIDING = 100.0

_STEPS, _MEMORY = 150, 8


def soften(tree: Tree, plan: Floats, seed: int) -> Iterator[Floats | None]:
    """Yield None after each slice of work, and now and then a guide. Tasks keep the plan's choices."""
    tree.begin(math.inf, 0.0, guide=plan)
    tree.advance(0)
    state, springs = tree.state, springs_of(tree.state)
    # A symmetric crowd would balance on a ridge.
    w = np.random.default_rng(seed).normal(0, 1e-3, state.space.gram.variables[-1])
    for soft in _SOFT:

        def price(w: Floats, soft: float = soft) -> tuple[float, Floats]:
            slope = np.empty_like(w)
            return weigh(state, springs, w, _FIRM, soft, slope), slope

        w = yield from _descend(price, w)
        if soft >= _GUIDING:
            price(w)
            yield springs.y


def _descend(price: Callable[[Floats], tuple[float, Floats]], w: Floats) -> Generator[None, None, Floats]:
    """Return a point of lower price, by L-BFGS with backtracking."""
    history: deque[tuple[Floats, Floats, float]] = deque(maxlen=_MEMORY)
    value, slope = price(w)
    for _ in range(_STEPS):
        step: Floats = -slope
        shares: list[float] = []
        for moved, bent, curvature in reversed(history):
            shares.append(float(moved @ step) / curvature)
            step = step - shares[-1] * bent
        step *= history[-1][2] / (history[-1][1] @ history[-1][1]) if history else 1 / _FIRM
        for moved, bent, curvature in history:
            step += (shares.pop() - bent @ step / curvature) * moved
        for _ in range(20):
            lower, next_slope = price(w + step)
            yield
            if lower <= value + 1e-4 * (slope @ step):
                break
            step /= 3
        if not lower < value * (1 - 1e-8):
            break
        if (curvature := float(step @ (next_slope - slope))) > 0:
            history.append((step, next_slope - slope, curvature))
        w, value, slope = w + step, lower, next_slope
    return w
