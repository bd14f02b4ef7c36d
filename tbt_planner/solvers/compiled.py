"""How the inner loops are compiled with Numba."""

from __future__ import annotations

from tbt_planner.solvers import numba_setup

# isort: split

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast, get_type_hints

import numba
import numpy as np
from numpy.typing import NDArray

from tbt_planner.solvers.machine_code import keep_on_disk

Ints = NDArray[np.int32]
Floats = NDArray[np.float64]
Masks = NDArray[np.int64]
Flags = NDArray[np.bool_]

Record = TypeVar("Record")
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
    dispatcher = _dispatcher(function, _nrt=False, no_cpython_wrapper=True, **options)
    # Numba would compile the function again for each width of integer, and for each constant.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, keywords: template(tuple(map(_widest, args)), keywords)
    return cast("Function", dispatcher)


def _widest(kind: Any) -> Any:
    return numba.int64 if isinstance(kind, numba.types.Integer) else numba.types.unliteral(kind)


def entry(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk where that works."""
    dispatcher = _dispatcher(function, nogil=True, **_MATH)
    keep_on_disk(dispatcher)
    return cast("Function", dispatcher)


def _dispatcher(function: Function, **options: Any) -> Any:
    with numba_setup.compiler():
        return numba.njit(no_cfunc_wrapper=True, **options)(function)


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


def new_record(fields: type[Record]) -> Record:
    """Return zeros for a TypedDict of ints and floats, as a NumPy record that compiled code can change."""
    return cast("Record", np.zeros(1, _record_type(cast("type", fields)))[0])


@cache
def _record_type(fields: type) -> np.dtype[np.void]:
    return np.dtype(list(get_type_hints(fields).items()))
