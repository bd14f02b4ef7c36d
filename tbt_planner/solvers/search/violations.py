"""Which of a branch's ORs its trajectory violates, and by how much."""

from __future__ import annotations

import math

from tbt_planner.solvers.compiled import Ints, kernel
from tbt_planner.solvers.search.choices import list_options
from tbt_planner.solvers.search.qp import FEASIBLE
from tbt_planner.solvers.search.rows import NEVER, shortfall
from tbt_planner.solvers.search.state import State

LANDMARKS, TASKS, GUARDS = range(3)
"""The kinds of OR, in the order of settling. Until the goals are, no route is worth clearing."""

_SOME, _URGENT = 1e-300, 1e6


@kernel
def find_violated(state: State) -> tuple[int, int]:
    """List the violated ORs of the first kind that has any as candidates. Return the kind and the count."""
    choices, landmarks, count = state.choices, state.graph.landmarks, 0
    choices.counts["scan"] += 1
    for event in range(len(landmarks)):
        if state.tally["needed"] >> event & 1 and not _is_chosen(state, event):
            distance = _violation(state, landmarks[event], False)
            state.candidates.gates[count], state.candidates.estimates[count] = landmarks[event], distance
            count += distance > 0
    if count:
        return LANDMARKS, count
    first = state.tally["root_tasks"] if state.tally["implied"] else 0
    count = _list_violated(state, choices.tasks[first : choices.counts["tasks"]], False)
    if count:
        return TASKS, count
    count = _list_violated(state, choices.guards[: choices.counts["guards"]], True)
    for i in range(count):
        if _is_at_a_goal(state, state.candidates.gates[i]):
            state.candidates.estimates[i] *= _URGENT
    return GUARDS, count


@kernel
def _is_at_a_goal(state: State, guard: int) -> bool:
    """Whether a guard is about robots that are held in a goal just then. It may leave them no way out."""
    outline, ends, found = state.outline, state.windows.ends, False
    for event in range(len(outline.pins)):
        if outline.first[guard] <= ends[2 * event] == ends[2 * event + 1] <= outline.last[guard]:
            found |= not outline.blocks[guard] & ~outline.blocks[state.graph.landmarks[event]]
    return found


@kernel
def _is_chosen(state: State, event: int) -> bool:
    """Whether the branch has assumed the event's goal at one step."""
    first, last = state.windows.ends[2 * event], state.windows.ends[2 * event + 1]
    pin = state.outline.pins[event, first] if first == last else 0
    return bool(state.choices.assumed[pin] and pin != state.tally["given"])


@kernel
def tasks_are_implied(state: State) -> bool:
    """Whether the root's tasks follow from what is assumed, so that no branch below needs to check them."""
    state.choices.counts["scan"] += 1
    for event in range(len(state.graph.landmarks)):
        if state.tally["needed"] >> event & 1 and not _is_chosen(state, event):
            return False
    for gate in state.choices.tasks[: state.tally["root_tasks"]]:  # noqa: SIM110 (Numba has no generators)
        if not _holds(state, gate, True):
            return False
    return True


@kernel
def _list_violated(state: State, gates: Ints, scaled: bool) -> int:
    rows, y, witness, first_gate = (
        state.space.rows,
        state.here.y,
        state.choices.witness,
        state.graph.first_gate,
    )
    state.space.work[0] += 12 * len(gates)
    count = 0
    for gate in gates:
        if not (0 < witness[gate] < first_gate and shortfall(rows, witness[gate], y) <= FEASIBLE):
            estimate = _violation(state, gate, scaled)
            if estimate > 0:
                state.candidates.gates[count], state.candidates.estimates[count] = gate, estimate
                count += 1
    return count


@kernel
def _violation(state: State, gate: int, scaled: bool) -> float:
    """Return the least ``miss`` among a gate's options."""
    choices, least = state.choices, math.inf
    if choices.witness[gate] and miss(state, choices.witness[gate], scaled) == 0:
        return 0.0
    for option in choices.options[: list_options(state.graph, choices, gate)]:
        least = min(least, miss(state, option, scaled))
        if least == 0:
            choices.witness[gate] = option
            break
    return least


@kernel
def miss(state: State, option: int, scaled: bool) -> float:
    """Return 0 if the branch's trajectory satisfies an option, and otherwise a positive squared distance.

    If that is ``scaled`` to w, it is a lower bound on what the option adds to |w|²: a solution is the point
    of a convex set that is nearest to 0, so moving it by d within that set adds at least d².
    """
    graph = state.graph
    state.space.work[0] += 30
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
    return _SOME if worst == 0 and nested and not _holds(state, option, False) else worst


@kernel
def _literal_miss(state: State, literal: int, scaled: bool) -> float:
    missing = shortfall(state.space.rows, literal, state.here.y)
    if missing <= FEASIBLE:
        return 0.0
    return float(missing * missing / state.space.rows.length[literal] if scaled else missing * missing)


@kernel
def _holds(state: State, gate: int, by_assumption: bool) -> bool:
    """Evaluate a gate depth first, on the branch's trajectory or on its assumed literals alone.

    On the trajectory, an assumed gate counts as met, since it is checked in its own right.
    """
    graph, choices, rows, y = state.graph, state.choices, state.space.rows, state.here.y
    known, depth = 2 * choices.counts["scan"], 0
    choices.stack[0], choices.cursor[0] = gate, graph.start[gate]
    while depth >= 0:
        state.space.work[0] += 15
        item = choices.stack[depth]
        all_of = value = graph.is_and[item]
        below = -1
        while value == all_of and below < 0 and choices.cursor[depth] < graph.start[item + 1]:
            part = graph.inputs[choices.cursor[depth]]
            if part < graph.first_gate:
                value = choices.assumed[part] or (not by_assumption and shortfall(rows, part, y) <= FEASIBLE)
            elif choices.assumed[part] and not by_assumption:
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
