"""What the executive shows of itself at one moment."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

from tbt_planner.execution.fleet import Fleet
from tbt_planner.execution.trajectory import Motion, Trajectory
from tbt_planner.logic.k3 import Trit
from tbt_planner.mission.mission import Mission
from tbt_planner.model.world import World
from tbt_planner.semantics.monitor import NodeState


class State(Enum):
    """What the executive is doing. The robots follow a plan only in ``EXECUTING``, and brake otherwise."""

    IDLE = "idle"
    """There is no mission."""
    WAITING = "waiting"
    """An input is missing or stale."""
    PLANNING = "planning"
    """There is no valid plan, and the solver is looking for one."""
    EXECUTING = "executing"
    NO_PLAN = "no_plan"
    """No plan exists for now. A change of the inputs may bring one."""
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    UNCERTIFIED = "uncertified"
    """The mission is over, and its root is Unknown."""
    CANCELLED = "cancelled"

    @property
    def final(self) -> bool:
        """Whether the mission is over."""
        return self in (State.SUCCEEDED, State.FAILED, State.UNCERTIFIED, State.CANCELLED)


OUTCOMES = {Trit.TRUE: State.SUCCEEDED, Trit.UNKNOWN: State.UNCERTIFIED, Trit.FALSE: State.FAILED}
"""The state in which a tree with that final status leaves its mission or its task."""


@dataclass(frozen=True)
class NodeOutlook(NodeState):
    """What has happened to one node, and what the plan expects of it. Starts and ends are mission steps."""

    planned_status: Trit = Trit.UNKNOWN
    planned_start: int | None = None
    planned_end: int | None = None


@dataclass(frozen=True, kw_only=True)
class Diagnostics:
    """The last solve, and the inputs.

    Attributes:
        solves: how many solves have ended, over all missions.
        dropped: how many were superseded or came too late.
        replaced: how often the worker has been lost and replaced.
        ages: the seconds since each topic's last good message, or None if there was none.
        problems: what is wrong with a topic, for those that have a problem.
    """

    solve_seconds: float | None = None
    cost: float | None = None
    gap: float | None = None
    solves: int = 0
    dropped: int = 0
    replaced: int = 0
    ages: Mapping[str, float | None] = field(default_factory=dict)
    problems: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, kw_only=True)
class Snapshot:
    """All that the node publishes.

    Attributes:
        time: when it was taken.
        reason: why the executive is in this state, for people. Empty when all is as planned.
        lent: the robots that an action may be moving. Their trackers are told to be silent.
        explaining: whether the cause of having no plan is still being worked out.
        world: the one that the planner plans in, with the present map and live obstacles.
        step: the last step sampled, or -1 before the first.
        horizon: the step at which the mission is to end, or -1 if it has no such step.
        start_time: the time of step 0, once that is settled.
        nodes: depth first, the root first.
        sample: what the monitor was given at ``step``.
        given_up: the nodes that were given up just before ``step``, as no plan could make them succeed.
        finished: whether the guards have ended.
        trajectories: by robot. One that is not the same object as before must be sent to its tracker.
        plans: how many plans have been taken up, over all missions.
        robots: where each robot is, for those whose odometry is fresh.
        batteries: each robot's last reading as a fraction, or NaN for Unknown.
        fleet: what each robot and each task is doing.
    """

    time: float
    state: State
    reason: str = ""
    explaining: bool = False
    mission: Mission | None = None
    world: World | None = None
    step: int = -1
    horizon: int = 0
    start_time: float | None = None
    nodes: tuple[NodeOutlook, ...] = ()
    sample: Mapping[str, float] = field(default_factory=dict)
    given_up: tuple[int, ...] = ()
    finished: bool = False
    trajectories: Mapping[str, Trajectory] = field(default_factory=dict)
    plans: int = 0
    robots: Mapping[str, Motion] = field(default_factory=dict)
    batteries: Mapping[str, float] = field(default_factory=dict)
    lent: frozenset[str] = frozenset()
    fleet: Fleet = field(default_factory=Fleet)
    diagnostics: Diagnostics = Diagnostics()

    @property
    def status(self) -> Trit:
        """The root's status."""
        return self.nodes[0].status if self.nodes else Trit.UNKNOWN
