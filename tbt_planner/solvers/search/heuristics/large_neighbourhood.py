"""Large neighbourhood search: plan the robots in turn, then replan a few robots or steps at a time.

Each move searches some of the choices and keeps the rest. The whole fleet and horizon stay in the QP, so what
is kept still gives way where that is cheap.
"""

import itertools
import math
import random
from collections.abc import Generator, Iterator

import numpy as np

from tbt_planner.solvers.compiled import Floats, Ints, Masks
from tbt_planner.solvers.search.bounds.chains.shortest_path import Chains, best_steps
from tbt_planner.solvers.search.branching.state import new_robot_bounds
from tbt_planner.solvers.search.branching.tree import Tree
from tbt_planner.solvers.search.heuristics.penalty_continuation import continue_penalty
from tbt_planner.solvers.search.prepared import MILLISECOND, Prepared, union

_BETTER = 1e-4
"""A move has helped if it saves this share of the cost."""

_TURN = 3 * MILLISECOND
"""Once a robot has a way, its turn lasts this long at most."""

_SPAN = 12
"""The fewest steps that a move frees."""


class LargeNeighbourhoodSearch:
    """Offers plans to the exact search. ``stale`` is about how many rounds of moves have not helped."""

    def __init__(self, prepared: Prepared, robots: list[int], exact: Tree) -> None:
        self.tree = Tree(prepared)
        self.stale = 0.0
        self._prepared, self._robots, self._exact = prepared, robots, exact
        self._steps = prepared.problem.steps
        self._random = random.Random(0)
        self._neighbours: list[set[int]] = []
        self._suggested: list[Ints] = []

    def take_chains(self, chains: Chains) -> None:
        """Bound each move with these chains. Plan next with their best timetable, and then close to it."""
        self.tree.take_robot_bounds(
            new_robot_bounds(self._robots, self._prepared.outline.goals.shape, chains)
        )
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
        polished, continuations = math.inf, 0
        while True:
            while self._suggested:
                yield from self._in_turn(list(range(len(self._robots))), self._suggested.pop())
            if len(self._robots) > self._prepared.tuning.small_fleet and self.stale >= continuations:
                yield from self._continue_penalty(continuations)
                continuations += 1
            while self._exact.incumbent_cost < polished:
                polished = self._exact.incumbent_cost
                yield from self._replan([], None)
                self._find_neighbours()
            helped = yield from self._replan(self._few(), self._span())
            self.stale = 0 if helped else self.stale + 1 / max(len(self._robots), 2 * self._steps / _SPAN)

    def _first_plan(self) -> Iterator[None]:
        """Plan in turn until there is a plan: once at least, since the exact search's first may be poor."""
        prepared, order = self._prepared, list(range(len(self._robots)))
        self.tree.begin(prepared.ceiling, 0.0)
        self.tree.advance(1)
        windows = self.tree.state.windows.ends.reshape(-1, 2).copy()
        blocks = prepared.outline.blocks[prepared.graph.landmarks]
        for attempt in itertools.count():
            timetable = spread_evenly(windows, blocks, min(attempt, self._steps), self._random)
            stuck = yield from self._in_turn(order, self._suggested.pop() if self._suggested else timetable)
            if self._exact.incumbent_cost < math.inf:
                break
            self.stale += 0.25
            self._random.shuffle(order)
            order.sort(key=lambda robot: robot != stuck)
        self.stale = 0.0

    def _in_turn(self, order: list[int], timetable: Ints) -> Generator[None, None, int | None]:
        """Add the robots one by one to a plan that ignores those to come. Return one that found no way."""
        tree, ceiling = self.tree, self._prepared.ceiling
        y: Floats = 0 * tree.state.incumbent
        for turn, robot in enumerate(order):
            ignored, free = union(self._robots, order[turn + 1 :]), self._robots[robot]
            tree.begin(ceiling, 0.02, ignored=ignored, windows=timetable, warm_start=y, free=free)
            began = tree.work
            for _ in tree.run((50 + 100 * self.stale) * MILLISECOND):
                yield
                if tree.incumbent_cost < math.inf and tree.work > began + _TURN:
                    break
            if tree.incumbent_cost == math.inf:
                return robot
            y = tree.state.incumbent.copy()
        self._exact.offer(tree.incumbent_cost, y)
        return None

    def _continue_penalty(self, seed: int) -> Iterator[None]:
        tree, exact = self.tree, self._exact
        for warm_start in continue_penalty(tree, exact.state.incumbent, seed):
            if warm_start is not None:
                tree.begin(exact.wanted, 0.0, warm_start=warm_start)
                yield from tree.run(5 * len(self._robots) * MILLISECOND)
                if exact.offer(tree.incumbent_cost, tree.state.incumbent):
                    self.stale = 0.0
            yield

    def _replan(self, members: list[int], span: tuple[int, int] | None) -> Generator[None, None, bool]:
        """Search these robots' choices anew. With none, the incumbent only drops needless choices."""
        tree, exact = self.tree, self._exact
        # With no robot free, a plan of the same cost is wanted too, for its active rows.
        cutoff = exact.wanted * (1 - _BETTER) if members else exact.incumbent_cost * (1 + _BETTER) + 1e-12
        tree.begin(
            cutoff, _BETTER, warm_start=exact.state.incumbent, free=union(self._robots, members), span=span
        )
        helped = False
        for _ in tree.run((5 + self.stale) * max(len(self._robots), 2) * MILLISECOND):
            helped |= exact.offer(tree.incumbent_cost, tree.state.incumbent)
            yield
        return helped

    def _find_neighbours(self) -> None:
        """Note which robots press on each other in the QP that was just solved."""
        current = self.tree.state.current
        self._neighbours = [set() for _ in self._robots]
        for mask in set(self._prepared.rows.blocks[current.active[: current.totals["size"]]].tolist()):
            tied = [index for index, robot in enumerate(self._robots) if robot & mask]
            for one, other in itertools.permutations(tied, 2):
                self._neighbours[one].add(other)

    def _few(self) -> list[int]:
        """Return a random robot and some that it presses on: more of them, the longer nothing has helped."""
        count = len(self._robots)
        size = min(self._random.randint(1, int(1 + 2 * self.stale)), count - 1)
        members = [self._random.randrange(count)]
        while len(members) < size:
            near = set().union(*(self._neighbours[member] for member in members)).difference(members)
            members.append(self._random.choice(sorted(near or set(range(count)).difference(members))))
        return members

    def _span(self) -> tuple[int, int] | None:
        """Return a random range of steps, or None for all where robots have few goals each."""
        events, count = len(self._prepared.graph.landmarks), len(self._robots)
        if count > 1 and self._random.random() * events < 2 * count:
            return None
        usual = max(_SPAN, min(2 * self._steps * count // max(events, 1), self._steps // 3))
        length = round(usual * self._random.uniform(1, 1.5 + self.stale / 2))
        first = self._random.randint(-length // 2, max(self._steps - length // 2, 0))
        return first, first + length


def spread_evenly(windows: Ints, blocks: Masks, attempt: int, rng: random.Random) -> Ints:
    """Return narrower windows, of shape (events, 2). They widen with each attempt.

    A dive gives each goal its own cheapest step, which is a late one. In a long sequence that leaves no time
    for the rest, so a first plan is sought near an even spread.

    An event's turn comes from the end of its window, since the formula's order shows there. Events that read
    the same ``blocks`` take turns. In every third attempt all do, in case one robot waits for another.
    """
    first, last = windows.T
    ties = np.array([rng.random() for _ in last]) if attempt else np.arange(len(last)) / max(len(last), 1)
    rivals = (blocks[:, None] & blocks != 0) | (attempt % 3 == 2) | np.eye(len(last), dtype=bool)
    rivals &= (first <= last) | np.eye(len(last), dtype=bool)
    turn = (rivals & (last + ties <= (last + ties)[:, None])).sum(axis=1)
    end = np.where(rivals, last, 0).max(axis=1, initial=0)
    step = np.clip(np.round(end * turn / rivals.sum(axis=1)), first, last)
    slack = attempt * attempt // 2 + (attempt > 0)
    return np.column_stack((np.maximum(step - slack, first), np.minimum(step + slack, last))).astype(np.int32)
