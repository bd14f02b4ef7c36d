"""What a value must look like. Each shape both reads a value and states itself as JSON Schema."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from tbt_planner.document.hints import likely
from tbt_planner.document.value import Value

T = TypeVar("T")
Schema = dict[str, Any]

MAX_NUMBER = 1e9
"""The greatest size of a number. The Earth is 4e7 metres round."""

MAX_NAME = 200
"""The most characters in a name."""

DECIMAL = r"(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?"
"""The pattern of a number with no sign."""

_SIGNED = f"^[-+]?{DECIMAL}$"
FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Shape(Generic[T]):
    """``read`` converts a value or raises InputError. ``schema`` accepts the values that it converts."""

    read: Callable[[Value], T]
    schema: Schema
    may_be_blank: bool = False


@dataclass(frozen=True)
class Key:
    """One key of a record."""

    shape: Shape[Any]
    description: str
    required: bool = False


class Record(dict[str, Any]):
    """The keys that a mapping gives, each as its shape read it."""

    def __init__(self, value: Value) -> None:
        super().__init__()
        self.value = value

    def at(self, key: str) -> Value:
        """Return the value of a key as it was written, or the whole mapping if it has no such key."""
        return entries(self.value).get(key, self.value)


def text(value: Value, expected: str = "text") -> str:
    """Return a scalar's text."""
    if not isinstance(value.data, str) or not value.data.strip():
        raise value.error(f"expected {expected}, found {value.found}")
    return value.data.strip()


def entries(value: Value, keys: Collection[str] = ()) -> dict[str, Value]:
    """Return a mapping's entries. A key with nothing after it holds an empty mapping.

    The refusal of anything else names ``keys``.
    """
    if isinstance(value.data, dict):
        return value.data
    if value.is_blank or value.is_null:
        return {}
    unspaced = isinstance(value.data, str) and re.match(r"\w+:\S", value.data)
    known = f"; the keys here are {', '.join(keys)}" if keys else ""
    fix = "; put a space after the colon" if unspaced else known
    raise value.error(f"expected a mapping of 'key: value', found {value.found}{fix}")


def _name(value: Value) -> str:
    if len(name := text(value, "a name")) > MAX_NAME:
        raise value.error(f"this name is longer than the limit of {MAX_NAME} characters")
    return name


def _flag(value: Value) -> bool:
    if (word := text(value, "true or false").lower()) not in FLAGS:
        raise value.error(f"expected true or false, found {value.found}")
    return FLAGS[word]


# An editor's YAML reader may have made a number or a truth value of a name such as 1 or no.
NAME = Shape(_name, {"type": ["string", "number", "boolean"], "minLength": 1, "maxLength": MAX_NAME})
TEXT = Shape(text, {"type": "string", "minLength": 1})
FLAG = Shape(_flag, {"enum": [True, False, "yes", "no", "on", "off"]})


def number(low: float = -MAX_NUMBER, high: float = MAX_NUMBER, *, whole: bool = False) -> Shape[Any]:
    """Return the shape of a finite number from ``low`` to ``high``: a float, or an int if ``whole``."""
    expected = "a whole number" if whole else "a number"

    def read(value: Value) -> float:
        written = re.sub(r"(?<=\d)_(?=\d)", "", text(value, expected).replace("\u2212", "-"))
        if not re.match(_SIGNED, written):
            raise value.error(f"expected {expected}, found {value.found}{_number_fix(written)}")
        result = float(written) + 0.0  # -0 is 0
        if not low <= result <= high:
            bound = f"at least {low:,.10g}" if result < low else f"at most the limit of {high:,.10g}"
            raise value.error(f"must be {bound}, found {value.found}")
        if whole and not result.is_integer():
            raise value.error(f"expected {expected}, found {value.found}")
        return int(result) if whole else result

    # YAML 1.1 takes 1e-3 for text.
    types = ["integer" if whole else "number", "string"]
    return Shape(read, {"type": types, "minimum": low, "maximum": high, "pattern": _SIGNED})


def _number_fix(written: str) -> str:
    if re.fullmatch(r"[-+]?\d+,\d+", written):
        return "; write a decimal point, and no separator of thousands"
    if re.fullmatch(r"[-+]?\.?(nan|inf|infinity)", written, re.IGNORECASE):
        return "; NaN and infinity have no meaning here, so give a finite number"
    return "; the units are metres and seconds, so give one bare number" if written[0].isdigit() else ""


def choice(*words: str) -> Shape[str]:
    """Return the shape of one of these words, in any letter case."""

    def read(value: Value) -> str:
        if (word := text(value, " or ".join(words)).lower()) not in words:
            raise value.error(f"{value.found} is not a choice here; {likely(word, words, 'choices')}")
        return word

    return Shape(read, {"enum": list(words)})


def list_of(item: Shape[T], example: str, least: int = 0, most: int | None = None) -> Shape[tuple[T, ...]]:
    """Return the shape of a list of ``least`` to ``most`` items."""

    def read(value: Value) -> tuple[T, ...]:
        if not isinstance(value.data, list):
            raise value.error(f"expected a list such as {example}, found {value.found}")
        if least == most != len(value.data):
            fix = "; a decimal takes a point, not a comma" if len(value.data) > least else ""
            raise value.error(f"expected {least} items, as in {example}, found {value.found}{fix}")
        if len(value.data) < least:
            raise value.error(f"expected a list of at least {least}, as in {example}, found {value.found}")
        if most is not None and len(value.data) > most:
            raise value.error(f"found {value.found}, and the limit is {most:,}")
        return tuple(item.read(entry) for entry in value.data)

    limit = {} if most is None else {"maxItems": most}
    return Shape(read, {"type": "array", "items": item.schema, "minItems": least, **limit})


def table(item: Shape[T], plural: str, least: int, most: int) -> Shape[dict[str, T]]:
    """Return the shape of a mapping from ``least`` to ``most`` names of the user's choice."""

    def read(value: Value) -> dict[str, T]:
        written = entries(value)
        if not least <= len(written) <= most:
            bound = f"the limit is {most:,}" if written else f"at least {least} must be given"
            raise value.error(f"found {len(written):,} {plural}, and {bound}")
        found = {}
        for key, entry in written.items():
            if (name := NAME.read(value.keys[key])) in found:
                raise value.keys[key].error(f"the name '{name}' is repeated; remove or rename one")
            found[name] = item.read(entry)
        return found

    sizes = {"minProperties": least, "maxProperties": most}
    return Shape(read, {"type": "object", "additionalProperties": item.schema, **sizes}, least == 0)


def record(keys: Mapping[str, Key], *, spare: str | None = None) -> Shape[Record]:
    """Return the shape of a mapping with these keys. Any other is refused, unless it starts with ``spare``.

    An optional key that says ``null`` counts as left out. One with nothing after it is refused as
    unfinished, unless its shape may be blank.
    """

    def read(value: Value) -> Record:
        written, found = entries(value, keys), Record(value)
        for name in written:
            if name not in keys and not (spare and name.startswith(spare)):
                key, fix = value.keys[name], key_fix(name, written[name], keys, "keys here")
                own = f"; a key of your own starts with '{spare}'" if spare and "?" not in fix else ""
                raise key.error(f"unknown key {key.found}; {fix}{own}")
        for name, definition in keys.items():
            entry = written.get(name)
            absent = entry is None or entry.is_null or (entry.is_blank and definition.shape.may_be_blank)
            if entry is None and definition.required:
                raise value.error(f"the key '{name}' is missing; add it. {definition.description}")
            if entry is not None and (definition.required or not absent):
                found[name] = definition.shape.read(entry)
        return found

    required = [name for name, key in keys.items() if key.required]
    schema: Schema = {
        "type": "object" if required else ["object", "null"],
        "properties": {name: _key_schema(key) for name, key in keys.items()},
        "additionalProperties": False,
        **({"required": required} if required else {}),
        **({"patternProperties": {f"^{spare}": {}}} if spare else {}),
    }
    return Shape(read, schema)


def _key_schema(key: Key) -> Schema:
    schema = key.shape.schema if key.required else _or_null(key.shape.schema)
    return {"description": key.description, **schema}


def _or_null(schema: Schema) -> Schema:
    if "enum" in schema:
        return schema | {"enum": [*schema["enum"], None]}
    if "type" in schema and "oneOf" not in schema:
        types = [schema["type"]] if isinstance(schema["type"], str) else schema["type"]
        return schema | {"type": list(dict.fromkeys([*types, "null"]))}
    return {"anyOf": [*schema.get("anyOf", [schema]), {"type": "null"}]}


def key_fix(name: str, entry: Value, known: Iterable[str], plural: str) -> str:
    """Return the likely fix for a key that is none of the known ones."""
    if entry.is_blank and name.isdigit():
        return "a decimal takes a point, not a comma"
    if entry.is_blank and ":" in name:
        return "put a space after the colon"
    if entry.is_blank and ")" in name:
        return "this comma ends a value, so give a point square brackets, or put the formula in quotes"
    return likely(name, known, plural)
