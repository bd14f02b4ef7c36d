"""The least-distance form: new variables w in which the cost is a constant plus |w|².

Each block's controls are u = u₀ + W w, where u₀ is cheapest with no constraint. W is lower triangular, so
a sample depends only on the w of earlier steps. Then a sample is its value under u₀ plus gain · w, and the
QP needs only the inner products of these gains, their Gram matrix. The search's samples y are the gain · w.
"""

from collections.abc import Set
from typing import NamedTuple

import numpy as np

from tbt_planner.model.problem import Problem
from tbt_planner.solvers.compiled import Floats, Ints, Masks, entry
from tbt_planner.solvers.condensed import Block, CondensedDynamics
from tbt_planner.solvers.memory import require
from tbt_planner.solvers.search.qp.gram import Gram, factors

WORST_CONDITION = 3e3
"""A cost counts as singular when its root's condition passes this. Its square would spoil the samples."""

MOST_TABLE_BYTES = 320e6
"""Of a table of inner products that has no factors."""


class LeastDistanceForm(NamedTuple):
    """A problem in w. The signals are the system's outputs and then its controls, whose last sample is 0."""

    gram: Gram
    place: Ints
    """The number of each signal's sample at step 0, or a negative one for an output that no literal reads."""
    nominal: Floats
    """Each signal under u₀, (T + 1, p + m)."""
    base_cost: float
    """The cost of u₀."""


class _BlockCost(NamedTuple):
    """A block with controls, the places in it of the outputs that are read, and its parts of R and Q.

    ``twin`` is the first block that has the same gains.
    """

    block: int
    read_outputs: Masks
    r: Floats
    q: Floats | None
    twin: int


def least_distance_form(
    problem: Problem, dynamics: CondensedDynamics, read: Set[int], largest_table: float
) -> LeastDistanceForm | None:
    """Return the problem in w, for the outputs in ``read``. Return None if the cost is singular.

    Where the table of inner products would have more entries than ``largest_table``, its factors are used if
    it has them.
    """
    steps, outputs = problem.steps, len(problem.system.outputs)
    costs, ranks = _block_costs(problem, dynamics, read)
    nominal = np.zeros((steps + 1, len(ranks)))
    controls = nominal[:steps, outputs:]
    signals = {own.twin: len(own.read_outputs) + len(own.r) for own in costs}
    entries = (steps + 1) ** 2 * sum(count**2 for count in signals.values())
    if entries > largest_table and problem.Q is None and problem.system.is_constant:
        gram = _factored(problem, dynamics, costs)
    else:
        require(8 * entries, steps, MOST_TABLE_BYTES, power=2)
        gram = _tabulated(dynamics, costs, controls)
    if gram is None:
        return None
    if problem.Q is None:
        nominal[:, :outputs], base_cost = dynamics.free, 0.0
    else:
        states, nominal[:, :outputs] = problem.system.roll_out(problem.initial_state, controls)
        base_cost = problem.cost(states, controls)
    return LeastDistanceForm(gram, ranks * (steps + 1), nominal, base_cost)


def _tabulated(dynamics: CondensedDynamics, costs: list[_BlockCost], controls: Floats) -> Gram | None:
    """Return the inner products as a table, and put u₀ into ``controls``."""
    distinct: dict[int, tuple[Floats, Floats, int, int]] = {}
    layout, products_end, gains_end = [], 0, 0
    for index, read_outputs, r, q, twin in costs:
        block = dynamics.blocks[index]
        if twin not in distinct:
            if (mix := _inverse_root(block, r, q)) is None:
                return None
            maps = block.maps.outputs
            gains = _gains(maps if maps.flags.writeable else maps.copy(), read_outputs, mix, len(r))
            distinct[twin] = mix, gains, products_end, gains_end
            products_end, gains_end = products_end + len(gains) ** 2, gains_end + gains.size
        mix, gains, products_begin, gains_begin = distinct[twin]
        if q is not None:
            slope = np.einsum("tn,tnk->k", dynamics.free_states[:, block.states] @ q, block.maps.states)
            controls[:, block.controls] = -(mix @ (slope @ mix)).reshape(len(controls), -1)
        layout.append((*gains.shape, products_begin, gains_begin))
    all_gains = [gains for _, gains, _, _ in distinct.values()]
    products = _joined([gains.dot(gains.T) for gains in all_gains])
    return Gram(*_index(np.array(layout, dtype=np.int64)), products, _joined(all_gains), 0, len(controls) + 1)


def _factored(problem: Problem, dynamics: CondensedDynamics, costs: list[_BlockCost]) -> Gram | None:
    """Return the inner products as their factors."""
    system, steps, length = problem.system, problem.steps, problem.steps + 1
    rank = max(len(dynamics.blocks[own.block].states) + len(own.r) for own in costs)
    require(8 * 6 * rank**2 * steps, steps)
    begins: dict[int, tuple[int, int]] = {}
    planes: list[Floats] = []
    all_gains: list[Floats] = []
    samples, variables, product_rows, gain_rows = [0], [0], [], []
    for index, read_outputs, r, _, twin in costs:
        (x, u, outputs, _), m = dynamics.blocks[index], len(r)
        if twin not in begins:
            if (mix := _inverse_of_root(r)) is None:
                return None
            y = [outputs[i] for i in read_outputs]
            signals = np.block([[system.C[y][:, x], system.D[y][:, u]], [np.zeros((m, len(x))), np.eye(m)]])
            ahead, spread, gains = factors(system.A[x][:, x], system.B[x][:, u], signals, mix, steps)
            begins[twin] = sum(own.shape[2] for own in planes), sum(own.size for own in all_gains)
            planes.append(np.zeros((2, rank, len(signals) * length)))
            planes[-1][:, : len(ahead)] = np.reshape((ahead, spread), (2, len(ahead), -1))
            all_gains.append(gains)
        signal, step = np.divmod(np.arange((len(read_outputs) + m) * length), length)
        product_rows.append(np.full(len(step), begins[twin][0] - samples[-1]))
        gain_rows.append(begins[twin][1] + ((2 * signal + 1) * steps - step) * m - variables[-1])
        samples.append(samples[-1] + len(step))
        variables.append(variables[-1] + steps * m)
    return Gram(
        block=np.repeat(np.arange(len(costs), dtype=np.int32), np.diff(samples)),
        samples=np.array(samples, np.int32),
        variables=np.array(variables, np.int32),
        product_row=np.concatenate(product_rows),
        gain_row=np.concatenate(gain_rows),
        products=np.concatenate(planes, axis=2).ravel(),
        gains=_joined(all_gains),
        rank=rank,
        length=length,
    )


def _block_costs(
    problem: Problem, dynamics: CondensedDynamics, read: Set[int]
) -> tuple[list[_BlockCost], Ints]:
    """Return each block's part of the cost, and each signal's rank among those that have samples, or -1."""

    def find() -> tuple[list[_BlockCost], Ints]:
        outputs, costs = len(problem.system.outputs), list[_BlockCost]()
        signals: list[int] = []
        first: dict[tuple[object, ...], int] = {}
        for index, block in enumerate(dynamics.blocks):
            if block.controls:
                read_outputs = [i for i, output in enumerate(block.outputs) if output in read]
                r = _own(problem.control_weight, block.controls)
                q = None if problem.Q is None else _own(problem.Q, block.states)
                key = (id(block.maps), *read_outputs, r.tobytes(), None if q is None else q.tobytes())
                costs.append(
                    _BlockCost(
                        index, np.array(read_outputs, np.int64), r, q, first.setdefault(key, len(costs))
                    )
                )
                signals += [block.outputs[i] for i in read_outputs] + [outputs + u for u in block.controls]
        ranks = [-1] * (outputs + problem.system.control_size)
        for rank, signal in enumerate(signals):
            ranks[signal] = rank
        return costs, np.array(ranks, np.int32)

    return problem.cached("shares", find, read)


def _joined(matrices: list[Floats]) -> Floats:
    return matrices[0].ravel() if len(matrices) == 1 else np.concatenate([own.ravel() for own in matrices])


def _own(weight: Floats, members: list[int]) -> Floats:
    """Return a block's part of R or Q. Its members are mostly neighbours, and then a slice is quicker."""
    if members and members[-1] - members[0] < len(members):
        return weight[members[0] : members[-1] + 1, members[0] : members[-1] + 1]
    return weight.take(members, 0).take(members, 1)


@entry
def _index(layout: Masks) -> tuple[Ints, Ints, Ints, Masks, Masks]:
    """Return the indices of ``Gram`` from each block's samples, variables, first product and first gain."""
    count = 0
    for own in range(len(layout)):
        count += layout[own, 0]
    block = np.empty(count, np.int32)
    product_row, gain_row = np.empty(count, np.int64), np.empty(count, np.int64)
    samples, variables = np.empty(len(layout) + 1, np.int32), np.empty(len(layout) + 1, np.int32)
    samples[0] = variables[0] = 0
    for own in range(len(layout)):
        height, width = layout[own, 0], layout[own, 1]
        for i in range(height):
            block[samples[own] + i] = own
            product_row[samples[own] + i] = layout[own, 2] + i * height - samples[own]
            gain_row[samples[own] + i] = layout[own, 3] + i * width - variables[own]
        samples[own + 1], variables[own + 1] = samples[own] + height, variables[own] + width
    return block, samples, variables, product_row, gain_row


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
        if r.item() <= 0:
            return None
        mix = np.zeros((block.maps.states.shape[2],) * 2)
        mix.ravel()[:: len(mix) + 1] = r.item() ** -0.5
        return mix
    return _inverse_of_root(_hessian(block, r, q))


def _inverse_of_root(hessian: Floats) -> Floats | None:
    try:
        root = np.linalg.cholesky(hessian[::-1, ::-1]).T[::-1, ::-1]
    except np.linalg.LinAlgError:
        return None
    inverse = np.tril(np.linalg.inv(root))
    return (
        np.ascontiguousarray(inverse)
        if np.abs(root).max() * np.abs(inverse).max() < WORST_CONDITION
        else None
    )


@entry
def _gains(outputs: Floats, read_outputs: Masks, mix: Floats, controls: int) -> Floats:
    """Return the gain of each sample of the ``read_outputs`` outputs, and then of the controls."""
    length, size = outputs.shape[1], len(mix)
    gains = np.zeros(((len(read_outputs) + controls) * length, size))
    for k in range(size):
        first = 0
        while mix[k, first] == 0 and first < k:
            first += 1
        row = mix[k, first : k + 1]
        for i in range(len(read_outputs)):
            for t in range(k // controls, length):
                weight, gain = outputs[read_outputs[i], t, k], gains[i * length + t, first : k + 1]
                for j in range(len(row)):
                    gain[j] += weight * row[j]
        for j in range(first, k + 1):
            gains[(len(read_outputs) + k % controls) * length + k // controls, j] = mix[k, j]
    return gains
