"""The remaining formula: what must be True from the next step on for a run to end as wanted.

The paper's Seq lets a plan put off a hand-over, and the monitor does not. So wherever an early start can hurt
a later child, the children before it hand over exactly when they become True.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from tbt_planner.execution.monitor.advance import steps_left
from tbt_planner.execution.monitor.progression import with_horizon
from tbt_planner.execution.monitor.run import UNTIMED, Run
from tbt_planner.execution.monitor.simplify import all_of, any_of, count_of, negation, sequence
from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.tree import Node, Op

_STL = (*UNTIMED, f.Windowed, f.Until)


@dataclass(frozen=True)
class Attempt:
    """A running node that may be given up, once no trajectory can make ``formula`` True.

    An ``optional`` one is the child at work in an ordered selector. Giving it up helps only if a plan then exists.
    """

    id: int
    formula: f.Formula
    optional: bool = False


class Remaining:
    """Builds formulas that begin at ``step``, the next sample.

    Args:
        step: the next sample's step.
        horizon: the mission's final step.
        moved: the signals that a plan changes. All others are taken to stay as they are.

    Attributes:
        timed: by node id, the formulas of the runs seen so far that are up against a deadline, innermost first.
        preferred: the ids of the children seen so far that are at work in an ordered selector.
    """

    def __init__(self, step: int, horizon: int, moved: Collection[str]) -> None:
        self._step, self._horizon, self._moved = step, horizon, moved
        self.timed: dict[int, list[f.Formula]] = {}
        self.preferred: list[int] = []

    def success(self, run: Run, before: Sequence[f.Formula] = ()) -> f.Formula:
        """Return the formula that the run succeeds. A paused run resumes after the formulas ``before``."""
        if run.ended or run.given_up:
            return sequence([*before, f.TRUE if run.succeeded else f.FALSE])
        if before and not any(map(_on_the_clock, run.walk())):
            return sequence([*before, self.success(run)])
        formula = self._success(run, before)
        if _on_the_clock(run):
            self.timed.setdefault(run.slot.id, []).append(formula)
        return formula

    def _success(self, run: Run, before: Sequence[f.Formula]) -> f.Formula:
        node = run.node
        match node.op:
            case Op.SEQUENCE | Op.REPEAT:
                return self._in_turn(run, _queue(run), before)
            case Op.SELECTOR:
                return self._preferred(run, before) if node.ordered else self._any_child(run, before)
            case Op.PARALLEL:
                enough = count_of([self.success(child, before) for child in run.counted], node.count)
                if not node.strict or node.count == len(run.children) or enough == f.FALSE:
                    return enough
                return f.AnyHorizon(enough & f.Unproved(any_of(map(self._failure, run.children))))
            case Op.DEADLINE:
                return _by(self.success(run.children[0], before), self._time_left(run))
            case Op.REMAP:
                return self._remapped(run, Trit.TRUE, before)
            case Op.GUARDED:
                child = self.success(run.children[0], before)
                return child if child == f.FALSE else f.AnyHorizon(child & f.Throughout(node.leaf))
        left = steps_left(run, self._step)
        if before and left is not None and isinstance(node.leaf, f.Eventually):
            goal = node.leaf.child
            return _by(sequence([*before, f.Eventually(goal)]), left + (_span(goal) or 0))
        rest = self._leaf(run)
        stays_true = all(isinstance(part, _STL) for part in rest.walk())
        return sequence([*before, rest if stays_true else f.AnyHorizon(rest)])

    def _failure(self, run: Run) -> f.Formula:
        """Return the formula that the run fails."""
        if run.ended or run.given_up:
            return f.TRUE if run.failed or not run.ended else f.FALSE
        node = run.node
        match node.op:
            case Op.SEQUENCE | Op.REPEAT:
                queue = _queue(run)
                passed = [_exactly(self.success(child)) for child in queue]
                return any_of(sequence([*passed[:i], self._failure(child)]) for i, child in enumerate(queue))
            case Op.SELECTOR:
                if any(child.ended and not child.failed for child in run.children):
                    return f.FALSE
                failures = self._failures(run, len(run.children))
                return sequence([*map(_exactly, failures[:-1]), failures[-1]])
            case Op.PARALLEL if node.strict:
                failed = any_of(map(self._failure, run.children))
                return f.AnyHorizon(failed & f.Unproved(self.success(run), 1))
            case Op.PARALLEL:
                return count_of(
                    [self._failure(child) for child in run.counted], len(run.counted) - node.count + 1
                )
            case Op.DEADLINE:
                left, child = self._time_left(run), run.children[0]
                expired = f.Always(f.TRUE, left, left) & negation(_by(self.success(child), left))
                return any_of([_by(self._failure(child), left), expired])
            case Op.REMAP:
                return self._remapped(run, Trit.FALSE, ())
            case Op.GUARDED:
                child = run.children[0]
                broken = ~f.Throughout(node.leaf) & f.Unproved(self.success(child), 1)
                return any_of([f.AnyHorizon(broken), self._failure(child)])
        return negation(self._leaf(run))

    def _leaf(self, run: Run) -> f.Formula:
        return run.node.leaf if run.rest is None else with_horizon(run.rest, self._horizon - self._step)

    def _time_left(self, run: Run) -> int:
        return run.node.count - (0 if run.start is None else self._step - run.start)

    def _in_turn(self, run: Run, queue: list[Run], before: Sequence[f.Formula]) -> f.Formula:
        """Return the formula that each run in the queue succeeds after the one before it."""
        parts, guarded = list(before), False
        for index, child in enumerate(queue):
            if parts and any(map(_on_the_clock, child.walk())):
                parts = [self.success(child, parts)]
            else:
                parts.append(self.success(child))
            if any(later.start is None and self._minds_start(later.node) for later in queue[index + 1 :]):
                parts[-1] = _exactly(parts[-1])
            if kept := self._kept_conditions(run, child):
                parts[-1], guarded = all_of([parts[-1], f.Throughout(all_of(kept))]), True
        return f.AnyHorizon(sequence(parts)) if guarded else sequence(parts)

    def _kept_conditions(self, run: Run, child: Run) -> list[f.Formula]:
        """Return the conditions on the motion that a sequence without memory checks while ``child`` runs."""
        if run.node.op is not Op.SEQUENCE or run.node.memory:
            return []
        earlier = [slot for slot in run.slot.children if slot.id < child.slot.id]
        return [slot.node.leaf for slot in earlier if slot.is_condition and self._moves(slot.node.leaf)]

    def _any_child(self, run: Run, before: Sequence[f.Formula]) -> f.Formula:
        elapsed = 0 if run.start is None else self._step - run.start
        ways = []
        for index, child in enumerate(run.children):
            ways += [self.success(attempt, before) for attempt in run.tries(index)]
            if index < run.count:
                continue
            fresh, failures = self.success(child), self._failures(run, index)
            if not run.tries(index) or not failures:
                delay = max(index - elapsed, 0)
                ways.append(sequence([*before, f.Eventually(fresh, delay, delay) if delay else fresh]))
            if failures and (self._minds_start(child.node) or any(r.given_up for r in run.tries(index))):
                ways.append(sequence([*before, *map(_exactly, failures), fresh]))
        return any_of(ways)

    def _preferred(self, run: Run, before: Sequence[f.Formula]) -> f.Formula:
        for index in range(run.count):
            if working := [r for r in run.tries(index) if not r.waiting and not r.given_up]:
                formula = any_of(self.success(attempt, before) for attempt in working)
                if index + 1 < len(run.children):
                    self.preferred.append(working[0].slot.id)
                return formula
        dropped = any(r.given_up for index in range(run.count) for r in run.tries(index))
        options = [f.FALSE] * dropped + [self.success(child) for child in run.children[run.count :]]
        return sequence([*before, f.Sel(tuple(options), ordered=True) if options else f.FALSE])

    def _failures(self, run: Run, count: int) -> list[f.Formula]:
        """Return the formulas that a selector's first children fail, for those that have still to do so."""
        waited = count < len(run.children)
        return [
            all_of(map(self._failure, run.tries(index) if index < run.count else [child]))
            for index, child in enumerate(run.children[:count])
            if index >= run.count or any(not (waited and r.waiting) for r in run.tries(index))
        ]

    def _remapped(self, run: Run, wanted: Trit, before: Sequence[f.Formula]) -> f.Formula:
        child = Run.fresh(run.slot.children[0]) if run.children[0].ended else run.children[0]
        return any_of(
            [
                self.success(child, before) if run.node.on_success is wanted else f.FALSE,
                sequence([*before, self._failure(child)]) if run.node.on_failure is wanted else f.FALSE,
            ]
        )

    def _moves(self, formula: f.Formula) -> bool:
        return not f.signals_of(formula).isdisjoint(self._moved)

    def _minds_start(self, node: Node) -> bool:
        """Whether the node could fail from one start and succeed from a later one."""
        if node.op is Op.LEAF:
            return not self._patient(node.leaf)
        if node.op is Op.DEADLINE or self._moves(node.leaf):
            return True
        return any(map(self._minds_start, node.children))

    def _patient(self, formula: f.Formula) -> bool:
        if isinstance(formula, f.Eventually) and formula.end is None:
            return True
        if isinstance(formula, f.And | f.Or | f.AtLeast):
            return all(map(self._patient, formula.children))
        return not self._moves(formula)


def _queue(run: Run) -> list[Run]:
    """Return the runs that a sequence or a repeat has still to finish."""
    queue = [child for child in run.children if not child.succeeded]
    if run.node.op is Op.REPEAT:
        queue += [Run.fresh(run.slot.children[0])] * (run.node.count - run.count - len(queue))
    return queue


def _on_the_clock(run: Run) -> bool:
    """Whether the run is under way and must end by a fixed step."""
    if run.start is None or run.ended:
        return False
    return run.node.op is Op.DEADLINE or (run.node.op is Op.LEAF and bool(_span(run.node.leaf)))


def _span(formula: f.Formula) -> int | None:
    """Return how many steps after its start an STL formula is decided, or None if no number bounds that."""
    spans = [_span(operand) for operand in formula.operands]
    own = formula.end if isinstance(formula, f.Windowed | f.Until) else 0
    if own is None or None in spans or not isinstance(formula, _STL):
        return None
    return own + max(filter(None, spans), default=0)


def _exactly(formula: f.Formula) -> f.Formula:
    """Return the formula that is True only at the step at which ``formula`` becomes True."""
    return formula if formula == f.FALSE else formula & f.Unproved(formula, 1)


def _by(formula: f.Formula, steps: int) -> f.Formula:
    return f.FALSE if formula == f.FALSE or steps < 0 else f.Deadline(formula, steps)
