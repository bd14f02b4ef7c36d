"""The wait: an action, a ``wait_for`` with ``takes``, or a user's behaviour."""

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
from tbt_planner.semantics.nodes.leaf import Leaf
from tbt_planner.semantics.run import NodeRun
from tbt_planner.semantics.waits import Observed

if TYPE_CHECKING:
    from tbt_planner.semantics.remaining import Remaining


@dataclass(frozen=True, kw_only=True)
class Wait(Leaf):
    """A robot stands while something else happens. A plan expects that to succeed after ``takes`` steps.

    ::

        --> Pick, takes 4      steps 3-9     in a plan: the robot brakes until step 5, and stands for 4 more
        --> Pick, takes 4      steps 3-20    in a run: it begins at step 5, and its outcome comes at step 20

    In a run only an outcome ends it, or its condition. If it is paused, it begins anew when it resumes.
    Its run's ``count`` is 0 until it begins, and then that step plus 1.

    Attributes:
        who: the robot that stands. With none, a plan sees a plain delay.
        stand: the condition under which it begins: that robot stands, and perhaps where.
        planned_stand: what an offline plan asks for instead, if it knows more of the place.
        until: the condition that ends it, if no outcome does.
        job: what the executive starts when it begins, if anything.
        room: the metres that the job may move the robot.
    """

    takes: int
    who: str | None = None
    stand: f.Formula = f.TRUE
    planned_stand: f.Formula | None = None
    until: f.Formula | None = None
    job: abc.Hashable | None = None
    room: float = 0.0

    is_open: ClassVar[bool] = True

    def __post_init__(self) -> None:
        stand = self.stand if self.planned_stand is None else self.planned_stand
        held = f.Always(stand, 0, self.takes) if self.takes else stand
        delay = f.Eventually(f.TRUE, self.takes, self.takes)
        object.__setattr__(self, "leaf", delay if self.who is None else f.Eventually(held))
        object.__setattr__(self, "steady", self.who is None)

    def without_robot(self) -> Wait:
        """Return this wait as one that leaves its robot free to move."""
        return replace(self, who=None, stand=f.TRUE, stops=())

    @property
    def deadline(self) -> None:
        return None

    @property
    def reads(self) -> f.Formula:
        return self.stand if self.until is None else self.stand & self.until

    @cached_property
    def as_run(self) -> f.Formula:
        """An outcome has no robustness."""
        return f.TRUE if self.until is None else f.Eventually(self.until)

    @cached_property
    def near(self) -> Ends:
        return ends.ONE_STEP if self.who is None else replace(self, planned_stand=None).ends

    def step(self, run: NodeRun, now: Instant, paused: bool) -> Trit | None:
        if now.foresees:
            return super().step(run, now, paused)
        outcome = now.outcomes.get(run.slot.id) if isinstance(now, Observed) else None
        if outcome is not None and (outcome.robot == self.who if outcome.robot else run.count):
            run.committed, run.note, run.in_doubt = True, outcome.reason, outcome.in_doubt
            return Trit.TRUE if outcome.succeeded else Trit.FALSE
        if paused:
            run.count, run.sent = 0, ""
        elif self.until is not None and now.value(self.until) is Trit.TRUE:
            return Trit.TRUE
        elif not run.count and now.standing(self.stops).value(self.stand) is Trit.TRUE:
            run.count, run.committed = now.step + 1, True
        return None

    def steps_left(self, run: NodeRun, step: int) -> int:
        """Return how many steps after ``step`` a run that has begun is expected to end."""
        return max(run.count - 1 + self.takes - step, 0)

    def remains(self, run: NodeRun, rest: Remaining, before: abc.Sequence[Ends]) -> Ends:
        return ends.in_turn(*before, ends.ONE_STEP if run.count else self.near)
