"""What the batteries cost a candidate of list scheduling: a rough account, to choose options and robots by.

A robot that falls short gains just what it lacks, and loses the time for that and for a detour.
The package ``charging`` then places the real stops in the one candidate that is chosen.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tbt_planner.routing.arrays import Record, Records, record
from tbt_planner.solvers.compiled import kernel

BATTERY = record("", "start busy_until per_metre per_step floor gain intake level credit")
"""A robot's. ``gain`` is for a step at the best charger, or 0 if it can reach none."""

PLACE = record("charger", "back")
"""The charger that a place lies in, or -1, and the metres from it to the nearest one."""

CHARGER = record("", "gain booked busy")
CHECK = record("robot event offset awaited next", "low high")
"""Bounds on a robot's level, some steps after an event."""

UNMET, SHORT = 1e7, 2e7
"""The cost of a condition that only a further stop can meet, and the least cost of what no stop can mend."""


class Batteries(NamedTuple):
    """It has no ``robots`` in a world with no energy.

    Attributes:
        metres: from place to place.
        penalty: the decoded candidate's, as its one item.
    """

    robots: Records
    places: Records
    chargers: Records
    checks: Records
    metres: NDArray[np.float32]
    penalty: NDArray[np.float64]


@kernel
def restart(batteries: Batteries) -> None:
    """Go back to step 0."""
    batteries.penalty[0] = 0.0
    for index in range(len(batteries.robots)):
        own = batteries.robots[index]
        own["level"], own["credit"] = own["start"], 0.0
    for index in range(len(batteries.chargers)):
        batteries.chargers[index]["busy"] = batteries.chargers[index]["booked"]


@kernel
def drive(batteries: Batteries, visit: Record, mover: Record, steps: float) -> float:
    """Take a leg's metres from the battery, and return the steps for any charging that it needs first."""
    own, here, there = batteries.robots[visit["robot"]], mover["place"], visit["place"]
    own["level"] -= own["per_metre"] * batteries.metres[here, there]
    back = batteries.places[there]["back"]
    ahead = own["per_metre"] * back + own["per_step"] * (steps + visit["hold"] + back / mover["speed"])
    lack = own["floor"] + ahead - own["level"]
    if not lack > 0:
        return 0.0
    return _charge(batteries, own, lack, 2 * min(back, batteries.places[here]["back"]) / mover["speed"])


@kernel
def judge(batteries: Batteries, check: Record, mover: Record, time: float) -> float:
    """Judge a battery condition at an event's time, and return the steps by which charging puts that off."""
    own, place = batteries.robots[check["robot"]], batteries.places[mover["place"]]
    level = own["level"] - own["per_step"] * max(time + check["offset"] - mover["free"], 0.0)
    if level > check["high"]:
        _fall_short(batteries, level - check["high"])
    lack = check["low"] - level
    if not lack > 1e-9:
        return 0.0
    if check["awaited"] and place["charger"] >= 0:
        charger = batteries.chargers[place["charger"]]
        gain = max(charger["gain"] * own["intake"] - own["per_step"], 1e-9)
        own["level"], charger["busy"] = own["level"] + lack, max(time, charger["busy"]) + lack / gain
        own["level"] += own["per_step"] * (charger["busy"] - time)
        return float(charger["busy"] - time)
    if not check["awaited"] and batteries.penalty[0] < UNMET:
        batteries.penalty[0] += UNMET
    return _charge(batteries, own, lack, 2 * place["back"] / mover["speed"])


@kernel
def _charge(batteries: Batteries, own: Record, lack: float, detour: float) -> float:
    own["level"] += lack
    if own["gain"] <= 0:
        _fall_short(batteries, lack)
        return 0.0
    own["level"] += own["per_step"] * lack / own["gain"]  # the gain is net, and those steps are drained later
    own["credit"] -= lack
    if own["credit"] >= 0:
        return float(lack / own["gain"])
    own["credit"] += 1 - own["floor"]
    return float(lack / own["gain"] + detour)


@kernel
def _fall_short(batteries: Batteries, amount: float) -> None:
    batteries.penalty[0] = min(max(batteries.penalty[0], SHORT) + SHORT * amount, 3 * SHORT)
