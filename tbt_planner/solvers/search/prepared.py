"""A problem in the form that the search reads, and the settings that share out the search's effort."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from tbt_planner.model.problem import Problem
from tbt_planner.solvers.condensed import CondensedDynamics
from tbt_planner.solvers.graph import Graph
from tbt_planner.solvers.search.branching.outline import Outline, outline_of
from tbt_planner.solvers.search.qp.least_distance import LeastDistanceForm, least_distance_form
from tbt_planner.solvers.search.qp.rows import Rows, tabulate
from tbt_planner.solvers.stopping import Halt

MILLISECOND = 1_000_000
"""About a millisecond of work. Work is counted and not timed, so that the same input gives the same plan."""

_TOGETHER = 0.75


@dataclass(frozen=True)
class Tuning:
    """How the search spends its work and its memory. No setting changes an optimum."""

    slice: int = MILLISECOND  # between two looks at the clock
    round: int = 3 * MILLISECOND  # between two exchanges of the cores
    head_start: float = 5 * MILLISECOND  # most searches end within this, and need no help
    exact_share: float = 1.0  # of the first core; the other shares are relative to 1
    table_share: float = 16.0  # while a small table of the robots' bounds is filled
    chains_after: tuple[float, ...] = (10 * MILLISECOND, 120 * MILLISECOND, 250 * MILLISECOND)
    """The work before chains are sought, which takes 15 ms or more: with many goals, few, and no plan."""
    patience: float = 120 * MILLISECOND  # the work with no plan after which the search asks for a hint
    large: int = 2500  # variables, or a tenth as many steps; one branch may then outlast a time limit
    small_fleet: int = 8  # with more robots, the exact search is unlikely to finish
    fewest_to_split: int = 64  # open branches
    most_bytes: float = 60e6  # of one tree's branches; it then carries on depth first
    largest_table: float = 9e6  # of inner products; its factors then take its place
    most_dense_entries: float = 15e6  # of the reference search's rows


@dataclass(frozen=True, eq=False)
class Prepared:
    """No plan has |w|² of ``ceiling`` or more."""

    problem: Problem
    dynamics: CondensedDynamics
    graph: Graph
    outline: Outline
    rows: Rows
    form: LeastDistanceForm
    ceiling: float
    tuning: Tuning
    halt: Halt = field(default_factory=Halt)


def prepare(problem: Problem, dynamics: CondensedDynamics, graph: Graph, tuning: Tuning) -> Prepared | None:
    """Return None if the cost is singular."""
    form = least_distance_form(problem, dynamics, set(graph.spaces.signal.tolist()), tuning.largest_table)
    if form is None:
        return None
    rows = tabulate(problem, graph, form)
    outline = outline_of(graph, rows.blocks, problem.steps)
    return Prepared(problem, dynamics, graph, outline, rows, form, _ceiling(problem, dynamics), tuning)


def _ceiling(problem: Problem, dynamics: CondensedDynamics) -> float:
    """Return more than any run can cost. A QP that passes it is infeasible, however ill-conditioned."""

    def dearest_step() -> float:
        size = np.maximum(-dynamics.control_low, dynamics.control_high)
        if problem.Q is not None or not math.isfinite(sum(size.tolist())):
            return math.inf
        return float(size.dot(np.abs(problem.control_weight)).dot(size))

    return 1.001 * problem.steps * problem.cached("dearest step", dearest_step, problem.controls) + 1e-9


def find_robots(prepared: Prepared) -> list[int]:
    """Return a mask of blocks for each robot. Any partition of the blocks gives valid bounds and plans.

    If the problem states no robots, two blocks count as one robot when most ORs that read either read both.
    """
    problem, graph = prepared.problem, prepared.graph
    controls = [block.controls[0] for block in prepared.dynamics.blocks if block.controls][:64]
    bits = np.arange(len(controls))
    if problem.robot_controls:
        owner = np.full(problem.system.control_size, -1)
        for robot, columns in enumerate(problem.robot_controls):
            owner[columns] = robot
        together = owner[controls][:, None] == owner[controls]
    else:
        choices = prepared.outline.blocks[graph.first_gate :][~graph.is_and[graph.first_gate :]]
        masks, counts = np.unique(choices, return_counts=True)
        reads = masks[:, None] >> bits & 1
        both = (reads.T * counts) @ reads
        together = both >= _TOGETHER * np.maximum.outer(both.diagonal(), both.diagonal())
    robots, left = [], bits
    while len(left):
        members = together[left[0], left]
        robots.append(int(np.bitwise_or.reduce(1 << left[members])))
        left = left[~members]
    return robots


def union(robots: list[int], members: Iterable[int]) -> int:
    """Return the mask of some of the robots."""
    return sum(robots[member] for member in members)
