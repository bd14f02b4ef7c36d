"""What the robots' trajectories leave undone, and when to try again what has had no plan."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from tbt_planner.execution.replanning.site.goals import Goals, Key
from tbt_planner.execution.replanning.site.request import SiteAnswer, Stuck
from tbt_planner.execution.replanning.site.standing import Standing
from tbt_planner.logic import formula as f
from tbt_planner.model.timetable import Timetable
from tbt_planner.model.world import World
from tbt_planner.planning.rerouting import evaluator_of

_LONGEST_PAUSE = 8
"""The most steps between two tries at a goal that has no plan. The pauses double up to this."""


class Needs:
    """Judges the goals on the timetable at each step. Robots are given by their indices.

    Attributes:
        finish: by robot, the mission step until which its trajectory is needed.
        unplanned: whether a goal is open that is not known to be stuck.
        astray: the robots that are under way for a goal which they will not meet.
        let_go: the robots that are under way for a goal that is gone.
        on_signals: the robots whose goals read an outside signal.
        met: the goals of one robot that are True.
        stuck: the goals for which the last try found no plan.
        split: those of them of which the front is planned.
        failures: the tries that those have had since the inputs last changed.
    """

    def __init__(self, world: World) -> None:
        self._reader = Goals(world)
        self._needed: set[int] = set()
        self._retry_step = self._tried_step = 0
        self.finish = np.zeros(len(world.robots), np.int64)
        self.unplanned, self.failures = True, 0
        self.astray: set[int] = set()
        self.let_go: set[int] = set()
        self.on_signals: set[int] = set()
        self.met: set[Key] = set()
        self.stuck: dict[Key, Stuck] = {}
        self.split: set[Key] = set()

    @property
    def needed(self) -> set[int]:
        """The robots on which a goal rests."""
        return self._needed

    def review(
        self,
        formulas: Mapping[str, f.Formula],
        errands: Sequence[f.Formula],
        world: World,
        table: Timetable,
        step: int,
        steps: int | None,
        held: Collection[int],
    ) -> None:
        """Judge what remains of each tree on a timetable that begins at ``step``, cut off after ``steps``."""
        reader, evaluator = self._reader, evaluator_of(world, table, steps)
        goals = reader.of(formulas, self.split) + [reader.goal(errand, "") for errand in errands]
        standing = Standing(reader, goals, evaluator)
        keys = {goal.key for goal in (reader.of(formulas) if self.split else ())} | {
            g.key for g in standing.open
        }
        self.stuck = {key: stuck for key, stuck in self.stuck.items() if key in keys}
        self.split &= self.stuck.keys()
        fresh = [goal for goal in standing.open if goal.key not in self.stuck]
        self.unplanned = bool(fresh)
        self.met = {goal.key for goal in standing.met if len(goal.robots) == 1} - keys
        for goal, robots in standing.met.items():
            # A hold that has begun again lasts longer than it was planned to.
            if len(robots) == 1 and self.finish[robot := min(robots)] <= step + 1:
                end = next(evaluator.horizons(goal.formula, 0, evaluator.last), 0)
                self.finish[robot] = max(self.finish[robot], step + end)
        busy, needed = set(np.flatnonzero(self.finish > step).tolist()), standing.needed()
        fronts = [part for goal in fresh for part in reader.front(goal) if not evaluator.holds(part.formula)]
        self.astray = {
            r for part in fronts for r in part.robots if len(part.robots) == 1 or r not in needed
        } & busy
        needed |= {robot for goal in standing.open for robot in goal.robots}
        self.let_go = (self._needed - needed - set(held)) & set(
            np.flatnonzero(self.finish > step + 1).tolist()
        )
        self._needed, readings = needed, world.readings
        met = standing.met.items()
        self.on_signals = {
            r for goal, robots in met if not f.signals_of(goal.formula).isdisjoint(readings) for r in robots
        }

    def take(self, answer: SiteAnswer, step: int, *, retried: bool) -> None:
        """Note what a replan has left without a plan."""
        if answer.stuck.keys() - self.stuck.keys():
            self.failures, self._retry_step = 1, step + 1
        elif retried:
            self.failures += 1
            self._retry_step = step + min(2 ** min(self.failures - 1, 10), _LONGEST_PAUSE)
        self.stuck, self.split = answer.stuck, answer.split
        self._tried_step = step if retried else self._tried_step

    def retry_soon(self) -> None:
        """Note that something has changed that may give a stuck goal a plan."""
        self.failures, self._retry_step = 0, min(self._retry_step, self._tried_step + 1)

    def is_retry_due(self, step: int) -> bool:
        """Whether it is time to try the stuck goals again."""
        return bool(self.stuck) and step >= self._retry_step
