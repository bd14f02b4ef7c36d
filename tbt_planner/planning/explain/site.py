"""Changes that give a plan to a mission whose conflicts the search cannot state or prove."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from dataclasses import replace

from tbt_planner.mission.definitions import MAX_STEPS
from tbt_planner.mission.mission import Mission
from tbt_planner.model.plan import Objective, Plan
from tbt_planner.model.world import World
from tbt_planner.planning.budget import Budget
from tbt_planner.planning.planner import PlanRequest, SolveOptions
from tbt_planner.planning.refining_planner import RefiningPlanner

_MOST_CHANGES, _MOST_OBSTACLES = 3, 20
_ANY_PLAN = 0.999
_GREATEST_SHARE = 0.2
"""The share of the time limit that one trial may take."""


def working_changes(mission: Mission, time_limit: float, cancel: threading.Event | None) -> str | None:
    """Return a sentence with up to three changes, each of which has been planned, or None."""
    planner, budget = (
        RefiningPlanner(first_only=True),
        Budget(SolveOptions(time_limit=time_limit, cancel=cancel), "search"),
    )
    budget.load(planner.load, "the route planner")

    def trial(world: World, steps: int, objective: Objective) -> Plan:
        tree, seconds = mission.tree, min(budget.left, _GREATEST_SHARE * time_limit)
        request = PlanRequest(world=world, tasks=tree.formula, steps=steps, objective=objective, tree=tree)
        return planner.plan(request, SolveOptions(time_limit=seconds, gap=_ANY_PLAN, cancel=cancel))

    changes = {}
    if (
        mission.steps < MAX_STEPS
        and (controls := trial(mission.world, MAX_STEPS, "time").controls) is not None
    ):
        changes["steps"] = f"{len(controls)} steps (fewer may do)"
    for kind, text, world in _changed(mission.world):
        if len(changes) == _MOST_CHANGES or not budget.left:
            break
        if kind not in changes and trial(world, mission.steps, mission.objective).found:
            changes[kind] = text
    return f"Changes that work, each by itself: {'; '.join(changes.values())}." if changes else None


def _changed(world: World) -> Iterator[tuple[str, str, World]]:
    """Yield each change's kind, its text and the world with it. Within a kind, small ones come first."""
    robots = world.robots
    if any(robot.battery != 1 for robot in robots):
        yield (
            "battery",
            "a full battery",
            replace(world, robots=tuple(replace(r, battery=1.0) for r in robots)),
        )
    for factor in (1.25, 2.0):
        quicker = (
            replace(r, accel=factor * r.accel, speed=r.speed and factor * r.speed, turn=factor * r.turn)
            for r in robots
        )
        yield "limits", f"{factor:g} times the limits on motion", replace(world, robots=tuple(quicker))
    for share in (0.75, 0.5, 0.25) if any(robot.radius for robot in robots) else ():
        smaller = tuple(replace(robot, radius=share * robot.radius) for robot in robots)
        sizes = {robot.radius for robot in smaller}
        text = f"a radius of {sizes.pop():.3g} m" if len(sizes) == 1 else f"{share:.0%} of each radius"
        yield "radius", text, replace(world, robots=smaller)
    if world.map is not None and world.map.masks:
        yield "masks", "doing without the keep-out masks", replace(world, map=replace(world.map, masks=()))
    for name in world.avoid[:_MOST_OBSTACLES]:
        others = tuple(other for other in world.avoid if other != name)
        yield f"obstacle {name}", f"doing without the obstacle {name}", replace(world, avoid=others)
    if world.separation is not None:
        yield "separation", "doing without the separation", replace(world, separation=None)
    if world.workspace is not None:
        yield "workspace", "doing without the workspace", replace(world, workspace=None)
