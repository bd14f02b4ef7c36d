"""The behaviours in which a robot stands while something else happens."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass

from py_trees.behaviour import Behaviour
from py_trees.common import Status
from py_trees.decorators import Decorator

from tbt_planner.document import shapes
from tbt_planner.document.value import Value, from_python
from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.logic.quantities import Duration
from tbt_planner.logic.shapes import is_instant
from tbt_planner.model.world import World
from tbt_planner.trees.assignment import for_robot
from tbt_planner.trees.behaviours import Leaf, Satisfy
from tbt_planner.trees.names import standing, stopped


class Do(Leaf):
    """Send one of the mission's ``actions`` while the robot stands, and end as that does.

    Ticked on a ``Recording`` it sends nothing, and succeeds once the robot has stood for the expected time.

    Args:
        action: the action's name.
        goal: the fields of its goal. A nested message is a dict, and an array is a list.
        robot: needed in a fleet. ``any`` lets the planner choose.
        name: the node's name.
    """

    kind = "do"

    def __init__(
        self,
        action: str,
        *,
        goal: Mapping[str, object] | None = None,
        robot: str | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(name or (f"Do {action} ({robot})" if robot else f"Do {action}"))
        self.action = action
        self.goal = json.dumps(goal_fields(from_python(goal)), sort_keys=True)
        if robot is not None:
            for_robot(robot, self)

    def _formula_for(self, world: World, robot: str | None) -> f.Formula:
        return f.Eventually(f.Always(standing(world, robot), 0, world.action(self.action).takes))

    def stops(self, world: World, formula: f.Formula) -> tuple[tuple[str, str], ...]:
        return stopped(world, formula)


class WaitFor(Leaf):
    """Keep running until a condition is True. A plan expects that after ``takes``, and the robot stands."""

    kind = "wait_for"

    def __init__(
        self,
        condition: str | f.Formula,
        *,
        takes: Duration | None = None,
        robot: str | None = None,
        name: str | None = None,
    ) -> None:
        self.check, self.takes = Satisfy(condition), takes
        super().__init__(name or f"Wait for {self.check.name}")
        if robot is not None:
            for_robot(robot, self)

    def until(self, world: World) -> f.Formula:
        """Return the condition in that world."""
        if not is_instant(condition := self.check.formula(world)):
            raise InputError(
                "this condition is judged at one step, so it takes no always, eventually or until"
            )
        return condition

    def _formula_for(self, world: World, robot: str | None) -> f.Formula:
        return f.Eventually(self.until(world))


class Run(Decorator):
    """Really run a behaviour of your own in a live mission, while the robot stands. A plan reads none of it.

    Args:
        child: the behaviour, or a whole subtree. It gets ``setup(node=...)``, and a thread for its ticks.
        takes: the time that a plan expects it to take.
        timeout: the time after which it is interrupted and fails, if any.
        room: the metres that it may move the robot.
        robot: needed in a fleet. ``any`` lets the planner choose.
        name: the node's name. The default is the child's.

    Attributes:
        robot: while the child is ticked, the name of the robot that it runs for.
    """

    def __init__(
        self,
        child: Behaviour,
        *,
        takes: Duration,
        timeout: Duration | None = None,
        room: float = 0.0,
        robot: str | None = None,
        name: str | None = None,
    ) -> None:
        if not isinstance(child, Behaviour):
            raise InputError(f"Run takes a py_trees behaviour, found {type(child).__name__}")
        if not hasattr(child, "children"):
            raise InputError(f"{type(child).__name__}.__init__ must call super().__init__(name)")
        super().__init__(name=name or child.name, child=child)
        self.takes, self.timeout, self.room, self.robot = takes, timeout, room, robot
        if robot is not None:
            for_robot(robot, self)

    def update(self) -> Status:
        return self.decorated.status


@dataclass(frozen=True, repr=False)
class OwnJob:
    """The job of a ``Run``, and its timeout in seconds. A pickled one has no behaviour."""

    run: Run | None
    timeout: float | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return OwnJob, (None, self.timeout)

    def __repr__(self) -> str:
        """The same in every process, as it is part of the mission's identity."""
        return f"OwnJob(timeout={self.timeout})"


def goal_fields(value: Value) -> dict[str, object]:
    """Return a goal as dicts, lists and text. Only the action's type can say what each text stands for."""

    def plain(item: Value) -> object:
        if isinstance(item.data, dict):
            return goal_fields(item)
        if isinstance(item.data, list):
            return [plain(entry) for entry in item.data]
        if not isinstance(item.data, str) or item.is_blank or item.is_null:
            raise item.error(f"expected a number, a text, a list or a mapping, found {item.found}")
        return item.data

    return {name: plain(item) for name, item in shapes.entries(value).items() if not item.is_null}
