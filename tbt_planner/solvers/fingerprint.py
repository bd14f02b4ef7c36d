"""A digest of all that an entry point's machine code is made from, and of nothing else."""

from tbt_planner.solvers import numba_setup  # noqa: F401

# isort: split

import hashlib
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import config
from numba.core.dispatcher import Dispatcher
from numba.core.types.containers import BaseNamedTuple

_EXTENSIONS = ("by_reference.py", "compiled.py", "vector.py")
"""They change the code that Numba generates, without being called."""


def fingerprint(function: Dispatcher, signature: tuple[object, ...]) -> str:
    """Return a digest of the arguments' types, and of each function and constant that a call can reach."""
    extensions = [Path(__file__).with_name(name).read_bytes() for name in _EXTENSIONS]
    facts = [getattr(config, "BOUNDSCHECK", None), *extensions, *_facts((function, signature), (), set())]
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def _facts(item: Any, names: tuple[str, ...], seen: set[object]) -> Iterator[object]:
    """Describe an item. ``names`` are the globals and attributes that the function which holds it reads."""
    parts: Any = ()
    if isinstance(item, Dispatcher) or (isinstance(item, FunctionType) and "tbt_planner." in item.__module__):
        function: Any = getattr(item, "py_func", item)
        options = getattr(item, "targetoptions", {})
        yield function.__module__, function.__name__
        if item not in seen:
            seen.add(item)
            code, scope = function.__code__, function.__globals__
            names = _names(code)
            constants = [None if own is function.__doc__ else own for own in code.co_consts]
            parts = [code.co_code, code.co_names, *constants, function.__defaults__, *sorted(options.items())]
            parts += [cell.cell_contents for cell in function.__closure__ or ()]
            parts += [scope[name] for name in names if name in scope]
    elif isinstance(item, CodeType):
        parts = item.co_code, item.co_names, item.co_consts
    elif isinstance(item, ModuleType) and (item, names) not in seen:
        seen.add((item, names))
        parts = [vars(item)[name] for name in names if name in vars(item)]
    elif isinstance(item, BaseNamedTuple):
        parts = vars(item)["instance_class"], *item
    elif isinstance(item, tuple | set | frozenset):
        yield len(item), getattr(item, "_fields", ())
        parts = item if isinstance(item, tuple) else sorted(item)
    elif isinstance(item, np.ndarray):
        yield item.dtype, item.shape, item.tobytes()
    elif isinstance(item, ModuleType) or (callable(item) and not isinstance(item, numba.types.Type)):
        yield [getattr(item, name, None) for name in ("__module__", "__name__", "_fields", "__members__")]
    else:
        yield item
    for part in parts:
        yield from _facts(part, names, seen)


def _names(code: CodeType) -> tuple[str, ...]:
    return sum((_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)), code.co_names)
