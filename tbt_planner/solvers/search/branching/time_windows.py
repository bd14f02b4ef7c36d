"""The steps at which each event may still happen, and what the formula's order makes of them."""

from tbt_planner.solvers.by_reference import by_reference
from tbt_planner.solvers.compiled import Ints, entry, kernel, of_one_type
from tbt_planner.solvers.search.bounds.robot_bounds import trim_windows, update_robot_bounds
from tbt_planner.solvers.search.branching.state import State
from tbt_planner.solvers.search.qp.rows import ALWAYS, NEVER

_IMPOSSIBLE, _POSSIBLE, _USABLE = range(3)


@kernel
def confine(state: State, event: int, first: int, last: int) -> None:
    """Let an event happen only between these steps."""
    ends = state.windows.ends
    ends[2 * event], ends[2 * event + 1] = max(ends[2 * event], first), min(ends[2 * event + 1], last)


@kernel
def narrow(state: State, since: int, option: int) -> bool:
    """Shrink the windows to the steps that a proof of the root can use. Return whether there can be one.

    The windows already allow for the trail before ``since``, and ``option`` is the latest choice.
    """
    graph, ends, latest = state.graph, state.windows.ends, -1
    for node in state.choices.trail[since : state.choices.counts["trail"]]:
        if node < graph.first_gate and graph.event[node] >= 0:
            event, step = graph.event[node], graph.step[node]
            confine(state, event, step, step)
            if ends[2 * event] > ends[2 * event + 1]:
                return False
            if state.outline.goals[event, step] == option:
                latest = event
    unsettled = 0
    for event in range(len(graph.landmarks)):
        unsettled += ends[2 * event] < ends[2 * event + 1]
    if unsettled == 1 and latest >= 0:
        return narrow_by(state, latest)
    return not unsettled or follow_order(state, ends, True)


@kernel
def narrow_by(state: State, event: int) -> bool:
    """Apply what follows from one event's step alone. Many branches share that, so it is worked out once."""
    implied = state.windows.implied[_work_out(state, event, state.windows.ends[2 * event]) :]
    for other in range(len(state.graph.landmarks)):
        confine(state, other, implied[2 * other], implied[2 * other + 1])
    return True


@of_one_type
@entry
def work_out_implied(state: State, event: int, first: int, stop: int) -> None:
    """Fill in what follows from an event at each of these steps."""
    for step in range(first, stop):
        _work_out(by_reference(state), event, step)


@kernel
def _work_out(state: State, event: int, step: int) -> int:
    """Return where in ``implied`` the ends begin that follow from the event at this step."""
    windows, steps = state.windows, state.outline.indicators.shape[1]
    place, size = event * steps + step, len(windows.ends)
    implied = windows.implied[place * size : (place + 1) * size]
    if not windows.known[place]:
        for other in range(size // 2):
            implied[2 * other], implied[2 * other + 1] = (step, step) if other == event else (0, steps - 1)
        windows.known[place] = follow_order(state, implied, False)
    return int(place * size)


@kernel
def follow_order(state: State, ends: Ints, on_branch: bool) -> bool:
    """Shrink these ends by the graph. ``on_branch``, return False if they rule out an assumed node."""
    graph, assumed = state.graph, state.choices.assumed
    event_nodes, marks = state.outline.event_nodes, state.windows.marks
    state.qp.work[0] += 15 * len(event_nodes)
    for node in event_nodes:
        if node < graph.first_gate:
            possible = ends[2 * graph.event[node]] <= graph.step[node] <= ends[2 * graph.event[node] + 1]
        else:
            possible = graph.is_and[node]
            for part in graph.inputs[graph.start[node] : graph.start[node + 1]]:
                if (marks[part] != _IMPOSSIBLE) != possible:
                    possible = not possible
                    break
        if on_branch and assumed[node] and not possible:
            return False
        marks[node] = _POSSIBLE if possible else _IMPOSSIBLE

    marks[graph.root] = _USABLE
    for event in range(len(graph.landmarks)):
        ends[2 * event], ends[2 * event + 1] = state.outline.indicators.shape[1], -1
    for i in range(len(event_nodes) - 1, -1, -1):
        node = event_nodes[i]
        if marks[node] == _USABLE and node < graph.first_gate:
            at = 2 * graph.event[node]
            ends[at], ends[at + 1] = min(ends[at], graph.step[node]), max(ends[at + 1], graph.step[node])
        elif marks[node] == _USABLE:
            for part in graph.inputs[graph.start[node] : graph.start[node + 1]]:
                marks[part] = _USABLE if marks[part] else _IMPOSSIBLE
    return True


@kernel
def apply_windows(state: State, afresh: bool) -> bool:
    """Update the robot bounds and the indicators' rows. Return False if the windows are ruled out."""
    update_robot_bounds(state)
    if not afresh and not trim_windows(state):
        return False
    ends, applied = state.windows.ends, state.windows.applied
    indicators, rhs = state.outline.indicators, state.qp.rows.rhs
    for event in range(len(indicators)):
        first, last = ends[2 * event], ends[2 * event + 1]
        if afresh or first != applied[2 * event] or last != applied[2 * event + 1]:
            stop = indicators.shape[1] if afresh else applied[2 * event + 1] + 1
            for t in range(0 if afresh else applied[2 * event], stop):
                rhs[indicators[event, t]] = NEVER
            for t in range(first, last + 1):
                rhs[indicators[event, t]] = ALWAYS
            applied[2 * event], applied[2 * event + 1] = first, last
    return True
