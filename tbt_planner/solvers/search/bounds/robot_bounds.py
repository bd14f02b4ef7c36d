"""A bound that knows what each robot must spend, even before the branch has made that robot's choices."""

import math

from tbt_planner.solvers.compiled import kernel
from tbt_planner.solvers.search.bounds.chains.shortest_path import effort, least_through, least_within
from tbt_planner.solvers.search.branching.state import State
from tbt_planner.solvers.search.qp.active_set import Solution


@kernel
def update_robot_bounds(state: State) -> None:
    """Work out each robot's bound within the present windows."""
    bounds, ends = state.robot_bounds, state.windows.ends
    for robot in range(len(bounds.robots)):
        bounds.now[robot] = bounds.alone[robot]
        for event in range(len(bounds.table)):
            if state.scalars["needed"] >> event & 1:
                least = math.inf
                for t in range(ends[2 * event], ends[2 * event + 1] + 1):
                    least = min(least, bounds.table[event, t, robot])
                bounds.now[robot] = max(bounds.now[robot], least)
    for chain in range(len(bounds.chains.robot)):
        if _counts(state, chain):
            robot = bounds.chains.robot[chain]
            bounds.now[robot] = max(bounds.now[robot], least_within(bounds.chains, chain, ends))
    state.qp.work[0] += effort(bounds.chains)


@kernel
def _counts(state: State, chain: int) -> bool:
    """Whether a chain bounds this search. One that ignores the chain's robot does not pay for it."""
    return not state.robot_bounds.robots[state.robot_bounds.chains.robot[chain]] & state.scalars["ignored"]


@kernel
def trim_windows(state: State) -> bool:
    """Cut off a window's ends where its chain passes the cutoff. Return whether any step is left."""
    bounds, chains, ends = state.robot_bounds, state.robot_bounds.chains, state.windows.ends
    spare = state.scalars["cutoff"]
    for bound in bounds.now:
        spare -= bound
    if len(chains.robot) and not spare > 0:
        return False
    for chain in range(len(chains.robot)):
        most = bounds.now[chains.robot[chain]] + spare
        for waypoint in range(chains.first[chain] + 1, chains.first[chain + 1] - 1):
            if chains.offset[waypoint] == 0 and _counts(state, chain):
                first, last = ends[2 * chains.event[waypoint]], ends[2 * chains.event[waypoint] + 1]
                while first < last and least_through(chains, waypoint, first) >= most:
                    first += 1
                while first < last and least_through(chains, waypoint, last) >= most:
                    last -= 1
                ends[2 * chains.event[waypoint]], ends[2 * chains.event[waypoint] + 1] = first, last
    return True


@kernel
def _bound_at(state: State, robot: int, event: int, step: int) -> float:
    """Return a robot's bound if the event happens at that step of its window."""
    bounds, chains = state.robot_bounds, state.robot_bounds.chains
    bound = max(bounds.now[robot], bounds.table[event, step, robot])
    for chain in range(len(chains.robot)):
        waypoint = chains.waypoint_of[event]
        has_event = chains.first[chain] <= waypoint < chains.first[chain + 1]
        if has_event and chains.robot[chain] == robot and _counts(state, chain):
            bound = max(bound, least_through(chains, waypoint, step))
    return float(bound)


@kernel
def raised_bound(state: State, solution: Solution, event: int, step: int) -> float:
    """Return a solved QP's cost, raised by the robot bounds. If ``event`` is not -1, it happens at ``step``.

    Where no active row ties a robot to another, both its share of the cost and its own bound hold for that
    robot. For the tied robots together, the sum of their shares and the sum of their bounds hold.
    """
    bounds, rows, block = state.robot_bounds, state.qp.rows, state.qp.gram.block
    if not len(bounds.robots):
        return float(solution.totals["cost"])
    for robot in range(len(bounds.robots)):
        bounds.spent[robot] = 0.0
    tied = 0
    for i in range(solution.totals["size"]):
        row = solution.active[i]
        # An active row is met exactly, so its share of the cost is its multiplier times its right-hand side.
        owner = bounds.robot_of[block[rows.sample[rows.start[row]]] & 63]
        bounds.spent[owner] += solution.multipliers[i] * rows.rhs[row]
        if rows.blocks[row] & ~bounds.robots[owner]:
            for term in range(rows.start[row], rows.stop[row]):
                tied |= bounds.robots[bounds.robot_of[block[rows.sample[term]] & 63]]
    apart = together = 0.0
    for robot in range(len(bounds.robots)):
        bound = bounds.now[robot] if event < 0 else _bound_at(state, robot, event, step)
        if bounds.robots[robot] & tied:
            together += bound - bounds.spent[robot]
        else:
            apart += max(bound - bounds.spent[robot], 0.0)
    return float(solution.totals["cost"] + apart + max(together, 0.0))
