"""Closing in on a small site's optimum: bounds from relaxations, and plans from restrictions."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

from tbt_planner.errors import InputError, SolverError
from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.model.plan import Plan, Status
from tbt_planner.model.system import Array
from tbt_planner.model.ways import Ways
from tbt_planner.model.world import World
from tbt_planner.planning.approximation import Approximation
from tbt_planner.planning.budget import Budget
from tbt_planner.planning.cell_boxes import CellBoxes
from tbt_planner.planning.deadlines import by_step, share_of, waits_for_the_end
from tbt_planner.planning.planner import PlanRequest, SolveOptions
from tbt_planner.planning.site_planner import Judge
from tbt_planner.semantics.finish import finishes
from tbt_planner.solvers.api import solve_with
from tbt_planner.solvers.ordered import first_ordered, settle, unordered

_FINENESS = (1, 2, 4)
_FINER = (8, 16)
"""The least time is a whole number of steps, so a still finer approximation may close its gap."""

_MOST_BOXES = 60
_ANY_PLAN = 0.999
_SHARE = 0.4
"""The share of the time left that one solve may take. The last one may take twice that."""


class Bracket:
    """Raises the bound and offers the judge plans, until they meet or the polygons are as fine as they get.

    A solver takes the batteries to be constant. That only loosens the problem, unless the tree reads one that
    is forecast. Nothing is proved then, and a plan counts only because the judge has the forecast.

    Args:
        request: what to plan.
        known: the route planner's answer, with any plan and bound.
        budget: the options and the time.
        solver: the name of a solver that is loaded.
        longest: the most steps that one problem may have.

    Attributes:
        judge: it has the best plan and the bound.
        impossible: whether it is proved that there is no plan.
    """

    def __init__(self, request: PlanRequest, known: Plan, budget: Budget, solver: str, longest: int) -> None:
        self._request, self._known, self._budget, self._solver = request, known, budget, solver
        self._way_back = Ways(request.world).way_back
        self.judge = Judge(request, budget.options, self._way_back)
        self.judge.lower_bound = known.lower_bound or 0.0
        self._longest = min(request.steps, longest)
        self._cells = CellBoxes(request.world)
        forecast = {robot.battery_signal for robot in request.world.robots if robot.energy}
        self._proves = forecast.isdisjoint(f.signals_of(request.tasks))
        world = _at_lowest(request.world, known)
        self._approximation = cache(
            lambda relaxed, fineness, _: Approximation(
                world, relaxed=relaxed, fineness=fineness, boxes=tuple(self._cells.boxes)
            )
        )
        self._fineness, self._is_stuck = _FINENESS[0], False
        # Two wheels can do no more than the solvers' holonomic robots, so the bounds hold, but not the plans.
        self._has_plans = not any(robot.is_differential for robot in request.world.robots)
        self._waits = waits_for_the_end(request.tasks)
        self._tasks = self._wider = request.tasks
        self.impossible = False

    def close(self) -> None:
        """Do the work."""
        if not self._settle_choices() and self._known.controls is not None:
            self.judge.accepts(
                _by_robot(self._known.controls), self._request.world.headings(self._known.trace)
            )
        quickest = self._request.objective == "time"
        for self._fineness in _FINENESS + _FINER * quickest:
            if self._proves and not self._is_closed():
                self._bound_time() if quickest else self._bound_effort()
            if self._has_plans and not self._is_closed():
                self._shorten() if quickest else self._restricted(self._tasks, self._longest)
            if self._is_closed() or self._is_stuck:
                break
        if self._has_plans and quickest and self.judge.best is not None:
            self._polish()

    def _is_closed(self) -> bool:
        gap = self.judge.plan().gap if self.judge.best else None
        return (
            self.impossible or not self._budget.left or (gap is not None and gap <= self._budget.options.gap)
        )

    def _settle_choices(self) -> bool:
        """Settle each ``choose: first`` on its leftmost child that has a plan.

        Plans keep to these choices. Bounds do so only if each child that is passed over is proved to fail.
        Return whether the known plan has given way to one with an earlier child.
        """
        request, trace, proved = self._request, self._known.trace, True
        if first_ordered(self._tasks) is None:
            return False

        def has_plan(trial: f.Formula) -> bool:
            nonlocal proved
            if trace and Evaluator(trace).holds(trial):
                return True
            if self._solve(trial, self._longest, relaxed=True, offer=False).status is Status.INFEASIBLE:
                proved &= request.objective == "effort" or (
                    self._longest == request.steps and not self._waits
                )
                return False
            found = self._solve(trial, self._longest, relaxed=False, offer=False).found
            proved &= found
            return found

        self._tasks = settle(self._tasks, has_plan)
        self._wider = self._tasks if proved else unordered(request.tasks)
        is_outdone = bool(trace) and not Evaluator(trace).holds(self._tasks)
        return is_outdone and self._restricted(self._tasks, self._longest, _ANY_PLAN)

    def _bound_effort(self) -> None:
        plan = self._solve(self._wider, self._longest, relaxed=True, gap=self._budget.options.gap)
        self.impossible = plan.status is Status.INFEASIBLE and self.judge.best is None
        self.judge.lower_bound = max(self.judge.lower_bound, plan.lower_bound or 0.0)

    def _bound_time(self) -> None:
        """Find the first step by which the relaxation may succeed."""
        judge, low, end = self.judge, self._low(), self._end()

        def may_succeed(step: int) -> bool:
            for steps in self._lengths(step):
                ends = steps in (step, self._request.steps)
                plan = self._solve(by_step(self._wider, step), steps, relaxed=True, ends=ends)
                if plan.status is not Status.INFEASIBLE:
                    return True
            judge.raise_bound(step + 1)
            return False

        if self._waits:  # a step that is too soon says nothing of the ones before it
            first = next((step for step in range(low, end) if may_succeed(step)), end)
        else:
            first = _least(may_succeed, low, end, from_below=judge.best is None)
        self.impossible = judge.best is None and first > self._request.steps

    def _shorten(self) -> None:
        """Find the first step by which the restriction can succeed."""
        _least(lambda step: self._meets(self._tasks, step), self._low(), self._end(), from_below=True)

    def _polish(self) -> None:
        """Keep the time, bring each robot's finish forward in turn, and then find the least effort."""
        request, best, end, tasks = self._request, self.judge.best, self._end(), self._tasks
        levels = (self._fineness, *(finer for finer in _FINENESS if finer > self._fineness))
        for self._fineness in levels:
            if self._meets(tasks, end):
                break
        else:  # no restriction is as quick as the best plan
            return
        robots, deadlines = request.world.robots, list[f.Formula]()
        if request.tree is not None and best is not None and len(robots) > 1:
            evaluator = Evaluator(best.trace)
            finish = finishes(request.world, request.tree, request.tree.report(evaluator), evaluator)
            for robot in sorted(robots, key=lambda robot: finish[robot.name]):
                if (share := share_of(tasks, robot)) is not None:

                    def can_finish(step: int, share: f.Formula = share) -> bool:
                        return self._meets(tasks, end, *deadlines, by_step(share, step))

                    if (step := _least(can_finish, 0, end, from_below=False)) < end:
                        deadlines.append(by_step(share, step))
        self._meets(tasks, end, *deadlines, gap=self._budget.options.gap)

    def _meets(self, tasks: f.Formula, step: int, *more: f.Formula, gap: float = _ANY_PLAN) -> bool:
        formula = f.And((by_step(tasks, step), *more))
        return any(self._restricted(formula, steps, gap) for steps in self._lengths(step))

    def _low(self) -> int:
        return round(self.judge.lower_bound / self._request.world.time_step)

    def _end(self) -> int:
        """Return the step at which the best plan succeeds, or one past all that are tried."""
        cost = self.judge.best.cost if self.judge.best else None
        return self._longest + 1 if cost is None else round(cost / self._request.world.time_step)

    def _lengths(self, step: int) -> list[int]:
        """Return the lengths of plan to try for a success by a step. They leave the time to brake."""
        world, braking = self._request.world, 0
        for robot in world.robots if world.end_at_rest else ():
            gain = robot.accel * world.time_step
            fastest = min(robot.speed or math.inf, math.hypot(*robot.velocity) + gain * step)
            braking = max(braking, math.ceil(fastest / gain))
        longer = min(step + max(braking, int(self._waits or not step)), self._request.steps)
        return [step, longer] if self._waits and 0 < step < longer else [longer]

    def _restricted(self, formula: f.Formula, steps: int, gap: float | None = None) -> bool:
        gap = self._budget.options.gap if gap is None else gap
        return self._solve(formula, steps, relaxed=False, gap=gap).found

    def _solve(
        self,
        formula: f.Formula,
        steps: int,
        *,
        relaxed: bool,
        gap: float = _ANY_PLAN,
        ends: bool = True,
        offer: bool = True,
    ) -> Plan:
        """Solve an approximation, again with each box of the map that its plan runs into.

        A restriction's plan is returned only if the judge accepts it. With ``offer``, the judge may keep it.
        """
        judge, bound = self.judge if offer else Judge(self._request, SolveOptions(), self._way_back), 0.0
        is_last = self._is_stuck and not relaxed and self._request.objective == "effort"
        while self._budget.left:
            approximation = self._approximation(relaxed, self._fineness, len(self._cells.boxes))
            guess = approximation.warm_start(judge.best.trace) if judge.best else None
            share = 2 * _SHARE if is_last else _SHARE
            settings = replace(self._budget.settings(share), gap=gap, progress=None, warm_start=guess)
            try:
                plan = solve_with(approximation.problem(formula, steps, ends=ends), self._solver, settings)
            except (InputError, SolverError):  # it is too large, which proves nothing
                if self._solver != "search":
                    raise
                break
            bound = max(bound, plan.lower_bound or 0.0)
            self._is_stuck |= plan.status is Status.TIMEOUT or (plan.gap or 0.0) > gap + 1e-4
            if plan.controls is None:
                return plan if plan.status is Status.INFEASIBLE else replace(plan, lower_bound=bound)
            accel = _by_robot(plan.controls)
            fair = self._has_plans and (not relaxed or self._wider is self._tasks)
            if fair and judge.accepts(accel):
                return plan
            if len(self._cells.boxes) >= _MOST_BOXES or not self._cells.add_near(accel):
                break
        return Plan(status=Status.TIMEOUT, lower_bound=bound)


def _at_lowest(world: World, plan: Plan) -> World:
    """Return the world in which each battery has its lowest level in a plan, if one is known."""
    if not (world.has_energy and plan.found):
        return world
    start = {name: float(samples[0]) for name, samples in plan.trace.items()}
    return world.moved(
        start | {r.battery_signal: float(plan.trace[r.battery_signal].min()) for r in world.robots}
    )


def _by_robot(controls: Array) -> Array:
    return controls.reshape(len(controls), -1, 2).swapaxes(0, 1)


def _least(works: Callable[[int], bool], low: int, high: int, *, from_below: bool) -> int:
    """Return the least step from ``low`` on that works, or ``high``. Its strides double from one end."""
    stride, galloping = 1, True
    while low < high:
        if not galloping:
            step = (low + high) // 2
        else:
            step = min(low + stride, high) - 1 if from_below else max(high - stride, low)
        worked = works(step)
        low, high = (low, step) if worked else (step + 1, high)
        stride, galloping = 2 * stride, galloping and worked != from_below
    return low
