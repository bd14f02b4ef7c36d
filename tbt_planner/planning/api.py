"""Planning a mission offline."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import replace

from tbt_planner.errors import InputError
from tbt_planner.mission.mission import Mission
from tbt_planner.model.plan import OPTIMAL_GAP, Status
from tbt_planner.planning.explain import explain
from tbt_planner.planning.result import MissionPlan
from tbt_planner.solvers import Progress, solve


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
    began = time.perf_counter()
    problem = mission.problem()
    stating = time.perf_counter() - began
    if time_limit is not None and time_limit > 0:
        time_limit = max(time_limit - stating, 0.0)
    plan = solve(
        problem,
        solver=solver,
        encoding=encoding,
        time_limit=time_limit,
        gap=gap,
        threads=threads,
        parameters=parameters,
        cancel=cancel,
        progress=progress,
    )
    plan = replace(plan, solve_seconds=stating + plan.solve_seconds)
    if plan.status is Status.INFEASIBLE and explain_time > 0:
        plan = replace(plan, reason=explain(mission, time_limit=explain_time, cancel=cancel) or plan.reason)
    return MissionPlan(mission=mission, **vars(plan))
