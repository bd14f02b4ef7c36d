"""Numba, made safe from what else is installed or set. A module that uses Numba imports this one first."""

import gc
import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def _import_without_coverage() -> Any:
    """Numba subclasses a part of ``coverage`` that old releases lack, and needs it only for one option."""
    if "numba" in sys.modules or os.environ.get("NUMBA_JIT_COVERAGE", "0") != "0":
        return importlib.import_module("numba")
    modules: dict[str, Any] = sys.modules
    coverage, modules["coverage"] = modules.get("coverage"), None  # None makes an import fail
    try:
        return importlib.import_module("numba")
    finally:
        del modules["coverage"]
        if coverage is not None:
            modules["coverage"] = coverage


@contextmanager
def no_collections() -> Iterator[None]:
    """Put off the garbage collector. Numba makes millions of objects, and most of them stay."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


with no_collections():
    _numba = _import_without_coverage()


@contextmanager
def compiler() -> Iterator[None]:
    """Hold Numba's compiler, and have it compile even under ``NUMBA_DISABLE_JIT``.

    That variable is for debugging one's own functions, which it still does. Ours would be hundreds of times
    slower in Python, and some rely on the machine's integers.
    """
    core = _numba.core
    with core.compiler_lock.global_compiler_lock:
        disabled, core.config.DISABLE_JIT = core.config.DISABLE_JIT, False
        try:
            yield
        finally:
            core.config.DISABLE_JIT = disabled
