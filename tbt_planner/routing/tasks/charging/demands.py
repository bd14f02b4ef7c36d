"""Where an estimate leaves a battery too low, and how to say that with the numbers."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tbt_planner.model.energy import Caution, percent
from tbt_planner.model.forecast import below
from tbt_planner.routing.tasks.charging.estimate import END, Drains, Estimate, Item, Stay, Stop
from tbt_planner.routing.tasks.network import Level, Moment

_ROUNDING = 1e-7


class Lack(NamedTuple):
    """A robot has too little at a step. A stop can mend that only before the item with the index ``gap``.

    Attributes:
        level: the battery condition that is missed. With None, it is the reserve or the caution.
        is_at_end: whether it comes of the way back to a charger.
    """

    step: float
    robot: int
    gap: int
    amount: float
    level: Level | None = None
    is_at_end: bool = False


def lacks_of(
    robot: int,
    items: Sequence[Item],
    estimate: Estimate,
    drains: Drains,
    caution: Caution,
    levels: Sequence[Level],
    end: float,
) -> list[Lack]:
    """Return all that a robot lacks until the step ``end``, in the order of its items."""
    stays, floor = estimate.stays[robot], max(drains.energy(robot).least, caution.floor)
    found = []
    for gap, (item, stay) in enumerate(zip(items, stays[1:], strict=True)):
        if isinstance(item, Stop):
            least = floor if gap else at_first_stop(robot, stay.at_begin, drains, caution)
            found.append(Lack(stay.begin, robot, gap, least - stay.at_begin))
        else:
            found.append(Lack(stay.end, robot, gap, floor - stay.at_end))
    last = stays[-1]
    left = last.at_end
    if not (items and isinstance(items[-1], Stop)):  # which may go on charging until it has to make way
        metres = drains.way_back(robot, last.place)[0]
        steps = max(end - last.end, 0) + drains.travel.steps(robot, metres)
        left -= drains.leg(robot, last.place, END, metres, steps) + caution.spare * bool(
            _metres(stays, drains)
        )
    else:
        left -= drains.leg(robot, last.place, END, 0.0, max(end - last.end, 0))
    found.append(Lack(max(end, last.end), robot, len(items), floor - left, is_at_end=True))
    found += [lack for level in levels for lack in _missed(level, stays, estimate, drains, end)]
    return sorted((lack for lack in found if lack.amount > _ROUNDING), key=lambda lack: (lack.gap, lack.step))


def _metres(stays: Sequence[Stay], drains: Drains) -> float:
    return sum(float(drains.travel.metres[one.place, other.place]) for one, other in pairwise(stays))


def at_first_stop(robot: int, level: float, drains: Drains, caution: Caution) -> float:
    """Return the level that a robot needs at a charger that it goes to at once. No caution can ask more."""
    used = (drains.world.robots[robot].battery or 0.0) - level
    return drains.energy(robot).least - used * (1 - 1 / caution.stretch)


def _missed(
    level: Level, stays: list[Stay], estimate: Estimate, drains: Drains, end: float
) -> Iterator[Lack]:
    """Yield what a battery condition lacks at its two ends, and at each item's start and end between."""
    robot, last = level.robot, stays[-1]

    def step_of(moment: Moment) -> float:
        return min(float(estimate.times[moment.event]) + moment.offset, max(end, last.end))

    steps = [step for stay in stays for step in stay[1:4]] + [max(end, last.end)]
    values = [value for stay in stays for value in stay[4:7]]
    values.append(last.at_end - drains.of(robot, 0.0, steps[-1] - last.end))
    first, final, begins = step_of(level.begin), step_of(level.end), [stay.begin for stay in stays[1:]]
    for step in (first, *(step for step in steps if first < step < final), final) if first <= final else ():
        begun = bisect_right(begins, step)
        is_past = level.awaited and (not begun or step > stays[begun].end)
        gap = begun if is_past or step > stays[begun].end + 1 else begun - 1
        amount = level.low - float(np.interp(step, steps, values))
        yield Lack(step, robot, max(gap, 0 if level.awaited else -1), amount, level)


def refusal(lack: Lack, estimate: Estimate, drains: Drains) -> str:
    """Say why no stop mends a lack."""
    robot, travel = drains.world.robots[lack.robot], drains.travel
    stays = estimate.stays[lack.robot][: lack.gap + 2]
    metres = _metres(stays, drains)
    back, charger = drains.way_back(lack.robot, stays[-1].place)
    metres += back * lack.is_at_end
    has = f"{robot.name} has {percent(robot.battery or 0.0)}"
    if lack.level is not None:
        left = percent(lack.level.low - lack.amount)
        text = f"{has}, and would have {left} where the tree asks for {percent(lack.level.low)}"
    elif metres > 1e8:
        return f"{has}, and no way leads it to a charger"
    else:
        seconds = (lack.step + travel.steps(lack.robot, back) * lack.is_at_end) * drains.world.time_step
        need = percent(drains.energy(lack.robot).drain(metres, seconds))
        text = (
            f"{has}, and needs {need} for {metres:.1f} m and {seconds:.0f} s, which leaves it {below(robot)}"
        )
    if charger < 0:
        return f"{text}; the mission has no charger"
    near, charger = drains.way_back(lack.robot, lack.robot)
    way = f"the nearest, {drains.chargers.names[charger]}, is {near:.1f} m from its start"
    further = f", and it would be {back:.1f} m from any" * (len(stays) > 1 and back > 0)
    return f"{text}; no stop at a charger mends that: {way}{further}"
