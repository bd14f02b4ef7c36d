"""A tree of any size in a given number of lines."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from tbt_planner.logic.k3 import Trit
from tbt_planner.viz.colours import IDLE, Colour
from tbt_planner.viz.rows import Row

GUARD_KINDS = ("avoid", "separation", "reserve")
"""The leaves that watch over a mission, and are no work of a robot."""

_FEWEST = 3
"""A node's children get at least this many lines, or none."""


class Line(NamedTuple):
    """One node, or several that are left out. ``working`` is set on the last line of an active branch."""

    depth: int
    text: str
    colour: Colour
    active: bool = False
    working: bool = False


def outline(rows: Sequence[Row], most: int) -> list[Line]:
    """Return at most ``most`` lines. Levels open from the top while they fit, and active branches first.

    A closed branch names the leaf that it is at. Of too many siblings, the failed and the active ones stay.
    """
    children: defaultdict[int | None, list[int]] = defaultdict(list)
    for index, row in enumerate(rows):
        children[row.parent].append(index)
    shown = _opened(rows, children, most)

    def lines(index: int) -> Iterator[Line]:
        row, own = rows[index], shown.get(index, [])
        yield Line(
            row.depth,
            row.title if own else _closed_title(rows, children, index),
            row.colour,
            row.active,
            row.active and not children[index] and row.kind not in GUARD_KINDS,
        )
        for child in own:
            yield from lines(child)
        if own and (hidden := set(children[index]).difference(own)):
            counts = Counter(_word(rows[child]) for child in sorted(hidden))
            told = ", ".join(f"{count} {word}" for word, count in counts.items())
            yield Line(row.depth + 1, f"{len(hidden)} more: {told}", IDLE)

    return list(lines(0)) if rows and most > 0 else []


def _opened(rows: Sequence[Row], children: dict[int | None, list[int]], most: int) -> dict[int, list[int]]:
    """Return the children that show, for each node that is open."""
    shown: dict[int, list[int]] = {}
    level, room = [0], most - 1
    while parents := [index for index in level if children[index]]:
        if len(rows) > most:
            parents = [index for index in parents if index == 0 or _dullness(rows[index]) < 2]
        level = []
        # The narrow nodes go first, and leave what they do not need to the wide ones.
        parents.sort(key=lambda index: len(children[index]))
        fits = sum(len(children[index]) for index in parents) <= room
        if not fits and room < sum(min(len(children[index]), _FEWEST) for index in parents):
            break
        for place, index in enumerate(parents):
            own = children[index]
            share = len(own) if fits else min(len(own), room // (len(parents) - place))
            if share < len(own):
                own = sorted(sorted(own, key=lambda child: _dullness(rows[child]))[: max(share - 1, 0)])
            shown[index] = own
            level += own
            room -= share
    return shown


def _closed_title(rows: Sequence[Row], children: dict[int | None, list[int]], index: int) -> str:
    leaf = index
    while active := [child for child in children[leaf] if rows[child].active]:
        leaf = active[0]
    if leaf == index or rows[index].title.lower() == rows[index].kind:
        return rows[leaf].title
    return f"{rows[index].short_title}: {rows[leaf].short_title}"


def _dullness(row: Row) -> int:
    return 0 if row.status is Trit.FALSE else 1 if row.active else 2 if row.is_idle else 3


def _word(row: Row) -> str:
    if row.status is Trit.UNKNOWN or row.status is None:
        return "not started" if row.is_idle else "running"
    return "done" if row.status is Trit.TRUE else "failed"
