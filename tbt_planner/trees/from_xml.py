"""An XML tree of BehaviorTree.CPP 4 or Groot2 as a py_trees tree."""

from __future__ import annotations

import difflib
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from py_trees.behaviour import Behaviour

from tbt_planner.errors import InputError
from tbt_planner.trees.assignment import for_robot
from tbt_planner.trees.importer import MAX_DEPTH, MAX_NODES
from tbt_planner.trees.places import placed
from tbt_planner.trees.skipping import refuse_other_meaning
from tbt_planner.trees.waits import Do
from tbt_planner.trees.xml_document import Document, Element, read_document
from tbt_planner.trees.xml_nodes import BUILT_IN, OURS, REFUSED, SCRIPTED, YIELDING, Use

_TYPES = BUILT_IN | OURS
_CATEGORIES = ("Action", "Condition", "Control", "Decorator")
_CONTROLS = "Sequence, ReactiveSequence, Fallback, FirstFallback, ReactiveFallback, Parallel and RecoveryNode"
_DECORATORS = "RetryUntilSuccessful, Repeat, Timeout, Guard, Inverter, ForceSuccess and ForceFailure"
_NO_PORTS = {"name", "ID", "_description", "_uid", "_fullpath", "_fullPath"}


def load_xml(path: str | os.PathLike[str], actions: Collection[str] = ()) -> Behaviour:
    """Return the main tree of an XML file, with each subtree put in its place.

    A leaf that is named after one of the mission's ``actions`` sends it, with its ports as the goal's fields.

    Raises:
        InputError: the file is wrong, or uses a node that has no meaning. The message gives the line.
    """
    document = read_document(path)
    scope = _Scope((document.main,), document.defaults.get(document.main, {}))
    root = _Builder(document, actions).tree(scope, depth=1)
    refuse_other_meaning(root)
    return root


@dataclass(frozen=True)
class _Scope:
    """The IDs of the trees that are being built, outermost first, and the innermost one's blackboard."""

    trees: tuple[str, ...]
    entries: Mapping[str, str]
    outer: _Scope | None = None
    autoremap: bool = False

    def value(self, port: str, text: str) -> str:
        """Return a port's text, or the entry that it points to with ``{key}``. A goal's mapping is no key."""
        if not (text.startswith("{") and text.endswith("}")) or ": " in text or text == "{}":
            return text
        key = text[1:-1].strip()
        return self._entry(port if key == "=" else key)

    def _entry(self, key: str) -> str:
        if self.outer is None:
            key = key.removeprefix("@")
        elif key in self.entries:
            return self.outer.value(key, self.entries[key])
        elif key.startswith("@") or (self.autoremap and not key.startswith("_")):
            return self.outer._entry(key)
        if key not in self.entries:
            raise InputError(
                f"{{{key}}} has no value in the tree {self.trees[-1]!r}. "
                f'Write the value here, or pass it as in <SubTree ID="{self.trees[-1]}" {key}="..."/>'
            )
        return self.entries[key]


class _Builder:
    def __init__(self, document: Document, actions: Collection[str]) -> None:
        self._document, self._actions = document, actions
        self._count = 0

    def tree(self, scope: _Scope, depth: int) -> Behaviour:
        tree = self._document.trees[scope.trees[-1]]
        if len(tree.children) != 1:
            raise InputError(f"a <BehaviorTree> has one root node, found {len(tree.children)}", tree.place)
        return self._node(tree.children[0], scope, depth)

    def _node(self, element: Element, scope: _Scope, depth: int) -> Behaviour:
        self._count += 1
        with _blame(element):
            if self._count > MAX_NODES:
                raise InputError(
                    f"with its subtrees, the tree has more nodes than the limit of {MAX_NODES:,}"
                )
            if depth > MAX_DEPTH:
                raise InputError(
                    f"with its subtrees, the tree is nested deeper than the limit of {MAX_DEPTH}"
                )
            tag = element.attributes.get("ID", element.tag) if element.tag in _CATEGORIES else element.tag
            ports = {key: text for key, text in _ports(element).items() if text}
            if refused := next((port for port in ports if port in SCRIPTED), None):
                raise InputError(f"{refused} cannot be planned: {SCRIPTED[refused]}")
            if tag == "SubTree":
                return self._subtree(element.attributes.get("ID", ""), element, scope, depth)
            if tag in self._document.trees and (tag not in _TYPES or tag in YIELDING):  # the user's own node
                return self._subtree(tag, element, scope, depth)
            is_action = tag in self._actions and tag not in _TYPES and not element.children
            if not is_action:
                _check(tag, ports, len(element.children))
            values = {port: value for port, text in ports.items() if (value := scope.value(port, text))}
            if is_action:
                robot, name = values.pop("robot", None), element.attributes.get("name")
                return placed(Do(tag, goal=values, robot=robot, name=name), element.place)
            children = [self._node(child, scope, depth + 1) for child in element.children]
            use = Use(tag, element.attributes.get("name") or None, values, children)
            behaviour = _TYPES[tag].build(use)
            if children and "robot" in values and tag != "ForRobot":
                for_robot(values["robot"], behaviour)
            return behaviour if tag == "ForRobot" else placed(behaviour, element.place)

    def _subtree(self, name: str, element: Element, scope: _Scope, depth: int) -> Behaviour:
        trees = self._document.trees
        if name not in trees:
            raise InputError(f"there is no tree with the ID {name!r}{_hint(name, trees)}")
        if name in scope.trees:
            raise InputError(f"the subtree {name!r} contains itself: {' > '.join((*scope.trees, name))}")
        if element.children:
            raise InputError(f"<{element.tag}> takes no children, as a <BehaviorTree> stands for a leaf only")
        autoremap = (element.attributes.get("_autoremap") or "false").lower()
        if autoremap not in ("true", "1", "false", "0"):
            raise InputError(f"_autoremap must be true or false, found {autoremap!r}")
        shares = autoremap in ("true", "1")
        entries = _ports(element)
        defaults = {} if shares else self._document.defaults.get(name, {})
        root = self.tree(_Scope((*scope.trees, name), defaults | entries, scope, shares), depth + 1)
        root.name = element.attributes.get("name") or root.name
        return root


def _ports(element: Element) -> dict[str, str]:
    """Return a node's ports. BehaviorTree.CPP reads ``=`` as ``{=}``, but in a SubTree's remapping."""
    ports = {key: text for key, text in element.attributes.items() if key not in _NO_PORTS}
    return {key: "{=}" if text == "=" and element.tag != "SubTree" else text for key, text in ports.items()}


def _check(tag: str, ports: Iterable[str], children: int) -> None:
    """Refuse an unknown node, an unknown port and a wrong number of children."""
    if tag in REFUSED:
        raise InputError(f"{tag} cannot be planned: {REFUSED[tag]}")
    if tag not in _TYPES and children:
        fix = "Put its child in its place, or use" if children == 1 else "Use"
        raise InputError(
            f"the planner does not know how <{tag}> runs its children{_hint(tag, _TYPES)}. {fix} the nearest "
            f"of {_DECORATORS if children == 1 else _CONTROLS}, without this node's ports"
        )
    if tag not in _TYPES:
        raise InputError(
            f"the planner does not know what <{tag}> means{_hint(tag, _TYPES)}. Give it a meaning with "
            f'a <BehaviorTree ID="{tag}"> made of Reach, Do, BatteryAtLeast and Formula, '
            f"or declare {tag} under the mission's 'actions'"
        )
    model = _TYPES[tag]
    for port in ports:
        if port not in model.ports and not (port == "robot" and model.category in ("Control", "Decorator")):
            raise InputError(f"<{tag}> has no port '{port}'; it has {', '.join(model.ports) or 'none'}")
    wanted, fits = {
        "Control": ("at least one child", children >= 1),
        "Decorator": ("one child", children == 1),
    }.get(model.category, ("no children", children == 0))
    if not fits:
        raise InputError(f"<{tag}> takes {wanted}, found {children}")


def _hint(word: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(word[:100], [name[:100] for name in known], n=1)
    return f" (did you mean {close[0]}?)" if close else ""


@contextmanager
def _blame(element: Element) -> Iterator[None]:
    """Give the element's line to an error that has no place yet."""
    try:
        yield
    except InputError as error:
        raise (error if error.place else error.at(element.place)) from None
