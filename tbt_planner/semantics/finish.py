"""When each robot has done its part of a tree."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.shapes import is_instant
from tbt_planner.model.plan import NodeReport
from tbt_planner.model.robot import QUANTITIES
from tbt_planner.model.world import World
from tbt_planner.semantics.node import Node
from tbt_planner.semantics.nodes import Repeat
from tbt_planner.semantics.report import Witness
from tbt_planner.semantics.run import Row


def finishes(world: World, tree: Node, reports: Sequence[NodeReport], evaluator: Evaluator) -> dict[str, int]:
    """Return, by each robot's name, the step at which its last leaf succeeds, or 0 if it has none.

    ``reports`` is the report of ``tree`` on the evaluator's trace. The guards are no robot's leaves.
    """
    owners = {robot.signal(quantity): robot.name for robot in world.robots for quantity in QUANTITIES}
    found = dict.fromkeys((robot.name for robot in world.robots), 0)
    for leaf, proof, _, end in proofs(tree, reports, evaluator):
        if leaf.kind not in world.guards:
            for signal in owners.keys() & f.signals_of(proof):
                found[owners[signal]] = max(found[owners[signal]], end)
    return found


def proofs(
    tree: Node, reports: Sequence[NodeReport], evaluator: Evaluator
) -> Iterator[tuple[Node, f.Formula, int, int]]:
    """Yield each leaf that has succeeded, the part of its formula that made it, its start and its end."""
    for leaf, start, end in _successes(tree, iter(reports), Witness(evaluator)):
        yield leaf, _proof(leaf.leaf, start, end, evaluator), start, end


def _successes(
    node: Node, rows: Iterator[NodeReport | Row], witness: Witness
) -> Iterator[tuple[Node, int, int]]:
    """Yield each leaf that has succeeded, with its start and its end, from every round of a repeat."""
    row = next(rows)
    node = node.copy_for(row.robot)
    if isinstance(node, Repeat) and row.start is not None:
        stop = witness.evaluator.last if row.end is None else row.end
        for earlier in node.earlier_rounds(witness, row.start, stop):
            yield from _successes(node.children[0], iter(earlier), witness)
    elif not node.children and row.status is Trit.TRUE and row.start is not None and row.end is not None:
        yield node, row.start, row.end
    for child in node.children:
        yield from _successes(child, rows, witness)


def _proof(formula: f.Formula, start: int, end: int, evaluator: Evaluator) -> f.Formula:
    """Return the part of a choice among robots that made the formula True, or else the whole formula."""
    match formula:
        case f.Eventually(f.Or() as choice) if is_instant(choice):
            return _proof(choice, end, end, evaluator)
        case f.Or(children):
            start = end if is_instant(formula) else start
            return next((child for child in children if evaluator.holds(child, start, end)), formula)
    return formula
