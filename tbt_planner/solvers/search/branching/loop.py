"""The compiled loop of the branch and bound: best first, with dives."""

import math

from tbt_planner.solvers.by_reference import by_reference
from tbt_planner.solvers.compiled import entry, kernel, of_one_type
from tbt_planner.solvers.graph import TRUE
from tbt_planner.solvers.search.bounds.robot_bounds import raised_bound
from tbt_planner.solvers.search.branching.choices import assume, drop_ignored, hold, mark, undo
from tbt_planner.solvers.search.branching.frontier import (
    NONE,
    ROOT,
    Frontier,
    add_branch,
    has_room,
    pop,
    push,
    store,
)
from tbt_planner.solvers.search.branching.state import State
from tbt_planner.solvers.search.branching.strong_branching import choose
from tbt_planner.solvers.search.branching.time_windows import apply_windows, narrow
from tbt_planner.solvers.search.branching.violations import TASKS, find_violated
from tbt_planner.solvers.search.heuristics.warm_start import keep_choices
from tbt_planner.solvers.search.qp.active_set import FAILED, FEASIBLE, SOLVED, minimise, refine, restart
from tbt_planner.solvers.search.qp.cholesky import copy
from tbt_planner.solvers.search.qp.rows import ALWAYS, shortfall

FINISHED, PAUSED, FULL = range(3)

_DIVE = 0.4
"""A dive goes on while its bound is within this share of the way from the least bound to the cutoff."""

LAZY_PERIOD = 16
"""After this many branches in which no lazy constraint or task was violated, check them only that often."""

LAZY_RESET = 0.5
"""When the cutoff falls to this share, all rows are lazy again: only dearer plans violated them."""


@of_one_type
@entry
def advance(state: State, frontier: Frontier, work: int) -> int:
    """Search on for about that much work. A frontier with no branches begins a new search."""
    return advance_kernel(by_reference(state), by_reference(frontier), work)


@kernel
def advance_kernel(state: State, frontier: Frontier, work: int) -> int:
    """The body of ``advance``, which gets its arguments by reference."""
    if not frontier.sizes["branches"]:
        _begin(state, frontier)
    scalars, stop = state.scalars, state.qp.work[0] + work
    bases = len(state.current.active) + len(state.windows.ends)
    while state.qp.work[0] < stop and not state.qp.halted[0]:
        if not has_room(frontier, len(state.evaluated.options), bases):
            return FULL
        branch, scalars["next"] = scalars["next"], NONE
        if branch == NONE:
            branch, scalars["last"] = pop(frontier, scalars["cutoff"]), NONE
            if branch == NONE:
                return FINISHED
        _visit(state, frontier, branch)
        if state.qp.halted[0]:  # the visit may have dropped options
            scalars["unproved"] = min(scalars["unproved"], frontier.branches[branch]["bound"])
    return PAUSED


@kernel
def _begin(state: State, frontier: Frontier) -> None:
    graph, choices, scalars = state.graph, state.choices, state.scalars
    rows, ends = state.qp.rows, state.windows.ends
    state.qp.work[0] += 3 * len(rows.rhs)
    for row in range(len(rows.rhs)):
        rows.rhs[row] = ALWAYS if rows.blocks[row] & scalars["ignored"] else state.rhs[row]
    for i in range(len(ends)):
        ends[i] = state.windows.initial[i]
    undo(choices, (0, 0, 0, 0))
    scalars["needed"] = _needed_at_root(state)
    if graph.root > TRUE:
        assume(state, graph.root)
    if scalars["given"]:
        assume(state, scalars["given"])
    apply_windows(state, True)
    if scalars["warm_started"]:
        keep_choices(state)
    for row in range(2 * graph.first_gate, len(rows.rhs)):
        hold(choices, row)
    if scalars["ignored"]:
        drop_ignored(state)
    root = mark(choices)
    scalars["root_trail"], scalars["root_held"], scalars["root_tasks"], scalars["root_clearances"] = root
    for i in range(scalars["root_held"]):
        state.lazy[i] = choices.held[i]
    scalars["enforced"], scalars["since_violation"], scalars["reset_cutoff"] = 0, 0, scalars["cutoff"]
    scalars["last"] = NONE
    scalars["next"] = add_branch(frontier, 0.0, NONE, graph.root, NONE, store(frontier, ends))


@kernel
def _needed_at_root(state: State) -> int:
    only = state.scalars["only"]
    return int(state.outline.must[state.graph.root] if only < 0 else 1 << only)


@kernel
def _visit(state: State, frontier: Frontier, branch: int) -> None:
    scalars, bound = state.scalars, frontier.branches[branch]["bound"]
    scalars["branches"] += 1
    state.qp.work[0] += 1000
    if not _enter(state, frontier, branch):
        return
    scalars["qps"] += 1
    scalars["since_violation"] += 1
    quiet = scalars["since_violation"]
    thorough = quiet < LAZY_PERIOD or quiet % LAZY_PERIOD == 0 or scalars["warm_started"] != 0
    while True:
        outcome = _settle(state, thorough)
        if outcome == FAILED:
            restart(state.qp, state.current, frontier.bases[:0])
            outcome = _settle(state, thorough)
        if outcome == FAILED:
            scalars["unproved"] = min(scalars["unproved"], bound)
        if outcome != SOLVED:
            return
        bound = max(bound, raised_bound(state, state.current, -1, 0))
        if bound >= scalars["cutoff"]:
            return
        kind, violated = find_violated(state, thorough)
        if kind == TASKS:
            scalars["since_violation"] = 0
        if violated:
            _split(state, frontier, branch, bound, choose(state, kind, violated))
            return
        if thorough:
            _record(state)
            return
        thorough = True


@kernel
def _enter(state: State, frontier: Frontier, branch: int) -> bool:
    """Assume what a branch does, from its parent in a dive or else from the root. Return whether it can."""
    graph, choices, scalars, ends = state.graph, state.choices, state.scalars, state.windows.ends
    own, jumped = frontier.branches[branch], state.scalars["last"] == NONE
    if jumped:
        undo(choices, (scalars["root_trail"], 0, scalars["root_tasks"], scalars["root_clearances"]))
        if scalars["cutoff"] < LAZY_RESET * scalars["reset_cutoff"]:
            scalars["enforced"], scalars["since_violation"], scalars["reset_cutoff"] = 0, 0, scalars["cutoff"]
        for row in state.lazy[: scalars["enforced"]]:
            hold(choices, row)
        for i in range(len(ends)):
            ends[i] = frontier.bases[own["first"] + i]
        scalars["needed"] = _needed_at_root(state)
    step = branch
    while step != ROOT and step != scalars["last"]:
        assume(state, frontier.branches[step]["option"])
        scalars["needed"] |= state.outline.must[frontier.branches[step]["option"]]
        sibling = frontier.branches[step]["sibling"]
        while sibling != NONE:  # what meets an earlier sibling's half-space is left to that sibling
            option = frontier.branches[sibling]["option"]
            fits = choices.counts["held"] + len(state.rhs) < len(choices.held)
            if option < graph.first_gate and graph.event[option] < 0 and fits:
                hold(choices, option + graph.first_gate)
            sibling = frontier.branches[sibling]["sibling"]
        step = frontier.branches[step]["parent"]
    scalars["last"] = branch
    since = 0 if branch == ROOT else scalars["root_trail"]
    if state.outline.events[own["option"]] and not narrow(state, since, own["option"]):
        return False
    if not apply_windows(state, False):
        return False
    if jumped:
        restart(state.qp, state.current, frontier.bases[own["first"] + len(ends) : own["stop"]])
    return True


@kernel
def _settle(state: State, thorough: bool) -> int:
    """Solve the branch's QP. If ``thorough``, take in each lazy constraint that its solution misses."""
    choices, scalars, lazy = state.choices, state.scalars, state.lazy
    while True:
        held = choices.held[: choices.counts["held"]]
        outcome = minimise(state.qp, state.current, held, 0, scalars["cutoff"])
        if outcome != SOLVED or not thorough:
            return outcome
        enforced = scalars["enforced"]
        state.qp.work[0] += 6 * (scalars["root_held"] - enforced)
        for i in range(enforced, scalars["root_held"]):
            row = lazy[i]
            if shortfall(state.qp.rows, row, state.current.y) > FEASIBLE:
                hold(choices, row)
                lazy[i], lazy[scalars["enforced"]] = lazy[scalars["enforced"]], row
                scalars["enforced"], scalars["since_violation"] = scalars["enforced"] + 1, 0
        if scalars["enforced"] == enforced:
            return SOLVED


@kernel
def _record(state: State) -> None:
    current, scalars = state.current, state.scalars
    refine(state.qp, current)
    copy(state.incumbent, current.y, len(current.y))
    cost = scalars["incumbent_cost"] = current.totals["cost"]
    scalars["cutoff"] = min(scalars["cutoff"], cost - scalars["gap"] * (cost + scalars["base"]))


@kernel
def _split(state: State, frontier: Frontier, branch: int, bound: float, count: int) -> None:
    """Add a branch for each chosen option. Queue them, or dive into the first."""
    if not count:
        return
    chosen, scalars = state.chosen, state.scalars
    first = store(frontier, state.windows.ends)
    store(frontier, state.current.active[: state.current.totals["size"]])
    child = NONE
    for i in range(count):
        child = add_branch(frontier, max(bound, chosen.bounds[i]), branch, chosen.options[i], child, first)
    first_child = child - count + 1
    least = frontier.heap[0]["bound"] if frontier.sizes["heap"] else math.inf
    own = frontier.branches[first_child]["bound"]
    dive = count == 1 or own <= least or own - least <= _DIVE * (scalars["cutoff"] - least)
    for queued in range(child, first_child if dive else first_child - 1, -1):
        push(frontier, queued)
    scalars["next"] = first_child if dive else NONE
