"""Vectors that compiled code indexes as C does.

Numba lets an index count from the end, and clips a slice to its array. The search's loops are a few entries
long, so those tests would be much of their work. A ``Vector`` takes indices and slices from 0 to its length
only, and slices with no step.
"""

from __future__ import annotations

from tbt_planner.solvers import numba_setup  # noqa: F401

# isort: split

import operator
from typing import Any

from llvmlite import ir
from numba.core import config, imputils, types
from numba.core.types.misc import SliceType
from numba.extending import lower_builtin, models, register_model


class Vector(types.Array):
    """The type of a contiguous array of numbers with one axis."""

    def __init__(self, dtype: Any) -> None:
        super().__init__(dtype, 1, "C", name=f"vector({dtype})")

    def copy(self, *_: Any, **__: Any) -> Any:
        """Return the type of a slice."""
        return self


register_model(Vector)(models.ArrayModel)


def is_vector(kind: Any) -> bool:
    """Whether an array of this type is read as a ``Vector``. None is while Numba checks every index."""
    if getattr(config, "BOUNDSCHECK", False):
        return False
    plain = isinstance(kind, types.Array) and (kind.ndim, kind.layout, kind.mutable) == (1, "C", True)
    return plain and isinstance(kind.dtype, types.Number | types.Boolean)


def set_apart(builder: Any, access: Any, group: str) -> Any:
    """Tell LLVM that a load or a store never touches what one of another group does."""
    module = builder.module
    own = module.add_metadata([group, module.add_metadata(["tbt_planner"])])
    access.set_metadata("tbaa", module.add_metadata([own, own, ir.IntType(64)(0)]))
    return access


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector = context.make_helper(builder, signature.args[0], arguments[0])
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(vector.data, [index], inbounds=True)


@lower_builtin(operator.getitem, Vector, types.Integer)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    dtype = signature.args[0].dtype
    data = set_apart(builder, builder.load(_address(context, builder, signature, arguments)), str(dtype))
    return context.data_model_manager[dtype].from_data(builder, data)


@lower_builtin(operator.setitem, Vector, types.Integer, types.Any)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    dtype = signature.args[0].dtype
    value = context.cast(builder, arguments[2], signature.args[2], dtype)
    data = context.data_model_manager[dtype].as_data(builder, value)
    set_apart(builder, builder.store(data, _address(context, builder, signature, arguments)), str(dtype))
    return context.get_dummy_value()


@lower_builtin(operator.getitem, Vector, SliceType)
def _slice(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    if signature.args[1].has_step:
        raise TypeError("a vector's slice has no step")
    vector = context.make_helper(builder, signature.args[0], arguments[0])
    ends = context.make_helper(builder, signature.args[1], arguments[1])
    stop = builder.select(builder.icmp_signed("<", ends.stop, vector.nitems), ends.stop, vector.nitems)
    vector.data = builder.gep(vector.data, [ends.start])
    vector.nitems = builder.sub(stop, ends.start)
    vector.shape = builder.insert_value(vector.shape, vector.nitems, 0)
    return imputils.impl_ret_borrowed(context, builder, signature.return_type, vector._getvalue())
