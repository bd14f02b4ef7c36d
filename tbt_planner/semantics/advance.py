"""How each kind of node takes one sample.

A child starts at the step after its sibling has ended. A run is *paused* while an earlier sibling has opened
again: its samples do not count, but its deadlines go on.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.progression import Instant
from tbt_planner.logic.shapes import can_fail
from tbt_planner.semantics.node import Op
from tbt_planner.semantics.run import Run

Outcome = Trit | None
"""The status with which a run ends at this step, or None if it goes on."""


def advance(run: Run, now: Instant, paused: bool = False) -> None:
    """Move the run on by one sample."""
    if run.ended or (paused and run.start is None):
        return
    if run.start is None:
        run.start = now.step
    run.waiting = False
    outcome = _RULES[run.node.op](run, now, paused)
    if run.given_up and outcome is not Trit.TRUE:
        outcome = Trit.FALSE
    if outcome is not None:
        run.status, run.end, run.rest, run.waiting = outcome, now.step, None, False


def steps_left(run: Run, step: int) -> int | None:
    """Return how many steps after ``step`` a started leaf's goal may still begin, if it has a ``within``."""
    leaf = run.node.leaf
    if run.start is None or not isinstance(leaf, f.Eventually) or leaf.end is None:
        return None
    return run.start + leaf.end - step


def _leaf(run: Run, now: Instant, paused: bool) -> Outcome:
    if paused:
        return _paused_leaf(run, now)
    leaf = run.node.leaf
    value, run.rest = now.progress(leaf if run.rest is None else run.rest)
    if value is Trit.TRUE:
        return value
    if not isinstance(run.rest, f.Constant) or run.rest == f.TRUE:
        return None
    if run.rest == f.UNKNOWN and run.slot.is_condition and (run.slot.may_wait or now.lacks(leaf)):
        run.rest, run.waiting = None, True
        return None
    return Trit.UNKNOWN if run.slot.failure_counts and not can_fail(leaf) else run.rest.value


def _paused_leaf(run: Run, now: Instant) -> Outcome:
    """Make the leaf start over when it resumes, with what is then left of its ``within``."""
    leaf, left = run.node.leaf, steps_left(run, now.step + 1)
    run.rest = None
    if left is not None and isinstance(leaf, f.Eventually) and leaf.end is not None:
        if left < 0:
            return Trit.FALSE
        run.rest = replace(leaf, begin=max(leaf.begin - (leaf.end - left), 0), end=left)
    return None


def _sequence(run: Run, now: Instant, paused: bool) -> Outcome:
    if not run.node.memory and not paused:
        _reopen_children(run, now)
    unfinished = [child for child in run.children if not child.succeeded]
    for index, child in enumerate(unfinished):
        advance(child, now, paused or index > 0)
    run.waiting = unfinished[0].waiting
    status = min(child.status for child in unfinished)
    stuck = any(child.ended and not child.succeeded for child in unfinished)
    return status if stuck or status is Trit.TRUE else None


def _selector(run: Run, now: Instant, paused: bool) -> Outcome:
    """Give each child its turn when all before it have ended or only wait, and watch it before that too.

    The plan may go through any child, so an early run that succeeds wins, and one that fails starts again. An
    ordered selector has no such runs: the child at work must end, or be given up, first.
    """
    assert run.start is not None
    if not run.node.memory and not paused:
        _reopen_children(run, now)
    its_turn = True
    for index, slot in enumerate(run.slot.children[: now.step - run.start + 1]):
        held_back = paused or (run.node.ordered and not its_turn)
        if its_turn:
            run.count = max(run.count, index + 1)
        elif index >= run.count and not held_back and not run.tries(index):
            run.early[index] = Run.fresh(slot)
        tries = run.tries(index)
        for attempt in tries:
            advance(attempt, now, held_back)
            if attempt.succeeded:
                run.children[index], run.early = attempt, {}
                return Trit.TRUE
        its_turn = its_turn and all(attempt.waiting for attempt in tries)
        if tries and not run.tries(index):
            _renew_turns(run, index + 1)
    if run.count == len(run.children) and not any(map(run.tries, range(run.count))):
        return max(child.status for child in run.children)
    run.waiting = its_turn and run.count == len(run.children)
    return None


def _renew_turns(run: Run, first: int) -> None:
    """Give a fresh start to a selector's children that took their turn while an earlier one waited."""
    for index in range(first, run.count):
        if not run.children[index].ended:
            run.early[index] = run.children[index]
        run.children[index] = Run.fresh(run.slot.children[index])
    run.count = min(run.count, first)


def _parallel(run: Run, now: Instant, paused: bool) -> Outcome:
    for child in run.children:
        advance(child, now, paused)
    if run.node.strict and any(child.failed for child in run.children):
        return Trit.FALSE
    counted, count = run.counted, run.node.count
    status = sorted(child.status for child in counted)[-count]
    if status is not Trit.UNKNOWN or all(child.ended for child in counted):
        return status
    run.waiting = sum(child.succeeded or not (child.ended or child.waiting) for child in counted) < count
    return None


def _deadline(run: Run, now: Instant, paused: bool) -> Outcome:
    assert run.start is not None
    child = run.children[0]
    advance(child, now, paused)
    if child.status is not Trit.UNKNOWN:
        return child.status
    run.waiting = child.waiting or child.ended
    return Trit.FALSE if now.step >= run.start + run.node.count else None


def _repeat(run: Run, now: Instant, paused: bool) -> Outcome:
    child = _run_again(run, now, paused)
    run.count += child.succeeded
    if not child.ended or (child.succeeded and run.count < run.node.count):
        return None
    return child.status


def _remap(run: Run, now: Instant, paused: bool) -> Outcome:
    child = _run_again(run, now, paused)
    if child.status is Trit.UNKNOWN:
        return Trit.UNKNOWN if child.ended else None
    status = run.node.on_success if child.succeeded else run.node.on_failure
    if status is Trit.UNKNOWN and run.slot.may_wait:
        run.waiting = child.start == child.end
        return None
    return status


def _guarded(run: Run, now: Instant, paused: bool) -> Outcome:
    child = run.children[0]
    guard = Trit.TRUE if paused else now.value(run.node.leaf)
    waits = guard is Trit.UNKNOWN and (
        now.lacks(run.node.leaf) or (run.slot.may_wait and child.start is None)
    )
    if guard is not Trit.TRUE and not waits:
        return guard
    advance(child, now, paused or waits)
    run.waiting = child.waiting or waits
    return child.status if child.ended else None


def _run_again(run: Run, now: Instant, paused: bool) -> Run:
    """Advance the only child, in a new run if its last one has ended."""
    if run.children[0].ended:
        run.children[0] = Run.fresh(run.slot.children[0])
    advance(run.children[0], now, paused)
    run.waiting = run.children[0].waiting
    return run.children[0]


def _reopen_children(run: Run, now: Instant) -> None:
    """Open each child again that ended through a condition whose value has changed since."""
    for index, child in enumerate(run.children):
        if _lapsed(child, now):
            run.children[index] = _reopened(child, now)


def _lapsed(run: Run, now: Instant) -> bool:
    if not run.ended or run.given_up:
        return False
    node = run.node
    if node.op is Op.LEAF:
        return run.slot.is_condition and now.value(node.leaf) is not run.status
    if node.op is Op.REMAP and (node.once or node.on_success is node.on_failure):
        return False
    if node.op is Op.GUARDED and not run.children[0].ended:
        return now.value(node.leaf) is not run.status
    if node.op is Op.PARALLEL and run.succeeded:
        return sum(child.succeeded and not _lapsed(child, now) for child in run.counted) < node.count
    causes = run.children if node.op is Op.REMAP else [c for c in run.children if c.status is run.status]
    return any(_lapsed(child, now) for child in causes)


def _reopened(run: Run, now: Instant) -> Run:
    """Return a new run of a lapsed one, in which the finished actions stay finished."""
    again = Run.fresh(run.slot)
    for index, child in enumerate(run.children):
        if _lapsed(child, now):
            again.children[index] = _reopened(child, now)
        elif child.succeeded:
            again.children[index] = child
    if run.node.op is Op.REPEAT:
        again.count = run.count - run.succeeded
    return again


_RULES: dict[Op, Callable[[Run, Instant, bool], Outcome]] = {
    Op.LEAF: _leaf,
    Op.SEQUENCE: _sequence,
    Op.SELECTOR: _selector,
    Op.PARALLEL: _parallel,
    Op.DEADLINE: _deadline,
    Op.REPEAT: _repeat,
    Op.REMAP: _remap,
    Op.GUARDED: _guarded,
}
