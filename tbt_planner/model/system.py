"""Linear time-varying systems (the paper's equation 1) and polytopes of controls."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle, pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tbt_planner.errors import InputError

Array = NDArray[np.float64]


def as_array(name: str, value: ArrayLike, shape: Sequence[int | None], *, per_step: bool = False) -> Array:
    """Return a read-only copy of finite numbers. None in ``shape`` allows any size.

    With ``per_step``, a further leading axis is allowed.
    """
    try:
        array = np.array(value, dtype=float, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers") from None
    found = array.shape[1:] if per_step and array.ndim == len(shape) + 1 else array.shape
    if len(found) != len(shape) or any(map(_differs, shape, found)):
        wanted = ", ".join("any" if size is None else str(size) for size in shape)
        raise InputError(f"{name} must have the shape ({wanted}), found {array.shape}")
    if np.count_nonzero(np.isfinite(array)) < array.size:
        raise InputError(f"{name} must be finite, found NaN or infinity")
    return _frozen(array)


def _frozen(array: Array) -> Array:
    array.setflags(write=False)
    return array


def _differs(wanted: int | None, size: int) -> bool:
    return wanted is not None and wanted != size


class _Cache(dict[str, Any]):
    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Cache, ()  # a copy or a pickle starts empty


@dataclass(frozen=True, eq=False, init=False)
class LinearSystem:
    """x[t+1] = A[t] x[t] + B[t] u[t] and y[t] = C[t] x[t] + D[t] u[t].

    Each matrix is one 2-D array for all steps, or a 3-D array with the step first: at least T matrices for
    A and B, and T + 1 for C and D. No control acts at the last step T, so there y = C x.
    C defaults to the identity and D to zero. Predicates read the outputs by the names in ``outputs``, which
    default to ``y0``, ``y1`` and so on.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    outputs: tuple[str, ...]

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike,
        C: ArrayLike | None = None,
        D: ArrayLike | None = None,
        *,
        outputs: Sequence[str] | None = None,
    ) -> None:
        b = as_array("B", B, (None, None), per_step=True)
        n, m = b.shape[-2:]
        a = as_array("A", A, (n, n), per_step=True)
        c = _frozen(np.eye(n)) if C is None else as_array("C", C, (None, n), per_step=True)
        p = c.shape[-2]
        d = _frozen(np.zeros((p, m))) if D is None else as_array("D", D, (p, m), per_step=True)
        outputs = [outputs] if isinstance(outputs, str) else outputs
        names = tuple(f"y{i}" for i in range(p)) if outputs is None else tuple(outputs)
        if min(n, m, p) == 0:
            raise InputError("a system needs at least one state, one control and one output")
        if len(set(names)) != p or len(names) != p:
            raise InputError(f"the system has {p} outputs and needs as many different names, found {names}")
        for field, value in (("A", a), ("B", b), ("C", c), ("D", d), ("outputs", names)):
            object.__setattr__(self, field, value)

    @property
    def state_size(self) -> int:
        """The paper's n."""
        return int(self.B.shape[-2])

    @property
    def control_size(self) -> int:
        """The paper's m."""
        return int(self.B.shape[-1])

    @cached_property
    def is_constant(self) -> bool:
        """Whether each matrix is given once for all steps."""
        return self.A.ndim == self.B.ndim == self.C.ndim == self.D.ndim == 2

    @cached_property
    def cache(self) -> dict[str, Any]:
        """What one solve leaves for the next solve of this object, by name.

        An item is replaced and never changed. So no plan depends on the cache, and threads need no lock.
        """
        return _Cache()

    def cut_to(self, steps: int) -> tuple[Array, Array, Array, Array]:
        """Return what ``over`` does, but a constant matrix as a stack of one."""
        if self.is_constant:
            return self.A[None], self.B[None], self.C[None], self.D[None]

        def stack(name: str, matrix: Array, count: int) -> Array:
            if matrix.ndim == 2:
                return matrix[None]
            if len(matrix) < count:
                raise InputError(f"{name} is given for {len(matrix)} steps, and {count} are needed")
            return matrix[:count]

        a, b = stack("A", self.A, steps), stack("B", self.B, steps)
        return a, b, stack("C", self.C, steps + 1), stack("D", self.D, steps + 1)

    def over(self, steps: int) -> tuple[Array, Array, Array, Array]:
        """Return A and B for the steps 0 to T - 1, and C and D for 0 to T, each with the step first."""

        def spread(stack: Array, count: int) -> Array:
            return np.broadcast_to(stack, (count, *stack.shape[1:]))

        a, b, c, d = self.cut_to(steps)
        return spread(a, steps), spread(b, steps), spread(c, steps + 1), spread(d, steps + 1)

    def origin_for(self, initial_state: Array) -> Array:
        """Return the part of a state that A leaves as it is, such as the positions, and 0 for the rest.

        Steps are summed from there. Far from 0, their rounding would otherwise add up.
        """
        return initial_state * self._is_kept

    @cached_property
    def _is_kept(self) -> NDArray[np.bool_]:
        size = self.state_size
        return np.asarray(np.equal(self.A, np.eye(size)).reshape(-1, size).all(axis=0))

    def roll_out(self, initial_state: Array, controls: Array) -> tuple[Array, Array]:
        """Return the states (T + 1, n) and outputs (T + 1, p) under ``controls`` (T, m)."""
        steps = len(controls)
        a, b, c, d = self.cut_to(steps)
        states = np.empty((steps + 1, self.state_size))
        origin = self.origin_for(initial_state)
        states[0], states[1:] = initial_state - origin, _apply(b, controls)
        for matrix, (state, following) in zip(cycle(a), pairwise(states)):
            following += matrix.dot(state)  # noqa: PLW2901 (it is a row of the states)
        states += origin
        outputs = _apply(c, states)
        outputs[:steps] += _apply(d[:steps], controls)
        return states, outputs


def _apply(stack: Array, vectors: Array) -> Array:
    """Return each step's matrix times its vector."""
    return np.asarray(
        np.dot(vectors, stack[0].T) if len(stack) == 1 else np.einsum("tij,tj->ti", stack, vectors)
    )


@dataclass(frozen=True, eq=False, init=False)
class Polytope:
    """The set of u with ``normals @ u ≤ offsets``. With no rows, it is the whole space."""

    normals: Array
    offsets: Array

    def __init__(self, normals: ArrayLike, offsets: ArrayLike) -> None:
        object.__setattr__(self, "normals", as_array("the polytope's normals", normals, (None, None)))
        object.__setattr__(self, "offsets", as_array("the polytope's offsets", offsets, (len(self.normals),)))

    @classmethod
    def box(cls, low: ArrayLike, high: ArrayLike) -> Polytope:
        """Return the set with low ≤ u ≤ high in each coordinate."""
        lows = as_array("the box's low corner", low, (None,))
        highs = as_array("the box's high corner", high, (len(lows),))
        axes = np.eye(len(lows))
        return cls(np.concatenate([axes, -axes]), np.concatenate([highs, -lows]))

    def bounding_box(self) -> tuple[Array, Array]:
        """Return a box around the set, infinite where it is unbounded, and tight unless it is empty."""
        low, high = self._box
        return low.copy(), high.copy()

    @cached_property
    def _box(self) -> tuple[Array, Array]:
        size = self.normals.shape[1]
        least, most = [-np.inf] * size, [np.inf] * size
        rows, axes = (indices.tolist() for indices in self.normals.nonzero())
        if len(set(rows)) == len(rows):
            for row, axis in zip(rows, axes, strict=True):
                limit = self.offsets.item(row) / (weight := self.normals.item(row, axis))
                if weight > 0:
                    most[axis] = min(most[axis], limit)
                else:
                    least[axis] = max(least[axis], limit)
            return np.array(least), np.array(most)
        from scipy.optimize import linprog  # slow to import, and boxes do not need it

        low, high = np.array(least), np.array(most)
        for axis, direction in enumerate(np.eye(size)):
            for sign, corner in ((1, low), (-1, high)):
                result = linprog(sign * direction, self.normals, self.offsets, bounds=(None, None))
                if result.success:
                    corner[axis] = sign * result.fun
        return low, high
