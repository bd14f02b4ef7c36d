"""What a chain is made of: goals that every plan meets in one order, and the boxes that they hold it in."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tbt_planner.solvers.compiled import Flags, Floats, Ints
from tbt_planner.solvers.search.bounds.chains.boxes import Boxes
from tbt_planner.solvers.search.bounds.chains.shortest_path import END, START


class Waypoint(NamedTuple):
    """At ``offset`` steps after the event, the state lies in a box. That step is ``first`` to ``last``.

    The box is narrow along the ``tight`` states. Along the others it may be all that the system can reach.
    """

    event: int
    offset: int
    first: int
    last: int
    low: Floats
    high: Floats
    tight: Flags


def ends_of(waypoints: Sequence[Waypoint]) -> Ints:
    """Return each waypoint's first and last step, one after the other."""
    return np.array([(waypoint.first, waypoint.last) for waypoint in waypoints], np.int32).ravel()


def first_waypoint(boxes: Boxes) -> Waypoint:
    """Return the waypoint at step 0."""
    return Waypoint(START, 0, 0, 0, boxes.low[0], boxes.high[0], np.ones(boxes.low.shape[1], bool))


def last_waypoint(boxes: Boxes, root: int) -> Waypoint:
    """Return the waypoint at the last step. Only a state that must have one value there is tight."""
    last = len(boxes.low) - 1
    low, high = map(np.array, boxes.at(last, boxes.limits(root, last)[last]))
    return Waypoint(END, 0, last, last, low, high, high <= low)


def waypoints_of(boxes: Boxes, event: int, goals: Ints) -> list[Waypoint]:
    """Return a waypoint at the event's step and one where a stay in its goal ends, if they have a box.

    ``goals`` has the event's node for each step, or 0 where it cannot happen.
    """
    limits = {step: boxes.limits(goal) for step, goal in enumerate(goals.tolist()) if goal}
    stay = min((max(own, default=step) - step for step, own in limits.items()), default=0)
    waypoints = []
    for offset in sorted({0, stay}) if limits else ():
        steps = [step + offset for step in limits]
        corners = np.array([boxes.at(step + offset, own[step + offset]) for step, own in limits.items()])
        low, high = corners[:, 0].min(axis=0), corners[:, 1].max(axis=0)
        tight = (low > boxes.low[steps].min(axis=0)) & (high < boxes.high[steps].max(axis=0))
        if not tight.any():
            break
        waypoints.append(Waypoint(event, offset, steps[0], steps[-1], low, high, tight))
    return waypoints


def least_gaps(implied: Ints, events: Sequence[int]) -> Floats:
    """Return for each two of the events how many steps the second comes after the first, at least.

    ``implied[e, t, f]`` are the first and last step of event f in a proof that has event e at step t.
    """
    steps, gaps = np.arange(implied.shape[1]), []
    for event in events:
        possible = implied[event, :, event, 0] <= implied[event, :, event, 1]
        later = implied[event][:, events, 0] - steps[:, None]
        gaps.append(later[possible].min(axis=0) if possible.any() else np.full(len(events), -math.inf))
    return np.array(gaps, dtype=float)


def longest_order(gaps: Floats) -> list[int]:
    """Return the longest list of indices in which none can come before the one in front of it."""
    orders: list[list[int]] = []
    for index in np.argsort((gaps >= 0).sum(axis=0), kind="stable").tolist():
        earlier = (order for order in orders if gaps[order[-1], index] >= 0)
        orders.append([*max(earlier, key=len, default=[]), index])
    return max(orders, key=len)
