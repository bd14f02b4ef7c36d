"""The nodes of the graph that a branch has assumed, and which of its ORs a trajectory violates."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from tbt_planner.solvers.compiled import Flags, Floats, Ints, Masks, kernel
from tbt_planner.solvers.graph import Graph
from tbt_planner.solvers.search.qp import FEASIBLE
from tbt_planner.solvers.search.rows import Rows, shortfall

_COUNTS = np.dtype([(name, np.int64) for name in ("trail", "held", "open", "scan", "walk")])


class Choices(NamedTuple):
    """Assuming an AND assumes its inputs. An assumed literal is a ``held`` row, and an assumed OR is ``open``.

    ``trail`` lists the assumed nodes in order, so that they can be undone. ``witness`` is the option that last
    satisfied each OR. ``verdict`` and ``walked`` spare repeated visits; they are valid while they match the
    counts ``scan`` and ``walk``.
    """

    assumed: Flags
    trail: Ints
    held: Ints
    open: Ints
    witness: Ints
    verdict: Masks
    walked: Masks
    stack: Ints
    cursor: Ints
    options: Ints
    counts: Any


def new_choices(graph: Graph, rows: Rows) -> Choices:
    """Return choices with nothing assumed."""
    nodes = len(graph.is_and)
    trail, opened, witness, stack, cursor, options = np.zeros((6, nodes), dtype=np.int32)
    verdict, walked = np.zeros((2, nodes), dtype=np.int64)
    held = np.empty(len(rows.need) + len(graph.inputs) + nodes, dtype=np.int32)
    counts = np.zeros(1, _COUNTS)[0]
    return Choices(np.zeros(nodes, bool), trail, held, opened, witness, verdict, walked, stack, cursor, options, counts)


@kernel
def hold(choices: Choices, row: int) -> None:
    """Add a row to the QP."""
    choices.held[choices.counts["held"]] = row
    choices.counts["held"] += 1


@kernel
def assume(graph: Graph, choices: Choices, node: int) -> None:
    """Assume a node, and all that follows from it without a choice."""
    if choices.assumed[node]:
        return
    done = end = choices.counts["trail"]
    choices.assumed[node], choices.trail[end] = True, node
    end += 1
    while done < end:
        item = choices.trail[done]
        done += 1
        if item < graph.first_gate:
            hold(choices, item)
        elif graph.is_and[item]:
            for part in graph.inputs[graph.start[item] : graph.start[item + 1]]:
                if not choices.assumed[part]:
                    choices.assumed[part], choices.trail[end] = True, part
                    end += 1
        else:
            choices.open[choices.counts["open"]] = item
            choices.counts["open"] += 1
    choices.counts["trail"] = end


@kernel
def mark(choices: Choices) -> tuple[int, int, int]:
    """Return the point that ``undo`` goes back to."""
    return choices.counts["trail"], choices.counts["held"], choices.counts["open"]


@kernel
def undo(choices: Choices, point: tuple[int, int, int]) -> None:
    """Forget what was assumed since ``mark`` gave this point."""
    for node in choices.trail[point[0] : choices.counts["trail"]]:
        choices.assumed[node] = False
    choices.counts["trail"], choices.counts["held"], choices.counts["open"] = point


@kernel
def list_options(graph: Graph, choices: Choices, gate: int) -> int:
    """Put the ways to satisfy an OR into ``options``, and return their number.

    They are its inputs, with each OR among them replaced by its own. If one is assumed, it is listed alone.
    """
    choices.counts["walk"] += 1
    count, depth = 0, 1
    choices.stack[0] = gate
    while depth:
        depth -= 1
        item = choices.stack[depth]
        for part in graph.inputs[graph.start[item] : graph.start[item + 1]]:
            if choices.assumed[part]:
                choices.options[0] = part
                return 1
            if choices.walked[part] != choices.counts["walk"]:
                choices.walked[part] = choices.counts["walk"]
                if part < graph.first_gate or graph.is_and[part]:
                    choices.options[count] = part
                    count += 1
                else:
                    choices.stack[depth] = part
                    depth += 1
    return count


@kernel
def _gate_holds(graph: Graph, rows: Rows, choices: Choices, gate: int, y: Floats) -> bool:
    """Evaluate a gate depth first. An assumed gate counts as met, since it is checked in its own right."""
    known = 2 * choices.counts["scan"]
    depth = 0
    choices.stack[0], choices.cursor[0] = gate, graph.start[gate]
    while depth >= 0:
        item = choices.stack[depth]
        all_of = value = graph.is_and[item]
        below = -1
        while value == all_of and below < 0 and choices.cursor[depth] < graph.start[item + 1]:
            part = graph.inputs[choices.cursor[depth]]
            if part < graph.first_gate:
                value = shortfall(rows, part, y) <= FEASIBLE
            elif choices.assumed[part] or choices.verdict[part] >= known:
                value = choices.assumed[part] or choices.verdict[part] > known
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


@kernel
def least_gain(graph: Graph, rows: Rows, choices: Choices, option: int, y: Floats) -> float:
    """Return 0 if y satisfies an option, and otherwise a positive lower bound on what the option adds to |w|².

    A solution is the nearest point to 0 of a convex set, so moving it by d within that set adds at least d².
    """
    if choices.assumed[option]:
        return 0.0
    if option < graph.first_gate:
        missing = shortfall(rows, option, y)
        return missing * missing / rows.length[option] if missing > FEASIBLE else 0.0
    gain = 0.0
    for part in graph.inputs[graph.start[option] : graph.start[option + 1]]:
        if part >= graph.first_gate:
            met = gain == 0 and _gate_holds(graph, rows, choices, option, y)
            return 0.0 if met else max(gain, 1e-300)
        missing = shortfall(rows, part, y)
        if missing > FEASIBLE:
            gain = max(gain, missing * missing / rows.length[part])
    return gain


@kernel
def find_violated(graph: Graph, rows: Rows, choices: Choices, y: Floats, gates: Ints, gains: Floats) -> int:
    """List the open ORs that y violates, each with the least gain among its options. Return their number."""
    choices.counts["scan"] += 1
    count = 0
    for gate in choices.open[: choices.counts["open"]]:
        witness = choices.witness[gate]
        if witness and least_gain(graph, rows, choices, witness, y) == 0:
            continue
        least = math.inf
        for option in choices.options[: list_options(graph, choices, gate)]:
            least = min(least, least_gain(graph, rows, choices, option, y))
            if least == 0:
                choices.witness[gate] = option
                break
        if least > 0:
            gates[count], gains[count] = gate, least
            count += 1
    return count
