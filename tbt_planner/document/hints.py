"""The words that errors use to quote what a user wrote, and to guess what was meant."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


def shortened(text: str) -> str:
    """Return the start of a text, on one line, to quote in an error."""
    return (text if len(text) <= 60 else f"{text[:57]}...").replace("\n", " ")


def likely(word: str, choices: Iterable[str], plural: str) -> str:
    """Return the fix for a word that is none of the choices."""
    by_case = {choice.casefold(): choice for choice in choices}
    for close in difflib.get_close_matches(word[:500].casefold(), by_case, n=1, cutoff=0.7):
        return f"did you mean '{by_case[close]}'?"
    names = [shortened(name) for name in by_case.values()]
    listed = ", ".join(names[:30]) + (", ..." if names[30:] else "")
    return f"the {plural} are {listed}" if names else f"there are no {plural}"


def quoted(names: Iterable[str]) -> str:
    """Return the names as in ``'a', 'b' or 'c'``."""
    *others, last = (f"'{name}'" for name in names)
    return f"{', '.join(others)} or {last}" if others else last
