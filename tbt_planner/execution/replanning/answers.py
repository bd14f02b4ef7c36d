"""How a replan can end. Only ``NoPlanExists`` is a proof."""

from dataclasses import dataclass

from tbt_planner.execution.replanning.active_plan import ActivePlan


@dataclass(frozen=True)
class NoPlanExists:
    """Every try is proved infeasible.

    Attributes:
        missed_deadlines: the nodes whose deadlines no change of a signal could let the robots meet.
        reason: the cause, if the proof names one.
    """

    missed_deadlines: tuple[int, ...] = ()
    reason: str = ""


@dataclass(frozen=True)
class NoPlanFound:
    """The planner ended without a plan, by itself or at the time limit. A plan may still exist."""

    reason: str


@dataclass(frozen=True)
class TooLate:
    """The planner had no plan yet when one was due. It may find one with more notice."""

    reason: str


@dataclass(frozen=True)
class PlannerError:
    """The planner raised an error."""

    reason: str


Answer = ActivePlan | NoPlanExists | NoPlanFound | TooLate | PlannerError
