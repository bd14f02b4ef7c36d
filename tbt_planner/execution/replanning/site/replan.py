"""One replan on a site: group by group, each among the trajectories of the rest. It runs in the worker."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from threading import Event

from tbt_planner.execution.options import Options
from tbt_planner.execution.replanning.replan import SHARES
from tbt_planner.execution.replanning.site.goals import Goal, Goals
from tbt_planner.execution.replanning.site.request import Cause, SiteAnswer, SiteRequest, Stuck
from tbt_planner.execution.replanning.site.standing import Group, Standing
from tbt_planner.execution.replanning.site.whole import Whole
from tbt_planner.logic import formula as f
from tbt_planner.model.collision import first_obstructed
from tbt_planner.planning.choice import Chooser
from tbt_planner.planning.rerouting import Rerouted, Rerouting, evaluator_of, reroute
from tbt_planner.planning.site_margins import without_region_margins
from tbt_planner.semantics.monitor import Monitor

_WIDENINGS = 2
"""How often the robots in a group's way are planned along with it."""


def replan(
    request: SiteRequest,
    choose: Chooser,
    options: Options,
    parameters: Mapping[str, object] | None,
    stop: Event,
) -> SiteAnswer:
    """Take the first horizon at which each goal gets a plan with its whole margin, or else the last."""
    whole = Whole(request, choose, options, parameters, stop, time.perf_counter() + options.time_limit)
    for horizon in request.horizons[:-1]:
        answer = _Replan(request, whole, options.tracking_margin, horizon, last=False).answer()
        if (
            answer.late
            or (answer.stuck.keys() <= request.stuck.keys() and not request.retry)
            or not answer.stuck
        ):
            return answer
    return _Replan(request, whole, options.tracking_margin, request.horizons[-1], last=True).answer()


class _Replan:
    def __init__(
        self, request: SiteRequest, whole: Whole, margin: float, horizon: int, *, last: bool
    ) -> None:
        self._request, self._whole, self._margin, self._last = request, whole, margin, last
        self._world, self._table, self._reader = request.world, request.timetable, Goals(request.world)
        self._steps = max(horizon - request.origin, 1)
        self._monitors, self._stale = dict(request.monitors), set(request.stale)
        self._answer = SiteAnswer(horizon, split=set() if request.retry else set(request.split))
        self._standing = self._judged(self._monitors)

    def answer(self) -> SiteAnswer:
        """Plan what is pressing first, and what has failed before last."""
        request, answer, standing = self._request, self._answer, self._standing
        known = {goal.key: request.stuck[goal.key] for goal in standing.open if goal.key in request.stuck}
        answer.stuck = dict(known)
        if request.origin == 0:
            self._settle(self._group(standing.open, self._stale))
        tried: set[object] = set(answer.stuck) - set(known)
        for group in self._groups(tried):
            tried |= {*group.robots, *(goal.key for goal in group.goals)}
            self._settle(group)
            if answer.late:
                return answer
        for robot in sorted(request.wished - tried - request.fixed.keys()):
            if not self._whole.is_over():
                self._route(self._group([], [robot]), wished=True)
        return answer

    def _groups(self, tried: set[object]) -> Iterator[Group]:
        """Yield a group for each stale robot and open goal that has not been ``tried`` by then."""
        request = self._request

        def untried(*, stuck: bool) -> list[Goal]:
            return [
                g for g in self._standing.open if g.key not in tried and (g.key in request.stuck) == stuck
            ]

        while goals := untried(stuck=False):
            yield self._group(goals[:1], [], goals)
        for robot in sorted(self._stale):
            if robot in self._stale and robot not in tried:
                yield self._group([], [robot])
        while request.retry and (goals := untried(stuck=True)):
            yield self._group(goals[:1], [], goals)

    def _judged(self, monitors: Mapping[str, Monitor]) -> Standing:
        formulas = {owner: monitor.remaining(self._answer.horizon) for owner, monitor in monitors.items()}
        goals = self._reader.of(formulas, self._answer.split)
        goals += [self._reader.goal(errand, "") for errand in self._request.errands]
        evaluator = evaluator_of(self._world, self._table, None if self._request.quickest else self._steps)
        return Standing(self._reader, goals, evaluator)

    def _group(
        self, goals: Iterable[Goal], robots: Iterable[int], others: Iterable[Goal] = (), *, wide: bool = False
    ) -> Group:
        return self._standing.group(goals, robots, fixed=self._request.fixed, others=list(others), wide=wide)

    def _settle(self, group: Group) -> None:
        """Plan a group, or else what is left of it once a node is given up, or else each part alone."""
        failure = self._route(group)
        if failure is None or self._is_late():
            return
        stuck = self._why(group, failure)
        if self._last and (self._is_late() or self._falls_back(group, stuck)):
            return
        parts = [part for goal in group.goals for part in self._reader.front(goal)] or list(group.goals)
        is_new = any(goal.key not in self._request.stuck for goal in group.goals)
        self._answer.halted |= {
            r for r in group.robots if r in self._stale or (is_new and self._is_under_way(r))
        }
        for goal in group.goals:
            self._standing.met.pop(goal, None)
        if (
            self._last
            and len({robot for goal in group.goals for robot in goal.robots}) > 1
            and (len(parts) > 1 or parts[0].key != group.goals[0].key)
        ):
            self._settle_apart(group, parts, stuck)
        else:
            self._answer.stuck |= {goal.key: stuck for goal in group.goals}

    def _settle_apart(self, group: Group, parts: list[Goal], stuck: Stuck) -> None:
        """Let each robot do what it can of a group's goals, which have no plan together."""
        answer, request, keys = self._answer, self._request, {part.key for part in parts}
        whole = {goal.key: stuck for goal in group.goals if goal.key not in keys}
        if request.origin == 0 and stuck.cause is Cause.IMPOSSIBLE:
            answer.stuck |= {goal.key: stuck for goal in group.goals}
            return
        answer.split |= whole.keys()
        left = dict(whole)
        evaluator = evaluator_of(self._world, self._table, None if request.quickest else self._steps)
        for part in parts:
            needs = self._reader.needs(part, evaluator)
            if needs is not None and not needs & self._stale and whole.keys() <= request.split:
                self._standing.met[part] = needs
                answer.halted -= needs
            elif self._is_late():
                break
            elif (failure := self._route(alone := self._group([part], []))) is not None:
                left[part.key] = self._why(alone, failure)
        answer.stuck |= left

    def _route(self, group: Group, *, wished: bool = False) -> Rerouted | None:
        """Find legs for a group with as much margin as there is, and take them. Otherwise say why not."""
        thorough, failure = self._request.thorough, None
        levels = SHARES if self._last and not wished and self._margin else SHARES[:1]
        for level, shares in enumerate(levels):
            wider = group
            for _ in range(1 + _WIDENINGS * (not wished)):
                found = self._try(wider, shares)
                if found.legs is not None:
                    self._take(wider, found, relaxed=level > 0)
                    return None
                failure = found if failure is None or found.in_the_way else failure
                busy = {robot for robot in found.in_the_way if self._is_under_way(robot)}
                if wider.robots == (wider := self._group(wider.goals, wider.robots | busy, wide=True)).robots:
                    break
            if self._whole.is_over() or (found.in_the_way and not thorough):
                break
        return failure

    def _try(self, group: Group, shares: tuple[float, float]) -> Rerouted:
        request, world, met = self._request, self._world, self._standing.met
        movers = frozenset(r for r in group.robots if r in self._stale or self._is_under_way(r))
        if shares == SHARES[-1] and any(world.regions[name].margin for name in world.avoid):
            start = self._table.over(0)
            if first_obstructed(world, start.position, start.velocity, sorted(group.robots)):
                world = without_region_margins(world)

        def lasting(changed: set[int]) -> list[f.Formula]:
            return [goal.formula for goal in met if goal.robots & changed and goal not in group.goals]

        rerouting = Rerouting(
            world=world,
            timetable=self._table,
            tasks=group.formula,
            movers=movers,
            spare=group.robots - movers,
            lasting=lasting,
            extents=request.extents,
            steps=self._steps,
            quickest=request.quickest,
            margin=self._margin,
            shares=shares,
        )
        whole = self._whole
        if whole.is_first_choice and (found := whole.plan(rerouting)).legs is not None:
            return found
        improving = request.improving
        found = reroute(rerouting, whole.deadline, whole.stop, thorough=request.thorough, improving=improving)
        if found.legs is None and request.thorough and not whole.is_first_choice:
            return replace(found, legs=whole.plan(rerouting).legs)
        return found

    def _take(self, group: Group, found: Rerouted, *, relaxed: bool) -> None:
        assert found.legs is not None
        answer, standing, own = (
            self._answer,
            self._standing,
            {leg.robot for leg in found.legs if not leg.start},
        )
        self._table = self._table.with_legs(found.legs)
        self._stale -= own
        answer.legs += found.legs
        answer.halted -= own
        answer.relaxed = answer.relaxed | own if relaxed else answer.relaxed - own
        for goal in group.goals:
            answer.stuck.pop(goal.key, None)
            standing.met[goal] = goal.robots & own if len(goal.robots) > 1 else goal.robots
        standing.open = [goal for goal in standing.open if goal not in standing.met]

    def _falls_back(self, group: Group, stuck: Stuck) -> bool:
        """Give up a node if the rest then has a plan, or if it is a deadline that cannot be met.

        An ordered selector's child makes way with no proof too, if it is blocked or has failed in earnest.
        """
        request = self._request
        proved = stuck.cause in (Cause.IMPOSSIBLE, Cause.SIGNALS)
        if not (proved or stuck.cause is Cause.BLOCKED or request.thorough):
            return False
        for owner in dict.fromkeys(goal.owner for goal in group.goals):
            for attempt in self._monitors[owner].attempts(self._answer.horizon):
                goal = self._reader.goal(attempt.formula, owner)
                if attempt.optional:
                    missed = False
                elif goal.robots <= group.robots and (cause := self._whole.diagnosis([goal]).cause) in (
                    Cause.IMPOSSIBLE,
                    Cause.SIGNALS,
                ):
                    stands = not self._table.velocity[sorted(goal.robots)].any()
                    missed = stands and cause is Cause.IMPOSSIBLE
                else:
                    continue
                if self._gives_up(
                    group, owner, attempt.id, proved=proved or not attempt.optional, anyway=missed
                ):
                    return True
        return False

    def _gives_up(self, group: Group, owner: str, node: int, *, proved: bool, anyway: bool) -> bool:
        before = self._monitors, self._standing
        without = self._monitors[owner].copy()
        without.give_up(node)
        self._monitors = self._monitors | {owner: without}
        self._standing = self._judged(self._monitors)
        goals = [goal for goal in self._standing.open if goal.owner == owner]
        goals = [goal for goal in goals if goal.robots & group.robots or goal.key not in self._answer.stuck]
        helps = not any(f.are_equal(new.formula, old.formula) for new in goals for old in group.goals)
        rest = self._group(goals, group.robots)
        self._answer.given_up.append((owner, node, proved))
        if helps and (
            (failure := self._route(rest)) is None
            or self._falls_back(rest, self._why(rest, failure))
            or anyway
        ):
            for goal in group.goals:
                self._answer.stuck.pop(goal.key, None)
            return True
        self._answer.given_up.pop()
        self._monitors, self._standing = before
        return False

    def _why(self, group: Group, failure: Rerouted) -> Stuck:
        request, names = self._request, [robot.name for robot in self._world.robots]
        read = {robot for goal in group.goals for robot in goal.robots}
        if waited_for := sorted(read & request.fixed.keys()):
            return Stuck(
                Cause.BLOCKED, f"waiting for {names[waited_for[0]]}, which {request.fixed[waited_for[0]]}"
            )
        if failure.in_the_way:
            others = sorted(failure.in_the_way & request.fixed.keys() or failure.in_the_way)
            return Stuck(Cause.BLOCKED, f"the way is blocked by {', '.join(names[r] for r in others)}")
        known = [request.stuck[goal.key] for goal in group.goals if goal.key in request.stuck]
        if not self._last:
            return Stuck(Cause.NOT_FOUND, failure.reason)
        if known and known[0].cause is Cause.BLOCKED and self._world.obstacles and not request.thorough:
            return known[0]
        found = self._whole.diagnosis(group.goals)
        return replace(found, reason=found.reason or failure.reason or "no plan was found")

    def _is_under_way(self, robot: int) -> bool:
        return bool(self._table.finish[robot] > 0 or robot in self._stale)

    def _is_late(self) -> bool:
        self._answer.late = self._whole.is_over()
        return self._answer.late
