"""How the work is shared between the exact search, the side searches that help it, and two cores.

The cores work in rounds of counted work and hear of each other only between rounds. So the result does not
depend on their speed, nor on whether there is a second core at all.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

from tbt_planner.solvers.search.bounding import Bounder
from tbt_planner.solvers.search.chaining import find_chains, goals_by_part
from tbt_planner.solvers.search.improving import Improver
from tbt_planner.solvers.search.parts import FEW, find_parts
from tbt_planner.solvers.search.tree import MILLISECOND, Prepared, Tree

HEAD_START = 5 * MILLISECOND
"""Most searches end within this much work, and need no help."""

ROUND = 3 * MILLISECOND

MANY_GOALS = 5
PATIENCE = (10 * MILLISECOND, 120 * MILLISECOND, 250 * MILLISECOND)
"""The first core's work before it prices chains: if a part has many goals, if not, and with no plan.

Pricing takes some 15 ms or more, and a search of a few goals is mostly over by then.
"""

EXACT_SHARE = 1.0
"""The exact search's share of the first core, which the other shares are relative to."""


class Team:
    """The exact search, and the searches that find it plans and bounds.

    The second core takes half of the exact search's open branches. In a crowd, where no proof is in reach, it
    works on bounds instead.
    """

    def __init__(self, prepared: Prepared, exact: Tree, *, parallel: bool) -> None:
        self.trees = [exact]
        self._prepared, self._exact, self._parallel = prepared, exact, parallel
        self._bounder: Bounder | None = None
        self._mate: Tree | None = None

    @property
    def lower_bound(self) -> float:
        """No plan costs less. It is the exact search's cutoff once there is a proof."""
        exact, mate, bounder = self._exact, self._mate, self._bounder
        searched = exact.lower_bound if mate is None else min(exact.lower_bound, mate.lower_bound)
        return searched if bounder is None else max(searched, min(bounder.lower_bound, exact.cutoff))

    @property
    def finished(self) -> bool:
        """Whether no work is left."""
        bounded = self._bounder is not None and self._bounder.lower_bound >= self._exact.cutoff
        return bounded or self._exact.finished

    def steps(self) -> Iterator[None]:
        """Work until finished, and yield at the start and after each round."""
        exact = self._exact
        yield
        yield from exact.run(HEAD_START, ROUND)
        if exact.finished:
            return
        parts = find_parts(self._prepared)
        improver = Improver(self._prepared, parts, exact)
        self._bounder = bounder = Bounder(self._prepared, parts)
        self.trees += [improver.tree, bounder.tree]
        jobs = [_Job(exact, exact.run(math.inf)), _Job(improver.tree, improver.steps())]
        bounding, crowd = _Job(bounder.tree, bounder.steps()), len(parts) > FEW
        jobs += [] if crowd else [bounding]
        goals = goals_by_part(self._prepared, parts)
        pricing = _Job(exact, self._price(goals, bounder, improver))
        with ThreadPoolExecutor(1, "tbt_planner search") as pool:
            while not self.finished:
                if pricing.served < math.inf and exact.work + improver.tree.work >= _patience(goals, exact):
                    pricing.run_round()
                    yield
                    if self.finished or exact.best < math.inf:  # only the search for a first plan goes on
                        continue
                bounder.hear(exact)
                if not crowd:
                    self._split()
                wait = self._start(pool, bounding.run_round if crowd else self._run_mate)
                _run_round(jobs, _shares(len(parts), exact, improver.stale), exact)
                wait()
                bounder.tell(exact)
                if self._mate is not None:
                    exact.meet(self._mate)
                yield

    def _price(self, goals: list[list[int]], bounder: Bounder, improver: Improver) -> Iterator[None]:
        chains = yield from find_chains(self._prepared, goals, self._exact)
        if len(chains.part):
            improver.take_chains(chains)
            bounder.take_chains(chains)
            bounder.tell(self._exact)

    def _split(self) -> None:
        if self._exact.can_split and (self._mate is None or self._mate.finished):
            if self._mate is None:
                self._mate = self._exact.new_mate(self._prepared)
                self.trees.append(self._mate)
            self._exact.split(self._mate)

    def _run_mate(self) -> None:
        if self._mate is not None and not self._mate.finished:
            self._mate.advance(ROUND)

    def _start(self, pool: ThreadPoolExecutor, work: Callable[[], None]) -> Callable[[], None]:
        """Start work on the second core. Return what sees it to its end."""
        try:
            return pool.submit(work).result if self._parallel else work
        except RuntimeError:  # Python starts no threads while it shuts down
            self._parallel = False
            return work


class _Job:
    """A search in slices. ``served`` is its work so far, divided by its share."""

    def __init__(self, tree: Tree, slices: Iterator[None]) -> None:
        self.served = 0.0
        self._tree, self._slices = tree, slices

    def run_slice(self, share: float) -> float:
        """Return the work that the next slice took."""
        before = self._tree.work
        if next(self._slices, True):
            self.served = math.inf
        work = self._tree.work - before + MILLISECOND / 20
        self.served += work / share
        return work

    def run_round(self) -> None:
        """Have a core to itself for a round."""
        _run_round([self], (1.0,), None)


def _run_round(jobs: list[_Job], shares: tuple[float, ...], exact: Tree | None) -> None:
    left: float = ROUND
    while left > 0 and not (exact is not None and exact.finished):
        job, share = min(zip(jobs, shares, strict=False), key=lambda pair: pair[0].served)
        if job.served == math.inf:
            return
        left -= job.run_slice(share)


def _patience(goals: list[list[int]], exact: Tree) -> float:
    many, few, no_plan = PATIENCE
    return no_plan if exact.best == math.inf else many if max(map(len, goals)) >= MANY_GOALS else few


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
