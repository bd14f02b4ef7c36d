"""Linear time-varying systems (the paper's equation 1) and polytopes of controls."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tbt_planner.errors import InputError

Array = NDArray[np.float64]


def as_array(name: str, value: ArrayLike, shape: Sequence[int | None], *, per_step: bool = False) -> Array:
    """Return a read-only copy of finite numbers. None in ``shape`` allows any size.

    With ``per_step``, a further leading axis is allowed.
    """
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers") from None
    found = array.shape[1:] if per_step and array.ndim == len(shape) + 1 else array.shape
    if len(found) != len(shape) or any(
        want not in (None, size) for want, size in zip(shape, found, strict=True)
    ):
        wanted = ", ".join("any" if size is None else str(size) for size in shape)
        raise InputError(f"{name} must have the shape ({wanted}), found {array.shape}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, found NaN or infinity")
    array.flags.writeable = False
    return array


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
        c = as_array("C", np.eye(n) if C is None else C, (None, n), per_step=True)
        p = c.shape[-2]
        d = as_array("D", np.zeros((p, m)) if D is None else D, (p, m), per_step=True)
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

    def over(self, steps: int) -> tuple[Array, Array, Array, Array]:
        """Return A and B for the steps 0 to T - 1, and C and D for 0 to T, each with the step first."""

        def stack(name: str, matrix: Array, count: int) -> Array:
            if matrix.ndim == 2:
                return np.broadcast_to(matrix, (count, *matrix.shape))
            if len(matrix) < count:
                raise InputError(f"{name} is given for {len(matrix)} steps, and {count} are needed")
            return matrix[:count]

        a, b = stack("A", self.A, steps), stack("B", self.B, steps)
        return a, b, stack("C", self.C, steps + 1), stack("D", self.D, steps + 1)

    def roll_out(self, initial_state: Array, controls: Array) -> tuple[Array, Array]:
        """Return the states (T + 1, n) and outputs (T + 1, p) under ``controls`` (T, m)."""
        steps = len(controls)
        a, b, c, d = self.over(steps)
        pushes = np.einsum("tnm,tm->tn", b, controls)
        states = np.empty((steps + 1, self.state_size))
        states[0] = initial_state
        for t in range(steps):
            states[t + 1] = a[t] @ states[t] + pushes[t]
        outputs = np.einsum("tpn,tn->tp", c, states)
        outputs[:steps] += np.einsum("tpm,tm->tp", d[:steps], controls)
        return states, outputs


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
        return cls(np.vstack([axes, -axes]), np.concatenate([highs, -lows]))

    def bounding_box(self) -> tuple[Array, Array]:
        """Return a box around the set, infinite where it is unbounded, and tight unless it is empty."""
        size = self.normals.shape[1]
        low, high = np.full(size, -np.inf), np.full(size, np.inf)
        rows, axes = np.nonzero(self.normals)
        if len(set(rows.tolist())) == len(rows):
            weights = self.normals[rows, axes]
            limits = self.offsets[rows] / weights
            np.minimum.at(high, axes[weights > 0], limits[weights > 0])
            np.maximum.at(low, axes[weights < 0], limits[weights < 0])
            return low, high
        from scipy.optimize import linprog  # slow to import, and boxes do not need it

        for axis, direction in enumerate(np.eye(size)):
            for sign, corner in ((1, low), (-1, high)):
                result = linprog(sign * direction, self.normals, self.offsets, bounds=(None, None))
                if result.success:
                    corner[axis] = sign * result.fun
        return low, high
