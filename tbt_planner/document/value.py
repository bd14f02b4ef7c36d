"""One value of a document, with the place where it was written."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from tbt_planner.document.hints import shortened
from tbt_planner.errors import InputError
from tbt_planner.files import normalised

MAX_DEPTH = 150
"""How deep lists and mappings may nest. A level of a tree takes two."""

MAX_VALUES = 100_000
"""How many values a document may hold, once each alias is written out."""


@dataclass(eq=False)
class Value:
    """Text, a list or a mapping.

    A scalar stays text until a shape reads it. So ``no`` is a name where a name belongs, and ``1e-3`` is
    a number where a number belongs, whatever YAML 1.1 makes of them.

    Attributes:
        data: a str, a list of values, a dict from each key's text to its value, or a Python object.
        where: the file and line, if any.
        parent: the list or mapping in which this was written.
        label: its key or its index there.
        quoted: whether this is text for certain, so that ``null`` does not mean "no value".
        keys: for a mapping, each key as a value of its own.
    """

    data: object
    where: str | None = None
    parent: Value | None = field(default=None, repr=False)
    label: str | int | None = None
    quoted: bool = False
    keys: dict[str, Value] = field(default_factory=dict, repr=False)

    @property
    def is_blank(self) -> bool:
        """Whether nothing at all was written."""
        return not self.quoted and self.data == ""

    @property
    def is_null(self) -> bool:
        """Whether this says that there is no value."""
        return not self.quoted and self.data in ("null", "Null", "NULL", "~")

    @property
    def place(self) -> str | None:
        """Where this stands, such as ``mission.yaml:12: regions.A.x[0]``."""
        steps = []
        value: Value | None = self
        while value is not None and value.label is not None:
            label = value.label
            steps.append(f"[{label}]" if isinstance(label, int) else f".{shortened(label)}")
            value = value.parent
        path = "".join(reversed(steps[:12])).removeprefix(".")
        return ": ".join(filter(None, (self.where, f"...{path}" if steps[12:] else path))) or None

    @property
    def found(self) -> str:
        """This value in a few words, for an error."""
        if isinstance(self.data, str):
            return "nothing" if self.is_blank else f"'{shortened(self.data)}'"
        if isinstance(self.data, list):
            return f"a list of {len(self.data)}"
        return "a mapping" if isinstance(self.data, dict) else f"a {type(self.data).__name__}"

    def error(self, cause: str) -> InputError:
        """Return the error that this value is wrong."""
        return InputError(cause, self.place)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put this value's place in front of any InputError from the block."""
        try:
            yield
        except InputError as error:
            place = self.place
            raise error.at(place) if place else error from None


def from_python(data: object) -> Value:
    """Return dicts, lists and numbers as the values that the same YAML would give."""
    count = 0

    def convert(item: object, parent: Value | None, label: str | int | None, depth: int) -> Value:
        nonlocal count
        count += 1
        value = Value(item, None, parent, label)
        if depth > MAX_DEPTH or count > MAX_VALUES:
            raise value.error(f"past the limit of {MAX_VALUES:,} values, nested {MAX_DEPTH} deep")
        if isinstance(item, np.ndarray | np.generic):
            item = item.tolist()
        if isinstance(item, Mapping):
            names = [normalised(str(key)) for key in item]
            if len(set(names)) < len(names):
                raise value.error("two keys here are the same once they are written as text")
            entries = zip(names, item.values(), strict=True)
            value.data = {name: convert(entry, value, name, depth + 1) for name, entry in entries}
            value.keys = {name: Value(name, None, value, name) for name in names}
        elif isinstance(item, list | tuple):
            value.data = [convert(entry, value, index, depth + 1) for index, entry in enumerate(item)]
        elif isinstance(item, str | os.PathLike):
            value.data, value.quoted = normalised(str(item)), True
        elif isinstance(item, int) and item.bit_length() > 1024:
            value.data = "inf"  # no float is this large, and Python refuses to write such digits
        elif item is None or isinstance(item, int | float):
            value.data = "null" if item is None else repr(item)
        return value

    return convert(data, None, None, 0)
