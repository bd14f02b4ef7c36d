"""An action's ROS type, and its goal as a message. Only the type's own package is imported for it."""

from __future__ import annotations

import importlib
import importlib.util
import math
import re
import sys
from pathlib import Path
from typing import Any

from tbt_planner.document.hints import likely, shortened
from tbt_planner.document.shapes import FLAGS
from tbt_planner.errors import InputError
from tbt_planner.model.action import Action, Call

_LIST = re.compile(r"sequence<(?P<item>.+?)(, (?P<most>\d+))?>|(?P<fixed>.+)\[(?P<size>\d+)\]")
_FLOAT_MAX = 3.402823466e38


class NotInstalledError(InputError):
    """The package of an action's type cannot be imported here."""


def action_class(action: Action) -> Any:
    """Import and return the action's type.

    Raises:
        NotInstalledError: its package is not there.
        InputError: its package has no such action.
    """
    package, _, name = action.type.split("/")
    try:
        if f"{package}.action" not in sys.modules and not _has_actions(package):
            raise ImportError(f"no package {package} with actions is installed")
        module = importlib.import_module(f"{package}.action")
    except ImportError as error:
        raise NotInstalledError(
            f"the type {action.type} cannot be imported: {error}; check its name, and source its workspace"
        ) from None
    known = [key for key, item in vars(module).items() if hasattr(item, "Goal") and hasattr(item, "Impl")]
    if name not in known:
        raise InputError(f"{package} has no action '{name}'; {likely(name, known, 'actions')}")
    return getattr(module, name)


def goal_message(call: Call) -> Any:
    """Return the goal of a call. Raises InputError for a field that its type lacks, or that is wrong."""
    return _message(action_class(call.action).Goal, call.fields, "goal")


def _has_actions(package: str) -> bool:
    """Look before importing, so that a slip of the pen runs no unrelated package."""
    spec = importlib.util.find_spec(package)
    folders = getattr(sys.modules.get(package), "__path__", spec and spec.submodule_search_locations) or ()
    return any((Path(folder) / "action" / "__init__.py").is_file() for folder in folders)


def _message(cls: Any, given: object, path: str) -> Any:
    types = cls.get_fields_and_field_types()
    if not isinstance(given, dict):
        raise InputError(f"{path} takes a mapping with the fields {', '.join(types)}, found {_found(given)}")
    for name in given.keys() - types.keys():
        fix = likely(name, types, "fields") if types else "it has none"
        raise InputError(f"{path} has no field '{shortened(name)}'; {fix}")
    return cls(**{name: _value(types[name], item, f"{path}.{name}") for name, item in given.items()})


def _value(kind: str, given: object, path: str) -> Any:
    if listed := _LIST.fullmatch(kind):
        if not isinstance(given, list):
            raise InputError(f"{path} takes a list, found {_found(given)}")
        if listed["size"] and len(given) != int(listed["size"]):
            raise InputError(f"{path} takes {listed['size']} items, found {len(given)}")
        if listed["most"] and len(given) > int(listed["most"]):
            raise InputError(f"{path} takes at most {listed['most']} items, found {len(given)}")
        return [_value(listed["item"] or listed["fixed"], one, f"{path}[{i}]") for i, one in enumerate(given)]
    if "/" in kind:
        package, _, name = kind.partition("/")
        return _message(getattr(importlib.import_module(f"{package}.msg"), name), given, path)
    expected, value = _scalar(kind, given if isinstance(given, str) else None)
    if value is None:
        raise InputError(f"{path} takes {expected}, found {_found(given)}")
    return value


def _scalar(kind: str, text: str | None) -> tuple[str, Any]:
    """Return what a field of that type takes, in words, and the text as such a value, or else None."""
    if string := re.fullmatch(r"w?string(<(\d+)>)?", kind):
        fits = text is not None and "\0" not in text and len(text.encode()) <= float(string[2] or "inf")
        return f"a text of at most {string[2]} bytes" if string[2] else "a text", text if fits else None
    if kind == "boolean":
        return "true or false", FLAGS.get((text or "").lower())
    if kind in ("float", "double", "long double"):
        return "a number", _number(text or "", _FLOAT_MAX if kind == "float" else math.inf)
    bits = int(re.sub(r"\D", "", kind) or 8)
    low = -(2 ** (bits - 1)) if kind.startswith("int") else 0
    whole = int(text) if text is not None and re.fullmatch(r"[-+]?[0-9]{1,20}", text) else low - 1
    fits = low <= whole < low + 2**bits
    value = (bytes([whole]) if kind == "octet" else whole) if fits else None
    return f"a whole number from {low:,} to {low + 2**bits - 1:,}", value


def _number(text: str, most: float) -> float | None:
    try:
        number = float(re.sub(r"\.(?=inf|nan)", "", text.lower()))  # YAML writes .inf
    except ValueError:
        return None
    return None if most < abs(number) < math.inf else number


def _found(given: object) -> str:
    return (
        f"'{shortened(given)}'"
        if isinstance(given, str)
        else "a list"
        if isinstance(given, list)
        else "a mapping"
    )
