"""What remains of a run: the formulas that must be True from the next step on."""

from __future__ import annotations

from collections.abc import Sequence

from tbt_planner.logic import formula as f
from tbt_planner.semantics.ends import Ends, in_turn
from tbt_planner.semantics.node import Node
from tbt_planner.semantics.nodes.leaf import Leaf
from tbt_planner.semantics.run import NodeRun


class Remaining:
    """Builds formulas that begin at ``step``, the next sample, for a mission that ends at ``horizon``.

    They reach only as far as each branch's next open node, since what follows depends on how that ends.

    Attributes:
        timed: by node id, the success of each run met so far that is up against a deadline, innermost first.
        preferred: the ids of the children met so far that are at work in an ordered selector.
    """

    def __init__(self, step: int, horizon: int) -> None:
        self.step, self.horizon = step, horizon
        self.timed: dict[int, list[f.Formula]] = {}
        self.preferred: list[int] = []

    def success(self, run: NodeRun) -> f.Formula:
        """Return what must be True for the run to succeed."""
        formula = self.ends(run).succeeded
        if self.step == 0 or not run.node.may_close:
            return formula

        # Only a window that began at step 0 closes at the horizon, and those have an end by now.
        def kept_open(part: f.Formula) -> f.Formula:
            if isinstance(part, f.Windowed | f.Until) and part.end is None:
                return f.with_fields(part, end=max(self.horizon, part.begin))
            return part

        return f.rewrite(formula, kept_open)

    def ends(self, run: NodeRun, before: Sequence[Ends] = ()) -> Ends:
        """Return when the run succeeds and when it fails. A paused run resumes after ``before``."""
        if run.ended or run.given_up:
            failed = run.failed or not run.ended
            own = Ends(f.TRUE if run.succeeded else f.FALSE, f.TRUE if failed else f.FALSE, patient=True)
        elif run.is_fresh:
            own = run.node.near
        elif before and not any(map(_on_the_clock, run.walk())):
            own = self.ends(run)
        else:
            # A deadline counts from now, so ``before`` has to go inside it.
            own = run.node.remains(run, self, before)
            if _on_the_clock(run):
                self.timed.setdefault(run.slot.id, []).append(own.succeeded)
            return own
        return in_turn(*before, own)

    def tree(self, run: NodeRun) -> Node:
        """Return what remains of a run as a tree, whose ``ends`` are the run's. A node may become a leaf."""
        node = run.node
        if run.is_fresh and not run.has_open:
            return node
        tree = None if run.ended or run.given_up or run.has_open else node.remaining_tree(run, self)
        return tree or Leaf(node.name, node.kind, leaf=self.ends(run).succeeded, steady=node.all_steady)

    def elapsed(self, run: NodeRun) -> int:
        """Return how many steps lie between the run's start and the next sample."""
        return 0 if run.start is None else self.step - run.start


def _on_the_clock(run: NodeRun) -> bool:
    """Whether the run is under way and must end by a fixed step."""
    return run.start is not None and not run.ended and run.node.deadline is not None
