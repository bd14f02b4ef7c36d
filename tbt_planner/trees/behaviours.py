"""Leaves that mean a formula. Ticked, they judge the current ``Recording``; the planner moves the robots."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping

from py_trees.behaviour import Behaviour
from py_trees.common import Status
from py_trees.composites import Composite

from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.printing import format_formula
from tbt_planner.logic.quantities import Angle, Duration, Level, parse_angle, parse_duration, parse_level
from tbt_planner.logic.shapes import can_fail, is_instant
from tbt_planner.logic.text import parse_formula
from tbt_planner.model.world import World
from tbt_planner.trees.assignment import choices, ticked_value
from tbt_planner.trees.facing import faces
from tbt_planner.trees.names import standing, stopped, vocabulary
from tbt_planner.trees.recording import Recording, current_recording


class Timed(Behaviour):
    """A behaviour that counts steps from its start, and that stays finished.

    A composite without memory ticks its finished children again at every step. That starts no new run here.
    """

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._start = 0
        self._last_tick: tuple[Recording, int] | None = None
        self._result = Status.RUNNING
        self._is_condition = False  # whether every tick judges anew

    def initialise(self) -> None:
        recording = current_recording()
        unbroken = self._last_tick in ((recording, recording.step - 1), (recording, recording.step))
        running = self.parent
        while running is not None and running.status != Status.RUNNING:
            running = running.parent
        if self._result == Status.RUNNING or not (unbroken and isinstance(running, Composite)):
            self._start, self._result = recording.step, Status.RUNNING

    def update(self) -> Status:
        recording = current_recording()
        self._last_tick = (recording, recording.step)
        if self._result != Status.RUNNING:
            return self._result
        status = self._judge(recording)
        if not self._is_condition:
            self._result = status
        return status

    @abstractmethod
    def _judge(self, recording: Recording) -> Status:
        """Return the status at the recording's newest step."""


class Leaf(Timed):
    """A behaviour whose status is the value of a formula, from the step at which it started."""

    kind = "formula"

    def __init__(self, name: str, robot: str | None = None) -> None:
        super().__init__(name)
        self.robot = robot

    def formula(self, world: World) -> f.Formula:
        """Return what this behaviour means in that world."""
        robots = (None,) if self.robot is None else choices(self.robot, world)
        ways = tuple(self._formula_for(world, robot) for robot in robots)
        return ways[0] if len(ways) == 1 else f.Or(ways)

    @abstractmethod
    def _formula_for(self, world: World, robot: str | None) -> f.Formula:
        """Return the formula for one robot. None stands for the mission's only one."""

    def stops(self, world: World, formula: f.Formula) -> tuple[tuple[str, str], ...]:
        """Return the signals vx and vy of each robot that this behaviour's formula asks to stand."""
        return ()

    def _judge(self, recording: Recording) -> Status:
        def value_in(world: World) -> Trit:
            formula = self.formula(world)
            self._is_condition = is_instant(formula)
            start = recording.step if self._is_condition else self._start
            value = recording.value(formula, start, self.stops(world, formula))
            return Trit.UNKNOWN if value is Trit.FALSE and not can_fail(formula) else value

        return Status[ticked_value(self, recording, value_in).status]


class Reach(Leaf):
    """Be inside a region: ``eventually[0,within] always[0,hold] inside(region)``.

    Args:
        region: a region's name, or a region for each of several robots, to be in at the same step.
        robot: needed in a fleet. ``any`` lets the planner choose.
        within: the latest arrival, in steps or as ``5s``. Without it, the behaviour never fails.
        hold: how long to stay after arriving.
        stop: whether to stand there, through the hold.
        facing: with ``stop``, the heading to stand at, within 0.1 rad: in radians, or as ``90deg``.
        name: the node's name.
    """

    kind = "reach"

    def __init__(
        self,
        region: str | Mapping[str, str],
        *,
        robot: str | None = None,
        within: Duration | None = None,
        hold: Duration = 0,
        stop: bool = False,
        facing: Angle | None = None,
        name: str | None = None,
    ) -> None:
        if isinstance(region, Mapping):
            goal = ", ".join(f"{where} ({who})" for who, where in region.items())
        else:
            goal = f"{region} ({robot})" if robot else str(region)
        super().__init__(name or f"Reach {goal}", robot)
        self.region, self.within, self.hold, self.stands = region, within, hold, stop
        self.facing = facing

    def _formula_for(self, world: World, robot: str | None) -> f.Formula:
        if isinstance(self.region, str):
            there = self._there(world, self.region, robot)
        elif not isinstance(self.region, Mapping) or not self.region:
            raise InputError(f"expected a region's name, or one for each robot, found {self.region!r}")
        elif robot is not None:
            raise InputError("the regions already name their robots, so leave out 'robot'")
        else:
            there = f.And(tuple(self._there(world, where, who) for who, where in self.region.items()))
        hold = parse_duration(self.hold, world.time_step, "up")
        within = None if self.within is None else parse_duration(self.within, world.time_step, "down")
        return f.Eventually(f.Always(there, 0, hold) if hold else there, 0, within)

    def _there(self, world: World, region: str, robot: str | None) -> f.Formula:
        if not isinstance(self.stands, bool):
            raise InputError(f"'stop' is True or False, found {self.stands!r}")
        inside = world.inside(region, robot)
        if self.facing is not None:
            if not self.stands:
                raise InputError("'facing' is the heading to stand at, so set 'stop' to true as well")
            return f.And(
                (inside, standing(world, robot), faces(world.robot(robot), parse_angle(self.facing)))
            )
        return f.And((inside, standing(world, robot))) if self.stands else inside

    def stops(self, world: World, formula: f.Formula) -> tuple[tuple[str, str], ...]:
        return stopped(world, formula) if self.stands else ()


class BatteryAtLeast(Leaf):
    """The condition ``battery ≥ level``. It is Running with no reading, or within ``margin`` of the level."""

    kind = "battery_at_least"

    def __init__(
        self, level: Level, *, robot: str | None = None, margin: Level = 0.0, name: str | None = None
    ) -> None:
        self.level, self.margin = parse_level(level), parse_level(margin)
        who = f" ({robot})" if robot else ""
        super().__init__(name or f"Battery >= {100 * self.level:g}%{who}", robot)

    def _formula_for(self, world: World, robot: str | None) -> f.Formula:
        return f.at_least(world.robot(robot).battery_signal, self.level, margin=self.margin)


class Satisfy(Leaf):
    """Make any formula True, given as text or as a ``Formula``. ``robot`` is the one that bare names mean."""

    def __init__(
        self, formula: str | f.Formula, *, robot: str | None = None, name: str | None = None
    ) -> None:
        text = (
            format_formula(formula)
            if isinstance(formula, f.Formula)
            else " ".join(str(formula)[:200].split())
        )
        super().__init__(name or (text if len(text) <= 60 else f"{text[:57]}..."), robot)
        self.given = formula

    def _formula_for(self, world: World, robot: str | None) -> f.Formula:
        names = vocabulary(world, robot)
        if not isinstance(self.given, f.Formula):
            return parse_formula(self.given, names)

        def with_full_names(part: f.Formula) -> f.Formula:
            if not isinstance(part, f.Predicate):
                return part
            terms = tuple((names.signal(name), weight) for name, weight in part.terms)
            return f.Predicate(terms, part.bound, part.margin)

        return f.rewrite(self.given, with_full_names)


class Wait(Leaf):
    """Succeed ``duration`` after the start. The robots are free to move meanwhile."""

    kind = "wait"

    def __init__(self, duration: Duration, *, name: str | None = None) -> None:
        super().__init__(name or f"Wait {duration}")
        self.duration = duration

    def _formula_for(self, world: World, robot: str | None) -> f.Formula:
        steps = parse_duration(self.duration, world.time_step, "up")
        return f.Eventually(f.TRUE, steps, steps)


class Holds:
    """A condition for py_trees' ``EternalGuard``, as in ``condition=Holds("battery >= 30%")``."""

    def __init__(self, formula: str | f.Formula, *, robot: str | None = None) -> None:
        self.leaf = Satisfy(formula, robot=robot)

    def __call__(self) -> Status:
        """Return the condition's status at the newest sample."""
        recording = current_recording()
        value = ticked_value(
            self.leaf, recording, lambda w: recording.value(self.leaf.formula(w), recording.step)
        )
        return Status[value.status]
