"""The times of a CSV file: seconds, epoch times, clock times and dates."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from itertools import pairwise

from tbt_planner.errors import InputError
from tbt_planner.recording.csv_numbers import Numbers, shown

_HOUR, _DAY = 3600.0, 86400.0
TIME_UNITS = {
    "s": 1.0,
    "sec": 1.0,
    "seconds": 1.0,
    "ms": 1e-3,
    "us": 1e-6,
    "µs": 1e-6,
    "ns": 1e-9,
    "min": 60.0,
    "h": _HOUR,
    "days": _DAY,
}
_EPOCHS = ((1e17, 1e-9), (1e14, 1e-6), (1e11, 1e-3))
"""The least epoch time of this age in nanoseconds, microseconds and milliseconds, with that unit."""
_SPREADSHEET_DAYS = (36526, 73051)
"""The years 2000 to 2100, as a spreadsheet numbers their days."""

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SECONDS = r"(?P<minutes>\d\d?):(?P<seconds>\d\d(?:[.,]\d{1,20})?)(?: ?(?P<half>[ap])m)?"
_CLOCK = re.compile(rf"(?:(?P<hours>\d{{1,4}}):)?{_SECONDS}", re.ASCII)
_DATED = re.compile(
    rf"(?P<date>\w{{1,9}}(?:[-/., ]{{1,2}}\w{{1,9}}){{2}})(?:t|,? )(?P<hours>\d\d?):{_SECONDS}"
    r" ?(?:z|utc|(?P<sign>[-+])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?",
    re.ASCII,
)


class Times:
    """Reads the times of one file, whose other cells settle what one cell leaves open.

    Only differences of time matter. So of day-first and month-first, the order is taken that makes the run
    shortest: the other one turns a midnight into a month.
    """

    def __init__(self, cells: Iterable[str], numbers: Numbers, unit: str) -> None:
        self._numbers, self._scale = numbers, TIME_UNITS.get(unit)
        self._least, self._greatest = float("inf"), -float("inf")
        clocks, dates = [], set()
        for cell in cells:
            if clock := _CLOCK.fullmatch(plain := _plain(cell)):
                clocks.append((_seconds(clock), _DAY if clock["hours"] else _HOUR))
            elif dated := _DATED.fullmatch(plain):
                dates.add(dated["date"])
        self._day_first = _span(dates, day_first=True) <= _span(dates, day_first=False)
        self._wrapped_below, self._period = _wrap(clocks)

    def read(self, cell: str) -> float:
        """Return a cell's time in seconds, from an origin that is the same for the whole file."""
        if ":" not in cell:
            return self._number(cell)
        if clock := _CLOCK.fullmatch(_plain(cell)):
            seconds = _seconds(clock)
            return seconds + self._period * (seconds < self._wrapped_below)
        if not (dated := _DATED.fullmatch(_plain(cell))):
            raise InputError(
                f"expected seconds, or a time such as 2025-03-01T12:30:05.5, found {shown(cell)}"
            )
        if (day := _day(dated["date"], day_first=self._day_first)) is None:
            raise InputError(f"there is no such date as {shown(cell)}; write it as in 2025-03-01")
        zone = _HOUR * int(dated["zone_hours"] or 0) + 60 * int(dated["zone_minutes"] or 0)
        return _DAY * day + _seconds(dated) + (zone if dated["sign"] == "-" else -zone)

    def refuse_if_not_seconds(self, time_step: float) -> None:
        """Refuse bare numbers that look like a spreadsheet's days. Call this after the last cell."""
        span = self._greatest - self._least
        like_dates = _SPREADSHEET_DAYS[0] <= self._least <= _SPREADSHEET_DAYS[1] and span < 1
        if span > 0 and (span < time_step / 2 or like_dates):
            raise InputError(
                f"as seconds, the times span only {span:.3g} s, and a step has {time_step:g} s; "
                "state their unit, as 'time (days)' for a spreadsheet's dates or 'time (s)'"
            )

    def _number(self, cell: str) -> float:
        try:
            time = self._numbers.read(cell)
        except InputError as error:
            raise error.at("time") from None
        if self._scale is not None:
            return time * self._scale
        time *= next((unit for least, unit in _EPOCHS if time >= least), 1.0)
        self._least, self._greatest = min(self._least, time), max(self._greatest, time)
        return time


def _plain(cell: str) -> str:
    return " ".join(cell.lower().split()) if ":" in cell else ""


def _seconds(clock: re.Match[str]) -> float:
    hours = int(clock["hours"] or 0)
    if clock["half"]:
        if not clock["hours"]:  # 9:30 pm has hours and minutes
            return _HOUR * (int(clock["minutes"]) % 12 + 12 * (clock["half"] == "p")) + 60 * _last(clock)
        hours = hours % 12 + 12 * (clock["half"] == "p")
    return _HOUR * hours + 60 * int(clock["minutes"]) + _last(clock)


def _last(clock: re.Match[str]) -> float:
    return float(clock["seconds"].replace(",", "."))


def _wrap(clocks: list[tuple[float, float]]) -> tuple[float, float]:
    """Return the clock time below which times lie after midnight or the full hour, and that period."""
    period = max((own for _, own in clocks), default=0.0)
    times = sorted({seconds for seconds, _ in clocks})
    gap, resumed = max(((b - a, b) for a, b in pairwise(times)), default=(0.0, 0.0))
    wraps = gap > 0 and clocks[0][0] >= resumed and 0 < period - (times[-1] - times[0]) < gap
    return (resumed if wraps else 0.0), period


def _day(text: str, *, day_first: bool) -> int | None:
    """Return a date's days since 1970, or None if it is no date."""
    words = re.findall(r"\w+", text)
    named = [word for word in words if word[:3] in _MONTHS]
    with suppress(ValueError):
        numbers = [int(word) for word in words if word not in named]
        if named:
            day, year = numbers[::-1] if numbers and numbers[0] > 31 else numbers
            month = _MONTHS.index(named[0][:3]) + 1
        elif len(words[0]) == 4:
            year, month, day = numbers
        else:
            day, month, year = numbers if day_first else (numbers[1], numbers[0], numbers[2])
        return (date(year + 2000 * (year < 100), month, day) - date(1970, 1, 1)).days
    return None


def _span(dates: Iterable[str], *, day_first: bool) -> tuple[int, int]:
    """Return how many of the dates are none in this order, and the days from the first to the last."""
    days = [_day(text, day_first=day_first) for text in dates]
    valid = [day for day in days if day is not None]
    return len(days) - len(valid), max(valid, default=0) - min(valid, default=0)
