"""A file of BehaviorTree.CPP 4, with those that it includes, as elements that know their lines."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from tbt_planner.errors import InputError
from tbt_planner.files import MAX_BYTES, normalised, read_text

MAX_NESTING = 60
MAX_ATTRIBUTES = 100
MAX_FILES = 100

_ADVICE = "; put a value in straight quotes, and in an attribute, write < as &lt; and & as &amp;"


@dataclass
class Element:
    """One XML element. ``place`` is the ``file:line`` of its start tag."""

    tag: str
    attributes: dict[str, str]
    place: str
    children: list[Element] = field(default_factory=list)


@dataclass
class Document:
    """The trees of a file by their ID, the one to run, and the default of each subtree's ports."""

    trees: dict[str, Element] = field(default_factory=dict)
    defaults: dict[str, dict[str, str]] = field(default_factory=dict)
    main: str = ""


def read_document(path: str | os.PathLike[str]) -> Document:
    """Read a file and all that it includes."""
    reader = _Reader()
    root = reader.add(Path(path))
    document = reader.document
    own = [child.attributes.get("ID", "") for child in root.children if child.tag == "BehaviorTree"]
    called = {name for tree in document.trees.values() for name in _calls(tree)}
    uncalled = [name for name in own or document.trees if name not in called]
    known = ", ".join(document.trees)
    if not document.trees:
        raise InputError("the file holds no <BehaviorTree>", root.place)
    if main := root.attributes.get("main_tree_to_execute"):
        if main not in document.trees:
            raise InputError(f"main_tree_to_execute names {main!r}, and the trees are {known}", root.place)
    elif len(uncalled) == 1 or len(document.trees) == 1:
        main = (uncalled or list(document.trees))[0]
    else:
        raise InputError(f'say which tree to run with main_tree_to_execute="ID", one of {known}', root.place)
    document.main = main
    return document


def _calls(element: Element) -> list[str | None]:
    """Return the tags and IDs below an element. Any of them may name a tree."""
    return [
        name for child in element.children for name in (child.tag, child.attributes.get("ID"), *_calls(child))
    ]


class _Reader:
    def __init__(self) -> None:
        self.document = Document()
        self._files: set[str] = set()
        self._size = 0

    def add(self, path: Path) -> Element:
        """Add a file's trees to the document, and return its root element."""
        self._files.add(os.path.realpath(path))
        text = read_text(path)
        self._size += len(text)
        if len(self._files) > MAX_FILES or self._size > MAX_BYTES:
            limits = f"{MAX_FILES} files and {MAX_BYTES:,} characters"
            raise InputError(f"the included files are over the limit of {limits} in all", str(path))
        root = _parse(text, str(path))
        if root.tag != "root":
            raise InputError(f'expected <root BTCPP_format="4">, found <{root.tag}>', root.place)
        if (version := root.attributes.get("BTCPP_format", "4")) != "4":
            raise InputError(f"this is BTCPP_format {version!r}, and only 4 is read; convert it", root.place)
        for element in root.children:
            if element.tag == "BehaviorTree":
                self._add_tree(element)
            elif element.tag == "TreeNodesModel":
                self._add_defaults(element)
            elif element.tag == "include":
                self._include(element, path.parent)
            else:
                expected = "<BehaviorTree>, <TreeNodesModel> or <include>"
                raise InputError(f"expected {expected}, found <{element.tag}>", element.place)
        return root

    def _add_tree(self, tree: Element) -> None:
        name = tree.attributes.get("ID", "")
        if name in self.document.trees:
            first = self.document.trees[name].place
            raise InputError(f"the ID {name!r} is already taken, at {first}", tree.place)
        self.document.trees[name] = tree

    def _add_defaults(self, models: Element) -> None:
        for model in models.children:
            if model.tag == "SubTree":
                self.document.defaults[model.attributes.get("ID", "")] = {
                    port.attributes.get("name", ""): port.attributes["default"]
                    for port in model.children
                    if port.attributes.get("default")
                }

    def _include(self, include: Element, folder: Path) -> None:
        if set(include.attributes) != {"path"}:
            raise InputError("an <include> takes only a path, relative to this file", include.place)
        path = folder / include.attributes["path"].replace("\\", "/")
        if not os.path.isfile(path):
            raise InputError(f"there is no file {path} to include", include.place)
        if os.path.realpath(path) not in self._files:
            self.add(path)


def _parse(text: str, file: str) -> Element:
    """Return the root element. With no DOCTYPE there are no entities, so none is expanded or fetched."""
    body = text.lstrip()  # XML allows nothing before its declaration
    skipped = text.count("\n", 0, len(text) - len(body))
    parser = expat.ParserCreate("utf-8")  # the text is already decoded, whatever it declares
    stack = [Element("", {}, file)]

    def place() -> str:
        return f"{file}:{parser.CurrentLineNumber + skipped}"

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(stack) > MAX_NESTING:
            raise InputError(f"the elements are nested deeper than the limit of {MAX_NESTING}", place())
        if len(attributes) > MAX_ATTRIBUTES:
            raise InputError(f"this element has more attributes than the limit of {MAX_ATTRIBUTES}", place())
        values = {key: normalised(value).strip() for key, value in attributes.items()}
        stack[-1].children.append(element := Element(tag, values, place()))
        stack.append(element)

    def characters(data: str) -> None:
        if data.strip() and not any(element.tag == "TreeNodesModel" for element in stack):
            found = data.strip()[:40]
            raise InputError(f"found the text {found!r} in <{stack[-1].tag}>; use an attribute", place())

    def doctype(*_: object) -> None:
        raise InputError("a DOCTYPE can define entities, which are never read; remove it", place())

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: stack.pop()
    parser.CharacterDataHandler = characters
    parser.StartDoctypeDeclHandler = doctype
    try:
        parser.Parse(body.encode("utf-8", "replace"), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        advice = _ADVICE if "invalid token" in cause else ""
        where = f"{file}:{error.lineno + skipped}"
        raise InputError(f"this is not XML: {cause} at column {error.offset + 1}{advice}", where) from None
    return stack[0].children[0]
