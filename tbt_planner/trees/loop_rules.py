"""The meaning of the behaviours that run a child again."""

from __future__ import annotations

import math
from typing import Any

from py_trees import decorators

from tbt_planner.errors import InputError
from tbt_planner.semantics import nodes
from tbt_planner.semantics.node import Node
from tbt_planner.trees.composites import Recovery
from tbt_planner.trees.parts import Parts, is_one_shot, is_whole

FOREVER = -1
"""The count of a repeat with no end, as py_trees and BehaviorTree.CPP write it."""
NO_LIMIT: Any = math.inf
"""The attempts of a retry with no limit. py_trees' Retry would give up at once on -1."""


def repeat_node(repeat: decorators.Repeat, parts: Parts) -> Node:
    """Return the node of a Repeat, which may have no end."""
    count = repeat.num_success
    if not is_whole(count) or (count < 1 and count != FOREVER):
        raise InputError(f"repeat 1 or more times, or {FOREVER} for no end, found {count!r}")
    if count == FOREVER:
        return forever_node(parts)
    _refuse_one_shots(parts)
    return parts.node("repeat", nodes.Repeat, count=count)


def forever_node(parts: Parts) -> Node:
    """Return the node that repeats its child without end."""
    _refuse_one_shots(parts)
    return parts.node("repeat", nodes.Forever)


def _refuse_one_shots(parts: Parts) -> None:
    if any(map(is_one_shot, parts.children[0].every())):
        raise InputError("a OneShot below a Repeat runs in the first round only; move it before the Repeat")


def retry_node(count: Any, parts: Parts, kind: str = "retry") -> Node:
    """Return the node that makes at most ``count`` attempts."""
    if count != NO_LIMIT and not (is_whole(count) and count >= 1):
        raise InputError(f"allow 1 or more attempts, or math.inf for no limit, found {count!r}")
    if any(is_one_shot(node) for child in parts.children for node in child.every()):
        raise InputError("a OneShot runs in the first attempt only; move it before the node that retries")
    return parts.node(kind, nodes.Retry, attempts=None if count == NO_LIMIT else count)


def recovery_node(recovery: Recovery, parts: Parts) -> Node:
    """Return the retry whose second child runs between the attempts."""
    if not is_whole(recovery.retries) or recovery.retries < 0:
        raise InputError(f"allow 0 or more retries, found {recovery.retries!r}")
    return retry_node(recovery.retries + 1, parts, "recovery")


def is_endless(node: Node) -> bool:
    """Whether it cannot succeed without an endless repeat's success."""
    ways, needed = node.deciders(1)
    others = sum(sign < 0 or not is_endless(node.children[index]) for index, sign in ways)
    return isinstance(node, nodes.Forever) or others < needed <= len(ways)
