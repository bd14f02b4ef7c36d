"""The parts of a system that neither dynamics nor cost ties together, and which of them are equal."""

import numpy as np

from tbt_planner.solvers.compiled import Floats, Masks, entry, kernel

_KINDS = 3
"""A block's members are its states, then its controls, then its outputs."""


@entry
def find_blocks(
    a: Floats, b: Floats, c: Floats, d: Floats, r: Floats, q: Floats
) -> tuple[Masks, Masks, Masks]:
    """Find the connected parts of these stacks' sparsity.

    Return ``members``, ``ends`` and ``twins``. Block i has the states, controls and outputs that ``members``
    lists between the four ``ends`` from 3i on. ``twins[i]`` is the first block with the same dynamics.
    """
    x, u, y = 0, b.shape[1], b.shape[1] + b.shape[2]
    size = y + c.shape[1]
    leader, members, twins = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int64)
    ends = np.empty(_KINDS * size + 1, np.int64)
    for item in range(size):
        leader[item] = item
    _link(leader, a, x, x)
    _link(leader, b, x, u)
    _link(leader, c, y, x)
    _link(leader, d, y, u)
    _link(leader, r, u, u)
    _link(leader, q, x, x)
    count = end = ends[0] = 0
    for first in range(size):
        if leader[first] == first:
            for kind, (begin, stop) in enumerate(((x, u), (u, y), (y, size))):
                for item in range(begin, stop):
                    if _find(leader, item) == first:
                        members[end] = item - begin
                        end += 1
                ends[_KINDS * count + kind + 1] = end
            twins[count] = 0
            while not _are_twins(a, b, c, d, members, ends[_KINDS * twins[count] :], ends[_KINDS * count :]):
                twins[count] += 1
            count += 1
    return members, ends, twins[:count]


@kernel
def _find(leader: Masks, item: int) -> int:
    while leader[item] != item:
        leader[item] = leader[leader[item]]
        item = leader[item]
    return item


@kernel
def _link(leader: Masks, stack: Floats, first_row: int, first_column: int) -> None:
    """Join the items that a stack ties. The leader of a part is its first item."""
    for t in range(stack.shape[0]):
        for row in range(stack.shape[1]):
            for column in range(stack.shape[2]):
                if stack[t, row, column] != 0:
                    one, other = _find(leader, first_row + row), _find(leader, first_column + column)
                    leader[max(one, other)] = min(one, other)


@kernel
def _are_twins(a: Floats, b: Floats, c: Floats, d: Floats, members: Masks, one: Masks, other: Masks) -> bool:
    for kind in range(1, _KINDS + 1):
        if one[kind] - one[0] != other[kind] - other[0]:
            return False
    x, u, y = members[one[0] : one[1]], members[one[1] : one[2]], members[one[2] : one[3]]
    other_x, other_u, other_y = members[other[0] :], members[other[1] :], members[other[2] :]
    return (
        _are_equal(a, x, x, other_x, other_x)
        and _are_equal(b, x, u, other_x, other_u)
        and _are_equal(c, y, x, other_y, other_x)
        and _are_equal(d, y, u, other_y, other_u)
    )


@kernel
def _are_equal(stack: Floats, rows: Masks, columns: Masks, other_rows: Masks, other_columns: Masks) -> bool:
    for t in range(len(stack)):
        for i in range(len(rows)):
            for j in range(len(columns)):
                if stack[t, rows[i], columns[j]] != stack[t, other_rows[i], other_columns[j]]:
                    return False
    return True
