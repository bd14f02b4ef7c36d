"""Smoothing a route that has headings.

A differential robot keeps its stands, its turns on the spot, and the direction in which it enters and leaves
each stand. Its limit on turning is not convex, so it is linearised about the route, and then checked.
"""

import math
from collections.abc import Sequence

import numpy as np

from tbt_planner.model.angles import wrapped
from tbt_planner.routing.route import Route
from tbt_planner.solvers.compiled import Flags, Floats

_USED = 0.92
"""The share of the turning rate that the linearised limit allows, which leaves room for its error."""

_SWAY = 0.5
"""The tangent of the angle by which one smoothing may turn a velocity."""

_STRAIGHT = 2e-7
"""The sideways speed, in m/s, that the solver is allowed beside a stand."""


def stretched(route: Route, arrivals: Sequence[int], holds: Sequence[int]) -> Route | None:
    """Return a differential robot's route with its visits at other steps, or None if that leaves no time.

    The longest drive of each leg takes up the change, so that every stand and turn keeps its length.
    """
    route = route.until(max(route.steps, route.finish))
    moves, knots, start, shift = ~stands_of(route.points), {-1: -1, 0: 0}, 0, 0
    for old, new, hold in zip(route.arrivals or (), arrivals, holds, strict=True):
        if new - old != shift:
            edges = start + np.flatnonzero(np.diff(moves[start + 1 : old + 1], prepend=False, append=False))
            if not len(edges):
                return None
            first, last = max(edges.reshape(-1, 2).tolist(), key=lambda run: run[1] - run[0])
            if last + new - old <= first + shift:
                return None
            knots |= {first + shift: first, last + new - old: last}
            shift = new - old
        start = old + hold
    knots[route.steps + shift] = route.steps
    at = np.interp(np.arange(-1, route.steps + shift + 1), list(knots), list(knots.values()))
    points = np.column_stack([np.interp(at, np.arange(-1, route.steps + 1), axis) for axis in route.points.T])
    headings = np.interp(at[1:], np.arange(route.steps + 1), route.headings_over(route.steps))
    return Route(points, tuple(arrivals), route.finish + shift, headings)


def turned_early(route: Route, draft: Route, holds: Sequence[int], turn: float) -> Floats:
    """Return a holonomic robot's headings on a draft: its route's at each visit, turned to at once."""
    old = route.headings_over(max(route.steps, route.finish))
    knots, start = {0: old[0]}, 0
    for before, now, hold in zip(route.arrivals or (), draft.arrivals or (), holds, strict=True):
        steps = math.ceil(abs(old[before + hold] - knots[start]) / turn - 1e-9)
        knots[min(start + steps, now + hold)] = knots[now + hold] = old[before + hold]
        start = now + hold
    return np.interp(np.arange(draft.steps + 1), sorted(knots), [knots[step] for step in sorted(knots)])


def stands_of(points: Floats) -> Flags:
    """Return for each sample whether the velocity is zero."""
    return np.asarray(~np.diff(points, axis=0).any(axis=1))


def turning_rows(points: Floats, headings: Floats, turn: float, time_step: float) -> Floats:
    """Return the corridor's rows that keep a differential robot's limit of ``turn`` radians a step.

    With the velocities v and w before and after a step, that is |v × w| ≤ turn · (the least speed in it)².
    """
    stands, velocity = stands_of(points), np.diff(points, axis=0) @ (1, 1j)
    before, after, none = velocity[:-1], velocity[1:], np.zeros(len(velocity) - 1)
    rolls, beside = ~stands[:-1] & ~stands[1:], _beside_stands(stands)
    rows = []

    def add(where: Flags, on_before: Floats, on_after: Floats, bound: Floats) -> None:
        """Ask for on_before · v + on_after · w ≥ bound, with the vectors as complex numbers."""
        weights = np.column_stack([-on_before, on_before - on_after, on_after]).astype(complex)[where]
        size = np.abs(weights).max(axis=1, keepdims=True, initial=0.0)
        pairs = np.ascontiguousarray(weights / size).view(float)
        rows.append(np.column_stack([np.flatnonzero(where), pairs, bound[where, None] / size]))

    cross = (before.conjugate() * after).imag
    most = _USED * turn * np.cos(np.angle(before.conjugate() * after) / 2) ** 2
    facing = np.exp(1j * _pinned(headings, stands)[1:])
    for sign in (1, -1):
        on_before, on_after = sign * 1j * after, -sign * 1j * before  # the gradient of ∓ v × w
        add(rolls, on_before + 2 * most * before, on_after, most * abs(before) ** 2 - sign * cross)
        add(rolls, on_before, on_after + 2 * most * after, most * abs(after) ** 2 - sign * cross)
        add(~stands[1:], none, (_SWAY + sign * 1j) * after, none)
        add(beside[1:], none, sign * 1j * facing, none - _STRAIGHT * time_step)
    return np.vstack(rows)


def followed(points: Floats, draft: Floats, stands: Flags, turn: float, time_step: float) -> Floats | None:
    """Return a differential robot's headings on smoothed points, or None if it cannot follow those."""
    velocity, headings = np.diff(points, axis=0) @ (1, 1j), _pinned(draft, stands)
    free = ~stands & ~_beside_stands(stands)
    free[0] = False
    headings[free] += wrapped(2 * (np.angle(velocity[free]) - headings[free])) / 2
    local, turned = velocity * np.exp(-1j * headings), np.diff(headings)
    rolls = ~stands[:-1] & ~stands[1:]
    before, after = local.real[:-1][rolls], (local.real[1:] * np.exp(1j * turned))[rolls]
    nearest = (-before * (after - before).real / (abs(after - before) ** 2 + 1e-300)).clip(0, 1)
    least = abs(before + nearest * (after - before))
    keeps_limit = (abs(before * after.imag) <= turn * least**2).all() and (before * after.real > 0).all()
    is_straight = (abs(turned[stands[:-1] != stands[1:]]) < 1e-9).all()
    return (
        headings
        if keeps_limit and is_straight and abs(local.imag).max() <= 3 * _STRAIGHT * time_step
        else None
    )


def _beside_stands(stands: Flags) -> Flags:
    """Return for each sample whether it is the first or the last of a drive."""
    padded = np.pad(stands, 1)
    return np.asarray(~stands & (padded[:-2] | padded[2:]))


def _pinned(headings: Floats, stands: Flags) -> Floats:
    """Return the headings with those of each drive's ends taken from the stands beside them."""
    pinned = headings.copy()
    leaves, enters = np.flatnonzero(stands[:-1] & ~stands[1:]), np.flatnonzero(~stands[1:-1] & stands[2:]) + 1
    pinned[leaves + 1], pinned[enters] = headings[leaves], headings[enters + 1]
    return pinned
