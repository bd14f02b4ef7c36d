"""What the site policy asks of the worker, and what it gets back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from threading import Event

from tbt_planner.execution.options import Options
from tbt_planner.execution.replanning.site.goals import Key
from tbt_planner.logic.formula import Formula
from tbt_planner.model.timetable import Leg, Timetable
from tbt_planner.model.world import World
from tbt_planner.planning.choice import Chooser
from tbt_planner.semantics.monitor import Monitor


class Cause(Enum):
    """Why a goal has no plan."""

    NOT_FOUND = "no plan was found, though one may exist"
    BLOCKED = "a live obstacle or another robot is in the way"
    SIGNALS = "it is proved that none exists while the outside signals stay as they are"
    IMPOSSIBLE = "it is proved that none exists, even with no live obstacle and no other robot about"


@dataclass(frozen=True)
class Stuck:
    """A goal's lack of a plan, with the reason for people."""

    cause: Cause
    reason: str

    @property
    def is_proved(self) -> bool:
        """Whether the goal has no plan with the signals as they are."""
        return self.cause in (Cause.IMPOSSIBLE, Cause.SIGNALS)


@dataclass(frozen=True, eq=False, kw_only=True)
class SiteRequest:
    """Plan the goals that are not True on the timetable, and the robots that are named.

    Attributes:
        monitors: the mission's under the empty name and each task's, up to the step before the plan's first.
        world: the robots at the plan's first step, and the signals as they are now.
        timetable: what the robots have been told to do from that step on.
        stale: the robots whose trajectories cannot stay.
        wished: those that take a new one if it is at one of the first so many ``LEVELS``.
        fixed: those that cannot be given tasks, each with the reason.
        extents: by robot, how much larger than its disc the room is that it may take up.
        errands: further formulas to make True.
        met: goals of one robot that were True at the last step. They are judged again if its route changes.
        stuck: the goals for which the last try found no plan.
        split: the goals of which only the front is planned, as the whole is stuck.
        retry: whether to try those again.
        thorough: whether a plain try has failed before.
        misses: for the first plan, how often the time has run out.
        lead: how many steps' time the replan has.
        horizons: the mission steps by which the plan may end, to be tried in turn.
        improving: the seconds for a better plan than the first.
    """

    monitors: Mapping[str, Monitor]
    world: World
    timetable: Timetable
    stale: frozenset[int] = frozenset()
    wished: Mapping[int, int] = field(default_factory=dict)
    fixed: Mapping[int, str] = field(default_factory=dict)
    extents: dict[int, float] = field(default_factory=dict)
    errands: tuple[Formula, ...] = ()
    met: frozenset[Key] = frozenset()
    stuck: Mapping[Key, Stuck] = field(default_factory=dict)
    split: frozenset[Key] = frozenset()
    retry: bool = False
    thorough: bool = False
    misses: int = 0
    lead: int = 1
    horizons: tuple[int, ...]
    quickest: bool = True
    improving: float = 0.0

    @property
    def origin(self) -> int:
        """The mission step at which the plan starts."""
        return self.monitors[""].step + 1

    @property
    def is_for_all(self) -> bool:
        """Whether all goals are planned together, as for the first plan. Every other try of that is not."""
        return self.origin == 0 and self.misses % 2 == 0

    def answer(
        self, choose: Chooser, options: Options, parameters: Mapping[str, object] | None, stop: Event
    ) -> SiteAnswer:
        """Plan as much as there is time for."""
        from tbt_planner.execution.replanning.site.replan import replan  # it imports this module

        return replan(self, choose, options, parameters, stop)


@dataclass(eq=False)
class SiteAnswer:
    """Checked legs, and what is left without one.

    Attributes:
        horizon: the one of the request's that was taken.
        legs: in the order in which they apply. Their steps count from the request's origin.
        levels: by robot, its new leg's place among the ``LEVELS``.
        halted: the robots that must not go on as they were told, and have no new leg.
        stuck: all goals that are now known to have no plan.
        split: as in the request.
        given_up: each owner and node that must fail at the origin, and whether that rests on a proof.
        late: whether the time ran out.
    """

    horizon: int
    legs: list[Leg] = field(default_factory=list)
    levels: dict[int, int] = field(default_factory=dict)
    halted: set[int] = field(default_factory=set)
    stuck: dict[Key, Stuck] = field(default_factory=dict)
    split: set[Key] = field(default_factory=set)
    given_up: list[tuple[str, int, bool]] = field(default_factory=list)
    late: bool = False

    @property
    def planned(self) -> set[int]:
        """The robots whose whole trajectories are new. Any other leg only makes way at its end."""
        return {leg.robot for leg in self.legs if not leg.start}
