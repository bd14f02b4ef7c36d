"""What each robot and each task is doing, as ``~/fleet`` shows it."""

import math
from dataclasses import dataclass

from tbt_planner.logic.k3 import Trit
from tbt_planner.semantics.monitor import NodeState


@dataclass(frozen=True, kw_only=True)
class RobotState:
    """One robot.

    Attributes:
        state: ``idle``, ``driving``, ``acting``, ``charging``, ``planning``, ``blocked`` or ``silent``.
        reason: why, for people.
        task: the id of the task that it works on, if any.
        battery: the last reading as a fraction, or NaN.
        battery_forecast: the level at the end of its plan, or NaN.
    """

    name: str
    state: str
    reason: str = ""
    task: str = ""
    battery: float = math.nan
    battery_forecast: float = math.nan


@dataclass(frozen=True, kw_only=True)
class TaskState:
    """One task that the mission has accepted, or has just rejected.

    Attributes:
        tree: the text that it was sent as.
        state: ``queued``, ``executing``, ``rejected``, or the value of a final ``State``.
        robots: those that it has. One that the planner chose comes first.
        start: the mission's step that is the task's step 0.
        end: the mission's step at which it ended.
        step: its own last step.
        given_up: the nodes that were given up just before that step.
        nodes: its tree's, once it has started.
    """

    id: str
    tree: str
    state: str
    reason: str = ""
    robots: tuple[str, ...] = ()
    start: int | None = None
    end: int | None = None
    step: int = -1
    given_up: tuple[int, ...] = ()
    nodes: tuple[NodeState, ...] = ()


@dataclass(frozen=True, kw_only=True)
class ActionOutcome:
    """How an action or a user's behaviour has ended.

    Attributes:
        task: the id of its task, or empty for the mission's own tree.
        node: its id in that tree.
        step: the mission's step at which the outcome counted.
        in_doubt: it failed only in that nobody knows how it ended.
    """

    task: str = ""
    node: int
    robot: str = ""
    step: int
    status: Trit
    reason: str = ""
    in_doubt: bool = False


@dataclass(frozen=True, kw_only=True)
class Fleet:
    """The robots, the tasks that are open or have just ended, and the outcomes that counted at this step."""

    robots: tuple[RobotState, ...] = ()
    tasks: tuple[TaskState, ...] = ()
    outcomes: tuple[ActionOutcome, ...] = ()
