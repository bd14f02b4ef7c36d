"""Make the choices that a known trajectory made: the last plan's in a replan, or the other robots'."""

from __future__ import annotations

import math

from tbt_planner.solvers.compiled import kernel
from tbt_planner.solvers.graph import TRUE
from tbt_planner.solvers.search.choices import assume
from tbt_planner.solvers.search.rows import shortfall
from tbt_planner.solvers.search.state import State
from tbt_planner.solvers.search.windows import confine, show


@kernel
def follow(state: State) -> None:
    """Settle each assumed OR that is not free on the input that the guide fits best."""
    graph, choices, counts = state.graph, state.choices, state.choices.counts
    for node in range(TRUE + 1, len(state.misfit)):
        _measure(state, node)
    state.space.work[0] += 15 * len(state.misfit)
    _keep_events(state)
    done = 0
    while done < counts["trail"]:
        node = choices.trail[done]
        done += 1
        if node >= graph.first_gate and not graph.is_and[node] and _is_kept(state, node):
            assume(state, _best_input(state, node))
    guards = 0
    for gate in choices.guards[: counts["guards"]]:
        choices.guards[guards] = gate
        guards += not _is_kept(state, gate)
    counts["guards"] = guards


@kernel
def _is_kept(state: State, node: int) -> bool:
    outline, tally = state.outline, state.tally
    outside = outline.last[node] < tally["free_from"] or outline.first[node] > tally["free_until"]
    return bool(outside or not outline.blocks[node] & tally["free"])


@kernel
def _measure(state: State, node: int) -> None:
    """Set how far the guide is from satisfying a node. That is negative when it has room to spare."""
    graph, misfit = state.graph, state.misfit
    if node < graph.first_gate:
        misfit[node] = shortfall(state.space.rows, node, state.guide)
    elif graph.is_and[node]:
        misfit[node] = -math.inf
        for part in graph.inputs[graph.start[node] : graph.start[node + 1]]:
            misfit[node] = max(misfit[node], misfit[part])
    else:
        misfit[node] = misfit[_best_input(state, node)]


@kernel
def _best_input(state: State, gate: int) -> int:
    graph = state.graph
    best = graph.inputs[graph.start[gate]]
    for part in graph.inputs[graph.start[gate] : graph.start[gate + 1]]:
        if state.misfit[part] < state.misfit[best]:
            best = part
    return int(best)


@kernel
def _keep_events(state: State) -> None:
    """Fix each event at its step in the guide's own proof of the root, or if it is free, within the span."""
    graph, choices, pinned = state.graph, state.choices, state.outline.pinned
    choices.counts["walk"] += 1
    walk = choices.walked[graph.root] = choices.counts["walk"]
    first, last, fixed = state.tally["free_from"], state.tally["free_until"], 0
    for i in range(len(pinned) - 1, -1, -1):
        node = pinned[i]
        if choices.walked[node] != walk:
            continue
        if node < graph.first_gate:
            event, step = graph.event[node], graph.step[node]
            if not _is_kept(state, graph.landmarks[event]) and first <= step <= last:
                confine(state, event, first, last)
            elif not fixed >> event & 1:
                fixed |= 1 << event
                confine(state, event, step, step)
                if state.tally["needed"] >> event & 1:
                    assume(state, graph.landmarks[event])
        elif graph.is_and[node]:
            for part in graph.inputs[graph.start[node] : graph.start[node + 1]]:
                choices.walked[part] = walk
        else:
            choices.walked[_best_input(state, node)] = walk
    show(state, False)
    for node in pinned:
        _measure(state, node)
