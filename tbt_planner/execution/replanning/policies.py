"""What a run needs of a replan policy, and which one it gets."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol

from tbt_planner.execution.dispatcher import Motions
from tbt_planner.execution.options import Options
from tbt_planner.mission.mission import Mission
from tbt_planner.model.plan import NodeReport
from tbt_planner.model.world import World


class Policy(Protocol):
    """Keeps the robots on checked trajectories, or braking. A run calls it from one thread.

    Attributes:
        remark: which node was last given up without a proof, if any.
        plans: the number of plans taken up.
    """

    remark: str
    plans: int

    @property
    def executing(self) -> bool:
        """Whether the robots follow a plan."""

    @property
    def impossible(self) -> bool:
        """Whether it is proved that no plan exists from here."""

    @property
    def reason(self) -> str:
        """Why there is no plan, or while ``executing``, why some robot has none."""

    @property
    def explaining(self) -> bool:
        """Whether the cause of having no plan is still to come."""

    @property
    def relaxed(self) -> bool:
        """Whether the plan keeps less than the whole tracking margin."""

    @property
    def expected(self) -> tuple[NodeReport, ...]:
        """Each node's state at the end, if all goes as planned."""

    @property
    def last_step(self) -> int | None:
        """The step at which the plan ends, if there is one."""

    def robots(self) -> dict[str, tuple[str, str]]:
        """Return the state and the reason of each robot that neither simply drives nor is idle."""

    def hopeless(self) -> dict[str, str]:
        """Return the tasks that are proved to have no plan, each with the reason."""

    def unplanned(self) -> dict[str, str]:
        """Return the tasks for which no plan was found though nothing is in the way, each with the reason."""

    def needed(self) -> set[str]:
        """Return the robots on which the present plan of the trees rests."""

    def room_is_clear(self, robot: str) -> bool:
        """Whether the other robots keep out of the ``room`` of this one's action, which may then start."""

    def collect(self, now: float, motions: Motions) -> bool:
        """Act on the worker's results. Return whether the plan needs a ``review``."""

    def review(self, signals: Mapping[str, float]) -> None:
        """Check the plan against what has happened, after a step or a change of the inputs."""

    def steer(self, now: float, motions: Motions, signals: Mapping[str, float], *, stepped: bool) -> None:
        """Brake or start a solve where that is needed. ``motions`` are those of the robots that are heard."""

    def inputs_changed(self, world: World) -> None:
        """Take note that the world or the value of a condition on an outside signal has changed."""

    def renew(self) -> None:
        """Plan again, whatever the present plan is worth."""

    def halt(self, now: float, motions: Motions) -> None:
        """Leave the plan and brake. A solve that counts on the plan is dropped."""

    def explain(self, now: float) -> None:
        """Start looking for the cause of having no plan, if that is still to be done."""


def is_on_site(mission: Mission, world: World, options: Options) -> bool:
    """Whether a run is planned robot by robot. One in the paper's world is planned as a whole."""
    return bool(mission.site_keys or world.site_keys or options.silent_robot == "keep_clear")
