"""Pieces of parabolas, and how near they come to line segments. A point of the plane is x + iy."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tbt_planner.model.system import Array

Points = NDArray[np.complex128]
Indices = NDArray[np.intp]

PRECISION = 5e-8
"""An arc that is this near to its chord, in metres, is not split again."""


def as_points(pairs: object) -> Points:
    """Return an array of shape (..., 2) as points."""
    return np.ascontiguousarray(pairs, dtype=float).view(np.complex128)[..., 0]


@dataclass(frozen=True)
class Arcs:
    """The curves p(s) = start + s · move + s (1 - s) · bend, for s from 0 to 1. The arrays have one shape.

    A step of a double integrator is one: ``bend`` is the first velocity times the time step, less ``move``.
    """

    start: Points
    move: Points
    bend: Points

    @classmethod
    def standing(cls, points: Points) -> Arcs:
        """Return arcs that stay at these points."""
        return cls(points, np.zeros_like(points), np.zeros_like(points))

    def __getitem__(self, which: object) -> Arcs:
        return Arcs(self.start[which], self.move[which], self.bend[which])  # type: ignore[call-overload]

    def __sub__(self, other: Arcs) -> Arcs:
        """Return the motion as the other sees it, which is a parabola too."""
        return Arcs(self.start - other.start, self.move - other.move, self.bend - other.bend)

    def turned(self, factor: complex) -> Arcs:
        """Return the arcs turned and scaled about 0."""
        return Arcs(self.start * factor, self.move * factor, self.bend * factor)

    def at(self, s: Array | float) -> Points:
        """Return p(s)."""
        return np.asarray(self.start + s * self.move + s * (1 - s) * self.bend)

    def halves(self) -> Arcs:
        """Return the first half of each arc, and then the second half of each."""
        middle, quarter = self.move / 2, self.bend / 4
        start = np.concatenate((self.start, self.start + middle + quarter))
        return Arcs(start, np.concatenate((middle + quarter, middle - quarter)), np.tile(quarter, 2))

    def boxes(self, reach: Array | float) -> Array:
        """Return the least x and y and the greatest x and y within ``reach`` of each arc, as four rows."""
        end, control = self.start + self.move, self.start + (self.move + self.bend) / 2
        axes = [(part(self.start), part(end), part(control)) for part in (np.real, np.imag)]
        low = [np.minimum(np.minimum(a, b), c) - reach for a, b, c in axes]
        return np.array(low + [np.maximum(np.maximum(a, b), c) + reach for a, b, c in axes])

    def sag(self) -> Array:
        """Return a bound on how far each arc is from its chord, and its chord from it."""
        length = np.abs(self.move)
        bend = self.bend * np.where(length > 0, self.move.conj() / np.maximum(length, 1e-300), 1)
        along = np.abs(bend.real)
        overshoot = np.maximum(along - length, 0) ** 2 / np.maximum(along, 1e-300)
        return np.asarray((np.abs(bend.imag) + overshoot) / 4)

    def turning_point(self) -> Array:
        """Return the s at which x is least or greatest, or an end if x goes one way."""
        return _within(self.move.real + self.bend.real, 2 * self.bend.real)

    def crossings(self) -> list[Array]:
        """Return two values of s. Wherever x is 0, it is at one of them."""
        a, b, c = -self.bend.real, self.move.real + self.bend.real, self.start.real
        q = -(b + np.copysign(np.sqrt(np.maximum(b * b - 4 * a * c, 0)), b)) / 2
        return [_within(q, a), _within(c, q)]


def roots(a: float, b: float, c: float) -> list[float]:
    """Return the real roots of a s² + b s + c, in a form that is stable when a is nearly 0."""
    discriminant = b * b - 4 * a * c
    if discriminant < 0:
        return []
    q = -(b + math.copysign(math.sqrt(discriminant), b)) / 2
    return [top / bottom for top, bottom in ((q, a), (c, q)) if abs(top) < abs(bottom)]


def _within(top: Array, bottom: Array) -> Array:
    share = np.divide(top, bottom, out=np.zeros_like(top), where=np.abs(top) < np.abs(bottom))
    return np.asarray(np.maximum(share, 0))


def from_segment(points: Points, start: Points, move: Points) -> Array:
    """Return each point's distance from the segment that runs from ``start`` to ``start + move``."""
    offset = points - start
    share = (offset * move.conj()).real / np.maximum(move.real**2 + move.imag**2, 1e-300)
    return np.abs(offset - np.clip(share, 0, 1) * move)


def _chord_distance(arcs: Arcs, start: Points, move: Points) -> Array:
    distance = np.minimum(
        np.minimum(from_segment(arcs.start, start, move), from_segment(arcs.start + arcs.move, start, move)),
        np.minimum(
            from_segment(start, arcs.start, arcs.move), from_segment(start + move, arcs.start, arcs.move)
        ),
    )
    # Where they cross, these two points are one. Any other two are no nearer than the segments are.
    offset, turn = start - arcs.start, (arcs.move.conj() * move).imag
    s, t = (_within((offset.conj() * side).imag, turn) for side in (move, arcs.move))
    return np.asarray(np.minimum(distance, np.abs(offset + t * move - s * arcs.move)))


def gaps(arcs: Arcs, start: Points, move: Points, need: Array, *, least: bool = False) -> Array:
    """Return for each arc an upper bound on its distance from its segment, less ``need``.

    Each bound has the right sign. With ``least``, the least of them is exact instead. Both hold to within
    twice ``PRECISION``. An arc is halved only while its chord leaves that open.
    """
    found = np.full(len(need), np.inf)
    open_ = np.arange(len(need))
    while len(open_):
        chord, sag = _chord_distance(arcs, start[open_], move[open_]) - need[open_], arcs.sag()
        np.minimum.at(found, open_, chord + sag)
        matters = chord - sag < found.min() if least else (chord < sag) & (found[open_] >= 0)
        split = np.flatnonzero(matters & (sag > PRECISION))
        arcs, open_ = arcs[split].halves(), np.tile(open_[split], 2)
    return found
