"""A CSV file as people and spreadsheets write it: its separator, its header and its rows."""

import csv
import io
import itertools
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

from tbt_planner.errors import InputError

_SEPARATORS = (",", ";", "\t", "|", " ")
_LINES_BEFORE_HEADER = 200
_NEEDED = ("time", "x", "y")
_OPTIONAL = ("robot", "vx", "vy", "battery")
_OTHER_NAMES = {
    "t": "time",
    "timestamp": "time",
    "stamp": "time",
    "robotname": "robot",
    "batterylevel": "battery",
}
_HEADINGS = {"heading": "heading", "yaw": "heading", "theta": "heading"}
_UNIT = re.compile(
    r"(.+?)[\s_]*(?:[(\[]\s*(?:in )?(.*?)\s*[)\]]|(%)|[\s_](s|ms|us|ns|m|cm|mm|percent|pct|rad|deg))"
)


@dataclass(frozen=True)
class Column:
    """A column's index, and the unit that its title states, if any."""

    index: int
    unit: str


class Table:
    """The rows under the first line that names the columns time, x and y.

    A first row that holds only ``units`` of its columns, or dashes, belongs to the header.

    Attributes:
        columns: those that are known, by their usual names. ``signals`` are known too, and so is the
            heading if it is among the ``units``.
        header_line: the header's line number.
        separator: the character between cells.
    """

    def __init__(
        self, text: str, place: str, signals: Collection[str], units: Mapping[str, Collection[str]]
    ) -> None:
        self._place, self._text, self._units_line = place, text, 0
        self._more = _HEADINGS if "heading" in units else {}
        closest: tuple[int, list[str]] = (1, list(_NEEDED))
        for number, line in enumerate(itertools.islice(io.StringIO(text), _LINES_BEFORE_HEADER), start=1):
            for separator in _SEPARATORS:
                self.header_line, self.separator = number, separator
                self._titles = next(self._cells([line.lstrip("#% ")[:100_000]]), (0, []))[1]
                found = [_column(title, signals, self._more) for title in self._titles]
                missing = [name for name in _NEEDED if name not in dict(found)]
                if not missing:
                    self.columns = self._columns(found, signals)
                    self._take_units(units)
                    return
                closest = min(closest, (number, missing), key=lambda pair: len(pair[1]))
        number, missing = closest
        names = " or ".join(missing)
        lacks = f"the header has no column {names}" if len(missing) < len(_NEEDED) else "there is no header"
        cause = f"{lacks}; a trace has the columns time, robot, x, y and optionally vx, vy, battery"
        raise InputError(cause, f"{place}:{number}")

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each row's line number and its cells, as many as there are titles."""
        width = len(self._titles)
        for number, cells in self._cells(itertools.islice(io.StringIO(self._text), self.header_line, None)):
            is_comment = any(cells) and cells[0].startswith("#") and not any(cells[2:])
            if not any(cells) or is_comment or cells == self._titles or number == self._units_line:
                continue
            if any(cells[width:]):
                advice = "; with decimal commas, separate the cells by semicolons" * (self.separator == ",")
                raise InputError(
                    f"this row has {len(cells)} cells, and the header {width}{advice}", self.at(number)
                )
            yield number, cells + [""] * (width - len(cells))

    def at(self, line: int) -> str:
        """Return the place of a line, for a message."""
        return f"{self._place}:{line}"

    def _take_units(self, units: Mapping[str, Collection[str]]) -> None:
        for number, cells in itertools.islice(self.rows(), 1):
            written = {
                name: cells[column.index].strip("()[]-").lower()
                for name, column in self.columns.items()
                if name in units
            }
            if any(cells[self.columns[name].index] for name in _NEEDED) and all(
                unit in units[name] for name, unit in written.items()
            ):
                self._units_line = number
                for name, unit in written.items():
                    self.columns[name] = Column(self.columns[name].index, unit or self.columns[name].unit)

    def _cells(self, lines: Iterator[str] | list[str]) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True)
        number = self.header_line + 1
        try:
            for cells in reader:
                yield number, [cell.strip().strip("\u200b\ufeff") for cell in cells]
                number = self.header_line + reader.line_num + 1
        except csv.Error:
            raise InputError("a cell is too long; is a closing quote missing?", self.at(number)) from None

    def _columns(self, found: list[tuple[str, str]], signals: Collection[str]) -> dict[str, Column]:
        columns: dict[str, Column] = {}
        for index, (name, unit) in enumerate(found):
            if name in columns:
                both = f"'{self._titles[columns[name].index]}' and '{self._titles[index]}'"
                raise InputError(
                    f"the columns {both} both mean {name}; rename one", self.at(self.header_line)
                )
            if name in (*_NEEDED, *_OPTIONAL, *signals, *self._more.values()):
                columns[name] = Column(index, unit)
        return columns


def _column(title: str, signals: Collection[str], more: Mapping[str, str]) -> tuple[str, str]:
    """Return the usual name for a title, and its unit."""
    if title in signals:
        return title, ""
    spellings = {_bare(name): name for name in signals} | {name: name for name in (*_NEEDED, *_OPTIONAL)}
    spellings = _OTHER_NAMES | dict(more) | spellings
    written = _UNIT.fullmatch(title.lower()) if _bare(title) not in spellings and len(title) < 200 else None
    name, *units = written.groups("") if written else (title,)
    return spellings.get(_bare(name), ""), "".join(units)


def _bare(title: str) -> str:
    return re.sub(r"[\s_-]+", "", title).casefold()
