"""How the inner loops are compiled with Numba and cached."""

from __future__ import annotations

import re
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int32]
Floats = NDArray[np.float64]
Masks = NDArray[np.int64]
Flags = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise. Infinity and NaN keep their meaning.
_MATH = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile a function that only compiled code calls. It allocates nothing, so it counts no references."""
    return _internal(function, _MATH)


def inlined(function: Function) -> Function:
    """Compile a kernel into its callers. Its loops are a step or two long, so they are not vectorised."""
    return _internal(function, {**_MATH, "fastmath": {"contract"}, "forceinline": True})


def _internal(function: Function, options: dict[str, Any]) -> Function:
    dispatcher = numba.njit(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)(function)
    # Numba would compile the function again for each width of integer, and for each constant.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, keywords: template(tuple(map(_widest, args)), keywords)
    return cast("Function", dispatcher)


def _widest(kind: Any) -> Any:
    return numba.int64 if isinstance(kind, numba.types.Integer) else numba.types.unliteral(kind)


def entry(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk where that works."""
    function.__qualname__ += f"_{_checksum(Path(function.__code__.co_filename).parent):08x}"
    options = {"nogil": True, "no_cfunc_wrapper": True, **_MATH}
    try:
        return cast("Function", numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder for the cache can be written
        return cast("Function", numba.njit(**options)(function))


def of_one_type(function: Function) -> Function:
    """Spare an ``entry`` the look at its arguments' types, which for the search's state costs 50 µs a call.

    Every call must have the types of the first.
    """
    dispatcher: Any = function
    chosen: list[Function] = []

    def call(*arguments: Any) -> Any:
        if not chosen:
            chosen.append(dispatcher.compile(tuple(map(numba.typeof, arguments))))
        return chosen[0](*arguments)

    return cast("Function", call)


@cache
def _checksum(folder: Path) -> int:
    """Numba notices a change to a function's own file only, so the cache's name covers what it may call."""
    paths = sorted({*folder.glob("*.py"), *Path(__file__).parent.glob("*.py")})
    texts = (path.read_bytes() for path in paths)
    return zlib.crc32(
        b"".join(text for text in texts if re.search(rb"numba|@kernel|@inlined|NamedTuple", text))
    )
