"""Where each node of a tree starts and ends on a whole trace, and its value there.

The report is a witness of the root's value. Where the paper's formula leaves a choice, a sequence hands over
at the earliest split that works, and a selector takes its leftmost child that succeeds.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.shapes import least_steps
from tbt_planner.model.plan import NodeReport
from tbt_planner.semantics.node import Node, Op


def report(tree: Node, evaluator: Evaluator, start: int = 0) -> tuple[NodeReport, ...]:
    """Return each node's report, depth first."""
    reports: list[NodeReport] = []
    _add_reports(reports, None, tree, _Witness(evaluator).run(tree, start, evaluator.last))
    return tuple(reports)


class _Run(NamedTuple):
    """One node's run, with those of its first children. The other children never start."""

    status: Trit = Trit.UNKNOWN
    start: int | None = None
    end: int | None = None
    children: Sequence[_Run] = ()


def _add_reports(reports: list[NodeReport], parent: int | None, node: Node, run: _Run) -> None:
    own = len(reports)
    reports.append(NodeReport(own, parent, node.name, node.kind, run.status, run.start, run.end))
    for index, child in enumerate(node.children):
        _add_reports(reports, own, child, run.children[index] if index < len(run.children) else _Run())


class _Witness:
    """Each method looks at a node from step ``start`` up to the partial horizon ``stop``."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator

    def run(self, node: Node, start: int, stop: int) -> _Run:
        """Return a run that shows why the node's formula is True, or else what ticking the node gives."""
        if node.follows_ticks or not self._holds(node.formula, start, stop):
            return self._ticked(node, start, stop)
        if node.op is Op.LEAF:
            return _Run(Trit.TRUE, start, self._first(node.leaf, start, stop))
        if node.op is Op.SELECTOR:
            runs = self._choice(node, start, stop, ticked=False)
            spare = len(runs) < len(node.children)  # Sel needs a sample after any child but its last
            return _Run(Trit.TRUE, start, (runs[-1].end or 0) + spare, runs)
        if node.op in (Op.SEQUENCE, Op.REPEAT):
            rounds = _rounds(node)
            starts = self._splits([child.formula for child in rounds], start, stop)
            spans = zip(rounds, starts, [*(step - 1 for step in starts[1:]), stop], strict=True)
            runs = [self.run(*span) for span in list(spans)[-len(node.children) :]]
            return _Run(Trit.TRUE, start, runs[-1].end, runs)
        if node.op is Op.PARALLEL and node.count < len(node.children):
            stop = self._first(node.formula, start, stop) or 0
        runs = [self.run(child, start, stop) for child in node.children]
        return _Run(Trit.TRUE, start, max(run.end or 0 for run in runs), runs)

    def _ticked(self, node: Node, start: int, stop: int) -> _Run:
        """Return the run in which every hand-over comes at once."""
        if start > stop:
            return _Run()
        status, end = Trit.TRUE, self._first(node.ends.succeeded, start, stop)
        if end is None:
            end = self._first(node.ends.failed, start, stop)
            status = Trit.UNKNOWN if end is None else Trit.FALSE
        stop = stop if end is None else end
        if node.op is Op.SELECTOR and status is Trit.TRUE:
            runs = self._choice(node, start, stop, ticked=True)
        elif node.op in (Op.SEQUENCE, Op.REPEAT, Op.SELECTOR):
            runs = self._in_turn(node, start, stop)
        elif node.op is Op.GUARDED and self._holds(~node.leaf, stop, stop):
            runs = [
                self._ticked(node.children[0], start, stop - 1)
            ]  # the guard comes before the child's tick
        else:
            runs = [self._ticked(child, start, stop) for child in node.children]
        if node.op is Op.REMAP and status is not Trit.UNKNOWN and runs[0].status is Trit.UNKNOWN:
            runs = [_Run(Trit.FALSE, start, end)]  # an inverted leaf, whose endless window has run out
        return _Run(status, start, end, runs)

    def _in_turn(self, node: Node, start: int, stop: int) -> list[_Run]:
        goes_on = Trit.FALSE if node.op is Op.SELECTOR else Trit.TRUE
        runs = []
        for child in _rounds(node):
            runs.append(run := self._ticked(child, start, stop))
            if run.end is None or run.end == stop or run.status is not goes_on:
                break
            start = run.end + 1
        for index, condition in node.held:
            if index < len(runs) - 1 and self._holds(~condition, stop, stop):
                runs = self._in_turn(replace(node, memory=True), runs[0].start or 0, stop - 1)
                runs[index] = runs[index]._replace(status=Trit.FALSE, end=stop)
                break
        return runs[-len(node.children) :]

    def _splits(self, parts: Sequence[f.Formula], start: int, stop: int) -> list[int]:
        """Return the earliest starts with which the parts make their Seq True, by a depth-first search."""
        starts: list[int] = []
        tried: set[tuple[int, int]] = set()
        options = [iter([start])]
        while True:
            index = len(starts)
            step = next(options[-1], None)
            if step is None:
                options.pop()
                starts.pop()
            elif index == len(parts) - 1:
                if self._holds(parts[index], step, stop):
                    return [*starts, step]
            elif (index, step) not in tried:
                tried.add((index, step))
                starts.append(step)
                true = self._evaluator.table(parts[index])[step, :stop] == 1
                options.append(iter((true.nonzero()[0] + 1).tolist()))

    def _choice(self, node: Node, start: int, stop: int, *, ticked: bool) -> list[_Run]:
        """Return the runs of a selector's children, up to the leftmost one that succeeds."""
        ways: dict[int, list[_Run]] = {
            start: []
        }  # each step at which this child can start, and what led there
        for index, child in enumerate(node.children):
            last = stop if ticked or index == len(node.children) - 1 else stop - 1
            success = child.ends.succeeded if ticked else child.formula
            late = () if ticked or not index else range(start + index, stop + 1)
            for step in chain(ways, late):
                if self._first(success, step, last) is not None:
                    if ticked:
                        return [*ways[step], self._ticked(child, step, last)]
                    end = last if self._holds(success, step, last) else self._first(success, step, last) or 0
                    return [*ways.get(step, ways[min(ways)]), self.run(child, step, end)]
            ways = self._after(child, ways, stop)
        raise AssertionError("a selector that is True has a child that is")

    def _after(self, child: Node, ways: dict[int, list[_Run]], stop: int) -> dict[int, list[_Run]]:
        """Return the ways to start the next child: after this one's failure, or else by passing it over."""
        failed: dict[int, list[_Run]] = {}
        skipped = {}
        for step, before in ways.items():
            run = self._ticked(child, step, stop)
            if run.status is Trit.FALSE and run.end is not None:
                failed.setdefault(run.end + 1, [*before, run])
            skipped[step + 1] = [
                *before,
                _Run() if child.condition is None else self._ticked(child, step, min(step, stop)),
            ]
        return failed | {step: runs for step, runs in skipped.items() if step not in failed}

    def _holds(self, formula: f.Formula, start: int, stop: int) -> bool:
        return start <= stop and self._evaluator.value(formula, start, stop) is Trit.TRUE

    def _first(self, formula: f.Formula, start: int, stop: int) -> int | None:
        """Return the first partial horizon at which the formula is True."""
        if formula is f.FALSE or start > stop:
            return None
        if start + least_steps(formula) >= stop:  # spares a guard its whole table
            return stop if self._holds(formula, start, stop) else None
        row = self._evaluator.table(formula)[start, : stop + 1]
        step = int(row.argmax())
        return step if row[step] == 1 else None


def _rounds(node: Node) -> tuple[Node, ...]:
    return node.children * node.count if node.op is Op.REPEAT else node.children
