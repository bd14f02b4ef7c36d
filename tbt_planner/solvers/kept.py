"""What a solve has worked out that the next solve of the same system object can use again.

Each item is a function of its inputs alone and is never changed, only replaced. So a plan does not depend on
what was kept, and threads need no lock. The items go when the system does, so none may refer to it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from tbt_planner.model.problem import Problem
from tbt_planner.model.system import LinearSystem

Item = TypeVar("Item")

_KEPT: WeakKeyDictionary[LinearSystem, dict[str, Any]] = WeakKeyDictionary()


def kept_with(system: LinearSystem) -> dict[str, Any]:
    """Return the system's items by name."""
    return _KEPT.setdefault(system, {})


def recall(problem: Problem, name: str, find: Callable[[], Item], key: object = None) -> Item:
    """Return ``find()``, for an item that the system's matrices, the cost and ``key`` decide.

    It is kept for the plain cost and constant matrices, as every mission has. Others may differ by solve.
    """
    if not (problem.R is problem.Q is None and problem.system.is_constant):
        return find()
    items = kept_with(problem.system)
    if (known := items.get(name)) is None or known[0] != key:
        items[name] = known = (key, find())
    item: Item = known[1]
    return item
