"""The compiled loop of the branch and bound."""

from __future__ import annotations

import math

from tbt_planner.solvers.compiled import Ints, entry, kernel
from tbt_planner.solvers.search.branching import choose
from tbt_planner.solvers.search.choices import assume, find_violated, hold, mark, undo
from tbt_planner.solvers.search.cholesky import copy
from tbt_planner.solvers.search.frontier import NONE, ROOT, Frontier, add_branch, has_room, keep_basis, pop, push
from tbt_planner.solvers.search.qp import CUT_OFF, FAILED, FEASIBLE, SOLVED, add_normal, minimise, refine, restart
from tbt_planner.solvers.search.rows import shortfall
from tbt_planner.solvers.search.state import State

FINISHED, PAUSED, FULL = range(3)


@entry
def advance(state: State, frontier: Frontier, roots: Ints, work: int) -> int:
    tally = state.tally
    if not frontier.sizes["branches"]:
        _begin(state, frontier, roots)
    stop = tally["qps"] + work
    while tally["qps"] < stop:
        if not has_room(frontier, len(state.probes.options), len(state.here.active)):
            return FULL
        branch, tally["next"] = tally["next"], NONE
        if branch == NONE:
            branch, tally["last"] = pop(frontier, tally["cutoff"]), NONE
            if branch == NONE:
                return FINISHED
        _visit(state, frontier, branch)
    return PAUSED


@kernel
def _begin(state: State, frontier: Frontier, roots: Ints) -> None:
    choices, tally = state.choices, state.tally
    undo(choices, (0, 0, 0))
    for root in roots:
        assume(state.graph, choices, root)
    for row in range(2 * state.graph.first_gate, len(state.space.rows.need)):
        hold(choices, row)
    tally["root_trail"], tally["cold"], tally["root_open"] = mark(choices)
    for i in range(tally["cold"]):
        state.lazy[i] = choices.held[i]
    tally["hot"], tally["last"] = 0, NONE
    tally["next"] = add_branch(frontier, 0.0, NONE, 0, NONE, 0)


@kernel
def _visit(state: State, frontier: Frontier, branch: int) -> None:
    tally, here = state.tally, state.here
    tally["branches"] += 1
    _enter(state, frontier, branch)
    outcome = _settle(state)
    if outcome == FAILED:
        restart(state.space, here, frontier.bases[:0])
        outcome = _settle(state)
    bound = max(frontier.branches[branch]["bound"], here.totals["cost"])
    if outcome == FAILED:
        tally["unproved"] = min(tally["unproved"], frontier.branches[branch]["bound"])
    if outcome != SOLVED or bound >= tally["cutoff"]:
        return
    probes = state.probes
    violated = find_violated(state.graph, state.space.rows, state.choices, here.y, probes.violated, probes.estimates)
    if violated:
        _split(state, frontier, branch, bound, choose(state, violated))
    else:
        _record(state)


@kernel
def _enter(state: State, frontier: Frontier, branch: int) -> None:
    choices, tally, own = state.choices, state.tally, frontier.branches[branch]
    if tally["last"] == NONE:
        undo(choices, (tally["root_trail"], 0, tally["root_open"]))
        for row in state.lazy[: tally["hot"]]:
            hold(choices, row)
        restart(state.space, state.here, frontier.bases[own["first"] : own["stop"]])
    step = branch
    while step != ROOT and step != tally["last"]:
        assume(state.graph, choices, frontier.branches[step]["option"])
        elder = frontier.branches[step]["elder"]
        while elder != NONE:
            if frontier.branches[elder]["option"] < state.graph.first_gate:
                hold(choices, frontier.branches[elder]["option"] + state.graph.first_gate)
            elder = frontier.branches[elder]["elder"]
        step = frontier.branches[step]["parent"]
    tally["last"] = branch


@kernel
def _settle(state: State) -> int:
    choices, tally, lazy = state.choices, state.tally, state.lazy
    tally["qps"] += 1
    while True:
        outcome = minimise(state.space, state.here, choices.held[: choices.counts["held"]], tally["cutoff"])
        if outcome != SOLVED:
            return outcome
        hot = tally["hot"]
        for i in range(hot, tally["cold"]):
            row = lazy[i]
            if shortfall(state.space.rows, row, state.here.y) > FEASIBLE:
                hold(choices, row)
                lazy[i], lazy[tally["hot"]] = lazy[tally["hot"]], row
                tally["hot"] += 1
        if tally["hot"] == hot:
            return SOLVED


@kernel
def _record(state: State) -> None:
    here, space, tally = state.here, state.space, state.tally
    refine(space, here)
    for i in range(len(space.w)):
        space.w[i] = 0.0
    for i in range(here.totals["size"]):
        add_normal(space, here.active[i], here.multipliers[i])
    copy(state.best_w, space.w, len(space.w))
    copy(state.best_y, here.y, len(here.y))
    tally["best"] = here.totals["cost"]
    tally["cutoff"] = tally["best"] * (1 - tally["gap"])


@kernel
def _split(state: State, frontier: Frontier, branch: int, bound: float, count: int) -> None:
    if not count:
        return
    probes, tally = state.probes, state.tally
    first = keep_basis(frontier, state.here.active[: state.here.totals["size"]])
    child = NONE
    for i in range(count):
        child = add_branch(frontier, max(bound, probes.chosen_bounds[i]), branch, probes.chosen_options[i], child, first)
    eldest = child - count + 1
    least = frontier.heap[0]["bound"] if frontier.sizes["heap"] else math.inf
    own = frontier.branches[eldest]["bound"]
    dive = count == 1 or own <= least or own - least <= tally["p2"] * (tally["cutoff"] - least)
    for queued in range(child, eldest if dive else eldest - 1, -1):
        push(frontier, queued)
    tally["next"] = eldest if dive else NONE
