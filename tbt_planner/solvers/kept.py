"""What a solve has worked out that the next solve of the same system object can use again.

Each item is a function of its inputs alone and is never changed, only replaced. So a plan does not depend on
what was kept, and threads need no lock. The items go when the system does, so none may refer to it.
"""

from __future__ import annotations

from typing import Any
from weakref import WeakKeyDictionary

from tbt_planner.model.system import LinearSystem

_KEPT: WeakKeyDictionary[LinearSystem, dict[str, Any]] = WeakKeyDictionary()


def kept_with(system: LinearSystem) -> dict[str, Any]:
    """Return the system's items by name."""
    return _KEPT.setdefault(system, {})
