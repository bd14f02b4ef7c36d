"""Finds the nodes whose demands a robot can break between two samples, although safety is continuous."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

from tbt_planner.logic import formula as f
from tbt_planner.model.world import World
from tbt_planner.semantics.node import Node
from tbt_planner.semantics.nodes import EternalGuard, Forever, Remap, Sequence, Wait
from tbt_planner.semantics.sweep import Kinematics, Sweep

_MOST_NAMES = 5


def between_samples_warning(world: World, tree: Node) -> str | None:
    """Return the warning that names them, if there are any."""
    if world.safety != "continuous":
        return None
    parts = []
    if names := _listed(_at_samples(world, tree, wanted=True)):
        parts.append(
            f"{names}: this is judged at the samples only, so a robot may break it between two of them. "
            "Only 'avoid' and a 'guard' node hold along the whole way"
        )
    if names := _listed(_handing_over(tree)):
        parts.append(
            f"{names}: the step from one run of a guard to the next is not guarded; "
            "put one guard around the whole sequence or repeat"
        )
    return ". ".join(parts) or None


def _listed(nodes: Iterator[Node]) -> str:
    names = [f"'{name}'" for name in dict.fromkeys(node.name for node in nodes)]
    if len(names) > _MOST_NAMES:
        names[_MOST_NAMES:] = [f"and {len(names) - _MOST_NAMES} more"]
    return ", ".join(names)


def _at_samples(world: World, node: Node, *, wanted: bool) -> Iterator[Node]:
    if isinstance(node, EternalGuard):
        kept = [node.leaf] if node.sweep is None or node.sweep.is_partial else []
    elif isinstance(node, Sequence) and not node.memory:
        kept = [child.kept for child in node.children[:-1] if child.kept is not None]
    else:  # The hold of a reach, and the stand of a wait, ask only to be at a place.
        is_stay = wanted and (node.kind == "reach" or isinstance(node, Wait))
        kept = (
            []
            if is_stay
            else list(_lasting(_but_for_a_stay(world, node.leaf) if wanted else node.leaf, wanted))
        )
    if any(_can_break(world, condition) for condition in kept):
        yield node
    for child in node.children:
        yield from _at_samples(world, child, wanted=wanted != (isinstance(node, Remap) and node.inverts))


def _but_for_a_stay(world: World, formula: f.Formula) -> f.Formula:
    """Return what else is asked by a formula that holds a robot in a region for a while, as a reach does."""
    match formula:
        case f.Eventually(f.Always(stay, 0, int(hold))):
            insides = world.insides()
            parts = stay.children if isinstance(stay, f.And) and id(stay) not in insides else (stay,)
            rest = f.And(tuple(part for part in parts if id(part) not in insides))
            return f.with_fields(formula, child=f.Always(rest, 0, hold))
    return formula


def _lasting(formula: f.Formula, wanted: bool) -> Iterator[f.Formula]:
    """Yield what must hold at several samples in a row for the formula to have the value ``wanted``."""
    match formula:
        case f.Until(hold, _, _, end) if wanted and end not in (0, 1):
            yield _at_once(hold)
        case f.Until(_, goal, begin, end) if not wanted and begin != end:
            yield _at_once(~goal)
        case f.Windowed(child, begin, end) if begin != end and isinstance(formula, f.Always) == wanted:
            yield _at_once(child if wanted else ~child)
        case f.Throughout(child) if wanted:
            yield _at_once(child)
    for part in formula.operands:
        yield from _lasting(part, wanted != isinstance(formula, f.Not | f.Unproved))


def _at_once(formula: f.Formula) -> f.Formula:
    """Return the formula without its parts that look ahead."""
    return f.rewrite(formula, lambda part: part if isinstance(part, f.CONNECTIVES) else f.UNKNOWN)


def _can_break(world: World, condition: f.Formula) -> bool:
    sweep = Sweep(condition, Kinematics.of_signals(world, f.signals_of(condition)))
    return sweep.can_break or sweep.is_partial


def _handing_over(tree: Node) -> Iterator[Node]:
    """Yield the guards that follow one with the same condition, or follow themselves in a repeat."""
    for node in tree.every():
        if isinstance(node, Sequence):
            turns = list(pairwise(node.children))
        else:
            repeats = node.rounds > 1 or isinstance(node, Forever)
            turns = [(child, child) for child in node.children if repeats]
        for earlier, later in turns:
            ending = [guard.leaf for guard in _outermost(earlier, -1)]
            yield from (guard for guard in _outermost(later, 0) if guard.leaf in ending)


def _outermost(node: Node, end: int) -> Iterator[EternalGuard]:
    """Yield the guards on arcs that can run at a node's first step (``end`` 0) or at its last (-1)."""
    if isinstance(node, EternalGuard) and node.sweep is not None:
        yield node
    for child in [node.children[end]] if isinstance(node, Sequence) and node.children else node.children:
        yield from _outermost(child, end)
