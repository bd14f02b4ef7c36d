"""A plan's schedule as text for a terminal."""

from __future__ import annotations

import shutil
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import TextIO

import numpy as np

from tbt_planner.files import printable
from tbt_planner.viz.schedule import Activity, Itinerary, activities_of, battery_text, seconds
from tbt_planner.viz.terminal import has_colours, has_unicode, padded, text_width

_MARKS = {
    Activity.DONE: " ",
    Activity.WAITING: "·",
    Activity.DRIVING: "─",
    Activity.AT_GOAL: "█",
    Activity.ACTING: "▒",
    Activity.CHARGING: "+",
}
_KEY = {
    Activity.DRIVING: "driving",
    Activity.WAITING: "waiting",
    Activity.AT_GOAL: "at a goal",
    Activity.ACTING: "acting",
    Activity.CHARGING: "charging",
}
_ANSI = {"·": "33", "█": "32", "▒": "35", "+": "36"}
_TO_ASCII = str.maketrans("·─█▒→", ".-#=>")
_PIPE_COLUMNS = 100


def schedule_text(rows: Sequence[Itinerary], time_step: float, stream: TextIO | None = None) -> str:
    """Return a line for each robot, as wide as the terminal, and a key. It suits ``stream`` as a tree does.

    .. code-block:: text

        robot  0 s             20 s  finish  arrivals
        r1     ──────██····───────█    20 s  shelf at 6 s, bench at 19 s
    """
    names, steps = [printable(row.robot) for row in rows], len(rows[0].activities)
    finishes = [seconds(row.finish) for row in rows]
    left, right = max(map(text_width, ["robot", *names])), max(map(len, ["finish", *finishes]))
    room = shutil.get_terminal_size((_PIPE_COLUMNS, 0)).columns - left - right - 7
    forecasts = ["" if row.battery is None else battery_text(row.battery) for row in rows]
    wide = max(map(len, ["battery", *forecasts])) + 2 if any(forecasts) else 0
    room -= wide
    cells = min(max(2 * room // 5, 20), 60)
    coloured, plain = has_colours(stream), {} if has_unicode(stream) else _TO_ASCII
    scale = "0 s" + seconds(steps * time_step).rjust(cells - 3)
    lines = [
        f"{padded('robot', left)}  {scale}  {'finish':>{right}}  {'battery' * bool(wide):{wide}}arrivals"
    ]
    for name, finish, forecast, row in zip(names, finishes, forecasts, rows, strict=True):
        bar = _painted(_bar(row, cells), coloured).translate(plain)
        arrivals = _arrivals(row, time_step, room - cells)
        battery = forecast.translate(plain).ljust(wide)
        lines.append(f"{padded(name, left)}  {bar}  {finish:>{right}}  {battery}{arrivals}".rstrip())
    meanings = (f"{_MARKS[one]} {meaning}" for one, meaning in _KEY.items() if one in activities_of(rows))
    key = _painted("  ".join(meanings), coloured).translate(plain)
    return "\n".join([*lines, f"{'':{left}}  {key}"])


def _bar(row: Itinerary, cells: int) -> str:
    """Each cell shows what the robot does for most of it. No goal is lost, however short the stay."""
    steps = len(row.activities)
    if not steps:
        return " " * cells
    firsts = np.arange(cells + 1) * steps // cells
    marks = [
        _MARKS[Activity(int(np.bincount(row.activities[first : max(after, first + 1)]).argmax()))]
        for first, after in pairwise(firsts)
    ]
    for visit in row.visits:
        marks[min((visit.arrival + visit.end) * cells // (2 * steps), cells - 1)] = _MARKS[visit.activity]
    return "".join(marks)


def _painted(text: str, coloured: bool) -> str:
    runs = ((mark, "".join(run)) for mark, run in groupby(text))
    return "".join(
        f"\x1b[{_ANSI[mark]}m{run}\x1b[0m" if coloured and mark in _ANSI else run for mark, run in runs
    )


def _arrivals(row: Itinerary, time_step: float, room: int) -> str:
    """List the first arrival, and as many more as fit."""
    items = [f"{printable(visit.region)} at {seconds(visit.arrival * time_step)}" for visit in row.visits]
    text = ", ".join(items)
    for count in range(min(len(items) - 1, max(room, 1)), 0, -1):
        if text_width(text) <= room:
            break
        text = f"{', '.join(items[:count])}, +{len(items) - count} more"
    return text
