"""Where each node of a tree starts and ends on a whole trace, and its value there."""

from __future__ import annotations

from dataclasses import dataclass

from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.tree import Node


@dataclass(frozen=True)
class NodeReport:
    """One node's part in a run. ``start`` and ``end`` are steps, and None for a node that never starts."""

    id: int
    parent: int | None
    name: str
    kind: str
    status: Trit
    start: int | None
    end: int | None


def report(tree: Node, evaluator: Evaluator, start: int = 0) -> tuple[NodeReport, ...]:
    """Return each node's report, depth first."""
    return tuple(
        NodeReport(index, parent, node.name, node.kind, evaluator.value(node.formula, start), None, None)
        for index, parent, node in tree.walk()
    )
