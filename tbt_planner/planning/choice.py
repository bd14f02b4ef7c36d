"""The one place that knows every planner."""

from __future__ import annotations

from collections.abc import Callable

from tbt_planner.model.plan import Objective
from tbt_planner.model.world import World
from tbt_planner.planning.guided_planner import GuidedPlanner
from tbt_planner.planning.planner import Planner
from tbt_planner.planning.problem_planner import ProblemPlanner

Chooser = Callable[[World, str, Objective], Planner]


def choose_planner(world: World, solver: str, objective: Objective = "effort") -> Planner:
    """Return the planner for this world and the user's ``solver`` option, without loading it."""
    if world.site_keys or objective == "time":
        from tbt_planner.planning.refining_planner import RefiningPlanner  # slow to import

        return RefiningPlanner(solver)
    return GuidedPlanner() if solver == "search" else ProblemPlanner(solver)
