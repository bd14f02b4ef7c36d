"""The questions of a site's replan that go to a planner of whole missions: proofs, and small fleets."""

from __future__ import annotations

import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tbt_planner.execution.options import Options
from tbt_planner.execution.replanning.site.goals import Goal
from tbt_planner.execution.replanning.site.request import Cause, SiteRequest, Stuck
from tbt_planner.logic import formula as f
from tbt_planner.model.collision import first_obstructed
from tbt_planner.model.plan import Plan, Status
from tbt_planner.model.timetable import Leg
from tbt_planner.model.world import World
from tbt_planner.planning.choice import Chooser
from tbt_planner.planning.planner import PlanRequest, SolveOptions
from tbt_planner.planning.rerouting import Rerouted, Rerouting
from tbt_planner.planning.site_margins import stricter
from tbt_planner.solvers import Progress

_FEW = 6
"""The most robots that the exact search is asked to plan where routes have failed."""


@dataclass(frozen=True)
class Whole:
    """Asks the mission's planner, until ``stop`` is set or ``deadline`` has come on ``time.perf_counter``."""

    request: SiteRequest
    choose: Chooser
    options: Options
    parameters: Mapping[str, object] | None
    stop: threading.Event
    deadline: float

    @property
    def is_first_choice(self) -> bool:
        """Whether the user has asked for a solver, which then comes before routes where it can."""
        return self.options.solver != "search"

    def is_over(self) -> bool:
        """Whether the replan must end."""
        return self.stop.is_set() or time.perf_counter() >= self.deadline

    def plan(self, rerouting: Rerouting) -> Rerouted:
        """Plan a group that is the whole fleet. A solver cannot keep another robot's trajectory."""
        world, everyone = rerouting.world, rerouting.movers | rerouting.spare
        may_help = self.is_first_choice or (world.map is None and len(everyone) <= _FEW)
        if len(everyone) < len(world.robots) or not may_help:
            return Rerouted(None)
        cautious = replace(stricter(world, rerouting.margin, rerouting.level, everyone), end_at_rest=True)
        plan = self._first_plan(
            cautious, rerouting.deep_tasks(), rerouting.steps, quickest=rerouting.quickest
        )
        if not plan.found:
            return Rerouted(None)
        rows = zip(*world.motion(plan.trace), world.headings(plan.trace), strict=True)
        legs = [
            Leg(robot, 0, p, v * (np.abs(v) > 1e-7), h, len(p) - 1) for robot, (p, v, h) in enumerate(rows)
        ]
        return Rerouted(legs if rerouting.passes(legs) else None)

    def diagnosis(self, goals: Sequence[Goal]) -> Stuck:
        """Plan goals for their robots alone, with no margin and no live obstacle, and say what that shows."""
        world, request = self.request.world, self.request
        robots = sorted({robot for goal in goals for robot in goal.robots}) or [0]
        tasks = f.And((f.TRUE, *(goal.formula for goal in goals)))
        own = tuple(world.robots[robot] for robot in robots)
        alone = replace(world, robots=own, obstacles=(), signals=world.readings)
        steps = max(request.horizons[-1] - request.origin, 1)
        plan = self._first_plan(alone, tasks, steps, quickest=True)
        if plan.status is Status.INFEASIBLE:
            on_signals = not f.signals_of(tasks).isdisjoint(world.readings)
            reason = ": ".join(filter(None, ("no plan exists from here", plan.reason)))
            return Stuck(Cause.SIGNALS if on_signals else Cause.IMPOSSIBLE, reason)
        if not plan.found:
            return Stuck(Cause.NOT_FOUND, plan.reason or "")
        return _what_blocks(replace(alone, obstacles=world.obstacles), plan)

    def _first_plan(self, world: World, tasks: f.Formula, steps: int, *, quickest: bool) -> Plan:
        if self.is_over():
            return Plan(status=Status.TIMEOUT)
        first, request = _FirstPlan(self.stop), PlanRequest(world=world, tasks=tasks, steps=steps)
        request = replace(request, objective="time") if quickest else request
        options = SolveOptions(
            time_limit=max(self.deadline - time.perf_counter(), 0.0),
            gap=self.options.gap,
            parameters=self.parameters,
            cancel=first if quickest else self.stop,
            progress=first.hear,
        )
        return self.choose(world, self.options.solver, request.objective).plan(request, options)


def _what_blocks(world: World, plan: Plan) -> Stuck:
    """Say where live obstacles cross a plan that was made without them."""
    if not world.obstacles:
        return Stuck(Cause.NOT_FOUND, "")
    position, velocity = world.motion(plan.trace)
    hits = first_obstructed(world, position, velocity)
    if not hits:
        return Stuck(Cause.BLOCKED, "the way past a live obstacle is too narrow")
    robot = min(hits, key=hits.__getitem__)
    x, y = position[robot, hits[robot]]
    return Stuck(Cause.BLOCKED, f"a live obstacle near ({x:.1f}, {y:.1f}) blocks the way")


class _FirstPlan(threading.Event):
    """Counts as set once ``stop`` is, or once it has heard of a plan."""

    def __init__(self, stop: threading.Event) -> None:
        super().__init__()
        self._stop = stop

    def hear(self, progress: Progress) -> None:
        if progress.cost is not None:
            self.set()

    def is_set(self) -> bool:
        return super().is_set() or self._stop.is_set()
