"""How the work is shared between the exact search and the side searches that help it."""

from __future__ import annotations

import math
from collections.abc import Iterator

from tbt_planner.solvers.search.bounding import Bounder
from tbt_planner.solvers.search.improving import Improver
from tbt_planner.solvers.search.parts import FEW, find_parts
from tbt_planner.solvers.search.tree import MILLISECOND, Prepared, Tree

HEAD_START = 5 * MILLISECOND
"""Most searches end within this much work, and need no help."""

EXACT_SHARE = 1.0
"""The exact search's share of the work, which the other shares are relative to."""


class Team:
    """The exact search, and the searches that find it plans and bounds."""

    def __init__(self, prepared: Prepared, exact: Tree) -> None:
        self.trees = [exact]
        self._prepared, self._exact = prepared, exact
        self._bounder: Bounder | None = None

    @property
    def side_bound(self) -> float:
        """A lower bound that is known besides the exact search's own."""
        return 0.0 if self._bounder is None else self._bounder.lower_bound

    def steps(self) -> Iterator[None]:
        """Work until the exact search has finished, and yield before and after each slice."""
        exact = self._exact
        yield
        yield from exact.run(HEAD_START)
        if exact.finished:
            return
        parts = find_parts(self._prepared)
        improver = Improver(self._prepared, parts, exact)
        self._bounder = Bounder(self._prepared, parts, exact)
        self.trees += [improver.tree, self._bounder.tree]
        jobs = [exact.run(math.inf), improver.steps(), self._bounder.steps()]
        served = [0.0, 0.0, 0.0]
        while not exact.finished:
            shares = _shares(len(parts), exact, improver.stale)
            turn = served.index(min(served))
            before = self.trees[turn].work
            if next(jobs[turn], True):
                served[turn] = math.inf
            served[turn] += (self.trees[turn].work - before + MILLISECOND / 20) / shares[turn]
            yield


def _shares(parts: int, exact: Tree, stale: float) -> tuple[float, float, float]:
    """Return the shares of the exact search, the improver and the bounder."""
    if exact.best == math.inf:
        improving = 5.0
    elif parts > FEW:
        improving = 2.0
    else:  # near a proof, the exact search finds the better plans itself
        gap = 1 - exact.lower_bound / exact.best if exact.best > 0 else 0.0
        improving = max(8 * gap * gap, 0.5 if parts > 1 else 0.02)
    return EXACT_SHARE if parts <= FEW else EXACT_SHARE / 10, improving / (1 + stale) ** 2, 0.5
