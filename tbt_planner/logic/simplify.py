"""Constructors that return a smaller formula of the same value, so that progression stays bounded."""

import math
from collections.abc import Iterable, Sequence

from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit

CONSTANTS = {Trit.TRUE: f.TRUE, Trit.UNKNOWN: f.UNKNOWN, Trit.FALSE: f.FALSE}


def all_of(parts: Iterable[f.Formula]) -> f.Formula:
    """Return And(parts), which is True for no parts."""
    return _join(f.And, parts)


def any_of(parts: Iterable[f.Formula]) -> f.Formula:
    """Return Or(parts), which is False for no parts."""
    return _join(f.Or, parts)


def count_of(parts: Sequence[f.Formula], count: int) -> f.Formula:
    """Return AtLeast(parts, count), for any count."""
    count -= sum(part == f.TRUE for part in parts)
    undecided = tuple(part for part in parts if part not in (f.TRUE, f.FALSE))
    if not 0 < count <= len(undecided):
        return f.TRUE if count <= 0 else f.FALSE
    if count == len(undecided) or all(part == f.UNKNOWN for part in undecided):
        return all_of(undecided)
    return any_of(undecided) if count == 1 else f.AtLeast(undecided, count)


def negation(formula: f.Formula) -> f.Formula:
    """Return Not(formula), with the negation moved below And and Or."""
    match formula:
        case f.Constant(value):
            return CONSTANTS[~value]
        case f.Not(child):
            return child
        case f.And(children):
            return any_of(map(negation, children))
        case f.Or(children):
            return all_of(map(negation, children))
    return f.Not(formula)


def sequence(parts: Sequence[f.Formula]) -> f.Formula:
    """Return Seq(parts)."""
    if f.FALSE in parts:
        return f.FALSE
    return parts[0] if len(parts) == 1 else f.Seq(tuple(parts))


def _join(kind: type[f.And | f.Or], parts: Iterable[f.Formula]) -> f.Formula:
    neutral, decisive = (f.TRUE, f.FALSE) if kind is f.And else (f.FALSE, f.TRUE)
    flat: list[f.Formula] = []
    for part in parts:
        for piece in part.operands if isinstance(part, kind) and _is_plain(part) else (part,):
            if piece == decisive:
                return decisive
            if piece != neutral:
                flat.append(piece)
    if len(flat) < 2:
        return flat[0] if flat else neutral
    kept = _tightest(kind, flat)
    # In a distributive lattice such as K3, x | g(x) = x | g(False) and x & g(x) = x & g(True).
    siblings = set(kept)
    absorbed = [_replace_below(part, siblings, neutral) for part in kept]
    if any(new is not old for new, old in zip(absorbed, kept, strict=True)):
        return _join(kind, absorbed)
    return kept[0] if len(kept) == 1 else kind(tuple(kept))


def _tightest(kind: type[f.And | f.Or], parts: list[f.Formula]) -> list[f.Formula]:
    """Drop repeats. Of windows that differ only in their end, keep the one that decides the value."""
    best: dict[object, tuple[float, f.Formula]] = {}
    for part in parts:
        key: object = part
        rank = 0.0
        if isinstance(part, f.Windowed | f.Until):
            key = (type(part), part.operands, part.begin)
            longer_decides = isinstance(part, f.Always) == (kind is f.And)
            rank = (math.inf if part.end is None else part.end) * (1 if longer_decides else -1)
        if rank > best.setdefault(key, (rank, part))[0]:
            best[key] = (rank, part)
    return [part for _, part in best.values()]


def _replace_below(formula: f.Formula, targets: set[f.Formula], value: f.Formula) -> f.Formula:
    """Put ``value`` for each target that is reached through And and Or alone."""
    if not isinstance(formula, f.And | f.Or) or not _is_plain(formula):
        return formula
    parts = [value if part in targets else _replace_below(part, targets, value) for part in formula.children]
    if all(new is old for new, old in zip(parts, formula.children, strict=True)):
        return formula
    return _join(type(formula), parts)


def _is_plain(junction: f.Formula) -> bool:
    """Whether its operands may be regrouped. The order of an ordered Or tells the solver what to prefer."""
    return not (isinstance(junction, f.Or) and junction.ordered)
