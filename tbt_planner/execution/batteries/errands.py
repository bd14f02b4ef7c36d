"""Which robots with no work go to charge, and which make room.

Such a robot waits where it is until a charger is free, so nobody queues in the lanes and plans stay short.
The robot with the least in hand goes first. One that cannot wait any longer takes over from a fuller one.
"""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from tbt_planner.execution.batteries.battery import Battery
from tbt_planner.logic import formula as f
from tbt_planner.model.energy import Errand
from tbt_planner.model.ways import Ways
from tbt_planner.model.world import World

LEAST_GAIN = 0.1
"""No robot goes to a charger for less, and none gives one up to a robot that has less by less."""

_RESTED, _REMEMBERED = 30.0, 5.0
"""The seconds with no work after which a robot tops up, and for which a refused task sends it to charge."""

_CRITICAL, _SWAP_SECONDS = 0.01, 60.0
_LEAVING_SECONDS, _BERTH, _NEARBY = 60.0, 0.3, 3.0


def assign(
    world: World, ways: Ways, idle: Collection[Battery], free: list[str], claimed: Collection[str], now: float
) -> list[Battery]:
    """Give errands to the ``idle`` robots that want one. Return those that have lost theirs to another.

    ``free`` has the chargers that no robot uses or is going to. It loses those that are given out.
    Robots at work are queueing at the ``claimed`` ones, which nobody takes over.
    """
    waiting = sorted((b for b in idle if b.errand is None and _wants(b, now)), key=lambda b: b.slack)
    displaced = []
    for battery in waiting:
        is_optional = not _needs(battery, now)
        users = [b for b in idle if b.errand is not None]
        open_users = [b for b in users if b.errand and b.errand.charger not in claimed]
        reachable = [name for name in free if _can_reach(battery, ways, name)]
        is_critical = _is_critical(battery, world, len(waiting))
        yielding = [
            b
            for b in open_users
            if (b.is_optional and not is_optional) or (is_critical and b.level > battery.level + LEAST_GAIN)
        ]
        yielding = [b for b in yielding if b.errand and _can_reach(battery, ways, b.errand.charger)]
        if reachable:
            charger = min(reachable, key=lambda name: ways.to_charger(battery.position, name))
            free.remove(charger)
        elif yielding:
            displaced.append(fullest := max(yielding, key=lambda b: b.level))
            assert fullest.errand is not None
            charger, fullest.errand = fullest.errand.charger, None
        elif is_critical and (
            others := world.chargers.keys() - {b.errand.charger for b in users if b.errand}
        ):
            charger = min(
                sorted(others), key=lambda name: ways.to_charger(battery.position, name)
            )  # it queues
        else:
            continue
        caution = battery.energy.caution
        level = caution.fill or max(battery.level, caution.floor) + 2 * LEAST_GAIN
        battery.errand, battery.is_optional, battery.leaving = (
            Errand(charger, min(level, 1.0)),
            is_optional,
            None,
        )
    return displaced


def _needs(battery: Battery, now: float) -> bool:
    """Whether it is low, or too low for a task."""
    energy = battery.energy
    low = max(energy.caution.spare, 2 * _SWAP_SECONDS * energy.per_second)
    return battery.slack < low or now - battery.refused_at < _REMEMBERED


def _wants(battery: Battery, now: float) -> bool:
    fill = battery.energy.caution.fill
    if fill and battery.level > fill - LEAST_GAIN / 2:
        return False
    return _needs(battery, now) or (
        now - battery.idle_since > _RESTED and battery.level < fill - 1.5 * LEAST_GAIN
    )


def _is_critical(battery: Battery, world: World, waiting: int) -> bool:
    """Whether it would fall below its floor while all who wait have one short turn."""
    energy = battery.energy
    gain = max(energy.intake * min(world.chargers.values()) - energy.per_second, 1e-9)
    seconds = waiting / len(world.chargers) * (LEAST_GAIN / gain + _SWAP_SECONDS)
    return battery.slack < _CRITICAL + energy.per_second * seconds


def _can_reach(battery: Battery, ways: Ways, charger: str) -> bool:
    """The nearest charger counts in any case, as the robot has no better one."""
    metres = ways.to_charger(battery.position, charger)
    left = battery.level - battery.energy.caution.stretch * battery.drain(metres)
    return left >= battery.energy.caution.floor or metres <= 1.2 * battery.way_back + _NEARBY


def way_out(world: World, battery: Battery, now: float) -> f.Formula | None:
    """Return the formula that takes a robot clear of the charger that it is to leave, until it is."""
    if battery.leaving is None:
        return None
    charger, since = battery.leaving
    berth = 2 * battery.robot.radius + _BERTH
    corners = {name: np.array(world.region(name).vertices) for name in world.chargers}
    near = [own for own in corners.values() if np.abs(own.mean(0) - corners[charger].mean(0)).max() < _NEARBY]
    low, high = np.vstack(near).min(axis=0) - berth, np.vstack(near).max(axis=0) + berth
    if now - since > _LEAVING_SECONDS or (battery.position < low).any() or (battery.position > high).any():
        battery.leaving = None
        return None
    axes = zip(battery.robot.position_signals, low.tolist(), high.tolist(), strict=True)
    sides = (side for name, least, most in axes for side in (f.at_most(name, least), f.at_least(name, most)))
    return f.Eventually(f.Or(tuple(sides)))
