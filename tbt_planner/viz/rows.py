"""A tree as the flat rows that every view of it draws."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from tbt_planner.files import printable
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.tree import Node
from tbt_planner.viz.colours import IDLE, Colour, status_colour


@dataclass(frozen=True)
class Row:
    """One node of a depth-first list. ``parent`` is an index in it. ``start`` and ``end`` are steps."""

    parent: int | None
    name: str
    kind: str
    status: Trit | None = None
    active: bool = False
    start: int | None = None
    end: int | None = None

    @property
    def title(self) -> str:
        """The name, safe to show, and the kind unless the name says it."""
        said = self.kind.replace("_", " ") in self.name.lower().replace("_", " ")
        return printable(self.name if said else f"{self.name} ({self.kind})")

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
    if isinstance(nodes, Node):
        return [Row(parent, node.name, node.kind) for _, parent, node in nodes.walk()]

    def given(number: int | None) -> int | None:
        return None if number is None or number < 0 else number

    return [
        Row(
            given(node.parent),
            node.name,
            node.kind,
            Trit(node.status),
            getattr(node, "active", False),
            given(node.start),
            given(node.end),
        )
        for node in nodes
    ]
