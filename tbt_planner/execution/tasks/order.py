"""One accepted task, from the queue to its end."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from tbt_planner.errors import InputError
from tbt_planner.execution.fleet import TaskState
from tbt_planner.mission.mission import Mission
from tbt_planner.mission.task import Task, robots_of, task_monitor, task_tree
from tbt_planner.model.world import World
from tbt_planner.semantics.monitor import Monitor
from tbt_planner.semantics.node import Node

QUEUED, EXECUTING, REJECTED = "queued", "executing", "rejected"


@dataclass(eq=False)
class Order:
    """A task that has not ended.

    Attributes:
        state: all that is shown of it, but for what its monitor knows.
        task: what it asks for. After a restart, None until its text has been read again.
        unable: the robots that can never do it, each with the cause.
        tree: its tree for its robots, once it runs.
        monitor: its progress, once it runs.
        unplanned_since: the time since which no plan for it has been found, if none has.
    """

    state: TaskState
    task: Task | None = None
    unable: dict[str | None, str] = field(default_factory=dict)
    tree: Node | None = None
    monitor: Monitor | None = None
    unplanned_since: float | None = None
    _trees: dict[str | None, Node] = field(default_factory=dict)

    @property
    def shown(self) -> TaskState:
        """Its state, with its nodes."""
        if self.monitor is None:
            return self.state
        return replace(self.state, step=self.monitor.step, nodes=self.monitor.nodes())

    def change(self, **fields: Any) -> None:
        """Change its state, which stays the same object if nothing is new."""
        if any(getattr(self.state, name) != value for name, value in fields.items()):
            self.state = replace(self.state, **fields)

    def tree_for(self, robot: str | None, world: World) -> Node:
        """Return its tree if it is given this robot, or raise InputError."""
        if robot not in self._trees:
            self._trees[robot] = task_tree(self.state.tree, world, robot)
        return self._trees[robot]

    def begin(self, robot: str | None, world: World, start: int | None, saved: Any = None) -> None:
        """Run it with this robot and those that it names, from its beginning or from a ``saved`` monitor."""
        tree = self.tree_for(robot, world)
        self.tree, self.monitor, self._trees = tree, task_monitor(tree, world, saved), {}
        robots = sorted(robots_of(tree, world), key=lambda name: (name != robot, name))
        self.change(state=EXECUTING, reason="", robots=tuple(robots), start=start)

    def save(self, mission: Mission) -> dict[str, Any]:
        """Return the progress of a running task as JSON data."""
        assert self.monitor is not None
        own = {"robots": self.state.robots, "start": self.state.start, "monitor": self.monitor.save()}
        return {"mission": mission.identity, **own}

    def resume(self, mission: Mission, saved: dict[str, Any]) -> None:
        """Take up what ``save`` gave, or raise InputError."""
        try:
            if saved["mission"] != mission.identity:
                raise InputError("the mission was edited or replaced while the planner was down")
            start = None if saved["start"] is None else int(saved["start"])
            self.begin(next(iter(saved["robots"]), None), mission.world, start, saved["monitor"])
        except InputError:
            raise
        except (LookupError, TypeError, ValueError):
            raise InputError("its saved progress is damaged") from None
