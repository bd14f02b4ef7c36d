"""The cache of machine code on disk: one file for each entry point, named by all that it was made from.

It stands in for Numba's cache, which notices a change to the function's own file only, trusts a damaged file,
and does not read a folder that it cannot write.
"""

from __future__ import annotations

from tbt_planner.solvers import numba_setup

# isort: split

import hashlib
import logging
import os
import pickle
import sys
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import caching, config, serialize
from numba.core.compiler import CompileResult
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from tbt_planner.solvers.fingerprint import fingerprint
from tbt_planner.solvers.linking import entry_points_only

_log = logging.getLogger(__name__)

_CHECKSUM_BYTES = 32

_saved: list[Path] = []


def is_cold() -> bool:
    """Whether this process has had to compile, and could keep the result for others."""
    return bool(_saved)


def share_compiled() -> float:
    """Return about what share of the imported code has been compiled or loaded. Any thread may ask."""
    modules = [module for name, module in sys.modules.copy().items() if name.startswith("tbt_planner.")]
    functions = {
        own for module in modules for own in vars(module).copy().values() if type(own) is CPUDispatcher
    }
    sizes = [(len(own.py_func.__code__.co_code), bool(own.overloads)) for own in functions]
    return sum(size for size, is_done in sizes if is_done) / max(sum(size for size, _ in sizes), 1)


def keep_on_disk(dispatcher: Any) -> None:
    """Make an entry point load its machine code if there is some, and else compile and save it."""
    load_or_compile, compile_anew = dispatcher.compile, dispatcher._compiler.compile

    def get(signature: Any) -> Any:
        with numba_setup.compiler(), numba_setup.no_collections():
            return load_or_compile(signature)

    def make(*signature: Any) -> Any:
        with entry_points_only(dispatcher.targetctx):
            return compile_anew(*signature)

    dispatcher._cache, dispatcher.compile, dispatcher._compiler.compile = _Cache(dispatcher), get, make


class _Cache(caching.NullCache):
    """What a dispatcher asks before and after it compiles. A file is a checksum and then a pickle."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = self._name(signature, context.codegen())
        for folder in (self._writable, *self._read_only()):
            if folder is not None and (pickled := _read(folder / name)) is not None:
                # Numba's cache would load all of the compiler here. Machine code needs only the allocator.
                rtsys.initialize(context)
                return _rebuilt(context, *pickle.loads(pickled))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # the code holds addresses in this process
            return
        if self._writable is None:
            _warn_once("no folder for it can be written")
            return
        path = self._writable / self._name(signature, result.codegen)
        pickled, draft = serialize.dumps(result._reduce()), path.with_suffix(f".{os.getpid()}.tmp")
        try:
            draft.write_bytes(hashlib.sha256(pickled).digest() + pickled)
            draft.replace(path)
            _saved.append(path)
        except OSError as error:
            with suppress(OSError):
                draft.unlink()
            _warn_once(f"{error.strerror}: {self._writable}")

    def _name(self, signature: Any, codegen: Any) -> str:
        function = self._dispatcher.py_func
        tools = numba.__version__, sys.implementation.cache_tag, sys.abiflags, codegen.magic_tuple()
        digest = fingerprint(self._dispatcher, (*signature, *tools))
        return f"{function.__module__.rpartition('.')[2]}.{function.__name__}-{digest}.nbc"

    @cached_property
    def _writable(self) -> Path | None:
        """Numba's choice: ``NUMBA_CACHE_DIR``, else beside the source, else the user's own cache."""
        try:
            return Path(caching.CompileResultCacheImpl(self._dispatcher.py_func).locator.get_cache_path())
        except RuntimeError:
            return None

    def _read_only(self) -> list[Path]:
        """Return those of the three folders that cannot be written. Whoever installed may have filled one."""
        function = self._dispatcher.py_func
        locators = caching.CacheImpl._locator_classes[0 if config.CACHE_DIR else 1 : 3]
        folders = [Path(own(function, function.__code__.co_filename).get_cache_path()) for own in locators]
        return [folder for folder in folders if not os.access(folder, os.W_OK)]


def _rebuilt(context: Any, library: Any, description: Any, *rest: Any) -> Any:
    """Load machine code. Its bitcode is slow to read, and serves only to compile a caller."""
    name, kind, (code, bitcode) = library
    context.codegen()._engine._defined_symbols.add(description.llvm_cpython_wrapper_name)
    without = name, kind, (code, llvm.parse_assembly("").as_bitcode())
    result = CompileResult._rebuild(context, without, description, *rest)
    result.library._get_module_for_linking = cache(lambda: llvm.parse_bitcode(bitcode))
    return result


def _read(path: Path) -> bytes | None:
    """Return the pickle in a file, or None if the file is missing, unreadable or damaged."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    return pickled if hashlib.sha256(pickled).digest() == checksum else None


_causes: list[str] = []


def _warn_once(cause: str) -> None:
    if not _causes:
        _log.warning(
            "the compiled code cannot be kept (%s), so it will be compiled at each start; "
            "set NUMBA_CACHE_DIR to a folder that you can write",
            cause,
        )
    _causes.append(cause)
