"""A mission's tree, from its own nodes, a Python function or an XML file."""

from __future__ import annotations

import importlib
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from types import ModuleType
from typing import Any, cast

from py_trees.behaviour import Behaviour

from tbt_planner.document.hints import likely
from tbt_planner.document.value import Value
from tbt_planner.errors import InputError
from tbt_planner.files import find_file, read_text
from tbt_planner.mission.definitions import SOURCES
from tbt_planner.model.world import World
from tbt_planner.semantics.node import Node
from tbt_planner.trees import import_tree
from tbt_planner.trees.from_xml import load_xml
from tbt_planner.trees.from_yaml import build_tree


def load_tree(value: Value, world: World, folder: Path | None) -> Node:
    """Return the tree that the key ``tree`` gives. Files are found from ``folder``, and None allows none."""
    if not isinstance(value.data, str | list | dict):
        return import_tree(cast(Behaviour, value.data), world)
    kind = next((key for key in SOURCES if key in value.keys), None)
    if kind is None:
        return import_tree(build_tree(value, world), world)
    source = SOURCES[kind].read(value)
    with source.at(kind).blamed():
        if folder is None:
            raise InputError(
                "a mission that is sent as text may not run code or read files; write the tree's nodes here"
            )
        if kind == "xml":
            return import_tree(load_xml(find_file(source[kind], folder), world.actions), world)
        return import_tree(_call(source[kind], folder), world)


def _call(reference: str, folder: Path) -> Any:
    """Return what the function ``file.py:name`` or ``package.module:name`` returns."""
    origin, _, name = (part.strip() for part in reference.rpartition(":"))
    if not origin or not name.isidentifier():
        raise InputError(f"expected my_tree.py:create_tree or package.module:function, found '{reference}'")
    path = find_file(origin, folder) if origin.lower().endswith(".py") else None
    with _users_code(path.parent if path else folder):
        module = _run_file(path) if path else importlib.import_module(origin)
        functions = [
            key for key, item in vars(module).items() if callable(item) and not isinstance(item, type)
        ]
        if not callable(function := getattr(module, name, None)):
            raise InputError(f"{origin} has no function '{name}'; {likely(name, functions, 'functions')}")
        if (tree := function()) is None:
            raise InputError(f"{name}() returned nothing; end it with 'return root'")
        return tree


def _run_file(path: Path) -> ModuleType:
    """Run a file afresh, so that an edit counts at the next load and no bytecode is left beside it."""
    module = ModuleType(f"_tbt_planner_tree_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    exec(compile(read_text(path), path, "exec", dont_inherit=True), vars(module))
    return module


@contextmanager
def _users_code(folder: Path) -> Iterator[None]:
    """Let the code import its neighbours and print, and report its failure at its own line."""
    sys.path.insert(0, entry := str(folder.absolute()))
    importlib.invalidate_caches()
    try:
        with redirect_stdout(sys.stderr):
            yield
    except SyntaxError as error:
        raise InputError(f"SyntaxError: {error.msg}", f"{error.filename}:{error.lineno}") from error
    except (Exception, SystemExit) as error:
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        frames = traceback.extract_tb(error.__traceback__)
        own = [f"{frame.filename}:{frame.lineno}" for frame in frames if _is_users(frame.filename)]
        raise InputError(cause, own[-1] if own else None) from error
    finally:
        if entry in sys.path:
            sys.path.remove(entry)


def _is_users(filename: str) -> bool:
    libraries = (str(Path(__file__).parents[1]), os.path.dirname(os.__file__), "<")
    return not filename.startswith(libraries) and f"{os.sep}py_trees{os.sep}" not in filename
