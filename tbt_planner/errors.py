"""The errors that this package raises on purpose."""

from __future__ import annotations


class InputError(ValueError):
    """Something that the user gave is wrong. The message reads ``place: cause``.

    ``place`` is a file and line, or a node's path in the tree. ``cause`` says what was found and what
    would work.
    """

    def __init__(self, cause: str, place: str | None = None) -> None:
        super().__init__(f"{place}: {cause}" if place else cause)
        self.cause = cause
        self.place = place

    def at(self, place: str) -> InputError:
        """Return this error with an outer place in front of its own."""
        return InputError(self.cause, f"{place}: {self.place}" if self.place else place)


class SolverError(RuntimeError):
    """A solver could not run or could not be trusted. This says nothing about whether a plan exists."""
