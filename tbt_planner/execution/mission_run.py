"""One mission, from waiting for its robots to its outcome."""

import math
from dataclasses import replace

from tbt_planner.errors import InputError
from tbt_planner.execution.batteries.manager import BatteryManager
from tbt_planner.execution.dispatcher import Dispatcher, Motions
from tbt_planner.execution.fleet import Fleet, RobotState
from tbt_planner.execution.following import FollowingWatch
from tbt_planner.execution.inputs.readings import Inputs
from tbt_planner.execution.options import Options
from tbt_planner.execution.persistence.progress_file import ProgressFile
from tbt_planner.execution.progress import Progress
from tbt_planner.execution.replanning.async_solver import AsyncSolver
from tbt_planner.execution.replanning.policies import Policy, is_on_site
from tbt_planner.execution.replanning.policy import ReplanPolicy
from tbt_planner.execution.replanning.rounds import of_this_round
from tbt_planner.execution.replanning.site.policy import SitePolicy
from tbt_planner.execution.snapshot import OUTCOMES, NodeOutlook, State
from tbt_planner.execution.tasks.assignment import Crew
from tbt_planner.execution.tasks.queue import TaskQueue
from tbt_planner.execution.tasks.tree_robots import TreeRobots
from tbt_planner.logic.k3 import Trit
from tbt_planner.mission.mission import Mission
from tbt_planner.model.plan import NodeReport
from tbt_planner.model.world import World

_SIGNAL_GRACE = 1.0
"""The seconds that a mission's start waits for a signal's first message, once all robots are heard."""

_UNFIT = ("silent", "blocked")
"""The states in which a robot gets no task."""


class MissionRun:
    """Samples the robots at each step, lets the replan policy steer them, and ends the mission.

    Attributes:
        progress: the statuses and the steps.
        batteries: what they really drain, and who charges when.
        policy: when to replan, and the active plan.
        outcome: how the mission ended, if it has.
        missing: what its start waits for besides the robots, if anything.
    """

    def __init__(
        self,
        mission: Mission,
        options: Options,
        inputs: Inputs,
        solver: AsyncSolver,
        dispatcher: Dispatcher,
        file: ProgressFile,
        tasks: TaskQueue,
    ) -> None:
        self._options = options
        self._inputs = inputs
        self._solver = solver
        self._dispatcher = dispatcher
        self._file = file
        self._tasks, self._tree_robots = tasks, TreeRobots(mission)
        self._is_resumed = False
        self._heard_since = math.inf
        self._ready = False
        self._waiting = ""
        self._last_words = ""
        self._world = mission.world
        self._truths: object = None
        self._following = FollowingWatch(mission.world)
        self._expected: tuple[NodeReport, ...] = ()
        self.progress = Progress(mission, options.max_extra_steps)
        self.batteries = BatteryManager(mission, options)
        self.policy = self._new_policy()
        self.outcome: State | None = None
        self.missing = ""

    @property
    def world(self) -> World:
        """The world to plan in."""
        return self._world

    @property
    def state(self) -> State:
        """What the run is doing."""
        if self.outcome is not None:
            return self.outcome
        if self._waiting:
            return State.WAITING
        if self.policy.executing:
            return State.EXECUTING
        return State.NO_PLAN if self.policy.impossible else State.PLANNING

    def update(self, now: float, motions: Motions) -> None:
        """Do what is due, with at most one step. ``motions`` are those of the robots that are heard."""
        if self.outcome is not None:
            self.policy.collect(now, motions)
            return
        self._waiting = self._silence(now, motions)
        if self._waiting:
            self.policy.halt(now, motions)
            self._dispatcher.hold(now, motions)
        if not self._ready and not self._get_ready(now, motions):
            return
        self._inputs.log_problems(now)
        self._following.observe(now, self._dispatcher.paths, motions)
        signals, truths = self._inputs.signals(now), self._inputs.truths(now)
        changed, self._truths = truths != self._truths, truths
        if changed:
            self.policy.inputs_changed(self._world)
        if self.policy.collect(now, motions) or changed:
            self.policy.review(signals)
        time = self.progress.due(now)
        stepped = time is not None and not self._inputs.awaited(time, now)
        if time is not None and stepped:
            self.progress.monitor.see_floor(self._world)
            self.progress.advance(self._inputs.seen(time), signals, may_grow=not self.policy.impossible)
            self.batteries.observe(self.progress, self._inputs.batteries(now), self._world)
            if self._is_over(now):
                self.progress.monitor.finish()
                self.end(OUTCOMES[self.progress.monitor.status], now, motions)
                return
            if self.progress.mission.accepts_tasks:
                self._work_on_tasks(now, motions)
            self.policy.review(signals)
        if self.progress.due(now) is None:
            if stepped:
                self.save(now, durable=False)
            if not self._waiting:
                self.policy.steer(now, motions, signals, stepped=stepped)
        if self.policy.executing:
            self._expected = self.policy.expected

    def save(self, now: float, *, durable: bool = True) -> None:
        """Write the progress. Unless that must be ``durable``, a power cut may undo the tasks' last steps."""
        self._file.save(self.progress, now)
        self._tasks.save(durable=durable)

    def change_world(self, world: World) -> None:
        """Have the plan reviewed in this world at the next update, unless it is the present one."""
        names = [robot.name for robot in self._world.robots]
        if ([robot.name for robot in world.robots], world.time_step) != (names, self._world.time_step):
            raise InputError(f"a new world must keep the time step and the robots {', '.join(names)}")
        if world is not self._world:
            self._world, self._truths = world, None
            if world.site_keys and not isinstance(self.policy, SitePolicy):
                before, self.policy = self.policy, self._new_policy()
                assert isinstance(self.policy, SitePolicy)
                self.policy.take_over(before)

    def end(self, outcome: State, now: float, motions: Motions, reason: str = "") -> None:
        """End the mission, and brake."""
        self.outcome, self._last_words, self._waiting = outcome, reason, ""
        self.policy.halt(now, motions)
        self.policy.explain(now)
        self._tasks.cancel_all(f"the mission has ended ({outcome.value})", now)
        self._file.save(self.progress, now, outcome)

    def reason(self, now: float) -> str:
        """Return why the run is in its state, and anything that is not as the mission says."""
        monitor, steps = self.progress.monitor, self.progress.mission.steps
        parts = [self._last_words, self._waiting and f"waiting for {self._waiting}", monitor.reason]
        if self.state is State.PLANNING:
            loading = not self._solver.loaded(now)
            parts.append("loading the solver" if loading else self.policy.reason or "looking for a plan")
        elif self.state is State.EXECUTING or (self.policy.impossible and self.state is not State.SUCCEEDED):
            parts.append(self.policy.reason)
        if self.progress.mission.capped and monitor.horizon > steps and not self._waiting:
            parts.append(f"the horizon grew from {steps} to {monitor.horizon} steps")
        if monitor.step > self.progress.longest:
            parts.append(f"max_extra_steps allows no step after {self.progress.longest}")
        if self.policy.relaxed:
            parts.append("the plan keeps less than the whole tracking margin")
        parts += [self._dispatcher.danger, self.policy.remark]
        if self.outcome is not State.SUCCEEDED:
            parts.append(self._following.summary())
        return "; ".join(filter(None, parts))

    def robots(self, now: float, motions: Motions) -> dict[str, tuple[str, str]]:
        """Return each robot's state and the reason for it. The policy may know better than the default."""
        states, paths = {}, self._dispatcher.paths
        for robot in self._world.robots:
            if robot.name not in motions:
                states[robot.name] = ("silent", "its odometry is missing or stale")
            elif self.state is State.PLANNING:
                states[robot.name] = ("planning", "")
            elif self.state is State.NO_PLAN:
                states[robot.name] = ("blocked", self.policy.reason)
            else:
                moving = robot.name in paths and paths[robot.name].end > now
                states[robot.name] = ("driving" if moving else "idle", "")
        if self.outcome is None:
            states |= self.policy.robots()
            states |= {
                name: ("blocked", why) for name, why in self._following.reasons().items() if name in motions
            }
        return states

    def fleet(self, now: float, motions: Motions) -> Fleet:
        """Return what each robot and each task is doing."""
        batteries, tasks = self._inputs.batteries(now), self._tasks.robots()
        forecasts = self.batteries.forecasts()
        robots = (
            RobotState(
                name=name,
                state=state,
                reason=reason,
                task=tasks.get(name, ""),
                battery=batteries.get(name, math.nan),
                battery_forecast=forecasts.get(name, math.nan),
            )
            for name, (state, reason) in self.robots(now, motions).items()
        )
        return Fleet(robots=tuple(robots), tasks=self._tasks.states(now))

    def nodes(self) -> tuple[NodeOutlook, ...]:
        """Return each node's state, with what the plan expects of it."""
        states = [NodeOutlook(**vars(node)) for node in self.progress.monitor.nodes()]
        if self.outcome is not None:
            states = [replace(node, active=False) for node in states]
        elif self.progress.mission.accepts_tasks and states[0].status is Trit.TRUE:
            states[0] = replace(states[0], status=Trit.UNKNOWN, end=None, active=True)
        if not self.policy.executing and self.outcome is not State.SUCCEEDED:
            return tuple(states)
        for plan in of_this_round(self._expected, self.progress.monitor.step):
            states[plan.id] = replace(
                states[plan.id], planned_status=plan.status, planned_start=plan.start, planned_end=plan.end
            )
        return tuple(states)

    def _work_on_tasks(self, now: float, motions: Motions) -> None:
        """End tasks after a step. Start others once the steps have caught up with the clock."""
        progress, policy, tasks = self.progress, self.policy, self._tasks
        on_own_tree = self._tree_robots.needed(progress.monitor)
        on_own_tree |= set() if progress.monitor.tree_ended else policy.needed() - tasks.robots().keys()
        tasks.collect(policy.hopeless(), policy.unplanned(), now)
        if progress.due(now) is None:
            states = self.robots(now, motions)
            excuses = {name: f"is {state}" for name, (state, _) in states.items() if state in _UNFIT}
            excuses |= dict.fromkeys(on_own_tree, "the mission's own tree needs")
            fit = {name: own for name, own in motions.items() if name not in excuses and not self._waiting}
            tasks.assign(progress, Crew(fit, excuses, self.batteries), now, is_resumed=self._is_resumed)
        self._inputs.watch_tasks(tasks.trees())

    def _new_policy(self) -> Policy:
        mission = self.progress.mission
        if not is_on_site(mission, self._world, self._options):
            return ReplanPolicy(self.progress, self._options, self._solver, self._dispatcher)
        self._solver.load(mission, on_site=True)
        return SitePolicy(self.progress, self._options, self._solver, self._dispatcher, self.batteries)

    def _silence(self, now: float, motions: Motions) -> str:
        """Return which robots' odometry the whole fleet has to wait for."""
        goes_on = self._options.silent_robot == "keep_clear" and self.progress.start_time is not None
        known = self._dispatcher.paths.keys() >= {robot.name for robot in self._world.robots}
        return "" if goes_on and motions and known else self._inputs.silence(now)

    def _get_ready(self, now: float, motions: Motions) -> bool:
        """Wait for the first inputs, then take up any saved progress. Return whether to go on."""
        self._waiting = "; ".join(filter(None, (self._waiting, self.missing)))
        if self._waiting:
            return False
        self._dispatcher.hold(now, motions)
        self._heard_since = min(self._heard_since, now)
        if (unheard := self._inputs.unheard(now)) and now - self._heard_since < _SIGNAL_GRACE:
            self._waiting = "; ".join(f"{topic}: no message yet" for topic in unheard)
            return False
        self._ready = True
        if (saved := self._file.load(self.progress.mission, now, motions)) is not None:
            self.progress, self.outcome = saved
            self._is_resumed = True
            self.policy = self._new_policy()
            self._last_words = "this run had ended before the planner was restarted" if self.outcome else ""
        if self.outcome is not None:
            self._tasks.cancel_all(self._last_words, now)
        return saved is None  # the action runner must see the saved waits before a step can end or pause them

    def _is_over(self, now: float) -> bool:
        """Whether the root cannot succeed any more, or the tree has succeeded and the plan has ended."""
        monitor, last_step = self.progress.monitor, self.policy.last_step
        lost = monitor.status is Trit.FALSE and not self.batteries.goes_on(monitor)
        if lost or (monitor.tree_ended and monitor.tree_status is not Trit.TRUE):
            return True
        if not monitor.tree_ended or self._waiting or self.progress.mission.accepts_tasks:
            return False
        mission = self.progress.mission
        quickest = mission.objective == "time" or not mission.capped
        if last_step is not None and not quickest:
            return monitor.step >= last_step
        due = quickest or monitor.step >= monitor.horizon
        return self._dispatcher.standing(now) and (self.policy.impossible or due)
