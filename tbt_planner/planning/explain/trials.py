"""Solves for an explanation: any plan will do, and all of them share one time limit."""

import threading
import time
from collections.abc import Sequence

from tbt_planner.errors import InputError, SolverError
from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.logic.k3 import Trit
from tbt_planner.mission.mission import Mission
from tbt_planner.model.plan import Plan, Status
from tbt_planner.planning.explain.parts import Part, parts_of, rule, tasks
from tbt_planner.solvers import solve

_ANY_PLAN = 0.999
_GREATEST_SHARE = 0.2
"""The share of the time limit that one solve may take."""


class Trials:
    """Tries missions until ``time_limit`` seconds have passed or ``cancel`` is set.

    Attributes:
        dropped: the parts that the explanation has proposed to do without.
    """

    def __init__(self, time_limit: float, cancel: threading.Event | None, solver: str, mid_run: bool) -> None:
        self._deadline = time.perf_counter() + time_limit
        self._longest = time_limit * _GREATEST_SHARE
        self._cancel, self._solver = cancel, solver
        self.mid_run = mid_run
        self.dropped: list[Part] = []

    @property
    def seconds_left(self) -> float:
        """The time that is left, which is 0 once cancelled."""
        cancelled = self._cancel is not None and self._cancel.is_set()
        return 0.0 if cancelled else max(self._deadline - time.perf_counter(), 0.0)

    def parts(self, mission: Mission) -> list[Part]:
        """Return the mission's parts that are still asked for."""
        return [part for part in parts_of(mission) if part not in self.dropped]

    def plan(self, mission: Mission, kept: Sequence[Part]) -> Plan:
        """Return any plan that meets the kept parts, or the proof that there is none, or a timeout."""
        if not self.seconds_left:
            return Plan(status=Status.TIMEOUT)
        rules = [rule(mission, part, mid_run=self.mid_run) for part in kept if not part.in_tree]
        formula = f.And((tasks(mission, kept, mid_run=self.mid_run), *rules))
        try:
            return solve(
                mission.world.problem_of(formula, mission.steps),
                solver=self._solver,
                time_limit=min(self.seconds_left, self._longest),
                gap=_ANY_PLAN,
                cancel=self._cancel,
            )
        except (InputError, SolverError):  # a changed mission may be too large, which proves nothing
            return Plan(status=Status.TIMEOUT)

    def missed(self, mission: Mission, plan: Plan, kept: Sequence[Part], parts: Sequence[Part]) -> list[Part]:
        """Return parts without which a plan for the ``kept`` ones meets all the others."""
        met = list(kept)
        missed: list[Part] = []
        for part in parts:
            if part in kept:
                continue
            if part.in_tree:
                formula = tasks(mission, [*met, part], mid_run=self.mid_run)
            else:
                formula = rule(mission, part, mid_run=self.mid_run)
            holds = self.seconds_left and Evaluator(plan.trace).value(formula) is Trit.TRUE
            (met if holds else missed).append(part)
        return missed
