"""The portfolio: the exact search, a heuristic and a decomposition bound, which share two cores.

The cores work in rounds of counted work and hear of each other only between rounds. So the result does not
depend on their speed, nor on whether there is a second core at all.
"""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from tbt_planner.solvers.search.bounds.chains.finding import find_chains, goals_by_robot
from tbt_planner.solvers.search.bounds.decomposition import DecompositionBound
from tbt_planner.solvers.search.branching.tree import Tree
from tbt_planner.solvers.search.heuristics.large_neighbourhood import LargeNeighbourhoodSearch
from tbt_planner.solvers.search.prepared import MILLISECOND, Prepared, Tuning, find_robots

MANY_GOALS = 5


class Portfolio:
    """The exact search, and the searches that find it plans and bounds.

    The second core takes half of the exact search's open branches. In a large fleet, where no proof is in
    reach, it works on bounds instead.
    """

    def __init__(self, prepared: Prepared, exact: Tree, *, parallel: bool) -> None:
        self.trees = [exact]
        self._prepared, self._exact, self._parallel = prepared, exact, parallel
        self._decomposition: DecompositionBound | None = None
        self._peer: Tree | None = None

    @property
    def lower_bound(self) -> float:
        """No plan costs less. It is the exact search's cutoff once there is a proof."""
        exact, peer, bound = self._exact, self._peer, self._decomposition
        searched = exact.lower_bound if peer is None else min(exact.lower_bound, peer.lower_bound)
        return searched if bound is None else max(searched, min(bound.lower_bound, exact.cutoff))

    @property
    def finished(self) -> bool:
        """Whether no work is left."""
        bounded = self._decomposition is not None and self._decomposition.lower_bound >= self._exact.cutoff
        return bounded or self._exact.finished

    def steps(self) -> Iterator[None]:
        """Work until finished, and yield at the start and after each round."""
        exact, tuning = self._exact, self._prepared.tuning
        yield
        yield from exact.run(tuning.head_start, tuning.round)
        if exact.finished:
            return
        robots = find_robots(self._prepared)
        lns = LargeNeighbourhoodSearch(self._prepared, robots, exact)
        self._decomposition = decomposition = DecompositionBound(self._prepared, robots)
        self.trees += [lns.tree, decomposition.tree]
        goals, large_fleet = goals_by_robot(self._prepared, robots), len(robots) > tuning.small_fleet
        bounding = _Job(decomposition.tree, decomposition.steps())
        chaining = _Job(exact, self._find_chains(goals, decomposition, lns))
        jobs = [_Job(exact, exact.run(math.inf)), _Job(lns.tree, lns.steps())]
        jobs += [] if large_fleet else [bounding]
        second_core = partial(bounding.run_round, tuning.round) if large_fleet else self._run_peer
        with ThreadPoolExecutor(1, "tbt_planner search") as pool:
            while not self.finished:
                if chaining.served < math.inf and exact.work + lns.tree.work >= self._chains_due(goals):
                    chaining.run_round(tuning.round)
                    yield
                    if self.finished or exact.incumbent_cost < math.inf:
                        continue  # only the search for a first plan goes on meanwhile
                decomposition.read_incumbent(exact)
                if not large_fleet:
                    self._split()
                shares = _shares(tuning, len(robots), exact, lns.stale, decomposition.is_urgent)
                wait = self._start(pool, second_core)
                _run_round(tuning.round, jobs, shares, exact)
                wait()
                decomposition.share_bounds(exact)
                if self._peer is not None:
                    exact.meet(self._peer)
                yield

    def _chains_due(self, goals: list[list[int]]) -> float:
        many, few, no_plan = self._prepared.tuning.chains_after
        if self._exact.incumbent_cost == math.inf:
            return no_plan
        return many if max(map(len, goals)) >= MANY_GOALS else few

    def _find_chains(
        self, goals: list[list[int]], decomposition: DecompositionBound, lns: LargeNeighbourhoodSearch
    ) -> Iterator[None]:
        chains = yield from find_chains(self._prepared, goals, self._exact)
        if len(chains.robot):
            lns.take_chains(chains)
            decomposition.take_chains(chains)
            decomposition.share_bounds(self._exact)

    def _split(self) -> None:
        if self._exact.can_split and (self._peer is None or self._peer.finished):
            if self._peer is None:
                self._peer = self._exact.new_peer(self._prepared)
                self.trees.append(self._peer)
            self._exact.split(self._peer)

    def _run_peer(self) -> None:
        if self._peer is not None and not self._peer.finished:
            self._peer.advance(self._prepared.tuning.round)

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

    def run_round(self, work: float) -> None:
        """Have a core to itself for a round."""
        _run_round(work, [self], (1.0,), None)


def _run_round(left: float, jobs: list[_Job], shares: tuple[float, ...], exact: Tree | None) -> None:
    while left > 0 and not (exact is not None and exact.finished):
        job, share = min(zip(jobs, shares, strict=False), key=lambda pair: pair[0].served)
        if job.served == math.inf:
            return
        left -= job.run_slice(share)


def _shares(tuning: Tuning, robots: int, exact: Tree, stale: float, is_urgent: bool) -> tuple[float, ...]:
    """Return the shares of the exact search, the large neighbourhood search and the decomposition."""
    if exact.incumbent_cost == math.inf:
        improving = 5.0
    elif robots > tuning.small_fleet:
        improving = 2.0
    else:  # near a proof, the exact search finds the better plans itself
        gap = 1 - exact.lower_bound / exact.incumbent_cost if exact.incumbent_cost > 0 else 0.0
        improving = max(8 * gap * gap, 0.5 if robots > 1 else 0.02)
    bounding = tuning.table_share if is_urgent and exact.incumbent_cost < math.inf else 0.5
    proving = tuning.exact_share / (10 if robots > tuning.small_fleet else 1)
    return proving, improving / (1 + stale) ** 2, bounding
