"""Which of a branch's ORs its trajectory violates, and by how much."""

import math

from tbt_planner.solvers.compiled import Ints, inlined, kernel
from tbt_planner.solvers.search.branching.choices import list_goals, list_options
from tbt_planner.solvers.search.branching.state import State
from tbt_planner.solvers.search.qp.active_set import FEASIBLE
from tbt_planner.solvers.search.qp.rows import NEVER, shortfall

LANDMARKS, TASKS, CLEARANCES = range(3)
"""The kinds of OR, in the order of settling. Until the goals are, no route is worth clearing."""

_SOME, _URGENT = 1e-300, 1e6


@kernel
def find_violated(state: State, thorough: bool) -> tuple[int, int]:
    """List the violated ORs of the first kind that has any as candidates. Return the kind and the count.

    Tasks are passed over unless it is ``thorough``.
    """
    choices, landmarks, count = state.choices, state.graph.landmarks, 0
    choices.counts["scan"] += 1
    for event in range(len(landmarks)):
        if state.scalars["needed"] >> event & 1 and not _is_chosen(state, event):
            distance = _violation(state, landmarks[event], event, False)
            state.candidates.gates[count], state.candidates.estimates[count] = landmarks[event], distance
            count += distance > 0
    if count:
        return LANDMARKS, count
    first = state.scalars["root_tasks"] if state.scalars["only"] >= 0 else 0
    count = _list_violated(state, choices.tasks[first : choices.counts["tasks"]], False) if thorough else 0
    if count:
        return TASKS, count
    count = _list_violated(state, choices.clearances[: choices.counts["clearances"]], True)
    for i in range(count):
        if is_at_a_goal(state, state.candidates.gates[i]):
            state.candidates.estimates[i] *= _URGENT
    return CLEARANCES, count


@kernel
def is_at_a_goal(state: State, clearance: int) -> bool:
    """Whether a clearance is about robots that are held in a goal just then. It may leave them no way out."""
    outline, ends, found = state.outline, state.windows.ends, False
    for event in range(len(outline.indicators)):
        if outline.first[clearance] <= ends[2 * event] == ends[2 * event + 1] <= outline.last[clearance]:
            found |= not outline.blocks[clearance] & ~outline.blocks[state.graph.landmarks[event]]
    return found


@kernel
def _is_chosen(state: State, event: int) -> bool:
    """Whether the branch has assumed the event's goal at one step."""
    first, last = state.windows.ends[2 * event], state.windows.ends[2 * event + 1]
    indicator = state.outline.indicators[event, first] if first == last else 0
    return bool(state.choices.assumed[indicator] and indicator != state.scalars["given"])


@kernel
def _list_violated(state: State, gates: Ints, scaled: bool) -> int:
    graph, rows, y, witness = state.graph, state.qp.rows, state.current.y, state.choices.witness
    state.qp.work[0] += 8 * len(gates)
    count = 0
    for gate in gates:
        if 0 < witness[gate] < graph.first_gate and shortfall(rows, witness[gate], y) <= FEASIBLE:
            continue
        if graph.inputs[graph.start[gate + 1] - 1] < graph.first_gate:
            estimate = _least_literal_miss(state, gate, scaled)
        else:
            estimate = _violation(state, gate, -1, scaled)
        if estimate > 0:
            state.candidates.gates[count], state.candidates.estimates[count] = gate, estimate
            count += 1
    return count


@inlined
def _least_literal_miss(state: State, gate: int, scaled: bool) -> float:
    """Return ``_violation`` for an OR of literals. Its witness is the roomiest, which lasts longest."""
    graph, rows, least, most_room = state.graph, state.qp.rows, math.inf, -FEASIBLE
    state.qp.work[0] += 30
    for literal in graph.inputs[graph.start[gate] : graph.start[gate + 1]]:
        missing = shortfall(rows, literal, state.current.y)
        if -missing >= most_room or state.choices.assumed[literal]:
            least, most_room, state.choices.witness[gate] = 0.0, -missing, literal
        elif missing > FEASIBLE:
            least = min(least, missing * missing / rows.length[literal] if scaled else missing * missing)
    return least


@kernel
def _violation(state: State, gate: int, event: int, scaled: bool) -> float:
    """Return the least ``miss`` among the options of a gate. ``event`` is -1 unless that is a landmark."""
    choices, least = state.choices, math.inf
    if choices.witness[gate] and _is_met(state, choices.witness[gate]):
        return 0.0
    listed = list_options(state.graph, choices, gate) if event < 0 else list_goals(state, event)
    for option in choices.options[:listed]:
        least = min(least, miss(state, option, scaled))
        if least == 0:
            choices.witness[gate] = option
            break
    return least


@inlined
def _is_met(state: State, option: int) -> bool:
    """Whether ``miss`` is 0, found more quickly."""
    graph, rows, y = state.graph, state.qp.rows, state.current.y
    if option < graph.first_gate:
        return shortfall(rows, option, y) <= FEASIBLE
    for part in graph.inputs[graph.start[option] : graph.start[option + 1]]:
        if part >= graph.first_gate:
            return miss(state, option, False) == 0
        if shortfall(rows, part, y) > FEASIBLE:
            return False
    return True


@kernel
def miss(state: State, option: int, scaled: bool) -> float:
    """Return 0 if the branch's trajectory satisfies an option, and otherwise a positive squared distance.

    If that is ``scaled`` to w, it is a lower bound on what the option adds to |w|²: a solution is the point
    of a convex set that is nearest to 0, so moving it by d within that set adds at least d².
    """
    graph = state.graph
    state.qp.work[0] += 30
    if option < graph.first_gate:
        return _literal_miss(state, option, scaled)
    if state.choices.assumed[option]:
        return 0.0
    worst, nested = 0.0, False
    for part in graph.inputs[graph.start[option] : graph.start[option + 1]]:
        if part < graph.first_gate:
            worst = max(worst, _literal_miss(state, part, scaled))
            if worst >= NEVER:
                return worst
        else:
            nested = True
            for i in range(graph.start[part], graph.start[part + 1] if graph.is_and[part] else 0):
                if graph.inputs[i] < graph.first_gate:
                    worst = max(worst, _literal_miss(state, graph.inputs[i], scaled))
    return _SOME if worst == 0 and nested and not _holds(state, option) else worst


@inlined
def _literal_miss(state: State, literal: int, scaled: bool) -> float:
    missing = shortfall(state.qp.rows, literal, state.current.y)
    if missing <= FEASIBLE:
        return 0.0
    return float(missing * missing / state.qp.rows.length[literal] if scaled else missing * missing)


@kernel
def _holds(state: State, gate: int) -> bool:
    """Evaluate a gate depth first. An assumed gate counts as met, since it is checked in its own right."""
    graph, choices, rows, y = state.graph, state.choices, state.qp.rows, state.current.y
    known, depth = 2 * choices.counts["scan"], 0
    choices.stack[0], choices.cursor[0] = gate, graph.start[gate]
    while depth >= 0:
        state.qp.work[0] += 15
        item = choices.stack[depth]
        all_of = value = graph.is_and[item]
        below = -1
        while value == all_of and below < 0 and choices.cursor[depth] < graph.start[item + 1]:
            part = graph.inputs[choices.cursor[depth]]
            if part < graph.first_gate:
                value = choices.assumed[part] or shortfall(rows, part, y) <= FEASIBLE
            elif choices.assumed[part]:
                value = True
            elif choices.verdict[part] >= known:
                value = choices.verdict[part] > known
            else:
                below = part
            choices.cursor[depth] += below < 0
        if below < 0:
            choices.verdict[item] = known + value
            depth -= 1
        else:
            depth += 1
            choices.stack[depth], choices.cursor[depth] = below, graph.start[below]
    return bool(choices.verdict[gate] > known)
