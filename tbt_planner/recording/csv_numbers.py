"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Iterable

from tbt_planner.errors import InputError

NO_VALUE = ("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-")
"""The cells, in lower case, that say that there is no reading."""

_PLAIN = {
    mark: re.compile(rf"[-+]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][-+]?\d{{1,3}})?", re.ASCII) for mark in ".,"
}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other} '’\xa0\u202f]\d{{3}})+([{mark}]\d*)?", re.ASCII)
    for mark, other in (".,", ",.")
}
_LARGEST = 1e20
_LONGEST = 60


class Numbers:
    """Reads the numbers of one file. Its other cells tell whether ``1,234`` is about one or a thousand."""

    def __init__(self, cells: Iterable[str], separator: str) -> None:
        marks: set[str] = set()
        for cell in cells:
            if "," in cell or ("." in cell and "." not in marks):
                meanings = _meanings(cell.rstrip("% \xa0\u202f"))
                marks.update(meanings if len(meanings) == 1 else ())
        self._marks = marks
        self._separator = separator

    def read(self, cell: str) -> float:
        """Return a cell's number."""
        if (
            "," not in cell
            and "," not in self._marks
            and len(cell) <= _LONGEST
            and _PLAIN["."].fullmatch(cell)
        ):
            values = {float(cell)}
        else:
            meanings = _meanings(cell)
            if len(meanings) > 1 and len(self._marks) == 1:
                meanings = {mark: meanings[mark] for mark in self._marks}
            elif len(meanings) > 1 and not self._marks and self._separator == ";":
                del meanings["."]
            values = set(meanings.values())
        if len(values) > 1:
            either = " or ".join(f"{value:g}" for value in sorted(values))
            raise InputError(f"'{cell}' could be {either}; use one decimal mark, and none for thousands")
        if not values or abs(value := values.pop()) > _LARGEST:
            raise InputError(f"expected a finite number, found {shown(cell)}")
        return value


def _meanings(cell: str) -> dict[str, float]:
    """Return the cell's value under each decimal mark that makes it a number."""
    text = cell.replace("\u2212", "-")
    return {
        mark: float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
        for mark in ".,"
        if len(text) <= _LONGEST and (_PLAIN[mark].fullmatch(text) or _GROUPED[mark].fullmatch(text))
    }


def shown(cell: str) -> str:
    """Return a cell as a message quotes it."""
    return f"'{cell[:_LONGEST]}'" if cell else "an empty cell"
