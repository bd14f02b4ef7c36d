"""The paper's Problem 1."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, Protocol, TypeVar

import numpy as np

from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.model.plan import NodeReport
from tbt_planner.model.system import Array, LinearSystem, Polytope, as_array


class Tree(Protocol):
    """Named nodes that a plan reports on."""

    @property
    def name(self) -> str: ...
    @property
    def kind(self) -> str: ...
    @property
    def formula(self) -> f.Formula: ...

    def walk(self) -> Iterator[tuple[int, int | None, Tree]]:
        """Yield each node's id, its parent's id and the node, depth first."""

    def resolved(self, rows: Iterable[NodeReport]) -> Tree:
        """Return the tree that a report of this one shows."""

    def report(self, evaluator: Evaluator, start: int = 0) -> tuple[NodeReport, ...]:
        """Return each node's status, start and end on the evaluator's trace."""


Item = TypeVar("Item")


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """Minimise Σ u[t]' R u[t] + Σ x[t]' Q x[t] over u[t] ∈ U, such that the formula is True.

    The controls run over the steps 0 to T - 1 and the states over 0 to T.

    Attributes:
        system: the dynamics and the outputs that predicates read.
        initial_state: the paper's ξ, of shape (n,).
        steps: T, the number of controls.
        formula: what must be True.
        controls: the polytope U.
        R: positive semidefinite, (m, m). The default is the identity.
        Q: positive semidefinite, (n, n). The default is no state cost.
        start: the paper's t*, the step at which the formula begins.
        horizon: ``final`` asks for φ(t*, T), and ``any`` for φ(t*, τ) at some τ from t* + 1 to T.
        signals: outside signals that no control changes, such as a battery's level. Each is one number or
            T + 1 samples, with NaN for no reading.
        tree: the named nodes that the plan reports on. It adds no constraint.
        robot_controls: for a fleet, each robot's slice of u. It only speeds up the search.
    """

    system: LinearSystem
    initial_state: Array
    steps: int
    formula: f.Formula
    controls: Polytope
    R: Array | None = None
    Q: Array | None = None
    start: int = 0
    horizon: Literal["final", "any"] = "final"
    signals: Mapping[str, float | Array] = field(default_factory=dict)
    tree: Tree | None = None
    robot_controls: Sequence[slice] = ()

    def __post_init__(self) -> None:
        f.as_formula(self.formula)
        for name, kind in (("system", LinearSystem), ("controls", Polytope), ("signals", Mapping)):
            if not isinstance(given := getattr(self, name), kind):
                raise InputError(f"{name} must be a {kind.__name__}, found {type(given).__name__}")
        n, m = self.system.state_size, self.system.control_size
        if not isinstance(self.steps, int | np.integer) or self.steps < 1:
            raise InputError(f"steps must be a whole number of at least 1, found {self.steps!r}")
        if not isinstance(self.start, int | np.integer) or not 0 <= self.start <= self.steps:
            raise InputError(f"start must be a step from 0 to {self.steps}, found {self.start!r}")
        vars(self).update(steps=int(self.steps), start=int(self.start))  # NumPy's narrow ones would overflow
        if self.horizon not in ("final", "any"):
            raise InputError(f"horizon must be 'final' or 'any', found {self.horizon!r}")
        if self.controls.normals.shape[1] != m:
            found = self.controls.normals.shape[1]
            raise InputError(f"the polytope of controls has {found} coordinates, and the system has {m}")
        try:
            for columns in self.robot_controls:
                columns.indices(m)
        except (AttributeError, TypeError, ValueError):
            raise InputError(
                f"robot_controls must be a list of slices, found {self.robot_controls!r}"
            ) from None
        self.system.cut_to(self.steps)
        object.__setattr__(self, "initial_state", as_array("initial_state", self.initial_state, (n,)))
        for name, size in (("R", m), ("Q", n)):
            if getattr(self, name) is not None:
                object.__setattr__(
                    self, name, _weight(name, as_array(name, getattr(self, name), (size, size)))
                )
        self._check_signals()

    def _check_signals(self) -> None:
        for name, samples in self.signals.items():
            if name in self.system.outputs:
                raise InputError(f"'{name}' is both an output of the system and an outside signal")
            if not _is_signal(samples, self.steps + 1):
                raise InputError(f"the signal '{name}' must be one number or {self.steps + 1}, finite or NaN")
        known = [*self.system.outputs, *self.signals]
        if unknown := f.signals_of(self.formula).difference(known):
            raise InputError(f"the formula reads '{min(unknown)}', which is none of {', '.join(known)}")

    @cached_property
    def control_weight(self) -> Array:
        """R, with its default filled in."""
        return np.eye(self.system.control_size) if self.R is None else self.R

    @cached_property
    def goal(self) -> f.Formula:
        """The formula whose value at (start, T) must be True, for either kind of ``horizon``."""
        return self.formula if self.horizon == "final" else f.AnyHorizon(self.formula, 1)

    def cached(self, name: str, find: Callable[[], Item], key: object = None) -> Item:
        """Return ``find()``, which reads only the system, the cost and ``key``, by way of the system's cache.

        A problem with R, Q or time-varying matrices goes without, since these may differ between solves.
        """
        if not (self.R is self.Q is None and self.system.is_constant):
            return find()
        if (known := self.system.cache.get(name)) is None or known[0] != key:
            self.system.cache[name] = known = (key, find())
        item: Item = known[1]
        return item

    def cost(self, states: Array, controls: Array) -> float:
        """Return the objective for states (T + 1, n) and controls (T, m)."""
        effort = np.vdot(controls if self.R is None else controls @ self.R, controls)
        return float(effort if self.Q is None else effort + np.vdot(states @ self.Q, states))

    def trace(self, outputs: Array) -> dict[str, Array]:
        """Return every signal by name, for outputs (T + 1, p)."""
        outside = {
            name: np.full(self.steps + 1, samples, dtype=float) for name, samples in self.signals.items()
        }
        return dict(zip(self.system.outputs, outputs.T, strict=True)) | outside


def _is_signal(samples: float | Array, count: int) -> bool:
    if isinstance(samples, float):
        return not math.isinf(samples)
    try:
        return np.shape(samples) in ((), (count,)) and not np.isinf(samples).any()
    except (TypeError, ValueError):
        return False


def _weight(name: str, matrix: Array) -> Array:
    symmetric = (matrix + matrix.T) / 2
    eigenvalues = np.linalg.eigvalsh(symmetric)
    if eigenvalues[0] < -1e-12 * np.abs(eigenvalues).max():
        raise InputError(f"{name} must be positive semidefinite, and has the eigenvalue {eigenvalues[0]:g}")
    return symmetric
