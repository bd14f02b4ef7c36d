"""From a problem to its chains and their legs' costs, in slices of counted work."""

from collections.abc import Generator, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from tbt_planner.solvers.compiled import Floats
from tbt_planner.solvers.search.bounds.chains.boxes import Boxes, boxes_of
from tbt_planner.solvers.search.bounds.chains.lagrangian import Legs
from tbt_planner.solvers.search.bounds.chains.r_algorithm import ascend
from tbt_planner.solvers.search.bounds.chains.shortest_path import NO_CHAINS, Chains
from tbt_planner.solvers.search.bounds.chains.waypoints import (
    Waypoint,
    ends_of,
    first_waypoint,
    last_waypoint,
    least_gaps,
    longest_order,
    waypoints_of,
)
from tbt_planner.solvers.search.branching.tree import Tree
from tbt_planner.solvers.search.prepared import MILLISECOND, Prepared

FEWEST_GOALS = 3
"""With fewer, trying every timetable is quicker than bounding the legs."""

MOST_ENTRIES = 2_000_000
"""The most numbers that the legs of one chain may take. It keeps each slice short."""


class _Chain(NamedTuple):
    robot: int
    waypoints: list[Waypoint]
    costs: Floats


def goals_by_robot(prepared: Prepared, robots: Sequence[int]) -> list[list[int]]:
    """Return for each robot the events that every plan needs and that read no other robot."""
    graph, outline = prepared.graph, prepared.outline
    must, blocks = int(outline.must[graph.root]), outline.blocks[graph.landmarks].tolist()
    return [[e for e, read in enumerate(blocks) if must >> e & 1 and not read & ~mask] for mask in robots]


def find_chains(prepared: Prepared, goals: list[list[int]], tree: Tree) -> Generator[None, None, Chains]:
    """Return a chain for each robot that has enough of its ``goals`` in a row. The work is the tree's."""
    if max(map(len, goals)) < FEWEST_GOALS or (boxes := boxes_of(prepared.problem, prepared.graph)) is None:
        return NO_CHAINS
    yield
    finder, found = _Finder(prepared, boxes, tree), []
    for robot, events in enumerate(goals):
        if len(events) >= FEWEST_GOALS and (chain := (yield from finder.chain(robot, events))):
            found.append(chain)
    return _joined(found, len(prepared.graph.landmarks)) if found else NO_CHAINS


class _Finder:
    def __init__(self, prepared: Prepared, boxes: Boxes, tree: Tree) -> None:
        self._prepared, self._boxes, self._tree = prepared, boxes, tree
        self._first, self._last = first_waypoint(boxes), last_waypoint(boxes, prepared.graph.root)
        self._durations = np.arange(prepared.problem.steps + 1)

    def chain(self, robot: int, events: list[int]) -> Generator[None, None, _Chain | None]:
        """Bound the longest chain among the most events that hold the same blocks in boxes."""
        alike: dict[tuple[int, ...], list[list[Waypoint]]] = {}
        for event in events:
            if waypoints := waypoints_of(self._boxes, event, self._prepared.outline.goals[event]):
                alike.setdefault(self._states(waypoints[0]), []).append(waypoints)
            yield from self._spend(15_000 * len(self._durations))
        states, goals = max(alike.items(), key=lambda item: len(item[1]), default=((), []))
        if len(goals) < FEWEST_GOALS:
            return None
        events = [waypoints[0].event for waypoints in goals]
        gaps = least_gaps((yield from self._tree.implied_windows(events)), events)
        order = longest_order(gaps)
        if len(order) < FEWEST_GOALS:
            return None
        waypoints, allowed = self._in_a_row(
            [goals[index] for index in order], [gaps[pair] for pair in pairwise(order)]
        )
        if 8 * allowed.size * len(states) ** 2 > MOST_ENTRIES:
            return None
        legs = Legs(self._prepared.problem, states, waypoints, allowed)
        for _ in legs.prepare():
            yield from self._spend(2_000 * len(self._durations))
        ascent = ascend(legs.bound, legs.size, 2 * self._prepared.ceiling)
        costs = legs.costs((yield from self._in_slices(ascent, legs.work)))
        return _Chain(robot, waypoints, costs) if (costs > -np.inf).all() else None

    def _states(self, waypoint: Waypoint) -> tuple[int, ...]:
        """Return the states of each block that has a tight one."""
        blocks = self._prepared.dynamics.blocks
        return tuple(x for block in blocks if waypoint.tight[block.states].any() for x in block.states)

    def _in_a_row(self, goals: list[list[Waypoint]], gaps: list[float]) -> tuple[list[Waypoint], Floats]:
        """Return the waypoints of goals that lie these ``gaps`` apart, and the durations open to each leg."""
        waypoints, allowed, least = [self._first], [], 0.0
        for (arrival, *leaving), gap in zip(goals, [*gaps, len(self._durations)], strict=True):
            waypoints.append(arrival)
            allowed.append(self._durations >= least)
            if leaving and leaving[0].offset <= gap and self._states(leaving[0]) == self._states(arrival):
                waypoints.append(leaving[0])
                allowed.append(self._durations == leaving[0].offset)
            least = gap - waypoints[-1].offset
        return [*waypoints, self._last], np.array([*allowed, self._durations >= 0])

    def _spend(self, work: int) -> Iterator[None]:
        """Count the work, and yield if that ends a slice."""
        before = self._tree.work // MILLISECOND
        self._tree.state.qp.work[0] += work
        if self._tree.work // MILLISECOND > before:
            yield

    def _in_slices(self, steps: Generator[None, None, Floats], work: int) -> Generator[None, None, Floats]:
        while True:
            try:
                next(steps)
            except StopIteration as end:
                return np.asarray(end.value)
            yield from self._spend(work)


def _joined(found: list[_Chain], events: int) -> Chains:
    waypoints = [waypoint for chain in found for waypoint in chain.waypoints]
    waypoint_of = np.full(events, -1, np.int32)
    for index, waypoint in enumerate(waypoints):
        if waypoint.event >= 0 and not waypoint.offset:
            waypoint_of[waypoint.event] = index
    legs = np.ascontiguousarray(np.vstack([chain.costs for chain in found]))
    return Chains(
        robot=np.array([chain.robot for chain in found], np.int32),
        first=np.array([0, *accumulate(len(chain.waypoints) for chain in found)], np.int32),
        event=np.array([waypoint.event for waypoint in waypoints], np.int32),
        offset=np.array([waypoint.offset for waypoint in waypoints], np.int32),
        waypoint_of=waypoint_of,
        ends=ends_of(waypoints),
        legs=legs,
        before=np.zeros_like(legs),
        after=np.zeros_like(legs),
    )
