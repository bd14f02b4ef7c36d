"""The planner for sites: routes, each checked by the evaluator and by the world's geometry."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from tbt_planner.errors import InputError
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.logic.k3 import Trit
from tbt_planner.model.collision import first_breaches
from tbt_planner.model.forecast import WayBack, shortfall
from tbt_planner.model.limits import broken_limit
from tbt_planner.model.plan import OPTIMAL_GAP, NodeReport, Plan, Status, relative_gap
from tbt_planner.model.system import Array
from tbt_planner.model.timetable import Leg
from tbt_planner.planning.placement import misplacements
from tbt_planner.planning.planner import PlanRequest, SolveOptions
from tbt_planner.semantics.finish import finishes
from tbt_planner.semantics.report import report
from tbt_planner.semantics.root import root_of, root_report
from tbt_planner.solvers import Progress

NAME = "routes"


@dataclass(frozen=True)
class SitePlanner:
    """Plans on maps, for discs, and in the least time. With ``first_only`` it ends at its first plan."""

    first_only: bool = False

    def load(self) -> None:
        _load()

    def plan(self, request: PlanRequest, options: SolveOptions) -> Plan:
        from tbt_planner.routing.driver import Job, find_routes  # slow to import
        from tbt_planner.routing.workers import Workers

        if options.parameters or request.margins:
            raise InputError("the route planner takes no solver parameters and no tracking margins")
        self.load()
        began, judge = time.perf_counter(), Judge(request, options)
        misplaced = misplacements(request.world, request.tree) if request.tree else []
        if fatal := [problem.text for problem in misplaced if problem.fatal]:
            return judge.no_plan(Status.INFEASIBLE, "; ".join(fatal), began)
        job = Job(
            world=request.world,
            formula=request.tasks,
            steps=request.steps,
            quickest=request.objective == "time",
            first_only=self.first_only,
        )
        deadline = math.inf if options.time_limit is None else began + options.time_limit
        with closing(Workers(deadline, options.cancel, options.threads)) as workers:
            findings = find_routes(job, judge, workers)
            timed_out = not workers.seconds_left()
        if judge.best is not None:
            return replace(
                judge.plan(), solve_seconds=time.perf_counter() - began, stats={"routes": findings.routes}
            )
        if timed_out and not findings.impossible:
            return judge.no_plan(
                Status.TIMEOUT, "the planner stopped before it found a plan or proved that none exists", began
            )
        reason = "; ".join([findings.reason or "no plan was found", *(problem.text for problem in misplaced)])
        return judge.no_plan(Status.INFEASIBLE if findings.impossible else Status.TIMEOUT, reason, began)


class Judge:
    """Checks a fleet's accelerations against a request, and keeps the best plan.

    ``way_back`` measures from a plan's end to a charger, if the plans' maker has not. Else it is straight.

    Attributes:
        best: the best checked plan so far, with no bound yet.
        lower_bound: what has been proved, in the objective's unit.
    """

    def __init__(self, request: PlanRequest, options: SolveOptions, way_back: WayBack | None = None) -> None:
        self._request, self._progress, self._way_back = request, options.progress, way_back
        self.best: Plan | None = None
        self.lower_bound = 0.0
        self._rank: tuple[float, ...] = (math.inf,)

    def takes(self, legs: Sequence[Leg]) -> bool:
        """Return whether the route planner's legs, one for each robot, make a valid plan."""
        accel = np.diff([leg.velocity for leg in legs], axis=1) / self._request.world.time_step
        return self.accepts(accel, np.array([leg.heading for leg in legs]))

    def accepts(self, accel: Array, heading: Array | None = None) -> bool:
        """Return whether these accelerations (robots, steps, 2) and headings (robots, steps + 1) pass."""
        request, world, steps = self._request, self._request.world, accel.shape[1]
        position, velocity = world.roll_out(accel)
        if steps > request.steps or broken_limit(world, position, velocity, accel, heading):
            return False
        if shortfall(world, position, velocity, self._way_back):
            return False
        trace = world.trace(position, velocity, heading)
        evaluator = Evaluator(trace)
        if not evaluator.holds(request.tasks) or first_breaches(world, position, velocity):
            return False
        nodes = report(request.tree, evaluator) if request.tree else ()
        effort = float(np.square(accel).sum())
        rank: tuple[float, ...] = (effort,)
        if request.objective == "time":
            ends = finishes(world, request.tree, nodes, evaluator) if request.tree else {}
            rank = ((nodes[0].end or 0 if nodes else steps) * world.time_step, sum(ends.values()), effort)
        if rank < self._rank:
            self._rank, self.best = (
                rank,
                Plan(
                    status=Status.FEASIBLE,
                    cost=rank[0],
                    controls=np.hstack(list(accel)),
                    states=np.column_stack(
                        [trace[name] for robot in world.robots for name in robot.state_signals]
                    ),
                    trace=trace,
                    nodes=root_report(world, nodes, {}, steps) if nodes else (),
                    solver=NAME,
                ),
            )
            self._tell()
        return True

    def raise_bound(self, step: float) -> None:
        """Take the proof that the tree cannot succeed before a step."""
        if self._request.objective == "time" and step < math.inf:
            self.lower_bound = max(self.lower_bound, float(step) * self._request.world.time_step)
            self._tell()

    def plan(self) -> Plan:
        """Return the best plan, with its bound and status."""
        assert self.best is not None and self.best.cost is not None
        bound = min(self.lower_bound, self.best.cost)
        if self._request.objective == "time" and self.lower_bound > self.best.cost + 1e-9:
            bound = 0.0  # the run has won by a selector's retry, which the formula and its bound leave out
        optimal = relative_gap(self.best.cost, bound) <= OPTIMAL_GAP
        return replace(self.best, lower_bound=bound, status=Status.OPTIMAL if optimal else Status.FEASIBLE)

    def no_plan(self, status: Status, reason: str, began: float) -> Plan:
        """Return the answer that has no trajectory."""
        request = self._request
        nodes = root_of(request.world, request.tree, None).walk() if request.tree else ()
        return Plan(
            status=status,
            lower_bound=None if status is Status.INFEASIBLE else self.lower_bound,
            nodes=tuple(NodeReport(i, up, n.name, n.kind, Trit.UNKNOWN, None, None) for i, up, n in nodes),
            solver=NAME,
            solve_seconds=time.perf_counter() - began,
            reason=reason,
        )

    def _tell(self) -> None:
        if self._progress is not None:
            plan = self.plan() if self.best else Plan(status=Status.TIMEOUT, lower_bound=self.lower_bound)
            self._progress(Progress(plan.cost, plan.lower_bound or 0.0, plan.gap))


@cache
def _load() -> None:
    from tbt_planner.routing.warm_up import warm_up

    warm_up()
