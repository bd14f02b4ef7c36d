"""YAML text to values.

This reads the parser's events and builds no Python objects. So a tag cannot run code, and the limits hold
before anything large exists.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from tbt_planner.document.hints import shortened
from tbt_planner.document.value import MAX_DEPTH, MAX_VALUES, Value
from tbt_planner.errors import InputError
from tbt_planner.files import MAX_BYTES, normalised

_TAGS = [
    None,
    "!",
    *(f"tag:yaml.org,2002:{t}" for t in ("str", "int", "float", "bool", "null", "seq", "map")),
]
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")
_TOO_DEEP = f"the nesting is deeper than the limit of {MAX_DEPTH} levels"
_HARD_SPACES = str.maketrans("\u00a0\u2007\u202f", "   ")


def read_yaml(text: str, source: str) -> Value:
    """Return the one document in ``text``. ``source`` names the text in errors."""
    if len(text) > MAX_BYTES:
        raise InputError(f"the text is longer than the limit of {MAX_BYTES:,} characters", source)
    text = normalised(text).translate(_HARD_SPACES)
    if bad := _UNPRINTABLE.search(text):
        line = text.count("\n", 0, bad.start()) + 1
        raise InputError(
            f"YAML does not allow the character U+{ord(bad[0]):04X}; remove it", f"{source}:{line}"
        )
    try:
        loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)  # PyYAML may be built without libyaml
        return _Reader(yaml.parse(text, loader), source).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, source) from None
    except InputError:
        raise
    except (ValueError, OverflowError):  # from the parser in pure Python, for an escape past Unicode's end
        line = text.count("\n", 0, text.find("\\U")) + 1
        raise InputError("this backslash escape names no character", f"{source}:{line}") from None


class _Reader:
    def __init__(self, events: Iterator[Any], source: str) -> None:
        self._events = events
        self._source = source
        self._anchors: dict[str, tuple[Value, int, int, int]] = {}
        """Each anchor's value, with its count of values, its count of characters and its height."""
        self._values = self._characters = self._deepest = 0

    def document(self) -> Value:
        found = []
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                value = self._value(event, None, None, 0)
                found += [] if value.is_blank else [value]
                if len(found) > 1:
                    raise value.error("a second document starts here; remove the '---' above it")
        if not found:
            raise InputError("there is nothing here but space and comments", f"{self._source}:1")
        return found[0]

    def _value(self, event: Any, parent: Value | None, label: str | int | None, depth: int) -> Value:
        value = Value("", f"{self._source}:{event.start_mark.line + 1}", parent, label)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                name = shortened(str(event.anchor))
                raise value.error(f"'*{name}' needs a value marked '&{name}' that ends before it")
            target, values, characters, height = self._anchors[event.anchor]
            self._count(value, values, characters, depth + height)
            return target
        if event.tag not in _TAGS:
            raise value.error(f"the tag '{shortened(event.tag)}' has no meaning here; remove it")
        values, characters, deepest, self._deepest = self._values, self._characters, self._deepest, 0
        self._count(value, 1, len(getattr(event, "value", "")), depth)
        if isinstance(event, yaml.ScalarEvent):
            value.data = normalised(event.value)
            value.quoted = bool(event.style) or event.tag == "tag:yaml.org,2002:str"
        elif isinstance(event, yaml.SequenceStartEvent):
            value.data = [self._value(item, value, i, depth + 1) for i, item in enumerate(self._inner())]
        else:
            self._fill_mapping(value, depth + 1)
        if event.anchor is not None:
            size = (self._values - values, self._characters - characters, self._deepest - depth)
            self._anchors[event.anchor] = (value, *size)
        self._deepest = max(self._deepest, deepest)
        return value

    def _inner(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _fill_mapping(self, mapping: Value, depth: int) -> None:
        entries: dict[str, Value] = {}
        merged: list[Value] = []
        for event in self._inner():
            key = self._value(event, mapping.parent, mapping.label, depth)
            if not isinstance(key.data, str):
                raise key.error(f"a key must be text, found {key.found}; check the brackets and colons")
            entry = self._value(next(self._events), mapping, key.data, depth)
            if key.data == "<<" and not key.quoted:
                merged += entry.data if isinstance(entry.data, list) else [entry]
            elif key.data in entries:
                first = str(mapping.keys[key.data].where).rpartition(":")[2]
                raise key.error(f"the key {key.found} is repeated from line {first}; remove or rename one")
            else:
                entries[key.data], mapping.keys[key.data] = entry, key
        for other in merged:
            if not isinstance(other.data, dict):
                raise other.error(f"'<<' merges mappings, as in '<<: *name', found {other.found}")
            for name, entry in other.data.items():
                entries.setdefault(name, entry)
                mapping.keys.setdefault(name, other.keys[name])
        mapping.data = entries

    def _count(self, value: Value, values: int, characters: int, depth: int) -> None:
        self._values += values
        self._characters += characters
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise InputError(_TOO_DEEP, value.where)
        if self._values > MAX_VALUES or self._characters > MAX_BYTES:
            limit = f"{MAX_VALUES:,} values" if self._values > MAX_VALUES else f"{MAX_BYTES:,} characters"
            raise InputError(
                f"the document passes the limit of {limit}, with any alias written out", value.where
            )


def _syntax_error(error: yaml.MarkedYAMLError, text: str, source: str) -> InputError:
    """Say what the parser found, and what most likely led to it."""
    lines = text.split("\n")
    last = len(text.rstrip().split("\n")) - 1
    context, problem = error.context or "", error.problem or ""
    at = min(error.problem_mark.line if error.problem_mark else 0, last)
    opened = min(error.context_mark.line, last) if error.context_mark else at
    if "nesting depth" in problem:  # the parser looks ahead, and may meet its own limit first
        return InputError(_TOO_DEEP, f"{source}:{at + 1}")
    if "quoted scalar" in context:
        at, fix = opened, "close the quote, and use 'single quotes' around a backslash"
    elif "\t" in re.split(r"[^\s-]", lines[at], maxsplit=1)[0] or "tab" in problem or "\\t" in problem:
        fix = "use spaces, not tabs"
    elif lines[at].startswith("```"):
        fix = "remove Markdown's ``` lines"
    elif "flow" in context:
        at = at if "formula" in lines[at] else opened
        fix = "close each [ and {, put commas between items, and quote a formula that stands between braces"
    elif "simple key" in context:
        at, fix = opened, "write 'key: value', with a space after the colon"
    elif at > 0 and re.match(r"[\s-]*\w+:\S", lines[at - 1]):
        at, fix = at - 1, "put a space after the colon"
    else:
        fix = "check the indentation, and quote text that holds ': ' or starts with a symbol"
    return InputError(f"this is not YAML: {problem}; {fix}", f"{source}:{at + 1}")
