"""One branch and bound as Python drives it: begun, advanced in slices, and asked for its bounds."""

from __future__ import annotations

import copy
import math
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass

from tbt_planner.model.problem import Problem
from tbt_planner.solvers.compiled import Floats, Ints
from tbt_planner.solvers.graph import Graph
from tbt_planner.solvers.response import Response
from tbt_planner.solvers.search.frontier import (
    NONE,
    Frontier,
    enlarged,
    forget,
    least_bound,
    new_frontier,
    split_off,
)
from tbt_planner.solvers.search.loop import FINISHED, FULL, advance
from tbt_planner.solvers.search.outline import Outline
from tbt_planner.solvers.search.rows import Rows
from tbt_planner.solvers.search.state import Floors, new_state
from tbt_planner.solvers.search.whitening import Whitened
from tbt_planner.solvers.search.windows import work_out_implied

MILLISECOND = 1_000_000
"""About a millisecond of work. Work is counted and not timed, so that the same input gives the same plan."""

SLICE = MILLISECOND
"""The work between two looks at the clock."""

MOST_BYTES = 60_000_000
"""When a tree's branches take this much memory, it carries on depth first."""

FEWEST_TO_SPLIT = 64


@dataclass(frozen=True, eq=False)
class Prepared:
    """A problem in the form that the search reads. No plan has |w|² of ``ceiling`` or more."""

    problem: Problem
    response: Response
    graph: Graph
    outline: Outline
    rows: Rows
    whitened: Whitened
    ceiling: float


class Tree:
    """A branch and bound. Its costs are |w|², and its trajectories are the samples y."""

    def __init__(self, prepared: Prepared) -> None:
        self.state = new_state(prepared.graph, prepared.outline, prepared.rows, prepared.whitened.gram)
        self.finished = False
        self._favoured = math.inf
        self._frontier = new_frontier()
        self._tally = self.state.tally
        self._tally["base"] = prepared.whitened.base_cost

    def begin(
        self,
        cutoff: float,
        gap: float,
        *,
        ignored: int = 0,
        given: int = 0,
        only: int = -1,
        windows: Ints | None = None,
        guide: Floats | None = None,
        free: int = 0,
        span: tuple[int, int] | None = None,
    ) -> None:
        """Start a new search for a plan that costs less than ``cutoff``.

        Args:
            cutoff: what a plan must cost less than.
            gap: the share by which each plan must beat the one before.
            ignored: a mask of blocks. Every half-space that reads one of them counts as met.
            given: a node of the graph that must hold too.
            only: an event. Its goal is then the one task, and the root's others count as done.
            windows: the first and last step that each event may have, of shape (events, 2).
            guide: a trajectory whose choices are kept.
            free: with a guide, the mask of the blocks whose choices are made anew.
            span: with a guide, the first and last step at which they are.
        """
        tally = self._tally
        tally["cutoff"], tally["gap"], tally["best"], tally["unproved"] = cutoff, gap, math.inf, math.inf
        tally["ignored"], tally["given"], tally["only"] = ignored, given, only
        always = (0, self.state.outline.pins.shape[1] - 1)
        self.state.windows.initial[:] = (
            always * len(self.state.graph.landmarks) if windows is None else windows.ravel()
        )
        tally["guided"], tally["free"] = guide is not None, free
        tally["free_from"], tally["free_until"] = span or always
        if guide is not None:
            self.state.guide[:] = guide
        forget(self._frontier)
        self.finished = False

    def advance(self, work: float = MILLISECOND) -> None:
        """Search on for about that much work."""
        state = self.state
        while (ending := advance(state, self._frontier, int(work))) == FULL:
            bases = len(state.here.active) + len(state.windows.ends)
            self._frontier = enlarged(self._frontier, len(state.probe.options), bases, MOST_BYTES)
        self.finished = ending == FINISHED

    def run(self, work: float, at_once: float | None = None) -> Iterator[None]:
        """Search until the end or for that much work, and yield after each slice, or as much ``at_once``."""
        stop = self.work + work
        while not self.finished and self.work < stop:
            self.advance(min(stop - self.work + 1, at_once or SLICE))
            yield

    def offer(self, cost: float, y: Floats, *, favoured: bool = False) -> bool:
        """Take a plan that was found elsewhere, if it is ``wanted``. Return whether it was.

        A ``favoured`` plan gives way only to one that beats it by the gap.
        """
        tally = self._tally
        if cost >= self.wanted:
            return False
        self._favoured = cost if favoured else math.inf
        self.state.best_y[:] = y
        tally["best"], tally["cutoff"] = cost, cost - tally["gap"] * (cost + tally["base"])
        return True

    def implied_windows(self, events: Sequence[int]) -> Generator[None, None, Ints]:
        """Return the windows of all events for each step of one, (events, T + 1, events, 2).

        Only the rows of these ``events`` are filled in. It yields after each slice.
        """
        count, steps = self.state.outline.pins.shape
        at_once = SLICE // (15 * len(self.state.outline.pinned)) + 1
        for event in events:
            for first in range(0, steps, at_once):
                work_out_implied(self.state, event, first, min(first + at_once, steps))
                yield
        return self.state.windows.implied.reshape(count, steps, count, 2)

    def take_floors(self, floors: Floors) -> None:
        """Bound with a copy of these floors from now on."""
        own = self.state.floors
        if len(own.parts) and len(own.chains.part) == len(floors.chains.part):
            own.alone[:], own.table[:] = floors.alone, floors.table
        else:
            self.state = self.state._replace(floors=copy.deepcopy(floors))

    def new_mate(self, prepared: Prepared) -> Tree:
        """Return a second tree for this search, which must have begun with no options. See ``split``."""
        mate = Tree(prepared)
        mate.begin(self.cutoff, self._tally["gap"])
        mate.advance(0)
        self.meet(mate)
        return mate

    def split(self, mate: Tree) -> None:
        """Hand half of the open branches to a mate that has none."""
        mate._adopt(split_off(self._frontier, self.cutoff), NONE)

    def meet(self, mate: Tree) -> None:
        """Share the best plan and the floors. Once finished, this tree takes over the mate's branches."""
        better, worse = (mate, self) if mate.best < self.best else (self, mate)
        if better.best < worse.best:
            worse.state.best_y[:] = better.state.best_y
            worse._tally["best"] = better.best
        self._tally["cutoff"] = mate._tally["cutoff"] = min(self.cutoff, mate.cutoff)
        if len(self.state.floors.parts):
            mate.take_floors(self.state.floors)
        if self.finished and not mate.finished:
            spent = self._frontier
            self._adopt(mate._frontier, mate._tally["next"])
            mate._adopt(spent, NONE)
            mate.finished = True

    def _adopt(self, frontier: Frontier, diving: int) -> None:
        self._frontier, self.finished = frontier, False
        self._tally["next"], self._tally["last"] = diving, NONE

    @property
    def can_split(self) -> bool:
        """Whether enough branches wait to be worth sharing."""
        sizes = self._frontier.sizes
        return bool(sizes["heap"] >= FEWEST_TO_SPLIT and not sizes["frozen"])

    @property
    def work(self) -> int:
        """The work done so far, in all searches."""
        return int(self.state.space.work[0])

    @property
    def best(self) -> float:
        """The cost of the best plan, or infinity."""
        return float(self._tally["best"])

    @property
    def cutoff(self) -> float:
        """What a plan must now cost less than."""
        return float(self._tally["cutoff"])

    @property
    def wanted(self) -> float:
        """What an offer must cost less than. Even a small gain lowers the cutoff."""
        return self.cutoff if self.best in (math.inf, self._favoured) else self.best * (1 - 1e-7)

    @property
    def lower_bound(self) -> float:
        """No plan costs less. It is the cutoff once the search has finished with every QP solved."""
        frontier, tally = self._frontier, self._tally
        if self.finished:
            return float(min(tally["cutoff"], tally["unproved"]))
        if not frontier.sizes["branches"]:
            return min(0.0, self.cutoff)
        diving = math.inf if tally["next"] == NONE else frontier.branches[tally["next"]]["bound"]
        return float(min(tally["cutoff"], tally["unproved"], least_bound(frontier), diving))
