"""When to plan which robots again on a site, and what they do meanwhile."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from tbt_planner.execution.batteries.manager import BatteryManager, Calls
from tbt_planner.execution.dispatcher import Dispatcher, Motions, Paths
from tbt_planner.execution.options import Options
from tbt_planner.execution.progress import Progress
from tbt_planner.execution.replanning.answers import PlannerError, TooLate
from tbt_planner.execution.replanning.async_solver import AsyncSolver
from tbt_planner.execution.replanning.budget import LEAST_NOTICE, Budget
from tbt_planner.execution.replanning.policies import Policy
from tbt_planner.execution.replanning.site.brakes import Brakes
from tbt_planner.execution.replanning.site.holds import Holds
from tbt_planner.execution.replanning.site.needs import Needs
from tbt_planner.execution.replanning.site.outlook import Outlook, OutlookRequest
from tbt_planner.execution.replanning.site.request import Cause, SiteAnswer, SiteRequest
from tbt_planner.execution.replanning.site.sampling import trajectory_of
from tbt_planner.execution.replanning.site.situation import Situation
from tbt_planner.execution.replanning.site.status import Status
from tbt_planner.execution.replanning.site.strays import STRAYED, Strays
from tbt_planner.execution.replanning.site.wishes import Wishes
from tbt_planner.execution.trajectory import Trajectory
from tbt_planner.model.plan import NodeReport
from tbt_planner.model.world import World

_PATIENCE = 2
"""The steps for which a robot drives on while it waits for the new route that it needs."""

_ERROR_STEPS, _OUTLOOK_STEPS = 4, 4
"""The steps before a try after an error, and between two outlooks."""


@dataclass(frozen=True, eq=False)
class _Pending:
    """A solve under way. ``bridges`` lead the robots that are off track to its first step, at ``start``."""

    request: SiteRequest
    start: float
    bridges: Paths
    is_pressing: bool
    is_outlook: bool = False


class SitePolicy:
    """Keeps each robot on a checked trajectory, or braking, with as few changes to the others as it can.

    The attributes are those of ``Policy``.
    """

    explaining = False

    def __init__(
        self,
        progress: Progress,
        options: Options,
        solver: AsyncSolver,
        dispatcher: Dispatcher,
        batteries: BatteryManager,
    ) -> None:
        self._progress, self._options, self._solver, self._dispatcher = progress, options, solver, dispatcher
        self._world = world = progress.mission.world
        self._names = [robot.name for robot in world.robots]
        self._holds, self._needs = Holds(options), Needs(world)
        self._brakes = Brakes(dispatcher, self._holds, options.tracking_margin)
        self._strays = Strays(dispatcher, options.replan_distance, options.tracking_margin)
        self._situation = Situation(progress, dispatcher, self._holds, self._needs, batteries)
        self._batteries, self._stale = batteries, set[int]()
        self._budgets = {pressing: Budget(world.time_step, options.time_limit) for pressing in (True, False)}
        self._pending: _Pending | None = None
        self._checked_on = world
        self._must_review = self._halted = True
        self._astray_since: dict[str, float] = {}
        self._status, self._wishes = Status(progress, self._needs, self._holds), Wishes()
        self._has_just_sent, self._misses = False, 0
        self._giving_up: tuple[int, list[tuple[str, int, bool]]] | None = None
        self._not_before = -math.inf
        self._outlook_step: float = math.inf
        self._last_outlook = -_OUTLOOK_STEPS
        self.expected: tuple[NodeReport, ...] = ()
        self.last_step: int | None = None
        self.remark = ""
        self.plans = 0

    @property
    def impossible(self) -> bool:
        return self._status.impossible

    @property
    def executing(self) -> bool:
        return not (self._halted or self._status.impossible or self._status.is_at_a_loss)

    @property
    def relaxed(self) -> bool:
        return self._wishes.lacks_margin

    @property
    def reason(self) -> str:
        return self._status.who_waits() if self.executing else self._status.why_no_plan()

    def take_over(self, other: Policy) -> None:
        """Go on with the trajectories that another policy has sent."""
        self._drop()
        self._solver.drop()
        self._needs.finish[:], self._halted = other.last_step or 0, not other.executing
        self.plans, self.expected, self.last_step = other.plans, other.expected, other.last_step

    def robots(self) -> dict[str, tuple[str, str]]:
        return self._batteries.states() | self._status.robots()

    def hopeless(self) -> dict[str, str]:
        return self._status.tasks(Cause.IMPOSSIBLE)

    def unplanned(self) -> dict[str, str]:
        return self._status.tasks(Cause.NOT_FOUND)

    def needed(self) -> set[str]:
        return {self._names[robot] for robot in self._needs.needed}

    def room_is_clear(self, robot: str) -> bool:
        return robot in self._holds.extents

    def explain(self, now: float) -> None:
        """The reason comes with the proof, so there is nothing more to look for."""

    def halt(self, now: float, motions: Motions) -> None:
        self._drop()
        if not self._halted:
            self._dispatcher.brake(
                now, {r: own for r, own in motions.items() if r not in self._holds.extents}
            )
        self._needs.finish[:], self._halted, self._must_review, self.last_step = 0, True, True, None
        self._brakes.renewed(self._names)
        self._wishes.forget(self._needs.finish == 0)
        self._giving_up = None

    def renew(self) -> None:
        self._wishes.robots |= set(range(len(self._names)))
        self._needs.retry_soon()

    def inputs_changed(self, world: World) -> None:
        if world is self._world:
            self._wishes.robots |= self._needs.on_signals
        self._world = world
        self._needs.retry_soon()
        if self._pending is not None and not self._pending.is_pressing:
            self._drop()

    def review(self, signals: Mapping[str, float]) -> None:
        self._must_review = True

    def steer(self, now: float, motions: Motions, signals: Mapping[str, float], *, stepped: bool) -> None:
        progress, dispatcher = self._progress, self._dispatcher
        if progress.start_time is None:
            dispatcher.hold(now, motions)
            if self._pending is None and dispatcher.standing(now) and self._may_ask(now):
                self._ask(now, math.inf, 0, motions, signals, pressing=True)
            return
        self._mind_hazards(now, motions)
        has_just_sent, self._has_just_sent = self._has_just_sent, False
        if has_just_sent and not stepped:  # they go out first, and are reviewed at the next update
            return
        if self._must_review:
            self._review(now, motions, signals)
        patience = _PATIENCE * self._world.time_step
        late = [robot for robot, since in self._astray_since.items() if now - since > patience]
        self._stop([*late, *(robot for robot, time in self._brakes.due.items() if time <= now)], now, motions)
        if self._may_ask(now):
            self._ask_if_needed(now, motions, signals, stepped=stepped)

    def collect(self, now: float, motions: Motions) -> bool:
        pending, answer = self._pending, self._solver.answer(now)
        if pending is None or answer is None:
            return False
        self._pending, budget, step = None, self._budgets[pending.is_pressing], self._progress.monitor.step
        if isinstance(answer, PlannerError):
            self._status.error, self._not_before = answer.reason, now + _ERROR_STEPS * self._world.time_step
        elif isinstance(answer, Outlook):
            self.expected = answer.expected or self.expected
            monitor, then = self._progress.monitor, pending.request.monitors[""]
            self._progress.give_up(
                n for n in answer.missed if monitor.nodes()[n].start == then.nodes()[n].start
            )
        elif not pending.is_outlook:
            if isinstance(answer, TooLate) or answer.late:
                budget.came_late(self._progress.longest - step)
                self._wishes.robots -= pending.request.wished.keys() if budget.exhausted else set()
            else:
                budget.reset()
            if isinstance(answer, SiteAnswer):
                self._status.error = ""
                self._consider(answer, pending, now, motions)
        return True

    def _may_ask(self, now: float) -> bool:
        return now >= self._not_before and self._solver.loaded(now) and self._giving_up is None

    def _mind_hazards(self, now: float, motions: Motions) -> None:
        """Brake the robots that cannot go on, and note which trajectories lead into something."""
        world, holds, paths = self._world, self._holds, self._dispatcher.paths
        for name in holds.silent & motions.keys():
            holds.find(name)
            self._needs.retry_soon()
        for robot in world.robots:
            if robot.name not in motions and robot.name not in holds.silent:
                holds.lose(robot, paths[robot.name], now)
                self._stop([robot.name], now, motions)
        free = {robot: motion for robot, motion in motions.items() if robot not in holds.extents}
        self._stop(self._strays.to_stop(now, free, _PATIENCE * world.time_step), now, motions)
        if self._checked_on is not world:
            self._checked_on = world
            self._brakes.mind(self._brakes.crossed(world, paths, now))

    def _review(self, now: float, motions: Motions, signals: Mapping[str, float]) -> None:
        """Check the trajectories against what has happened, after a step or any other change."""
        progress, holds, needs, world = self._progress, self._holds, self._needs, self._world
        if self._giving_up is not None:
            if progress.monitor.step + 1 < self._giving_up[0]:
                return
            self._give_up(self._giving_up[1])
        waits = [wait for monitor in self._situation.monitors.values() for wait in monitor.waits()]
        if freed := holds.take_waits(waits):
            needs.retry_soon()
            self._wishes.robots |= self._situation.queued_behind(world, freed, now)
        self._stop(holds.about_to_leave(world, self._dispatcher.paths, now), now, motions)
        if opened := holds.open_rooms(world, self._dispatcher.paths, now):
            self._drop()
            self._brakes.watch(world, opened, now)
        self._mind_batteries(self._situation.review(world, now, motions, signals), now, motions)
        self._stop([self._names[robot] for robot in needs.let_go], now, motions)
        self._mind_idle_robots(now, motions)
        astray = (self._names[robot] for robot in needs.astray)
        self._astray_since = {robot: self._astray_since.get(robot, now) for robot in astray}
        self._wishes.forget(needs.finish <= progress.monitor.step)
        self._must_review = False

    def _mind_idle_robots(self, now: float, motions: Motions) -> None:
        idle = self._needs.finish <= self._progress.monitor.step
        free = {
            r: own for r, own in motions.items() if idle[self._names.index(r)] and r not in self._holds.waits
        }
        blocked = {self._names[robot] for _, robots in self._needs.stuck for robot in robots}
        self._stale.update(map(self._names.index, self._strays.cramped(self._world, now, free, blocked)))

    def _mind_batteries(self, calls: Calls, now: float, motions: Motions) -> None:
        """A robot that needs its charger no longer may be asked to make way, or stops on its way there."""
        self._wishes.robots |= calls.wished
        self._stale |= calls.short
        self._needs.finish[list(calls.released)] = 0
        self._stop([self._names[robot] for robot in calls.turned_back], now, motions)

    def _stop(self, robots: Iterable[str], now: float, motions: Motions) -> None:
        if not (robots := set(robots)):
            return
        self._drop()
        free = {robot: motion for robot, motion in motions.items() if robot not in self._holds.extents}
        for robot in self._brakes.stop(self._world, robots, now, free):
            self._needs.finish[self._names.index(robot)] = 0
            self._astray_since.pop(robot, None)
        self._must_review = True

    def _ask_if_needed(
        self, now: float, motions: Motions, signals: Mapping[str, float], *, stepped: bool
    ) -> None:
        progress, needs, step = self._progress, self._needs, self._progress.monitor.step
        pressing = bool(
            needs.unplanned or self._stale or self._brakes.due or self._strays.since or self._halted
        )
        wanted = pressing or needs.is_retry_due(step) or bool(self._wishes.due(step))
        if self._pending is not None:
            if self._pending.is_pressing or not (pressing or (wanted and self._pending.is_outlook)):
                return
            self._drop()
        if not wanted:
            if step >= self._outlook_step:
                self._ask_outlook(now, motions, signals)
            return
        origin = step + self._budgets[pressing].lead
        if progress.time_of(origin) - now < LEAST_NOTICE * self._world.time_step:
            if not stepped:
                return
            origin += 1
        start = progress.time_of(origin)
        too_late = [robot for robot, time in self._brakes.due.items() if time < start]
        self._stop(too_late + list(self._strays.since) * (origin > step + 2), now, motions)
        self._ask(now, start, origin, motions, signals, pressing=pressing)

    def _ask(
        self,
        now: float,
        start: float,
        origin: int,
        motions: Motions,
        signals: Mapping[str, float],
        *,
        pressing: bool,
    ) -> None:
        strays = {
            robot: motions[robot]
            for robot in self._dispatcher.off_track(now, motions)
            if robot in self._strays.since
        }
        bridges = self._dispatcher.bridge(now, start, strays)
        request = self._situation.request(self._world, now, origin, motions, signals, bridges)
        needs, retry = self._needs, not pressing and self._needs.is_retry_due(self._progress.monitor.step)
        # Whoever is in a robot's way may get a new route from this request.
        crossed = [r for r in self._brakes.due if not (needs.unplanned and self._brakes.may_wait(r, now))]
        request = replace(
            request,
            world=self._strays.slowed(request.world, now),
            stale=frozenset(map(self._names.index, [*crossed, *bridges])) | self._stale,
            wished={} if pressing else self._wishes.due(self._progress.monitor.step),
            retry=retry,
            misses=self._misses * (origin == 0),
            thorough=origin == 0 or (retry and needs.failures > 0),
            lead=self._budgets[pressing].lead,
        )
        if origin == 0 and not request.is_for_all:
            request = replace(request, thorough=False, improving=0.0)
        self._pending = _Pending(request, start, bridges, pressing)
        self._solver.ask(request, now, start)

    def _ask_outlook(self, now: float, motions: Motions, signals: Mapping[str, float]) -> None:
        step = self._progress.monitor.step
        request = self._situation.request(self._world, now, step + 1, motions, signals, {})
        self._pending = _Pending(request, math.inf, {}, is_pressing=False, is_outlook=True)
        self._outlook_step, self._last_outlook = math.inf, step
        self._solver.ask(OutlookRequest(request), now, counted=False)

    def _drop(self) -> None:
        """End the solve under way, as its trajectories have changed or a more pressing one is due."""
        if self._pending is not None:
            self._outlook_step = 0 if self._pending.is_outlook else self._outlook_step
            self._solver.drop()
            self._pending = None

    def _consider(self, answer: SiteAnswer, pending: _Pending, now: float, motions: Motions) -> None:
        """Send the new legs, unless the robots or the floor are no longer as they were planned for."""
        progress, needs, request, dt = self._progress, self._needs, pending.request, self._world.time_step
        is_first = progress.start_time is None
        start = now if is_first else pending.start
        paths: dict[str, Trajectory] = {}
        for leg in answer.legs:
            name = self._names[leg.robot]
            before = paths.get(name, self._dispatcher.paths[name])
            before = before if leg.start else pending.bridges.get(name, before)
            paths[name] = before.then(trajectory_of(leg, start, dt))
        tolerance = STRAYED * self._options.replan_distance
        if any(
            name not in motions or path.at(now).distance(motions[name]) > tolerance
            for name, path in paths.items()
        ):
            return
        moved = (request.world.map, request.world.obstacles) != (self._world.map, self._world.obstacles)
        if moved and any(
            r in paths for r, _ in self._brakes.crossed(self._world, self._dispatcher.paths | paths, now)
        ):
            return
        if is_first and answer.late and not answer.legs:
            self._status.error, self._misses = "the time ran out before a plan was found", self._misses + 1
            return
        progress.start_time = now if is_first else progress.start_time
        needs.take(answer, progress.monitor.step, retried=request.retry and not answer.late)
        self._giving_up = (request.origin, answer.given_up) if answer.given_up else None
        self._stale -= set() if answer.late else request.stale
        self._halted = False
        if any(stuck.cause is Cause.IMPOSSIBLE for stuck in answer.stuck.values()) and self.impossible:
            self.halt(now, motions)
            self._halted = False
            return
        self._take(answer, request, paths, now)
        self._stop([self._names[robot] for robot in answer.halted], now, motions)

    def _take(self, answer: SiteAnswer, request: SiteRequest, paths: Paths, now: float) -> None:
        monitor = self._progress.monitor
        self._wishes.take(answer, request)
        if not paths:
            return
        self._dispatcher.follow(paths)
        self._batteries.planned(answer.planned)
        for leg in answer.legs:
            name = self._names[leg.robot]
            if not leg.start:
                self._needs.finish[leg.robot] = request.origin + leg.finish
                self._brakes.renewed([name])
                self._astray_since.pop(name, None)
                if name in self._strays.since:
                    self._strays.mend(name, now)
        end = request.origin + max(max(leg.end, leg.finish) for leg in answer.legs)
        monitor.horizon = max(monitor.horizon, end) if request.quickest else answer.horizon
        self.last_step = max(self.last_step or 0, end) if request.quickest else answer.horizon
        self._outlook_step = min(self._outlook_step, self._last_outlook + _OUTLOOK_STEPS - 1)
        self.plans += 1
        self._has_just_sent = True

    def _give_up(self, nodes: list[tuple[str, int, bool]]) -> None:
        self._giving_up, monitors = None, self._situation.monitors
        for owner, node, proved in nodes:
            if owner in monitors:
                self._progress.give_up([node], owner)
                if not proved:
                    self.remark = (
                        f"'{monitors[owner].nodes()[node].name}' was given up, as no plan for it was found"
                    )
