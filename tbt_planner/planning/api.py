"""Planning a mission offline."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Mapping
from dataclasses import replace

from tbt_planner.errors import InputError
from tbt_planner.mission.mission import Mission
from tbt_planner.model.plan import OPTIMAL_GAP, Status
from tbt_planner.planning.choice import choose_planner
from tbt_planner.planning.explain import explain
from tbt_planner.planning.planner import PlanRequest, SolveOptions
from tbt_planner.planning.result import MissionPlan
from tbt_planner.solvers import Progress

_log = logging.getLogger(__name__)


def plan_mission(
    mission: Mission,
    *,
    solver: str = "search",
    encoding: str | None = None,
    time_limit: float | None = None,
    gap: float = OPTIMAL_GAP,
    threads: int | None = None,
    parameters: Mapping[str, object] | None = None,
    cancel: threading.Event | None = None,
    progress: Callable[[Progress], None] | None = None,
    explain_time: float = 5.0,
) -> MissionPlan:
    """Find the least-effort motion that does the mission. The options are those of ``solve``.

    The plan's ``solve_seconds`` and the time limit cover stating the problem, but not loading the solver.
    When no plan exists, up to ``explain_time`` further seconds go into a ``reason`` that says what conflicts
    and what would work. ``cancel`` ends that too.
    """
    if not explain_time >= 0:
        raise InputError(f"the time to explain must be 0 seconds or more, found {explain_time}")
    request = PlanRequest(
        world=mission.world,
        tasks=mission.tree.formula,
        steps=mission.steps,
        objective=mission.objective,
        tree=mission.tree,
    )
    options = SolveOptions(
        time_limit=time_limit,
        gap=gap,
        threads=threads,
        encoding=encoding,
        parameters=parameters,
        cancel=cancel,
        progress=progress,
    )
    plan = choose_planner(mission.world, solver, mission.objective).plan(request, options)
    if warning := mission.hand_over_warning():
        _log.warning("%s", warning)
    if plan.status is Status.INFEASIBLE and explain_time > 0 and not mission.site_keys:
        plan = replace(plan, reason=explain(mission, time_limit=explain_time, cancel=cancel) or plan.reason)
    return MissionPlan(mission=mission, **vars(plan))
