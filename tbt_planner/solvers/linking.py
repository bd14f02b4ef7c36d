"""Machine code for entry points only.

Numba optimises each function together with all that it calls, and makes machine code of the result. A kernel
ten calls deep so goes through LLVM ten times, and only the last is ever run. Here a function that Python
cannot call stays in LLVM's own language until an entry point links it.
"""

from __future__ import annotations

from tbt_planner.solvers import numba_setup  # noqa: F401

# isort: split

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba.core.codegen import JITCodeLibrary

_WRAPPER, _ENVIRONMENT = "_ZN7cpython", "_ZN08NumbaEnv"
"""How Numba's names begin: of what Python calls, and of the pointer to a function's Python objects."""


@contextmanager
def entry_points_only(context: Any) -> Iterator[None]:
    """Compile in that way meanwhile. The caller holds Numba's compiler."""
    context.refresh()  # Numba's own runtime needs machine code
    codegen = context.codegen()
    usual, codegen._library_class = codegen._library_class, _Library
    try:
        yield
    finally:
        codegen._library_class = usual


class _Library(JITCodeLibrary):
    """One function, and from ``finalize`` on, all that it calls."""

    _is_entry = False
    _environments: tuple[str, ...] = ()

    def add_llvm_module(self, module: Any) -> None:
        self._is_entry |= any(function.name.startswith(_WRAPPER) for function in module.functions)
        self._environments += tuple(
            v.name for v in module.global_variables if v.name.startswith(_ENVIRONMENT)
        )
        super().add_llvm_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout  # the passes over the entry point do the rest

    def _optimize_final_module(self) -> None:
        if not self._is_entry:
            return
        # Unused environments may go. Loading one imports its module, and some of Numba's import SciPy.
        for variable in self._final_module.global_variables:
            if variable.name.startswith(_ENVIRONMENT) and variable.name not in self._environments:
                variable.linkage = "linkonce_odr"
        super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        if self._is_entry or not self._environments:
            super()._finalize_final_module()
            return
        # Numba goes on to set the function's environment, so that much must exist.
        stub = self._codegen._create_empty_module(self.name)
        for name in set(self._environments):
            variable = ir.GlobalVariable(stub, ir.IntType(8).as_pointer(), name)
            variable.linkage, variable.initializer = "common", variable.value_type(None)
        self._codegen._add_module(llvm.parse_assembly(str(stub)))
        self._finalize_dynamic_globals()
        self._finalized = True
