"""What a plan expects of each round of a ``repeat``. A node's own report shows only its last round."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import takewhile

from tbt_planner.model.plan import NodeReport
from tbt_planner.semantics.monitor import Monitor, NodeState


@dataclass(frozen=True)
class RoundReport(NodeState):
    """A node in a round that ends at the step ``until``."""

    until: int = 0


class Rounds:
    """Collects the rounds that end while a monitor runs through a plan."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._reports: list[RoundReport] = []

    def note(self) -> None:
        """Call this after each of the monitor's steps."""
        if bodies := self._monitor.rounds_ended():
            nodes, step = self._monitor.nodes(), self._monitor.step
            self._reports += [RoundReport(**vars(n), until=step) for b in bodies for n in _subtree(nodes, b)]

    def expected(self) -> tuple[NodeReport, ...]:
        """Return each node's state at the end, and then the rounds from the last to the first."""
        return *self._monitor.nodes(), *reversed(self._reports)


def of_this_round(expected: Iterable[NodeReport], step: int) -> Iterable[NodeReport]:
    """Return one report for each node: that of the first round which does not end before ``step``."""
    return {r.id: r for r in expected if not isinstance(r, RoundReport) or r.until >= step}.values()


def _subtree(nodes: Sequence[NodeState], top: int) -> list[NodeState]:
    return [nodes[top], *takewhile(lambda node: (node.parent or 0) >= top, nodes[top + 1 :])]
