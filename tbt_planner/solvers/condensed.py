"""Condensed dynamics: the states eliminated, so that the outputs are affine maps of the controls."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from tbt_planner.model.problem import Problem
from tbt_planner.model.system import Array
from tbt_planner.solvers.blocks import find_blocks
from tbt_planner.solvers.compiled import Masks, entry
from tbt_planner.solvers.memory import require

SHORT = 200
"""Up to this many steps, the maps of constant matrices are written out too, which is quicker."""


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
    steps, (a, b, c, d) = problem.steps, problem.system.cut_to(problem.steps)
    origin = problem.system.origin_for(problem.initial_state)
    free_states, free = _coast(a, c, problem.initial_state, origin, steps)
    least, most = problem.controls.bounding_box()
    low, high = free.copy(), free.copy()
    members = problem.cached("blocks", lambda: _members(problem))
    is_sliding = steps > SHORT and problem.system.is_constant
    if not is_sliding:
        distinct = [own.lists for index, own in enumerate(members) if own.twin == index]
        require(8 * steps**2 * sum(len(u) * (len(x) + len(y)) for x, u, y in distinct), steps, power=2)
    blocks: list[Block] = []
    for twin, (x, u, y), lists in members:
        if twin < len(blocks):
            maps = blocks[twin].maps
        elif is_sliding:
            maps = _sliding_maps(problem, x, u, y)
        else:
            maps = Maps(*_propagate(a, b, c, d, x, u, y, steps))
        blocks.append(Block(lists[0], lists[1], lists[2], maps))
        (_widen_sliding if is_sliding else _widen)(maps.outputs, least, most, u, y, low, high)
    return CondensedDynamics(tuple(blocks), free_states, free, low, high, least, most)


def powers(matrix: Array, last: int) -> Array:
    """Return a square matrix's powers from 0 to ``last``."""
    found = np.eye(len(matrix))[None]
    while len(found) <= last:
        found = np.concatenate((found, found[: last + 1 - len(found)] @ (found[-1] @ matrix)))
    return found


def _sliding_maps(problem: Problem, x: Masks, u: Masks, y: Masks) -> Maps:
    """Return the maps of constant matrices. Each step's is a view of the same impulse response, shifted."""
    system, steps = problem.system, problem.steps
    states = np.zeros((steps + 1, len(x), len(u)))
    states[1:] = powers(system.A[np.ix_(x, x)], steps - 1) @ system.B[np.ix_(x, u)]
    outputs = system.C[np.ix_(y, x)] @ states
    outputs[0] = system.D[np.ix_(y, u)]

    def sliding(response: Array) -> Array:
        padded = np.zeros((response.shape[1], 2 * steps + 1, len(u)))
        padded[:, : steps + 1] = response[::-1].swapaxes(0, 1)
        strides = padded.strides[0], -padded.strides[1], padded.itemsize
        return as_strided(
            padded[:, steps], (len(padded), steps + 1, steps * len(u)), strides, writeable=False
        )

    return Maps(sliding(states).swapaxes(0, 1), sliding(outputs))


def _widen_sliding(
    gains: Array, least: Array, most: Array, u: Masks, y: Masks, low: Array, high: Array
) -> None:
    """Do what ``_widen`` does, by running sums over the first step's gains."""
    first = gains[:, :, : len(u)]
    for reach, upper, lower in ((high, most[u], least[u]), (low, least[u], most[u])):
        moves = (first * np.where(first > 0, upper, np.where(first < 0, lower, 0.0))).sum(axis=2).T
        total = moves.cumsum(axis=0)
        total[-1] = moves[1:].sum(axis=0)  # no control acts at the last step
        reach[:, y] += total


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
