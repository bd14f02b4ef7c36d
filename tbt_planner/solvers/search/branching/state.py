"""All that one branch and bound holds between two calls of its compiled loop."""

from typing import NamedTuple, TypedDict

import numpy as np

from tbt_planner.solvers.compiled import Flags, Floats, Ints, Masks, new_record
from tbt_planner.solvers.graph import Graph
from tbt_planner.solvers.search.bounds.chains.shortest_path import NO_CHAINS, Chains
from tbt_planner.solvers.search.branching.outline import Outline
from tbt_planner.solvers.search.qp.active_set import Solution, Workspace, new_solution, new_workspace
from tbt_planner.solvers.search.qp.gram import Gram
from tbt_planner.solvers.search.qp.rows import Rows

MOST_CANDIDATES = 64


class Counts(TypedDict):
    """The lengths of the lists in ``Choices``, and the numbers of the latest scan and walk of the graph."""

    trail: int
    held: int
    tasks: int
    clearances: int
    scan: int
    walk: int


class Scalars(TypedDict):
    """The search's scalars. ``Tree.begin`` describes those that it sets."""

    cutoff: float
    gap: float
    ignored: int
    given: int
    only: int
    warm_started: int
    free: int
    free_from: int
    free_until: int
    incumbent_cost: float
    base: float  # what a plan costs beyond |w|², which the gap is a share of too
    unproved: float  # the least bound of a branch whose QP failed
    surrogate_rhs: float
    surrogate_length: float
    enforced: int  # how many lazy constraints are in the QP
    reset_cutoff: float  # the cutoff when none was
    since_violation: int  # the number of branches since a lazy constraint or a task was last violated
    needed: int  # the events that the branch at hand cannot do without
    next: int  # the branch that the dive goes on with
    last: int  # the branch that ``choices`` and ``current`` belong to
    qps: int
    branches: int
    root_trail: int  # this and the next three are the ``Counts`` at the root
    root_held: int
    root_tasks: int
    root_clearances: int


class Choices(NamedTuple):
    """Assuming an AND assumes its inputs, and an assumed literal is a ``held`` row.

    An assumed OR is one of the ``clearances`` if it is about one moment, and otherwise one of the ``tasks``.
    ``trail`` lists the assumed nodes in order, so that they can be undone. ``witness`` is the option that
    last satisfied each OR. ``verdict`` and ``walked`` spare repeated visits; they are valid while they match
    the counts ``scan`` and ``walk``.
    """

    assumed: Flags
    trail: Ints
    held: Ints
    tasks: Ints
    clearances: Ints
    witness: Ints
    verdict: Masks
    walked: Masks
    stack: Ints
    cursor: Ints
    options: Ints
    counts: Counts


class Windows(NamedTuple):
    """Event e may happen from step ``ends[2e]`` to ``ends[2e + 1]``. The indicators' rows allow ``applied``.

    A search begins with the ends in ``initial``. ``implied[e, t]`` are the ends that follow from event e at
    step t alone, once that is ``known``.
    """

    ends: Ints
    initial: Ints
    applied: Ints
    marks: Ints
    implied: Ints
    known: Flags


class RobotBounds(NamedTuple):
    """What each robot costs at least. With no ``robots``, there are no robot bounds.

    ``robots`` are masks of blocks, and ``robot_of`` maps a block's bit to its robot. Robot r costs
    ``alone[r]`` in any plan, ``table[e, t, r]`` if event e happens at step t, and ``now[r]`` within the
    present windows. A robot may also have one of the ``chains``.
    """

    robots: Masks
    robot_of: Ints
    alone: Floats
    table: Floats
    now: Floats
    spent: Floats
    chains: Chains


class OptionBounds(NamedTuple):
    """One OR's options that are under the cutoff, with their QPs' costs and their raised bounds."""

    options: Ints
    costs: Floats
    bounds: Floats


class Candidates(NamedTuple):
    """The violated ORs with their estimated gains. An evaluated one has its least gain and what it moves."""

    gates: Ints
    estimates: Floats
    gains: Floats
    moved: Masks


class State(NamedTuple):
    """``current`` is the QP of the branch at hand, and ``trial`` that of one of its options.

    ``lazy`` lists the rows that hold in every branch. Only the first ``enforced`` of them have been violated,
    and only these are in the QP. ``rhs`` is each row's right-hand side when nothing is ignored.
    """

    graph: Graph
    outline: Outline
    qp: Workspace
    choices: Choices
    windows: Windows
    robot_bounds: RobotBounds
    current: Solution
    trial: Solution
    candidates: Candidates
    evaluated: OptionBounds
    chosen: OptionBounds
    lazy: Ints
    rhs: Floats
    surrogate: Floats
    warm_start: Floats
    misfit: Floats
    incumbent: Floats
    scalars: Scalars


def new_robot_bounds(robots: list[int], shape: tuple[int, ...], chains: Chains = NO_CHAINS) -> RobotBounds:
    """Return bounds of 0 for these masks of blocks. ``shape`` is (events, T + 1)."""
    robot_of = np.zeros(64, np.int32)
    for index, mask in enumerate(robots):
        robot_of[[bit for bit in range(64) if mask >> bit & 1]] = index
    alone, now, spent = np.zeros((3, len(robots)))
    table = np.zeros((*shape, len(robots)))
    return RobotBounds(np.array(robots, np.int64), robot_of, alone, table, now, spent, chains)


_NO_ROBOT_BOUNDS = new_robot_bounds([], (0, 0))


def _new_choices(nodes: int, most_held: int) -> Choices:
    trail, tasks, clearances, witness, stack, cursor, options = np.zeros((7, nodes), np.int32)
    verdict, walked = np.zeros((2, nodes), np.int64)
    assumed, held, counts = np.zeros(nodes, bool), np.empty(most_held, np.int32), new_record(Counts)
    return Choices(
        assumed, trail, held, tasks, clearances, witness, verdict, walked, stack, cursor, options, counts
    )


def _new_windows(nodes: int, outline: Outline) -> Windows:
    ends, initial, applied = np.zeros((3, 2 * len(outline.indicators)), np.int32)
    known = np.zeros(outline.indicators.size, bool)
    implied = np.empty(len(known) * len(ends), np.int32)
    return Windows(ends, initial, applied, np.ones(nodes, np.int32), implied, known)


def new_state(graph: Graph, outline: Outline, rows: Rows, gram: Gram, halted: Masks) -> State:
    """Return a state with nothing assumed."""
    nodes = len(graph.is_and)
    gates, evaluated, chosen = np.zeros((3, nodes), np.int32)
    estimates, misfit, *values = np.empty((6, nodes))
    surrogate, warm_start, incumbent = np.zeros((3, len(gram.block)))
    return State(
        graph,
        outline,
        new_workspace(rows._replace(rhs=rows.rhs.copy()), gram, halted),
        _new_choices(nodes, len(rows.rhs) + len(graph.inputs) + nodes),
        _new_windows(nodes, outline),
        _NO_ROBOT_BOUNDS,
        new_solution(gram),
        new_solution(gram),
        Candidates(gates, estimates, np.empty(MOST_CANDIDATES), np.empty(MOST_CANDIDATES, np.int64)),
        OptionBounds(evaluated, *values[:2]),
        OptionBounds(chosen, *values[2:]),
        np.empty(len(rows.rhs), np.int32),
        rows.rhs,
        surrogate,
        warm_start,
        misfit,
        incumbent,
        new_record(Scalars),
    )
