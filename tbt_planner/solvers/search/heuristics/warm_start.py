"""Warm start: make the choices of a known trajectory, such as the last plan in a replan."""

import math

from tbt_planner.solvers.compiled import kernel
from tbt_planner.solvers.graph import TRUE
from tbt_planner.solvers.search.branching.choices import assume
from tbt_planner.solvers.search.branching.state import State
from tbt_planner.solvers.search.branching.time_windows import apply_windows, confine
from tbt_planner.solvers.search.qp.rows import shortfall


@kernel
def keep_choices(state: State) -> None:
    """Settle each assumed OR that is not free on the input that the warm start fits best."""
    graph, choices, counts = state.graph, state.choices, state.choices.counts
    for node in range(TRUE + 1, len(state.misfit)):
        _measure(state, node)
    state.qp.work[0] += 15 * len(state.misfit)
    _keep_events(state)
    done = 0
    while done < counts["trail"]:
        node = choices.trail[done]
        done += 1
        if node >= graph.first_gate and not graph.is_and[node] and _is_kept(state, node):
            assume(state, _best_input(state, node))
    clearances = 0
    for gate in choices.clearances[: counts["clearances"]]:
        choices.clearances[clearances] = gate
        clearances += not _is_kept(state, gate)
    counts["clearances"] = clearances


@kernel
def _is_kept(state: State, node: int) -> bool:
    outline, scalars = state.outline, state.scalars
    outside = outline.last[node] < scalars["free_from"] or outline.first[node] > scalars["free_until"]
    return bool(outside or not outline.blocks[node] & scalars["free"])


@kernel
def _measure(state: State, node: int) -> None:
    """Set how far the warm start is from satisfying a node. That is negative when it has room to spare."""
    graph, misfit = state.graph, state.misfit
    if node < graph.first_gate:
        misfit[node] = shortfall(state.qp.rows, node, state.warm_start)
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
    """Fix each event at the step that it has in the warm start. A free event stays within the span."""
    graph, choices, event_nodes = state.graph, state.choices, state.outline.event_nodes
    choices.counts["walk"] += 1
    walk = choices.walked[graph.root] = choices.counts["walk"]
    first, last, fixed = state.scalars["free_from"], state.scalars["free_until"], 0
    for i in range(len(event_nodes) - 1, -1, -1):
        node = event_nodes[i]
        if choices.walked[node] != walk:
            continue
        if node < graph.first_gate:
            event, step = graph.event[node], graph.step[node]
            if not _is_kept(state, graph.landmarks[event]) and first <= step <= last:
                confine(state, event, first, last)
            elif not fixed >> event & 1:
                fixed |= 1 << event
                confine(state, event, step, step)
                if state.scalars["needed"] >> event & 1:
                    assume(state, graph.landmarks[event])
        elif graph.is_and[node]:
            for part in graph.inputs[graph.start[node] : graph.start[node + 1]]:
                choices.walked[part] = walk
        else:
            choices.walked[_best_input(state, node)] = walk
    apply_windows(state, False)
    for node in event_nodes:
        _measure(state, node)
