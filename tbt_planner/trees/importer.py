"""The one way from a py_trees tree to a Temporal Behavior Tree."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, cast

from py_trees.behaviour import Behaviour
from py_trees.composites import Selector, Sequence
from py_trees.decorators import EternalGuard, PassThrough

from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.logic.shapes import depth, has_endless_always
from tbt_planner.model.world import World
from tbt_planner.semantics import nodes
from tbt_planner.semantics.node import Node
from tbt_planner.semantics.sweep import Kinematics
from tbt_planner.trees.assignment import ANY_ROBOT, choices, robot_of
from tbt_planner.trees.behaviours import Holds, Leaf, Satisfy
from tbt_planner.trees.parts import Parts, Rule
from tbt_planner.trees.places import place_of
from tbt_planner.trees.py_trees_rules import REFUSALS, RULES
from tbt_planner.trees.standing import with_places
from tbt_planner.trees.waits import Run

MAX_DEPTH = 50
MAX_NODES = 2_000
"""The most nodes in a tree, with each round of a Repeat counted."""
MAX_FORMULA_DEPTH = 150
MAX_FORMULA_SIZE = 200_000
"""The most operators, predicates and characters of formula text in all the leaves."""

Meaning = str | f.Formula | Behaviour

_KINDS: tuple[object, ...] = (Sequence, Selector, PassThrough)
"""The classes that a class with children can be said to mean."""

_meanings: dict[object, Meaning | Callable[[Any], Meaning]] = {}


def give_meaning(subject: type | Callable[..., object], meaning: Meaning | Callable[[Any], Meaning]) -> None:
    """Say what your own behaviour class means, or a function that an ``EternalGuard`` takes as its condition.

    The meaning is formula text, a ``Formula`` or a tree of known behaviours. It may also be a function that
    takes the behaviour and returns one of those::

        give_meaning(DoorIsOpen, "door_open")
        give_meaning(GoTo, lambda go: Reach(go.target))

    A composite or a decorator may also mean py_trees' ``Sequence``, ``Selector`` or ``PassThrough``, over its
    own children::

        give_meaning(Pipeline, Sequence)

    It holds for the whole process, and for subclasses that override neither ``update`` nor ``tick``.
    """
    if not callable(subject) or isinstance(subject, Behaviour):
        raise InputError(f"give a meaning to a class or a function, found {type(subject).__name__}")
    _meanings[subject] = meaning


def import_tree(root: Behaviour, world: World) -> Node:
    """Return the tree that a py_trees tree means in that world. It is neither changed nor ticked.

    Raises:
        InputError: a behaviour has no meaning, or a wrong one. The message gives its path in the tree.
    """
    root = getattr(root, "root", root) if not isinstance(root, Behaviour) else root  # a BehaviourTree
    if not isinstance(root, Behaviour):
        raise InputError(f"expected a py_trees behaviour as the tree's root, found {type(root).__name__}")
    return _Importer(world).tree(root)


class _Importer:
    def __init__(self, world: World) -> None:
        self._world = world
        self._count = self._size = 0
        self._places: dict[int, str] = {}
        self._copying = False  # whether this is a subtree's copy for a further robot, checked already

    def tree(self, root: Behaviour) -> Node:
        tree = self._node(root, ())
        if depth(tree.formula) > MAX_FORMULA_DEPTH:
            cause = f"the tree becomes a formula nested deeper than the limit of {MAX_FORMULA_DEPTH}"
            raise InputError(cause, _place((root,)))
        self._refuse_endless_always(tree, in_sequence=False)
        return with_places(tree, self._world)

    def _node(self, behaviour: Behaviour, above: tuple[Behaviour, ...]) -> Node:
        path, world, copying = (*above, behaviour), self._world, self._copying
        if (robot := robot_of(behaviour)) is None:
            return self._build(behaviour, path)
        with _blame(path):
            robots = choices(robot, world)
        size, copies = self._size, list[Node]()
        for name in robots:
            self._world = world.speaking_of(name)
            copies.append(self._build(behaviour, path))
            if len(copies) == 2 and copies[0] == copies[1]:  # every leaf names its own robot
                del copies[1]
                break
            if len(copies) == 2:
                with _blame(path):
                    self._grow((self._size - size) * (len(robots) - 1) * (not copying))
            self._copying = True
        self._world, self._copying = world, copying
        if len(copies) == 1:
            return copies[0]
        if (
            isinstance(holds := getattr(behaviour, "condition", None), Holds)
            and holds.leaf.robot == ANY_ROBOT
        ):
            copies = [replace(copy, leaf=copy.leaf.operands[index]) for index, copy in enumerate(copies)]
            self._places[id(copies[0])] = _place(path)
        return nodes.AnyRobot(copies[0].name, copies[0].kind, tuple(copies), robots=robots)

    def _build(self, behaviour: Behaviour, path: tuple[Behaviour, ...]) -> Node:
        with _blame(path):
            if not hasattr(behaviour, "children"):
                raise InputError(f"{type(behaviour).__name__}.__init__ must call super().__init__(name)")
            if len(path) > MAX_DEPTH:
                raise InputError(f"the tree is nested deeper than the limit of {MAX_DEPTH}")
            rule = self._rule(behaviour)
        if isinstance(rule, Behaviour):
            node = replace(self._node(rule, path), name=behaviour.name)
        else:
            before = self._count
            below = () if isinstance(behaviour, Run) else behaviour.children
            children = tuple(self._node(child, path) for child in below)
            with _blame(path):
                node = rule(behaviour, Parts(behaviour.name, self._world, children))
                if not self._copying:
                    self._measure(behaviour, node, below=self._count - before)
        if not self._copying:
            self._places[id(node)] = _place(path)
        return node

    def _measure(self, behaviour: Behaviour, node: Node, *, below: int) -> None:
        self._count += 1 + below * (node.rounds - 1)
        if self._count > MAX_NODES:
            raise InputError(f"with its repeats, the tree has more nodes than the limit of {MAX_NODES:,}")
        if depth(node.reads) > MAX_FORMULA_DEPTH:
            raise InputError(f"the formula is nested deeper than the limit of {MAX_FORMULA_DEPTH}")
        text = behaviour.given if isinstance(behaviour, Satisfy) and isinstance(behaviour.given, str) else ""
        self._grow(sum(1 for _ in node.reads.walk()) + len(text))

    def _grow(self, size: int) -> None:
        self._size += size
        if self._size > MAX_FORMULA_SIZE:
            raise InputError(f"the tree's formulas are larger than the limit of {MAX_FORMULA_SIZE:,} in all")

    def _rule(self, behaviour: Behaviour) -> Rule | Behaviour:
        """Return the rule of the nearest class that has one, or the tree that stands in for the behaviour."""
        name = type(behaviour).__name__
        for cls in type(behaviour).__mro__:
            if cls in _meanings:
                is_kind = any(_meanings[cls] is kind for kind in _KINDS)
                return RULES[cast(type, _meanings[cls])] if is_kind else _stand_in(_meanings[cls], behaviour)
            if cls in RULES:
                return RULES[cls]
            if cls is EternalGuard:
                return self._guard
            if cls in REFUSALS:
                raise InputError(f"{name} cannot be planned: {REFUSALS[cls]}")
            if {"update", "tick"} & vars(cls).keys():
                break
        if isinstance(behaviour, Leaf):
            return self._leaf
        if behaviour.children:
            kinds = "PassThrough" if len(behaviour.children) == 1 else "Sequence"
            raise InputError(
                f"the planner does not know what {name} means. If it runs its children as a Sequence, "
                f"Selector or PassThrough does, say so: tbt_planner.trees.give_meaning({name}, {kinds}). "
                'To have it and all below it really run while the robot stands: Run(behaviour, takes="5s")'
            )
        raise InputError(
            f"the planner does not know what {name} means. Tell it with tbt_planner.trees.give_meaning: "
            f'give_meaning({name}, "eventually inside(A)") or give_meaning({name}, lambda b: Reach(b.goal)). '
            f'To have it really run while the robot stands, wrap it: Run(behaviour, takes="5s")'
        )

    def _leaf(self, leaf: Leaf, parts: Parts) -> Node:
        formula = leaf.formula(self._world)
        return parts.leaf(leaf.kind, formula, stops=leaf.stops(self._world, formula))

    def _guard(self, guard: EternalGuard, parts: Parts) -> Node:
        function: Any = guard.condition
        if isinstance(function, partial) and function.args == (guard.blackboard,):
            function = function.func
        if isinstance(function, Holds):
            meaning: Behaviour = function.leaf
        elif known := [given for subject, given in _meanings.items() if subject == function]:
            meaning = _stand_in(known[0], guard)
        else:
            raise InputError(
                'the planner cannot see into the condition. Use condition=Holds("door_open"), '
                'or keep your function and call give_meaning(function, "door_open")'
            )
        check = self._node(meaning, ())
        if check.condition is None:
            raise InputError(
                "a guard's condition is judged at one step, so it takes no always, eventually or until"
            )
        kinematics = Kinematics.of(self._world, check.condition)
        return parts.node(
            "guard", nodes.EternalGuard, leaf=check.condition, steady=check.all_steady, kinematics=kinematics
        )

    def _refuse_endless_always(self, node: Node, *, in_sequence: bool) -> None:
        node = node.copy_for(None)
        inverts = isinstance(node, nodes.Remap) and node.inverts
        leaf = node.children[0].leaf if inverts else node.leaf
        if in_sequence and node.kind != "success_is_running" and has_endless_always(leaf, negated=inverts):
            raise InputError(
                "an 'always' or a 'not eventually' with no end can never be True inside a sequence. "
                "Give it an interval, write 'p until q', or use a guard such as 'avoid' or EternalGuard",
                self._places[id(node)],
            )
        if isinstance(node, nodes.Parallel) and node.strict and node.count < len(node.counted(node.children)):
            return  # below here an always can end the node by failing, and need never be True
        in_sequence |= node.rounds > 1 or isinstance(node, nodes.Forever)
        in_sequence |= isinstance(node, nodes.Sequence) and len(node.children) > 1
        for index, sign in node.deciders(1)[0]:
            if sign > 0:
                self._refuse_endless_always(node.children[index], in_sequence=in_sequence)


def _stand_in(meaning: Meaning | Callable[[Any], Meaning], behaviour: Behaviour) -> Behaviour:
    try:
        given = meaning(behaviour) if callable(meaning) else meaning
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"the function that gives its meaning raised {error!r}") from error
    if isinstance(given, str | f.Formula):
        return Satisfy(given)
    if not isinstance(given, Behaviour):
        raise InputError(f"a meaning is formula text, a Formula or a behaviour, found {type(given).__name__}")
    return given


def _place(path: tuple[Behaviour, ...]) -> str:
    names = [str(getattr(behaviour, "name", type(behaviour).__name__)) for behaviour in path]
    way = " > ".join(names if len(names) <= 8 else [*names[:3], "...", *names[-4:]])
    written = next(filter(None, map(place_of, reversed(path))), None)
    return f"{written}: {way}" if written else way


@contextmanager
def _blame(path: tuple[Behaviour, ...]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error.at(_place(path)) from error.__cause__
