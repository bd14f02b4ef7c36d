"""Where each node of a tree starts and ends on a whole trace, and its status there.

A tree that hands over at once is reported by running it, with the very steps that the monitor takes. Under
``any_step``, the report is a witness of the paper's formula: each kind picks the choices that make it True.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.progression import Foreseen
from tbt_planner.model.plan import NodeReport
from tbt_planner.semantics.run import NodeRun, Row, Slot

if TYPE_CHECKING:
    from tbt_planner.semantics.node import Node


def report(tree: Node, evaluator: Evaluator, start: int = 0) -> tuple[NodeReport, ...]:
    """Return each node's report, depth first."""
    rows = Witness(evaluator).rows(tree, start, evaluator.last)
    return tuple(
        NodeReport(index, parent, node.name, node.kind, row.status, row.start, row.end, robot=row.robot)
        for (index, parent, node), row in zip(tree.walk(), rows, strict=True)
    )


def passing_over(tree: Node) -> Node | None:
    """Return the tree in which any child can win a ``choose: first``, or None if it has no such selector.

    A trace does not say which children its planner gave up, so it is judged by this tree if it fails its own.
    """
    if all(node.unordered() is node for node in tree.every()):
        return None
    return tree.rewritten(lambda node: node.unordered())


def idle(nodes: Iterable[Node]) -> list[Row]:
    """Return the rows of subtrees that never start."""
    return [Row() for node in nodes for _ in node.walk()]


class Witness:
    """Each method looks at a node or a formula from step ``start`` up to the partial horizon ``stop``."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator

    def rows(self, node: Node, start: int, stop: int) -> list[Row]:
        """Return the rows that show why the node's formula is True, or else those of its run."""
        if node.follows_run or not self.holds(node.formula, start, stop):
            return self.replay(node, start, stop)
        return node.witness(self, start, stop)

    def replay(self, node: Node, start: int, stop: int) -> list[Row]:
        """Return the rows of the node's run. Under ``any_step``, only a success or a failure has an end."""
        run = self._run(node, start, stop)
        if not run.succeeded and (lenient := passing_over(node)):
            run = again if (again := self._run(lenient, start, stop)).succeeded else run
        if node.at_once:
            return list(run.rows())
        return [row._replace(end=None) if row.status is Trit.UNKNOWN else row for row in run.rows()]

    def holds(self, formula: f.Formula, start: int, stop: int) -> bool:
        """Whether the formula is True."""
        return self.evaluator.holds(formula, start, stop)

    def first(self, formula: f.Formula, start: int, stop: int) -> int | None:
        """Return the first partial horizon at which the formula is True."""
        return next(self.evaluator.horizons(formula, start, stop), None)

    def _run(self, node: Node, start: int, stop: int) -> NodeRun:
        run, step = NodeRun.fresh(Slot.of(node, failure_counts=not node.at_once)), start
        while step <= stop and not run.ended:
            run.advance(Foreseen(self.evaluator, step))
            step = run.due
        return run
