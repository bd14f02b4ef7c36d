"""Bounds by decomposition: one goal by itself, or groups of robots that ignore the rest."""

import itertools
import math
from collections.abc import Generator, Iterator

import numpy as np

from tbt_planner.solvers.compiled import Floats
from tbt_planner.solvers.search.bounds.chains.shortest_path import Chains, root_costs
from tbt_planner.solvers.search.branching.state import new_robot_bounds
from tbt_planner.solvers.search.branching.tree import Tree
from tbt_planner.solvers.search.prepared import MILLISECOND, Prepared, union

_GAP = 1e-3
_LARGEST_GROUP = 6
_SMALL_TABLE = 400
"""Events times steps."""


class DecompositionBound:
    """Finds the exact search's robot bounds, and a ``lower_bound`` in case that search cannot finish."""

    def __init__(self, prepared: Prepared, robots: list[int]) -> None:
        self.tree = Tree(prepared)
        self.lower_bound = 0.0
        self.is_urgent = False
        """Whether it is filling a small table. That prunes every later branch, so it should come soon."""
        self._prepared, self._robots = prepared, robots
        self._bounds = new_robot_bounds(robots, prepared.outline.indicators.shape)
        self._incumbent_cost, self._cutoff, self._has_bounds = math.inf, prepared.ceiling, False

    def read_incumbent(self, exact: Tree) -> None:
        """Note how the exact search stands. The two may run at once, so the work reads only this note."""
        self._incumbent_cost, self._cutoff = exact.incumbent_cost, exact.cutoff

    def share_bounds(self, exact: Tree) -> None:
        """Give the exact search the robot bounds that are known by now."""
        if self._has_bounds:
            exact.take_robot_bounds(self._bounds)

    def take_chains(self, chains: Chains) -> None:
        """Make these chains, which no search has used yet, a part of the robot bounds."""
        alone = self._bounds.alone
        alone[chains.robot] = np.maximum(alone[chains.robot], root_costs(chains))
        self.lower_bound = max(self.lower_bound, float(alone.sum()))
        self._bounds, self._has_bounds = self._bounds._replace(chains=chains), True

    def steps(self) -> Iterator[None]:
        """Work from the cheapest bounds to the dearest, and yield after each slice."""
        alone, count = self._bounds.alone, len(self._robots)
        yield from self._try_goals_alone()
        if count == 1:
            return
        is_small = count <= self._prepared.tuning.small_fleet
        self.is_urgent = is_small and self._prepared.outline.indicators.size <= _SMALL_TABLE
        for robot in range(count):
            alone[robot] = yield from self._least([robot], 50)
            self.lower_bound = max(self.lower_bound, float(alone.sum()))
            yield
        self._has_bounds = True
        if is_small:
            yield from self._tabulate()
            self.is_urgent = False
        if count > 3:
            yield from self._groups()

    def _try_goals_alone(self) -> Iterator[None]:
        """While there is no plan, try each goal by itself.

        The exact search would find that one is impossible again for each timing of all the others.
        """
        graph, outline = self._prepared.graph, self._prepared.outline
        for event, landmark in enumerate(graph.landmarks):
            if self._incumbent_cost == math.inf and outline.must[graph.root] >> event & 1:
                ignored = sum(mask for mask in self._robots if not mask & outline.blocks[landmark])
                self.tree.begin(self._prepared.ceiling, 1.0, ignored=ignored, only=event)
                yield from self.tree.run(100 * MILLISECOND)
                self.lower_bound = max(self.lower_bound, self.tree.lower_bound)
                yield

    def _least(self, members: list[int], milliseconds: float, given: int = 0) -> Generator[None, None, float]:
        """Return a lower bound on what these robots cost when the rest are ignored."""
        others = [robot for robot in range(len(self._robots)) if robot not in members]
        cutoff = self._cutoff - self._bounds.alone[others].sum()
        self.tree.begin(cutoff + 1e-9 * abs(cutoff), _GAP, ignored=union(self._robots, others), given=given)
        yield from self.tree.run(milliseconds * MILLISECOND)
        return max(self.tree.lower_bound, float(self._bounds.alone[members].sum()))

    def _tabulate(self) -> Iterator[None]:
        """Find what each robot costs alone for each step of each of its events."""
        graph, outline = self._prepared.graph, self._prepared.outline
        for event, landmark in enumerate(graph.landmarks):
            for robot in (i for i, mask in enumerate(self._robots) if mask & outline.blocks[landmark]):
                for step, indicator in enumerate(outline.indicators[event].tolist()):
                    if indicator and outline.must[graph.root] >> event & 1:
                        self._bounds.table[event, step, robot] = yield from self._least([robot], 5, indicator)

    def _groups(self) -> Iterator[None]:
        """Add up the bounds of ever larger groups, each of robots that are in one another's way."""
        alone, count = self._bounds.alone, len(self._robots)
        conflict = np.zeros((count, count))
        for one, other in itertools.combinations(range(count), 2):
            both = yield from self._least([one, other], 2)
            conflict[one, other] = conflict[other, one] = min(both - alone[one] - alone[other], 1e30)
        for size in range(2, min(math.ceil(count / 2), _LARGEST_GROUP) + 1):
            groups, bounds = list(_partition(conflict, size)), []
            for members in groups:
                bounds.append((yield from self._least(members, 4.0**size)))
            self.lower_bound = max(self.lower_bound, sum(bounds))
            if count > self._prepared.tuning.small_fleet and size > 2:
                yield from self.regroup(groups, bounds, conflict, 4.0**size)

    def regroup(
        self, groups: list[list[int]], bounds: list[float], conflict: Floats, milliseconds: float
    ) -> Iterator[None]:
        """Swap robots between groups where that raises the bound. Pairs only hint at a group's conflict."""
        swaps = _swaps(groups, conflict)
        for _ in range(2 * len(self._robots)):
            if not swaps:
                return
            _, places, pair = swaps.pop()
            found = []
            for members in pair:
                found.append((yield from self._least(members, milliseconds)))
            if sum(found) > (1 + _GAP) * sum(bounds[place] for place in places):
                for place, members, bound in zip(places, pair, found, strict=True):
                    groups[place], bounds[place] = members, bound
                self.lower_bound = max(self.lower_bound, sum(bounds))
                swaps = _swaps(groups, conflict)


def _swaps(groups: list[list[int]], conflict: Floats) -> list[tuple[float, tuple[int, int], list[list[int]]]]:
    """List for each swap the conflict that it gains, its groups' places, and what they become: best last."""
    swaps, table = [], conflict.tolist()
    for places in itertools.combinations(range(len(groups)), 2):
        first, second = (groups[place] for place in places)
        for one, other in itertools.product(first, second):
            stay, rest = [m for m in first if m != one], [m for m in second if m != other]
            gain = sum(table[other][m] - table[one][m] for m in stay)
            gain += sum(table[one][m] - table[other][m] for m in rest)
            swaps.append((gain, places, [[*stay, other], [*rest, one]]))
    return sorted(swaps)


def _partition(conflict: Floats, size: int) -> Iterator[list[int]]:
    """Yield groups of that size, each grown greedily to hold much conflict."""
    left = list(range(len(conflict)))
    while left:
        members = [max(left, key=lambda robot: conflict[robot, left].max())]
        left.remove(members[0])
        while left and len(members) < size:
            members.append(left.pop(int(conflict[np.ix_(left, members)].sum(axis=1).argmax())))
        yield members
