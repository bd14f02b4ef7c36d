"""The steps at which each event may still happen, and what the formula's order makes of them."""

from __future__ import annotations

from tbt_planner.solvers.compiled import kernel
from tbt_planner.solvers.search.floors import update_floors
from tbt_planner.solvers.search.rows import ALWAYS, NEVER
from tbt_planner.solvers.search.state import State

_IMPOSSIBLE, _POSSIBLE, _USABLE = range(3)


@kernel
def confine(state: State, event: int, first: int, last: int) -> None:
    """Let an event happen only between these steps."""
    ends = state.windows.ends
    ends[2 * event], ends[2 * event + 1] = max(ends[2 * event], first), min(ends[2 * event + 1], last)


@kernel
def narrow(state: State) -> bool:
    """Shrink the windows to the pins that a proof of the root can use. Return False if there can be none."""
    graph, assumed, pinned = state.graph, state.choices.assumed, state.outline.pinned
    ends, marks = state.windows.ends, state.windows.marks
    settled = True
    for event in range(len(graph.landmarks)):
        for t in range(state.outline.pins.shape[1]):
            if assumed[state.outline.pins[event, t]]:
                confine(state, event, t, t)
                if ends[2 * event] > ends[2 * event + 1]:
                    return False
        settled &= ends[2 * event] >= ends[2 * event + 1]
    if settled:
        return True
    state.space.work[0] += 15 * len(pinned)
    for node in pinned:
        if node < graph.first_gate:
            possible = ends[2 * graph.event[node]] <= graph.step[node] <= ends[2 * graph.event[node] + 1]
        else:
            possible = graph.is_and[node]
            for part in graph.inputs[graph.start[node] : graph.start[node + 1]]:
                if (marks[part] != _IMPOSSIBLE) != possible:
                    possible = not possible
                    break
        if assumed[node] and not possible:
            return False
        marks[node] = _POSSIBLE if possible else _IMPOSSIBLE

    marks[graph.root] = _USABLE
    for event in range(len(graph.landmarks)):
        ends[2 * event], ends[2 * event + 1] = state.outline.pins.shape[1], -1
    for i in range(len(pinned) - 1, -1, -1):
        node = pinned[i]
        if marks[node] == _USABLE and node < graph.first_gate:
            at = 2 * graph.event[node]
            ends[at], ends[at + 1] = min(ends[at], graph.step[node]), max(ends[at + 1], graph.step[node])
        elif marks[node] == _USABLE:
            for part in graph.inputs[graph.start[node] : graph.start[node + 1]]:
                marks[part] = _USABLE if marks[part] else _IMPOSSIBLE
    return True


@kernel
def show(state: State, afresh: bool) -> None:
    """Bring the pins' rows and the floors in line with the windows."""
    ends, shown, pins, need = (
        state.windows.ends,
        state.windows.shown,
        state.outline.pins,
        state.space.rows.need,
    )
    for event in range(len(pins)):
        first, last = ends[2 * event], ends[2 * event + 1]
        if afresh or first != shown[2 * event] or last != shown[2 * event + 1]:
            for t in range(
                0 if afresh else shown[2 * event], pins.shape[1] if afresh else shown[2 * event + 1] + 1
            ):
                need[pins[event, t]] = NEVER
            for t in range(first, last + 1):
                need[pins[event, t]] = ALWAYS
            shown[2 * event], shown[2 * event + 1] = first, last
    update_floors(state)
