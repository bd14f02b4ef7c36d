"""A bound that knows what each robot must spend, even before the branch has made that robot's choices."""

from __future__ import annotations

import math

from tbt_planner.solvers.compiled import kernel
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
        floor = floors.now[part] if event < 0 else max(floors.now[part], floors.table[event, step, part])
        if floors.parts[part] & tied:
            together += floor - floors.spent[part]
        else:
            apart += max(floor - floors.spent[part], 0.0)
    return float(solution.totals["cost"] + apart + max(together, 0.0))
