"""Where the robot of each wait stands.

A wait on its own asks only that its robot stands, so a plan could put off a pick until the robot has left the
shelf. So a wait takes over the goal of its robot's last ``reach``, wherever the tree leaves no doubt of it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from tbt_planner.logic import formula as f
from tbt_planner.model.region import Region
from tbt_planner.model.world import World
from tbt_planner.semantics import nodes
from tbt_planner.semantics.node import Node
from tbt_planner.trees.names import standing

_Places = Mapping[str, f.Formula]
"""By a robot's name, the formula that it stands at the goal of its last reach."""

_AT_START = 0.01
"""The metres on each axis within which a robot is at its start."""


def with_places(tree: Node, world: World) -> Node:
    """Return the tree in which each wait knows its place, and none holds a robot for no reason."""
    return _Placer(world, offline=False).visit(tree, {}, frozenset())[0] if tree.has_open else tree


def with_planned_places(tree: Node, world: World) -> Node:
    """Return a mission's tree with the further places that hold in an offline plan alone.

    There a robot starts where the mission says, no action moves it, and an endless repeat has one round.
    """
    if not tree.has_open:
        return tree
    starts = {}
    for robot in (robot for robot in world.robots if not any(robot.velocity)):
        x, y = ((at - _AT_START, at + _AT_START) for at in robot.position)
        there = Region.box("start", x, y).contains(*robot.position_signals)
        starts[robot.name] = f.And((there, standing(world, robot.name)))
    return _Placer(world, offline=True).visit(tree, starts, frozenset())[0]


class _Placer:
    def __init__(self, world: World, *, offline: bool) -> None:
        self._world, self._offline = world, offline
        self._insides = world.insides()
        self._owners = {signal: robot.name for robot in world.robots for signal in robot.state_signals}

    def visit(self, node: Node, places: _Places, busy: frozenset[str]) -> tuple[Node, _Places]:
        """Return the node and the places after it. Parallel branches move the robots that are ``busy``."""
        if isinstance(node, nodes.Wait):
            return self._wait(node, places, busy)
        if not node.children:
            return node, {**_without(places, self._moved([node])), **self._goals(node)}
        children: list[Node] = []
        after: list[_Places] = []
        moves = [self._moved([c], for_sure=True) for c in node.children if isinstance(node, nodes.Parallel)]
        for index, child in enumerate(node.children):
            before, beside = places, frozenset[str]()
            if isinstance(node, nodes.Sequence):
                before = after[-1] if after else places
            elif isinstance(node, nodes.Parallel):
                beside = frozenset().union(*moves[:index], *moves[index + 1 :])
                before = _without(places, beside)
            elif isinstance(node, nodes.Selector):
                before = _without(places, self._moved(node.children[:index]))
            elif isinstance(node, nodes.Retry) or node.rounds > 1 or (node.is_open and not self._offline):
                before = _without(places, self._moved(node.children[:1]))
            placed, then = self.visit(child, before, busy | beside)
            children.append(placed)
            after.append(then)
        return replace(node, children=tuple(children)), self._after(node, after)

    def _wait(self, wait: nodes.Wait, places: _Places, busy: frozenset[str]) -> tuple[Node, _Places]:
        if (who := wait.who) is None:
            return wait, places
        if wait.kind == "wait_for" and who in busy:
            return wait.without_robot(), places
        if who in places and wait.stand is standing(self._world, who):
            place = places[who]
            wait = replace(wait, planned_stand=place) if self._offline else replace(wait, stand=place)
        return wait, _without(places, [who] if wait.room and not self._offline else [])

    def _after(self, node: Node, after: list[_Places]) -> _Places:
        """Return the places that hold however the node has succeeded."""
        if isinstance(node, nodes.Sequence):
            return after[-1]
        if isinstance(node, nodes.Retry):
            return after[0]
        if isinstance(node, nodes.Remap) and node.is_whole:
            return _without(after[0], self._moved([node]))
        if isinstance(node, nodes.Parallel) and node.count == len(node.children):
            claims = [(robot, place) for places in after for robot, place in places.items()]
            found = dict(claims)
            unsure = [robot for robot, place in claims if not f.are_equal(place, found[robot])]
            return _without(found, [*unsure, *(self._unplaced(node, after))])
        found = {}
        for robot in set(after[0]).intersection(*after):
            ways = tuple({id(places[robot]): places[robot] for places in after}.values())
            if all(f.are_equal(ways[0], way) for way in ways[1:]):
                found[robot] = ways[0]
            elif self._offline:
                found[robot] = f.Or(ways)
        return found

    def _unplaced(self, parallel: Node, after: list[_Places]) -> Iterator[str]:
        """Yield the robots that a branch leaves at no known place, whatever the other branches know."""
        for child, places in zip(parallel.children, after, strict=True):
            waits = (node for node in child.every() if isinstance(node, nodes.Wait) and node.room)
            yield from (self._moved([child]) | {wait.who for wait in waits if wait.who}) - places.keys()

    def _goals(self, leaf: Node) -> _Places:
        if (
            not isinstance(leaf, nodes.Leaf)
            or leaf.kind != "reach"
            or not isinstance(leaf.leaf, f.Eventually)
        ):
            return {}
        insides = {self._insides[id(part)][1]: part for part in leaf.leaf.walk() if id(part) in self._insides}
        if len(insides) == 1 and leaf.stops:  # so that the robot keeps its facing too
            goal = leaf.leaf.child
            return dict.fromkeys(insides, goal.child if isinstance(goal, f.Always) else goal)
        return {robot: f.And((inside, standing(self._world, robot))) for robot, inside in insides.items()}

    def _moved(self, trees: Iterable[Node], *, for_sure: bool = False) -> frozenset[str]:
        """Return the robots to which the trees may give more to do than to wait, or do so ``for_sure``."""
        moved: set[str] = set()
        for node in trees:
            is_choice = node.has_copies or (node.kind == "reach" and isinstance(node.leaf, f.Or))
            if for_sure and is_choice:
                continue
            moved |= self._moved(node.children, for_sure=for_sure)
            if not node.children and node.condition is None and not isinstance(node, nodes.Wait):
                moved |= {self._owners[name] for name in f.signals_of(node.leaf) if name in self._owners}
        return frozenset(moved)


def _without(places: _Places, robots: Iterable[str]) -> _Places:
    gone = set(robots)
    return {robot: place for robot, place in places.items() if robot not in gone}
