"""The composites and the decorator that py_trees lacks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from py_trees.behaviour import Behaviour
from py_trees.common import Status
from py_trees.composites import Composite, Selector
from py_trees.decorators import Decorator

from tbt_planner.logic.quantities import Duration, parse_duration
from tbt_planner.trees.behaviours import Timed
from tbt_planner.trees.recording import Recording


class FirstSelector(Selector):
    """A selector whose plan takes the leftmost child that leaves the mission feasible, not the cheapest."""


class CheapestSelector(Selector):
    """A selector whose plan takes the cheapest child, even where the children send different actions."""


class Recovery(Composite):
    """Nav2's RecoveryNode: each time that ``attempt`` fails, run ``recovery`` and try again.

    It fails when ``recovery`` does, or when ``attempt`` has failed again after each of the ``retries``.
    """

    def __init__(self, name: str, attempt: Behaviour, recovery: Behaviour, retries: int = 1) -> None:
        super().__init__(name, [attempt, recovery])
        self.retries = retries
        self._turns = 0

    def tick(self) -> Iterator[Behaviour]:
        if self.status != Status.RUNNING:
            self._turns = 0
            self.initialise()
        child = self.current_child = self.children[self._turns % 2]
        yield from child.tick()
        status, is_attempt = child.status, child is self.children[0]
        if status != Status.RUNNING:
            self._turns += 1
            goes_on = Status.FAILURE if is_attempt else Status.SUCCESS
            if status == goes_on and self._turns <= 2 * self.retries:
                child.stop(Status.INVALID)
                status = Status.RUNNING
            else:
                self.stop(status)
        self.status = status
        yield self


class CountParallel(Composite):
    """Run all children together. Succeed when ``count`` have succeeded, and fail when too few still can.

    With ``strict``, any child's failure fails it, unless the count is met before that child's tick, as in
    BehaviorTree.CPP's ``Parallel``. A child that has finished is not ticked again.
    """

    def __init__(
        self, name: str, count: int, children: Sequence[Behaviour] | None = None, *, strict: bool = False
    ) -> None:
        super().__init__(name, children)
        self.count, self.strict = count, strict

    def tick(self) -> Iterator[Behaviour]:
        if self.status != Status.RUNNING:
            self._interrupt(Status.SUCCESS, Status.FAILURE, Status.RUNNING)
            self.initialise()
        for child in self.children:
            is_decided = self.strict and self._status() != Status.RUNNING
            if child.status in (Status.INVALID, Status.RUNNING) and not is_decided:
                self.current_child = child
                yield from child.tick()
        if (status := self._status()) != Status.RUNNING:
            self._interrupt(Status.RUNNING)
            self.stop(status)
        self.status = status
        yield self

    def _status(self) -> Status:
        statuses = [child.status for child in self.children]
        if statuses.count(Status.FAILURE) > (0 if self.strict else len(statuses) - self.count):
            return Status.FAILURE
        return Status.SUCCESS if statuses.count(Status.SUCCESS) >= self.count else Status.RUNNING

    def _interrupt(self, *statuses: Status) -> None:
        for child in self.children:
            if child.status in statuses:
                child.stop(Status.INVALID)


class Within(Decorator, Timed):
    """Fail unless the child succeeds within ``duration``. A ``Timeout`` on the mission's clock."""

    def __init__(self, name: str, child: Behaviour, duration: Duration) -> None:
        super().__init__(name=name, child=child)
        self.duration = duration

    def _judge(self, recording: Recording) -> Status:
        steps = parse_duration(self.duration, recording.world.time_step, "down")
        late = self.decorated.status == Status.RUNNING and recording.step >= self._start + steps
        return Status.FAILURE if late else self.decorated.status
