"""When to replan, from where, and what the robots do meanwhile."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import partial

from tbt_planner.execution.dispatcher import Dispatcher, Motions, Paths
from tbt_planner.execution.inputs.readings import signals_at
from tbt_planner.execution.margins import keeps_clear
from tbt_planner.execution.options import Options
from tbt_planner.execution.progress import Progress
from tbt_planner.execution.replanning.active_plan import ActivePlan
from tbt_planner.execution.replanning.async_solver import SOLVE_SHARE, AsyncSolver
from tbt_planner.execution.replanning.cause import find_cause
from tbt_planner.execution.replanning.replan import Answer, Request

_LEAST_NOTICE = 0.4
"""The least part of a step that must be left for a plan to start at the next."""

_RETRY_STEPS = 4
"""How often a mission with no plan is tried again when nothing seems to have changed."""

_STRAYED = 3
"""A plan is stale if a robot is this many times ``replan_distance`` from where the plan took it to be."""


class _Need(IntEnum):
    """Why a solve is wanted while there is a course, from the least pressing reason to the most."""

    NONE = 0
    IMPROVE = 1
    """The course is good. It makes way only for one that is clearly better."""
    RENEW = 2
    """The user has asked for a new plan."""
    OFF_TRACK = 3
    """A robot is off its trajectory. From here on, the robots brake unless a plan comes within a step."""
    INVALID = 4
    """The course no longer completes the tree."""


@dataclass(frozen=True, eq=False)
class _Question:
    """A solve under way, and how the robots get to its first step."""

    request: Request
    need: _Need
    lead_in: Paths
    start: float
    standing: bool


class ReplanPolicy:
    """Keeps the robots on a valid course, or braking.

    A plan starts at a step to come, from where the robots will be by then. That is the next step at first,
    and twice as far ahead after each solve that was too slow.

    Attributes:
        course: the plan that the robots follow, if any.
        impossible: whether it is proved that no plan exists from here.
        reason: why there is no course.
        plans: the number of courses taken up.
    """

    def __init__(
        self, progress: Progress, options: Options, solver: AsyncSolver, dispatcher: Dispatcher
    ) -> None:
        self._progress = progress
        self._options = options
        self._solver = solver
        self._dispatcher = dispatcher
        self._world = progress.mission.world
        self._need = _Need.NONE
        self._question: _Question | None = None
        self._previous: ActivePlan | None = None
        self._unexplained: Request | None = None
        self._lead, self._misses = 1, 0
        self._retry_step = -1
        self._not_before = -math.inf
        self._error = ""
        self.course: ActivePlan | None = None
        self.impossible = False
        self.reason = ""
        self.plans = 0

    @property
    def explaining(self) -> bool:
        """Whether the cause of having no plan is still to come."""
        return self._unexplained is not None or self._solver.explaining

    def explain(self, now: float) -> None:
        """Start looking for the cause of having no plan, if that is still to be done."""
        if (request := self._unexplained) is not None:
            self._unexplained = None
            self._solver.explain(partial(find_cause, self._progress.mission, request, self._options), now)

    def halt(self, now: float, motions: Motions) -> None:
        """Leave the course and brake. A solve that counts on the course is dropped."""
        if self._question is not None:
            self._solver.drop()
            self._question, self._retry_step = None, -1
        if self.course is not None:
            self._dispatcher.brake(now, motions)
        self.course, self._need = None, _Need.NONE

    def renew(self) -> None:
        """Plan again, whatever the present plan is worth."""
        self._supersede()
        self._need = max(self._need, _Need.RENEW)

    def signals_changed(self) -> None:
        """Plan again, as a condition on an outside signal has changed its value."""
        self._supersede()
        self._need = max(self._need, _Need.IMPROVE)

    def review(self, signals: Mapping[str, float]) -> None:
        """Check the course against what has happened, after a step or a change of the signals."""
        if (course := self.course) is None:
            return
        monitor = self._progress.monitor
        if course.given_up and monitor.step + 1 >= course.origin:
            self._progress.give_up(course.given_up)
            self.course = course = replace(course, given_up=())
        if not course.completes(monitor, signals):
            self._raise_need(_Need.INVALID)

    def collect(self, now: float, motions: Motions) -> bool:
        """Act on the worker's results. Return whether a new course was taken up."""
        if (explanation := self._solver.explanation(now)) is not None:
            self.reason = explanation
        question, answer = self._question, self._solver.answer(now)
        if question is None or answer is None:
            return False
        self._question = None
        if answer.course is not None or answer.impossible:
            self._error = ""
        if answer.course is not None:
            return self._consider(answer.course, question, now, motions)
        if self._need >= _Need.OFF_TRACK:
            self.halt(now, motions)
        if answer.impossible:
            self._accept_impossible(answer, question, now)
        else:
            self._accept_undecided(answer, question, now)
        return False

    def steer(self, now: float, motions: Motions, signals: Mapping[str, float], *, stepped: bool) -> None:
        """Start a solve if one is needed. Every robot must be in ``motions``."""
        if self.course is None:
            self._dispatcher.hold(now, motions)
        elif self._dispatcher.off_track(now, motions):
            self._raise_need(_Need.OFF_TRACK)
        elif stepped and self._may_improve(self.course):
            self._need = max(self._need, _Need.IMPROVE)
        if self._question is not None or self._solver.explaining or not self._solver.loaded(now):
            return
        if now < self._not_before:
            return
        if self._need or (self.course is None and self._progress.monitor.step >= self._retry_step):
            self._ask(now, motions, signals, stepped=stepped)

    def _may_improve(self, course: ActivePlan) -> bool:
        unproved = (self._solver.diagnostics.gap or 0.0) > self._options.gap + 1e-9
        return self._question is None and (unproved or course.relaxation > 0)

    def _raise_need(self, need: _Need) -> None:
        if self._need < _Need.OFF_TRACK:
            self._supersede()
            self._lead, self._misses = 1, 0
        self._need = max(self._need, need)

    def _supersede(self) -> None:
        self._solver.drop()
        self._question, self._unexplained = None, None
        self._retry_step, self._not_before = -1, -math.inf
        if self.impossible:
            self.impossible, self.reason = False, ""

    def _ask(self, now: float, motions: Motions, signals: Mapping[str, float], *, stepped: bool) -> None:
        progress, monitor, dt = self._progress, self._progress.monitor, self._world.time_step
        if progress.start_time is None:
            origin, start = 0, now + self._lead * dt
        else:
            origin = monitor.step + self._lead
            if progress.time_of(origin) - now < _LEAST_NOTICE * dt:
                if not stepped:
                    return
                origin += 1
            start = progress.time_of(origin)
        completes = monitor.tree_ended or (self.course is not None and self._need < _Need.INVALID)
        if (completes and origin >= monitor.horizon) or (self.course and origin < self.course.origin):
            return
        lead_in = self._lead_in(now, start, motions)
        ahead = monitor.copy()
        ahead.horizon = max(ahead.horizon, min(origin, progress.longest))
        while ahead.step + 1 < origin:
            time = progress.time_of(ahead.step + 1)
            ahead.update(
                signals_at({robot: path.at(time) for robot, path in lead_in.items()}) | dict(signals)
            )
        seconds = min(start - now if self._lead > 1 else math.inf, self._options.time_limit)
        first = {robot: path.at(start) for robot, path in lead_in.items()}
        sample = signals_at(first) | dict(signals)
        request = Request(
            monitor=ahead,
            world=self._world.moved(sample),
            sample=sample,
            longest=progress.longest,
            growth=max(progress.mission.steps // 4, 4),
            previous=self._previous,
            improve=self.course is not None and self._need < _Need.OFF_TRACK,
            # By turns, as a hard mission may need either an easier try or all the time for the first.
            patience=seconds / 4 if self._misses and self._misses % 2 == 0 else math.inf,
        )
        standing = self.course is None and self._dispatcher.standing(now + 0.1 * dt)
        self._question = _Question(request, self._need, lead_in, start, standing)
        self._need = self._need if self._need >= _Need.OFF_TRACK else _Need.NONE
        self._solver.ask(request, now, start, can_wait=standing and progress.start_time is None)

    def _lead_in(self, now: float, start: float, motions: Motions) -> Paths:
        """Return how the robots move until ``start``. If they cannot safely carry on, they brake at once."""
        if self._need >= _Need.OFF_TRACK:
            bridge = self._dispatcher.bridge(now, start, motions)
            ends = {robot: path.at(start) for robot, path in bridge.items()}
            if self._lead == 1 and keeps_clear(self._world, motions, ends, start - now):
                return bridge
            self.halt(now, motions)
        return {robot: self._dispatcher.paths[robot] for robot in motions}

    def _consider(self, course: ActivePlan, question: _Question, now: float, motions: Motions) -> bool:
        """Take the course up, unless it is stale or no better than the present one."""
        self._lead, self._misses = 1, 0
        if (
            self.course is not None
            and question.need is _Need.IMPROVE
            and not self._beats(course, self.course)
        ):
            return False
        tolerance = _STRAYED * self._options.replan_distance
        if any(path.at(now).distance(motions[robot]) > tolerance for robot, path in question.lead_in.items()):
            self.halt(now, motions)
            return False
        if self._progress.start_time is None and question.standing:
            self._progress.start_time = now
            self._dispatcher.follow(course.paths(self._world, now))
        else:
            if self._progress.start_time is None:
                self._progress.start_time = question.start
            paths = course.paths(self._world, question.start)
            self._dispatcher.follow(
                {robot: question.lead_in[robot].then(path) for robot, path in paths.items()}
            )
        self._progress.monitor.horizon = course.horizon
        self.course = self._previous = course
        self._need, self._unexplained, self.impossible, self.reason = _Need.NONE, None, False, ""
        self.plans += 1
        return True

    def _beats(self, new: ActivePlan, old: ActivePlan) -> bool:
        cheaper = new.cost_from(new.origin) < (1 - self._options.gap) * old.cost_from(new.origin) - 1e-9
        return cheaper or new.relaxation < old.relaxation

    def _accept_undecided(self, answer: Answer, question: _Question, now: float) -> None:
        """Give the next solve more time if this one lacked that. Otherwise pause before asking again."""
        progress, dt = self._progress, self._world.time_step
        self._misses += 1
        if answer.cut_short:
            useful = math.ceil(self._options.time_limit / (SOLVE_SHARE * dt))
            # A plan that starts too near the horizon's limit would be impossible for that reason alone.
            affordable = (
                math.inf if progress.start_time is None else (progress.longest - progress.monitor.step) // 2
            )
            self._lead = int(max(min(2 * self._lead, useful, affordable), 1))
        else:
            self._not_before = now + dt * (_RETRY_STEPS if answer.raised else 1)
        self._need = _Need.NONE if self.course is None else max(self._need, question.need)
        # An error says more than a later solve that was cut short before it came to that error.
        self._error = answer.reason if answer.raised else self._error if answer.cut_short else ""
        self.reason = self.reason if self.impossible else self._error or answer.reason

    def _accept_impossible(self, answer: Answer, question: _Question, now: float) -> None:
        """Note that there is no plan. The search for the cause waits until the robots stand."""
        self._lead, self._misses = 1, 0
        if self.course is not None:
            return
        if self._progress.start_time is None:
            self._progress.start_time = now
        # What is impossible at speed may be possible from a stand.
        self._retry_step = self._progress.monitor.step + (_RETRY_STEPS if question.standing else 1)
        if not self.impossible or self._unexplained is not None:
            self.impossible, self.reason = True, "no plan exists from here"
            self._unexplained = question.request if self._options.explain_time_limit else None
        if question.standing:
            self._progress.give_up(answer.hopeless)
            self.explain(now)
