"""The branches of the search tree, and the queue of those that are still open."""

import math
from typing import Any, NamedTuple, TypedDict

import numpy as np
from numpy.typing import NDArray

from tbt_planner.solvers.compiled import Ints, kernel, new_record

ROOT, NONE = 0, -1

_BRANCH = np.dtype(
    [("bound", np.float64)] + [(name, np.int32) for name in ("parent", "option", "sibling", "first", "stop")],
    align=True,
)
"""A branch assumes ``option`` beyond its parent, and excludes the options of each earlier ``sibling``.
``bases[first:stop]`` are the parent's windows and then the active rows of its QP."""

_ENTRY = np.dtype([("bound", np.float64), ("branch", np.int64)])


class Sizes(TypedDict):
    """How much of each array of a frontier is in use."""

    branches: int
    bases: int
    heap: int
    stack: int
    frozen: int


class Frontier(NamedTuple):
    """Open branches wait in ``heap``, least bound first.

    Once memory has reached its cap, the first ``frozen`` branches stay as they are and new ones go on
    ``stack``. The search is then depth-first, and each branch's memory is reused when it is done.
    """

    branches: NDArray[np.void]
    bases: Ints
    heap: NDArray[np.void]
    stack: Ints
    sizes: Sizes


def new_frontier() -> Frontier:
    """Return a frontier with room for a small search."""
    size = 2048
    bases, stack = np.empty(4 * size, np.int32), np.empty(size, np.int32)
    return Frontier(np.empty(size, _BRANCH), bases, np.empty(size, _ENTRY), stack, new_record(Sizes))


def enlarged(frontier: Frontier, branches: int, bases: int, most_bytes: float) -> Frontier:
    """Return the frontier with room for that many more branches and rows. Near the cap, turn depth-first."""
    sizes = frontier.sizes

    def grown(array: NDArray[Any], needed: int, used: int) -> NDArray[Any]:
        if needed <= len(array):
            return array
        larger = np.empty(needed + needed // (8 if sizes["frozen"] else 2), array.dtype)
        larger[:used] = array[:used]
        return larger

    frontier = Frontier(
        grown(frontier.branches, sizes["branches"] + branches, sizes["branches"]),
        grown(frontier.bases, sizes["bases"] + bases, sizes["bases"]),
        grown(frontier.heap, sizes["heap"] + branches, sizes["heap"]),
        grown(frontier.stack, sizes["stack"] + branches, sizes["stack"]),
        sizes,
    )
    if not sizes["frozen"] and sum(array.nbytes for array in frontier[:4]) >= most_bytes:
        sizes["frozen"] = sizes["branches"]
    return frontier


def split_off(frontier: Frontier, cutoff: float) -> Frontier:
    """Move every second open branch to a new frontier, which has a copy of all that they descend from."""
    waiting = frontier.heap[: frontier.sizes["heap"]]
    waiting = waiting[np.argsort(waiting["bound"], kind="stable")]
    waiting = waiting[waiting["bound"] < cutoff]
    sizes = new_record(Sizes)
    sizes["branches"], sizes["bases"] = frontier.sizes["branches"], frontier.sizes["bases"]
    branches, heap = np.empty_like(frontier.branches), np.empty_like(frontier.heap)
    other = Frontier(branches, np.empty_like(frontier.bases), heap, np.empty_like(frontier.stack), sizes)
    other.branches[: sizes["branches"]] = frontier.branches[: sizes["branches"]]
    other.bases[: sizes["bases"]] = frontier.bases[: sizes["bases"]]
    for own, half in ((other, waiting[::2]), (frontier, waiting[1::2])):
        own.heap[: len(half)], own.sizes["heap"] = half, len(half)  # a sorted array is a heap
    return other


def least_bound(frontier: Frontier) -> float:
    """Return the least bound of the branches that wait."""
    stacked = frontier.branches["bound"][frontier.stack[: frontier.sizes["stack"]]]
    return float(stacked.min(initial=frontier.heap[0]["bound"] if frontier.sizes["heap"] else math.inf))


def forget(frontier: Frontier) -> None:
    """Drop all branches, so that a new search can begin."""
    sizes = frontier.sizes
    sizes["branches"] = sizes["bases"] = sizes["heap"] = sizes["stack"] = sizes["frozen"] = 0


@kernel
def has_room(frontier: Frontier, branches: int, bases: int) -> bool:
    """Whether that many more branches and rows fit."""
    sizes = frontier.sizes
    return bool(
        sizes["branches"] + branches <= len(frontier.branches)
        and sizes["bases"] + bases <= len(frontier.bases)
        and sizes["heap"] + branches <= len(frontier.heap)
        and sizes["stack"] + branches <= len(frontier.stack)
    )


@kernel
def store(frontier: Frontier, numbers: Ints) -> int:
    """Add to the ``bases`` of the branches that are added next. Return where these numbers begin."""
    first = frontier.sizes["bases"]
    for i in range(len(numbers)):
        frontier.bases[first + i] = numbers[i]
    frontier.sizes["bases"] += len(numbers)
    return int(first)


@kernel
def add_branch(frontier: Frontier, bound: float, parent: int, option: int, sibling: int, first: int) -> int:
    """Record a branch, without queueing it."""
    number = frontier.sizes["branches"]
    frontier.sizes["branches"] += 1
    branch = frontier.branches[number]
    branch["bound"], branch["parent"], branch["option"], branch["sibling"] = bound, parent, option, sibling
    branch["first"], branch["stop"] = first, frontier.sizes["bases"]
    return int(number)


@kernel
def push(frontier: Frontier, branch: int) -> None:
    """Queue a branch."""
    sizes, heap, bound = frontier.sizes, frontier.heap, frontier.branches[branch]["bound"]
    if sizes["frozen"]:
        frontier.stack[sizes["stack"]] = branch
        sizes["stack"] += 1
        return
    slot = sizes["heap"]
    sizes["heap"] += 1
    while slot and heap[(slot - 1) // 2]["bound"] > bound:
        heap[slot] = heap[(slot - 1) // 2]
        slot = (slot - 1) // 2
    heap[slot]["bound"], heap[slot]["branch"] = bound, branch


@kernel
def pop(frontier: Frontier, cutoff: float) -> int:
    """Return the next branch whose bound is under the cutoff, or NONE."""
    sizes, heap = frontier.sizes, frontier.heap
    while sizes["stack"]:
        sizes["stack"] -= 1
        branch = frontier.stack[sizes["stack"]]
        if frontier.branches[branch]["bound"] < cutoff:
            _release_after(frontier, branch)
            return int(branch)
    if not sizes["heap"] or heap[0]["bound"] >= cutoff:
        sizes["heap"] = 0
        return NONE
    if sizes["frozen"]:
        _release_after(frontier, sizes["frozen"] - 1)
    branch = heap[0]["branch"]
    sizes["heap"] -= 1
    last, slot = sizes["heap"], 0
    while 2 * slot + 1 < last:
        below = 2 * slot + 1
        below += below + 1 < last and heap[below + 1]["bound"] < heap[below]["bound"]
        if heap[below]["bound"] >= heap[last]["bound"]:
            break
        heap[slot] = heap[below]
        slot = below
    heap[slot] = heap[last]
    return int(branch)


@kernel
def _release_after(frontier: Frontier, branch: int) -> None:
    """Free all that was added after this branch and its younger siblings."""
    last = branch
    while last + 1 < frontier.sizes["branches"] and frontier.branches[last + 1]["sibling"] == last:
        last += 1
    frontier.sizes["branches"], frontier.sizes["bases"] = last + 1, frontier.branches[last]["stop"]
