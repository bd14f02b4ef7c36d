"""One replan of a mission with the keys of a site. Its planner takes no margins, and may end a plan early."""

import math
import threading
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from tbt_planner.execution.replanning.active_plan import ActivePlan
from tbt_planner.execution.replanning.answers import NoPlanExists, NoPlanFound
from tbt_planner.execution.replanning.replan import LOOSEST, OUT_OF_TIME, SHARES, Replan, Result
from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.model.collision import first_breaches
from tbt_planner.model.limits import broken_limit
from tbt_planner.model.plan import Plan, Status
from tbt_planner.model.system import Array
from tbt_planner.model.world import World
from tbt_planner.planning.margins import deepened, with_longer_stops
from tbt_planner.planning.planner import PlanRequest, SolveOptions
from tbt_planner.planning.site_margins import has_room, way_out, with_reserve, with_room
from tbt_planner.semantics.monitor import Monitor
from tbt_planner.solvers import Progress

_FIRST_SECONDS, _LATER_SECONDS = 2.0, 0.15
"""The time for a better plan than the first: before the mission starts, and later for one of least effort."""


class SiteReplan(Replan):
    """Plans in a stricter world than the true one, and checks each plan in the true one."""

    _disproof: str | None = None
    """The cause that came with the proof that the present tries have no plan, even with no margin."""

    def answer(self) -> Result:
        """Lead standing robots out of the margins first, unless the tree has no plan after that."""
        request = self._request
        if request.improve or (accel := way_out(request.world, self._options.tracking_margin)) is None:
            return super().answer()
        monitor, trace = request.monitor.copy(), request.world.trace(*request.world.roll_out(accel))
        monitor.horizon = max(monitor.horizon, request.origin + accel.shape[1])
        *way, last = (dict(zip(trace, values, strict=True)) for values in zip(*trace.values(), strict=True))
        for sample in way:
            monitor.update(sample)
        self._request = replace(request, monitor=monitor, world=request.world.moved(last), sample=last)
        later, self._request = super().answer(), request
        if not isinstance(later, ActivePlan) or later.given_up:
            return super().answer()
        return replace(later, plan=_after(request.world, accel, later.plan), origin=request.origin)

    def _tries(self, monitor: Monitor) -> Iterator[tuple[int, int]]:
        """A plan of least time has no use for a longer horizon, unless the mission caps its steps."""
        request = self._request
        if request.objective != "time":
            yield from super()._tries(monitor)
        elif request.origin < request.longest:
            capped = request.origin < monitor.horizon < request.longest and request.capped
            yield from [(0, monitor.horizon)] * capped
            yield from ((level, request.longest) for level in range(len(SHARES)))

    def _first_of(self, monitor: Monitor, tries: Iterable[tuple[int, int]]) -> Result:
        """Only a proof in the true world counts. A plan that cannot keep its margin counts as relaxed."""
        request = self._request
        self._disproof = None
        answer = super()._first_of(monitor, tries)
        if isinstance(answer, ActivePlan):
            cramped = not has_room(request.world, self._options.tracking_margin)
            return replace(answer, relaxation=max(answer.relaxation, int(cramped)), cramped=cramped)
        if self._disproof is not None or request.origin >= request.longest:
            return NoPlanExists(reason=self._disproof or "")
        return answer if isinstance(answer, NoPlanFound) else NoPlanFound("no plan was found")

    def _on_the_old_route(self, plan: Plan, tasks: f.Formula, horizon: int, relaxation: int) -> Plan:
        """The route planner takes no guess. A good plan is kept instead by not asking for another."""
        return plan

    def _solve(
        self, tasks: f.Formula, horizon: int, relaxation: int, gap: float, seconds: float = math.inf
    ) -> Plan:
        if self._is_over():
            return Plan(status=Status.TIMEOUT, reason=OUT_OF_TIME.reason)
        request, (in_tasks, from_guards) = self._request, SHARES[relaxation]
        world, margin = request.world, self._options.tracking_margin
        goals = with_longer_stops(tasks, world) if margin and not relaxation else tasks
        stricter = PlanRequest(
            world=with_reserve(with_room(world, from_guards * margin), from_guards if margin else 0.0),
            tasks=deepened(goals, in_tasks * margin, world),
            steps=max(horizon - request.origin, 1),
            objective=request.objective,
        )
        options = SolveOptions(gap=gap, parameters=self._parameters, cancel=self._stop)
        seconds = min(seconds, request.try_seconds)
        first, began = _FirstPlan(self._stop), time.perf_counter()
        plans = [self._plan(stricter, replace(options, cancel=first, progress=first.hear), seconds)]
        more = _FIRST_SECONDS if request.can_wait else _LATER_SECONDS * (request.objective != "time")
        # The longer search begins anew, so it needs time to get beyond the first plan.
        worth_it = plans[0].found and more > 2 * (time.perf_counter() - began) and gap == self._options.gap
        if worth_it and not self._is_over():
            plans.insert(0, self._plan(stricter, options, min(more, seconds)))
        for plan in sorted((plan for plan in plans if plan.found), key=lambda plan: plan.cost or 0.0):
            if _is_valid(plan, world, tasks):
                return plan
        if plans[-1].found:
            return Plan(status=Status.TIMEOUT, reason="no plan was found that holds without its margins too")
        if plans[-1].status is Status.INFEASIBLE and (relaxation, horizon) == (LOOSEST, request.longest):
            self._disproof = plans[-1].reason or ""
        return plans[-1]

    def _plan(self, request: PlanRequest, options: SolveOptions, seconds: float) -> Plan:
        left = max(min(self._deadline - time.perf_counter(), seconds), 0.0)
        return self._planner.plan(request, replace(options, time_limit=left))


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


def _is_valid(plan: Plan, world: World, tasks: f.Formula) -> bool:
    """Judge by geometry, also with no map: the paper's predicates would refuse a close turn at a corner."""
    position, velocity = world.motion(plan.trace)
    if broken_limit(
        world, position, velocity, np.diff(velocity, axis=1) / world.time_step, world.headings(plan.trace)
    ):
        return False
    return not first_breaches(world, position, velocity) and Evaluator(plan.trace).holds(tasks)


def _after(world: World, accel: Array, plan: Plan) -> Plan:
    """Return the plan with these accelerations (robots, steps, 2) before it, from the world's state."""
    assert plan.controls is not None
    way = world.trace(*world.roll_out(accel))
    trace = {name: np.concatenate([way[name][:-1], samples]) for name, samples in plan.trace.items()}
    states = np.column_stack([trace[name] for robot in world.robots for name in robot.state_signals])
    controls = np.vstack([np.hstack(list(accel)), plan.controls])
    return replace(plan, trace=trace, states=states, controls=controls)
