"""The states eliminated: a system's outputs as affine maps of its controls, and what they can reach."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tbt_planner.model.problem import Problem
from tbt_planner.model.system import Array
from tbt_planner.solvers.compiled import entry


@dataclass(frozen=True, eq=False)
class Maps:
    """How a block responds to its own m controls, which are stacked by step into a vector of length T·m."""

    states: Array
    """(T + 1, n, T·m)"""
    outputs: Array
    """(p, T + 1, T·m)"""


@dataclass(frozen=True, eq=False)
class Block:
    """A part of the system that neither dynamics nor cost ties to the rest, such as one axis of one robot.

    It lists its indices in x, u and y. Equal blocks share one ``maps``.
    """

    states: list[int]
    controls: list[int]
    outputs: list[int]
    maps: Maps


@dataclass(frozen=True, eq=False)
class Response:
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


def respond(problem: Problem) -> Response:
    """Return the response of the problem's system from its initial state."""
    system, steps = problem.system, problem.steps
    free_states, free = system.roll_out(problem.initial_state, np.zeros((steps, system.control_size)))
    least, most = problem.controls.bounding_box()
    low, high = free.copy(), free.copy()
    maps: dict[tuple[object, ...], Maps] = {}
    blocks = []
    for x, u, y in _independent_parts(problem):
        own = [
            matrix.take(rows, -2)
            .take(columns, -1)
            .reshape(len(matrix) if matrix.ndim == 3 else 1, len(rows), len(columns))
            for matrix, rows, columns in (
                (system.A, x, x),
                (system.B, x, u),
                (system.C, y, x),
                (system.D, y, u),
            )
        ]
        key = (len(x), len(u), len(y), *(matrix.tobytes() for matrix in own))
        if key not in maps:
            maps[key] = Maps(*_propagate(own[0], own[1], own[2], own[3], steps))
        blocks.append(Block(x, u, y, maps[key]))
        _widen(maps[key].outputs, least[u], most[u], np.array(y, dtype=np.int64), low, high)
    return Response(tuple(blocks), free_states, free, low, high, least, most)


def _independent_parts(problem: Problem) -> list[tuple[list[int], list[int], list[int]]]:
    """Return the states, controls and outputs of each connected part of the matrices' sparsity."""
    system = problem.system
    x, u, y = 0, system.state_size, system.state_size + system.control_size
    leader = list(range(y + len(system.outputs)))

    def find(item: int) -> int:
        while leader[item] != item:
            leader[item] = leader[leader[item]]
            item = leader[item]
        return item

    links = (
        (system.A, x, x),
        (system.B, x, u),
        (system.C, y, x),
        (system.D, y, u),
        (problem.R, u, u),
        (problem.Q, x, x),
    )
    for matrix, first_row, first_column in links:
        if matrix is not None:
            rows, columns = np.nonzero(matrix.any(axis=0) if matrix.ndim == 3 else matrix)
            for row, column in zip(rows.tolist(), columns.tolist(), strict=True):
                leader[find(first_row + row)] = find(first_column + column)
    parts: dict[int, tuple[list[int], list[int], list[int]]] = {}
    for item in range(len(leader)):
        kind = (item >= u) + (item >= y)
        parts.setdefault(find(item), ([], [], []))[kind].append(item - (x, u, y)[kind])
    return list(parts.values())


@entry
def _propagate(a: Array, b: Array, c: Array, d: Array, steps: int) -> tuple[Array, Array]:
    """Return the maps to the states and the outputs. A stack of one matrix stands for every step."""
    n, m, p = b.shape[1], b.shape[2], c.shape[1]
    states = np.zeros((steps + 1, n, steps * m))
    outputs = np.zeros((p, steps + 1, steps * m))
    for t in range(steps + 1):
        for j in range(n):
            for k in range(t * m):
                for i in range(p):
                    outputs[i, t, k] += c[t % len(c), i, j] * states[t, j, k]
                for i in range(n if t < steps else 0):
                    states[t + 1, i, k] += a[t % len(a), i, j] * states[t, j, k]
        for k in range(m if t < steps else 0):
            for i in range(p):
                outputs[i, t, t * m + k] = d[t % len(d), i, k]
            for i in range(n):
                states[t + 1, i, t * m + k] = b[t % len(b), i, k]
    return states, outputs


@entry
def _widen(gains: Array, least: Array, most: Array, outputs: Array, low: Array, high: Array) -> None:
    for i in range(len(outputs)):
        for t in range(len(low)):
            down = up = 0.0
            for k in range(gains.shape[2]):
                gain = gains[i, t, k]
                if gain != 0:  # an unbounded control that has no effect must not give NaN
                    down += min(gain * least[k % len(least)], gain * most[k % len(most)])
                    up += max(gain * least[k % len(least)], gain * most[k % len(most)])
            low[t, outputs[i]] += down
            high[t, outputs[i]] += up
