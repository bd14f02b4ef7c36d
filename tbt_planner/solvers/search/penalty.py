"""A smooth stand-in for a plan's constraints: springs that push a trajectory towards meeting them.

A missed row costs its squared shortfall. The springs of an AND act side by side, so they add up. Those of
an OR act in series, so their inverses add up, and the OR costs nothing once any input holds.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tbt_planner.solvers.by_reference import by_reference
from tbt_planner.solvers.compiled import Floats, Ints, entry, kernel
from tbt_planner.solvers.search.choices import is_task
from tbt_planner.solvers.search.rows import shortfall
from tbt_planner.solvers.search.state import State


class Springs(NamedTuple):
    """The ``firm`` rows hold the tasks and limits. The ``soft`` gates are the guards, with no option chosen.

    A stiffness is per squared distance in w. All guards' rows count as of one ``length``, so that coming
    close costs the same at every step. ``y`` is the trajectory that was last weighed, and ``pull`` the
    penalty's gradient in it.
    """

    firm: Ints
    soft: Ints
    length: float
    y: Floats
    pull: Floats


def springs_of(state: State) -> Springs:
    """Return the springs of a search that has just made all of its guide's choices."""
    firm, soft = np.empty((2, len(state.need) + len(state.misfit)), np.int32)
    rows, gates = _sort(state, firm, soft)
    lengths = state.space.rows.length[: state.graph.first_gate].copy()
    lengths[firm[:rows][firm[:rows] < len(lengths)]] = 0
    length = float(np.median(lengths[lengths > 0])) if lengths.any() else 1.0
    return Springs(firm[:rows], soft[:gates], length, *np.zeros((2, len(state.guide))))


@entry
def _sort(state: State, firm: Ints, soft: Ints) -> tuple[int, int]:
    graph, choices, rows, gates = state.graph, state.choices, 0, 0
    choices.counts["walk"] += 1
    walk = choices.walked[graph.root] = choices.counts["walk"]
    for node in range(graph.root, 0, -1):
        if choices.walked[node] != walk or not choices.assumed[node]:
            continue
        if node < graph.first_gate:
            firm[rows] = node
            rows += graph.event[node] < 0
        elif graph.is_and[node] or is_task(by_reference(state), node):
            for part in graph.inputs[graph.start[node] : graph.start[node + 1]]:
                choices.walked[part] = walk
        else:
            soft[gates] = node
            gates += 1
    for row in range(2 * graph.first_gate, len(state.need)):
        firm[rows] = row
        rows += 1
    return rows, gates


@entry
def weigh(state: State, springs: Springs, w: Floats, firm: float, soft: float, slope: Floats) -> float:
    """Return |w|² plus the penalty with these two stiffnesses, and put its gradient in ``slope``."""
    return _weigh(by_reference(state), by_reference(springs), w, firm, soft, slope)


@kernel
def _weigh(state: State, springs: Springs, w: Floats, firm: float, soft: float, slope: Floats) -> float:
    gram, total = state.space.gram, 0.0
    state.space.work[0] += 40 * len(springs.y) + 6 * len(springs.firm) + 20 * len(springs.soft)
    for i in range(len(springs.y)):
        first, stop = gram.variables[gram.block[i]], gram.variables[gram.block[i] + 1]
        gains, own, sample = gram.gains[gram.gain_row[i] + first :], w[first:stop], 0.0
        for k in range(len(own)):
            sample += gains[k] * own[k]
        springs.y[i], springs.pull[i] = sample, 0.0
    for row in springs.firm:
        length = state.space.rows.length[row]
        if length > 0:
            total += firm / length * _row(state, springs, row, firm / length)
    for gate in springs.soft:
        total += soft / springs.length * _guard(state, springs, gate, soft / springs.length)
    for k in range(len(w)):
        total += w[k] * w[k]
        slope[k] = 2 * w[k]
    for i in range(len(springs.y)):
        if springs.pull[i] != 0:
            first, stop = gram.variables[gram.block[i]], gram.variables[gram.block[i] + 1]
            gains, own = gram.gains[gram.gain_row[i] + first :], slope[first:stop]
            for k in range(len(own)):
                own[k] += springs.pull[i] * gains[k]
    return total


@kernel
def _row(state: State, springs: Springs, row: int, scale: float) -> float:
    """Return a row's penalty, and add ``scale`` times its gradient to the pull. So do the two below."""
    rows = state.space.rows
    missing = shortfall(rows, row, springs.y)
    if missing <= 0:
        return 0.0
    for i in range(rows.start[row], rows.stop[row] if scale else 0):
        springs.pull[rows.sample[i]] -= 2 * scale * missing * rows.weight[i]
    return float(missing * missing)


@kernel
def _option(state: State, springs: Springs, option: int, scale: float) -> float:
    """Gates within an option are left out. The exact QP that ends a softening meets them."""
    graph, total = state.graph, 0.0
    if option < graph.first_gate:
        return _row(state, springs, option, scale)
    for part in graph.inputs[graph.start[option] : graph.start[option + 1]]:
        if part < graph.first_gate:
            total += _row(state, springs, part, scale)
    return total


@kernel
def _guard(state: State, springs: Springs, gate: int, scale: float) -> float:
    graph, witness, give = state.graph, state.choices.witness, 0.0
    if witness[gate] and _option(state, springs, witness[gate], 0.0) == 0:
        return 0.0
    options = graph.inputs[graph.start[gate] : graph.start[gate + 1]]
    state.space.work[0] += 60 * len(options)
    for option in options:
        give += 1 / _option(state, springs, option, 0.0)
        if give == math.inf:
            witness[gate] = option
            return 0.0
    for option in options:
        _option(state, springs, option, scale / (give * _option(state, springs, option, 0.0)) ** 2)
    return 1 / give
