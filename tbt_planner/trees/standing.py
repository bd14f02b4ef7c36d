"""Where the robot of each wait stands.

A wait on its own asks only that its robot stands, so a plan could put off a pick until the robot has left the
shelf. So a wait takes over the region of its robot's last ``reach``, wherever the tree leaves no doubt of it.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

from tbt_planner.logic import formula as f
from tbt_planner.model.world import World
from tbt_planner.semantics import nodes
from tbt_planner.semantics.node import Node
from tbt_planner.trees.names import standing

_Places = Mapping[str, f.Formula]
"""By a robot's name, the formula that it is in the region of its last reach."""


def with_places(tree: Node, world: World) -> Node:
    """Return the tree in which each wait knows its place, and none holds a robot for no reason."""
    return _Placer(world).visit(tree, {}, frozenset())[0] if tree.has_open else tree


class _Placer:
    def __init__(self, world: World) -> None:
        self._world = world
        self._insides = world.insides()
        self._owners = {signal: robot.name for robot in world.robots for signal in robot.state_signals}

    def visit(self, node: Node, places: _Places, busy: frozenset[str]) -> tuple[Node, _Places]:
        """Return the node and the places after it. Parallel branches move the robots that are ``busy``."""
        if isinstance(node, nodes.Wait):
            return self._wait(node, places, busy)
        if not node.children:
            return node, {**_without(places, self._moved([node])), **self._goals(node)}
        children, after = [], []
        for index, child in enumerate(node.children):
            others = node.children[:index] + node.children[index + 1 :]
            before, beside = places, frozenset[str]()
            if isinstance(node, nodes.Sequence):
                before = after[-1] if after else places
            elif isinstance(node, nodes.Parallel):
                before = _without(places, beside := self._moved(others))
            elif isinstance(node, nodes.Selector):
                before = _without(places, self._moved(node.children[:index]))
            elif isinstance(node, nodes.Repeat | nodes.Forever):
                before = _without(places, self._moved(node.children))
            elif isinstance(node, nodes.Retry):
                before = _without(places, self._moved(node.children[:1]))
            placed, then = self.visit(child, before, busy | beside)
            children.append(placed)
            after.append(then)
        return replace(node, children=tuple(children)), self._after(node, after)

    def _wait(self, wait: nodes.Wait, places: _Places, busy: frozenset[str]) -> tuple[Node, _Places]:
        if wait.who is None:
            return wait, places
        if wait.kind == "wait_for" and wait.who in busy:
            return wait.without_robot(), places
        if wait.who in places and wait.stand is standing(self._world, wait.who):
            wait = replace(wait, stand=f.And((places[wait.who], wait.stand)))
        return wait, _without(places, [wait.who] if wait.room else [])

    def _after(self, node: Node, after: list[_Places]) -> _Places:
        """Return the places that hold however the node has succeeded."""
        if isinstance(node, nodes.Sequence):
            return after[-1]
        if isinstance(node, nodes.Retry):
            return after[0]
        if isinstance(node, nodes.Remap) and node.is_whole:
            return _without(after[0], self._moved([node]))
        if isinstance(node, nodes.Parallel) and node.count == len(node.children):
            return {robot: place for places in after for robot, place in places.items()}
        first, *others = after
        return {robot: place for robot, place in first.items() if all(o.get(robot) is place for o in others)}

    def _goals(self, leaf: Node) -> _Places:
        if leaf.kind != "reach" or isinstance(leaf.leaf, f.Or):
            return {}
        return {self._insides[id(part)][1]: part for part in leaf.leaf.walk() if id(part) in self._insides}

    def _moved(self, trees: Iterable[Node]) -> frozenset[str]:
        """Return the robots to which the trees give something to do, other than to wait."""
        leaves = (node for tree in trees for node in tree.every() if not node.children)
        moves = (leaf for leaf in leaves if leaf.condition is None and not isinstance(leaf, nodes.Wait))
        signals = (signal for leaf in moves for signal in f.signals_of(leaf.leaf))
        return frozenset(self._owners[signal] for signal in signals if signal in self._owners)


def _without(places: _Places, robots: Iterable[str]) -> _Places:
    gone = set(robots)
    return {robot: place for robot, place in places.items() if robot not in gone}
