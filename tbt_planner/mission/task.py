"""A task: the text of a tree that joins a running mission."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tbt_planner.document.value import Value
from tbt_planner.document.yaml_reader import read_yaml
from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.mission.definitions import MAX_STEPS, SOURCES
from tbt_planner.model.plan import Objective
from tbt_planner.model.polygon import Point
from tbt_planner.model.world import World
from tbt_planner.semantics.monitor import Monitor
from tbt_planner.semantics.node import Node
from tbt_planner.semantics.nodes import Wait
from tbt_planner.semantics.unswept import between_samples_warning
from tbt_planner.trees import import_tree
from tbt_planner.trees.assignment import ANY_ROBOT
from tbt_planner.trees.facing import unturned
from tbt_planner.trees.from_yaml import build_tree

# The node compiles a task between two of its callbacks, so a task must be small.
MAX_LETTERS = 10_000
MAX_NODES = 200
MAX_FORMULA_SIZE = 5_000


@dataclass(frozen=True, kw_only=True)
class Task:
    """What a task asks for.

    Attributes:
        text: its tree, in the YAML of a mission file.
        named: the robots that it names.
        needs_robot: whether it is to be given a robot, for its leaves that name none or ``any``.
        place: where that robot goes first, if the tree says so.
        warning: names what a robot can break between two samples, if anything.
    """

    text: str
    named: frozenset[str]
    needs_robot: bool
    place: Point | None = None
    warning: str | None = None


def parse_task(text: str, world: World) -> Task:
    """Read a task that anyone may have sent. This runs no code and reads no file.

    Raises:
        InputError: it is wrong for every robot.
    """
    trees: dict[str, Node] = {}
    errors = []
    for robot in world.robots:
        try:
            trees[robot.name] = task_tree(text, world, robot.name)
        except InputError as error:
            errors.append(error)
        # Two copies show which robots are named. A fault of the text itself is the same for all robots.
        if len(trees) == 2 or (len(errors) == 2 and str(errors[0]) == str(errors[1])):
            break
    if not trees:
        raise errors[0]
    (first, tree), *others = trees.items()
    robots = robots_of(tree, world)
    if others:
        named, needs_robot = robots & robots_of(others[0][1], world), tree != others[0][1]
    else:
        named, needs_robot = robots - {first}, first in robots
    place, warning = _first_place(tree, world, first), between_samples_warning(world, tree)
    return Task(text=text, named=named, needs_robot=needs_robot, place=place, warning=warning)


def task_tree(text: str, world: World, robot: str | None) -> Node:
    """Return a task's tree, in which ``any``, and no robot at all, stand for this robot."""
    if len(text) > MAX_LETTERS:
        raise InputError(f"the text is longer than the limit of {MAX_LETTERS:,} characters", "task")
    document = read_yaml(text, "task")
    if "tree" in document.keys:
        raise document.error("a task is a tree alone, such as 'reach: A'; send only what is under 'tree'")
    if not document.keys.keys().isdisjoint(SOURCES):
        raise document.error("a task may not run code or read files; write the tree's nodes here")
    robot = robot or world.robots[0].name
    _replace_any(document, robot)
    tree = import_tree(build_tree(document, world), world.speaking_of(robot))
    if _size(tree) > MAX_NODES:
        raise InputError(f"with its repeats, it has more nodes than a task's limit of {MAX_NODES}", "task")
    if len(f.all_parts(f.And(tuple(node.reads for node in tree.every())))) > MAX_FORMULA_SIZE:
        raise InputError(f"its formulas are larger than a task's limit of {MAX_FORMULA_SIZE:,}", "task")
    for one in unturned(tree, world):
        raise InputError(f"'facing' needs a heading; give {one.name} a 'heading' in the mission", "task")
    return tree.handing_over(at_once=True)


def task_monitor(tree: Node, world: World, saved: dict[str, object] | None = None) -> Monitor:
    """Return a monitor of a task's tree, or the one that was ``saved``. The guards are the mission's."""
    alone = _Alone(World(time_step=world.time_step, robots=()), tree, tree)
    return Monitor(alone) if saved is None else Monitor.restore(alone, saved)


def robots_of(tree: Node, world: World) -> frozenset[str]:
    """Return the robots of which a tree reads anything, or that it has wait."""
    return frozenset().union(*(own_robots(node, world) for node in tree.every()))


def own_robots(node: Node, world: World) -> frozenset[str]:
    """Return those of one node, without its children's."""
    owners = {name.rpartition(".")[0] for name in f.signals_of(node.leaf) if name not in world.signals}
    return frozenset(owners | ({node.who} if isinstance(node, Wait) and node.who else set()))


@dataclass(frozen=True)
class _Alone:
    """A tree with no guards and no horizon, for the monitor."""

    world: World
    tree: Node
    root: Node
    steps: int = MAX_STEPS
    objective: Objective = "time"
    capped: bool = False


def _replace_any(value: Value, robot: str) -> None:
    if isinstance(value.data, list):
        for item in value.data:
            _replace_any(item, robot)
    elif isinstance(value.data, dict):
        for key, item in value.data.items():
            if key == "robot" and item.data == ANY_ROBOT:
                item.data, item.quoted = robot, True
            elif key != "goal":  # those are the fields of an action
                _replace_any(item, robot)


def _size(node: Node) -> int:
    return 1 + node.rounds * sum(map(_size, node.children))


def _first_place(tree: Node, world: World, robot: str) -> Point | None:
    insides = world.insides()
    for part in (part for node in tree.every() if node.kind == "reach" for part in node.leaf.walk()):
        region, who = insides.get(id(part), ("", None))
        if who == robot:
            x, y = np.mean(world.region(region).vertices, axis=0).tolist()
            return x, y
    return None
