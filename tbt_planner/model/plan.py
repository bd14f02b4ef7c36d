"""What a solver returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Literal

from tbt_planner.logic.k3 import Trit
from tbt_planner.model.system import Array

Objective = Literal["effort", "time"]

OPTIMAL_GAP = 1e-6
"""The greatest relative gap at which a plan is called optimal."""


class Status(Enum):
    """What has been proved about a problem."""

    OPTIMAL = "optimal"
    """A checked plan, and no plan is cheaper by more than one part in a million."""
    FEASIBLE = "feasible"
    """A checked plan. A cheaper one may exist, down to ``lower_bound``."""
    INFEASIBLE = "infeasible"
    """No plan exists."""
    TIMEOUT = "timeout"
    """No plan, and no proof that there is none."""


def relative_gap(cost: float, lower_bound: float) -> float:
    """Return (cost - lower bound) / cost. A difference under 1e-12 is rounding, and counts as none."""
    return 0.0 if cost - lower_bound <= 1e-12 else (cost - lower_bound) / cost


@dataclass(frozen=True)
class NodeReport:
    """One node's part in a run.

    ``start`` is the step at which it starts, and None if it is never needed. ``end`` is the step at which it
    succeeds or fails, and None if it does neither. Below a repeat, these are the last round's.
    ``robot`` is set for a subtree with ``robot: any``, and names the robot whose run is shown.
    """

    id: int
    parent: int | None
    name: str
    kind: str
    status: Trit
    start: int | None
    end: int | None
    robot: str | None = field(default=None, kw_only=True)


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """The answer to a problem. Its trajectory has been rolled out and checked by the evaluator.

    Attributes:
        status: what has been proved.
        cost: the objective's value, or None with no trajectory.
        lower_bound: no plan costs less. None when no plan exists.
        controls: (T, m), or None with no trajectory.
        states: (T + 1, n), or None with no trajectory.
        trace: each output and outside signal by name, with T + 1 samples. Empty with no trajectory.
        nodes: each tree node's value, start and end, depth first.
        trits: for the ternary encoding, each node's trit as the solver found it, by the node's id.
        solver: the solver's name.
        solve_seconds: the time from the problem to the checked plan.
        stats: counts of the solver's work, such as ``qps``. The keys depend on the solver and may change.
        reason: why there is no plan or no proof, in words.
    """

    status: Status
    cost: float | None = None
    lower_bound: float | None = None
    controls: Array | None = None
    states: Array | None = None
    trace: Mapping[str, Array] = field(default_factory=dict)
    nodes: tuple[NodeReport, ...] = ()
    trits: Mapping[int, Trit] = field(default_factory=dict)
    solver: str = "search"
    solve_seconds: float = 0.0
    stats: Mapping[str, float] = field(default_factory=dict)
    reason: str | None = None

    @property
    def found(self) -> bool:
        """Whether there is a trajectory."""
        return self.controls is not None

    @property
    def gap(self) -> float | None:
        """The relative gap between the cost and the lower bound, or None with no trajectory."""
        if self.cost is None or self.lower_bound is None:
            return None
        return relative_gap(self.cost, self.lower_bound)
