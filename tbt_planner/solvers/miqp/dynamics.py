"""The part of the program that both encodings share: the system, the cost, and half-spaces with their M."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tbt_planner.model.problem import Problem
from tbt_planner.model.system import Array
from tbt_planner.solvers.miqp.program import Program, Terms

FAR = 1e3
"""A state that starts further from 0 is measured from its start, or rounding would pass the tolerances."""

LARGEST_M = 1e6
"""Past this, as with unbounded controls, a big M means nothing to a solver. An indicator stands in."""


@dataclass(frozen=True, slots=True)
class HalfSpace:
    """``terms ≥ side`` on the states and controls. It holds always, or when the variable ``switch`` is 1."""

    terms: Terms
    side: float
    switch: int | None


def count_variables(problem: Problem) -> int:
    """Return the number of states and controls over all steps."""
    return (problem.steps + 1) * problem.system.state_size + problem.steps * problem.system.control_size


class Dynamics:
    """The paper's Problem 1 without its formula, as a new program for an encoding to add to.

    Attributes:
        x: the variables (T + 1, n) of the states, less ``origin``.
        u: the variables (T, m) of the controls.
        half_spaces: all that an encoding has asked of them.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.program = Program()
        self.half_spaces: list[HalfSpace] = []
        self.origin = np.where(np.abs(problem.initial_state) > FAR, problem.initial_state, 0.0)
        self._A, self._B, self._C, self._D = problem.system.over(problem.steps)
        self.x = self._add_states()
        self.u = self._add_controls()
        self._add_motion()
        self._add_cost(problem.control_weight, self.u, np.zeros(problem.system.control_size))
        if problem.Q is not None:
            self._add_cost(problem.Q, self.x, self.origin)

    def _add_states(self) -> NDArray[np.intp]:
        system = self.problem.system
        named = np.array_equal(system.C, np.eye(system.state_size)) and not system.D.any()
        stems = [
            f"{'dx' if shift else 'x'}{f'_{system.outputs[i]}' if named else i}"
            for i, shift in enumerate(self.origin)
        ]
        steps = range(self.problem.steps + 1)
        return np.array([[self.program.continuous(f"{stem}_{t}") for stem in stems] for t in steps])

    def _add_controls(self) -> NDArray[np.intp]:
        """Add u[t] ∈ U. A facet along one axis is a bound, and any other is a row."""
        polytope, steps = self.problem.controls, range(self.problem.steps)
        low, high = polytope.bounding_box()
        is_box = (np.count_nonzero(polytope.normals, axis=1) == 1).all() and (low <= high).all()
        ranges = list(zip(low, high, strict=True)) if is_box else [(-np.inf, np.inf)] * len(low)
        u = np.array(
            [[self.program.continuous(f"u{i}_{t}", *ends) for i, ends in enumerate(ranges)] for t in steps]
        )
        if not is_box:
            for t in steps:
                for normal, offset in zip(polytope.normals, polytope.offsets, strict=True):
                    self.program.add(f"controls_{t}", _terms(u[t], normal), "<=", offset)
        return u

    def _add_motion(self) -> None:
        """Add x[0] = ξ and x[t+1] = A[t] x[t] + B[t] u[t]."""
        for state, start in zip(self.x[0].tolist(), self.problem.initial_state - self.origin, strict=True):
            self.program.add(f"start_{self.program.names[state]}", {state: 1.0}, "=", start)
        for t, (A, B) in enumerate(zip(self._A, self._B, strict=True)):
            offsets = (A - np.eye(len(A))) @ self.origin
            for i, state in enumerate(self.x[t + 1].tolist()):
                terms = {state: 1.0, **_terms(self.x[t], -A[i]), **_terms(self.u[t], -B[i])}
                self.program.add(f"motion_{self.program.names[state]}", terms, "=", offsets[i])

    def _add_cost(self, weight: Array, variables: NDArray[np.intp], origin: Array) -> None:
        """Add Σ v' W v as squares, with W = L L'. A singular W has fewer of them."""
        if np.count_nonzero(weight) == np.count_nonzero(np.diagonal(weight)):
            values, vectors = np.diagonal(weight), np.eye(len(weight))
        else:
            values, vectors = np.linalg.eigh(weight)
            values[values < 1e-14 * values.max()] = 0.0
        factors = (vectors[:, values > 0] * np.sqrt(values[values > 0])).T
        for v in variables:
            self.program.squares.extend((_terms(v, factor), float(factor @ origin)) for factor in factors)

    def output(self, direction: Array, t: int) -> tuple[Terms, float]:
        """Return direction · y[t] as terms and a constant."""
        on_state = direction @ self._C[t]
        terms = _terms(self.x[t], on_state)
        if t < self.problem.steps:
            terms |= _terms(self.u[t], direction @ self._D[t])
        return terms, float(on_state @ self.origin)

    def require(self, name: str, terms: Terms, side: float) -> None:
        """Add terms ≥ side."""
        self.half_spaces.append(HalfSpace(terms, side, None))
        self.program.add(name, terms, ">=", side)

    def require_if(self, name: str, terms: Terms, sides: Mapping[int, float], least: float) -> None:
        """Add terms ≥ side for each switch that is 1, of which there is at most one.

        With M = side - ``least``, the least reachable value, the row is terms ≥ least + Σ M · switch. For
        one switch, that is the paper's terms ≥ side - M (1 - switch).
        """
        self.half_spaces += [HalfSpace(terms, side, switch) for switch, side in sides.items()]
        if max(sides.values()) - least <= LARGEST_M:
            lifts = {switch: least - side for switch, side in sides.items() if side > least}
            self.program.add(name, {**terms, **lifts}, ">=", least if lifts else max(sides.values()))
            return
        for switch, side in sides.items():
            self.program.kinds[switch] = "B"
            self.program.add(name, terms, ">=", side, when=switch)


def _terms(variables: NDArray[np.intp], weights: Array) -> dict[int, float]:
    kept = np.flatnonzero(weights)
    return dict(zip(variables[kept].tolist(), weights[kept].tolist(), strict=True))
