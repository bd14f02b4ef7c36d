"""One branch and bound as Python drives it: begun, advanced in slices, and asked for its bounds."""

from __future__ import annotations

import copy
import math
from collections.abc import Generator, Iterator, Sequence

from tbt_planner.solvers.compiled import Floats, Ints
from tbt_planner.solvers.search.branching.frontier import (
    NONE,
    Frontier,
    enlarged,
    forget,
    least_bound,
    new_frontier,
    split_off,
)
from tbt_planner.solvers.search.branching.loop import FINISHED, FULL, advance
from tbt_planner.solvers.search.branching.state import RobotBounds, new_state
from tbt_planner.solvers.search.branching.time_windows import work_out_implied
from tbt_planner.solvers.search.prepared import MILLISECOND, Prepared


class Tree:
    """A branch and bound. Its costs are |w|², and its trajectories are the samples y."""

    def __init__(self, prepared: Prepared) -> None:
        self._halt = halt = prepared.halt
        self.state = new_state(prepared.graph, prepared.outline, prepared.rows, prepared.form.gram, halt.flag)
        self.finished = False
        self._tuning = prepared.tuning
        self._favoured = math.inf
        self.frontier = new_frontier()
        self._scalars = self.state.scalars
        self._scalars["base"] = prepared.form.base_cost

    def begin(
        self,
        cutoff: float,
        gap: float,
        *,
        ignored: int = 0,
        given: int = 0,
        only: int = -1,
        windows: Ints | None = None,
        warm_start: Floats | None = None,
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
            warm_start: a trajectory whose choices are kept.
            free: with a warm start, the mask of the blocks whose choices are made anew.
            span: with a warm start, the first and last step at which they are.
        """
        scalars = self._scalars
        scalars["cutoff"], scalars["gap"] = cutoff, gap
        scalars["incumbent_cost"] = scalars["unproved"] = math.inf
        scalars["ignored"], scalars["given"], scalars["only"] = ignored, given, only
        always = (0, self.state.outline.indicators.shape[1] - 1)
        self.state.windows.initial[:] = (
            always * len(self.state.graph.landmarks) if windows is None else windows.ravel()
        )
        scalars["warm_started"], scalars["free"] = warm_start is not None, free
        scalars["free_from"], scalars["free_until"] = span or always
        if warm_start is not None:
            self.state.warm_start[:] = warm_start
        forget(self.frontier)
        self.finished = False

    def advance(self, work: float = MILLISECOND) -> None:
        """Search on for about that much work."""
        state = self.state
        while (ending := self._halt.during(advance, state, self.frontier, int(work))) == FULL:
            bases = len(state.current.active) + len(state.windows.ends)
            self.frontier = enlarged(
                self.frontier, len(state.evaluated.options), bases, self._tuning.most_bytes
            )
        self.finished = ending == FINISHED

    def run(self, work: float, at_once: float | None = None) -> Iterator[None]:
        """Search until the end or for that much work, and yield after each slice, or as much ``at_once``."""
        stop = self.work + work
        while not self.finished and self.work < stop:
            self.advance(min(stop - self.work + 1, at_once or self._tuning.slice))
            yield

    def offer(self, cost: float, y: Floats, *, favoured: bool = False) -> bool:
        """Take a plan that was found elsewhere, if it is ``wanted``. Return whether it was.

        A ``favoured`` plan gives way only to one that beats it by the gap.
        """
        scalars = self._scalars
        if cost >= self.wanted:
            return False
        self._favoured = cost if favoured else math.inf
        self.state.incumbent[:] = y
        scalars["incumbent_cost"], scalars["cutoff"] = cost, cost - scalars["gap"] * (cost + scalars["base"])
        return True

    def implied_windows(self, events: Sequence[int]) -> Generator[None, None, Ints]:
        """Return the windows of all events for each step of one, (events, T + 1, events, 2).

        Only the rows of these ``events`` are filled in. It yields after each slice.
        """
        count, steps = self.state.outline.indicators.shape
        at_once = self._tuning.slice // (15 * len(self.state.outline.event_nodes)) + 1
        for event in events:
            for first in range(0, steps, at_once):
                work_out_implied(self.state, event, first, min(first + at_once, steps))
                yield
        return self.state.windows.implied.reshape(count, steps, count, 2)

    def take_robot_bounds(self, robot_bounds: RobotBounds) -> None:
        """Bound with a copy of these robot bounds from now on."""
        own = self.state.robot_bounds
        if len(own.robots) and len(own.chains.robot) == len(robot_bounds.chains.robot):
            own.alone[:], own.table[:] = robot_bounds.alone, robot_bounds.table
        else:
            self.state = self.state._replace(robot_bounds=copy.deepcopy(robot_bounds))

    def new_peer(self, prepared: Prepared) -> Tree:
        """Return a second tree for this search, which must have begun with no options. See ``split``."""
        peer = Tree(prepared)
        peer.begin(self.cutoff, self._scalars["gap"])
        peer.advance(0)
        self.meet(peer)
        return peer

    def split(self, peer: Tree) -> None:
        """Hand half of the open branches to a peer that has none."""
        peer._adopt(split_off(self.frontier, self.cutoff), NONE)

    def meet(self, peer: Tree) -> None:
        """Share the incumbent and the robot bounds. A finished tree takes over its peer's branches."""
        better, worse = (peer, self) if peer.incumbent_cost < self.incumbent_cost else (self, peer)
        if better.incumbent_cost < worse.incumbent_cost:
            worse.state.incumbent[:] = better.state.incumbent
            worse._scalars["incumbent_cost"] = better.incumbent_cost
        self._scalars["cutoff"] = peer._scalars["cutoff"] = min(self.cutoff, peer.cutoff)
        if len(self.state.robot_bounds.robots):
            peer.take_robot_bounds(self.state.robot_bounds)
        if self.finished and not peer.finished:
            spent = self.frontier
            self._adopt(peer.frontier, peer._scalars["next"])
            peer._adopt(spent, NONE)
            peer.finished = True

    def _adopt(self, frontier: Frontier, diving: int) -> None:
        self.frontier, self.finished = frontier, False
        self._scalars["next"], self._scalars["last"] = diving, NONE

    @property
    def can_split(self) -> bool:
        """Whether enough branches wait to be worth sharing."""
        sizes = self.frontier.sizes
        return bool(sizes["heap"] >= self._tuning.fewest_to_split and not sizes["frozen"])

    @property
    def work(self) -> int:
        """The work done so far, in all searches."""
        return int(self.state.qp.work[0])

    @property
    def incumbent_cost(self) -> float:
        """The cost of the incumbent, which is the best plan so far, or infinity."""
        return float(self._scalars["incumbent_cost"])

    @property
    def cutoff(self) -> float:
        """What a plan must now cost less than."""
        return float(self._scalars["cutoff"])

    @property
    def wanted(self) -> float:
        """What an offer must cost less than. Even a small gain lowers the cutoff."""
        cost = self.incumbent_cost
        return self.cutoff if cost in (math.inf, self._favoured) else cost * (1 - 1e-7)

    @property
    def lower_bound(self) -> float:
        """No plan costs less. It is the cutoff once the search has finished with every QP solved."""
        frontier, scalars = self.frontier, self._scalars
        if self.finished:
            return float(min(scalars["cutoff"], scalars["unproved"]))
        if not frontier.sizes["branches"]:
            return min(0.0, self.cutoff)
        diving = math.inf if scalars["next"] == NONE else frontier.branches[scalars["next"]]["bound"]
        return float(min(scalars["cutoff"], scalars["unproved"], least_bound(frontier), diving))
