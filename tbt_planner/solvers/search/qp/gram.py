"""The inner products of the samples' gains: a table, or for a long horizon two thin factors of it.

The table grows with the square of the steps. But with constant matrices and no state cost, a sample k steps
after step t depends on the w up to t only through z = (x[t], u[t]). Its gain's inner product with that of a
sample at step t is then ``ahead[k] · spread[t]``. Here ``ahead[k]`` takes z to the later sample, and
``spread[t]`` is the Gramian of z times what takes z to the earlier one.
"""

from typing import NamedTuple

import numpy as np

from tbt_planner.solvers.compiled import Floats, Ints, Masks, inlined, kernel
from tbt_planner.solvers.condensed import powers
from tbt_planner.solvers.search.qp.cholesky import add_scaled


class Gram(NamedTuple):
    """Samples are numbered block by block, then by signal, then by step. Equal blocks share their storage.

    Block b has the samples from ``samples[b]`` and the variables from ``variables[b]``, up to those of b + 1.
    Entry k of gain_i is ``gains[gain_row[i] + k]``.

    If ``rank`` is 0, gain_i · gain_j is ``products[product_row[i] + j]`` for samples i and j of one block.
    Otherwise ``products`` has 2 ``rank`` planes of equal size: each entry of ``ahead``, then of ``spread``.
    Sample i has the place ``product_row[i] + i`` in a plane, and each signal has ``length`` samples.
    """

    block: Ints
    samples: Ints
    variables: Ints
    product_row: Masks
    gain_row: Masks
    products: Floats
    gains: Floats
    rank: int
    length: int


def factors(a: Floats, b: Floats, signals: Floats, mix: Floats, steps: int) -> tuple[Floats, Floats, Floats]:
    """Return a block's ``ahead`` and ``spread``, each (n + m, signals, T + 1), and its gains.

    Args:
        a: the block's A.
        b: its B.
        signals: (signals, n + m), what takes z to each signal.
        mix: (m, m), what takes one step's w to its controls.
        steps: T.

    The gains are (signals, 2 T m). That of a signal at step t is the T m entries from (T - t) m on.
    """
    n, m = b.shape
    transition = np.block([[a, b], [np.zeros((m, n + m))]])
    each = powers(transition, steps)
    ahead = signals @ each
    impulse = each[:, :, n:] @ mix
    added = impulse @ impulse.swapaxes(1, 2)
    gramian = np.cumsum(added, axis=0)
    gramian[steps] -= added[0]  # no control acts at the last step
    gains = np.zeros((len(signals), 2 * steps + 1, m))
    gains[:, : steps + 1] = (signals @ impulse)[::-1].swapaxes(0, 1)
    return ahead.T, (signals @ gramian).T, gains[:, : 2 * steps].reshape(len(signals), -1)


@kernel
def factored_product(gram: Gram, one: int, other: int) -> float:
    """Return the inner product of the gains of two samples of one block."""
    if one % gram.length < other % gram.length:
        one, other = other, one
    plane, offset = len(gram.products) // (2 * gram.rank), gram.product_row[one]
    ahead, spread, total = offset + one - other % gram.length, offset + other + gram.rank * plane, 0.0
    for entry in range(gram.rank):
        total += gram.products[ahead + entry * plane] * gram.products[spread + entry * plane]
    return total


@inlined
def add_products(gram: Gram, y: Floats, scale: float, sample: int) -> int:
    """Add to each sample of a block a multiple of its inner product with this one. Return the work."""
    first, stop = gram.samples[gram.block[sample]], gram.samples[gram.block[sample] + 1]
    if gram.rank:
        _add_factored(gram, y[first:stop], scale, sample, first)
        return int(10 + gram.rank * (stop - first) // 4)
    add_scaled(y[first:], scale, gram.products[gram.product_row[sample] + first :], stop - first)
    return int(10 + (stop - first) // 5)


@kernel
def _add_factored(gram: Gram, y: Floats, scale: float, sample: int, first: int) -> None:
    plane, length = len(gram.products) // (2 * gram.rank), gram.length
    step, own = sample % length, sample - first
    for entry in range(gram.rank):
        ahead = gram.products[entry * plane + gram.product_row[sample] + first :]
        spread = gram.products[(gram.rank + entry) * plane + gram.product_row[sample] + first :]
        for signal in range(0, len(y), length):
            for t in range(step):
                y[signal + t] += scale * ahead[own - t] * spread[signal + t]
            if spread[own] != 0:
                add_scaled(y[signal + step :], scale * spread[own], ahead[signal:], length - step)
