"""From layers to single gates, compiled: fold constants, share equal gates, keep what the root reads."""

from typing import NamedTuple

import numpy as np

from tbt_planner.logic.evaluate import ROUNDING, TOLERANCE, strict_gap
from tbt_planner.solvers.by_reference import by_reference
from tbt_planner.solvers.compiled import Flags, Floats, Ints, entry, inlined, kernel, of_one_type
from tbt_planner.solvers.graph.layers import AFTER, AND, AT, DIAGONAL, LITERAL, OR, UP_TO

FALSE, TRUE = 0, 1
_UNUSED, _WANTED = -2, -1
_FLATTEN = 16
"""An AND takes in the inputs of an AND below it that has at most this many."""

_strict_gap = inlined(strict_gap)


class Program(NamedTuple):
    """The layers as arrays. Layer i has the operands ``operands[start[i]:start[i + 1]]``."""

    operation: Ints
    argument: Ints
    start: Ints
    operands: Ints


class HalfSpaces(NamedTuple):
    """The half-spaces as arrays. Signals from ``outputs`` on are outside signals."""

    start: Ints
    signal: Ints
    weight: Floats
    bound: Floats
    strict: Flags
    unread: Flags
    outputs: int


class Nodes(NamedTuple):
    """Nodes in the making. A literal has no inputs, and ``space`` and ``step`` say what it is."""

    kind: Ints
    start: Ints
    inputs: Ints
    space: Ints
    step: Ints
    bound: Floats
    seen: Ints
    table: Ints


@inlined
def _operand_cells(program: Program, layer: int, operand: int, t: int, beyond: int) -> tuple[int, int, int]:
    """Return the layer and the range of cells that cell t reads through one operand."""
    source = program.operands[operand, 0] if program.operands[operand, 0] >= 0 else layer
    first, last = t + program.operands[operand, 1], t + program.operands[operand, 2]
    if program.operation[layer] == AT:
        first = last = program.argument[layer]
    elif program.operation[layer] == DIAGONAL:
        place = program.start[layer] + max(t - program.argument[layer], 0)
        if operand != min(place, program.start[layer + 1] - 1):
            return source, 0, 0
    if source == layer and t == beyond:
        return source, 0, 0
    return source, min(first, beyond), min(last, beyond) + 1


@of_one_type
@entry
def mark_wanted(program: Program, cells: Ints, roots: Ints, start: int) -> tuple[int, int]:
    """Mark the cells that the roots read. Return their number, and a bound on their inputs."""
    beyond = cells.shape[1] - 1
    cells.fill(_UNUSED)
    for root in roots:
        cells[root, start] = _WANTED
    count = inputs = 0
    for layer in range(len(cells) - 1, -1, -1):
        for t in range(beyond + 1):
            if cells[layer, t] == _WANTED:
                count += 1
                for operand in range(program.start[layer], program.start[layer + 1]):
                    source, first, stop = _operand_cells(program, layer, operand, t, beyond)
                    inputs += (stop - first) * (_FLATTEN if program.operation[layer] == AND else 1)
                    for cell in range(first, stop):
                        cells[source, cell] = _WANTED
    return count, inputs


@kernel
def _literal(
    spaces: HalfSpaces, space: int, t: int, low: Floats, high: Floats, nodes: Nodes, new: int
) -> int:
    """Return a constant if the reachable set decides the half-space at step t, or else the new literal."""
    if t == len(low):
        return TRUE if spaces.unread[space] else FALSE
    least = most = outside = size = 0.0
    for term in range(spaces.start[space], spaces.start[space + 1]):
        signal, weight = spaces.signal[term], spaces.weight[term]
        if np.isnan(low[t, signal]):
            return TRUE if spaces.unread[space] else FALSE
        least += min(weight * low[t, signal], weight * high[t, signal])
        most += max(weight * low[t, signal], weight * high[t, signal])
        size += abs(weight * min(max(0.0, low[t, signal]), high[t, signal]))
        if signal >= spaces.outputs:
            outside += weight * low[t, signal]
    slack, bound = TOLERANCE + ROUNDING * size, spaces.bound[space]
    if least > bound + slack if spaces.strict[space] else least >= bound - slack:
        return TRUE
    if spaces.strict[space]:
        bound += _strict_gap(size)
    if most < bound - slack or most == least:
        return FALSE
    nodes.kind[new], nodes.space[new], nodes.step[new], nodes.bound[new] = LITERAL, space, t, bound - outside
    nodes.start[new + 1] = nodes.start[new]
    return new


@kernel
def _gate(program: Program, cells: Ints, layer: int, t: int, nodes: Nodes, new: int) -> int:
    """Return the node for one cell of a gate's layer: a constant, an earlier node, or ``new``."""
    kind = OR if program.operation[layer] == OR else AND
    decisive = TRUE if kind == OR else FALSE
    visit = layer * cells.shape[1] + t + 1
    begin = end = nodes.start[new]
    for operand in range(program.start[layer], program.start[layer + 1]):
        source, first, stop = _operand_cells(program, layer, operand, t, cells.shape[1] - 1)
        for cell in range(first, stop):
            node = cells[source, cell]
            if node == decisive:
                return decisive
            if node <= TRUE:
                continue
            width = nodes.start[node + 1] - nodes.start[node]
            flatten = program.operation[layer] == AND and nodes.kind[node] == AND and width <= _FLATTEN
            for i in range(width if flatten else 1):
                item = nodes.inputs[nodes.start[node] + i] if flatten else node
                if nodes.seen[item] != visit:
                    nodes.seen[item] = visit
                    nodes.inputs[end] = item
                    end += 1
    if end - begin < 2:
        return int(nodes.inputs[begin]) if end > begin else TRUE - decisive
    nodes.kind[new], nodes.start[new + 1] = kind, end
    return _shared(nodes, new, visit)


@kernel
def _shared(nodes: Nodes, new: int, visit: int) -> int:
    """Return an earlier gate equal to ``new``, whose inputs are marked ``visit``, or else record ``new``."""
    width = nodes.start[new + 1] - nodes.start[new]
    code = 0
    for i in range(nodes.start[new], nodes.start[new + 1]):
        code += (nodes.inputs[i] * 2654435761 >> 7) ^ (nodes.inputs[i] * 40503)
    slot = code % len(nodes.table)
    while nodes.table[slot] != FALSE:
        old = nodes.table[slot]
        same = nodes.kind[old] == nodes.kind[new] and nodes.start[old + 1] - nodes.start[old] == width
        for i in range(nodes.start[old], nodes.start[old + 1]):
            same = same and nodes.seen[nodes.inputs[i]] == visit
        if same:
            return int(old)
        slot = (slot + 1) % len(nodes.table)
    nodes.table[slot] = new
    return new


@of_one_type
@entry
def expand(
    program: Program, spaces: HalfSpaces, low: Floats, high: Floats, cells: Ints, nodes: Nodes
) -> None:
    """Replace each wanted cell by its node. ``low`` and ``high`` bound each signal at each step."""
    _expand(by_reference(program), by_reference(spaces), low, high, cells, by_reference(nodes))


@kernel
def _expand(
    program: Program, spaces: HalfSpaces, low: Floats, high: Floats, cells: Ints, nodes: Nodes
) -> None:
    count = TRUE + 1
    for layer in range(len(cells)):
        operation, argument = program.operation[layer], program.argument[layer]
        for t in range(cells.shape[1] - 1, -1, -1):
            if cells[layer, t] == _UNUSED:
                continue
            if operation == LITERAL:
                node = _literal(spaces, argument, t, low, high, nodes, count)
            elif operation == UP_TO or operation == AFTER:  # noqa: SIM109 (a tuple compiles to slower code)
                node = TRUE if (t <= argument) == (operation == UP_TO) else FALSE
            else:
                node = _gate(program, cells, layer, t, nodes, count)
            cells[layer, t] = node
            count += node == count


@of_one_type
@entry
def compact(
    nodes: Nodes, roots: Ints, spaces: HalfSpaces, first_indicator: int
) -> tuple[int, Flags, Ints, Ints, Ints, Ints, Floats, Ints]:
    """Return the fields of a graph from ``first_gate`` to ``event``, and renumber ``roots``."""
    old, start = np.zeros(len(nodes.kind), np.int32), np.zeros(len(nodes.kind), np.int32)
    inputs = np.empty(nodes.start[roots.max() + 1], np.int32)
    first_gate, count = _renumber(nodes, roots, old, start, inputs)
    is_and, bound = np.empty(count, np.bool_), np.empty(first_gate)
    space, step = np.empty(first_gate, np.int32), np.empty(first_gate, np.int32)
    event = np.empty(first_gate, np.int32)
    for node in range(count):
        is_and[node] = nodes.kind[old[node]] == AND
    for node in range(first_gate):
        space[node], step[node] = nodes.space[old[node]], nodes.step[old[node]]
        bound[node] = nodes.bound[old[node]]
        event[node] = (
            max(spaces.signal[spaces.start[space[node]]] - first_indicator, -1) if node > TRUE else -1
        )
    return first_gate, is_and, start[: count + 1], inputs[: start[count]], space, step, bound, event


@kernel
def _renumber(nodes: Nodes, roots: Ints, old: Ints, start: Ints, inputs: Ints) -> tuple[int, int]:
    """Number the nodes under the roots, literals first, and list each gate's inputs, literals first.

    ``old`` gets each node's former number. Return the first gate's number and the number of nodes.
    """
    number, top = nodes.seen, 0
    number.fill(0)
    for root in roots:
        number[root], top = 1, max(top, root)
    number[FALSE], number[TRUE] = FALSE, TRUE
    for node in range(top, TRUE, -1):
        if number[node]:
            for i in range(nodes.start[node], nodes.start[node + 1]):
                number[nodes.inputs[i]] = 1
    count = first_gate = TRUE + 1
    end = 0
    for gates in range(2):
        first_gate = count
        for node in range(TRUE + 1, top + 1):
            if number[node] and (nodes.kind[node] != LITERAL) == gates:
                number[node], old[count] = count, node
                for later in range(2):
                    for i in range(nodes.start[node], nodes.start[node + 1]):
                        if (number[nodes.inputs[i]] >= first_gate) == later:
                            inputs[end] = number[nodes.inputs[i]]
                            end += 1
                count += 1
                start[count] = end
    for i in range(len(roots)):
        roots[i] = number[roots[i]]
    return first_gate, count
