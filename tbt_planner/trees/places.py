"""Where in a file each behaviour was written, for error messages."""

from __future__ import annotations

from typing import TypeVar

from py_trees.behaviour import Behaviour

_B = TypeVar("_B", bound=Behaviour)
_ATTRIBUTE = "_tbt_planner_place"


def placed(behaviour: _B, place: str) -> _B:
    """Return the behaviour, marked with its ``file:line``."""
    setattr(behaviour, _ATTRIBUTE, place)
    return behaviour


def place_of(behaviour: Behaviour) -> str | None:
    """Return the behaviour's ``file:line``, if it came from a file."""
    return getattr(behaviour, _ATTRIBUTE, None)
