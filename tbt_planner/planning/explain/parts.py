"""The parts of a mission that can conflict, and the mission with only some of them."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

from tbt_planner.logic import formula as f
from tbt_planner.mission.mission import Mission
from tbt_planner.semantics.node import Node
from tbt_planner.semantics.nodes import Leaf, Sequence

Path = tuple[int, ...]
"""The children's indices on the way from the root to a node."""


@dataclass(frozen=True)
class Part:
    """One demand of a mission.

    A ``task`` is a whole node, and a ``bound`` is a timeout's or a guard's own demand on its child. Both have
    a ``path``. The others have the ``names`` of their obstacle or robots.
    """

    kind: Literal["task", "bound", "obstacle", "separation", "workspace", "speed", "rest"]
    label: str = field(compare=False)
    path: Path = ()
    names: tuple[str, ...] = ()

    @property
    def in_tree(self) -> bool:
        """Whether it is a node."""
        return self.kind in ("task", "bound")


def parts_of(mission: Mission) -> list[Part]:
    """Return the tree's parts in order, then the world's."""
    world = mission.world
    uses = Counter(node.name for _, _, node in mission.tree.walk())
    parts = []
    for path, node in _demands(mission.tree, ()):
        place = f" (at {'.'.join(str(index + 1) for index in path)})" if uses[node.name] > 1 and path else ""
        parts.append(Part("task" if node.is_whole else "bound", f"'{node.name}'{place}", path))
    parts += [Part("obstacle", f"the obstacle {name}", names=(name,)) for name in world.avoid]
    for pair in (clearance.robots for clearance in world.clearances() if clearance.region is None):
        parts.append(Part("separation", f"the separation of {pair[0]} from {pair[1]}", names=pair))
    if world.workspace is not None:
        parts.append(Part("workspace", "the workspace"))
    limited = [robot.name for robot in world.robots if robot.speed is not None]
    parts += [Part("speed", f"the speed limit of {name}", names=(name,)) for name in limited]
    return parts + [Part("rest", "ending at rest")] * world.end_at_rest


def nodes_at(tree: Node, path: Path) -> list[Node]:
    """Return the node at the end of a path: below ``robot: any``, its copy for each robot."""
    if tree.has_copies:
        return [node for copy in tree.children for node in nodes_at(copy, path)]
    return nodes_at(tree.children[path[0]], path[1:]) if path else [tree]


def changed_at(tree: Node, path: Path, change: Callable[[Node], Node]) -> Node:
    """Return the tree with each of ``nodes_at`` passed through ``change``."""
    if tree.has_copies:
        return replace(tree, children=tuple(changed_at(copy, path, change) for copy in tree.children))
    if not path:
        return change(tree)
    children = list(tree.children)
    children[path[0]] = changed_at(children[path[0]], path[1:], change)
    return replace(tree, children=tuple(children))


def formula_of(mission: Mission, part: Part) -> f.Formula:
    """Return what a part of the tree asks by itself."""
    nodes = nodes_at(mission.tree, part.path)
    return f.Or(tuple(node.formula if part.kind == "task" else node.leaf for node in nodes))


def goals_of(mission: Mission, part: Part) -> list[tuple[str, str]]:
    """Return each region that a node speaks of, with the robot."""
    if not part.in_tree:
        return []
    formula, world = formula_of(mission, part), mission.world
    pieces, signals = set(formula.walk()), f.signals_of(formula)
    robots = [robot.name for robot in world.robots if robot.signal("x") in signals]
    return [
        (name, robot) for robot in robots for name in world.regions if world.inside(name, robot) in pieces
    ]


def rule(mission: Mission, part: Part, *, mid_run: bool) -> f.Formula:
    """Return the formula of one of the world's parts."""
    world = mission.world
    robots = tuple(map(world.robot, part.names)) if part.kind in ("separation", "speed") else world.robots
    alone = replace(
        world,
        robots=robots if part.kind == "speed" else tuple(replace(robot, speed=None) for robot in robots),
        avoid=part.names if part.kind == "obstacle" else (),
        separation=world.separation if part.kind == "separation" else None,
        workspace=world.workspace if part.kind == "workspace" else None,
        end_at_rest=part.kind == "rest",
    )
    if clearances := alone.clearances():
        return alone.keep([clearance.sides for clearance in clearances], mission.steps)
    return f.And(tuple(alone.limits(mission.steps, begin=int(mid_run))))


def tasks(mission: Mission, kept: Collection[Part], *, mid_run: bool) -> f.Formula:
    """Return the tree's formula, with each node that is not ``kept`` taken as done at any time.

    In mid-run, step 0 has been judged already, and every hand-over comes at once.
    """
    paths = {part.path for part in kept if part.in_tree}
    tree = _relaxed(mission.tree, (), paths, exact=mid_run)
    return f.Eventually(tree.ends.succeeded, 1, 1) if mid_run else tree.formula


def _demands(node: Node, path: Path) -> Iterator[tuple[Path, Node]]:
    node = node.copy_for(None)
    if node.is_whole or node.is_bound:
        yield path, node
    if not node.is_whole:
        for index, child in enumerate(node.children):
            yield from _demands(child, (*path, index))


def _relaxed(node: Node, path: Path, kept: Collection[Path], *, exact: bool) -> Node:
    if node.has_copies:
        return replace(
            node, children=tuple(_relaxed(copy, path, kept, exact=exact) for copy in node.children)
        )
    if node.is_whole:
        return node if path in kept else Leaf(node.name, node.kind, steady=True)
    exact = exact or node.follows_run
    children = [_relaxed(child, (*path, i), kept, exact=exact) for i, child in enumerate(node.children)]
    if node.is_bound and path not in kept:
        return children[0]
    if exact and isinstance(node, Sequence):
        # What is left out could have taken any time, so what follows it may start at any time.
        for index in reversed(range(1, len(children))):
            rest = replace(node, children=tuple(children[index:])).ends
            before = _demands(node.children[index - 1], (*path, index - 1))
            if not rest.patient and any(place not in kept for place, _ in before):
                children[index:] = [Leaf(node.name, node.kind, leaf=f.Eventually(rest.succeeded))]
    return replace(node, children=tuple(children)).unordered()
