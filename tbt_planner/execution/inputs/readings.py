"""All that the executive hears from outside."""

import math
import operator
from collections.abc import Callable, Mapping

from tbt_planner.execution.inputs.battery import BatteryState
from tbt_planner.execution.inputs.odometry import Locator, Odometry
from tbt_planner.execution.inputs.signals import Battery, Signal, conditions_on
from tbt_planner.execution.options import Options
from tbt_planner.execution.trajectory import Motion
from tbt_planner.logic.formula import Predicate, signals_of
from tbt_planner.mission.mission import Mission
from tbt_planner.model.world import World
from tbt_planner.semantics.node import Node

_QUIET_SECONDS = 10.0
"""The least time between two warnings with the same text."""

_RECKONING_SECONDS = 0.15
"""How far a sample may be extrapolated from the last odometry."""


def signal_topic(mission: Mission, name: str) -> str:
    """Return the topic that feeds an outside signal."""
    return mission.signal_topics.get(name, f"signals/{name}")


def signals_read(mission: Mission) -> set[str]:
    """Return the signals on which the mission's verdict can depend, beside the guards' positions."""
    guarded = {r.battery_signal for r in mission.world.robots if r.energy and r.energy.reserve is not None}
    return guarded | {name for node in mission.tree.every() for name in signals_of(node.reads)}


def signals_at(world: World, motions: Mapping[str, Motion]) -> dict[str, float]:
    """Return the robots' motions under the names that formulas read."""
    sample: dict[str, float] = {}
    for robot in world.robots:
        if (motion := motions.get(robot.name)) is not None:
            sample.update(zip(robot.position_signals, motion.position.tolist(), strict=True))
            sample.update(zip(robot.velocity_signals, motion.velocity.tolist(), strict=True))
            if robot.heading is not None:
                heading = math.nan if motion.heading is None else motion.heading
                sample.update(zip(robot.heading_signals, (math.cos(heading), math.sin(heading)), strict=True))
    return sample


class Inputs:
    """The odometry, batteries and other signals of one mission at a time.

    Args:
        options: the timeouts and the hysteresis.
        warn: takes a line for the log.
        topic: gives a topic's full name, for messages.
    """

    def __init__(self, options: Options, warn: Callable[[str], None], topic: Callable[[str], str]) -> None:
        self._options = options
        self._warn = warn
        self._topic = topic
        self._locators: dict[str, Locator] = {}
        self._signals: dict[str, Signal] = {}
        self._batteries: dict[str, str] = {}
        self._read: set[str] = set()
        self._own_read: set[str] = set()
        self._own_conditions: Mapping[str, list[Predicate]] = {}
        self._tasks: tuple[Node, ...] = ()
        self._topics: dict[str, str] = {}
        self._warned: dict[str, tuple[str, float]] = {}
        self._standing: dict[str, str] = {}

    def watch(self, mission: Mission) -> None:
        """Listen for this mission. Only the readings of its own robots and signals are kept."""
        options, world = self._options, mission.world
        robots = [robot.name for robot in world.robots]
        self._locators = {robot: self._locators.get(robot) or Locator(options) for robot in robots}
        self._batteries = {robot.name: robot.battery_signal for robot in world.robots}
        signals: dict[str, Signal] = {
            name: Battery(options.battery_timeout, options.hysteresis) for name in self._batteries.values()
        }
        signals |= {name: Signal(options.signal_timeout, options.hysteresis) for name in world.signals}
        self._signals = {name: self._signals.get(name, signal) for name, signal in signals.items()}
        topics = {robot: f"{robot}/odom" for robot in robots}
        topics |= {name: f"{robot}/battery_state" for robot, name in self._batteries.items()}
        topics |= {name: signal_topic(mission, name) for name in world.signals}
        self._topics = {name: self._topic(topic) for name, topic in topics.items()}
        self._read = signals_read(mission).intersection(signals)
        conditions = conditions_on(mission.tree)
        for name, signal in self._signals.items():
            signal.watch(conditions.get(name, ()), world.signals.get(name, math.nan))
        self._warned, self._standing = {}, {}
        self._own_read, self._own_conditions, self._tasks = self._read, conditions, ()

    def watch_tasks(self, trees: tuple[Node, ...]) -> None:
        """Listen also for the conditions of the tasks that are running now."""
        if len(trees) == len(self._tasks) and all(map(operator.is_, trees, self._tasks)):
            return
        self._tasks, found = trees, [self._own_conditions, *map(conditions_on, trees)]
        self._read = self._own_read | {name for own in found for name in own if name in self._signals}
        for name, signal in self._signals.items():
            signal.change_conditions(dict.fromkeys(part for own in found for part in own.get(name, ())))

    def forget_times(self) -> None:
        """Drop the readings that can go stale, as the clock was reset. Call ``watch`` next."""
        self._locators = {}
        self._signals = {name: signal for name, signal in self._signals.items() if not signal.timeout}

    def add_odometry(self, robot: str, odometry: Odometry, now: float) -> None:
        if robot in self._locators and (refusal := self._locators[robot].add(odometry, now)):
            self._log(self._topics[robot], refusal, now)

    def add_battery(self, robot: str, state: BatteryState | float, now: float) -> None:
        """Take in a battery's message, or its level alone."""
        name = self._batteries.get(robot, "")
        if not isinstance(battery := self._signals.get(name), Battery):
            return
        state = state if isinstance(state, BatteryState) else BatteryState(float(state))
        topic, scale = self._topics[name], battery.gauge.scale
        was_percent = scale.in_percent
        if not battery.add_state(state, now):
            self._log(topic, "a reading that is off the scale of the others is passed over", now)
        elif scale.in_percent != was_percent:
            full = 100 if scale.in_percent else 1
            self._warn(f"{topic}: found {state.percentage:g}, so its levels are read as 0 to {full}")

    def add_signal(self, name: str, reading: float, now: float) -> None:
        """Take in a reading of an outside signal."""
        if (signal := self._signals.get(name)) is not None:
            signal.add(float(reading), now)

    def motions(self, time: float) -> dict[str, Motion]:
        """Return the motion of each robot that was heard near that time."""
        found = {robot: locator.at(time) for robot, locator in self._locators.items()}
        return {robot: motion for robot, motion in found.items() if motion is not None}

    def seen(self, time: float) -> dict[str, Motion]:
        """Return those of the motions at that time that are measured, and not guessed from long before."""
        return {robot: motion for robot, motion in self.motions(time).items() if not self._lags(robot, time)}

    def awaited(self, time: float, now: float) -> bool:
        """Whether odometry for that time may still be on its way."""
        return any(self._lags(robot, time) and not at.problem(now) for robot, at in self._locators.items())

    def signals(self, now: float) -> dict[str, float]:
        """Return each outside signal's value, with NaN for Unknown."""
        return {name: signal.value(now) for name, signal in self._signals.items()}

    def batteries(self, now: float) -> dict[str, float]:
        """Return each robot's last battery reading, with NaN for Unknown."""
        return {robot: self._signals[name].reading(now) for robot, name in self._batteries.items()}

    def truths(self, now: float) -> tuple[tuple[int, ...], ...]:
        """Return the values of the conditions on outside signals. A change calls for a new plan."""
        return tuple(signal.truths(now) for name, signal in self._signals.items() if name in self._read)

    def silence(self, now: float) -> str:
        """Return which robots' odometry is missing and why, or nothing if all are heard."""
        found = ((robot, locator.problem(now)) for robot, locator in self._locators.items())
        return "; ".join(f"{self._topics[robot]}: {problem}" for robot, problem in found if problem)

    def unheard(self, now: float) -> list[str]:
        """Return the topics that the tree reads and that have sent nothing yet, or too little to scale by."""
        return [self._topics[name] for name in sorted(self._read) if not self._signals[name].heard]

    def ages(self, now: float) -> dict[str, float | None]:
        """Return the age of each topic's last message."""
        sources: dict[str, Locator | Signal] = {**self._locators, **self._signals}
        return {self._topics[name]: source.age(now) for name, source in sources.items()}

    def problems(self, now: float) -> dict[str, str]:
        """Return what is wrong with each topic that the mission needs."""
        sources: dict[str, Locator | Signal] = {**self._locators}
        sources |= {name: signal for name, signal in self._signals.items() if name in self._read}
        found = {self._topics[name]: source.problem(now) for name, source in sources.items()}
        return {topic: problem for topic, problem in found.items() if problem}

    def log_problems(self, now: float) -> None:
        """Warn of each problem that is new."""
        problems = self.problems(now)
        for topic, problem in problems.items():
            if self._standing.get(topic) != problem:
                self._log(topic, problem, now)
        self._standing = problems

    def _lags(self, robot: str, time: float) -> bool:
        age = self._locators[robot].age(time)
        return age is None or age > _RECKONING_SECONDS

    def _log(self, topic: str, problem: str, now: float) -> None:
        text, time = self._warned.get(topic, ("", 0.0))
        if text != problem or now - time >= _QUIET_SECONDS:
            self._warned[topic] = (problem, now)
            self._warn(f"{topic}: {problem}")
