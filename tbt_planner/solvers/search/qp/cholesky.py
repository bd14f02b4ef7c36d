"""A Cholesky factor L that gains and loses rows. It is packed: row i begins at i (i + 1) / 2.

The diagonal is stored as its reciprocal, which spares the solves a chain of divisions.
"""

import math

from tbt_planner.solvers.compiled import Floats, kernel


@kernel
def packed_size(rows: int) -> int:
    """Return the number of entries in that many rows."""
    return rows * (rows + 1) // 2


@kernel
def dot(a: Floats, b: Floats, count: int) -> float:
    """Return the inner product of the first ``count`` entries."""
    total = 0.0
    for i in range(count):
        total += a[i] * b[i]
    return total


@kernel
def add_scaled(target: Floats, scale: float, source: Floats, count: int) -> None:
    """Add a multiple of the first ``count`` entries of ``source`` to those of ``target``."""
    for i in range(count):
        target[i] += scale * source[i]


@kernel
def copy(target: Floats, source: Floats, count: int) -> None:
    """Copy the first ``count`` entries."""
    for i in range(count):
        target[i] = source[i]


@kernel
def solve_forward(factor: Floats, size: int, x: Floats) -> None:
    """Replace x by L⁻¹ x."""
    first = 0
    while first < size and x[first] == 0:
        first += 1
    for i in range(first, size):
        row = packed_size(i)
        x[i] = (x[i] - dot(factor[row + first :], x[first:], i - first)) * factor[row + i]


@kernel
def solve_backward(factor: Floats, size: int, x: Floats) -> None:
    """Replace x by L⁻ᵀ x."""
    for i in range(size - 1, -1, -1):
        if x[i] != 0:
            row = packed_size(i)
            x[i] *= factor[row + i]
            add_scaled(x, -x[i], factor[row:], i)


@kernel
def remove_row(factor: Floats, size: int, gone: int, cosines: Floats, sines: Floats) -> None:
    """Update L for the matrix without row and column ``gone``, by Givens rotations."""
    for i in range(gone, size - 1):
        old, new = factor[packed_size(i + 1) :], factor[packed_size(i) :]
        copy(new, old, gone)
        carried = old[gone]
        for j in range(gone, i):
            following = old[j + 1]
            new[j] = cosines[j] * carried + sines[j] * following
            carried = cosines[j] * following - sines[j] * carried
        diagonal = 1 / old[i + 1]
        new[i] = 1 / math.sqrt(carried * carried + diagonal * diagonal)
        cosines[i], sines[i] = carried * new[i], diagonal * new[i]
