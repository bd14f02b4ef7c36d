"""The cheapest timetable for goals that come in a fixed order, by dynamic programming.

A chain's *waypoints* are the start, the moments at which its goals hold, and the end. A *leg* joins two of
them. ``lagrangian.py`` bounds each leg by its duration alone, so that no timetable costs less than the sum of
its legs.
"""

import math
from collections.abc import Iterator
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from tbt_planner.solvers.compiled import Floats, Ints, entry, kernel

START, END = -1, -2
"""What the first and last waypoint have for an event."""


class Chains(NamedTuple):
    """Chain c bounds the cost of ``robot[c]``, and has the waypoints from ``first[c]`` to ``first[c + 1]``.

    Waypoint k lies ``offset[k]`` steps after its ``event``, between ``ends[2k]`` and ``ends[2k + 1]``. The
    leg to it costs ``legs[k, d]`` if it takes d steps. With the waypoint at step t, the legs up to it cost at
    least ``before[k, t]``, and the rest ``after[k, t]``. ``waypoint_of`` has each event's first waypoint, or
    -1.
    """

    robot: Ints
    first: Ints
    event: Ints
    offset: Ints
    waypoint_of: Ints
    ends: Ints
    legs: Floats
    before: Floats
    after: Floats


NO_CHAINS = Chains(*np.zeros((6, 0), np.int32), *np.zeros((3, 0, 0)))


@kernel
def least_within(chains: Chains, chain: int, windows: Ints) -> float:
    """Return the least cost of a chain's legs within the events' windows. Fill ``before`` and ``after``."""
    first, stop = chains.first[chain], chains.first[chain + 1]
    ends, last = chains.ends, chains.legs.shape[1] - 1
    ends[2 * first] = ends[2 * first + 1] = 0
    ends[2 * stop - 2] = ends[2 * stop - 1] = last
    for waypoint in range(first + 1, stop - 1):
        for side in range(2):
            ends[2 * waypoint + side] = windows[2 * chains.event[waypoint] + side] + chains.offset[waypoint]
        ends[2 * waypoint + 1] = min(ends[2 * waypoint + 1], last)
    _forwards(chains.legs, ends, first, stop, chains.before)
    chains.after[stop - 1, last] = 0.0
    for waypoint in range(stop - 2, first, -1):
        for t in range(ends[2 * waypoint], ends[2 * waypoint + 1] + 1):
            least = math.inf
            for later in range(max(ends[2 * waypoint + 2], t), ends[2 * waypoint + 3] + 1):
                least = min(least, chains.legs[waypoint + 1, later - t] + chains.after[waypoint + 1, later])
            chains.after[waypoint, t] = least
    return float(chains.before[stop - 1, last])


@kernel
def effort(chains: Chains) -> int:
    """Return the work that ``least_within`` has taken for all chains."""
    ends, work = chains.ends, 0
    for waypoint in range(1, len(chains.event)):
        width = max(ends[2 * waypoint + 1] - ends[2 * waypoint], 0)
        work += 20 + width * max(ends[2 * waypoint - 1] - ends[2 * waypoint - 2], 0)
    return work


@kernel
def least_through(chains: Chains, waypoint: int, step: int) -> float:
    """Return the least cost of the legs of a waypoint's chain, if it lies at this step between its ends."""
    return float(chains.before[waypoint, step] + chains.after[waypoint, step])


@kernel
def _forwards(legs: Floats, ends: Ints, first: int, stop: int, before: Floats) -> None:
    before[first, 0] = 0.0
    for waypoint in range(first + 1, stop):
        for t in range(ends[2 * waypoint], ends[2 * waypoint + 1] + 1):
            least = math.inf
            for earlier in range(ends[2 * waypoint - 2], min(ends[2 * waypoint - 1], t) + 1):
                least = min(least, before[waypoint - 1, earlier] + legs[waypoint, t - earlier])
            before[waypoint, t] = least


@entry
def cheapest(legs: Floats, ends: Ints, durations: Ints) -> float:
    """Return the least cost of one chain's legs within its waypoints' ends. Fill in ``durations``."""
    before, step = np.empty(legs.shape), legs.shape[1] - 1
    _forwards(legs, ends, 0, len(legs), before)
    total = before[len(legs) - 1, step]
    for waypoint in range(len(legs) - 1, 0, -1):
        least, durations[waypoint] = math.inf, 0
        for earlier in range(ends[2 * waypoint - 2], min(ends[2 * waypoint - 1], step) + 1):
            cost = before[waypoint - 1, earlier] + legs[waypoint, step - earlier]
            if cost < least:
                least, durations[waypoint] = cost, step - earlier
        step -= durations[waypoint]
    return float(total)


def root_costs(chains: Chains) -> list[float]:
    """Return each chain's least cost, with its waypoints between their ``ends``."""
    return [cost for cost, _ in _timetables(chains)]


def best_steps(chains: Chains) -> dict[int, int]:
    """Return the step that each event of a chain has at that cost."""
    steps = [step for _, durations in _timetables(chains) for step in accumulate(durations.tolist())]
    return {
        event: steps[waypoint] for event, waypoint in enumerate(chains.waypoint_of.tolist()) if waypoint >= 0
    }


def _timetables(chains: Chains) -> Iterator[tuple[float, Ints]]:
    for first, stop in pairwise(chains.first.tolist()):
        durations = np.zeros(stop - first, np.int32)
        yield cheapest(chains.legs[first:stop], chains.ends[2 * first : 2 * stop], durations), durations
