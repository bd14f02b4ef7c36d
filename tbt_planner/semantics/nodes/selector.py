"""The selector: the paper's Sel."""

from __future__ import annotations

from collections import abc
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, ClassVar

from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.progression import Instant
from tbt_planner.semantics import ends
from tbt_planner.semantics.ends import Ends
from tbt_planner.semantics.node import Node, counted_condition
from tbt_planner.semantics.nodes.leaf import Leaf
from tbt_planner.semantics.report import Witness, idle
from tbt_planner.semantics.run import NodeRun, Row

if TYPE_CHECKING:
    from tbt_planner.semantics.remaining import Remaining


@dataclass(frozen=True, kw_only=True)
class Selector(Node):
    """Succeeds with any child, and fails when each has failed in its turn.

    ::

        [o] Selector                     steps 0-6
            --> Reach A within 3         steps 0-3     fails
            --> Reach B within 4         steps 4-6     its turn: the step after A has failed

    A child's turn comes when all before it have ended or only wait. A plan may also pass over a child, which
    takes one step as in the paper, so child i has an early run from i steps after the start. If that
    fails, it starts again. An ``ordered`` selector has no early runs: the child at work must end, or be
    given up. Nor does a run have rivals once it has begun a wait, and its failure is then its child's.

    Without ``memory``, a child that failed by a signal opens again when that changes, and one that is made of
    conditions on the motion wins as soon as they hold.
    """

    memory: bool = True
    ordered: bool = False

    hands_over: ClassVar[bool] = True

    @cached_property
    def timed(self) -> bool:
        return any(child.timed for child in self.children)

    @cached_property
    def condition(self) -> f.Formula | None:
        return counted_condition(self.children, 1)

    @cached_property
    def _watched(self) -> dict[int, f.Formula]:
        """By a child's index, the condition on the motion by which it can still win after it has ended."""
        moving = ((i, c.condition) for i, c in enumerate(self.children) if not (self.memory or c.all_steady))
        return {index: condition for index, condition in moving if condition is not None}

    @property
    def is_whole(self) -> bool:
        return False

    def unordered(self) -> Node:
        return replace(self, ordered=False) if self.ordered else self

    def deciders(self, sign: int) -> tuple[abc.Sequence[tuple[int, int]], int]:
        return super().deciders(sign)[0], 1 if sign > 0 else len(self.children)

    def in_the_paper(self, parts: abc.Sequence[f.Formula]) -> f.Formula:
        return f.Sel(tuple(parts), self.ordered)

    def combine(self, parts: abc.Sequence[Ends]) -> Ends:
        return self._from_turn(0, parts[0], parts, list(range(len(parts))))

    def _from_turn(
        self,
        first: int,
        at_work: Ends,
        parts: abc.Sequence[Ends],
        delays: abc.Sequence[int | None],
        before: abc.Sequence[Ends] = (),
        others: abc.Sequence[tuple[int, Ends]] = (),
    ) -> Ends:
        """Return the ends from the turn of child ``first`` on, whose run is ``at_work``.

        ``parts`` has a new run of each child, ``delays`` the steps until its early run starts, if one is to,
        and ``others`` any further runs under way, each with its child's index.
        """
        turns = [at_work, *parts[first + 1 :]]
        failure = ends.in_turn(*(turn.inverted for turn in turns))
        ways, early = [(first, at_work)], list(others)
        lucky: list[f.Formula] = [
            f.Eventually(condition, 0 if (delay := delays[index]) is None else delay + 1)
            for index, condition in self._watched.items()
        ]
        passed: list[Ends] = []
        for index in range(first + 1, len(parts)):
            part, delay, quick = parts[index], delays[index], _is_signal(self.children[index - 1])
            passed.append(
                ends.in_turn(*before[: not passed], ends.ONE_STEP) if quick else turns[len(passed)].inverted
            )
            on_time = delay == len(passed) and all(map(_is_signal, self.children[first:index]))
            if delay is not None and not on_time:
                early.append((index, ends.in_turn(*before, *[ends.ONE_STEP] * delay, part)))
            if on_time or delay is None or not part.patient:
                ways.append((index, ends.in_turn(*passed, part)))
            if not on_time and not part.patient:
                # An early run that fails starts again, so one may start at any step up to the child's turn.
                turn = ends.in_turn(*passed).succeeded
                lucky.append(
                    ends.then(f.Unproved(turn, 1) if ends.can(turn) else f.TRUE, part.maybe.succeeded)
                )
                lucky += [] if delay else [part.maybe.succeeded]
        sure = [(index, way.succeeded) for index, way in ways]
        for index, way in early:
            outlasts = not parts[index].patient and self.children[index].kind != "reach"
            sure.append(
                (index, ends.no_later(way.succeeded, failure.maybe.succeeded if outlasts else f.FALSE))
            )
        by_child = [ends.either(*(way for i, way in sure if i == index)) for index in range(len(parts))]
        choices = tuple(filter(ends.can, by_child))
        succeeded = f.Or(choices, ordered=True) if self.ordered and choices else ends.either(*choices)
        every = [way for _, way in ways + early]
        patient = all(way.patient for way in every) and not lucky
        if not lucky and all(way.other is None for way in every) and all(parts[i].patient for i, _ in early):
            return Ends(succeeded, failure.succeeded, patient)
        maybe = ends.either(*(way.maybe.succeeded for way in every), *lucky)
        return Ends(
            succeeded, ends.earlier(failure.succeeded, maybe), patient, (maybe, failure.maybe.succeeded)
        )

    def step(self, run: NodeRun, now: Instant, paused: bool) -> Trit | None:
        assert run.start is not None
        for index, child in enumerate(() if self.memory or paused else run.children):
            if child.ended and index in self._watched and now.value(self._watched[index]) is Trit.TRUE:
                return run.decide_child(index, Trit.TRUE, now)
            run.children[index] = child.reopened(now)
        its_turn = unhindered = True
        for index, slot in enumerate(run.slot.children[: now.step - run.start + 1]):
            held_back = paused or (self.ordered and not unhindered)
            if its_turn:
                run.count = max(run.count, index + 1)
            elif index >= run.count and not (paused or self.ordered) and not _tries(run, index):
                run.early += [] if run.children[index].committed else [NodeRun.fresh(slot)]
            own = run.children[index]
            in_turn, waited = index < run.count and not own.ended, own.waiting
            for attempt in _tries(run, index):
                attempt.advance(now, held_back or (self.has_open and _stands_back(run, attempt)))
                if attempt.succeeded:
                    run.children[index], run.early = attempt, []
                    return Trit.TRUE
                if attempt.ended and attempt.committed:
                    own = run.children[index] = attempt
                    run.early = [other for other in run.early if other.slot is not slot]
                    break
            its_turn = its_turn and (not in_turn or own.waiting)
            unhindered = unhindered and (not in_turn or own.waiting or waited)
            if in_turn and own.ended:
                _renew_turns(run, index + 1)
        run.early = [attempt for attempt in run.early if not attempt.ended]
        if all(child.ended for child in run.children):
            status = max(child.status for child in run.children)
            return status if status is Trit.FALSE or not run.early else None
        run.waiting = its_turn and run.count == len(run.children) and all(r.waiting for r in run.early)
        return None

    def next_step(self, run: NodeRun, now: Instant) -> int:
        assert run.start is not None
        all_begun = all(_tries(run, index) for index in range(run.count, len(self.children)))
        settled = now.step >= run.start + len(self.children) and (self.ordered or all_begun)
        due = min(run.children_due(now.step), now.next_change(() if self.memory else self.conditions))
        return due if settled else now.step + 1

    def remains(self, run: NodeRun, rest: Remaining, before: abc.Sequence[Ends]) -> Ends:
        if not self.ordered and (claimant := _claimant(run)) is not None:
            rest.preferred.append(claimant.slot.id)
            own = rest.ends(claimant, before)
            return replace(own, failed=f.FALSE).unless(own.maybe.failed)
        indices, children = range(len(run.children)), run.children
        open_ = [i for i in indices if not children[i].ended]
        working = [i for i in open_ if not children[i].waiting or children[i].given_up]
        first = next((i for i in open_ if i in working or not _is_signal(self.children[i])), indices[-1])
        going = {attempt: rest.ends(attempt, before) for i in indices for attempt in _tries(run, i)}
        at_work = going.pop(children[first], None) or rest.ends(children[first], before)
        others = [(run.slot.children.index(attempt.slot), way) for attempt, way in going.items()]
        delays = [None if i < run.count or _tries(run, i) else max(i - rest.elapsed(run), 0) for i in indices]
        parts = [rest.ends(own) if own.committed and own.ended else own.node.near for own in children]
        whole = self._from_turn(first, at_work, parts, delays, before, others)
        if not all(child.failed for child in children[:first]):
            whole = replace(whole, failed=f.FALSE, other=(whole.maybe.succeeded, whole.maybe.failed))
        preferred = next((children[i] for i in working if i < run.count and not children[i].given_up), None)
        if not self.ordered or preferred is None:
            return whole
        if preferred is not children[-1]:
            rest.preferred.append(preferred.slot.id)
        sure = going.get(preferred, at_work).succeeded
        return replace(whole, succeeded=sure, other=(whole.maybe.succeeded, whole.maybe.failed))

    def remaining_tree(self, run: NodeRun, rest: Remaining) -> Node | None:
        going = [child for child in run.children if not child.ended]
        return rest.tree(going[0]) if len(going) == 1 and not run.early else None

    def shown(self, run: NodeRun) -> abc.Sequence[tuple[NodeRun, bool]]:
        """Show an early run in place of a child's own, if only it has got anything done."""
        ahead = {early.slot: early for early in run.early if early.actions_done or early.committed}
        return [
            (own if own.actions_done or own.committed else ahead.get(own.slot, own), True)
            for own in run.children
        ]

    def witness(self, witness: Witness, start: int, stop: int) -> list[Row]:
        """Take the leftmost child that succeeds, after those before it have failed if they do in time."""
        ways: dict[int, list[Row]] = {start: []}  # each step at which a child can start, and what led there
        for index, child in enumerate(self.children):
            later = self.children[index + 1 :]
            last = stop - bool(later)  # Sel needs a sample after any child but its last
            for step in chain(ways, range(start + index, stop + 1) if index else ()):
                if (end := witness.first(child.formula, step, last)) is not None:
                    rows = witness.rows(
                        child, step, last if witness.holds(child.formula, step, last) else end
                    )
                    own = Row(Trit.TRUE, start, (rows[0].end or 0) + bool(later))
                    return [own, *ways.get(step, ways[min(ways)]), *rows, *idle(later)]
            ways = _after(child, witness, ways, stop)
        raise AssertionError("a selector that is True has a child that is")


def _is_signal(child: Node) -> bool:
    """Whether it is a condition on outside signals. Unless it wins, its turn takes one step."""
    return isinstance(child, Leaf) and child.steady and child.condition is not None


def _tries(run: NodeRun, index: int) -> list[NodeRun]:
    """Return the runs of one child that are under way: the one in its turn, then the early ones."""
    own = run.children[index]
    early = [attempt for attempt in run.early if attempt.slot is own.slot]
    return [attempt for attempt in [own][: index < run.count] + early if not attempt.ended]


def _claimant(run: NodeRun) -> NodeRun | None:
    """Return the first of the children's runs that has begun a wait and goes on."""
    going = run.children + run.early
    return next((own for own in going if own.committed and not (own.ended or own.given_up)), None)


def _stands_back(run: NodeRun, attempt: NodeRun) -> bool:
    """Whether another run has begun a wait. An earlier child that has opened again still goes first."""
    claimant = _claimant(run)
    if claimant is None or claimant is attempt or attempt.node.condition is not None:
        return False
    return claimant in run.early or attempt.slot.id >= claimant.slot.id


def _renew_turns(run: NodeRun, first: int) -> None:
    """Give a fresh start to the children that took their turn while an earlier one waited."""
    for index in range(first, run.count):
        if run.children[index].committed and run.children[index].ended:
            continue
        if not run.children[index].ended:
            run.early.append(run.children[index])
        run.children[index] = NodeRun.fresh(run.slot.children[index])
    run.count = min(run.count, first)


def _after(child: Node, witness: Witness, ways: dict[int, list[Row]], stop: int) -> dict[int, list[Row]]:
    """Return the ways to start the next child: after this one's failure, or else by passing it over."""
    failed: dict[int, list[Row]] = {}
    skipped = {}
    for step, before in ways.items():
        rows = witness.replay(child, step, stop)
        if rows[0].status is Trit.FALSE and rows[0].end is not None:
            failed.setdefault(rows[0].end + 1, before + rows)
        glance = idle([child]) if child.condition is None else witness.replay(child, step, min(step, stop))
        skipped[step + 1] = before + glance
    return failed | {step: rows for step, rows in skipped.items() if step not in failed}
