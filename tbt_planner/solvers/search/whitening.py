"""New variables w in which the cost is a constant plus |w|², and the signals' Gram matrix in them.

Each block's controls are u = u₀ + W w, where u₀ is cheapest with no constraint. W is lower triangular, so
a sample depends only on the w of earlier steps. Then a sample is its value under u₀ plus gain · w, and the
QP needs only the inner products of these gains.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tbt_planner.errors import InputError
from tbt_planner.model.problem import Problem
from tbt_planner.solvers.compiled import Floats, Ints, Masks
from tbt_planner.solvers.response import Block, Response

WORST_CONDITION = 3e3
"""A cost counts as singular when its root's condition passes this. Its square would spoil the samples."""

MOST_GRAM_ENTRIES = 40_000_000


class Gram(NamedTuple):
    """Samples are numbered block by block, then by signal, then by step. Equal blocks share their storage.

    Block b has the samples from ``samples[b]`` and the variables from ``variables[b]``, up to those of b + 1.
    For samples i and j of one block, gain_i · gain_j is ``products[product_row[i] + j]``, and entry k of
    gain_i is ``gains[gain_row[i] + k]``.
    """

    block: Ints
    samples: Ints
    variables: Ints
    product_row: Masks
    products: Floats
    gain_row: Masks
    gains: Floats


@dataclass(frozen=True, eq=False)
class Whitened:
    """A problem in w. The signals are the system's outputs and then its controls, whose last sample is 0."""

    gram: Gram
    place: Ints
    """The number of each signal's sample at step 0, or -1 for an output that no literal reads."""
    nominal: Floats
    """Each signal under u₀, (T + 1, p + m)."""
    base_cost: float
    """The cost of u₀."""


def whiten(problem: Problem, response: Response, read: Collection[int]) -> Whitened | None:
    """Return the problem in w, for the outputs in ``read``. Return None if the cost is singular."""
    steps, outputs = problem.steps, len(problem.system.outputs)
    controls = np.zeros((steps + 1, problem.system.control_size))
    place = np.full(outputs + controls.shape[1], -1, dtype=np.int32)
    distinct: dict[tuple[object, ...], tuple[Floats, Floats, int, int]] = {}
    samples, variables, product_rows, gain_rows = [0], [0], [], []
    products_end = gains_end = 0
    for block in (block for block in response.blocks if block.controls):
        kept = [i for i, output in enumerate(block.outputs) if output in read]
        r = problem.control_weight.take(block.controls, 0).take(block.controls, 1)
        q = None if problem.Q is None else problem.Q.take(block.states, 0).take(block.states, 1)
        key = (id(block.maps), *kept, r.tobytes(), None if q is None else q.tobytes())
        if key not in distinct:
            if (mix := _inverse_root(block, r, q)) is None:
                return None
            gains = _gains(block, kept, mix)
            distinct[key] = mix, gains, products_end, gains_end
            products_end, gains_end = products_end + len(gains) ** 2, gains_end + gains.size
        mix, gains, products_begin, gains_begin = distinct[key]
        if q is not None:
            slope = np.einsum("tn,tnk->k", response.free_states[:, block.states] @ q, block.maps.states)
            controls[:steps, block.controls] = -(mix @ (slope @ mix)).reshape(steps, -1)
        for i, signal in enumerate([block.outputs[i] for i in kept] + [outputs + u for u in block.controls]):
            place[signal] = samples[-1] + i * (steps + 1)
        local = np.arange(len(gains))
        product_rows.append(local * len(gains) + (products_begin - samples[-1]))
        gain_rows.append(local * len(mix) + (gains_begin - variables[-1]))
        samples.append(samples[-1] + len(gains))
        variables.append(variables[-1] + len(mix))
    if products_end > MOST_GRAM_ENTRIES:
        raise InputError(
            f"the search would need {products_end * 8 / 1e6:,.0f} MB for this system's coupled signals; "
            "use fewer steps or outputs, or the solver scip or gurobi"
        )
    all_gains = [gains for _, gains, _, _ in distinct.values()]
    gram = Gram(
        np.repeat(np.arange(len(samples) - 1, dtype=np.int32), [len(rows) for rows in gain_rows]),
        np.array(samples, dtype=np.int32),
        np.array(variables, dtype=np.int32),
        np.concatenate(product_rows),
        np.concatenate([(gains @ gains.T).ravel() for gains in all_gains]),
        np.concatenate(gain_rows),
        np.concatenate([gains.ravel() for gains in all_gains]),
    )
    if problem.Q is None:
        return Whitened(gram, place, np.hstack((response.free, controls)), 0.0)
    states, nominal = problem.system.roll_out(problem.initial_state, controls[:steps])
    return Whitened(gram, place, np.hstack((nominal, controls)), problem.cost(states, controls[:steps]))


def _hessian(block: Block, r: Floats, q: Floats | None) -> Floats:
    """Return H such that the block's cost is u'Hu plus terms of lower degree, for its parts of R and Q."""
    states = block.maps.states
    steps, size = len(states) - 1, states.shape[2]
    matrix = (np.eye(steps)[:, None, :, None] * r[None, :, None, :]).reshape(size, size)
    if q is not None:
        matrix += states.reshape(-1, size).T @ (q @ states).reshape(-1, size)
    return matrix


def _inverse_root(block: Block, r: Floats, q: Floats | None) -> Floats | None:
    """Return the lower triangular W with W'HW = I, or None if H is singular."""
    if q is None and r.shape == (1, 1):
        return np.eye(block.maps.states.shape[2]) / np.sqrt(r[0, 0]) if r[0, 0] > 0 else None
    try:
        root = np.linalg.cholesky(_hessian(block, r, q)[::-1, ::-1]).T[::-1, ::-1]
    except np.linalg.LinAlgError:
        return None
    inverse = np.tril(np.linalg.inv(root))
    return inverse if np.abs(root).max() * np.abs(inverse).max() < WORST_CONDITION else None


def _gains(block: Block, kept: list[int], mix: Floats) -> Floats:
    count, size = len(block.controls), len(mix)
    gains = np.zeros((len(kept) + count, len(block.maps.states), size))
    gains[: len(kept)] = block.maps.outputs[kept] @ mix
    gains[len(kept) :, :-1] = mix.reshape(-1, count, size).transpose(1, 0, 2)
    return gains.reshape(-1, size)
