"""A subtree with ``robot: any``."""

from __future__ import annotations

from collections import abc
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.progression import Instant
from tbt_planner.semantics import ends
from tbt_planner.semantics.ends import Ends
from tbt_planner.semantics.node import Node, counted_condition
from tbt_planner.semantics.report import Witness
from tbt_planner.semantics.run import NodeRun, Row

if TYPE_CHECKING:
    from tbt_planner.semantics.remaining import Remaining


@dataclass(frozen=True, kw_only=True)
class AnyRobot(Node):
    """Succeeds when one robot has done the whole subtree. It has a copy of that for each of ``robots``.

    ::

        [-] Sequence (r2)      steps 0-7
            --> Reach A        steps 0-3     r1 may have been in A too, but did not go on to B
            --> Reach B        steps 4-7

    All the copies run side by side. A report shows, in this node's place, the one that has got furthest.
    The first copy to begin a wait has the subtree to itself from then on, so no other robot does that too.
    """

    robots: tuple[str, ...]

    has_copies: ClassVar[bool] = True

    @property
    def follows_run(self) -> bool:
        return self.at_once

    @property
    def timed(self) -> bool:
        return self.children[0].timed

    @property
    def is_whole(self) -> bool:
        return self.children[0].is_whole

    @cached_property
    def condition(self) -> f.Formula | None:
        return counted_condition(self.children, 1)

    def late_starters(self) -> abc.Iterator[Node]:
        return self.children[0].late_starters()

    def deciders(self, sign: int) -> tuple[abc.Sequence[tuple[int, int]], int]:
        return super().deciders(sign)[0], 1 if sign > 0 else len(self.children)

    def in_the_paper(self, parts: abc.Sequence[f.Formula]) -> f.Formula:
        return ends.either(*parts)

    def combine(self, parts: abc.Sequence[Ends]) -> Ends:
        return ends.side_by_side(parts, 1)

    def step(self, run: NodeRun, now: Instant, paused: bool) -> Trit | None:
        for copy in _in_play(run):
            copy.advance(now, paused)
            if copy.committed or (copy.succeeded and self.has_open):
                break
        copies = _in_play(run)
        status, going = max(copy.status for copy in copies), [copy for copy in copies if not copy.ended]
        run.waiting = all(copy.waiting for copy in going)
        return None if going and status is not Trit.TRUE else status

    def next_step(self, run: NodeRun, now: Instant) -> int:
        return run.children_due(now.step)

    def lapsed(self, run: NodeRun, now: Instant, motion: bool) -> bool:
        lasts = any(copy.succeeded and not copy.lapsed(now, motion) for copy in run.children)
        return not lasts and super().lapsed(run, now, motion)

    def open_in(self, run: NodeRun) -> bool:
        return any(copy.has_open for copy in _in_play(run))

    def remains(self, run: NodeRun, rest: Remaining, before: abc.Sequence[Ends]) -> Ends:
        return self.combine([rest.ends(copy, before) for copy in _in_play(run)])

    def remaining_tree(self, run: NodeRun, rest: Remaining) -> Node | None:
        """The copies are one subtree only while they are all at the same place in it."""
        if run.committed:
            return rest.tree(_in_play(run)[0])
        copies = tuple(map(rest.tree, run.children))
        outlines = {tuple((up, node.name, type(node)) for _, up, node in copy.walk()) for copy in copies}
        return replace(self, children=copies) if len(outlines) == 1 else None

    def robot(self, run: NodeRun) -> str | None:
        return None if run.start is None else self.robots[_furthest(run)]

    def copy_for(self, robot: str | None) -> Node:
        return self.children[0 if robot is None else self.robots.index(robot)]

    def shown(self, run: NodeRun) -> abc.Sequence[tuple[NodeRun, bool]]:
        copy = run.children[_furthest(run)]
        return copy.node.shown(copy)

    def witness(self, witness: Witness, start: int, stop: int) -> list[Row]:
        """Take the robot that is done first."""
        done = [(witness.first(copy.formula, start, stop), i) for i, copy in enumerate(self.children)]
        end, index = min((end, index) for end, index in done if end is not None)
        own, *rows = witness.rows(self.children[index], start, end)
        return [own._replace(robot=self.robots[index]), *rows]


def _in_play(run: NodeRun) -> list[NodeRun]:
    """Return the copy that has begun a wait, or else all."""
    return [copy for copy in run.children if copy.committed][:1] or run.children


def _furthest(run: NodeRun) -> int:
    """Return the index of the copy that has succeeded, or else of one that goes on and has done most."""
    ranks = [(c.committed, c.status, not c.ended, c.end or 0, c.actions_done) for c in run.children]
    return ranks.index(max(ranks))
