"""What the monitor tells of the waits under way, and what it is told of their ends."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

from tbt_planner.logic.progression import Instant, Sample


@dataclass(frozen=True)
class Waiting:
    """A wait that has begun and has not ended.

    Attributes:
        key: no other attempt of any wait in this monitor has it.
        node: the node's id.
        robot: the robot that must stand, if any.
        steps_left: how many steps after the last sample it is expected to end. It is 0 once that has passed.
        room: the metres that its job may move the robot.
        name: the node's name.
        job: what the executive runs for it. None if a condition ends it.
        sent: the id under which that job was started, if it was.
    """

    key: str
    node: int
    robot: str | None
    steps_left: int
    room: float = 0.0
    name: str = ""
    job: Hashable | None = None
    sent: str = ""


@dataclass(frozen=True)
class Outcome:
    """How the job of a wait ended.

    Attributes:
        node: the wait's id.
        robot: its robot. None stands for whichever robot has begun it.
        reason: why it failed.
        in_doubt: it failed only in that nobody knows how it ended. So it must not be tried again.
    """

    node: int
    robot: str | None
    succeeded: bool
    reason: str = ""
    in_doubt: bool = False


class Observed(Instant):
    """A sample, and the outcomes that have come since the last one, by node."""

    def __init__(
        self, sample: Sample, step: int, horizon: int, outcomes: Iterable[Outcome], before: Sample
    ) -> None:
        super().__init__(sample, step, horizon)
        self._before = before
        self.outcomes = {outcome.node: outcome for outcome in outcomes}

    @property
    def before(self) -> Sample:
        return self._before
