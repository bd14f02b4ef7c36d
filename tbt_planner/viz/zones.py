"""What a tree says of the regions: which it sends a robot to, and which it keeps one out of."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit
from tbt_planner.model.world import World
from tbt_planner.semantics.node import Node
from tbt_planner.semantics.nodes import Remap

Insides = Mapping[int, tuple[str, str]]
"""What ``World.insides`` returns."""


class Goal(NamedTuple):
    """A region that a formula sends a robot to, and the steps for which the robot must stay."""

    region: str
    robot: str
    hold: int


def goals_of(formula: f.Formula, insides: Insides, hold: int | None = None) -> Iterator[Goal]:
    """Yield what the formula waits for. ``hold`` is None until it waits for something."""
    if id(formula) in insides:
        if hold is not None:
            yield Goal(*insides[id(formula)], hold)
    elif isinstance(formula, f.Eventually):
        yield from goals_of(formula.child, insides, 0)
    elif isinstance(formula, f.Until):
        yield from goals_of(formula.goal, insides, 0)
    elif isinstance(formula, f.Always):
        yield from goals_of(formula.child, insides, None if hold is None else hold + (formula.end or 0))
    elif not isinstance(formula, f.Not):
        for operand in formula.operands:
            yield from goals_of(operand, insides, hold)


def forbidden_regions(world: World, tree: Node) -> set[str]:
    """Return the regions that a guard, an ``always`` or an ``until`` keeps some robot out of.

    That includes a region which is closed only while a signal or a battery says so.
    """
    insides, found = world.insides(), set[str]()
    motion = {name for robot in world.robots for name in robot.state_signals}

    def shunned(formula: f.Formula, wanted: bool, *, lasting: bool) -> Iterator[str]:
        """Yield the regions that a robot must stay out of for the formula to have the value ``wanted``."""
        if id(formula) in insides:
            if lasting and not wanted:
                yield insides[id(formula)][0]
        elif isinstance(formula, f.Not):
            yield from shunned(formula.child, not wanted, lasting=lasting)
        elif isinstance(formula, f.Until) and wanted:
            yield from shunned(formula.hold, wanted, lasting=True)
        elif isinstance(formula, f.Always if wanted else f.Eventually):
            yield from shunned(formula.operands[0], wanted, lasting=True)
        elif isinstance(formula, (f.And, f.Seq) if wanted else f.Or):
            for operand in formula.operands:
                yield from shunned(operand, wanted, lasting=lasting)
        elif isinstance(formula, f.Or if wanted else f.And):
            # The robots have no choice among these if only one concerns their motion.
            moving = [part for part in formula.operands if not motion.isdisjoint(f.signals_of(part))]
            if len(moving) == 1:
                yield from shunned(moving[0], wanted, lasting=lasting)

    stack = [(tree, True)]
    while stack:
        node, wanted = stack.pop()
        found.update(shunned(node.leaf, wanted, lasting=node.kind == "guard"))
        inverts = isinstance(node, Remap) and (node.on_success, node.on_failure) == (Trit.FALSE, Trit.TRUE)
        stack += [(child, wanted != inverts) for child in node.children]
    return found
