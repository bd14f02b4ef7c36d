"""The one place that knows every planner."""

from __future__ import annotations

from collections.abc import Callable

from tbt_planner.model.plan import Objective
from tbt_planner.model.world import World
from tbt_planner.planning.planner import Planner
from tbt_planner.planning.problem_planner import ProblemPlanner
from tbt_planner.planning.site_planner import SitePlanner

Chooser = Callable[[World, str], Planner]


def choose_planner(world: World, solver: str, objective: Objective = "effort") -> Planner:
    """Return the planner for this world and the user's ``solver`` option, without loading it."""
    if solver == "search" and (world.site_keys or objective == "time"):
        return SitePlanner()
    return ProblemPlanner(solver)
