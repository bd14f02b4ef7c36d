"""A tree as the flat rows that every view of it draws."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from tbt_planner.files import printable
from tbt_planner.logic.k3 import Trit
from tbt_planner.semantics.node import Node
from tbt_planner.viz.colours import IDLE, Colour, status_colour

_LONGEST = 48


@dataclass(frozen=True)
class Row:
    """One node of a depth-first list. ``parent`` is an index in it. ``start`` and ``end`` are steps."""

    parent: int | None
    depth: int
    name: str
    kind: str
    status: Trit | None = None
    active: bool = False
    start: int | None = None
    end: int | None = None

    @property
    def title(self) -> str:
        """The name, safe to show, and the kind unless the name says it."""
        said = self.name.lower().startswith(self.kind.split("_")[0])
        return printable(self.name if said else f"{self.name} ({self.kind})")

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
    """Return the rows of a bare tree, or of its reports: a plan's, a monitor's, or NodeStatus messages."""
    rows: list[Row] = []

    def add(parent: int | None, node: Any, *state: Any) -> None:
        rows.append(
            Row(parent, 0 if parent is None else rows[parent].depth + 1, node.name, node.kind, *state)
        )

    if isinstance(nodes, Node):
        for _, parent, node in nodes.walk():
            add(parent, node)
    else:
        for report in nodes:
            steps = _given(report.start), _given(report.end)
            add(_given(report.parent), report, Trit(report.status), getattr(report, "active", False), *steps)
    return rows


def _given(number: int | None) -> int | None:
    """A message says -1 where a report says None."""
    return None if number is None or number < 0 else number
