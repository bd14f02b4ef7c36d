"""Penalty continuation: let the robots pass through one another at a penalty, and raise it slowly.

Replanning a few robots cannot make a large fleet agree on which way round to go, but a smooth descent does.
Its result is only a warm start. The plan is the exact QP of the choices that it suggests.

A violated row costs its squared shortfall. Penalties combine like springs: those of an AND add up, and the
inverses of those of an OR add up, so that the OR costs nothing once any input holds.
"""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

import numpy as np

from tbt_planner.solvers.by_reference import by_reference
from tbt_planner.solvers.compiled import Floats, Ints, entry, kernel
from tbt_planner.solvers.search.branching.choices import is_task
from tbt_planner.solvers.search.branching.state import State
from tbt_planner.solvers.search.branching.tree import Tree
from tbt_planner.solvers.search.qp.rows import shortfall

_HARD = 1e3
_SOFT = (1.0, 3.0, 10.0, 30.0, 100.0, 1e3)
"""The stiffness of the clearances in each round. Only the last rounds leave the robots far enough apart."""

_USABLE_FROM = 100.0

_STEPS, _MEMORY = 150, 8


def continue_penalty(tree: Tree, plan: Floats, seed: int) -> Iterator[Floats | None]:
    """Yield None after each slice of work, and now and then a warm start. Tasks keep the plan's choices."""
    tree.begin(math.inf, 0.0, warm_start=plan)
    tree.advance(0)
    state, penalty = tree.state, penalty_of(tree.state)
    # A symmetric fleet would balance on a ridge.
    w = np.random.default_rng(seed).normal(0, 1e-3, state.qp.gram.variables[-1])
    for soft in _SOFT:

        def objective(w: Floats, soft: float = soft) -> tuple[float, Floats]:
            slope = np.empty_like(w)
            return penalised_cost(state, penalty, w, _HARD, soft, slope), slope

        w = yield from _descend(objective, w)
        if soft >= _USABLE_FROM:
            objective(w)
            yield penalty.y


def _descend(objective: Callable[[Floats], tuple[float, Floats]], w: Floats) -> Generator[None, None, Floats]:
    """Return a point of lower objective, by L-BFGS with backtracking."""
    history: deque[tuple[Floats, Floats, float]] = deque(maxlen=_MEMORY)
    value, slope = objective(w)
    for _ in range(_STEPS):
        step: Floats = -slope
        shares: list[float] = []
        for moved, bent, curvature in reversed(history):
            shares.append(float(moved @ step) / curvature)
            step = step - shares[-1] * bent
        step *= history[-1][2] / (history[-1][1] @ history[-1][1]) if history else 1 / _HARD
        for moved, bent, curvature in history:
            step += (shares.pop() - bent @ step / curvature) * moved
        for _ in range(20):
            lower, next_slope = objective(w + step)
            yield
            if lower <= value + 1e-4 * (slope @ step):
                break
            step /= 3
        if not lower < value * (1 - 1e-8):
            break
        if (curvature := float(step @ (next_slope - slope))) > 0:
            history.append((step, next_slope - slope, curvature))
        w, value, slope = w + step, lower, next_slope
    return w


class Penalty(NamedTuple):
    """The ``hard`` rows hold the tasks and limits. The ``soft`` gates are the undecided clearances.

    A stiffness is per squared distance in w. All clearances' rows count as of one ``length``, so that coming
    close costs the same at every step. ``y`` is the trajectory that was last weighed, and ``pull`` the
    penalty's gradient in it.
    """

    hard: Ints
    soft: Ints
    length: float
    y: Floats
    pull: Floats


def penalty_of(state: State) -> Penalty:
    """Return the penalty of a search that has just made all of its warm start's choices."""
    hard, soft = np.empty((2, len(state.rhs) + len(state.misfit)), np.int32)
    rows, gates = _sort(state, hard, soft)
    lengths = state.qp.rows.length[: state.graph.first_gate].copy()
    lengths[hard[:rows][hard[:rows] < len(lengths)]] = 0
    length = float(np.median(lengths[lengths > 0])) if lengths.any() else 1.0
    return Penalty(hard[:rows], soft[:gates], length, *np.zeros((2, len(state.warm_start))))


@entry
def _sort(state: State, hard: Ints, soft: Ints) -> tuple[int, int]:
    graph, choices, rows, gates = state.graph, state.choices, 0, 0
    choices.counts["walk"] += 1
    walk = choices.walked[graph.root] = choices.counts["walk"]
    for node in range(graph.root, 0, -1):
        if choices.walked[node] != walk or not choices.assumed[node]:
            continue
        if node < graph.first_gate:
            hard[rows] = node
            rows += graph.event[node] < 0
        elif graph.is_and[node] or is_task(by_reference(state), node):
            for part in graph.inputs[graph.start[node] : graph.start[node + 1]]:
                choices.walked[part] = walk
        else:
            soft[gates] = node
            gates += 1
    for row in range(2 * graph.first_gate, len(state.rhs)):
        hard[rows] = row
        rows += 1
    return rows, gates


@entry
def penalised_cost(
    state: State, penalty: Penalty, w: Floats, hard: float, soft: float, slope: Floats
) -> float:
    """Return |w|² plus the penalty with these two stiffnesses, and put its gradient in ``slope``."""
    return _penalised_cost(by_reference(state), by_reference(penalty), w, hard, soft, slope)


@kernel
def _penalised_cost(
    state: State, penalty: Penalty, w: Floats, hard: float, soft: float, slope: Floats
) -> float:
    gram, total = state.qp.gram, 0.0
    state.qp.work[0] += 40 * len(penalty.y) + 6 * len(penalty.hard) + 20 * len(penalty.soft)
    for i in range(len(penalty.y)):
        first, stop = gram.variables[gram.block[i]], gram.variables[gram.block[i] + 1]
        gains, own, sample = gram.gains[gram.gain_row[i] + first :], w[first:stop], 0.0
        for k in range(len(own)):
            sample += gains[k] * own[k]
        penalty.y[i], penalty.pull[i] = sample, 0.0
    for row in penalty.hard:
        length = state.qp.rows.length[row]
        if length > 0:
            total += hard / length * _row(state, penalty, row, hard / length)
    for gate in penalty.soft:
        total += soft / penalty.length * _clearance(state, penalty, gate, soft / penalty.length)
    for k in range(len(w)):
        total += w[k] * w[k]
        slope[k] = 2 * w[k]
    for i in range(len(penalty.y)):
        if penalty.pull[i] != 0:
            first, stop = gram.variables[gram.block[i]], gram.variables[gram.block[i] + 1]
            gains, own = gram.gains[gram.gain_row[i] + first :], slope[first:stop]
            for k in range(len(own)):
                own[k] += penalty.pull[i] * gains[k]
    return total


@kernel
def _row(state: State, penalty: Penalty, row: int, scale: float) -> float:
    """Return a row's penalty, and add ``scale`` times its gradient to the pull. So do the two below."""
    rows = state.qp.rows
    missing = shortfall(rows, row, penalty.y)
    if missing <= 0:
        return 0.0
    for i in range(rows.start[row], rows.stop[row] if scale else 0):
        penalty.pull[rows.sample[i]] -= 2 * scale * missing * rows.weight[i]
    return float(missing * missing)


@kernel
def _option(state: State, penalty: Penalty, option: int, scale: float) -> float:
    """Gates within an option are left out. The exact QP that ends a continuation meets them."""
    graph, total = state.graph, 0.0
    if option < graph.first_gate:
        return _row(state, penalty, option, scale)
    for part in graph.inputs[graph.start[option] : graph.start[option + 1]]:
        if part < graph.first_gate:
            total += _row(state, penalty, part, scale)
    return total


@kernel
def _clearance(state: State, penalty: Penalty, gate: int, scale: float) -> float:
    graph, witness, give = state.graph, state.choices.witness, 0.0
    if witness[gate] and _option(state, penalty, witness[gate], 0.0) == 0:
        return 0.0
    options = graph.inputs[graph.start[gate] : graph.start[gate + 1]]
    state.qp.work[0] += 60 * len(options)
    for option in options:
        give += 1 / _option(state, penalty, option, 0.0)
        if give == math.inf:
            witness[gate] = option
            return 0.0
    for option in options:
        _option(state, penalty, option, scale / (give * _option(state, penalty, option, 0.0)) ** 2)
    return 1 / give
