"""Readable names for variables and rows, and their safe spelling in a file."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from tbt_planner.files import without_accents

LONGEST = 160
"""Readers take 255 characters. The rest is room for a number that tells equal names apart."""


def describe(terms: Iterable[tuple[str, float]], bound: float) -> str:
    """Spell Σ weight · signal ≥ bound as a name, such as ``rover.x_le_m0.75`` for rover.x ≤ -0.75."""
    terms = list(terms)
    sign = -1 if terms and terms[0][1] < 0 else 1
    words = []
    for signal, weight in terms:
        factor = "" if abs(weight) == 1 else f"{abs(weight):.3g}_"
        words += ["plus" if sign * weight > 0 else "minus", factor + signal]
    side = f"{sign * bound + 0.0:.6g}".replace("-", "m")
    return "_".join([*words[1:], "ge" if sign > 0 else "le", side])


def spell(names: Sequence[str]) -> list[str]:
    """Return the names in ASCII letters, digits, ``_`` and ``.``, with ``#1``, ``#2``... after equal ones.

    So a user's text cannot be read as an operator, a comment or a new line. Each name begins with a stem of
    ours, which is no number and no keyword.
    """
    plain = {name: _plain(name) for name in set(names)}
    totals = Counter(plain[name] for name in names)
    used: Counter[str] = Counter()
    spelled = []
    for name in map(plain.__getitem__, names):
        used[name] += 1
        spelled.append(f"{name}#{used[name]}" if totals[name] > 1 else name)
    return spelled


def _plain(name: str) -> str:
    letters = without_accents(name)
    # Letters of other scripts keep their code point, so that such names stay apart.
    ascii_only = "".join(f"U{ord(c):04X}" if c.isalnum() and not c.isascii() else c for c in letters)
    plain = re.sub(r"[^A-Za-z0-9_.]+", "_", ascii_only)
    return plain if len(plain) <= LONGEST else f"{plain[: LONGEST - 22]}..{plain[-20:]}"
