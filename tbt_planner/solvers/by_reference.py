"""Named tuples that compiled code passes by pointer.

Numba passes a tuple of arrays field by field, which for the search's state is hundreds of words a call. A
reference has the same attributes and is one word.
"""

from __future__ import annotations

from tbt_planner.solvers import numba_setup  # noqa: F401

# isort: split

from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba.core import cgutils, imputils, types
from numba.core.types.containers import BaseNamedTuple
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

from tbt_planner.solvers.vector import Vector, is_vector, set_apart

Value = TypeVar("Value")


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"{target.instance_class.__name__}&")

    @property
    def key(self) -> Any:
        return self.target

    def member(self, name: str) -> Any:
        """Return the type of a field. A named tuple within is a reference too, and a vector is a Vector."""
        kind = self.target[self.target.fields.index(name)]
        if is_vector(kind):
            return Vector(kind.dtype)
        return _Reference(kind) if isinstance(kind, BaseNamedTuple) else kind


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.target).get_value_type().as_pointer())


@infer_getattr
class _Members(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return reference.member(name) if name in reference.target.fields else None


@lower_getattr_generic(_Reference)
def _read(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    kind = reference.member(name)
    address = cgutils.gep_inbounds(builder, pointer, 0, reference.target.fields.index(name))
    if isinstance(kind, _Reference):
        return address
    return imputils.impl_ret_borrowed(context, builder, kind, _load_field(builder, address))


def _load_field(builder: Any, address: Any) -> Any:
    """Load word by word, since LLVM forgets what is set apart when it splits a larger load."""
    kind = address.type.pointee
    if not isinstance(kind, ir.Aggregate):
        return set_apart(builder, builder.load(address), "field")
    value = kind(ir.Undefined)
    for index in range(len(kind)):
        word = _load_field(builder, cgutils.gep_inbounds(builder, address, 0, index))
        value = builder.insert_value(value, word, index)
    return value


def _refer(_: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Reference(target)(target), generate


by_reference: Callable[[Value], Value] = intrinsic(_refer)
"""In compiled code, return a reference to a function's own argument. It is valid until the return."""
