"""A proof that the graph's root holds, as units of flow from the root down to the half-spaces.

An OR passes its unit to one input, and an AND to all of them. A unit that only ever meets ORs, and ANDs
with one gate below them, walks a single path. Such a *flow* reaches a gate at most once, so what arrives
over several edges adds up. A whole sequence of goals is one flow, and its rows are those of a shortest-path
problem, whose relaxation is exact. Only where different flows meet does a gate need the weaker v ≥ each.
"""

from collections import defaultdict
from collections.abc import Callable

from tbt_planner.solvers.graph import Graph
from tbt_planner.solvers.miqp.program import Program

Choice = tuple[int, int]
"""Connected ORs, as a flow and a stage. The flow leaves them by one option, such as a goal's step."""

Edge = tuple[int, Choice]
"""A variable in [0, 1], and the choice that it belongs to."""


class Flows:
    """The flow variables and their conservation rows, added to a program.

    Attributes:
        forced: the nodes that hold in every solution.
        demands: for each literal that is not forced, the edges that ask for it.
    """

    def __init__(
        self, graph: Graph, program: Program, label: Callable[[int], str], check: Callable[[], None]
    ) -> None:
        self._graph, self._program, self._label = graph, program, label
        self.forced = self._forced()
        self.demands: dict[int, list[Edge]] = defaultdict(list)
        self._options: dict[Choice, set[int]] = defaultdict(set)
        self._arrivals: dict[int, dict[int, list[Edge]]] = defaultdict(lambda: defaultdict(list))
        self._flows = 0
        self._heights = [0] * (graph.root + 1)
        self._stages = [0] * (graph.root + 1)  # the most ANDs on a way from the root
        gates = range(graph.first_gate, graph.root + 1)
        for gate in gates:
            self._heights[gate] = 1 + max(self._heights[node] for node in graph.inputs_of(gate))
        for gate in reversed(gates):
            check()
            self._pass_down(gate)

    def choices(self) -> list[list[int]]:
        """Return each choice's options. They are continuous, and the flows are integral once they are."""
        return [sorted(options) for options in self._options.values()]

    def _forced(self) -> set[int]:
        graph, forced = self._graph, {self._graph.root}
        for gate in range(graph.root, graph.first_gate - 1, -1):
            if gate in forced and graph.is_and[gate]:
                forced.update(graph.inputs_of(gate))
        return forced

    def _new_flow(self) -> int:
        self._flows += 1
        return self._flows

    def _pass_down(self, gate: int) -> None:
        inputs, is_and = self._graph.inputs_of(gate), bool(self._graph.is_and[gate])
        for node in inputs:
            self._stages[node] = max(self._stages[node], self._stages[gate] + is_and)
        arrivals = self._arrivals.pop(gate, None)
        if not is_and and not self.forced.isdisjoint(inputs):
            return
        if arrivals is not None:
            (self._to_all if is_and else self._to_one)(gate, inputs, *self._merged(gate, arrivals))
        elif gate in self.forced and not is_and:
            self._to_one(gate, inputs, self._new_flow(), [])

    def _merged(self, gate: int, arrivals: dict[int, list[Edge]]) -> tuple[int, list[Edge]]:
        if len(arrivals) == 1:
            return next(iter(arrivals.items()))
        needed = self._program.continuous(f"need_gate{gate}", 0, 1)
        for edges in arrivals.values():
            self._program.add(f"join_gate{gate}", {needed: 1, **{v: -1 for v, _ in edges}}, ">=", 0)
        flow = self._new_flow()
        return flow, [(needed, (flow, -1))]

    def _send(self, node: int, flow: int, edges: list[Edge]) -> None:
        if node not in self.forced:
            arrived = self.demands[node] if node < self._graph.first_gate else self._arrivals[node][flow]
            arrived.extend(edges)

    def _to_all(self, _gate: int, inputs: list[int], flow: int, edges: list[Edge]) -> None:
        """The flow goes on to the deepest input, which in a sequence is all that follows."""
        deepest = max(inputs, key=self._heights.__getitem__)
        for node in inputs:
            self._send(node, flow if node == deepest else self._new_flow(), edges)

    def _to_one(self, gate: int, inputs: list[int], flow: int, edges: list[Edge]) -> None:
        """What leaves an OR is what arrives. With no edges, the OR is forced and a unit starts there."""
        choice = flow, self._stages[gate]
        options = self._options[choice]
        balance = {variable: -1.0 for variable, _ in edges}
        options.difference_update(balance)  # an edge from one of its ORs to another does not leave the choice
        for node in inputs:
            variable = self._program.continuous(f"take_{self._label(node)}", 0, 1)
            options.add(variable)
            balance[variable] = 1.0
            self._send(node, flow, [(variable, choice)])
        self._program.add(f"flow_gate{gate}", balance, "=", 0 if edges else 1)
