"""A smallest set of parts that no plan meets together.

Each plan for some of the parts misses others, and every conflict must hold one of those. So a smallest set
with one of each such group is either a smallest conflict, or has a plan, which gives one more group.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from tbt_planner.mission.mission import Mission
from tbt_planner.model.plan import Status
from tbt_planner.planning.explain.parts import Part
from tbt_planner.planning.explain.trials import Trials


@dataclass(frozen=True)
class Conflict:
    """Parts that are proved to have no plan together. With ``smallest``, any fewer parts have a plan."""

    parts: list[Part]
    smallest: bool


def find_conflict(mission: Mission, trials: Trials) -> Conflict | None:
    """Return a conflict, or None if the mission has a plan or the time ran out before any proof."""
    parts = trials.parts(mission)
    reserve = trials.seconds_left * 0.6  # for a conflict that is not proved smallest, and for the changes

    def has_time() -> bool:
        return trials.seconds_left > reserve

    groups: list[list[Part]] = []
    size = 0
    while has_time():
        chosen = _hitting_set(groups, size, has_time)
        if chosen is None:
            size += 1
            continue
        kept = [part for part in parts if part in chosen]
        plan = trials.plan(mission, kept)
        if plan.status is Status.INFEASIBLE:
            return Conflict(kept, smallest=True)
        if not plan.found:
            break
        if not (missed := trials.missed(mission, plan, kept, parts)):
            return None
        groups.append(missed)
    return _by_deletion(mission, parts, trials, least=size - 1)


def _hitting_set(groups: Sequence[list[Part]], size: int, has_time: Callable[[], bool]) -> set[Part] | None:
    """Return at most ``size`` parts among which each group has one, or None."""
    if not groups:
        return set()
    if size == 0 or not has_time():
        return None
    for part in min(groups, key=len):
        rest = _hitting_set([group for group in groups if part not in group], size - 1, has_time)
        if rest is not None:
            return rest | {part}
    return None


def _by_deletion(mission: Mission, parts: list[Part], trials: Trials, least: int) -> Conflict | None:
    """Leave out ever smaller runs of parts, for as long as what stays is proved to have no plan."""
    reserve = trials.seconds_left * 0.4
    kept, stride = parts, len(parts)
    while stride > 1:
        stride = (stride + 1) // 2
        for first in reversed(range(0, len(kept), stride)):
            fewer = kept[:first] + kept[first + stride :]
            if trials.seconds_left > reserve and trials.plan(mission, fewer).status is Status.INFEASIBLE:
                kept = fewer
    if kept is parts and trials.plan(mission, parts).status is not Status.INFEASIBLE:
        return None
    return Conflict(kept, smallest=len(kept) <= least)
