"""A tree as the flat rows that every view of it draws."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

from tbt_planner.files import printable
from tbt_planner.logic.k3 import Trit
from tbt_planner.semantics.node import Node
from tbt_planner.viz.colours import IDLE, Colour, status_colour

_LONGEST = 48
_SHOWN_CHILDREN = 3


@dataclass(frozen=True)
class Row:
    """One node of a depth-first list. ``parent`` is an index in it. ``start`` and ``end`` are steps.

    ``robot`` is the one chosen for ``robot: any``. ``id`` is the node's, or None if the row stands for many.
    """

    parent: int | None
    depth: int
    name: str
    kind: str
    status: Trit | None = None
    active: bool = False
    start: int | None = None
    end: int | None = None
    robot: str | None = None
    id: int | None = None

    @property
    def title(self) -> str:
        """The name, safe to show, and the kind unless the name says it."""
        said = self.name.lower().startswith(self.kind.split("_")[0])
        title = self.name if said else f"{self.name} ({self.kind})"
        return printable(f"{title} by {self.robot}" if self.robot else title)

    @property
    def short_title(self) -> str:
        """The title without the kind."""
        return printable(f"{self.name} by {self.robot}" if self.robot else self.name)

    @property
    def caption(self) -> str:
        """The title, cut to fit a picture."""
        return self.title if len(self.title) <= _LONGEST else f"{self.title[: _LONGEST - 1]}…"

    @property
    def is_idle(self) -> bool:
        """Whether the node is Unknown because it has not started."""
        return self.status is Trit.UNKNOWN and self.start is None and not self.active

    @property
    def colour(self) -> Colour:
        """The colour of the status."""
        return IDLE if self.status is None else status_colour(self.status, started=not self.is_idle)


def rows_of(nodes: Node | Iterable[Any]) -> list[Row]:
    """Return the rows of a bare tree, or of its reports: a plan's, a monitor's, or NodeStatus messages.

    Rows stay as they are.
    """
    rows: list[Row] = []

    def add(parent: int | None, node: Any, *state: Any) -> None:
        depth = 0 if parent is None else rows[parent].depth + 1
        rows.append(replace(Row(parent, depth, node.name, node.kind, *state), id=len(rows)))

    if isinstance(nodes, Node):
        for _, parent, node in nodes.walk():
            add(parent, node)
    else:
        for report in nodes:
            if isinstance(report, Row):
                rows.append(report)
                continue
            active, robot = getattr(report, "active", False), getattr(report, "robot", None)
            steps = _given(report.start), _given(report.end)
            add(_given(report.parent), report, Trit(report.status), active, *steps, robot)
    return rows


def folded(rows: Sequence[Row], most: int = 60) -> list[Row]:
    """Return a tree of more than ``most`` rows with only three children of each node that has many.

    Those are the ones that failed, or else those still running, or else the last to end.
    """
    if len(rows) <= most:
        return list(rows)
    children: dict[int | None, list[int]] = {}
    for index, row in enumerate(rows):
        children.setdefault(row.parent, []).append(index)
    kept: list[Row] = []

    def add(index: int, parent: int | None) -> None:
        place, below = len(kept), children.get(index, [])
        kept.append(replace(rows[index], parent=parent))
        ranked = sorted(below, key=lambda child: _dullness(rows[child]))
        hidden = set(ranked[_SHOWN_CHILDREN:] if len(below) > _SHOWN_CHILDREN + 1 else ())
        if rows[index].kind == "parallel":
            below = sorted(below, key=hidden.__contains__)
        for is_hidden, group in groupby(below, hidden.__contains__):
            if is_hidden:
                kept.append(_summary([rows[child] for child in group], place))
            else:
                for child in group:
                    add(child, place)

    add(0, None)
    return kept


def _dullness(row: Row) -> tuple[bool, int, int]:
    return row.is_idle, row.status or 0, -(row.end or 0)


def _summary(rows: Sequence[Row], parent: int) -> Row:
    """Return one row in place of these siblings. It has their status if they all have the same."""
    counts = Counter(row.status for row in rows)
    if len(counts) > 1:
        told = ", ".join(f"{count} {status.status}" for status, count in counts.items() if status is not None)
        return Row(parent, rows[0].depth, f"({len(rows)} more: {told})", "")
    starts, ends = (
        [step for row in rows if (step := getattr(row, key)) is not None] for key in ("start", "end")
    )
    steps = min(starts, default=None), max(ends) if len(ends) == len(rows) else None
    return Row(parent, rows[0].depth, f"({len(rows)} more)", "", rows[0].status, False, *steps)


def _given(number: int | None) -> int | None:
    """A message says -1 where a report says None."""
    return None if number is None or number < 0 else number
