"""The remaining formula: what must be True from the next step on for a run to succeed.

The paper's Seq lets a plan put off a hand-over, and the monitor does not. So this builds on ``logic.ends``,
which hands over at the exact step wherever an early start can hurt.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from tbt_planner.logic import formula as f
from tbt_planner.logic.progression import ToHorizon, with_horizon
from tbt_planner.logic.shapes import is_final, is_patient
from tbt_planner.logic.simplify import all_of, any_of, negation
from tbt_planner.semantics import ends
from tbt_planner.semantics.advance import steps_left
from tbt_planner.semantics.ends import Ends
from tbt_planner.semantics.node import Node, Op
from tbt_planner.semantics.run import Run


@dataclass(frozen=True)
class Attempt:
    """A running node that may be given up, once no trajectory can make ``formula`` True.

    An ``optional`` one is the child at work in an ordered selector. Give it up only if a plan then exists.
    """

    id: int
    formula: f.Formula
    optional: bool = False


class Remaining:
    """Builds formulas that begin at ``step``, the next sample, for a mission that ends at ``horizon``.

    Attributes:
        timed: by node id, the success of each run met so far that is up against a deadline, innermost first.
        preferred: the ids of the children met so far that are at work in an ordered selector.
    """

    def __init__(self, step: int, horizon: int) -> None:
        self._step, self._horizon = step, horizon
        self.timed: dict[int, list[f.Formula]] = {}
        self.preferred: list[int] = []

    def ends(self, run: Run, before: Sequence[Ends] = ()) -> Ends:
        """Return when the run succeeds and when it fails. A paused run resumes after ``before``."""
        if run.ended or run.given_up:
            failed = run.failed or not run.ended
            own = Ends(f.TRUE if run.succeeded else f.FALSE, f.TRUE if failed else f.FALSE, patient=True)
        elif _is_fresh(run):
            own = run.node.ends
        elif before and not any(map(_on_the_clock, run.walk())):
            own = self.ends(run)
        else:
            # A deadline counts from now, so ``before`` has to go inside it.
            own = self._under_way(run, before)
            if _on_the_clock(run):
                self.timed.setdefault(run.slot.id, []).append(own.succeeded)
            return own
        return ends.sequence([*before, own])

    def tree(self, run: Run) -> Node:
        """Return what remains of a run as a tree, whose ``ends`` are the run's. A node may become a leaf."""
        node, going = run.node, [child for child in run.children if not child.ended]
        if _is_fresh(run):
            return node
        if not run.ended and not run.given_up:
            if node.op is Op.SEQUENCE and all(map(_is_fresh, going[1:])):
                return replace(node, children=tuple(map(self.tree, going)))
            needed = node.count - sum(child.succeeded for child in run.children)
            if node.op is Op.PARALLEL and node.count == len(run.children) and needed == len(going):
                return replace(node, children=tuple(map(self.tree, going)), count=needed, selected=None)
            if node.op is Op.SELECTOR and len(going) == 1 and not run.early:
                return self.tree(going[0])
            if node.op is Op.DEADLINE:
                return replace(
                    node, children=(self.tree(run.children[0]),), count=node.count - self._elapsed(run)
                )
            if node.op is Op.LEAF and run.rest in (node.leaf, ToHorizon(node.leaf)) and is_patient(node.leaf):
                return node
        return Node(node.name, node.kind, leaf=self.ends(run).succeeded, steady=node.all_steady)

    def _under_way(self, run: Run, before: Sequence[Ends]) -> Ends:
        node = run.node
        match node.op:
            case Op.LEAF:
                return self._leaf(run, before)
            case Op.SEQUENCE:
                return self._sequence(run, before)
            case Op.SELECTOR:
                return self._selector(run, before)
            case Op.PARALLEL:
                parts = {child: self.ends(child, before) for child in run.children}
                fatal = list(parts.values()) if node.strict and node.count < len(parts) else []
                return ends.parallel([parts[child] for child in run.counted], node.count, fatal=fatal)
        again = run.children[0].ended and node.op in (Op.REPEAT, Op.REMAP)
        child = self.ends(Run.fresh(run.slot.children[0]) if again else run.children[0], before)
        match node.op:
            case Op.REPEAT:
                return ends.sequence([child, *[node.children[0].ends] * (node.count - run.count - 1)])
            case Op.DEADLINE:
                return ends.deadline(child, node.count - self._elapsed(run))
            case Op.REMAP:
                return ends.remapped(child, node.on_success, node.on_failure, patient=node.ends.patient)
        return ends.guarded(child, node.leaf)

    def _elapsed(self, run: Run) -> int:
        return 0 if run.start is None else self._step - run.start

    def _leaf(self, run: Run, before: Sequence[Ends]) -> Ends:
        leaf, left = run.node.leaf, steps_left(run, self._step)
        if before and left is not None and isinstance(leaf, f.Eventually):
            resumed = ends.sequence([*before, Ends(f.Eventually(leaf.child), f.FALSE, patient=True)])
            return ends.deadline(resumed, max(left + (_span(leaf.child) or 0), 0))
        slot = run.slot
        rest = leaf if run.rest is None else with_horizon(run.rest, self._horizon - self._step)
        closes = run.node.ends.failed is not f.FALSE or (
            run.start == 0 and slot.is_final and not slot.failure_counts
        )
        # What is left of a final formula is final too.
        succeeded = rest if slot.is_final or is_final(rest) else f.AnyHorizon(rest)
        own = Ends(succeeded, negation(rest) if closes else f.FALSE, run.node.ends.patient)
        return ends.sequence([*before, own])

    def _sequence(self, run: Run, before: Sequence[Ends]) -> Ends:
        node, parts = run.node, list(before)
        begun = max(index for index, child in enumerate(run.children) if index == 0 or not _is_fresh(child))
        for child in run.children[: begun + 1]:
            if not child.succeeded:
                parts = [self.ends(child, parts)]
        if begun + 1 < len(node.children):
            parts.append(node.from_child(begun + 1).ends)
        whole = ends.sequence(parts)
        rechecked = () if node.memory else node.children[:-1][: begun + 1]
        held = [c.condition for c in rechecked if c.condition is not None and not c.all_steady]
        return ends.guarded(whole, all_of(held)) if held else whole

    def _selector(self, run: Run, before: Sequence[Ends]) -> Ends:
        """Join the runs under way with those of the children whose turn is still to come."""
        going = [self._tries(run, index, before) for index in range(len(run.children))]
        had_turn = going[: run.count]
        working = [i for i in range(run.count) if any(not r.waiting or r.given_up for r in run.tries(i))]
        # What must come before the next child's turn. Each part "succeeds" when a child has failed.
        queue = [Ends(all_of(going[i].failed for i in working), f.FALSE)] if working else list(before)
        ways = [part.succeeded for part in going]
        for index, child in list(enumerate(run.children))[run.count :]:
            fresh, is_next = self.ends(child), index == run.count and not working
            if is_next or not fresh.patient:
                ways.append(ends.sequence([*queue, fresh]).succeeded)
            if not is_next and not run.tries(index) and (fresh.patient or not run.node.ordered):
                delay = max(index - self._elapsed(run), 0)
                early = replace(fresh, succeeded=f.Eventually(fresh.succeeded, delay, delay))
                ways.append(ends.sequence([*before, early]).succeeded)
            queue.append(Ends(fresh.failed, f.FALSE, fresh.patient))
        failed = all_of(part.failed for part in (*had_turn, *(going[i] for i in run.early if run.tries(i))))
        if run.count < len(run.children):
            failed = all_of([failed, ends.sequence(queue).succeeded])
        if not run.node.ordered:
            return Ends(any_of(ways), failed, run.node.ends.patient)
        if at_work := [i for i in working if not all(r.given_up for r in run.tries(i))]:
            ways = [ways[at_work[0]]]
            if at_work[0] < len(run.children) - 1:
                self.preferred.append(run.children[at_work[0]].slot.id)
        return Ends(f.Or(tuple(ways), ordered=len(ways) > 1), failed, run.node.ends.patient)

    def _tries(self, run: Run, index: int, before: Sequence[Ends]) -> Ends:
        """Return when one of a child's runs under way succeeds, and when all of them have failed."""
        if parts := [self.ends(attempt, before) for attempt in run.tries(index)]:
            return Ends(any_of(part.succeeded for part in parts), all_of(part.failed for part in parts))
        return Ends(f.FALSE, f.TRUE if run.children[index].failed else f.FALSE)


def _is_fresh(run: Run) -> bool:
    if run.start is not None or run.count:
        return False
    return all(map(_is_fresh, run.children)) and all(map(_is_fresh, run.early.values()))


def _on_the_clock(run: Run) -> bool:
    """Whether the run is under way and must end by a fixed step."""
    if run.start is None or run.ended:
        return False
    return run.node.op is Op.DEADLINE or (run.node.op is Op.LEAF and bool(_span(run.node.leaf)))


def _span(formula: f.Formula) -> int | None:
    """Return how many steps after its start an STL formula is decided, or None if no number bounds that."""
    own = formula.end if isinstance(formula, (f.Windowed, f.Until)) else 0
    if own is None or isinstance(formula, (f.Seq, f.Sel, f.Throughout, f.AnyHorizon)):
        return None
    spans = [_span(operand) for operand in formula.operands]
    return None if None in spans else own + max(filter(None, spans), default=0)
