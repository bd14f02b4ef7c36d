"""The graph of a problem."""

import math
from typing import NamedTuple

import numpy as np

from tbt_planner.model.problem import Problem
from tbt_planner.solvers.compiled import Flags, Floats, Ints
from tbt_planner.solvers.condensed import CondensedDynamics
from tbt_planner.solvers.graph.expansion import TRUE, HalfSpaces, Nodes, compact, expand, mark_wanted
from tbt_planner.solvers.graph.template import Template, template_of
from tbt_planner.solvers.memory import BYTES_PER_NODE, TooLargeError, require, what_fits

MOST_INPUTS = 1_000_000_000

_BYTES_PER_CELL, _MOST_TO_TRY = 70, 400e6
"""What expanding a cell takes, and how much is spent on that in the hope that most cells will fold away."""


class Graph(NamedTuple):
    """Node 0 is False and node 1 is True. The literals follow, and the gates begin at ``first_gate``.

    A gate's inputs have lower numbers than the gate. It has two or more, literals first, and no constant.
    Every literal and gate lies under the root or a landmark. A literal says
    Σ weight · y[step, output] ≥ bound, where a strict inequality has been moved by ε and outside signals have
    been moved into the bound.

    A literal whose ``event`` is not -1 is that event's indicator, and ``landmarks`` has a node for each
    event. See ``events.py``.
    """

    root: int
    first_gate: int
    is_and: Flags
    start: Ints
    inputs: Ints
    space: Ints
    step: Ints
    bound: Floats
    event: Ints
    spaces: HalfSpaces
    landmarks: Ints

    def inputs_of(self, gate: int) -> list[int]:
        return list(self.inputs[self.start[gate] : self.start[gate + 1]].tolist())

    def terms_of(self, literal: int) -> list[tuple[int, float]]:
        """Return each output's index and weight in a literal."""
        own = slice(*self.spaces.start[self.space[literal] : self.space[literal] + 2])
        terms = zip(self.spaces.signal[own].tolist(), self.spaces.weight[own].tolist(), strict=True)
        return [(signal, weight) for signal, weight in terms if signal < self.spaces.outputs]


def build_graph(problem: Problem, dynamics: CondensedDynamics, *, with_events: bool = False) -> Graph:
    """Return the graph that holds for exactly those runs that make the problem's goal True.

    If it is built ``with_events``, that statement takes each indicator to be true.
    """
    return expanded(template_of(problem, with_events=with_events), problem, dynamics)


def expanded(
    template: Template, problem: Problem, dynamics: CondensedDynamics, most: float = math.inf
) -> Graph:
    """Return the graph of a problem's template, if the search could hold it in ``most`` bytes."""
    program, spaces, tops = template
    outputs = dynamics.low.shape[1]
    first_indicator = outputs + len(problem.signals)
    low, high = limits = np.empty((2, problem.steps + 1, first_indicator + len(tops) - 1))
    for column, samples in enumerate(problem.signals.values(), outputs):
        limits[:, :, column] = samples
    low[:, :outputs], high[:, :outputs] = dynamics.low, dynamics.high
    low[:, first_indicator:], high[:, first_indicator:] = -1.0, 1.0

    cells = np.empty((len(program.operation), problem.steps + 2), dtype=np.int32)
    count, most_inputs = mark_wanted(program, cells, tops, problem.start)
    if most_inputs > MOST_INPUTS:
        advice = what_fits(problem.steps, MOST_INPUTS / most_inputs)
        raise TooLargeError(
            f"the formula is too large for {problem.steps} steps; {advice}, or shorter windows"
        )
    to_expand = cells.nbytes + count * _BYTES_PER_CELL
    require(to_expand if to_expand < _MOST_TO_TRY else count * BYTES_PER_NODE, problem.steps, most)
    nodes = _new_nodes(count + TRUE + 3, most_inputs)
    expand(program, spaces, low, high, cells, nodes)
    roots = cells[:, problem.start].take(tops)
    fields = compact(nodes, roots, spaces, first_indicator)
    return Graph(roots.item(0), *fields, spaces, roots[1:])


def _new_nodes(size: int, most_inputs: int) -> Nodes:
    ints = np.zeros((5, size), np.int32)
    inputs, table = np.empty(most_inputs, np.int32), np.zeros(2 * size + 1, np.int32)
    return Nodes(ints[0], ints[1], inputs, ints[2], ints[3], np.zeros(size), ints[4], table)
