"""A bound that knows what each robot must spend, even before the branch has made that robot's choices."""

from __future__ import annotations

import math

from tbt_planner.solvers.compiled import kernel
from tbt_planner.solvers.search.chains import effort, least_through, least_within
from tbt_planner.solvers.search.qp import Solution
from tbt_planner.solvers.search.state import State


@kernel
def update_floors(state: State) -> None:
    """Work out each part's floor within the present windows."""
    floors, ends = state.floors, state.windows.ends
    for part in range(len(floors.parts)):
        floors.now[part] = floors.alone[part]
        for event in range(len(floors.table)):
            if state.tally["needed"] >> event & 1:
                least = math.inf
                for t in range(ends[2 * event], ends[2 * event + 1] + 1):
                    least = min(least, floors.table[event, t, part])
                floors.now[part] = max(floors.now[part], least)
    for chain in range(len(floors.chains.part)):
        if _counts(state, chain):
            part = floors.chains.part[chain]
            floors.now[part] = max(floors.now[part], least_within(floors.chains, chain, ends))
    state.space.work[0] += effort(floors.chains)


@kernel
def _counts(state: State, chain: int) -> bool:
    """Whether a chain bounds this search. One that ignores the chain's part does not pay for it."""
    return not state.floors.parts[state.floors.chains.part[chain]] & state.tally["ignored"]


@kernel
def trim_windows(state: State) -> bool:
    """Cut off a window's ends where its chain passes the cutoff. Return whether any step is left."""
    floors, chains, ends = state.floors, state.floors.chains, state.windows.ends
    spare = state.tally["cutoff"]
    for floor in floors.now:
        spare -= floor
    if len(chains.part) and not spare > 0:
        return False
    for chain in range(len(chains.part)):
        most = floors.now[chains.part[chain]] + spare
        for knot in range(chains.first[chain] + 1, chains.first[chain + 1] - 1):
            if chains.offset[knot] == 0 and _counts(state, chain):
                first, last = ends[2 * chains.event[knot]], ends[2 * chains.event[knot] + 1]
                while first < last and least_through(chains, knot, first) >= most:
                    first += 1
                while first < last and least_through(chains, knot, last) >= most:
                    last -= 1
                ends[2 * chains.event[knot]], ends[2 * chains.event[knot] + 1] = first, last
    return True


@kernel
def _floor_at(state: State, part: int, event: int, step: int) -> float:
    """Return a part's floor if the event happens at that step of its window."""
    floors, chains = state.floors, state.floors.chains
    floor = max(floors.now[part], floors.table[event, step, part])
    for chain in range(len(chains.part)):
        knot = chains.knot_of[event]
        has_event = chains.first[chain] <= knot < chains.first[chain + 1]
        if has_event and chains.part[chain] == part and _counts(state, chain):
            floor = max(floor, least_through(chains, knot, step))
    return float(floor)


@kernel
def lifted(state: State, solution: Solution, event: int, step: int) -> float:
    """Return a solved QP's cost, raised by the floors. If ``event`` is not -1, it happens at ``step``.

    Where no active row ties a part to another, both its share of the cost and its floor bound that part. For
    the tied parts together, the sum of their shares and the sum of their floors do.
    """
    floors, rows, block = state.floors, state.space.rows, state.space.gram.block
    if not len(floors.parts):
        return float(solution.totals["cost"])
    for part in range(len(floors.parts)):
        floors.spent[part] = 0.0
    tied = 0
    for i in range(solution.totals["size"]):
        row = solution.active[i]
        # An active row is met exactly, so its share of the cost is its multiplier times its need.
        owner = floors.part_of[block[rows.sample[rows.start[row]]] & 63]
        floors.spent[owner] += solution.multipliers[i] * rows.need[row]
        if rows.blocks[row] & ~floors.parts[owner]:
            for term in range(rows.start[row], rows.stop[row]):
                tied |= floors.parts[floors.part_of[block[rows.sample[term]] & 63]]
    apart = together = 0.0
    for part in range(len(floors.parts)):
        floor = floors.now[part] if event < 0 else _floor_at(state, part, event, step)
        if floors.parts[part] & tied:
            together += floor - floors.spent[part]
        else:
            apart += max(floor - floors.spent[part], 0.0)
    return float(solution.totals["cost"] + apart + max(together, 0.0))
