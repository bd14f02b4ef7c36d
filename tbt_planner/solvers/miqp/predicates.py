"""The paper's encoding of a ternary predicate."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import TOLERANCE, judge, strict_gap
from tbt_planner.logic.k3 import Trit
from tbt_planner.solvers.miqp.dynamics import Dynamics
from tbt_planner.solvers.miqp.reach import reachable_ranges


class Predicates:
    """Gives each predicate its trit at a step. Here f = direction · y[t] + offset[t]."""

    def __init__(
        self, dynamics: Dynamics, predicates: Sequence[f.Predicate], check: Callable[[], None]
    ) -> None:
        problem = dynamics.problem
        outputs = {name: index for index, name in enumerate(problem.system.outputs)}
        self._dynamics = dynamics
        self._index = {predicate: k for k, predicate in enumerate(predicates)}
        self._directions = np.zeros((len(predicates), len(outputs)))
        self._offsets = np.zeros((problem.steps + 1, len(predicates)))
        for k, predicate in enumerate(predicates):
            self._offsets[:, k] -= predicate.bound
            for name, weight in predicate.terms:
                if name in outputs:
                    self._directions[k, outputs[name]] += weight
                else:
                    self._offsets[:, k] += weight * np.asarray(problem.signals[name])
        self._lows, self._highs = reachable_ranges(problem, self._directions, check)
        low, high = reachable_ranges(problem, np.eye(len(outputs)), check)
        self._sizes = np.abs(np.clip(0.0, low, high)) @ np.abs(self._directions).T
        """(T + 1, k): the least that the sizes of a predicate's terms add up to."""

    def constant(self, predicate: f.Predicate, t: int) -> Trit | None:
        """Return the value at a step where no control changes it, as at step 0 or with no reading."""
        k = self._index[predicate]
        low, high, offset = self._lows[t, k], self._highs[t, k], self._offsets[t, k]
        if math.isnan(offset):
            return Trit.UNKNOWN
        if high - low > TOLERANCE / 10:
            return None
        return Trit(judge(np.array([low + offset]), predicate.margin, self._sizes[t, k])[0])

    def encode(self, name: str, predicate: f.Predicate, t: int) -> int:
        """Add z = u⁺ - u⁻ with u⁺ + u⁰ + u⁻ = 1, and return z. With δ = 0 there is no u⁰.

        u⁺ = 1 needs f ≥ δ. u⁻ = 1 needs f ≤ -δ, or f ≤ -ε with δ = 0. u⁰ = 1 needs |f| ≤ δ - ε.
        """
        program, k, delta = self._dynamics.program, self._index[predicate], predicate.margin
        terms, shift = self._dynamics.output(self._directions[k], t)
        offset = shift + self._offsets[t, k]
        negated = {variable: -weight for variable, weight in terms.items()}

        def f_at_least(level: float, binary: int) -> None:
            least = self._lows[t, k] - shift
            self._dynamics.require_if(program.names[binary], terms, {binary: level - offset}, least)

        def f_at_most(level: float, binary: int) -> None:
            least = shift - self._highs[t, k]
            self._dynamics.require_if(program.names[binary], negated, {binary: offset - level}, least)

        epsilon = strict_gap(self._sizes[t, k])
        z = program.trit(f"z_{name}")
        true, false = program.binary(f"true_{name}"), program.binary(f"false_{name}")
        one_of = {true: 1, false: 1}
        f_at_least(delta, true)
        f_at_most(-(delta or epsilon), false)
        if delta:
            unknown = program.binary(f"unknown_{name}")
            one_of[unknown] = 1
            f_at_most(delta - epsilon, unknown)
            f_at_least(epsilon - delta, unknown)
        program.add(f"one_{name}", one_of, "=", 1)
        program.add(f"trit_{name}", {z: 1, true: -1, false: 1}, "=", 0)
        return z
