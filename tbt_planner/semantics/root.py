"""The root of a mission: the user's tree in parallel with the world's guards."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit
from tbt_planner.model.collision import Breach
from tbt_planner.model.plan import NodeReport
from tbt_planner.model.problem import Problem
from tbt_planner.model.world import World, refuse_in_problem
from tbt_planner.semantics.node import Node
from tbt_planner.semantics.nodes import Leaf, Parallel


def root_of(world: World, tree: Node, steps: int | None) -> Node:
    """Return the user's tree in parallel with the guards, or the tree alone if there is no guard.

    With no ``steps``, or with a map or a disc, each guard's formula is Unknown. Geometry must judge it then.
    """
    guards = [Leaf(kind.capitalize(), kind, leaf=_kept(world, kind, steps)) for kind in world.guards]
    if not guards:
        return tree
    return Parallel("Mission", "parallel", (tree, *guards), count=1 + len(guards))


def tree_problem(world: World, tree: Node, steps: int) -> Problem:
    """Return the problem of doing ``tree`` in ``steps`` steps, with every guard and limit."""
    refuse_in_problem(world.site_keys)
    root = root_of(world, tree, steps)
    return world.problem_of(f.And((root.formula, *world.limits(steps))), steps, root)


def root_report(
    world: World, tree: Sequence[NodeReport], breaches: Mapping[str, Breach], steps: int
) -> tuple[NodeReport, ...]:
    """Return the report of the whole root, under the ids of ``root_of``.

    Args:
        world: it says which guards there are.
        tree: the report of the user's tree alone, with ids from 0.
        breaches: what ``first_breaches`` found on the same motion.
        steps: the motion's last step.
    """
    status = min([tree[0].status, *(breach.status for breach in breaches.values())])
    if not world.guards:
        return (replace(tree[0], status=status), *tree[1:])
    rows = [replace(row, id=row.id + 1, parent=0 if row.parent is None else row.parent + 1) for row in tree]
    for kind in world.guards:
        own, step = (breaches[kind].status, breaches[kind].step) if kind in breaches else (Trit.TRUE, steps)
        rows.append(NodeReport(len(rows) + 1, 0, kind.capitalize(), kind, own, 0, step if own else None))
    failures = [
        row.end for row in rows if row.parent == 0 and row.status is Trit.FALSE and row.end is not None
    ]
    end = min(failures, default=steps if status else None)
    return (NodeReport(0, None, "Mission", "parallel", status, 0, end), *rows)


def _kept(world: World, guard: str, steps: int | None) -> f.Formula:
    if steps is None or world.has_shapes:
        return f.UNKNOWN
    return world.keep(
        [clearance.sides for clearance in world.clearances() if clearance.guard == guard], steps
    )
