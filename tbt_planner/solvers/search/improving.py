"""Good plans long before a proof: plan the robots in turn, then replan a few robots or steps at a time.

Each move searches some of the choices and keeps the rest. The whole fleet and horizon stay in the QP, so what
is kept still gives way where that is cheap.
"""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Generator, Iterator

import numpy as np

from tbt_planner.solvers.compiled import Floats, Ints
from tbt_planner.solvers.search.chains import Chains, best_steps
from tbt_planner.solvers.search.parts import FEW, union
from tbt_planner.solvers.search.softening import soften
from tbt_planner.solvers.search.state import new_floors
from tbt_planner.solvers.search.timetable import spread_evenly
from tbt_planner.solvers.search.tree import MILLISECOND, Prepared, Tree

_BETTER = 1e-4
"""A move has helped if it saves this share of the cost."""

_TURN = 3 * MILLISECOND
"""Once a robot has a way, its turn lasts this long at most."""

_SPAN = 12
"""The fewest steps that a move frees."""


class Improver:
    """Offers plans to the exact search. ``stale`` is about how many rounds of moves have not helped."""

    def __init__(self, prepared: Prepared, parts: list[int], exact: Tree) -> None:
        self.tree = Tree(prepared)
        self.stale = 0.0
        self._prepared, self._parts, self._exact = prepared, parts, exact
        self._steps = prepared.outline.pins.shape[1] - 1
        self._random = random.Random(0)
        self._neighbours: list[set[int]] = []
        self._suggested: list[Ints] = []

    def take_chains(self, chains: Chains) -> None:
        """Bound each move with these chains. Plan next with their best timetable, and then close to it."""
        self.tree.take_floors(new_floors(self._parts, self._prepared.outline)._replace(chains=chains))
        steps = best_steps(chains)
        for slack in (2, 0):
            windows = np.full((len(self._prepared.graph.landmarks), 2), (0, self._steps), np.int32)
            for event, step in steps.items():
                windows[event] = max(step - slack, 0), min(step + slack, self._steps)
            self._suggested.append(windows)
        self.stale = 0.0

    def steps(self) -> Iterator[None]:
        """Work without end, and yield after each slice."""
        yield from self._first_plan()
        polished, softenings = math.inf, 0
        while True:
            while self._suggested:
                yield from self._in_turn(list(range(len(self._parts))), self._suggested.pop())
            if len(self._parts) > FEW and self.stale >= softenings:
                yield from self._soften(softenings)
                softenings += 1
            while self._exact.best < polished:
                polished = self._exact.best
                yield from self._replan([], None)
                self._find_neighbours()
            helped = yield from self._replan(self._few(), self._span())
            self.stale = 0 if helped else self.stale + 1 / max(len(self._parts), 2 * self._steps / _SPAN)

    def _first_plan(self) -> Iterator[None]:
        """Plan in turn until there is a plan: once at least, since the exact search's first may be poor."""
        prepared, order = self._prepared, list(range(len(self._parts)))
        self.tree.begin(prepared.ceiling, 0.0)
        self.tree.advance(1)
        windows = self.tree.state.windows.ends.reshape(-1, 2).copy()
        blocks = prepared.outline.blocks[prepared.graph.landmarks]
        for attempt in itertools.count():
            timetable = spread_evenly(windows, blocks, min(attempt, self._steps), self._random)
            stuck = yield from self._in_turn(order, self._suggested.pop() if self._suggested else timetable)
            if self._exact.best < math.inf:
                break
            self.stale += 0.25
            self._random.shuffle(order)
            order.sort(key=lambda part: part != stuck)
        self.stale = 0.0

    def _in_turn(self, order: list[int], timetable: Ints) -> Generator[None, None, int | None]:
        """Add the parts one by one to a plan that ignores those to come. Return a part that found no way."""
        tree = self.tree
        y: Floats = 0 * tree.state.best_y
        for turn, part in enumerate(order):
            ignored, free = union(self._parts, order[turn + 1 :]), self._parts[part]
            tree.begin(self._prepared.ceiling, 0.02, ignored=ignored, windows=timetable, guide=y, free=free)
            began = tree.work
            for _ in tree.run((50 + 100 * self.stale) * MILLISECOND):
                yield
                if tree.best < math.inf and tree.work > began + _TURN:
                    break
            if tree.best == math.inf:
                return part
            y = tree.state.best_y.copy()
        self._exact.offer(tree.best, y)
        return None

    def _soften(self, seed: int) -> Iterator[None]:
        tree, exact = self.tree, self._exact
        for guide in soften(tree, exact.state.best_y, seed):
            if guide is not None:
                tree.begin(exact.wanted, 0.0, guide=guide)
                yield from tree.run(5 * len(self._parts) * MILLISECOND)
                if exact.offer(tree.best, tree.state.best_y):
                    self.stale = 0.0
            yield

    def _replan(self, members: list[int], span: tuple[int, int] | None) -> Generator[None, None, bool]:
        """Search these parts' choices anew. With none, the best plan only drops needless choices."""
        tree, exact = self.tree, self._exact
        # With no part free, a plan of the same cost is wanted too, for its active rows.
        cutoff = exact.wanted * (1 - _BETTER) if members else exact.best * (1 + _BETTER) + 1e-12
        tree.begin(cutoff, _BETTER, guide=exact.state.best_y, free=union(self._parts, members), span=span)
        helped = False
        for _ in tree.run((5 + self.stale) * max(len(self._parts), 2) * MILLISECOND):
            helped |= exact.offer(tree.best, tree.state.best_y)
            yield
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
        size = min(self._random.randint(1, int(1 + 2 * self.stale)), count - 1)
        members = [self._random.randrange(count)]
        while len(members) < size:
            near = set().union(*(self._neighbours[member] for member in members)).difference(members)
            members.append(self._random.choice(sorted(near or set(range(count)).difference(members))))
        return members

    def _span(self) -> tuple[int, int] | None:
        """Return a random range of steps, or None for all where robots have few goals each."""
        events, count = len(self._prepared.graph.landmarks), len(self._parts)
        if count > 1 and self._random.random() * events < 2 * count:
            return None
        usual = max(_SPAN, min(2 * self._steps * count // max(events, 1), self._steps // 3))
        length = round(usual * self._random.uniform(1, 1.5 + self.stale / 2))
        first = self._random.randint(-length // 2, max(self._steps - length // 2, 0))
        return first, first + length
