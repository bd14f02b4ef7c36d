"""From a problem to its priced chains, in slices of counted work."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from tbt_planner.solvers.compiled import Floats
from tbt_planner.solvers.search.ascent import ascend
from tbt_planner.solvers.search.boxes import Boxes, boxes_of
from tbt_planner.solvers.search.chains import NO_CHAINS, Chains
from tbt_planner.solvers.search.knots import (
    Knot,
    ends_of,
    first_knot,
    knots_of,
    last_knot,
    least_gaps,
    longest_order,
)
from tbt_planner.solvers.search.legs import Legs
from tbt_planner.solvers.search.tree import MILLISECOND, Prepared, Tree

FEWEST_GOALS = 3
"""With fewer, trying every timetable is quicker than pricing the legs."""

MOST_ENTRIES = 2_000_000
"""The most numbers that the legs of one chain may take. It keeps each slice short."""


class _Priced(NamedTuple):
    part: int
    knots: list[Knot]
    costs: Floats


def goals_by_part(prepared: Prepared, parts: Sequence[int]) -> list[list[int]]:
    """Return for each part the events that every plan needs and that read no other part."""
    graph, outline = prepared.graph, prepared.outline
    must, blocks = int(outline.must[graph.root]), outline.blocks[graph.landmarks].tolist()
    return [[e for e, read in enumerate(blocks) if must >> e & 1 and not read & ~mask] for mask in parts]


def find_chains(prepared: Prepared, goals: list[list[int]], tree: Tree) -> Generator[None, None, Chains]:
    """Return a chain for each part that has enough of its ``goals`` in a row. The work is the tree's."""
    if max(map(len, goals)) < FEWEST_GOALS or (boxes := boxes_of(prepared.problem, prepared.graph)) is None:
        return NO_CHAINS
    yield
    finder, found = _Finder(prepared, boxes, tree), []
    for part, events in enumerate(goals):
        if len(events) >= FEWEST_GOALS and (priced := (yield from finder.chain(part, events))):
            found.append(priced)
    return _joined(found, len(prepared.graph.landmarks)) if found else NO_CHAINS


class _Finder:
    def __init__(self, prepared: Prepared, boxes: Boxes, tree: Tree) -> None:
        self._prepared, self._boxes, self._tree = prepared, boxes, tree
        self._first, self._last = first_knot(boxes), last_knot(boxes, prepared.graph.root)
        self._durations = np.arange(prepared.problem.steps + 1)

    def chain(self, part: int, events: list[int]) -> Generator[None, None, _Priced | None]:
        """Price the longest chain among the most events that hold the same blocks in boxes."""
        alike: dict[tuple[int, ...], list[list[Knot]]] = {}
        for event in events:
            if knots := knots_of(self._boxes, event, self._prepared.outline.goals[event]):
                alike.setdefault(self._states(knots[0]), []).append(knots)
            yield from self._spend(15_000 * len(self._durations))
        states, goals = max(alike.items(), key=lambda item: len(item[1]), default=((), []))
        if len(goals) < FEWEST_GOALS:
            return None
        events = [knots[0].event for knots in goals]
        gaps = least_gaps((yield from self._tree.implied_windows(events)), events)
        order = longest_order(gaps)
        if len(order) < FEWEST_GOALS:
            return None
        knots, allowed = self._in_a_row(
            [goals[index] for index in order], [gaps[pair] for pair in pairwise(order)]
        )
        if 8 * allowed.size * len(states) ** 2 > MOST_ENTRIES:
            return None
        legs = Legs(self._prepared.problem, states, knots, allowed)
        for _ in legs.prepare():
            yield from self._spend(2_000 * len(self._durations))
        ascent = ascend(legs.bound, legs.size, 2 * self._prepared.ceiling)
        costs = legs.costs((yield from self._in_slices(ascent, legs.work)))
        return _Priced(part, knots, costs) if (costs > -np.inf).all() else None

    def _states(self, knot: Knot) -> tuple[int, ...]:
        """Return the states of each block that has a tight one."""
        blocks = self._prepared.response.blocks
        return tuple(state for block in blocks if knot.tight[block.states].any() for state in block.states)

    def _in_a_row(self, goals: list[list[Knot]], gaps: list[float]) -> tuple[list[Knot], Floats]:
        """Return the knots of goals that lie these ``gaps`` apart, and the durations open to each leg."""
        knots, allowed, least = [self._first], [], 0.0
        for (arrival, *leaving), gap in zip(goals, [*gaps, len(self._durations)], strict=True):
            knots.append(arrival)
            allowed.append(self._durations >= least)
            if leaving and leaving[0].offset <= gap and self._states(leaving[0]) == self._states(arrival):
                knots.append(leaving[0])
                allowed.append(self._durations == leaving[0].offset)
            least = gap - knots[-1].offset
        return [*knots, self._last], np.array([*allowed, self._durations >= 0])

    def _spend(self, work: int) -> Iterator[None]:
        """Count the work, and yield if that ends a slice."""
        before = self._tree.work // MILLISECOND
        self._tree.state.space.work[0] += work
        if self._tree.work // MILLISECOND > before:
            yield

    def _in_slices(self, steps: Generator[None, None, Floats], work: int) -> Generator[None, None, Floats]:
        while True:
            try:
                next(steps)
            except StopIteration as end:
                return np.asarray(end.value)
            yield from self._spend(work)


def _joined(found: list[_Priced], events: int) -> Chains:
    knots = [knot for chain in found for knot in chain.knots]
    knot_of = np.full(events, -1, np.int32)
    for index, knot in enumerate(knots):
        if knot.event >= 0 and not knot.offset:
            knot_of[knot.event] = index
    legs = np.ascontiguousarray(np.vstack([chain.costs for chain in found]))
    return Chains(
        part=np.array([chain.part for chain in found], np.int32),
        first=np.array([0, *accumulate(len(chain.knots) for chain in found)], np.int32),
        event=np.array([knot.event for knot in knots], np.int32),
        offset=np.array([knot.offset for knot in knots], np.int32),
        knot_of=knot_of,
        ends=ends_of(knots),
        legs=legs,
        before=np.zeros_like(legs),
        after=np.zeros_like(legs),
    )
