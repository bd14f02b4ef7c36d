"""The cheapest timetable for goals that come in a fixed order, by dynamic programming.

A chain's *knots* are the start, the moments at which its goals hold, and the end. A *leg* joins two of them.
``legs.py`` prices each leg by its duration alone, so that no timetable costs less than the sum of its legs.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from tbt_planner.solvers.compiled import Floats, Ints, entry, kernel

START, END = -1, -2
"""What the first and last knot have for an event."""


class Chains(NamedTuple):
    """Chain c bounds the cost of ``part[c]``, and has the knots from ``first[c]`` to ``first[c + 1]``.

    Knot k lies ``offset[k]`` steps after its ``event``, between ``ends[2k]`` and ``ends[2k + 1]``. The leg to
    it costs ``legs[k, d]`` if it takes d steps. With the knot at step t, the legs up to it cost at least
    ``before[k, t]``, and the rest ``after[k, t]``. ``knot_of`` has each event's first knot, or -1.
    """

    part: Ints
    first: Ints
    event: Ints
    offset: Ints
    knot_of: Ints
    ends: Ints
    legs: Floats
    before: Floats
    after: Floats


NO_CHAINS = Chains(*np.zeros((6, 0), np.int32), *np.zeros((3, 0, 0)))


@kernel
def least_within(chains: Chains, chain: int, windows: Ints) -> float:
    """Return the least cost of a chain's legs within the events' windows. Fill ``before`` and ``after``."""
    first, stop, ends, last = (
        chains.first[chain],
        chains.first[chain + 1],
        chains.ends,
        chains.legs.shape[1] - 1,
    )
    ends[2 * first] = ends[2 * first + 1] = 0
    ends[2 * stop - 2] = ends[2 * stop - 1] = last
    for knot in range(first + 1, stop - 1):
        for side in range(2):
            ends[2 * knot + side] = windows[2 * chains.event[knot] + side] + chains.offset[knot]
        ends[2 * knot + 1] = min(ends[2 * knot + 1], last)
    _forwards(chains.legs, ends, first, stop, chains.before)
    chains.after[stop - 1, last] = 0.0
    for knot in range(stop - 2, first, -1):
        for t in range(ends[2 * knot], ends[2 * knot + 1] + 1):
            least = math.inf
            for later in range(max(ends[2 * knot + 2], t), ends[2 * knot + 3] + 1):
                least = min(least, chains.legs[knot + 1, later - t] + chains.after[knot + 1, later])
            chains.after[knot, t] = least
    return float(chains.before[stop - 1, last])


@kernel
def effort(chains: Chains) -> int:
    """Return the work that ``least_within`` has taken for all chains."""
    ends, work = chains.ends, 0
    for knot in range(1, len(chains.event)):
        work += 20 + max(ends[2 * knot + 1] - ends[2 * knot], 0) * max(
            ends[2 * knot - 1] - ends[2 * knot - 2], 0
        )
    return work


@kernel
def least_through(chains: Chains, knot: int, step: int) -> float:
    """Return the least cost of the legs of a knot's chain, if it lies at this step between its ends."""
    return float(chains.before[knot, step] + chains.after[knot, step])


@kernel
def _forwards(legs: Floats, ends: Ints, first: int, stop: int, before: Floats) -> None:
    before[first, 0] = 0.0
    for knot in range(first + 1, stop):
        for t in range(ends[2 * knot], ends[2 * knot + 1] + 1):
            least = math.inf
            for earlier in range(ends[2 * knot - 2], min(ends[2 * knot - 1], t) + 1):
                least = min(least, before[knot - 1, earlier] + legs[knot, t - earlier])
            before[knot, t] = least


@entry
def cheapest(legs: Floats, ends: Ints, durations: Ints) -> float:
    """Return the least cost of one chain's legs within its knots' ends, and put how long each leg takes."""
    before, step = np.empty(legs.shape), legs.shape[1] - 1
    _forwards(legs, ends, 0, len(legs), before)
    total = before[len(legs) - 1, step]
    for knot in range(len(legs) - 1, 0, -1):
        least, durations[knot] = math.inf, 0
        for earlier in range(ends[2 * knot - 2], min(ends[2 * knot - 1], step) + 1):
            cost = before[knot - 1, earlier] + legs[knot, step - earlier]
            if cost < least:
                least, durations[knot] = cost, step - earlier
        step -= durations[knot]
    return float(total)


def root_costs(chains: Chains) -> list[float]:
    """Return each chain's least cost, with its knots between their ``ends``."""
    return [cost for cost, _ in _timetables(chains)]


def best_steps(chains: Chains) -> dict[int, int]:
    """Return the step that each event of a chain has at that cost."""
    steps = [step for _, durations in _timetables(chains) for step in accumulate(durations.tolist())]
    return {event: steps[knot] for event, knot in enumerate(chains.knot_of.tolist()) if knot >= 0}


def _timetables(chains: Chains) -> Iterator[tuple[float, Ints]]:
    for first, stop in pairwise(chains.first.tolist()):
        durations = np.zeros(stop - first, np.int32)
        yield cheapest(chains.legs[first:stop], chains.ends[2 * first : 2 * stop], durations), durations
