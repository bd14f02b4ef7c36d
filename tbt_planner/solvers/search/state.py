"""All that one branch and bound holds between two calls of its compiled loop."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tbt_planner.solvers.compiled import Floats, Ints, Masks, entry
from tbt_planner.solvers.graph import TRUE, Graph
from tbt_planner.solvers.search.choices import Choices, new_choices
from tbt_planner.solvers.search.qp import Solution, Space, new_solution, new_space
from tbt_planner.solvers.search.rows import Rows
from tbt_planner.solvers.search.whitening import Gram

MOST_CANDIDATES = 64

_TALLY = np.dtype(
    [(name, np.float64) for name in ("cutoff", "best", "gap", "unproved", "p0", "p1", "p2", "p3")]
    + [(name, np.int64) for name in ("qps", "branches", "work", "next", "last", "widest", "hot", "cold")]
    + [(name, np.int64) for name in ("root_trail", "root_open")]
)


class Outline(NamedTuple):
    """For each node of the graph: the blocks that it reads, the first step it reads, and its tail bound."""

    blocks: Masks
    step: Ints
    tail: Floats


class Probes(NamedTuple):
    """Room for choosing a branch."""

    violated: Ints
    estimates: Floats
    options: Ints
    bounds: Floats
    chosen_options: Ints
    chosen_bounds: Floats
    gains: Floats
    moved: Masks


class State(NamedTuple):
    """``here`` is the QP of the branch at hand, and ``trial`` that of one of its options."""

    graph: Graph
    outline: Outline
    space: Space
    choices: Choices
    here: Solution
    trial: Solution
    probes: Probes
    lazy: Ints
    best_w: Floats
    best_y: Floats
    tally: Any


def outline_of(graph: Graph, rows: Rows) -> Outline:
    """Return the outline, with tail bounds of 0."""
    nodes = len(graph.is_and)
    outline = Outline(np.zeros(nodes, np.int64), np.zeros(nodes, np.int32), np.zeros(nodes))
    _summarise(graph.start, graph.inputs, graph.first_gate, rows.blocks, graph.step, outline)
    return outline


@entry
def _summarise(start: Ints, inputs: Ints, first_gate: int, blocks: Masks, step: Ints, outline: Outline) -> None:
    for node in range(TRUE + 1, len(outline.step)):
        if node < first_gate:
            outline.blocks[node], outline.step[node] = blocks[node], step[node]
        else:
            outline.step[node] = outline.step[inputs[start[node]]]
            for part in inputs[start[node] : start[node + 1]]:
                outline.blocks[node] |= outline.blocks[part]
                outline.step[node] = min(outline.step[node], outline.step[part])


def new_state(graph: Graph, outline: Outline, rows: Rows, gram: Gram) -> State:
    """Return a state with nothing assumed."""
    violated, options, chosen_options = np.empty((3, len(graph.is_and)), np.int32)
    estimates, bounds, chosen_bounds = np.empty((3, len(graph.is_and)))
    gains, moved = np.empty(MOST_CANDIDATES), np.empty(MOST_CANDIDATES, np.int64)
    return State(
        graph,
        outline,
        new_space(rows, gram),
        new_choices(graph, rows),
        new_solution(gram),
        new_solution(gram),
        Probes(violated, estimates, options, bounds, chosen_options, chosen_bounds, gains, moved),
        np.empty(len(rows.need), np.int32),
        np.zeros(gram.variables[-1]),
        np.zeros(len(gram.block)),
        np.zeros(1, _TALLY)[0],
    )
