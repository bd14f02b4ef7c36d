"""The moves of the improvement. Each changes a copy of the fleet, and says whether it worked."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tbt_planner.routing.fleet.priorities import Planning
from tbt_planner.routing.route import Route
from tbt_planner.routing.smoothing.smoother import retimed, smooth

_NEIGHBOURS, _ALONE = 4, 0.2
"""The most robots that are planned again behind one, and the share of moves in which none is."""

_SPARE_PACE, _USEFUL_PACE = 1.1, 0.85
"""A slow fleet is this many times faster than would just fill the steps. Above that pace, it gains little."""

_SMOOTHING_WORK, _SMOOTHING_SETUP = 12, 500
"""What smoothing costs for each step and for starting, in nodes of a search."""

_STRAIGHTENINGS, _FAR = 2, 3.0
"""The rounds of smoothing for a shorter way, and how much further than usual a route may move in one."""


def reroute(planning: Planning, robot: int, alone: Route, rng: np.random.Generator) -> bool:
    """Plan a robot ahead of some of those that are in the way of the route that it would take ``alone``."""
    fleet = planning.fleet
    met = fleet.meetings(robot, alone).items()
    busy = [other for other, step in met if step < fleet.yields_from(other) and other in fleet.movers]
    others = rng.permutation(busy)[: rng.integers(1, _NEIGHBOURS + 1)].tolist()
    if rng.random() < _ALONE:
        others = []
    end, old = fleet.score()[0], list(fleet.routes)
    is_last, gained = old[robot].finish >= max(old[mover].finish for mover in fleet.movers), -1
    for other in others:
        fleet.lift(other)
    fleet.postponed.clear()
    for index, mover in enumerate([robot, *others]):
        hope = (len(others) - index) * fleet.grace // 2 if index else 0  # of what the later ones may gain
        planning.due[mover] = end - 1 if is_last else min(old[mover].finish + gained + hope, end)
        if not planning.place(mover):
            return False
        gained += old[mover].finish - fleet.routes[mover].finish
    return planning.settle(())


def slow_down(planning: Planning) -> None:
    """Plan all robots again at a pace that fills the steps, if one is found. That saves most effort."""
    fleet = planning.fleet
    pace = _SPARE_PACE * max((fleet.routes[robot].steps for robot in fleet.movers), default=0) / fleet.horizon
    while 0 < pace < _USEFUL_PACE:
        slow = planning.on(fleet.anew())
        slow.cares = (replace(planning.cares[0], pace=pace),)
        if slow.settle(slow.fleet.by_urgency()):
            planning.fleet = slow.fleet
            return
        pace = math.sqrt(pace)


def straighten(planning: Planning) -> None:
    """Smooth each route a few times, with its visits where they are. It is then shorter, and drains less."""
    for _ in range(_STRAIGHTENINGS):
        for robot in planning.fleet.movers:
            trial, route = planning.on(planning.fleet.copy()), planning.fleet.routes[robot]
            if (
                route.effort
                and retime(trial, robot, route.arrivals or (), route.steps, _FAR)
                and trial.fleet.fits()
            ):
                planning.fleet = trial.fleet


def retime(planning: Planning, robot: int, arrivals: Sequence[int], steps: int, reach: float = 1.0) -> bool:
    """Smooth a robot's route so that it makes its visits at these steps, and stands from ``steps`` on."""
    fleet, old = planning.fleet, planning.fleet.routes[robot]
    if tuple(arrivals) == old.arrivals:
        draft: Route | None = old.until(max(steps, old.steps))
    else:
        draft = retimed(fleet, robot, arrivals, steps)
    if draft is None or draft.steps > fleet.horizon:
        return False
    fleet.postponed.clear()
    fleet.put(robot, draft)
    planning.router.workers.count(_SMOOTHING_WORK * draft.steps + _SMOOTHING_SETUP)
    route = smooth(fleet, robot, planning.router.workers.seconds_left(), reach)
    return route is not None and planning.take(robot, route) is None


def pull_earlier(planning: Planning, robot: int, leg: int) -> bool:
    """Take as many steps out of one leg as the smoothing allows, trying twice as many after each success."""
    fleet, saved, cut = planning.fleet, 0, 1
    while cut:
        route = fleet.routes[robot]
        assert route.arrivals is not None
        trial = planning.on(fleet.copy())
        arrivals = [step - cut * (index >= leg) for index, step in enumerate(route.arrivals)]
        if retime(trial, robot, arrivals, route.steps - cut) and trial.fleet.fits():
            planning.fleet = fleet = trial.fleet
            saved, cut = saved + cut, 2 * cut if saved else cut
        else:
            cut //= 2
    return saved > 0
