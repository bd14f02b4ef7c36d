"""The least turn of each knob that ends a conflict, found and checked by solving."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from tbt_planner.mission.mission import Mission
from tbt_planner.model.plan import Status
from tbt_planner.planning.explain.knobs import Knob
from tbt_planner.planning.explain.parts import Part
from tbt_planner.planning.explain.trials import Trials


@dataclass(frozen=True)
class Change:
    """A turn of a knob with which a plan was found. With ``least``, one notch less is proved to have none."""

    knob: Knob
    notches: int
    least: bool

    @property
    def size(self) -> float:
        """The change as a share of the setting."""
        return self.notches * self.knob.notch

    @property
    def mission(self) -> Mission:
        return self.knob.turn(self.notches)[0]

    @property
    def text(self) -> str:
        return self.knob.turn(self.notches)[1]


def easing(knobs: Sequence[Knob], conflict: Sequence[Part], trials: Trials) -> list[Change]:
    """Return the changes that give the conflict's own parts a plan, the nearest first."""
    found = [_least(knob, 0, lambda mission: trials.plan(mission, conflict).status) for knob in knobs]
    return sorted(filter(None, found), key=lambda change: change.size)


def working(change: Change, trials: Trials) -> Change | None:
    """Return the least change, from this one on, that gives the whole mission a plan."""
    whole = _least(change.knob, change.notches - 1, lambda m: trials.plan(m, trials.parts(m)).status)
    return change if whole is not None and whole.notches == change.notches else whole


def _least(knob: Knob, low: int, status_of: Callable[[Mission], Status]) -> Change | None:
    """Double the turn beyond ``low`` until there is a plan, then halve the range in which that began."""
    proved, stride = True, 1
    high: int | None = None
    while low + 1 < (knob.most + 1 if high is None else high):
        notches = min(low + stride, knob.most) if high is None else (low + high) // 2
        status = status_of(knob.turn(notches)[0])
        if status in (Status.OPTIMAL, Status.FEASIBLE):
            high = notches
        elif status is Status.TIMEOUT and not proved and high is None:
            return None
        else:
            low, proved, stride = notches, status is Status.INFEASIBLE, stride * 2
    return None if high is None else Change(knob, high, proved)
