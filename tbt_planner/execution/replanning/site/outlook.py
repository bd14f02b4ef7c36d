"""How each node will end if the robots keep to their trajectories. It is worked out between replans."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass
from threading import Event

from tbt_planner.execution.options import Options
from tbt_planner.execution.replanning.rounds import Rounds
from tbt_planner.execution.replanning.site.goals import Goals
from tbt_planner.execution.replanning.site.request import Cause, SiteRequest
from tbt_planner.execution.replanning.site.whole import Whole
from tbt_planner.model.plan import NodeReport
from tbt_planner.planning.choice import Chooser
from tbt_planner.planning.rerouting import evaluator_of

_PROOF_SECONDS = 0.1


@dataclass(frozen=True)
class Outlook:
    """Each node's state at the end, and the nodes whose deadlines pass as they are proved out of reach."""

    expected: tuple[NodeReport, ...] = ()
    missed: tuple[int, ...] = ()


@dataclass(frozen=True)
class OutlookRequest:
    """Runs the mission's monitor through a request's timetable."""

    request: SiteRequest

    def answer(
        self, choose: Chooser, options: Options, parameters: Mapping[str, object] | None, stop: Event
    ) -> Outlook:
        """Return the outlook, which is empty if it is stopped."""
        request, world, table = self.request, self.request.world, self.request.timetable
        future, reader = request.monitors[""].copy(), Goals(world)
        steps = table.steps if request.quickest else max(future.horizon - request.origin, 0)
        whole = Whole(request, choose, options, parameters, stop, time.perf_counter() + _PROOF_SECONDS)
        evaluator = evaluator_of(world, table, steps)
        missed = tuple(
            attempt.id
            for attempt in future.attempts(request.horizons[-1])
            if not attempt.optional
            and not evaluator.holds(attempt.formula)
            and whole.diagnosis([reader.goal(attempt.formula, "")]).cause is Cause.IMPOSSIBLE
        )
        for node in missed:
            future.give_up(node)
        rounds = Rounds(future)
        for step in range(steps + 1):
            if stop.is_set():
                return Outlook()
            if not future.tree_ended or not request.quickest or step == steps:
                future.update(evaluator.sample(step), clear=True)
                rounds.note()
        future.finish()
        return Outlook(rounds.expected(), missed)
