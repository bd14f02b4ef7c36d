"""The clearance of a fleet's motion, along each whole arc. Plans and runs are judged by it alike.

It shares nothing with any planner. ``position`` and ``velocity`` have the shape (robots, samples, 2). With
continuous safety, a step is the parabola through both its samples that has the first one's velocity, or the
straight line where that is NaN. A robot is passed over where its position is NaN.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tbt_planner.model.fleet_arcs import Breach, FleetArcs
from tbt_planner.model.obstacles import TOLERANCE, rules_of
from tbt_planner.model.system import Array
from tbt_planner.model.world import World

__all__ = [
    "Breach",
    "first_breaches",
    "first_conflicts",
    "first_hit",
    "first_obstructed",
    "least_clearance",
    "least_room",
]


def first_breaches(
    world: World, position: Array, velocity: Array, *, first_step: int = 0
) -> dict[str, Breach]:
    """Return the breach of each guard that is not True throughout, to within ``TOLERANCE``.

    The keys are ``avoid`` and ``separation``. The workspace counts as part of ``avoid``. ``first_step`` is
    the number of the first sample.
    """
    motion = FleetArcs(world, position, velocity, first_step)
    found = {
        "avoid": [*map(motion.hit, rules_of(world)), motion.escape()],
        "separation": [motion.contact(), motion.crowding()],
    }
    return {
        guard: min(real, key=lambda breach: (breach.status, breach.step))
        for guard, breaches in found.items()
        if (real := [breach for breach in breaches if breach is not None])
    }


def least_clearance(world: World, position: Array, velocity: Array) -> dict[str, float]:
    """Return by how many metres each guard holds, beyond the radii and the margins. A breach is negative.

    It is exact unless a centre enters an obstacle. Then the depth is that of the deepest of some points on
    the way. A guard with nothing to judge has infinity.
    """
    motion = FleetArcs(world, position, velocity, 0)
    return {
        "avoid": least_room(world, position, velocity),
        "separation": min(motion.least_gap(), motion.least_spacing()),
    }


def least_room(world: World, position: Array, velocity: Array) -> float:
    """Return ``least_clearance`` for ``avoid`` alone."""
    motion = FleetArcs(world, position, velocity, 0)
    return float(min([*map(motion.room, rules_of(world)), motion.inset().min(initial=np.inf)]))


def first_hit(
    world: World, position: Array, velocity: Array, robots: Sequence[int], *, first_step: int = 0
) -> Breach | None:
    """Return the first time that one of some robots touches the map, a live obstacle or one of ``avoid``."""
    motion = FleetArcs(world, position, velocity, first_step, robots)
    found = filter(None, map(motion.hit, rules_of(world)))
    return min(found, key=lambda breach: (breach.status, breach.step), default=None)


def first_obstructed(
    world: World, position: Array, velocity: Array, robots: Sequence[int] | None = None
) -> dict[int, int]:
    """Return the first sample at which, or on the way to which, each of some robots is not clear.

    That is of the map, the live obstacles, ``avoid`` with its margins, and the workspace's edge. The arrays
    are the whole fleet's, and ``robots`` are indices, by default all. One that stays clear is left out.
    """
    motion = FleetArcs(world, position, velocity, 0, robots)
    bad = motion.inset() < -TOLERANCE
    for rule in rules_of(world):
        for robot, step, _ in motion.hits(rule):
            bad[robot, step] = True
    return {int(robot): int(bad[robot].argmax()) for robot in np.flatnonzero(bad.any(axis=1))}


def first_conflicts(
    world: World, position: Array, velocity: Array, robots: Sequence[int] | None = None
) -> dict[tuple[int, int], int]:
    """Return the first sample at which, or on the way to which, one of some robots is too near another.

    That is by their discs or by ``separation``. The arguments are those of ``first_obstructed``. A key is one
    of ``robots`` and then the other robot. Two that are both among ``robots`` come once, the lesser first.
    """
    firsts: dict[tuple[int, int], int] = {}
    for one, other, step, gap in FleetArcs(world, position, velocity, 0, robots).pair_gaps():
        for a, b, at in np.array([one, other, step])[:, gap < 0].T.tolist():
            firsts[a, b] = min(firsts.get((a, b), at), at)
    return firsts
