"""Named regions of the plane."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.model import polygon
from tbt_planner.model.polygon import Facet, Point, Polygon

__all__ = ["MAX_CORNERS", "Facet", "Point", "Region"]

MAX_CORNERS = 500


@dataclass(frozen=True)
class Region:
    """A polygon with a margin, which is the paper's δ on each facet, in metres.

    A point is inside (True) at least ``margin`` within every facet, outside (False) at least ``margin``
    beyond one facet, and Unknown between. A concave polygon is outside where each of its convex parts is,
    and inside where it is inside its convex hull and outside the pockets of that hull. So the cuts that
    split it leave no gap in either.

    ``vertices`` may run in either direction, closed or not, with repeated or collinear points.
    """

    name: str
    vertices: Polygon
    margin: float = 0.0
    parts: tuple[tuple[Facet, ...], ...] = field(init=False, repr=False, compare=False)
    """The facets of each convex part."""

    def __post_init__(self) -> None:
        points = [(float(x), float(y)) for x, y in self.vertices]
        if len(points) > MAX_CORNERS:
            raise InputError(f"the polygon has {len(points)} corners, and the limit is {MAX_CORNERS}")
        if not math.isfinite(sum(x * x + y * y for x, y in points)):
            raise InputError("a polygon's corners must be finite numbers")
        if not 0 <= self.margin < math.inf:
            raise InputError(f"a margin must be 0 or more, found {self.margin:g}")
        object.__setattr__(self, "vertices", polygon.tidy(points))
        parts = polygon.convex_parts(self.vertices)
        sides = (polygon.facets(parts[0]),) if len(parts) == 1 else _bevelled(parts, self.margin)
        object.__setattr__(self, "parts", sides)

    @classmethod
    def box(cls, name: str, x: tuple[float, float], y: tuple[float, float], margin: float = 0.0) -> Region:
        """Return the region with the given (low, high) on each axis."""
        return cls(name, ((x[0], y[0]), (x[1], y[0]), (x[1], y[1]), (x[0], y[1])), margin)

    @property
    def is_convex(self) -> bool:
        """Whether the region is one convex part."""
        return len(self.parts) == 1

    def half_planes(self, x: str, y: str) -> list[tuple[f.Formula, ...]]:
        """Return each convex part's facets as predicates on the signals ``x`` and ``y``."""
        return [_predicates(part, x, y, self.margin) for part in self.parts]

    def contains(self, x: str, y: str) -> f.Formula:
        """Return the formula that the point with the signals ``x`` and ``y`` is in this region."""
        if self.is_convex:
            return f.And(self.half_planes(x, y)[0])
        if self.margin == 0:
            return f.Or(tuple(f.And(part) for part in self.half_planes(x, y)))

        # With δ on each facet, a strip along every cut would be Unknown. So the True and the False set are
        # stated apart, each with δ in its offsets.
        near = tuple(_within(part, -self.margin, x, y) for part in self.parts)
        return self.within_outline(x, y) | (f.Or(near) & f.UNKNOWN)

    def within_outline(self, x: str, y: str) -> f.Formula:
        """Return the formula that the point is in the hull and in none of its pockets, by the margin."""
        hull, pockets = self._hull_and_pockets
        outside = (~_within(pocket, -self.margin, x, y) for pocket in pockets)
        return f.And((_within(polygon.facets(hull), self.margin, x, y), *outside))

    def grown(self) -> list[Polygon]:
        """Return convex polygons that make up the region and its margin: all that is not outside."""
        return [polygon.vertices(polygon.moved(part, -self.margin)) for part in self.parts]

    def core(self) -> list[Polygon]:
        """Return convex polygons that make up the inside. There are none if the margin leaves no inside."""
        if self.is_convex and not self.margin:
            return [self.vertices]
        hull, pockets = self._hull_and_pockets
        depth = self.margin - polygon.resolution(hull)
        parts = [polygon.clip(hull, polygon.moved(polygon.facets(hull), depth))]
        for pocket in pockets:
            sides = polygon.moved(pocket, -self.margin)
            parts = [rest for part in parts for rest in polygon.subtract(part, sides)]
        return [part for part in parts if part]

    @cached_property
    def _hull_and_pockets(self) -> tuple[Polygon, tuple[tuple[Facet, ...], ...]]:
        hull, pockets = polygon.hull_and_pockets(self.vertices)
        return hull, _bevelled(pockets, self.margin)


def _bevelled(parts: Iterable[Polygon], margin: float) -> tuple[tuple[Facet, ...], ...]:
    """The facets of parts that were cut apart, whose sharp corners must not grow far past the margin."""
    return tuple(polygon.facets(part) + (polygon.bevels(part) if margin else ()) for part in parts)


def _within(sides: Iterable[Facet], depth: float, x: str, y: str) -> f.Formula:
    return f.And(_predicates(polygon.moved(sides, depth), x, y, 0.0))


def _predicates(sides: Iterable[Facet], x: str, y: str, margin: float) -> tuple[f.Formula, ...]:
    return tuple(f.at_least({x: nx, y: ny}, offset, margin=margin) for nx, ny, offset in sides)
