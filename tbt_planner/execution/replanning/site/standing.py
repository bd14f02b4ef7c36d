"""The goals on one timetable: which are met and by whom, and which robots have to be planned together."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from tbt_planner.execution.replanning.site.goals import Goal, Goals, Key
from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import Evaluator


@dataclass(frozen=True)
class Group:
    """Goals and the robots that they are planned for. The other robots keep their trajectories."""

    goals: tuple[Goal, ...]
    robots: frozenset[int]

    @property
    def formula(self) -> f.Formula:
        """That all its goals are met."""
        parts = tuple(goal.formula for goal in self.goals)
        return f.And(parts) if len(parts) > 1 else parts[0] if parts else f.TRUE


class Standing:
    """How the goals stand.

    Attributes:
        met: each goal that is True on the timetable, with the robots that make it so.
        open: the other goals.
    """

    def __init__(
        self, reader: Goals, goals: Iterable[Goal], evaluator: Evaluator, known: Collection[Key] = ()
    ) -> None:
        """Judge the goals, but for those that are ``known`` to be met by all their robots."""
        judged = {g: g.robots if g.key in known else reader.needs(g, evaluator) for g in goals}
        self.met = {goal: robots for goal, robots in judged.items() if robots is not None}
        self.open = [goal for goal in judged if goal not in self.met]

    def needed(self, but: Collection[Goal] = ()) -> set[int]:
        """Return the robots on which a met goal rests."""
        return {robot for goal, robots in self.met.items() if goal not in but for robot in robots}

    def group(
        self,
        goals: Iterable[Goal],
        robots: Iterable[int],
        *,
        fixed: Collection[int],
        others: Sequence[Goal] = (),
        wide: bool = False,
    ) -> Group:
        """Return these goals and robots, with each met goal that rests on them and all that it needs.

        A goal of several robots does not take one from another goal, unless the group is to be ``wide``.
        Open goals among the ``others`` join if they read one of the robots. ``fixed`` robots never do.
        """
        taken, free, size = dict.fromkeys(goals), set(robots), -1
        while size < (size := len(taken) + len(free)):
            busy = set() if wide else self.needed(but=taken)
            for goal in taken:
                free |= goal.robots - (busy if len(goal.robots) > 1 else set())
            free.difference_update(fixed)
            taken |= dict.fromkeys(goal for goal, needs in self.met.items() if needs & free)
            taken |= dict.fromkeys(goal for goal in others if goal.robots & free)
        return Group(tuple(taken), frozenset(free))
