"""Giving the worker one job at a time, and taking only answers that come in time."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from threading import Event
from typing import Any, Protocol

from tbt_planner.errors import InputError, SolverError
from tbt_planner.execution.options import Options
from tbt_planner.execution.replanning.active_plan import ActivePlan
from tbt_planner.execution.replanning.answers import NoPlanFound, PlannerError, TooLate
from tbt_planner.execution.replanning.budget import SOLVE_SHARE
from tbt_planner.execution.replanning.replan import ReplanRequest
from tbt_planner.execution.replanning.worker import Job, Worker
from tbt_planner.execution.snapshot import Diagnostics
from tbt_planner.execution.trajectory import INSTANT
from tbt_planner.mission.mission import Mission
from tbt_planner.planning.choice import Chooser
from tbt_planner.planning.explain import explain
from tbt_planner.planning.planner import Planner
from tbt_planner.solvers import warm_up

_LOADING_SECONDS = 3600.0
"""Loading has hung after this long. The first time it compiles, which takes minutes on a slow board."""

_LOSS_SHOWN_SECONDS = 10.0


class Request(Protocol):
    """A question for the worker. It and its answer, which is not None, must be picklable."""

    def answer(
        self, choose: Chooser, options: Options, parameters: Mapping[str, object] | None, stop: Event
    ) -> object:
        """Work out the answer. End soon after ``stop`` is set, and within ``options.time_limit``."""


@dataclass(frozen=True)
class _Solve:
    job: Job[tuple[object, float]]
    hurry: float
    expiry: float
    counted: bool


class AsyncSolver:
    """Runs solves and explanations in the worker. Its times are those of the executive's clock.

    Attributes:
        diagnostics: the last solve's figures, and the counts.
    """

    def __init__(
        self, options: Options, worker: Worker, parameters: Mapping[str, object] | None, choose: Chooser
    ) -> None:
        self._options = options
        self._worker = worker
        self._parameters = parameters
        self._choose = choose
        self._planners: dict[type, Planner] = {}
        self._loss: Exception | None = None
        self._loss_shown_until = -math.inf
        self._solve: _Solve | None = None
        self._explanation: Job[str] | None = None
        self.diagnostics = Diagnostics()
        # The solver is loaded at once, so that a node's first mission need not wait for it.
        self._load(partial(warm_up, options.solver))

    def load(self, mission: Mission, *, on_site: bool = False) -> None:
        """Start loading the mission's planner, unless one of its kind has been loaded."""
        planner = self._choose(mission.world, self._options.solver, "time" if on_site else mission.objective)
        if type(planner) not in self._planners:
            self._planners[type(planner)] = planner
            self._load(planner.load)

    def loaded(self, now: float) -> bool:
        """Whether loading the solver has ended, also after a loss. If it failed, each solve says why."""
        if (loss := self._worker.lost) is not self._loss:
            self._loss, self._loss_shown_until = loss, math.inf
            self.diagnostics = replace(self.diagnostics, replaced=self.diagnostics.replaced + 1)
            self._loading.drop()
            self._load(partial(warm_up, self._options.solver), *(p.load for p in self._planners.values()))
        return self._loading.done(now)

    def trouble(self, now: float) -> str:
        """Return how the worker was lost, until a while after its replacement is ready."""
        if self.loaded(now):
            self._loss_shown_until = min(self._loss_shown_until, now + _LOSS_SHOWN_SECONDS)
        return str(self._loss) if now < self._loss_shown_until else ""

    @property
    def explaining(self) -> bool:
        """Whether an explanation is awaited."""
        return self._explanation is not None

    def ask(
        self,
        request: Request,
        now: float,
        start: float = math.inf,
        *,
        hurry: float | None = None,
        counted: bool = True,
    ) -> None:
        """Have the request answered by the time ``start``. At the time ``hurry``, its ``stop`` is set.

        By default, that is when most of the time until ``start`` has gone. The diagnostics leave out a
        request that is not ``counted``, as it is no solve.
        """
        hurry = now + SOLVE_SHARE * (start - now) if hurry is None else hurry
        work = partial(_answer, request, self._choose, self._options, self._parameters)
        job = self._worker.submit(work, now, self._options.time_limit)
        self._solve = _Solve(job, hurry, start + INSTANT, counted)

    def answer(self, now: float) -> Any:
        """Return the request's answer once, when there is one, or else ``TooLate`` or ``PlannerError``."""
        if self._solve is None:
            return None
        if now > self._solve.expiry:
            self._drop_solve()
            return TooLate("the solver did not answer before its plan was due")
        job, due, counted = self._solve.job, now >= self._solve.hurry, self._solve.counted
        if not job.done(now):
            if due:
                job.hurry()
            return None
        self._solve = None
        try:
            answer, seconds = job.result()
        except Exception as error:
            return PlannerError(_cause(error))
        if not counted:
            return answer
        cost, gap = (answer.plan.cost, answer.plan.gap) if isinstance(answer, ActivePlan) else (None, None)
        solves = self.diagnostics.solves + 1
        self.diagnostics = replace(self.diagnostics, solve_seconds=seconds, cost=cost, gap=gap, solves=solves)
        return TooLate(answer.reason) if due and isinstance(answer, NoPlanFound) else answer

    def explain(self, mission: Mission, request: ReplanRequest, now: float) -> None:
        """Start working out why the request has no plan."""
        work = partial(_why_no_plan, mission, request, self._options)
        self._explanation = self._worker.submit(work, now, self._options.explain_time_limit)

    def explanation(self, now: float) -> str | None:
        """Return the explanation once, when there is one."""
        job = self._explanation
        if job is None or not job.done(now):
            return None
        self._explanation = None
        try:
            return job.result()
        except Exception as error:
            return f"no plan exists, and looking for the cause failed: {_cause(error)}"

    def drop(self) -> None:
        """End what is running, as a newer input supersedes it."""
        self._drop_solve()
        if self._explanation is not None:
            self._explanation.drop()
            self._explanation = None

    def close(self) -> None:
        self.drop()
        self._worker.close()

    def _load(self, *loaders: Callable[[], None]) -> None:
        self._loading = self._worker.submit(partial(_load, loaders), -math.inf, _LOADING_SECONDS)

    def _drop_solve(self) -> None:
        if self._solve is not None:
            self._solve.job.drop()
            dropped, self._solve = self.diagnostics.dropped + self._solve.counted, None
            self.diagnostics = replace(self.diagnostics, dropped=dropped)


def _load(loaders: Sequence[Callable[[], None]], _: Event) -> None:
    for load in loaders:
        load()


def _answer(
    request: Request, choose: Chooser, options: Options, parameters: Mapping[str, object] | None, stop: Event
) -> tuple[object, float]:
    began = time.perf_counter()
    return request.answer(choose, options, parameters, stop), time.perf_counter() - began


def _cause(error: Exception) -> str:
    """Describe an error from the worker. No error there may end the process that brakes the robots."""
    return str(error) if isinstance(error, InputError | SolverError) else f"internal error: {error!r}"


def _why_no_plan(mission: Mission, request: ReplanRequest, options: Options, stop: Event) -> str:
    """Return the reason for a request that is proved to have no plan.

    Before the first step, that is the text of ``tbt-planner plan`` for the robots as they are. Later it
    speaks only of what remains to be done, in all the steps to which the horizon may grow.
    """
    unexplained = f"no plan exists from here, even with the horizon at its limit, step {request.longest}"
    rest, mid_run = replace(mission, world=request.world), request.origin > 0
    if mid_run:
        monitor = request.monitor.copy()
        monitor.horizon = request.longest
        monitor.update(request.sample)
        if monitor.tree_ended:
            return unexplained
        rest = replace(rest, tree=monitor.remaining_tree(), steps=max(request.longest - request.origin, 1))
    text = explain(
        rest, time_limit=options.explain_time_limit, cancel=stop, solver=options.solver, mid_run=mid_run
    )
    return text or unexplained
