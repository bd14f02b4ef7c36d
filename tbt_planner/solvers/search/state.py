"""All that one branch and bound holds between two calls of its compiled loop."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tbt_planner.solvers.compiled import Flags, Floats, Ints, Masks
from tbt_planner.solvers.graph import Graph
from tbt_planner.solvers.search.chains import NO_CHAINS, Chains
from tbt_planner.solvers.search.outline import Outline
from tbt_planner.solvers.search.qp import Solution, Space, new_solution, new_space
from tbt_planner.solvers.search.rows import Rows
from tbt_planner.solvers.search.whitening import Gram

MOST_CANDIDATES = 64

_COUNTS = np.dtype([(name, np.int64) for name in ("trail", "held", "tasks", "guards", "scan", "walk")])
_TALLY = np.dtype(
    [
        ("cutoff", np.float64),  # only a plan that costs less is wanted
        ("best", np.float64),
        ("gap", np.float64),
        ("base", np.float64),  # what a plan costs beyond |w|², which the gap is a share of too
        ("unproved", np.float64),  # the least bound of a branch whose QP failed
        *((name, np.float64) for name in ("surrogate_need", "surrogate_length")),
        ("heated", np.float64),  # the cutoff when no row was hot
        ("ignored", np.int64),  # the blocks whose rows count as met
        ("guided", np.int64),  # whether choices follow the guide, but for those of these blocks and steps:
        *((name, np.int64) for name in ("free", "free_from", "free_until")),
        ("given", np.int64),  # a node that is assumed along with the root, or 0
        ("only", np.int64),  # an event whose goal is the only task, or -1
        ("needed", np.int64),  # the events that the branch at hand cannot do without
        ("calm", np.int64),  # the number of branches since a lazy row or a task was last missed
        ("next", np.int64),  # the branch that the dive goes on with
        ("last", np.int64),  # the branch that ``choices`` and ``here`` belong to
        *((name, np.int64) for name in ("qps", "branches", "hot", "cold")),
        *((name, np.int64) for name in ("root_trail", "root_tasks", "root_guards")),
    ]
)


class Choices(NamedTuple):
    """Assuming an AND assumes its inputs, and an assumed literal is a ``held`` row.

    An assumed OR is one of the ``guards`` if it is about one moment, and otherwise one of the ``tasks``.
    ``trail`` lists the assumed nodes in order, so that they can be undone. ``witness`` is the option that
    last satisfied each OR. ``verdict`` and ``walked`` spare repeated visits; they are valid while they match
    the counts ``scan`` and ``walk``.
    """

    assumed: Flags
    trail: Ints
    held: Ints
    tasks: Ints
    guards: Ints
    witness: Ints
    verdict: Masks
    walked: Masks
    stack: Ints
    cursor: Ints
    options: Ints
    counts: Any


class Windows(NamedTuple):
    """Event e may happen from step ``ends[2e]`` to ``ends[2e + 1]``. The pins' rows allow ``shown``.

    A search begins with the ends in ``initial``. ``implied[e, t]`` are the ends that follow from event e at
    step t alone, once that is ``known``.
    """

    ends: Ints
    initial: Ints
    shown: Ints
    marks: Ints
    implied: Ints
    known: Flags


class Floors(NamedTuple):
    """What each part of the system costs at least. With no ``parts``, there are no floors.

    ``parts`` are masks of blocks, and ``part_of`` maps a block's bit to its part. Part p costs ``alone[p]``
    in any plan, ``table[e, t, p]`` if event e happens at step t, and ``now[p]`` within the present windows.
    A part may also have one of the ``chains``.
    """

    parts: Masks
    part_of: Ints
    alone: Floats
    table: Floats
    now: Floats
    spent: Floats
    chains: Chains


class Probe(NamedTuple):
    """One OR's options that are under the cutoff, with their QPs' costs and their bounds by the floors."""

    options: Ints
    costs: Floats
    bounds: Floats


class Candidates(NamedTuple):
    """The violated ORs with a guess at their worth; for those probed, the least gain and what it moves."""

    gates: Ints
    estimates: Floats
    gains: Floats
    moved: Masks


class State(NamedTuple):
    """``here`` is the QP of the branch at hand, and ``trial`` that of one of its options.

    ``lazy`` lists the rows that hold in every branch. Only the first ``hot`` of them have been missed,
    and only these are in the QP. ``need`` is each row's need when nothing is ignored.
    """

    graph: Graph
    outline: Outline
    space: Space
    choices: Choices
    windows: Windows
    floors: Floors
    here: Solution
    trial: Solution
    candidates: Candidates
    probe: Probe
    chosen: Probe
    lazy: Ints
    need: Floats
    surrogate: Floats
    guide: Floats
    misfit: Floats
    best_y: Floats
    tally: Any


def new_floors(parts: list[int], outline: Outline) -> Floors:
    """Return floors of 0 for these masks of blocks."""
    part_of = np.zeros(64, np.int32)
    for index, mask in enumerate(parts):
        part_of[[bit for bit in range(64) if mask >> bit & 1]] = index
    alone, now, spent = np.zeros((3, len(parts)))
    table = np.zeros((*outline.pins.shape, len(parts)))
    return Floors(np.array(parts, np.int64), part_of, alone, table, now, spent, NO_CHAINS)


_NO_FLOORS = Floors(
    np.zeros(0, np.int64),
    np.zeros(64, np.int32),
    np.zeros(0),
    np.zeros((0, 0, 0)),
    np.zeros(0),
    np.zeros(0),
    NO_CHAINS,
)


def new_state(graph: Graph, outline: Outline, rows: Rows, gram: Gram) -> State:
    """Return a state with nothing assumed."""
    nodes = len(graph.is_and)
    trail, tasks, guards, witness, stack, cursor, options, gates, probed, chosen, marks = np.zeros(
        (11, nodes), np.int32
    )
    marks.fill(1)
    verdict, walked = np.zeros((2, nodes), np.int64)
    estimates, misfit, *values = np.empty((6, nodes))
    held = np.empty(len(rows.need) + len(graph.inputs) + nodes, np.int32)
    counts = np.zeros(1, _COUNTS)[0]
    ends, initial, shown = np.zeros((3, 2 * len(graph.landmarks)), np.int32)
    surrogate, guide, best_y = np.zeros((3, len(gram.block)))
    return State(
        graph,
        outline,
        new_space(rows._replace(need=rows.need.copy()), gram),
        Choices(
            np.zeros(nodes, bool),
            trail,
            held,
            tasks,
            guards,
            witness,
            verdict,
            walked,
            stack,
            cursor,
            options,
            counts,
        ),
        Windows(
            ends,
            initial,
            shown,
            marks,
            np.empty(outline.pins.size * len(ends), np.int32),
            np.zeros(outline.pins.size, bool),
        ),
        _NO_FLOORS,
        new_solution(gram),
        new_solution(gram),
        Candidates(gates, estimates, np.empty(MOST_CANDIDATES), np.empty(MOST_CANDIDATES, np.int64)),
        Probe(probed, *values[:2]),
        Probe(chosen, *values[2:]),
        np.empty(len(rows.need), np.int32),
        rows.need,
        surrogate,
        guide,
        misfit,
        best_y,
        np.zeros(1, _TALLY)[0],
    )
