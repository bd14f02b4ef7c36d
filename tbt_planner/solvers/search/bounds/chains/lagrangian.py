"""What each leg of a chain costs at least, by its duration: a Lagrangian bound.

Over d steps, the state moves from x to Φx plus what the controls add, whose Gramian is W. For any costate λ,
that takes an effort of at least 2λ·(x' - Φx) - λ'Wλ. Two legs share the state at their waypoint. A Lagrange
multiplier π on that state, which one leg pays and the other is paid, lets each take the worst state in the
waypoint's box by itself. The bound holds for any λ and π. How they are chosen decides only how tight it is.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate

import numpy as np

from tbt_planner.model.problem import Problem
from tbt_planner.model.system import Array
from tbt_planner.solvers.compiled import Flags
from tbt_planner.solvers.search.bounds.chains.shortest_path import cheapest
from tbt_planner.solvers.search.bounds.chains.waypoints import Waypoint, ends_of

_SLACK = 1e-8
"""The boxes are wider by this much, since a QP may miss a row by a little."""

_ROUNDING = 1e-13


def _motion(problem: Problem, states: Sequence[int]) -> tuple[Array, Array]:
    """Return Φ and W of these states for each duration from 0 to T."""
    a, b = problem.system.A[np.ix_(states, states)], problem.system.B[list(states)]
    transition = np.array(list(accumulate([a] * problem.steps, np.dot, initial=np.eye(len(a)))))
    one_step = b @ np.linalg.solve(problem.control_weight, b.T)
    added = transition[:-1] @ one_step @ transition[:-1].swapaxes(1, 2)
    return transition, np.cumsum([0 * a, *added], axis=0)


class Legs:
    """One chain's legs. Multipliers are (waypoints - 2, states) flattened, and scaled to about 1.

    Args:
        problem: one that ``boxes_of`` accepts.
        states: those that the chain is about. Neither dynamics nor cost may tie them to others.
        waypoints: from the start to the end.
        allowed: (waypoints - 1, T + 1), whether a leg may take that many steps.
    """

    def __init__(
        self, problem: Problem, states: Sequence[int], waypoints: Sequence[Waypoint], allowed: Array
    ) -> None:
        self._transition, self._gramian = _motion(problem, states)
        low, high = np.array([(own.low, own.high) for own in waypoints])[:, :, states].swapaxes(0, 1)
        self._tight = np.array([waypoint.tight for waypoint in waypoints])[:, states]
        self._centre = (low + high) / 2
        self._half = np.maximum(high - low, 0) / 2 + _SLACK + _ROUNDING * np.abs(self._centre)
        self._halves = np.hstack((self._half[:-1], self._half[1:]))
        self._drift = self._centre[1:, None] - np.einsum("dij,kj->kdi", self._transition, self._centre[:-1])
        self._barred = np.where(allowed, 0.0, math.inf)
        self._ends = ends_of(waypoints)
        self._rules: dict[bytes, tuple[Array, Array]] = {}
        self._maps = np.empty((len(allowed), 4 * len(states), allowed.shape[1], 2 * len(states) + 1))
        self._unit = self._usual_multiplier()
        self.size = (len(waypoints) - 2) * len(states)
        self.work = 50_000 + self._maps.size // 2 + len(waypoints) * allowed.shape[1] ** 2 // 2
        """Of one call of ``bound``."""

    def prepare(self) -> Iterator[None]:
        """Work out how each leg depends on its multipliers, and yield after each. This must come first."""
        for leg in range(len(self._maps)):
            self._maps[leg] = self._map(leg)
            yield

    def _usual_multiplier(self) -> Array:
        """Return each state's costate on a leg of average length."""
        usual = math.ceil((len(self._gramian) - 1) / len(self._drift))
        spread = self._gramian[usual].diagonal()
        spread = np.where(spread > 0, spread, math.inf)
        cost = (self._drift[:, usual] ** 2 * (self._tight[1:] & self._tight[:-1]) / spread).sum(axis=1).mean()
        return np.asarray(np.sqrt(cost / spread))

    def _rule(self, loose: Flags) -> tuple[Array, Array]:
        """Return the matrices of λ = P (π, π') + Q drift for each duration.

        Along a ``loose`` state, λ must equal the multiplier, or the leg would gain from a state far out.
        Within that, it is the costate of the cheapest way to drift.
        """
        if loose.tobytes() not in self._rules:
            identity = np.broadcast_to(np.eye(len(loose) // 2), self._transition.shape)
            at_ends = np.concatenate((self._transition.swapaxes(1, 2), identity), axis=1) * loose[:, None]
            matching = np.linalg.pinv(at_ends, 1e-10)
            spare = identity - matching @ at_ends
            spare[np.abs(spare) < 1e-9] = 0.0
            steering = np.asarray(np.linalg.pinv(spare @ self._gramian @ spare, 1e-12, hermitian=True))
            self._rules[loose.tobytes()] = (identity - steering @ self._gramian) @ matching * loose, steering
        return self._rules[loose.tobytes()]

    def _map(self, leg: int) -> Array:
        """Return what takes (π, π', 1) to λ, Wλ - 2 drift, Φ'λ - π and λ - π', as (4n, T + 1, 2n + 1)."""
        drift, size = self._drift[leg][:, :, None], self._centre.shape[1]
        by_multiplier, by_drift = self._rule(~self._tight[leg : leg + 2].ravel())
        room = (self._half[leg + 1] * self._tight[leg + 1])[:, None]
        costate = np.concatenate((by_multiplier, by_drift @ (drift - np.clip(drift, -room, room))), axis=2)
        pull = self._gramian @ costate
        pull[:, :, -1:] -= 2 * drift
        unpaid = np.concatenate((self._transition.swapaxes(1, 2) @ costate, costate), axis=1)
        unpaid -= np.eye(2 * size, 2 * size + 1)
        return np.concatenate((costate, pull, unpaid), axis=1).swapaxes(0, 1)

    def _per_leg(self, multipliers: Array) -> Array:
        """Return (π, π', 1) for each leg. The first and last waypoint have no multiplier."""
        size = len(self._unit)
        given = np.zeros((len(self._maps), 2 * size + 1))
        given[1:, :size] = given[:-1, size:-1] = multipliers.reshape(-1, size) * self._unit
        given[:, -1] = 1.0
        return given

    def _mapped(self, given: Array) -> Array:
        flat = self._maps.reshape(len(given), -1, given.shape[1])
        return np.asarray(flat @ given[:, :, None]).reshape(self._maps.shape[:3])

    def bound(self, multipliers: Array) -> tuple[float, Array]:
        """Return the cost of the cheapest timetable at these multipliers, up to rounding, and its slope."""
        size, each = len(self._unit), np.arange(len(self._maps))
        mapped = self._mapped(self._per_leg(multipliers))
        costs = np.zeros((len(each) + 1, mapped.shape[2]))
        costs[1:] = self._barred - (mapped[:, :size] * mapped[:, size : 2 * size]).sum(axis=1)
        costs[1:] -= 2 * (self._halves[:, None] @ np.abs(mapped[:, 2 * size :]))[:, 0]
        durations = np.zeros(len(costs), np.int32)
        total = cheapest(costs, self._ends, durations)
        own = mapped[each, :, durations[1:]]
        weights = (own[:, size : 2 * size], own[:, :size], 2 * self._halves * np.sign(own[:, 2 * size :]))
        slopes = -(np.hstack(weights)[:, None] @ self._maps[each, :, durations[1:]])[:, 0]
        return total, ((slopes[1:, :size] + slopes[:-1, size:-1]) * self._unit).ravel()

    def costs(self, multipliers: Array) -> Array:
        """Return the cost of the leg to each waypoint by its duration, less any error of rounding."""
        given, size = self._per_leg(multipliers), len(self._unit)
        costate = self._mapped(given)[:, :size].swapaxes(1, 2)
        at_ends = np.concatenate((_each(self._transition, costate), costate), axis=2)
        costs = 2 * (costate * self._drift).sum(axis=2) - _squared(self._gramian, costate)
        costs -= 2 * (np.abs(at_ends - given[:, None, :-1]) * self._halves[:, None]).sum(axis=2)
        extent = np.abs(self._centre) + self._half
        moved = extent[1:, None] + np.einsum("dij,kj->kdi", np.abs(self._transition), extent[:-1])
        sizes = (np.abs(costate) * moved).sum(axis=2) + _squared(np.abs(self._gramian), np.abs(costate))
        return np.vstack((np.zeros(costs.shape[1]), costs - _ROUNDING * sizes + self._barred))


def _squared(gramian: Array, costate: Array) -> Array:
    return np.asarray((_each(gramian, costate) * costate).sum(axis=2))


def _each(matrices: Array, costate: Array) -> Array:
    """Return each leg's costate for each duration, as a row, times that duration's matrix."""
    return np.asarray(costate.swapaxes(0, 1) @ matrices).swapaxes(0, 1)
