"""The batteries, the chargers and the battery conditions, as the arrays that list scheduling reads."""

from __future__ import annotations

import math

import numpy as np

from tbt_planner.model.world import World
from tbt_planner.routing.tasks.battery_costs import BATTERY, CHARGER, CHECK, PLACE, Batteries
from tbt_planner.routing.tasks.charging.chargers import Chargers
from tbt_planner.routing.tasks.network import FOR_EVER, Network, Option
from tbt_planner.routing.tasks.travel import Travel

Check = tuple[int, int, int, bool, int, float, float]


def checks_of(option: Option, network: Network) -> list[Check]:
    """Return the rows for an option's levels. Over a span, a level is lowest at its end."""
    rows: list[Check] = []
    for level in option.levels:
        end = network.end if level.end == FOR_EVER else level.end
        if level.low > -math.inf:
            rows.append((level.robot, *end, level.awaited, 0, level.low, math.inf))
        else:
            rows.append((level.robot, *level.begin, False, 0, -math.inf, level.high))
    return rows


def battery_tables(world: World, travel: Travel, chargers: Chargers, checks: list[Check]) -> Batteries:
    """Return the arrays. A robot whose battery is not forecast drains nothing in them."""
    robots = np.zeros(len(world.robots) * world.has_energy, BATTERY)
    places = np.zeros(len(travel.metres) * world.has_energy, PLACE)
    places["charger"] = -1
    if stands := [travel.places[stand] for own in chargers.stands.values() for stand in own]:
        places["back"] = travel.metres[:, stands].min(axis=1).clip(max=1e6)
        for place in range(len(world.robots), len(places)) if checks else ():
            if (charger := chargers.at(travel.target(place))) is not None:
                places["charger"][place] = charger
    for robot in world.robots[: len(robots)]:
        robots[robot.index]["start"] = robot.battery or 0.0
    for index in chargers.robots:
        _fill_in(robots[index], index, world, travel, chargers, float(places["back"][index]))
    rows = [
        (rate * world.time_step, max((last for _, last in bookings), default=0), 0)
        for rate, bookings in zip(world.chargers.values(), chargers.bookings, strict=True)
    ]
    return Batteries(
        robots, places, np.array(rows, CHARGER), np.array(checks, CHECK), travel.metres, np.zeros(1)
    )


def _fill_in(row: np.void, index: int, world: World, travel: Travel, chargers: Chargers, back: float) -> None:
    energy = world.robots[index].energy
    assert energy is not None
    caution, errand = energy.caution, energy.errand
    row["per_metre"] = caution.stretch * energy.per_metre
    row["per_step"] = caution.stretch * energy.per_second * world.time_step
    row["floor"], row["intake"] = max(energy.least, caution.floor) + caution.spare, energy.intake
    if world.chargers and row["start"] - energy.per_metre * back >= energy.least:
        row["gain"] = max(chargers.gain(index, charger) for charger in range(len(world.chargers)))
        if errand is not None and errand.level > row["start"]:
            row["busy_until"] = travel.steps(index, back) + (errand.level - row["start"]) / row["gain"]
            row["start"] = errand.level
