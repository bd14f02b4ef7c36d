"""Lower bounds from easier problems: one goal by itself, or groups of robots that ignore the rest."""

from __future__ import annotations

import itertools
import math
from collections.abc import Generator, Iterator

import numpy as np

from tbt_planner.solvers.compiled import Floats
from tbt_planner.solvers.search.chains import Chains, root_costs
from tbt_planner.solvers.search.parts import FEW, union
from tbt_planner.solvers.search.state import new_floors
from tbt_planner.solvers.search.tree import MILLISECOND, Prepared, Tree

_GAP = 1e-3
_LARGEST_GROUP = 6


class Bounder:
    """Gives the exact search its floors, and keeps its own ``lower_bound`` for when that cannot finish."""

    def __init__(self, prepared: Prepared, parts: list[int]) -> None:
        self.tree = Tree(prepared)
        self.lower_bound = 0.0
        self._prepared, self._parts = prepared, parts
        self._floors = new_floors(parts, prepared.outline)
        self._best, self._cutoff, self._has_floors = math.inf, prepared.ceiling, False

    def hear(self, exact: Tree) -> None:
        """Note how the exact search stands. The two may run at once, so the work reads only this note."""
        self._best, self._cutoff = exact.best, exact.cutoff

    def tell(self, exact: Tree) -> None:
        """Give the exact search the floors that are known by now."""
        if self._has_floors:
            exact.take_floors(self._floors)

    def take_chains(self, chains: Chains) -> None:
        """Make these chains, which no search has used yet, a part of the floors."""
        alone = self._floors.alone
        alone[chains.part] = np.maximum(alone[chains.part], root_costs(chains))
        self.lower_bound = max(self.lower_bound, float(alone.sum()))
        self._floors, self._has_floors = self._floors._replace(chains=chains), True

    def steps(self) -> Iterator[None]:
        """Work from the cheapest bounds to the dearest, and yield after each slice."""
        alone, count = self._floors.alone, len(self._parts)
        yield from self._screen()
        if count == 1:
            return
        for part in range(count):
            alone[part] = yield from self._least([part], 50)
            self.lower_bound = max(self.lower_bound, float(alone.sum()))
            yield
        self._has_floors = True
        if count <= FEW:
            yield from self._tabulate()
        if count > 3:
            yield from self._groups()

    def _screen(self) -> Iterator[None]:
        """While there is no plan, try each goal by itself.

        The exact search would find that one is impossible again for each timing of all the others.
        """
        graph, outline = self._prepared.graph, self._prepared.outline
        for event, landmark in enumerate(graph.landmarks):
            if self._best == math.inf and outline.must[graph.root] >> event & 1:
                ignored = sum(mask for mask in self._parts if not mask & outline.blocks[landmark])
                self.tree.begin(self._prepared.ceiling, 1.0, ignored=ignored, only=event)
                yield from self.tree.run(100 * MILLISECOND)
                self.lower_bound = max(self.lower_bound, self.tree.lower_bound)
                yield

    def _least(self, members: list[int], milliseconds: float, given: int = 0) -> Generator[None, None, float]:
        """Return a lower bound on what these parts cost when the rest are ignored."""
        others = [part for part in range(len(self._parts)) if part not in members]
        cutoff = self._cutoff - self._floors.alone[others].sum()
        self.tree.begin(cutoff + 1e-9 * abs(cutoff), _GAP, ignored=union(self._parts, others), given=given)
        yield from self.tree.run(milliseconds * MILLISECOND)
        return max(self.tree.lower_bound, float(self._floors.alone[members].sum()))

    def _tabulate(self) -> Iterator[None]:
        """Find what each part costs alone for each step of each of its events."""
        graph, outline = self._prepared.graph, self._prepared.outline
        for event, landmark in enumerate(graph.landmarks):
            for part in (index for index, mask in enumerate(self._parts) if mask & outline.blocks[landmark]):
                for step, pin in enumerate(outline.pins[event].tolist()):
                    if pin and outline.must[graph.root] >> event & 1:
                        self._floors.table[event, step, part] = yield from self._least([part], 5, pin)

    def _groups(self) -> Iterator[None]:
        """Add up the bounds of ever larger groups, each of robots that are in one another's way."""
        alone, count = self._floors.alone, len(self._parts)
        friction = np.zeros((count, count))
        for one, other in itertools.combinations(range(count), 2):
            both = yield from self._least([one, other], 2)
            friction[one, other] = friction[other, one] = min(both - alone[one] - alone[other], 1e30)
        for size in range(2, min(math.ceil(count / 2), _LARGEST_GROUP) + 1):
            groups, bounds = list(_partition(friction, size)), []
            for members in groups:
                bounds.append((yield from self._least(members, 4.0**size)))
            self.lower_bound = max(self.lower_bound, sum(bounds))
            if count > FEW and size > 2:
                yield from self._regroup(groups, bounds, friction, 4.0**size)

    def _regroup(
        self, groups: list[list[int]], bounds: list[float], friction: Floats, milliseconds: float
    ) -> Iterator[None]:
        """Swap robots between groups where that raises the bound. Pairs only hint at a group's friction."""
        swaps = _swaps(groups, friction)
        for _ in range(2 * len(self._parts)):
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
                swaps = _swaps(groups, friction)


def _swaps(groups: list[list[int]], friction: Floats) -> list[tuple[float, tuple[int, int], list[list[int]]]]:
    """List for each swap the friction that it gains, its groups' places, and what they become: best last."""
    swaps, table = [], friction.tolist()
    for places in itertools.combinations(range(len(groups)), 2):
        first, second = (groups[place] for place in places)
        for one, other in itertools.product(first, second):
            stay, rest = [m for m in first if m != one], [m for m in second if m != other]
            gain = sum(table[other][m] - table[one][m] for m in stay)
            gain += sum(table[one][m] - table[other][m] for m in rest)
            swaps.append((gain, places, [[*stay, other], [*rest, one]]))
    return sorted(swaps)


def _partition(friction: Floats, size: int) -> Iterator[list[int]]:
    """Yield groups of that size, each grown greedily to hold much friction."""
    left = list(range(len(friction)))
    while left:
        members = [max(left, key=lambda part: friction[part, left].max())]
        left.remove(members[0])
        while left and len(members) < size:
            members.append(left.pop(int(friction[np.ix_(left, members)].sum(axis=1).argmax())))
        yield members
