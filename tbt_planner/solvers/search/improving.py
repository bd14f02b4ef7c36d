"""Good plans for a fleet long before a proof: plan the robots in turn, then replan a few at a time.

Each step searches the choices of a few robots and keeps those of the rest. All robots stay in the QP, so the
rest still give way where that is cheap.
"""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Generator, Iterator

from tbt_planner.solvers.compiled import Floats
from tbt_planner.solvers.search.parts import union
from tbt_planner.solvers.search.tree import MILLISECOND, Prepared, Tree

_BETTER = 1e-4
"""A step has helped if it saves this share of the cost."""

_TURN = 3 * MILLISECOND
"""Once a robot has a way, its turn lasts this long at most."""


class Improver:
    """Offers plans to the exact search. ``misses`` counts the steps since the last one that helped."""

    def __init__(self, prepared: Prepared, parts: list[int], exact: Tree) -> None:
        self.tree = Tree(prepared)
        self.misses = 0
        self._prepared, self._parts, self._exact = prepared, parts, exact
        self._random = random.Random(0)
        self._neighbours: list[set[int]] = []

    def steps(self) -> Iterator[None]:
        """Work without end, and yield after each slice."""
        order, polished = list(range(len(self._parts))), math.inf
        while self._exact.best == math.inf:
            if (stuck := (yield from self._in_turn(order))) is not None:
                self.misses += len(order)
                self._random.shuffle(order)
                order.sort(key=lambda part: part != stuck)
        while True:
            while self._exact.best < polished:
                polished = self._exact.best
                yield from self._replan([])
            helped = yield from self._replan(self._few())
            self.misses = 0 if helped else self.misses + 1

    def _in_turn(self, order: list[int]) -> Generator[None, None, int | None]:
        """Add the parts one by one to a plan that ignores those to come. Return a part that found no way."""
        tree = self.tree
        y: Floats = 0 * tree.state.best_y
        for turn, part in enumerate(order):
            ignored = union(self._parts, order[turn + 1 :])
            tree.begin(self._prepared.ceiling, 0.02, ignored=ignored, guide=y, free=self._parts[part])
            began = tree.work
            for _ in tree.run((100 + 10 * self.misses) * MILLISECOND):
                yield
                if tree.best < math.inf and tree.work > began + _TURN:
                    break
            if tree.best == math.inf:
                return part
            y = tree.state.best_y.copy()
        self._exact.offer(tree.best, y)
        return None

    def _replan(self, members: list[int]) -> Generator[None, None, bool]:
        """Search these parts' choices anew. With none, the best plan only drops needless choices."""
        tree, exact = self.tree, self._exact
        # With no part free, a plan of the same cost is wanted too, for its active rows.
        cutoff = exact.cutoff * (1 - _BETTER) if members else exact.best * (1 + _BETTER) + 1e-12
        tree.begin(cutoff, _BETTER, guide=exact.state.best_y, free=union(self._parts, members))
        helped = False
        for _ in tree.run((2 + self.misses / len(self._parts)) * len(self._parts) * MILLISECOND):
            helped |= exact.offer(tree.best, tree.state.best_y)
            yield
        if not members:
            self._find_neighbours()
        return helped

    def _find_neighbours(self) -> None:
        """Note which parts press on each other in the QP that was just solved."""
        here = self.tree.state.here
        self._neighbours = [set() for _ in self._parts]
        for mask in set(self._prepared.rows.blocks[here.active[: here.totals["size"]]].tolist()):
            tied = [index for index, part in enumerate(self._parts) if part & mask]
            for one, other in itertools.permutations(tied, 2):
                self._neighbours[one].add(other)

    def _few(self) -> list[int]:
        """Return a random part and some that it presses on: more of them, the longer nothing has helped."""
        count = len(self._parts)
        size = min(self._random.randint(1, 3 + self.misses // count), count - 1)
        members = [self._random.randrange(count)]
        while len(members) < size:
            near = set().union(*(self._neighbours[member] for member in members)).difference(members)
            members.append(self._random.choice(sorted(near or set(range(count)).difference(members))))
        return members
