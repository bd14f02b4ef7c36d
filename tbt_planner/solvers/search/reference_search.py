"""The reference search, in Python with DAQP: branch on a violated OR, least bound first.

It needs no definite cost, so it takes the problems whose R is singular, and those on which a compiled QP has
failed. It has none of the compiled search's bounds, which are tested against it.
"""

import heapq
import math

import numpy as np

from tbt_planner.errors import InputError
from tbt_planner.model.problem import Problem
from tbt_planner.model.system import Array
from tbt_planner.solvers.condensed import CondensedDynamics, condense
from tbt_planner.solvers.dense_qp import ALLOWED_MISS, least_miss, minimise
from tbt_planner.solvers.graph import FALSE, TRUE, Graph, build_graph
from tbt_planner.solvers.outcome import Outcome, Reporter, Settings

_MOST_QUEUED = 300_000
"""Beyond this many open branches, the search carries on depth first."""

ILL_CONDITIONED = "a QP was too badly conditioned to solve"

_Branch = tuple[float, int, tuple[int, ...]]
"""A bound, a number that breaks ties in favour of the newest, and the assumed nodes."""


def solve_by_reference_search(
    problem: Problem, settings: Settings, most_entries: float, known: Outcome | None = None
) -> Outcome:
    """Solve a problem, and improve on what is ``known`` of it. The rows may have ``most_entries``."""
    dynamics = condense(problem)
    graph = build_graph(problem, dynamics)
    if graph.root == FALSE:
        return Outcome(None, math.inf)
    system = problem.system
    rows = system.state_size + system.control_size + len(system.outputs) + len(problem.controls.offsets)
    if (graph.first_gate + problem.steps * rows) * problem.steps * system.control_size > most_entries:
        if known is None:
            raise InputError(
                "the problem is too large for the search, since its cost is singular; "
                "make R positive definite, or use the solver scip or gurobi"
            )
        return known
    qp, report = DenseQp(problem, dynamics, graph), Reporter(settings)
    controls, best = None, math.inf
    if known is not None and known.controls is not None:
        controls, best = known.controls, qp.cost(known.controls.ravel())
    share = 1 - max(settings.gap * 0.9, 1e-10)
    queue: list[_Branch] = [(0.0, 0, (graph.root,))]
    stack: list[_Branch] = []
    count, unproved = 0, math.inf

    def lower_bound() -> float:
        return min(best * share, unproved, *(branch[0] for branch in (*queue[:1], *stack)))

    while (stack or queue) and not settings.must_stop():
        bound, _, assumed = stack.pop() if stack else heapq.heappop(queue)
        if bound >= best * share:
            continue
        count += 1
        literals, gates = _unfold(graph, assumed)
        u, proved = qp.solve(literals)
        unproved = unproved if proved else min(unproved, bound)
        if u is not None and (cost := qp.cost(u)) < best * share:
            options = _options_of_worst(graph, gates, qp.shortfalls(u))
            if not options:
                controls, best = u.reshape(problem.steps, -1), cost
            for option in options:
                branch = (cost if proved else bound, -count, (*assumed, option))
                if option == options[-1] or len(queue) >= _MOST_QUEUED:
                    stack.append(branch)
                else:
                    heapq.heappush(queue, branch)
        if report.is_due():
            report(best, lower_bound())
    reason = ILL_CONDITIONED if unproved < best * share else None
    bound = max(lower_bound(), known.lower_bound if known else 0.0)
    return Outcome(controls, bound, {"qps": count, "branches": count}, reason=reason)


def _unfold(graph: Graph, assumed: tuple[int, ...]) -> tuple[list[int], list[int]]:
    """Return the literals and the undecided ORs that follow from the assumed nodes."""
    seen, pending = set(), list(assumed)
    while pending:
        if (node := pending.pop()) not in seen:
            seen.add(node)
            pending += graph.inputs_of(node) if graph.is_and[node] else []
    gates = [node for node in sorted(seen) if node >= graph.first_gate and not graph.is_and[node]]
    literals = [node for node in sorted(seen) if TRUE < node < graph.first_gate]
    return literals, [gate for gate in gates if seen.isdisjoint(graph.inputs_of(gate))]


def _options_of_worst(graph: Graph, gates: list[int], shortfalls: Array) -> list[int]:
    """Return the inputs of the most violated gate with the nearest last, or nothing if all gates hold."""
    misses, inputs, start = shortfalls.tolist(), graph.inputs.tolist(), graph.start.tolist()
    for gate in range(graph.first_gate, max(gates, default=0) + 1):
        own = [misses[node] for node in inputs[start[gate] : start[gate + 1]]]
        misses.append(max(own) if graph.is_and[gate] else min(own))
    worst = max(gates, key=misses.__getitem__, default=None)
    if worst is None or misses[worst] <= ALLOWED_MISS:
        return []
    return sorted(graph.inputs_of(worst), key=misses.__getitem__, reverse=True)


class DenseQp:
    """A problem's cost and its graph's literals as dense functions of the controls, stacked by step."""

    def __init__(self, problem: Problem, dynamics: CondensedDynamics, graph: Graph) -> None:
        steps, system = problem.steps, problem.system
        size = steps * system.control_size
        states = np.zeros((steps + 1, system.state_size, size))
        outputs = np.zeros((len(system.outputs), steps + 1, size))
        for block in (block for block in dynamics.blocks if block.controls):
            columns = (np.arange(steps)[:, None] * system.control_size + block.controls).ravel()
            samples, x, y = np.arange(steps + 1), np.array(block.states, int), np.array(block.outputs, int)
            states[np.ix_(samples, x, columns)] = block.maps.states
            outputs[np.ix_(y, samples, columns)] = block.maps.outputs
        self._normals, self._rhs = np.zeros((graph.first_gate, size)), graph.bound.copy()
        for literal in range(TRUE + 1, graph.first_gate):
            for output, weight in graph.terms_of(literal):
                self._normals[literal] += weight * outputs[output, graph.step[literal]]
                self._rhs[literal] -= weight * dynamics.free[graph.step[literal], output]
        self._limits = np.kron(np.eye(steps), problem.controls.normals)
        self._offsets = np.tile(problem.controls.offsets, steps)
        self._hessian, self._slope = np.kron(np.eye(steps), problem.control_weight), np.zeros(size)
        if problem.Q is not None:
            weighted = (problem.Q @ states).reshape(-1, size)
            self._hessian = self._hessian + states.reshape(-1, size).T @ weighted
            self._slope = dynamics.free_states.ravel() @ weighted
        self._base = problem.cost(dynamics.free_states, np.zeros((steps, system.control_size)))
        self._unit = np.abs(self._hessian).max() or 1.0
        self._definite = np.linalg.eigvalsh(self._hessian)[0] > 1e-10 * self._unit

    def cost(self, u: Array) -> float:
        """Return the objective."""
        return max(float(u @ self._hessian @ u + 2 * self._slope @ u + self._base), 0.0)

    def shortfalls(self, u: Array) -> Array:
        """Return by how much the controls miss each literal."""
        return self._rhs - self._normals @ u

    def arguments(self, literals: list[int]) -> tuple[Array, Array, Array, Array]:
        """Return the Hessian, the slope, the rows and their upper bounds of the QP with these literals."""
        upper = np.concatenate((-self._rhs[literals], self._offsets))
        rows = np.vstack((-self._normals[literals], self._limits))
        return self._hessian / self._unit, self._slope / self._unit, rows, upper

    def solve(self, literals: list[int]) -> tuple[Array | None, bool]:
        """Return controls that meet the literals, if any, and whether it is proved that none do better."""
        hessian, slope, rows, upper = self.arguments(literals)
        for prox in (0.0, 1e-4) if self._definite else (1e-4, 1e-2):
            found = minimise(hessian, slope, rows, upper, prox)
            if found is not None and np.all(rows @ found[0] <= upper + ALLOWED_MISS):
                return found[0], True
        u, refutation = least_miss(rows, upper)
        return u, refutation is not None
