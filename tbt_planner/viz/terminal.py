"""The tree, and the progress of a solve, as text for a terminal."""

from __future__ import annotations

import os
import threading
import time
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from tbt_planner.logic.k3 import Trit
from tbt_planner.model.plan import Objective
from tbt_planner.semantics.node import Node
from tbt_planner.solvers import Progress
from tbt_planner.viz.rows import Row, rows_of

_ANSI = {Trit.TRUE: "32", Trit.UNKNOWN: "33", Trit.FALSE: "31"}
_TO_ASCII = str.maketrans("├└│─◀", "|`|-<")
_QUIET_SECONDS = 0.25


def tree_text(nodes: Node | Iterable[Any], stream: TextIO | None = None) -> str:
    """Return a tree with a line for each node. ``nodes`` is what ``rows_of`` takes.

    The text suits the ``stream`` that it is for: colours on a terminal, and ASCII where Unicode would fail.

    .. code-block:: text

        Sequence     RUNNING  from step 0
        ├─ Reach A   SUCCESS  steps 0-9
        └─ Reach B   RUNNING  from step 10  ◀ active
    """
    rows = rows_of(nodes)
    last_child = {row.parent: index for index, row in enumerate(rows)}
    indents: list[str] = []
    titles = []
    for index, row in enumerate(rows):
        if row.parent is None:
            branch = indent = ""
        else:
            last = last_child[row.parent] == index
            branch = indents[row.parent] + ("└─ " if last else "├─ ")
            indent = indents[row.parent] + ("   " if last else "│  ")
        indents.append(indent)
        titles.append(branch + row.title)
    column = min(max(map(text_width, titles), default=0), 70)
    coloured = has_colours(stream)
    lines = [
        f"{padded(title, column)}  {_state(row, coloured, index not in last_child)}".rstrip()
        for index, (title, row) in enumerate(zip(titles, rows, strict=True))
    ]
    return "\n".join(lines).translate({} if has_unicode(stream) else _TO_ASCII)


@contextmanager
def progress_line(
    stream: TextIO, clock: Callable[[], float] = time.monotonic, *, objective: Objective = "effort"
) -> Iterator[Callable[[Progress], None] | None]:
    """Yield the ``progress`` of a solve: one line that rewrites itself, and is gone when the block ends.

    It is None when ``stream`` is not a terminal. A quick solve shows nothing.
    """
    began = shown = clock()
    noun, unit = ("plan takes", " s") if objective == "time" else ("cost", "")

    def show(progress: Progress) -> None:
        nonlocal shown
        if (now := clock()) - shown >= _QUIET_SECONDS:
            shown = now
            best = "no plan yet" if progress.cost is None else f"best {noun} {progress.cost:.6g}{unit}"
            gap = "" if progress.gap is None else f", gap {progress.gap:.2%}"
            stream.write(f"\r\x1b[K{now - began:.1f} s: {best}, bound {progress.lower_bound:.6g}{unit}{gap}")
            stream.flush()

    try:
        yield show if _is_terminal(stream) else None
    finally:
        if shown != began:
            stream.write("\r\x1b[K")
            stream.flush()


@contextmanager
def compiling_line(stream: TextIO, share: Callable[[], float | None], seconds: float = 1.0) -> Iterator[None]:
    """On a terminal, show every few ``seconds`` what ``share`` is compiled. That is None while nothing is."""
    over, shown = threading.Event(), False

    def show() -> None:
        nonlocal shown
        while not over.wait(seconds):
            if (done := share()) is not None:
                shown = True
                stream.write(f"\r\x1b[KCompiling the planner, which is done only once: {done:.0%}")
                stream.flush()

    if not _is_terminal(stream):
        yield
        return
    thread = threading.Thread(target=show)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()
        if shown:
            stream.write("\r\x1b[K")
            stream.flush()


def _state(row: Row, coloured: bool, is_leaf: bool) -> str:
    if row.status is None:
        return ""
    word = row.status.status
    if coloured:
        word = f"\x1b[{'2' if row.is_idle else _ANSI[row.status]}m{word}\x1b[0m"
    if row.start is None:
        steps = "not started" if row.is_idle else ""
    elif row.end is None:
        steps = f"from step {row.start}"
    else:
        steps = f"step {row.end}" if row.end == row.start else f"steps {row.start}-{row.end}"
    return f"{word}  {steps}{'  ◀ active' if row.active and is_leaf else ''}"


def _is_terminal(stream: TextIO) -> bool:
    return stream.isatty() and os.environ.get("TERM") != "dumb"


def has_colours(stream: TextIO | None) -> bool:
    """Whether text for this stream should be coloured."""
    return stream is not None and _is_terminal(stream) and not os.environ.get("NO_COLOR")


def has_unicode(stream: TextIO | None) -> bool:
    """Whether this stream can take more than ASCII."""
    return stream is None or (stream.encoding or "utf").lower().startswith("utf")


def padded(text: str, columns: int) -> str:
    """Return the text with spaces after it, up to so many columns."""
    return text + " " * (columns - text_width(text))


def text_width(text: str) -> int:
    """Return how many columns of a terminal the text takes."""
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else not unicodedata.combining(c) for c in text)
