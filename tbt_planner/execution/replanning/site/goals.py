"""What remains of the trees, cut into the parts that robots can work on apart from each other."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.model.robot import STATE
from tbt_planner.model.world import World

Key = tuple[str, frozenset[int]]
"""A goal's owner and its robots, by which it is known from one step to the next."""


@dataclass(frozen=True, eq=False)
class Goal:
    """One conjunct of what remains of a tree.

    Attributes:
        owner: the id of its task, or empty for the mission's own tree.
        robots: the indices of the robots whose motion it reads.
    """

    formula: f.Formula
    owner: str
    robots: frozenset[int]

    @property
    def key(self) -> Key:
        """What it has in common with the same goal a step later."""
        return self.owner, self.robots


class Goals:
    """Cuts formulas into goals, and says which robots a goal rests on."""

    def __init__(self, world: World) -> None:
        self._readers = {name: robot.index for robot in world.robots for name in robot.motion_signals}
        self._readers |= {robot.battery_signal: robot.index for robot in world.robots if robot.energy}

    def of(self, formulas: Mapping[str, f.Formula], split: Collection[Key] = ()) -> list[Goal]:
        """Return the goals of each owner's formula. Of one that is ``split``, only its front counts."""
        whole = [self.goal(part, owner) for owner, own in formulas.items() for part in conjuncts(own)]
        return [part for goal in whole for part in (self.front(goal) if goal.key in split else [goal])]

    def goal(self, formula: f.Formula, owner: str) -> Goal:
        """Return a formula as one goal."""
        names = f.signals_of(formula)
        return Goal(formula, owner, frozenset(self._readers[name] for name in names if name in self._readers))

    def front(self, goal: Goal) -> list[Goal]:
        """Return what a goal of several robots asks of them first, for which none has to wait."""
        if len(goal.robots) > 1:
            parts = [self.goal(part, goal.owner) for part in _first(goal.formula)]
            if [part.key for part in parts] != [goal.key]:
                return [inner for part in parts for inner in self.front(part)]
        return [goal]

    def needs(self, goal: Goal, evaluator: Evaluator) -> frozenset[int] | None:
        """Return the robots whose motion makes a goal True, or None if it is not."""
        if len(goal.robots) > 1 and isinstance(goal.formula, f.Or):
            ways = (self.needs(self.goal(way, goal.owner), evaluator) for way in goal.formula.children)
            return next((robots for robots in ways if robots is not None), None)
        return goal.robots if evaluator.holds(goal.formula) else None


def conjuncts(formula: f.Formula) -> Iterator[f.Formula]:
    """Yield formulas that are all True just where this one is."""
    match formula:
        case f.Constant() if formula == f.TRUE:
            return
        case f.And(children) if not any(isinstance(c, f.Throughout | f.Unproved) for c in children):
            yield from _all(children)
        case f.Deadline(f.And() as child, steps) if len(parts := list(conjuncts(child))) > 1:
            yield from (f.Deadline(part, steps) for part in parts)
        case f.AnyHorizon(f.And((child, f.Throughout() as held)), 0) if _is_signal(held):
            yield from (f.AnyHorizon(part & held) for part in list(conjuncts(child)) or [child])
        case _:
            yield formula


def _all(parts: Iterable[f.Formula]) -> Iterator[f.Formula]:
    return (inner for part in parts for inner in conjuncts(part))


def _is_signal(guard: f.Formula) -> bool:
    """Whether a guard reads only what a plan takes to be constant. It then holds for each branch or none."""
    return not any(name.rpartition(".")[2] in STATE for name in f.signals_of(guard))


def _first(formula: f.Formula) -> list[f.Formula]:
    """Return the conjuncts of what must be done before the first hand-over, with the guards over it."""
    match formula:
        case f.Seq(children):
            return list(conjuncts(children[0]))
        case f.Deadline(child, steps):
            return [f.Deadline(part, steps) for part in _first(child)]
        case f.AnyHorizon(f.And((child, *held))) if all(isinstance(one, f.Throughout) for one in held):
            return [f.AnyHorizon(f.And((part, *held))) for part in _first(child)]
        case f.And((child, f.Unproved())):
            return _first(child)
    return list(conjuncts(formula))
