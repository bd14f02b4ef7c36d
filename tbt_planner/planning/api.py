"""Planning a mission offline."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Mapping
from dataclasses import replace

from tbt_planner import solvers
from tbt_planner.errors import InputError
from tbt_planner.mission.mission import Mission
from tbt_planner.mission.site import require_map
from tbt_planner.model.plan import OPTIMAL_GAP, Plan, Status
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
    """Find the best motion that does the mission. The options are those of ``solve``.

    The plan's ``solve_seconds`` and the time limit cover stating the problem, but not loading the solver.
    When no plan exists, up to ``explain_time`` further seconds go into a ``reason`` that says what conflicts
    and what would work. ``cancel`` ends that too.
    """
    if not explain_time >= 0:
        raise InputError(f"the time to explain must be 0 seconds or more, found {explain_time}")
    require_map(mission.world)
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
    if parameters and solver == "search":
        _log.warning(
            "only gurobi and scip take parameters, so these had no effect: %s", ", ".join(parameters)
        )
    if mission.accepts_tasks:
        _log.warning(
            "tasks arrive only in a live run, so this plan covers no more than the mission's own tree; "
            "to plan a task, put it under 'tree'"
        )
    for warning in filter(None, (mission.hand_over_warning(), mission.between_samples_warning())):
        _log.warning("%s", warning)
    if plan.status is Status.INFEASIBLE and explain_time > 0:
        plan = replace(plan, reason=_explained(mission, plan, explain_time, cancel))
    return MissionPlan(mission=mission, **vars(plan))


def warm_up(solver: str = "search") -> None:
    """Load now all that a plan with this solver may need. For the search, that includes the route planner.

    Each is compiled once, then cached. See ``tbt_planner.solvers.warm_up``, which loads the solver alone.
    """
    solvers.warm_up(solver)
    if solver == "search":
        from tbt_planner.planning.site_planner import SitePlanner  # slow to import

        SitePlanner().load()


def _explained(mission: Mission, plan: Plan, seconds: float, cancel: threading.Event | None) -> str | None:
    """Return the reason with what would work. Conflicts are sought only where a solver could prove them."""
    if not mission.unstated_keys and plan.solver in solvers.SOLVERS:
        return explain(mission, time_limit=seconds, cancel=cancel) or plan.reason
    from tbt_planner.planning.explain.site import working_changes  # slow to import

    changes = working_changes(mission, seconds, cancel)
    return f"{plan.reason}. {changes}" if changes else plan.reason
