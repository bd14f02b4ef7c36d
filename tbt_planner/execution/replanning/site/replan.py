"""One replan on a site: group by group, each among the trajectories of the rest. It runs in the worker."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from threading import Event

from tbt_planner.execution.options import Options
from tbt_planner.execution.replanning.site.draft import Draft
from tbt_planner.execution.replanning.site.goals import Goal
from tbt_planner.execution.replanning.site.request import Cause, SiteAnswer, SiteRequest, Stuck
from tbt_planner.execution.replanning.site.standing import Group
from tbt_planner.execution.replanning.site.whole import Whole
from tbt_planner.logic import formula as f
from tbt_planner.planning.choice import Chooser
from tbt_planner.planning.rerouting import Rerouted

_OUT_OF_TIME = Stuck(Cause.NOT_FOUND, "the time ran out before a plan was found")


def replan(
    request: SiteRequest,
    choose: Chooser,
    options: Options,
    parameters: Mapping[str, object] | None,
    stop: Event,
) -> SiteAnswer:
    """Take the first horizon at which each goal gets a plan with its whole margin, or else the last."""
    whole = Whole(request, choose, options, parameters, stop, time.perf_counter() + options.time_limit)
    for tried, horizon in enumerate(request.horizons[:-1]):
        # A horizon that is too short can use up any time, so each gets only its share.
        now = time.perf_counter()
        part = replace(whole, deadline=now + (whole.deadline - now) / (len(request.horizons) - tried))
        answer = _Replan(part, horizon, last=False).answer()
        lacks_a_plan = answer.late or answer.stuck.keys() - (() if request.retry else request.stuck)
        if whole.is_over() or not lacks_a_plan:
            return answer
    return _Replan(whole, request.horizons[-1], last=True).answer()


class _Replan:
    def __init__(self, whole: Whole, horizon: int, *, last: bool) -> None:
        self._request, self._whole, self._last = whole.request, whole, last
        self._draft = Draft(whole, horizon, last=last)
        self._answer, self._monitors = self._draft.answer, dict(whole.request.monitors)

    def answer(self) -> SiteAnswer:
        """Plan what is pressing first, and what has failed before last."""
        request, answer, draft = self._request, self._answer, self._draft
        answer.stuck = {
            goal.key: request.stuck[goal.key] for goal in draft.standing.open if goal.key in request.stuck
        }
        tried: set[object] = set()
        for count, group in enumerate(self._groups(tried)):
            tried |= {*group.robots, *(goal.key for goal in group.goals)}
            self._settle(group)
            if answer.late:
                if not count and self._has_had_its_time(group):
                    self._leave(group, _OUT_OF_TIME)
                return answer
        for robot in sorted(request.wished.keys() - tried - request.fixed.keys()):
            if not self._is_late():
                draft.improve(draft.group([], [robot]), request.wished[robot])
        return answer

    def _groups(self, tried: set[object]) -> Iterator[Group]:
        """Yield a group for each open goal and stale robot that has not been ``tried`` by then."""
        request, draft = self._request, self._draft

        def untried(*, stuck: bool) -> list[Goal]:
            return [
                g for g in draft.standing.open if g.key not in tried and (g.key in request.stuck) == stuck
            ]

        if request.is_for_all:
            yield draft.group(draft.standing.open, draft.stale)
        while goals := untried(stuck=False):
            yield draft.group([goals[request.misses // 2 % len(goals)]], [], goals)
        for robot in sorted(draft.stale):
            if robot in draft.stale and robot not in tried:
                yield draft.group([], [robot])
        while request.retry and (goals := untried(stuck=True)):
            # They take turns at being first, as one may use up all the time.
            yield draft.group([goals[request.origin % len(goals)]], [], goals)

    def _has_had_its_time(self, group: Group) -> bool:
        """Whether a group that took all the time has to let the others go first from now on."""
        is_new = not group.goals or any(goal.key not in self._request.stuck for goal in group.goals)
        had_enough = self._request.lead > len(group.robots) or not self._whole.stop.is_set()
        return is_new and had_enough and self._request.origin > 0

    def _settle(self, group: Group) -> None:
        """Plan a group, or else what is left of it once a node is given up, or else each part alone."""
        failure = self._draft.route(group)
        if failure is None or self._is_late():
            return
        stuck = self._why(group, failure)
        if self._last and (self._is_late() or self._falls_back(group, stuck)):
            return
        self._leave(group, stuck)
        parts = [part for goal in group.goals for part in self._draft.reader.front(goal)]
        is_divisible = len(parts) > 1 or [part.key for part in parts] != [goal.key for goal in group.goals]
        several = len({robot for goal in group.goals for robot in goal.robots}) > 1
        if (
            self._last
            and several
            and is_divisible
            and (self._request.origin or stuck.cause is not Cause.IMPOSSIBLE)
        ):
            self._settle_apart(group, parts)

    def _leave(self, group: Group, stuck: Stuck) -> None:
        """Note that a group has no plan, and that its robots must not go on with their old one."""
        draft, is_new = self._draft, any(goal.key not in self._request.stuck for goal in group.goals)
        self._answer.halted |= {
            r for r in group.robots if r in draft.stale or (is_new and draft.is_under_way(r))
        }
        for goal in group.goals:
            draft.standing.met.pop(goal, None)
            self._answer.stuck[goal.key] = stuck

    def _settle_apart(self, group: Group, parts: list[Goal]) -> None:
        """Let each robot do what it can of a group's goals, which have no plan together."""
        answer, draft = self._answer, self._draft
        split = {goal.key for goal in group.goals} - {part.key for part in parts}
        answer.split |= split
        left, evaluator = {key: answer.stuck[key] for key in split}, draft.evaluator()
        for part in parts:
            answer.stuck.pop(part.key, None)
            needs = draft.reader.needs(part, evaluator)
            # At first, a robot whose part is met may be on its way to what comes after that.
            if needs is not None and not needs & draft.stale and split <= self._request.split:
                draft.standing.met[part] = needs
                answer.halted -= needs
            elif not self._is_late() and (failure := draft.route(alone := draft.group([part], []))):
                left |= {} if self._is_late() else {part.key: self._why(alone, failure)}
        answer.stuck |= left

    def _falls_back(self, group: Group, stuck: Stuck) -> bool:
        """Give up a node if the rest then has a plan, or if it is a deadline that cannot be met.

        An ordered selector's child makes way with no proof too, if it is blocked or has failed in earnest.
        """
        if stuck.cause is Cause.NOT_FOUND and not self._request.thorough:
            return False
        for owner in dict.fromkeys(goal.owner for goal in group.goals):
            for attempt in self._monitors[owner].attempts(self._answer.horizon):
                goal, proved, missed = self._draft.reader.goal(attempt.formula, owner), stuck.is_proved, False
                if not attempt.optional:
                    if not (stuck.is_proved and goal.robots <= group.robots):
                        continue
                    own = self._whole.diagnosis([goal])
                    if not (proved := own.is_proved):
                        continue
                    stands = not self._draft.table.velocity[sorted(goal.robots)].any()
                    missed = stands and own.cause is Cause.IMPOSSIBLE
                if self._gives_up(group, (owner, attempt.id, proved), anyway=missed):
                    return True
        return False

    def _gives_up(self, group: Group, node: tuple[str, int, bool], *, anyway: bool) -> bool:
        draft, answer, owner = self._draft, self._answer, node[0]
        before = self._monitors, draft.standing
        self._monitors = self._monitors | {owner: self._monitors[owner].copy()}
        self._monitors[owner].give_up(node[1])
        draft.standing = draft.judged(self._monitors)
        goals = [goal for goal in draft.standing.open if goal.owner == owner]
        goals = [goal for goal in goals if goal.robots & group.robots or goal.key not in answer.stuck]
        rest = draft.group(goals, group.robots)
        answer.given_up.append(node)
        if not any(f.are_equal(new.formula, old.formula) for new in goals for old in group.goals):
            failure = draft.route(rest)
            if failure is None or self._falls_back(rest, self._why(rest, failure)) or anyway:
                for goal in group.goals:
                    answer.stuck.pop(goal.key, None)
                return True
        answer.given_up.pop()
        self._monitors, draft.standing = before
        return False

    def _why(self, group: Group, failure: Rerouted) -> Stuck:
        request, names = self._request, [robot.name for robot in self._request.world.robots]
        read = {robot for goal in group.goals for robot in goal.robots}
        if read and read <= request.fixed.keys():
            return Stuck(Cause.BLOCKED, f"{names[min(read)]} {request.fixed[min(read)]}")
        if failure.in_the_way:
            others = sorted(failure.in_the_way & request.fixed.keys() or failure.in_the_way)
            return Stuck(Cause.BLOCKED, f"the way is blocked by {', '.join(names[r] for r in others)}")
        known = [request.stuck[goal.key] for goal in group.goals if goal.key in request.stuck]
        if not self._last:
            return Stuck(Cause.NOT_FOUND, failure.reason)
        if known and known[0].cause is Cause.BLOCKED and request.world.obstacles and request.thorough:
            return known[0]  # nothing has changed since the last try
        found = self._whole.diagnosis(group.goals)
        if found.cause is Cause.NOT_FOUND and (held := sorted(read & request.fixed.keys())):
            return Stuck(Cause.BLOCKED, f"{names[held[0]]} {request.fixed[held[0]]}")
        return replace(found, reason=found.reason or failure.reason or "no plan was found")

    def _is_late(self) -> bool:
        self._answer.late = self._whole.is_over()
        return self._answer.late
