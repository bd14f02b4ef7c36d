"""The parts of a system: sets of blocks that the formula mostly reads together, such as one robot's axes.

Any division into parts gives valid bounds and plans. A good one only makes them better.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from tbt_planner.solvers.search.tree import Prepared

FEW = 8
"""With more parts than this the exact search is unlikely to finish, so work on its behalf does not pay."""

_TOGETHER = 0.75
"""Two blocks are of one part when this share of the choices that read either one read the other too."""


def find_parts(prepared: Prepared) -> list[int]:
    """Return a mask of blocks for each part. Every block is in one."""
    graph = prepared.graph
    choices = prepared.outline.blocks[graph.first_gate :][~graph.is_and[graph.first_gate :]]
    masks, counts = np.unique(choices, return_counts=True)
    bits = np.arange(min(len(prepared.whitened.gram.samples) - 1, 64))
    reads = masks[:, None] >> bits & 1
    both = (reads.T * counts) @ reads
    together = both >= _TOGETHER * np.maximum.outer(both.diagonal(), both.diagonal())
    parts, left = [], bits
    while len(left):
        members = together[left[0], left]
        parts.append(int(np.bitwise_or.reduce(1 << left[members])))
        left = left[~members]
    return parts


def union(parts: list[int], members: Iterable[int]) -> int:
    """Return the mask of some of the parts."""
    return sum(parts[member] for member in members)
