"""min |w|² over a set of rows, by the dual active-set method of Goldfarb and Idnani.

The method suits branch and bound. Every iterate's value is a lower bound, so a solve stops as soon as it
passes the cutoff, and a child with more rows goes on from its parent's solution in a few iterations.
Here w = Σ λᵢ aᵢ over the active rows is never formed: the iterations use only their Gram matrix.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from tbt_planner.solvers.compiled import Floats, Ints, Masks, inlined, kernel
from tbt_planner.solvers.search.cholesky import (
    add_scaled,
    copy,
    dot,
    packed_size,
    remove_row,
    solve_backward,
    solve_forward,
)
from tbt_planner.solvers.search.rows import Rows, block_bit, product, shortfall
from tbt_planner.solvers.search.whitening import Gram

SOLVED, CUT_OFF, FAILED = range(3)
"""CUT_OFF proves that the rows allow nothing under the cutoff. FAILED proves only the value reached."""

FEASIBLE = 2e-9
"""How far a row may be missed. The evaluator allows five times as much."""

MOST_ACTIVE = 2500
ALL_BLOCKS = -1
_ROUNDING = 3e-7
_SUSPECT, _DEPENDENT = 1e-9, 1e-20
"""Squared sines of the angle between a new row and the active ones: measure it again; call it zero."""

_TOTALS = np.dtype(
    [("cost", np.float64), *((name, np.int64) for name in ("size", "moved", "intact", "stale"))]
)


class Solution(NamedTuple):
    """The active rows, their multipliers λ, the Cholesky factor of their Gram matrix, and the samples y.

    ``totals`` holds their number and the dual value, and what has changed since the last ``assign``: the mask
    of the blocks whose multipliers have moved, and the number of leading rows of the factor that are intact.
    ``stale`` masks the blocks in which the samples may differ from those of the solution that was assigned.
    """

    active: Ints
    multipliers: Floats
    factor: Floats
    y: Floats
    totals: Any


class Space(NamedTuple):
    """The QP's data, and room to work in. ``work[0]`` is a repeatable clock that counts about nanoseconds."""

    rows: Rows
    gram: Gram
    column: Floats
    direction: Floats
    w: Floats
    work: Masks


def _capacity(gram: Gram) -> int:
    return min(int(gram.variables[-1]), MOST_ACTIVE) + 1


def new_space(rows: Rows, gram: Gram) -> Space:
    """Return a space for these rows."""
    column, direction = np.empty((2, _capacity(gram)))
    return Space(rows, gram, column, direction, np.empty(gram.variables[-1]), np.zeros(1, np.int64))


def new_solution(gram: Gram) -> Solution:
    """Return the solution with no rows, w = 0."""
    size = _capacity(gram)
    factor = np.empty(size * (size + 1) // 2)
    return Solution(
        np.empty(size, np.int32), np.empty(size), factor, np.zeros(len(gram.block)), np.zeros(1, _TOTALS)[0]
    )


@kernel
def assign(target: Solution, source: Solution, again: bool) -> None:
    """Copy all but the samples. If ``target`` was such a copy before, ``again`` spares what is intact."""
    size, totals = source.totals["size"], target.totals
    intact = totals["intact"] if again else 0
    totals["stale"] = totals["stale"] if again else ALL_BLOCKS
    for i in range(intact, size):
        target.active[i] = source.active[i]
    copy(target.multipliers, source.multipliers, size)
    first = packed_size(intact)
    copy(target.factor[first:], source.factor[first:], packed_size(size) - first)
    totals["size"], totals["cost"], totals["moved"], totals["intact"] = size, source.totals["cost"], 0, size


@kernel
def take_in(space: Space, solution: Solution, new: Ints, y: Floats, cutoff: float) -> int:
    """Raise the cost of a solution, just assigned from one with the samples y, by each new row that y misses.

    That needs no samples, and no look at other rows. The result is optimal for its own active rows, so it
    bounds the whole QP from below, and most often it is the whole QP's.
    """
    rows = space.rows
    for row in new:
        missing = shortfall(rows, row, y)
        if missing > _ROUNDING and rows.blocks[row] & solution.totals["moved"]:
            missing = rows.need[row]
            for i in range(solution.totals["size"]):
                missing -= solution.multipliers[i] * product(rows, space.gram, row, solution.active[i])
        if missing > _ROUNDING and not _is_active(solution, row):
            outcome = _enforce(space, solution, row, missing, cutoff)
            if outcome != SOLVED:
                return outcome
    return SOLVED


@kernel
def complete(space: Space, solution: Solution, held: Ints, y: Floats, cutoff: float) -> int:
    """Go on from ``take_in`` to the solution of the whole QP."""
    totals, samples = solution.totals, space.gram.samples
    for block in range(len(samples) - 1):
        if totals["stale"] & ~totals["moved"] & block_bit(block):
            copy(solution.y[samples[block] :], y[samples[block] :], samples[block + 1] - samples[block])
    update_samples(space, solution, solution.y, totals["moved"])
    outcome = minimise(space, solution, held, 0, cutoff)
    totals["stale"] = totals["moved"]
    return outcome


@inlined
def _is_active(solution: Solution, row: int) -> bool:
    found = False
    for own in solution.active[: solution.totals["size"]]:
        found |= own == row
    return found


@kernel
def minimise(space: Space, solution: Solution, held: Ints, met: int, cutoff: float) -> int:
    """Go on from ``solution``, which meets the first ``met`` of the ``held`` rows, until it meets all."""
    rows, unchecked = space.rows, held[met:]
    for _ in range(100 + 10 * len(solution.active)):
        worst, worst_gain = -1, 0.0
        space.work[0] += 100 + 6 * len(unchecked)
        for row in unchecked:
            missing = shortfall(rows, row, solution.y)
            if missing > FEASIBLE and missing * missing > worst_gain * rows.length[row]:
                worst, worst_gain = row, missing * missing / rows.length[row]
        if worst < 0:
            return SOLVED
        outcome = _activate(space, solution, worst, cutoff)
        if outcome != SOLVED:
            return outcome
        unchecked = held
    return FAILED


@kernel
def _activate(space: Space, solution: Solution, row: int, cutoff: float) -> int:
    """Meet a row that the solution misses, and bring the samples up to date."""
    rows = space.rows
    missing = shortfall(rows, row, solution.y)
    # A miss that is only rounding must not pass for a contradiction.
    if missing < _ROUNDING or _is_active(solution, row):
        if not refine(space, solution):
            return FAILED
        missing = shortfall(rows, row, solution.y)
        if not FEASIBLE < missing < _ROUNDING:
            return SOLVED
    totals = solution.totals
    before, totals["moved"] = totals["moved"], 0
    outcome = _enforce(space, solution, row, missing, cutoff)
    if outcome == SOLVED:
        update_samples(space, solution, solution.y, totals["moved"])
    totals["moved"] |= before
    return outcome


@kernel
def _enforce(space: Space, solution: Solution, row: int, missing: float, cutoff: float) -> int:
    """Raise a row's multiplier until the row is met, dropping each active row whose multiplier reaches 0."""
    rows, totals, multipliers, direction = space.rows, solution.totals, solution.multipliers, space.direction
    own, moved = 0.0, rows.blocks[row]
    while True:
        size = totals["size"]
        free = _project(space, solution, size, row)
        copy(direction, space.column, size)
        solve_backward(solution.factor, size, direction)
        limit, blocking = math.inf, -1
        for i in range(size):
            if direction[i] != 0:
                moved |= rows.blocks[solution.active[i]]
            noise = direction[i] ** 2 * rows.length[solution.active[i]] <= _DEPENDENT * rows.length[row]
            if direction[i] > 0 and not noise and multipliers[i] < limit * direction[i]:
                limit, blocking = multipliers[i] / direction[i], i
        totals["moved"] |= moved
        if free < _SUSPECT * rows.length[row]:
            most = 2 * _SUSPECT * rows.length[row]
            if totals["cost"] + missing * min(limit, missing / most) >= cutoff:
                return CUT_OFF
            free = _residual(space, solution, row)
        step = min(limit, missing / free) if free > _DEPENDENT * rows.length[row] else limit
        if step == math.inf:
            return CUT_OFF  # the row contradicts the active ones
        totals["cost"] += step * (2 * missing - step * free)
        for i in range(size):
            multipliers[i] = max(multipliers[i] - step * direction[i], 0.0)
        if totals["cost"] >= cutoff:
            return CUT_OFF
        own += step
        missing -= step * free
        if step < limit:
            break
        _drop(space, solution, blocking)
    if size + 1 == len(solution.active):
        return FAILED
    _append(space, solution, row, free)
    multipliers[size] = own
    return SOLVED


@kernel
def _project(space: Space, solution: Solution, size: int, row: int) -> float:
    """Put the row's would-be row of L into ``column``. Return the squared length of what is left of it."""
    for i in range(size):
        space.column[i] = product(space.rows, space.gram, row, solution.active[i])
    solve_forward(solution.factor, size, space.column)
    space.work[0] += 50 + size * (40 + size // 4)
    return float(space.rows.length[row] - dot(space.column, space.column, size))


@kernel
def _append(space: Space, solution: Solution, row: int, free: float) -> None:
    size = solution.totals["size"]
    copy(solution.factor[packed_size(size) :], space.column, size)
    solution.factor[packed_size(size) + size] = 1 / math.sqrt(free)
    solution.active[size] = row
    solution.totals["size"] = size + 1


@kernel
def _drop(space: Space, solution: Solution, gone: int) -> None:
    size = solution.totals["size"]
    remove_row(solution.factor, size, gone, space.column, space.direction)
    for i in range(gone, size - 1):
        solution.active[i], solution.multipliers[i] = solution.active[i + 1], solution.multipliers[i + 1]
    solution.totals["size"], solution.totals["intact"] = size - 1, min(solution.totals["intact"], gone)


@kernel
def _add_normal(space: Space, row: int, scale: float) -> None:
    """Add a multiple of a row's normal to ``space.w``."""
    rows, gram = space.rows, space.gram
    for term in range(rows.start[row], rows.stop[row]):
        sample = rows.sample[term]
        first, stop = gram.variables[gram.block[sample]], gram.variables[gram.block[sample] + 1]
        add_scaled(
            space.w[first:],
            scale * rows.weight[term],
            gram.gains[gram.gain_row[sample] + first :],
            stop - first,
        )


@kernel
def _residual(space: Space, solution: Solution, row: int) -> float:
    """Return what ``_project`` does, from the vectors themselves, for when its subtraction cancels."""
    for i in range(len(space.w)):
        space.w[i] = 0.0
    _add_normal(space, row, 1.0)
    for i in range(solution.totals["size"]):
        if space.direction[i] != 0:
            _add_normal(space, solution.active[i], -space.direction[i])
    return dot(space.w, space.w, len(space.w))


@kernel
def _add_samples(space: Space, solution: Solution, multipliers: Floats, y: Floats, blocks: int) -> None:
    rows, gram = space.rows, space.gram
    for i in range(solution.totals["size"]):
        row = solution.active[i]
        for term in range(rows.start[row], rows.stop[row]):
            sample = rows.sample[term]
            block = gram.block[sample]
            if blocks & block_bit(block) and multipliers[i] != 0:
                first, stop = gram.samples[block], gram.samples[block + 1]
                products = gram.products[gram.product_row[sample] + first :]
                add_scaled(y[first:], multipliers[i] * rows.weight[term], products, stop - first)
                space.work[0] += 10 + (stop - first) // 5


@kernel
def update_samples(space: Space, solution: Solution, y: Floats, blocks: int) -> None:
    """Compute y from the multipliers, in the given blocks."""
    samples = space.gram.samples
    for block in range(len(samples) - 1):
        if blocks & block_bit(block):
            own = y[samples[block] : samples[block + 1]]
            for i in range(len(own)):
                own[i] = 0.0
    _add_samples(space, solution, solution.multipliers, y, blocks)


@kernel
def refine(space: Space, solution: Solution) -> bool:
    """Correct the multipliers so that the active rows are met exactly. Return whether they stay valid."""
    size, change, cost = solution.totals["size"], space.direction, 0.0
    for i in range(size):
        change[i] = shortfall(space.rows, solution.active[i], solution.y)
    solve_forward(solution.factor, size, change)
    solve_backward(solution.factor, size, change)
    _add_samples(space, solution, change, solution.y, ALL_BLOCKS)
    solution.totals["moved"] = ALL_BLOCKS
    wrong = 0.0
    for i in range(size):
        multiplier = solution.multipliers[i] + change[i]
        cost += multiplier * space.rows.need[solution.active[i]]
        wrong += min(multiplier, 0.0) ** 2 * space.rows.length[solution.active[i]]
        solution.multipliers[i] = max(multiplier, 0.0)
    valid = wrong <= 1e-14 * cost
    if valid:
        solution.totals["cost"] = cost
    return valid


@kernel
def restart(space: Space, solution: Solution, active: Ints) -> None:
    """Rebuild the solution that had these active rows. If rounding has spoilt it, start from w = 0."""
    solution.totals["size"], solution.totals["cost"] = 0, 0.0
    update_samples(space, solution, solution.y, ALL_BLOCKS)
    for row in active:
        size = solution.totals["size"]
        free = _project(space, solution, size, row)
        if free > 1e-3 * _SUSPECT * space.rows.length[row]:
            _append(space, solution, row, free)
            solution.multipliers[size] = 0.0
    if not refine(space, solution):
        solution.totals["size"] = 0
        update_samples(space, solution, solution.y, ALL_BLOCKS)
