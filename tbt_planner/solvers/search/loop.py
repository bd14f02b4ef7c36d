"""The compiled loop of the branch and bound: best first, with dives."""

from __future__ import annotations

import math

from tbt_planner.solvers.by_reference import by_reference
from tbt_planner.solvers.compiled import entry, kernel, of_one_type
from tbt_planner.solvers.graph import TRUE
from tbt_planner.solvers.search.branching import choose
from tbt_planner.solvers.search.choices import assume, drop_ignored, hold, mark, undo
from tbt_planner.solvers.search.cholesky import copy
from tbt_planner.solvers.search.floors import lifted
from tbt_planner.solvers.search.frontier import (
    NONE,
    ROOT,
    Frontier,
    add_branch,
    has_room,
    pop,
    push,
    store,
)
from tbt_planner.solvers.search.guide import follow
from tbt_planner.solvers.search.qp import FAILED, FEASIBLE, SOLVED, minimise, refine, restart
from tbt_planner.solvers.search.rows import ALWAYS, shortfall
from tbt_planner.solvers.search.state import State
from tbt_planner.solvers.search.violations import TASKS, find_violated
from tbt_planner.solvers.search.windows import narrow, show

FINISHED, PAUSED, FULL = range(3)

_DIVE = 0.4
"""A dive goes on while its bound is within this share of the way from the least bound to the cutoff."""

_CALM = 16
"""After this many branches in which no lazy row or task was missed, they are checked once in as many."""

_COOL = 0.5
"""When the cutoff falls to this share, all rows are lazy again: it was dearer plans that missed them."""


@of_one_type
@entry
def advance(state: State, frontier: Frontier, work: int) -> int:
    """Search on for about that much work. A frontier with no branches begins a new search."""
    return _advance(by_reference(state), by_reference(frontier), work)


@kernel
def _advance(state: State, frontier: Frontier, work: int) -> int:
    if not frontier.sizes["branches"]:
        _begin(state, frontier)
    tally, stop = state.tally, state.space.work[0] + work
    while state.space.work[0] < stop:
        if not has_room(frontier, len(state.probe.options), len(state.here.active) + len(state.windows.ends)):
            return FULL
        branch, tally["next"] = tally["next"], NONE
        if branch == NONE:
            branch, tally["last"] = pop(frontier, tally["cutoff"]), NONE
            if branch == NONE:
                return FINISHED
        _visit(state, frontier, branch)
    return PAUSED


@kernel
def _begin(state: State, frontier: Frontier) -> None:
    graph, choices, tally, rows, ends = (
        state.graph,
        state.choices,
        state.tally,
        state.space.rows,
        state.windows.ends,
    )
    state.space.work[0] += 3 * len(rows.need)
    for row in range(len(rows.need)):
        rows.need[row] = ALWAYS if rows.blocks[row] & tally["ignored"] else state.need[row]
    for i in range(len(ends)):
        ends[i] = state.windows.initial[i]
    undo(choices, (0, 0, 0, 0))
    tally["needed"] = _needed_at_root(state)
    if graph.root > TRUE:
        assume(state, graph.root)
    if tally["given"]:
        assume(state, tally["given"])
    show(state, True)
    if tally["guided"]:
        follow(state)
    for row in range(2 * graph.first_gate, len(rows.need)):
        hold(choices, row)
    if tally["ignored"]:
        drop_ignored(state)
    tally["root_trail"], tally["cold"], tally["root_tasks"], tally["root_guards"] = mark(choices)
    for i in range(tally["cold"]):
        state.lazy[i] = choices.held[i]
    tally["hot"], tally["calm"], tally["heated"], tally["last"] = 0, 0, tally["cutoff"], NONE
    tally["next"] = add_branch(frontier, 0.0, NONE, graph.root, NONE, store(frontier, ends))


@kernel
def _needed_at_root(state: State) -> int:
    only = state.tally["only"]
    return int(state.outline.must[state.graph.root] if only < 0 else 1 << only)


@kernel
def _visit(state: State, frontier: Frontier, branch: int) -> None:
    tally, bound = state.tally, frontier.branches[branch]["bound"]
    tally["branches"] += 1
    state.space.work[0] += 1000
    if not _enter(state, frontier, branch):
        return
    tally["qps"] += 1
    tally["calm"] += 1
    thorough = tally["calm"] < _CALM or tally["calm"] % _CALM == 0 or tally["guided"] != 0
    while True:
        outcome = _settle(state, thorough)
        if outcome == FAILED:
            restart(state.space, state.here, frontier.bases[:0])
            outcome = _settle(state, thorough)
        if outcome == FAILED:
            tally["unproved"] = min(tally["unproved"], bound)
        if outcome != SOLVED:
            return
        bound = max(bound, lifted(state, state.here, -1, 0))
        if bound >= tally["cutoff"]:
            return
        kind, violated = find_violated(state, thorough)
        if kind == TASKS:
            tally["calm"] = 0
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
    graph, choices, tally, ends = state.graph, state.choices, state.tally, state.windows.ends
    own, jumped = frontier.branches[branch], state.tally["last"] == NONE
    if jumped:
        undo(choices, (tally["root_trail"], 0, tally["root_tasks"], tally["root_guards"]))
        if tally["cutoff"] < _COOL * tally["heated"]:
            tally["hot"], tally["calm"], tally["heated"] = 0, 0, tally["cutoff"]
        for row in state.lazy[: tally["hot"]]:
            hold(choices, row)
        for i in range(len(ends)):
            ends[i] = frontier.bases[own["first"] + i]
        tally["needed"] = _needed_at_root(state)
    step = branch
    while step != ROOT and step != tally["last"]:
        assume(state, frontier.branches[step]["option"])
        tally["needed"] |= state.outline.must[frontier.branches[step]["option"]]
        elder = frontier.branches[step]["elder"]
        while elder != NONE:  # what meets an elder sibling's half-space is left to that sibling
            option = frontier.branches[elder]["option"]
            fits = choices.counts["held"] + len(state.need) < len(choices.held)
            if option < graph.first_gate and graph.event[option] < 0 and fits:
                hold(choices, option + graph.first_gate)
            elder = frontier.branches[elder]["elder"]
        step = frontier.branches[step]["parent"]
    tally["last"] = branch
    since = 0 if branch == ROOT else tally["root_trail"]
    if state.outline.events[own["option"]] and not narrow(state, since, own["option"]):
        return False
    if not show(state, False):
        return False
    if jumped:
        restart(state.space, state.here, frontier.bases[own["first"] + len(ends) : own["stop"]])
    return True


@kernel
def _settle(state: State, thorough: bool) -> int:
    """Solve the branch's QP. If ``thorough``, take in each lazy row that its solution misses."""
    choices, tally, lazy = state.choices, state.tally, state.lazy
    while True:
        outcome = minimise(
            state.space, state.here, choices.held[: choices.counts["held"]], 0, tally["cutoff"]
        )
        if outcome != SOLVED or not thorough:
            return outcome
        hot = tally["hot"]
        state.space.work[0] += 6 * (tally["cold"] - hot)
        for i in range(hot, tally["cold"]):
            row = lazy[i]
            if shortfall(state.space.rows, row, state.here.y) > FEASIBLE:
                hold(choices, row)
                lazy[i], lazy[tally["hot"]] = lazy[tally["hot"]], row
                tally["hot"], tally["calm"] = tally["hot"] + 1, 0
        if tally["hot"] == hot:
            return SOLVED


@kernel
def _record(state: State) -> None:
    here, tally = state.here, state.tally
    refine(state.space, here)
    copy(state.best_y, here.y, len(here.y))
    tally["best"] = here.totals["cost"]
    tally["cutoff"] = min(tally["cutoff"], tally["best"] - tally["gap"] * (tally["best"] + tally["base"]))


@kernel
def _split(state: State, frontier: Frontier, branch: int, bound: float, count: int) -> None:
    """Add a branch for each chosen option. Queue them, or dive into the first."""
    if not count:
        return
    chosen, tally = state.chosen, state.tally
    first = store(frontier, state.windows.ends)
    store(frontier, state.here.active[: state.here.totals["size"]])
    child = NONE
    for i in range(count):
        child = add_branch(frontier, max(bound, chosen.bounds[i]), branch, chosen.options[i], child, first)
    eldest = child - count + 1
    least = frontier.heap[0]["bound"] if frontier.sizes["heap"] else math.inf
    own = frontier.branches[eldest]["bound"]
    dive = count == 1 or own <= least or own - least <= _DIVE * (tally["cutoff"] - least)
    for queued in range(child, eldest if dive else eldest - 1, -1):
        push(frontier, queued)
    tally["next"] = eldest if dive else NONE
