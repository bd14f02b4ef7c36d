"""What a planner is asked, and what it must answer. ``choice.py`` says which one is asked."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

from tbt_planner.logic.formula import Formula
from tbt_planner.model.plan import OPTIMAL_GAP, Objective, Plan
from tbt_planner.model.system import Array
from tbt_planner.model.world import World
from tbt_planner.planning.margins import Margins
from tbt_planner.semantics.node import Node
from tbt_planner.solvers import Progress


@dataclass(frozen=True, eq=False, kw_only=True)
class PlanRequest:
    """Make ``tasks`` True within ``steps`` steps, and keep the world's guards and limits.

    Attributes:
        world: its robots are in their states at the plan's step 0.
        tasks: what remains of the tree, with no guard and no limit.
        steps: the number of controls. With the objective ``time`` it is the most that the plan may take.
        objective: what the plan is to have the least of.
        tree: the named tree whose formula is ``tasks``, if the plan is to report on its nodes.
        margins: the room that a live plan leaves for tracking errors. With them, a robot that starts too
            close to something is led away from it. Without them, such a start has no plan.
    """

    world: World
    tasks: Formula
    steps: int
    objective: Objective = "effort"
    tree: Node | None = None
    margins: Margins | None = None


@dataclass(frozen=True, kw_only=True)
class SolveOptions:
    """How to search. The options are those of ``solve``, and ``time_limit`` covers all but ``load``."""

    time_limit: float | None = None
    gap: float = OPTIMAL_GAP
    threads: int | None = None
    encoding: str | None = None
    parameters: Mapping[str, object] | None = None
    guess: Mapping[str, Array] | None = None
    cancel: threading.Event | None = None
    progress: Callable[[Progress], None] | None = None


class Planner(Protocol):
    """Finds trajectories for a fleet."""

    def load(self) -> None:
        """Import and compile what ``plan`` needs. This may be slow the first time only."""

    def plan(self, request: PlanRequest, options: SolveOptions) -> Plan:
        """Return a plan that the evaluator has checked, or say that there is none.

        The status is ``INFEASIBLE`` only with a proof. A planner that ends with neither a plan nor a proof
        returns ``TIMEOUT`` and a reason, whether its time or its ideas ran out.

        Raises:
            InputError: an option is wrong, or the request is beyond this planner.
            SolverError: the planner is missing something, or has failed.
        """
