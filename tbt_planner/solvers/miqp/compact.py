"""The compact encoding: the same optimum as the ternary one, from the graph of "the formula is True".

Only True matters to a plan, so no trit is needed, and a half-space is only ever switched on. ``flows.py``
says which half-spaces are on. This file gives each choice its binaries, and each half-space its row.
"""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from tbt_planner.model.problem import Problem
from tbt_planner.model.system import Array
from tbt_planner.solvers.condensed import condense
from tbt_planner.solvers.graph import FALSE, TRUE, build_graph
from tbt_planner.solvers.miqp.dynamics import Dynamics, count_variables
from tbt_planner.solvers.miqp.flows import Choice, Flows
from tbt_planner.solvers.miqp.names import describe
from tbt_planner.solvers.miqp.program import refuse_if_too_large
from tbt_planner.solvers.miqp.reach import least_within, reachable_ranges

_Direction = tuple[tuple[int, float], ...]


class Compact:
    """A problem in the compact encoding. ``check`` is called all through the build, and may raise."""

    def __init__(self, problem: Problem, check: Callable[[], None]) -> None:
        self._problem, self._check = problem, check
        refuse_if_too_large(count_variables(problem), "compact", "the solver search")
        self._graph = graph = build_graph(problem, condense(problem))
        # At most one variable for each input of an OR, one for each gate, and binaries for half the inputs.
        widths = np.diff(graph.start)[graph.first_gate :]
        choices = int(widths[~graph.is_and[graph.first_gate : len(graph.start) - 1]].sum())
        self.estimate = count_variables(problem) + 3 * choices // 2 + len(widths)
        refuse_if_too_large(self.estimate, "compact", "the solver search")

        self.dynamics = Dynamics(problem)
        if graph.root == FALSE:
            self.dynamics.program.add("unsatisfiable", {}, ">=", 1)
        elif graph.root != TRUE:
            flows = Flows(graph, self.dynamics.program, self._label, check)
            for options in flows.choices():
                self._settle(options)
            self._add_half_spaces(flows)

    def _label(self, node: int) -> str:
        """Name a literal by what it says, and an AND by its first input."""
        graph = self._graph
        if node >= graph.first_gate:
            first = graph.inputs_of(node)[0]
            named = graph.is_and[node] and first < graph.first_gate
            return f"all_{self._label(first)}" if named else f"gate{node}"
        terms = [(self._problem.system.outputs[i], weight) for i, weight in graph.terms_of(node)]
        return f"{describe(terms, graph.bound[node])}_{graph.step[node]}"

    def _settle(self, options: list[int]) -> None:
        """Let at most one option be above 0, with ⌈log2 k⌉ binaries that spell its Gray code.

        The relaxation is the same as with a binary for each option. Neighbouring steps get neighbouring
        codes, so a branch on the highest bit divides early from late.
        """
        program = self.dynamics.program
        codes = {option: rank ^ (rank >> 1) for rank, option in enumerate(options)}
        name = program.names[options[0]].removeprefix("take_")
        for bit in range((len(options) - 1).bit_length()):
            ones = {option: 1 for option, code in codes.items() if code >> bit & 1}
            zeros = {option: 1 for option in options if option not in ones}
            if len(ones) == 1:
                program.kinds[next(iter(ones))] = "B"
            else:
                binary = program.binary(f"bit{bit}_{name}")
                program.add(f"code{bit}_{name}", {**ones, binary: -1}, "<=", 0)
                program.add(f"code{bit}_{name}", {**zeros, binary: 1}, "<=", 1)

    def _add_half_spaces(self, flows: Flows) -> None:
        """Add one row for each direction, step and choice. The options of a choice share it."""
        graph, dynamics = self._graph, self.dynamics
        literals: dict[tuple[int, int], list[int]] = defaultdict(list)
        index: dict[_Direction, int] = {}
        for literal in range(TRUE + 1, graph.first_gate):
            k = index.setdefault(tuple(sorted(graph.terms_of(literal))), len(index))
            literals[int(graph.step[literal]), k].append(literal)
        directions = np.zeros((len(index), len(self._problem.system.outputs)))
        for direction, k in index.items():
            for output, weight in direction:
                directions[k, output] += weight
        minima = np.full((self._problem.steps + 1, len(index)), -np.inf)
        for key, alike in literals.items():
            minima[key] = max((graph.bound[x] for x in alike if x in flows.forced), default=-np.inf)
        least = self._least(directions, minima)

        for (t, k), alike in sorted(literals.items()):
            self._check()
            terms, shift = dynamics.output(directions[k], t)
            if forced := [x for x in alike if x in flows.forced and graph.bound[x] == minima[t, k]]:
                dynamics.require(f"keep_{self._label(forced[0])}", terms, minima[t, k] - shift)
            rows: dict[Choice, tuple[int, dict[int, float]]] = {}
            for literal in sorted(alike, key=graph.bound.__getitem__):  # so the strongest one stays
                for switch, choice in flows.demands[literal] if graph.bound[literal] > least[t, k] else ():
                    rows.setdefault(choice, (literal, {}))[1][switch] = graph.bound[literal] - shift
            for literal, sides in rows.values():
                dynamics.require_if(f"if_{self._label(literal)}", terms, sides, least[t, k] - shift)

    def _least(self, directions: Array, minima: Array) -> Array:
        """Return the least value of each direction at each step, over the runs that keep what is forced."""
        free = reachable_ranges(self._problem, directions, self._check)[0]
        return np.maximum.reduce([free, minima, least_within(self._problem, directions, minima)])
