"""The graph of a problem."""

from __future__ import annotations

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from tbt_planner.errors import InputError
from tbt_planner.model.problem import Problem
from tbt_planner.solvers.compiled import Flags, Floats, Ints
from tbt_planner.solvers.graph.events import pin_name, with_landmarks
from tbt_planner.solvers.graph.expansion import TRUE, HalfSpaces, Nodes, Program, compact, expand, mark_wanted
from tbt_planner.solvers.graph.layers import AND, Layers
from tbt_planner.solvers.graph.lowering import lower
from tbt_planner.solvers.graph.traits import Traits
from tbt_planner.solvers.response import Response

MOST_INPUTS = 1_000_000_000


class Graph(NamedTuple):
    """Node 0 is False and node 1 is True. The literals follow, and the gates begin at ``first_gate``.

    A gate's inputs have lower numbers than the gate. It has two or more, literals first, and no constant.
    Every literal and gate lies under the root or a landmark. A literal says
    Σ weight · y[step, output] ≥ bound, where a strict inequality has been moved by ε and outside signals have
    been moved into the bound.

    A literal whose ``event`` is not -1 is that event's pin, and ``landmarks`` has a node for each event. See
    ``events.py``.
    """

    root: int
    first_gate: int
    is_and: Flags
    start: Ints
    inputs: Ints
    space: Ints
    step: Ints
    bound: Floats
    spaces: HalfSpaces
    event: Ints
    landmarks: Ints

    def inputs_of(self, gate: int) -> list[int]:
        """Return a gate's inputs."""
        return list(self.inputs[self.start[gate] : self.start[gate + 1]].tolist())

    def terms_of(self, literal: int) -> list[tuple[int, float]]:
        """Return each output's index and weight in a literal."""
        own = slice(*self.spaces.start[self.space[literal] : self.space[literal] + 2])
        terms = zip(self.spaces.signal[own].tolist(), self.spaces.weight[own].tolist(), strict=True)
        return [(signal, weight) for signal, weight in terms if signal < self.spaces.outputs]


def build_graph(problem: Problem, response: Response, *, pinned: bool = False) -> Graph:
    """Return the graph that holds for exactly those runs that make the problem's goal True.

    If it is ``pinned``, it has events, and that statement takes each pin to be true.
    """
    layers = Layers(problem.steps)
    fixed = {name for name, samples in problem.signals.items() if np.ndim(samples) == 0}
    traits = Traits(problem.steps, fixed)
    formulas = with_landmarks(problem.goal, traits) if pinned else [problem.goal]
    pins = [pin_name(event) for event in range(len(formulas) - 1)]
    tops = np.array(lower(formulas, problem.start, layers, traits), dtype=np.int32)
    program, spaces = _program(layers), _half_spaces(layers, [*problem.signals, *pins], problem)
    outside = np.empty((problem.steps + 1, len(problem.signals)))
    for column, samples in enumerate(problem.signals.values()):
        outside[:, column] = samples
    undecided = np.ones((problem.steps + 1, len(pins)))
    low, high = np.hstack((response.low, outside, -undecided)), np.hstack((response.high, outside, undecided))

    cells = np.empty((len(layers.entries), problem.steps + 2), dtype=np.int32)
    count, most_inputs = mark_wanted(program, cells, tops, problem.start)
    if most_inputs > MOST_INPUTS:
        raise InputError(
            f"the formula is too large for {problem.steps} steps; use fewer steps or shorter windows"
        )
    size = count + TRUE + 3
    kind, start, space, step, seen, old, new_start = np.zeros((7, size), dtype=np.int32)
    table = np.zeros(2 * size + 1, dtype=np.int32)
    nodes = Nodes(kind, start, np.empty(most_inputs, np.int32), space, step, np.zeros(size), seen, table)
    expand(program, spaces, low, high, cells, nodes)

    roots = cells[tops, problem.start]
    inputs = np.empty(start[roots.max() + 1], dtype=np.int32)
    first_gate, count = compact(nodes, roots, old, new_start, inputs)
    literals = old[:first_gate]
    event = np.full(first_gate, -1, dtype=np.int32)
    first_signal = spaces.signal[spaces.start[space[literals[TRUE + 1 :]]]]
    event[TRUE + 1 :] = np.maximum(first_signal - (low.shape[1] - len(pins)), -1)
    return Graph(
        int(roots[0]),
        first_gate,
        kind[old[:count]] == AND,
        new_start[: count + 1].copy(),
        inputs[: new_start[count]],
        space[literals],
        step[literals],
        nodes.bound[literals],
        spaces,
        event,
        roots[1:].copy(),
    )


def _program(layers: Layers) -> Program:
    operations, arguments, operands = zip(*layers.entries, strict=True)
    return Program(
        np.array(operations, dtype=np.int32),
        np.array(arguments, dtype=np.int32),
        np.array([0, *accumulate(map(len, operands))], dtype=np.int32),
        np.array([n for own in operands for operand in own for n in operand], dtype=np.int32).reshape(-1, 3),
    )


def _half_spaces(layers: Layers, outside: list[str], problem: Problem) -> HalfSpaces:
    index = {name: i for i, name in enumerate((*problem.system.outputs, *outside))}
    spaces = layers.half_spaces
    return HalfSpaces(
        np.array([0, *accumulate(len(space.terms) for space in spaces)], dtype=np.int32),
        np.array([index[name] for space in spaces for name, _ in space.terms], dtype=np.int32),
        np.array([weight for space in spaces for _, weight in space.terms], dtype=float),
        np.array([space.bound for space in spaces], dtype=float),
        np.array([space.strict for space in spaces], dtype=bool),
        np.array([space.unread for space in spaces], dtype=bool),
        len(problem.system.outputs),
    )
