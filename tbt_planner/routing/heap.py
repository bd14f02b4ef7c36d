"""A binary min-heap for compiled code. Entry 0 holds the size in its ``item``."""

import numpy as np

from tbt_planner.routing.arrays import Records, record
from tbt_planner.solvers.compiled import kernel

ENTRY = record("item", "key")


def new_heap(capacity: int) -> Records:
    """Return an empty heap."""
    heap = np.empty(capacity + 1, ENTRY)
    heap[0] = (0, 0.0)
    return heap


@kernel
def push(heap: Records, key: float, item: int) -> None:
    """Add an item. The caller sees to it that there is room."""
    heap[0]["item"] += 1
    at = heap[0]["item"]
    while at > 1 and heap[at >> 1]["key"] > key:
        heap[at]["key"], heap[at]["item"] = heap[at >> 1]["key"], heap[at >> 1]["item"]
        at >>= 1
    heap[at]["key"], heap[at]["item"] = key, item


@kernel
def pop(heap: Records) -> tuple[float, int]:
    """Remove the least key, and return it with its item."""
    least, size = (heap[1]["key"], heap[1]["item"]), heap[0]["item"] - 1
    key, item, at = heap[size + 1]["key"], heap[size + 1]["item"], 1
    heap[0]["item"] = size
    while 2 * at <= size:
        child = 2 * at + (heap[2 * at + 1]["key"] < heap[2 * at]["key"])
        if child > size or heap[child]["key"] >= key:
            break
        heap[at]["key"], heap[at]["item"] = heap[child]["key"], heap[child]["item"]
        at = child
    heap[at]["key"], heap[at]["item"] = key, item
    return least


@kernel
def is_empty(heap: Records) -> bool:
    """Whether there is nothing to pop."""
    return bool(heap[0]["item"] == 0)
