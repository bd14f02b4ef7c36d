"""Why a live mission has no plan."""

from __future__ import annotations

from dataclasses import replace
from threading import Event

from tbt_planner.execution.options import Options
from tbt_planner.execution.replanning.replan import ReplanRequest
from tbt_planner.mission.mission import Mission
from tbt_planner.planning.explain import explain


def find_cause(mission: Mission, request: ReplanRequest, options: Options, stop: Event) -> str:
    """Return the reason for a request that is proved to have no plan.

    Before the first step, that is the text of ``tbt-planner plan`` for the robots as they are. Later it
    speaks only of what remains to be done, in all the steps to which the horizon may grow.
    """
    unexplained = f"no plan exists from here, even with the horizon at its limit, step {request.longest}"
    rest, mid_run = replace(mission, world=request.world), request.origin > 0
    if mid_run:
        monitor = request.monitor.copy()
        monitor.horizon = request.longest
        monitor.update(request.sample)
        if monitor.tree_ended:
            return unexplained
        rest = replace(rest, tree=monitor.remaining_tree(), steps=max(request.longest - request.origin, 1))
    text = explain(
        rest, time_limit=options.explain_time_limit, cancel=stop, solver=options.solver, mid_run=mid_run
    )
    return text or unexplained
