"""min |w|² over a set of rows, by the dual active-set method of Goldfarb and Idnani.

The method suits branch and bound. Every iterate's value is a lower bound, so a solve stops as soon as it
passes the cutoff, and a child with more rows goes on from its parent's solution in a few iterations.
Here w = Σ λᵢ aᵢ over the active rows is never formed: the iterations use only their Gram matrix.
"""

import math
from typing import NamedTuple, TypedDict

import numpy as np

from tbt_planner.solvers.compiled import Floats, Ints, Masks, inlined, kernel, new_record
from tbt_planner.solvers.search.qp.cholesky import (
    add_scaled,
    copy,
    dot,
    packed_size,
    remove_row,
    solve_backward,
    solve_forward,
)
from tbt_planner.solvers.search.qp.gram import Gram, add_products
from tbt_planner.solvers.search.qp.rows import Rows, block_bit, product, shortfall

SOLVED, CUT_OFF, FAILED = range(3)
"""CUT_OFF proves that the rows allow nothing under the cutoff. FAILED proves only the value reached."""

FEASIBLE = 2e-9
"""How far a row may be missed. The evaluator allows five times as much."""

MOST_ACTIVE = 2500
ALL_BLOCKS = -1
_ROUNDING = 3e-7
_SUSPECT, _DEPENDENT = 1e-9, 1e-20
"""Squared sines of the angle between a new row and the active ones: measure it again; call it zero."""


class Totals(TypedDict):
    """A solution's scalars. The last three say what has changed since the last ``assign``."""

    cost: float  # the dual value
    size: int  # the number of active rows
    moved: int  # the mask of the blocks whose multipliers have moved
    intact: int  # the number of leading rows of the factor that have not changed
    stale: int  # the mask of the blocks whose samples may differ from the assigned solution's


class Solution(NamedTuple):
    """The active rows, their multipliers λ, the Cholesky factor of their Gram matrix, and the samples y."""

    active: Ints
    multipliers: Floats
    factor: Floats
    y: Floats
    totals: Totals


class Workspace(NamedTuple):
    """The QP's data, and room to work in. ``work[0]`` is a repeatable clock that counts about nanoseconds.

    Another thread may set ``halted[0]``. Every solve then fails, which proves nothing.
    """

    rows: Rows
    gram: Gram
    column: Floats
    direction: Floats
    w: Floats
    work: Masks
    halted: Masks


def _capacity(gram: Gram) -> int:
    return min(int(gram.variables[-1]), MOST_ACTIVE) + 1


def new_workspace(rows: Rows, gram: Gram, halted: Masks) -> Workspace:
    """Return a space for these rows."""
    column, direction = np.empty((2, _capacity(gram)))
    return Workspace(
        rows, gram, column, direction, np.empty(gram.variables[-1]), np.zeros(1, np.int64), halted
    )


def new_solution(gram: Gram) -> Solution:
    """Return the solution with no rows, w = 0."""
    size = _capacity(gram)
    factor = np.empty(size * (size + 1) // 2)
    return Solution(
        np.empty(size, np.int32), np.empty(size), factor, np.zeros(len(gram.block)), new_record(Totals)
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
def take_in(qp: Workspace, solution: Solution, new: Ints, y: Floats, cutoff: float) -> int:
    """Raise the cost of a solution, just assigned from one with the samples y, by each new row that y misses.

    That needs no samples, and no look at other rows. The result is optimal for its own active rows, so it
    bounds the whole QP from below, and most often it is the whole QP's.
    """
    rows = qp.rows
    for row in new:
        missing = shortfall(rows, row, y)
        if missing > _ROUNDING and rows.blocks[row] & solution.totals["moved"]:
            missing = rows.rhs[row]
            for i in range(solution.totals["size"]):
                missing -= solution.multipliers[i] * product(rows, qp.gram, row, solution.active[i])
        if missing > _ROUNDING and not _is_active(solution, row):
            outcome = FAILED if qp.halted[0] else _enforce(qp, solution, row, missing, cutoff)
            if outcome != SOLVED:
                return outcome
    return SOLVED


@kernel
def complete(qp: Workspace, solution: Solution, held: Ints, y: Floats, cutoff: float) -> int:
    """Go on from ``take_in`` to the solution of the whole QP."""
    totals, samples = solution.totals, qp.gram.samples
    for block in range(len(samples) - 1):
        if totals["stale"] & ~totals["moved"] & block_bit(block):
            copy(solution.y[samples[block] :], y[samples[block] :], samples[block + 1] - samples[block])
    update_samples(qp, solution, solution.y, totals["moved"])
    outcome = minimise(qp, solution, held, 0, cutoff)
    totals["stale"] = totals["moved"]
    return outcome


@inlined
def _is_active(solution: Solution, row: int) -> bool:
    found = False
    for own in solution.active[: solution.totals["size"]]:
        found |= own == row
    return found


@kernel
def minimise(qp: Workspace, solution: Solution, held: Ints, met: int, cutoff: float) -> int:
    """Go on from ``solution``, which meets the first ``met`` of the ``held`` rows, until it meets all."""
    rows, unchecked = qp.rows, held[met:]
    for _ in range(100 + 10 * len(solution.active)):
        worst, worst_gain = -1, 0.0
        qp.work[0] += 100 + 6 * len(unchecked)
        for row in unchecked:
            missing = shortfall(rows, row, solution.y)
            if missing > FEASIBLE and missing * missing > worst_gain * rows.length[row]:
                worst, worst_gain = row, missing * missing / rows.length[row]
        if worst < 0:
            return SOLVED
        if qp.halted[0]:
            break
        outcome = _activate(qp, solution, worst, cutoff)
        if outcome != SOLVED:
            return outcome
        unchecked = held
    return FAILED


@kernel
def _activate(qp: Workspace, solution: Solution, row: int, cutoff: float) -> int:
    """Meet a row that the solution misses, and bring the samples up to date."""
    rows = qp.rows
    missing = shortfall(rows, row, solution.y)
    # A miss that is only rounding must not pass for a contradiction.
    if missing < _ROUNDING or _is_active(solution, row):
        if not refine(qp, solution):
            return FAILED
        missing = shortfall(rows, row, solution.y)
        if not FEASIBLE < missing < _ROUNDING:
            return SOLVED
    totals = solution.totals
    before, totals["moved"] = totals["moved"], 0
    outcome = _enforce(qp, solution, row, missing, cutoff)
    if outcome == SOLVED:
        update_samples(qp, solution, solution.y, totals["moved"])
    totals["moved"] |= before
    return outcome


@kernel
def _enforce(qp: Workspace, solution: Solution, row: int, missing: float, cutoff: float) -> int:
    """Raise a row's multiplier until the row is met, dropping each active row whose multiplier reaches 0."""
    rows, totals, multipliers, direction = qp.rows, solution.totals, solution.multipliers, qp.direction
    own, moved = 0.0, rows.blocks[row]
    while True:
        size = totals["size"]
        free = _project(qp, solution, size, row)
        copy(direction, qp.column, size)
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
            free = _residual(qp, solution, row)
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
        _drop(qp, solution, blocking)
    if size + 1 == len(solution.active):
        return FAILED
    _append(qp, solution, row, free)
    multipliers[size] = own
    return SOLVED


@kernel
def _project(qp: Workspace, solution: Solution, size: int, row: int) -> float:
    """Put the row's would-be row of L into ``column``. Return the squared length of what is left of it."""
    for i in range(size):
        qp.column[i] = product(qp.rows, qp.gram, row, solution.active[i])
    solve_forward(solution.factor, size, qp.column)
    qp.work[0] += 50 + size * (40 + size // 4)
    return float(qp.rows.length[row] - dot(qp.column, qp.column, size))


@kernel
def _append(qp: Workspace, solution: Solution, row: int, free: float) -> None:
    size = solution.totals["size"]
    copy(solution.factor[packed_size(size) :], qp.column, size)
    solution.factor[packed_size(size) + size] = 1 / math.sqrt(free)
    solution.active[size] = row
    solution.totals["size"] = size + 1


@kernel
def _drop(qp: Workspace, solution: Solution, gone: int) -> None:
    size = solution.totals["size"]
    remove_row(solution.factor, size, gone, qp.column, qp.direction)
    for i in range(gone, size - 1):
        solution.active[i], solution.multipliers[i] = solution.active[i + 1], solution.multipliers[i + 1]
    solution.totals["size"], solution.totals["intact"] = size - 1, min(solution.totals["intact"], gone)


@kernel
def _add_normal(qp: Workspace, row: int, scale: float) -> None:
    """Add a multiple of a row's normal to ``space.w``."""
    rows, gram = qp.rows, qp.gram
    for term in range(rows.start[row], rows.stop[row]):
        sample = rows.sample[term]
        first, stop = gram.variables[gram.block[sample]], gram.variables[gram.block[sample] + 1]
        add_scaled(
            qp.w[first:],
            scale * rows.weight[term],
            gram.gains[gram.gain_row[sample] + first :],
            stop - first,
        )


@kernel
def _residual(qp: Workspace, solution: Solution, row: int) -> float:
    """Return what ``_project`` does, from the vectors themselves, for when its subtraction cancels."""
    for i in range(len(qp.w)):
        qp.w[i] = 0.0
    _add_normal(qp, row, 1.0)
    for i in range(solution.totals["size"]):
        if qp.direction[i] != 0:
            _add_normal(qp, solution.active[i], -qp.direction[i])
    return dot(qp.w, qp.w, len(qp.w))


@kernel
def _add_samples(qp: Workspace, solution: Solution, multipliers: Floats, y: Floats, blocks: int) -> None:
    rows, gram = qp.rows, qp.gram
    for i in range(solution.totals["size"]):
        row = solution.active[i]
        for term in range(rows.start[row], rows.stop[row]):
            sample = rows.sample[term]
            block = gram.block[sample]
            if blocks & block_bit(block) and multipliers[i] != 0:
                qp.work[0] += add_products(gram, y, multipliers[i] * rows.weight[term], sample)


@kernel
def update_samples(qp: Workspace, solution: Solution, y: Floats, blocks: int) -> None:
    """Compute y from the multipliers, in the given blocks."""
    samples = qp.gram.samples
    for block in range(len(samples) - 1):
        if blocks & block_bit(block):
            own = y[samples[block] : samples[block + 1]]
            for i in range(len(own)):
                own[i] = 0.0
    _add_samples(qp, solution, solution.multipliers, y, blocks)


@kernel
def refine(qp: Workspace, solution: Solution) -> bool:
    """Correct the multipliers so that the active rows are met exactly. Return whether they stay valid."""
    size, change, cost = solution.totals["size"], qp.direction, 0.0
    for i in range(size):
        change[i] = shortfall(qp.rows, solution.active[i], solution.y)
    solve_forward(solution.factor, size, change)
    solve_backward(solution.factor, size, change)
    _add_samples(qp, solution, change, solution.y, ALL_BLOCKS)
    solution.totals["moved"] = ALL_BLOCKS
    wrong = 0.0
    for i in range(size):
        multiplier = solution.multipliers[i] + change[i]
        cost += multiplier * qp.rows.rhs[solution.active[i]]
        wrong += min(multiplier, 0.0) ** 2 * qp.rows.length[solution.active[i]]
        solution.multipliers[i] = max(multiplier, 0.0)
    valid = wrong <= 1e-14 * cost
    if valid:
        solution.totals["cost"] = cost
    return valid


@kernel
def restart(qp: Workspace, solution: Solution, active: Ints) -> None:
    """Rebuild the solution that had these active rows. If rounding has spoilt it, start from w = 0."""
    solution.totals["size"], solution.totals["cost"] = 0, 0.0
    update_samples(qp, solution, solution.y, ALL_BLOCKS)
    for row in active:
        if qp.halted[0]:
            break
        size = solution.totals["size"]
        free = _project(qp, solution, size, row)
        if free > 1e-3 * _SUSPECT * qp.rows.length[row]:
            _append(qp, solution, row, free)
            solution.multipliers[size] = 0.0
    if not refine(qp, solution):
        solution.totals["size"] = 0
        update_samples(qp, solution, solution.y, ALL_BLOCKS)
