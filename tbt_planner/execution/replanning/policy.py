"""When to replan in the paper's world, from where, and what the robots do meanwhile."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum

from tbt_planner.execution.dispatcher import Dispatcher, Motions, Paths
from tbt_planner.execution.options import Options
from tbt_planner.execution.progress import Progress
from tbt_planner.execution.replanning.active_plan import ActivePlan
from tbt_planner.execution.replanning.answers import NoPlanExists, NoPlanFound, PlannerError, TooLate
from tbt_planner.execution.replanning.async_solver import AsyncSolver
from tbt_planner.execution.replanning.budget import LEAST_NOTICE, SOLVE_SHARE, Budget
from tbt_planner.execution.replanning.replan import ReplanRequest
from tbt_planner.model.plan import NodeReport
from tbt_planner.model.world import World
from tbt_planner.planning.margins import keeps_clear

_RETRY_STEPS = 4
"""How often a mission with no plan is tried again when nothing seems to have changed."""

_STRAYED = 3
"""A plan is stale if a robot is this many times ``replan_distance`` from where the plan took it to be."""


class _Need(IntEnum):
    """Why a solve is wanted while there is a plan, from the least pressing reason to the most."""

    NONE = 0
    IMPROVE = 1
    """The plan is good. It makes way only for one that is clearly better."""
    RENEW = 2
    """The user has asked for a new plan."""
    OFF_TRACK = 3
    """A robot is off its trajectory. From here on, the robots brake unless a plan comes within a step."""
    INVALID = 4
    """The plan no longer completes the tree, or the world no longer allows it."""


@dataclass(frozen=True, eq=False)
class _Pending:
    """A solve under way, and how the robots get to its first step."""

    request: ReplanRequest
    need: _Need
    lead_in: Paths
    start: float
    standing: bool


class ReplanPolicy:
    """Keeps the robots on a valid plan, or braking.

    A plan covers the whole fleet. It starts at a step to come, from where the robots will be by then.

    Attributes:
        active: the plan that the robots follow, if any. The others are those of ``Policy``.
    """

    def __init__(
        self, progress: Progress, options: Options, solver: AsyncSolver, dispatcher: Dispatcher
    ) -> None:
        self._progress = progress
        self._options = options
        self._solver = solver
        self._dispatcher = dispatcher
        self._world = self._allowed_by = progress.mission.world
        self._need = _Need.NONE
        self._pending: _Pending | None = None
        self._previous: ActivePlan | None = None
        self._unexplained: ReplanRequest | None = None
        self._budget = Budget(self._world.time_step, options.time_limit)
        self._retry_step = -1
        self._not_before = -math.inf
        self._error = ""
        self.active: ActivePlan | None = None
        self.impossible = False
        self.reason = self.remark = ""
        self.plans = 0

    @property
    def executing(self) -> bool:
        return self.active is not None

    @property
    def relaxed(self) -> bool:
        return self.active is not None and self.active.relaxation > 0

    @property
    def expected(self) -> tuple[NodeReport, ...]:
        return () if self.active is None else self.active.expected

    @property
    def last_step(self) -> int | None:
        return None if self.active is None else self.active.horizon

    def robots(self) -> dict[str, tuple[str, str]]:
        return {}

    def hopeless(self) -> dict[str, str]:
        return {}

    def unplanned(self) -> dict[str, str]:
        return {}

    def needed(self) -> set[str]:
        return {robot.name for robot in self._world.robots}

    def room_is_clear(self, robot: str) -> bool:
        return False

    @property
    def explaining(self) -> bool:
        return self._unexplained is not None or self._solver.explaining

    def explain(self, now: float) -> None:
        if (request := self._unexplained) is not None:
            self._unexplained = None
            self._solver.explain(self._progress.mission, request, now)

    def halt(self, now: float, motions: Motions) -> None:
        if self._pending is not None:
            self._solver.drop()
            self._pending, self._retry_step = None, -1
        if self.active is not None:
            self._dispatcher.brake(now, motions)
        self.active, self._need = None, _Need.NONE

    def renew(self) -> None:
        self._supersede()
        self._need = max(self._need, _Need.RENEW)

    def inputs_changed(self, world: World) -> None:
        self._world = world
        self._supersede()
        self._need = max(self._need, _Need.IMPROVE)

    def review(self, signals: Mapping[str, float]) -> None:
        if (active := self.active) is None:
            return
        monitor = self._progress.monitor
        # A world is frozen, so it need not be asked about the same plan twice.
        if self._allowed_by is not self._world:
            if not active.is_allowed(self._world, monitor.step):
                self._raise_need(_Need.INVALID)
                return
            self._allowed_by = self._world
        if active.given_up and monitor.step + 1 >= active.origin:
            self._progress.give_up(active.given_up)
            for node in active.unproved:
                self.remark = f"'{monitor.nodes()[node].name}' was given up, as no plan for it was found"
            self.active = active = replace(active, given_up=())
        if not active.completes(monitor, signals):
            self._raise_need(_Need.INVALID)

    def collect(self, now: float, motions: Motions) -> bool:
        if (explanation := self._solver.explanation(now)) is not None:
            self.reason = explanation
        pending, answer = self._pending, self._solver.answer(now)
        if pending is None or answer is None:
            return False
        self._pending = None
        if isinstance(answer, ActivePlan):
            self._error = ""
            return self._consider(answer, pending, now, motions)
        if self._need >= _Need.OFF_TRACK:
            self.halt(now, motions)
        if isinstance(answer, NoPlanExists):
            self._error = ""
            self._accept_impossible(answer, pending, now)
        else:
            self._accept_miss(answer, pending, now)
        return False

    def steer(self, now: float, motions: Motions, signals: Mapping[str, float], *, stepped: bool) -> None:
        if self.active is None:
            self._dispatcher.hold(now, motions)
        elif self._dispatcher.off_track(now, motions):
            self._raise_need(_Need.OFF_TRACK)
        elif stepped and self._may_improve(self.active):
            self._need = max(self._need, _Need.IMPROVE)
        if self._pending is not None or self._solver.explaining or not self._solver.loaded(now):
            return
        if now < self._not_before:
            return
        if self._need or (self.active is None and self._progress.monitor.step >= self._retry_step):
            self._ask(now, motions, signals, stepped=stepped)

    def _may_improve(self, active: ActivePlan) -> bool:
        unproved = (self._solver.diagnostics.gap or 0.0) > self._options.gap + 1e-9
        return self._pending is None and (unproved or active.relaxation > 0)

    def _raise_need(self, need: _Need) -> None:
        if self._need < _Need.OFF_TRACK:
            self._supersede()
            self._budget.reset()
        self._need = max(self._need, need)

    def _supersede(self) -> None:
        self._solver.drop()
        self._pending, self._unexplained = None, None
        self._retry_step, self._not_before = -1, -math.inf
        self._budget.exhausted = False
        if self.impossible:
            self.impossible, self.reason = False, ""

    def _ask(self, now: float, motions: Motions, signals: Mapping[str, float], *, stepped: bool) -> None:
        progress, monitor, dt = self._progress, self._progress.monitor, self._world.time_step
        if progress.start_time is None:
            origin, start = 0, now + self._budget.lead * dt
        else:
            origin = monitor.step + self._budget.lead
            if progress.time_of(origin) - now < LEAST_NOTICE * dt:
                if not stepped:
                    return
                origin += 1
            start = progress.time_of(origin)
        completes = monitor.tree_ended or (self.active is not None and self._need < _Need.INVALID)
        if completes and origin >= monitor.horizon:
            return
        if self.active is not None and origin < self.active.origin:
            if self._need is _Need.INVALID:
                self.halt(now, motions)
            return
        lead_in = self._lead_in(now, start, motions)
        sample = progress.sample_of(lead_in, start) | dict(signals)
        standing = self.active is None and self._dispatcher.standing(now + 0.1 * dt)
        request = ReplanRequest(
            monitor=progress.forecast(origin, lead_in, signals),
            world=self._world.moved(sample),
            sample=sample,
            longest=progress.longest,
            growth=max(progress.mission.steps // 4, 4),
            previous=self._previous,
            improve=self.active is not None and self._need < _Need.OFF_TRACK,
            try_seconds=self._budget.try_seconds(start - now),
            exhausted=self._budget.exhausted,
        )
        self._pending = _Pending(request, self._need, lead_in, start, standing)
        self._need = self._need if self._need >= _Need.OFF_TRACK else _Need.NONE
        due = math.inf if standing and progress.start_time is None else start
        self._solver.ask(request, now, due, hurry=now + SOLVE_SHARE * (start - now))

    def _lead_in(self, now: float, start: float, motions: Motions) -> Paths:
        """Return how the robots move until ``start``. If they cannot safely carry on, they brake at once."""
        if self._need >= _Need.OFF_TRACK:
            bridge = self._dispatcher.bridge(now, start, motions)
            times = (now, (now + start) / 2, start)
            clear = keeps_clear(self._world, [self._progress.sample_of(bridge, time) for time in times])
            if self._budget.lead == 1 and clear:
                return bridge
            self.halt(now, motions)
        return {robot: self._dispatcher.paths[robot] for robot in motions}

    def _consider(self, new: ActivePlan, pending: _Pending, now: float, motions: Motions) -> bool:
        """Take the plan up, unless it is stale or no better than the present one."""
        self._budget.reset()
        old = self.active if pending.need is _Need.IMPROVE else None
        if old is not None and not new.improves_on(old, self._options.gap):
            return False
        tolerance = _STRAYED * self._options.replan_distance
        if any(path.at(now).distance(motions[robot]) > tolerance for robot, path in pending.lead_in.items()):
            self.halt(now, motions)
            return False
        if self._progress.start_time is None and pending.standing:
            self._progress.start_time = now
            self._dispatcher.follow(new.paths(self._world, now))
        else:
            if self._progress.start_time is None:
                self._progress.start_time = pending.start
            paths = new.paths(self._world, pending.start)
            self._dispatcher.follow(
                {robot: pending.lead_in[robot].then(path) for robot, path in paths.items()}
            )
        self._progress.monitor.horizon = new.horizon
        self.active = self._previous = new
        self._allowed_by = self._world
        self._need, self._unexplained, self.impossible, self.reason = _Need.NONE, None, False, ""
        self.plans += 1
        return True

    def _accept_miss(
        self, answer: NoPlanFound | TooLate | PlannerError, pending: _Pending, now: float
    ) -> None:
        """Give the next solve more time if this one lacked that. Otherwise pause before asking again."""
        progress, dt = self._progress, self._world.time_step
        match answer:
            case TooLate():
                # This keeps an earlier error as the reason: the solve may not have come to it.
                started = progress.start_time is not None
                self._budget.came_late(progress.longest - progress.monitor.step if started else math.inf)
            case NoPlanFound():
                self._budget.found_nothing()
                self._error, self._not_before = "", now + dt
            case PlannerError():
                self._error, self._not_before = answer.reason, now + dt * _RETRY_STEPS
        self._need = _Need.NONE if self.active is None else max(self._need, pending.need)
        self.reason = self.reason if self.impossible else self._error or answer.reason

    def _accept_impossible(self, answer: NoPlanExists, pending: _Pending, now: float) -> None:
        """Note that there is no plan. The search for the cause waits until the robots stand."""
        self._budget.reset()
        if self.active is not None:
            return
        if self._progress.start_time is None:
            self._progress.start_time = now
        # What is impossible at speed may be possible from a stand.
        self._retry_step = self._progress.monitor.step + (_RETRY_STEPS if pending.standing else 1)
        if not self.impossible or self._unexplained is not None:
            self.impossible, self.reason = True, "no plan exists from here"
            self.reason += f": {answer.reason}" if answer.reason else ""
            self._unexplained = pending.request if self._options.explain_time_limit else None
        if pending.standing:
            self._progress.give_up(answer.missed_deadlines)
            self.explain(now)
