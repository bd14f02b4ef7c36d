"""Condensed dynamics: the states eliminated, so that the outputs are affine maps of the controls."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tbt_planner.model.problem import Problem
from tbt_planner.model.system import Array
from tbt_planner.solvers.blocks import find_blocks
from tbt_planner.solvers.compiled import Masks, entry


class Maps(NamedTuple):
    """How a block responds to its own m controls, which are stacked by step into a vector of length T·m."""

    states: Array
    """(T + 1, n, T·m)"""
    outputs: Array
    """(p, T + 1, T·m)"""


class Block(NamedTuple):
    """A part of the system that neither dynamics nor cost ties to the rest, such as one axis of one robot.

    It lists its indices in x, u and y. Equal blocks share one ``maps``.
    """

    states: list[int]
    controls: list[int]
    outputs: list[int]
    maps: Maps


class CondensedDynamics(NamedTuple):
    """y = ``free`` + each block's map of its controls. ``free``, ``low`` and ``high`` are (T + 1, p).

    No run leaves [low, high]. The interval is exact when the controls' polytope is a box.
    """

    blocks: tuple[Block, ...]
    free_states: Array
    free: Array
    low: Array
    high: Array
    control_low: Array
    control_high: Array


def condense(problem: Problem) -> CondensedDynamics:
    """Return the problem's dynamics, condensed from its initial state."""
    a, b, c, d = problem.system.cut_to(problem.steps)
    origin = problem.system.origin_for(problem.initial_state)
    free_states, free = _coast(a, c, problem.initial_state, origin, problem.steps)
    least, most = problem.controls.bounding_box()
    low, high = free.copy(), free.copy()
    blocks: list[Block] = []
    for twin, (x, u, y), lists in problem.cached("blocks", lambda: _members(problem)):
        maps = (
            blocks[twin].maps if twin < len(blocks) else Maps(*_propagate(a, b, c, d, x, u, y, problem.steps))
        )
        blocks.append(Block(lists[0], lists[1], lists[2], maps))
        _widen(maps.outputs, least, most, u, y, low, high)
    return CondensedDynamics(tuple(blocks), free_states, free, low, high, least, most)


class _Members(NamedTuple):
    """The first block with the same dynamics, and a block's own indices in x, u and y."""

    twin: int
    arrays: tuple[Masks, ...]
    lists: tuple[list[int], ...]


def _members(problem: Problem) -> list[_Members]:
    system = problem.system
    q = np.zeros((0, 0, 0)) if problem.Q is None else problem.Q[None].copy()
    members, ends, twins = find_blocks(*system.cut_to(problem.steps), problem.control_weight[None].copy(), q)
    found, bounds = [], ends.tolist()
    for index, twin in enumerate(twins.tolist()):
        arrays = tuple([members[first:stop] for first, stop in pairwise(bounds[3 * index : 3 * index + 4])])
        found.append(_Members(twin, arrays, tuple([array.tolist() for array in arrays])))
    return found


@entry
def _coast(a: Array, c: Array, initial_state: Array, origin: Array, steps: int) -> tuple[Array, Array]:
    """Return the states and outputs with no control. Here and below, a stack of one serves every step.

    The states are summed from ``origin``, as in ``LinearSystem.roll_out``.
    """
    states, outputs = np.zeros((steps + 1, a.shape[1])), np.zeros((steps + 1, c.shape[1]))
    for j in range(a.shape[1]):
        states[0, j] = initial_state[j] - origin[j]
    for t in range(steps):
        now = a[t % len(a)]
        for j in range(len(now)):
            for i in range(len(now)):
                states[t + 1, i] += now[i, j] * states[t, j]
    for t in range(steps + 1):
        now = c[t % len(c)]
        for j in range(a.shape[1]):
            states[t, j] += origin[j]
            for i in range(len(now)):
                outputs[t, i] += now[i, j] * states[t, j]
    return states, outputs


@entry
def _propagate(
    a: Array, b: Array, c: Array, d: Array, x: Masks, u: Masks, y: Masks, steps: int
) -> tuple[Array, Array]:
    """Return the maps to the states and the outputs of the block with these indices."""
    n, m, p = len(x), len(u), len(y)
    states = np.zeros((steps + 1, n, steps * m))
    outputs = np.zeros((p, steps + 1, steps * m))
    for t in range(steps + 1):
        for j in range(n):
            for i in range(p):
                gain = c[t % len(c), y[i], x[j]]
                for k in range(t * m):
                    outputs[i, t, k] += gain * states[t, j, k]
            for i in range(n if t < steps else 0):
                gain = a[t % len(a), x[i], x[j]]
                for k in range(t * m):
                    states[t + 1, i, k] += gain * states[t, j, k]
        for k in range(m if t < steps else 0):
            for i in range(p):
                outputs[i, t, t * m + k] = d[t % len(d), y[i], u[k]]
            for i in range(n):
                states[t + 1, i, t * m + k] = b[t % len(b), x[i], u[k]]
    return states, outputs


@entry
def _widen(gains: Array, least: Array, most: Array, u: Masks, y: Masks, low: Array, high: Array) -> None:
    for i in range(len(y)):
        for t in range(len(low)):
            down = up = 0.0
            for j in range(len(u)):
                for step in range(min(t + 1, len(low) - 1)):
                    gain = gains[i, t, step * len(u) + j]
                    if gain != 0:  # an unbounded control that has no effect must not give NaN
                        down += gain * (least[u[j]] if gain > 0 else most[u[j]])
                        up += gain * (most[u[j]] if gain > 0 else least[u[j]])
            low[t, y[i]] += down
            high[t, y[i]] += up
