"""Every inequality that a QP may hold: each literal, its opposite, and each step's limits on controls."""

from typing import NamedTuple

import numpy as np

from tbt_planner.model.problem import Problem
from tbt_planner.solvers.by_reference import by_reference
from tbt_planner.solvers.compiled import Floats, Ints, Masks, entry, inlined, kernel, of_one_type
from tbt_planner.solvers.graph import TRUE, Graph
from tbt_planner.solvers.search.qp.gram import Gram, factored_product
from tbt_planner.solvers.search.qp.least_distance import LeastDistanceForm

ALWAYS, NEVER = -1e30, 1e30
"""The right-hand sides of a row that every trajectory meets, and of one that none does."""


class Rows(NamedTuple):
    """Row i says Σ weight · y[sample] ≥ rhs[i], where y is each sample's distance from its nominal value.

    Literal n is row n, its opposite is row n + ``first_gate``, and the limits on the controls follow.
    ``length`` is the squared length of the row's normal in w. ``blocks`` has bit b % 64 set for each block b
    that the row reads. An indicator's row has no terms, so its ``rhs`` alone says whether it is allowed.

    The terms run from ``start`` to ``stop``. Weights of 0 pad them to one or more whole pairs.
    """

    start: Ints
    stop: Ints
    sample: Ints
    weight: Floats
    rhs: Floats
    length: Floats
    blocks: Masks


def tabulate(problem: Problem, graph: Graph, form: LeastDistanceForm) -> Rows:
    """Return the rows of a problem."""
    polytope = problem.controls
    count = 2 * graph.first_gate + problem.steps * len(polytope.offsets)
    terms = 2 * (_count_terms(graph.spaces.start, graph.space) + count)
    terms += problem.steps * int(np.count_nonzero(polytope.normals))
    rows = Rows(
        start=np.empty(count, np.int32),
        stop=np.empty(count, np.int32),
        sample=np.zeros(terms, np.int32),
        weight=np.zeros(terms),
        rhs=np.empty(count),
        length=np.empty(count),
        blocks=np.zeros(count, np.int64),
    )
    fill_rows(rows, graph, form.gram, form.place, form.nominal, -polytope.normals, -polytope.offsets)
    return rows


@entry
def _count_terms(start: Ints, spaces: Ints) -> int:
    count = 0
    for space in spaces[TRUE + 1 :]:
        count += start[space + 1] - start[space]
    return count


@of_one_type
@entry
def fill_rows(
    rows: Rows, graph: Graph, gram: Gram, place: Ints, nominal: Floats, normals: Floats, offsets: Floats
) -> None:
    """Write the literals, their opposites and the limits ``normals @ u ≥ offsets`` into ``rows``."""
    spaces, end = graph.spaces, 0
    for row in range(len(rows.rhs)):
        literal, limit = row % graph.first_gate, row - 2 * graph.first_gate
        if limit >= 0:
            t, facet, sign = limit // len(offsets), limit % len(offsets), 1.0
            first, stop = 0, normals.shape[1]
            rows.rhs[row] = offsets[facet]
        else:
            t, facet, sign = graph.step[literal], 0, 1.0 if row == literal else -1.0
            first = spaces.start[graph.space[literal]]
            stop = spaces.start[graph.space[literal] + 1] if literal > TRUE else first
            rows.rhs[row] = sign * graph.bound[literal] if graph.event[literal] < 0 else ALWAYS
        rows.start[row] = end
        for term in range(first, stop):
            signal = spaces.outputs + term if limit >= 0 else spaces.signal[term]
            weight = normals[facet, term] if limit >= 0 else sign * spaces.weight[term]
            if weight != 0 and (limit >= 0 or signal < spaces.outputs):
                rows.rhs[row] -= weight * nominal[t, signal]
                if place[signal] >= 0:
                    rows.sample[end], rows.weight[end] = place[signal] + t, weight
                    rows.blocks[row] |= block_bit(gram.block[place[signal]])
                    end += 1
        rows.stop[row] = end
        end += 2 if end == rows.start[row] else end % 2
        rows.length[row] = product(by_reference(rows), by_reference(gram), row, row)


@inlined
def block_bit(block: int) -> int:
    """Return a block's bit in a mask. Blocks that share a bit are treated as one, which is safe."""
    return 1 << (block & 63)


@inlined
def product(rows: Rows, gram: Gram, one: int, other: int) -> float:
    """Return the inner product of two rows' normals in w."""
    total = 0.0
    if rows.blocks[one] & rows.blocks[other]:
        if gram.rank:
            return _factored_product(rows, gram, one, other)
        sample, weight, block, products = rows.sample, rows.weight, gram.block, gram.products
        for i in range(rows.start[one], rows.stop[one]):
            own, offset = block[sample[i]], gram.product_row[sample[i]]
            j, inner = rows.start[other], 0.0
            while True:
                if block[sample[j]] == own:
                    inner += weight[j] * products[offset + sample[j]]
                j += 1
                if j >= rows.stop[other]:
                    break
            total += weight[i] * inner
    return total


@kernel
def _factored_product(rows: Rows, gram: Gram, one: int, other: int) -> float:
    total = 0.0
    for i in range(rows.start[one], rows.stop[one]):
        for j in range(rows.start[other], rows.stop[other]):
            if gram.block[rows.sample[i]] == gram.block[rows.sample[j]]:
                total += (
                    rows.weight[i] * rows.weight[j] * factored_product(gram, rows.sample[i], rows.sample[j])
                )
    return total


@inlined
def shortfall(rows: Rows, row: int, y: Floats) -> float:
    """Return by how much y misses a row. It is negative when the row holds with room to spare."""
    sample, weight, i, total = rows.sample, rows.weight, rows.start[row], rows.rhs[row]
    while True:
        total -= weight[i] * y[sample[i]] + weight[i + 1] * y[sample[i + 1]]
        i += 2
        if i >= rows.stop[row]:
            return float(total)
