"""One replan: the plan that needs the least relaxation of the horizon, the margins and the tree.

All of this runs in the worker, on copies.
"""

import math
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from tbt_planner.execution.options import Options
from tbt_planner.execution.replanning.active_plan import ActivePlan
from tbt_planner.execution.replanning.answers import NoPlanExists, NoPlanFound
from tbt_planner.execution.replanning.rounds import Rounds
from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import evaluate
from tbt_planner.logic.k3 import Trit
from tbt_planner.model.plan import Plan, Status
from tbt_planner.model.system import Array
from tbt_planner.model.world import World
from tbt_planner.planning.choice import Chooser
from tbt_planner.planning.margins import Margins
from tbt_planner.planning.planner import Planner, PlanRequest, SolveOptions
from tbt_planner.semantics.monitor import Attempt, Monitor

SHARES = ((1.0, 1.0), (0.3, 1.0), (0.3, 0.3), (0.0, 0.3), (0.0, 0.0))
"""The shares of the tracking margin kept in tasks and from guards, at each relaxation level."""

LOOSEST = len(SHARES) - 1
_BRAKING_SECONDS, _MOST_HEADWAY = 0.3, 1.5
"""The headway is the time to miss a robot's odometry, plus this for braking later than that robot does."""

_ANY_PLAN = 0.999
_ASIDE_SECONDS = 0.05
"""The time for a question on which the plan does not depend."""

OUT_OF_TIME = NoPlanFound("the time ran out before a plan was found")
Result = ActivePlan | NoPlanExists | NoPlanFound


@dataclass(frozen=True, eq=False, kw_only=True)
class ReplanRequest:
    """What to plan.

    Attributes:
        monitor: the mission's progress up to the step before the plan's first.
        world: the robots at the plan's first step, and the signals as they are now.
        sample: the same, as the monitor would take it.
        longest: the last step to which the horizon may grow.
        growth: the least number of steps by which it grows.
        previous: the last plan, whose choices are tried first.
        improve: whether ``previous`` is still good, so that only a plan with as much margin is of use.
        try_seconds: the most time for one try, so that the easier ones get their turn.
        exhausted: whether the planner has already had all the time that it can get, and found nothing.
    """

    monitor: Monitor
    world: World
    sample: Mapping[str, float]
    longest: int
    growth: int
    previous: ActivePlan | None = None
    improve: bool = False
    try_seconds: float = math.inf
    exhausted: bool = False

    @property
    def origin(self) -> int:
        """The mission step at which the plan starts."""
        return self.monitor.step + 1

    def answer(
        self,
        choose: Chooser,
        options: Options,
        parameters: Mapping[str, object] | None,
        stop: threading.Event,
    ) -> "Result":
        """Plan the whole fleet."""
        return Replan(self, choose(self.world, options.solver, "effort"), options, parameters, stop).answer()


class Replan:
    """Answers one request. It starts no solve after ``stop`` is set or the options' time limit is up."""

    def __init__(
        self,
        request: ReplanRequest,
        planner: Planner,
        options: Options,
        parameters: Mapping[str, object] | None,
        stop: threading.Event,
    ) -> None:
        self._request = request
        self._planner = planner
        self._options = options
        self._parameters = parameters
        self._stop = stop
        self._deadline = time.perf_counter() + options.time_limit

    def answer(self) -> Result:
        """Return the best answer that there was time for."""
        monitor = self._request.monitor
        if self._request.improve:
            assert self._request.previous is not None
            tries = [(level, monitor.horizon) for level in range(self._request.previous.relaxation + 1)]
            return self._first_of(monitor, tries)
        return self._with_fallbacks(monitor)

    def _with_fallbacks(self, monitor: Monitor) -> Result:
        """Plan the tree. If that gives no plan, see whether the tree goes on once a node has failed.

        A deadline is given up only with the proof that it cannot be met. An ordered selector's child also
        makes way once the planner has failed on it in earnest, but only for a checked plan.
        """
        answer = self._first_of(monitor, self._tries(monitor))
        proved = isinstance(answer, NoPlanExists)
        if isinstance(answer, ActivePlan) or not (proved or self._request.exhausted):
            return answer
        missed_deadlines = []
        for attempt in monitor.attempts(self._request.longest):
            if self._is_over():
                return OUT_OF_TIME if proved else answer
            if not attempt.optional and not self._is_impossible(attempt.formula):
                continue
            without = monitor.copy()
            without.give_up(attempt.id)
            fallback = self._with_fallbacks(without)
            if isinstance(fallback, ActivePlan):
                unproved = (attempt.id,) if attempt.optional and not proved else ()
                return replace(
                    fallback,
                    given_up=(attempt.id, *fallback.given_up),
                    unproved=unproved + fallback.unproved,
                )
            if isinstance(fallback, NoPlanFound):
                answer = fallback
            elif self._is_up_to_the_robots(attempt):
                missed_deadlines.append(attempt.id)
        if isinstance(answer, NoPlanExists):
            return replace(answer, missed_deadlines=tuple(missed_deadlines))
        return answer

    def _tries(self, monitor: Monitor) -> Iterator[tuple[int, int]]:
        """Yield relaxation levels and horizons: a little more time, then less margin, then much more time."""
        request = self._request
        base = max(monitor.horizon, request.origin)
        doublings = range(max(request.longest - base, 1).bit_length() + 1)
        grown = {min(base + request.growth * 2**n, request.longest) for n in doublings}
        horizons = sorted(horizon for horizon in {base, *grown} if horizon > request.origin)
        near, far = horizons[:2], horizons[2:]
        yield from ((0, horizon) for horizon in near)
        if not horizons or self._is_impossible(monitor.remaining(request.longest)):
            return
        yield from ((level, horizon) for level in (1, 2) for horizon in near)
        yield from ((level, horizon) for level in (0, 1, 2) for horizon in far)
        yield from ((level, horizon) for level in (3, LOOSEST) for horizon in horizons)

    def _first_of(self, monitor: Monitor, tries: Iterable[tuple[int, int]]) -> Result:
        """Return the first try's plan that is found. A try without one makes way, with or without a proof."""
        failure: NoPlanExists | NoPlanFound = NoPlanExists()
        for relaxation, horizon in tries:
            if self._is_over():
                return failure if isinstance(failure, NoPlanFound) else OUT_OF_TIME
            tasks = monitor.remaining(horizon)
            plan = self._solve(tasks, horizon, relaxation, self._options.gap)
            if plan.found:
                found = ActivePlan(
                    plan=self._on_the_old_route(plan, tasks, horizon, relaxation),
                    origin=self._request.origin,
                    horizon=horizon,
                    relaxation=relaxation,
                )
                return self._with_forecast(found, monitor)
            if plan.status is not Status.INFEASIBLE:
                failure = NoPlanFound(plan.reason or "no plan was found")
        return failure

    def _on_the_old_route(self, plan: Plan, tasks: f.Formula, horizon: int, relaxation: int) -> Plan:
        """Return a plan that keeps near the last one, unless this one is clearly cheaper than any such.

        The search does that by itself, from its guess. The other solvers take no guess.
        """
        request, options = self._request, self._options
        guess = self._guess(horizon - request.origin)
        if options.solver == "search" or guess is None or request.improve:
            return plan
        names = [name for robot in request.world.robots for name in robot.position_signals]
        width = max(abs(request.sample[name] - guess[name][0]) for name in names) + options.replan_distance
        if all(abs(plan.trace[name] - guess[name]).max() <= width for name in names):
            return plan
        # Deepening the tasks narrows the tube again.
        width += options.tracking_margin
        tube = (
            f.Always(f.at_least(name, value - width) & f.at_most(name, value + width), step, step)
            for name in names
            for step, value in enumerate(guess[name].tolist())
        )
        near = self._solve(f.And((tasks, *tube)), horizon, relaxation, options.gap)
        if near.cost is None or plan.cost is None or plan.cost < (1 - options.gap) * near.cost:
            return plan
        return near

    def _with_forecast(self, found: ActivePlan, monitor: Monitor) -> ActivePlan:
        """Add the deadlines that the plan lets pass as they cannot be met, and how each node will end."""
        trace = found.plan.trace
        missed = tuple(
            attempt.id
            for attempt in monitor.attempts(self._request.longest)
            if self._is_up_to_the_robots(attempt)
            and evaluate(attempt.formula, trace) is not Trit.TRUE
            and self._is_impossible(attempt.formula, _ASIDE_SECONDS)
        )
        future = monitor.copy()
        future.horizon = found.horizon
        for node in missed:
            future.give_up(node)
        if missed and evaluate(future.remaining(), trace) is not Trit.TRUE:
            # The plan counts on those nodes to fail in their own time.
            missed, future = (), monitor.copy()
            future.horizon = found.horizon
        rounds = Rounds(future)
        for values in zip(*(samples.tolist() for samples in trace.values()), strict=True):
            future.update(dict(zip(trace, values, strict=True)))
            rounds.note()
        future.finish()
        return replace(found, given_up=missed, expected=rounds.expected())

    def _is_up_to_the_robots(self, attempt: Attempt) -> bool:
        """Whether the attempt is a deadline that depends on no outside signal."""
        outputs = self._request.world.system().outputs
        return not attempt.optional and f.signals_of(attempt.formula).issubset(outputs)

    def _is_impossible(self, tasks: f.Formula, seconds: float = math.inf) -> bool:
        """Whether it is proved that no relaxation gives a plan."""
        plan = self._solve(tasks, self._request.longest, LOOSEST, _ANY_PLAN, seconds)
        return plan.status is Status.INFEASIBLE

    def _is_over(self) -> bool:
        return self._stop.is_set() or time.perf_counter() >= self._deadline

    def _solve(
        self, tasks: f.Formula, horizon: int, relaxation: int, gap: float, seconds: float = math.inf
    ) -> Plan:
        if self._is_over():
            return Plan(status=Status.TIMEOUT, reason=OUT_OF_TIME.reason)
        request, (in_tasks, from_guards) = self._request, SHARES[relaxation]
        margin = self._options.tracking_margin
        headway = from_guards * min(self._options.odometry_timeout + _BRAKING_SECONDS, _MOST_HEADWAY)
        margins = Margins(in_tasks * margin, from_guards * margin, headway, skid=relaxation == LOOSEST)
        steps = max(horizon - request.origin, 1)
        return self._planner.plan(
            PlanRequest(world=request.world, tasks=tasks, steps=steps, margins=margins),
            SolveOptions(
                time_limit=max(min(self._deadline - time.perf_counter(), request.try_seconds, seconds), 0.0),
                gap=gap,
                parameters=self._parameters,
                guess=self._guess(steps),
                cancel=self._stop,
            ),
        )

    def _guess(self, steps: int) -> dict[str, Array] | None:
        """Return what is left of the last plan, with its last sample repeated to fill the steps."""
        previous, origin = self._request.previous, self._request.origin
        if previous is None or not previous.origin <= origin < previous.horizon:
            return None
        return {
            name: samples.take(range(steps + 1), mode="clip")
            for name, samples in previous.trace_from(origin).items()
        }
