"""Kleene's strong three-valued logic (the paper's Definition 2)."""

from __future__ import annotations

from enum import IntEnum


class Trit(IntEnum):
    """A truth value of K3, ordered False < Unknown < True.

    ``&`` is the minimum, ``|`` the maximum and ``~`` the change of sign. Every trit but Unknown is a
    nonzero integer, so compare with ``is`` and never write ``if trit:``.
    """

    FALSE = -1
    UNKNOWN = 0
    TRUE = 1

    def __and__(self, other: int) -> Trit:
        return Trit(min(self, other))

    def __or__(self, other: int) -> Trit:
        return Trit(max(self, other))

    def __invert__(self) -> Trit:
        return Trit(-self.value)

    @property
    def status(self) -> str:
        """The behavior tree's word for this value: FAILURE, RUNNING or SUCCESS."""
        return ("FAILURE", "RUNNING", "SUCCESS")[self + 1]
