"""The ROS actions that a mission declares."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Action:
    """An action that a robot does while it stands.

    Attributes:
        type: its ROS type, as ``package/action/Name``.
        takes: the steps that a plan expects it to take.
        timeout: the seconds after which it is cancelled and fails, if any.
        server: its server's name, in which ``<robot>`` and ``<name>`` stand for the robot's and its own.
        room: the metres that it may move the robot.
        is_installed: whether its type was imported for a mission file. Goals can then be checked against it.
    """

    name: str
    type: str
    takes: int
    timeout: float | None = None
    server: str = "<robot>/<name>"
    room: float = 0.0
    is_installed: bool = field(default=False, compare=False, repr=False)

    def server_of(self, robot: str) -> str:
        """Return the name of the server that does this action for a robot."""
        return self.server.replace("<robot>", robot).replace("<name>", self.name)


@dataclass(frozen=True)
class Call:
    """An action with a goal. The goal is kept as JSON text, so that a node that holds it stays frozen."""

    action: Action
    goal: str = "{}"

    @property
    def fields(self) -> dict[str, Any]:
        """The goal's fields."""
        return dict(json.loads(self.goal))
