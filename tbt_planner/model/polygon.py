"""Plane geometry for regions: tidying an outline, splitting it into convex parts, and clipping.

Every product is taken between differences of points, so a site at UTM coordinates loses no accuracy.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from tbt_planner.errors import InputError

Point = tuple[float, float]
Polygon = tuple[Point, ...]
"""Corners in anticlockwise order."""
Facet = tuple[float, float, float]
"""(nx, ny, offset) with a normal of length 1 that points inwards: inside means nx·x + ny·y ≥ offset."""


def resolution(points: Iterable[Point]) -> float:
    """Return the distance under which two of these points differ by rounding alone."""
    return max(1e-9, 16 * math.ulp(max((abs(c) for point in points for c in point), default=0.0)))


def tidy(points: Sequence[Point]) -> Polygon:
    """Return the polygon with this outline: anticlockwise, with no repeated or collinear corner.

    Raises:
        InputError: the outline has no area, or meets itself.
    """
    corners = _true_corners(points, resolution(points))
    if len(corners) < 3:
        raise InputError("a polygon needs at least 3 corners that are not on one line")
    _check_simple(corners)
    area = sum(_cross(corners[0], a, b) for a, b in itertools.pairwise(corners))
    return corners if area > 0 else (corners[0], *corners[:0:-1])


def facets(polygon: Polygon) -> tuple[Facet, ...]:
    """Return the half-plane of each edge of a convex polygon."""
    return tuple(_facet(a, *_direction(a, b)) for a, b in _edges(polygon))


def bevels(polygon: Polygon) -> tuple[Facet, ...]:
    """Return a half-plane that touches each acute corner of a convex polygon.

    They leave the polygon as it is. But when all facets move out by δ, no point is then further from it
    than δ·√2, where a sharp corner alone would grow a long spike.
    """
    found = []
    for before, corner, after in _corners(polygon):
        (ux, uy), (vx, vy) = _direction(before, corner), _direction(corner, after)
        if ux * vx + uy * vy < -1e-6:
            length = math.hypot(vx - ux, vy - uy)
            found.append(_facet(corner, (vy - uy) / length, (ux - vx) / length))
    return tuple(found)


def convex_parts(polygon: Polygon) -> list[Polygon]:
    """Cut a polygon into convex parts, with one straight cut from each reflex corner."""
    tolerance = resolution(polygon)
    parts, waiting = [], [polygon]
    while waiting:
        part = _true_corners(waiting.pop(), tolerance)
        reflex = [i for i, corner in enumerate(_corners(part)) if _cross(*corner) < 0]
        if len(part) > 3 and reflex:
            middle = reflex[len(reflex) // 2]
            waiting += _cut(part[middle:] + part[:middle], tolerance)
        elif len(part) >= 3 and not reflex:
            parts.append(part)
    return parts


def hull_and_pockets(polygon: Polygon) -> tuple[Polygon, list[Polygon]]:
    """Return the convex hull, and convex parts that together make up the hull less the polygon."""

    def half(points: Iterable[Point]) -> list[Point]:
        chain: list[Point] = []
        for point in points:
            while len(chain) > 1 and _cross(chain[-2], chain[-1], point) <= 0:
                chain.pop()
            chain.append(point)
        return chain[:-1]

    tolerance = resolution(polygon)
    hull = _true_corners(half(sorted(polygon)) + half(sorted(polygon, reverse=True)), tolerance)
    pockets = []
    for a, b in _edges(hull):
        ring = polygon[polygon.index(a) :] + polygon[: polygon.index(a) + 1]
        shore = ring[: ring.index(b) + 1]
        on_hull = [i for i, point in enumerate(shore) if _cross(a, b, point) <= tolerance * math.dist(a, b)]
        for first, last in itertools.pairwise(on_hull):
            pockets += convex_parts(shore[first : last + 1][::-1])
    return hull, pockets


def moved(sides: Iterable[Facet], depth: float) -> tuple[Facet, ...]:
    """Return the half-planes moved inwards by ``depth``, or outwards if that is negative."""
    return tuple((nx, ny, offset + depth) for nx, ny, offset in sides)


def vertices(sides: Sequence[Facet]) -> Polygon:
    """Return the corners of a bounded intersection of half-planes, each of which gives it an edge."""
    around = sorted(sides, key=lambda side: math.atan2(side[1], side[0]))
    corners = []
    for (ax, ay, a), (bx, by, b) in zip(around, around[1:] + around[:1], strict=True):
        along = (b - a * (ax * bx + ay * by)) / (ax * by - ay * bx)
        corners.append((a * ax - along * ay, a * ay + along * ax))
    return tuple(corners)


def clip(polygon: Polygon, sides: Iterable[Facet]) -> Polygon:
    """Return the part of a convex polygon inside all the half-planes. It may be a line, a point or empty."""
    for nx, ny, offset in sides:
        kept = []
        for a, b in _edges(polygon):
            depth_a, depth_b = nx * a[0] + ny * a[1] - offset, nx * b[0] + ny * b[1] - offset
            if depth_a >= 0:
                kept.append(a)
            if depth_a * depth_b < 0:
                kept.append(_between(a, b, depth_a / (depth_a - depth_b)))
        polygon = tuple(kept)
    return polygon


def subtract(polygon: Polygon, sides: Sequence[Facet]) -> list[Polygon]:
    """Return convex parts that make up a convex polygon less the intersection of the half-planes."""
    if not clip(polygon, sides):
        return [polygon]
    parts = []
    for nx, ny, offset in sides:
        parts.append(clip(polygon, [(-nx, -ny, -offset)]))
        polygon = clip(polygon, [(nx, ny, offset)])
    return [part for part in parts if len(part) >= 3]


def _edges(polygon: Polygon) -> Iterator[tuple[Point, Point]]:
    return zip(polygon, polygon[1:] + polygon[:1], strict=True)


def _corners(polygon: Polygon) -> Iterator[tuple[Point, Point, Point]]:
    """Yield each corner between the one before it and the one after it."""
    return zip(polygon[-1:] + polygon[:-1], polygon, polygon[1:] + polygon[:1], strict=True)


def _cross(a: Point, b: Point, c: Point) -> float:
    """Twice the area of the triangle: positive when the path a, b, c turns left."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def _direction(a: Point, b: Point) -> Point:
    length = math.dist(a, b)
    return (b[0] - a[0]) / length, (b[1] - a[1]) / length


def _between(a: Point, b: Point, share: float) -> Point:
    return a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])


def _facet(point: Point, dx: float, dy: float) -> Facet:
    """The half-plane to the left of the line through ``point`` along the unit vector (dx, dy)."""
    return 0.0 - dy, dx, dx * point[1] - dy * point[0]


def _true_corners(points: Sequence[Point], tolerance: float) -> Polygon:
    """Drop each point that lies on the segment between its neighbours."""

    def idle(a: Point, b: Point, c: Point) -> bool:
        if min(math.dist(a, b), math.dist(b, c)) <= tolerance:
            return True
        onwards = (b[0] - a[0]) * (c[0] - b[0]) + (b[1] - a[1]) * (c[1] - b[1]) > 0
        return onwards and abs(_cross(a, b, c)) <= tolerance * math.dist(a, c)

    kept: list[Point] = []
    for point in points:
        while len(kept) > 1 and idle(kept[-2], kept[-1], point):
            kept.pop()
        if not kept or math.dist(kept[-1], point) > tolerance:
            kept.append(point)
    while len(kept) > 2:
        if idle(kept[-2], kept[-1], kept[0]):
            kept.pop()
        elif idle(kept[-1], kept[0], kept[1]):
            kept.pop(0)
        else:
            break
    return tuple(kept)


def _check_simple(polygon: Polygon) -> None:
    """Refuse an outline in which two edges cross, or a corner lies on an edge that is not its own."""
    start = np.array([complex(*point) for point in polygon])
    edge = np.roll(start, -1) - start
    # Row i holds every corner in the frame of edge i: along it, and to the left of it.
    local = (start - start[:, None]) * (edge.conj() / abs(edge))[:, None]
    touches = abs(local - np.clip(local.real, 0, abs(edge)[:, None])) <= resolution(polygon)
    own = np.eye(len(polygon), dtype=bool)
    touches &= ~(own | np.roll(own, 1, axis=1))
    side = np.where(abs(local.imag) <= resolution(polygon), 0, np.sign(local.imag))
    straddles = side * np.roll(side, -1, axis=1) < 0
    for i, j in np.argwhere(touches | (straddles & straddles.T))[:1]:
        first, second = (f"[{polygon[k][0]:.12g}, {polygon[k][1]:.12g}]" for k in (i, j))
        raise InputError(
            f"the outline meets itself, at the edges that start at {first} and {second}; "
            "list the corners in their order around it"
        )


def _cut(polygon: Polygon, tolerance: float) -> list[Polygon]:
    """Cut a polygon in two from its first corner, which is reflex.

    The cut prolongs one of the corner's edges, so that walls split into rectangles. Where that would leave
    a sliver, it halves the corner instead.
    """
    corner = polygon[0]
    (ux, uy), (vx, vy) = _direction(polygon[-1], corner), _direction(corner, polygon[1])
    if ux * vx + uy * vy < math.cos(math.pi / 4):
        rays = [(ux, uy), (-vx, -vy)]
    else:
        rays = [_direction((0.0, 0.0), (-uy - vy, ux + vx))]
    hits = []
    for dx, dy in rays:
        left = [dx * (y - corner[1]) - dy * (x - corner[0]) for x, y in polygon]
        for i in range(1, len(polygon)):
            if abs(left[i]) <= tolerance:
                point = polygon[i]
            elif i + 1 < len(polygon) and left[i] * left[i + 1] < 0 and abs(left[i + 1]) > tolerance:
                point = _between(polygon[i], polygon[i + 1], left[i] / (left[i] - left[i + 1]))
            else:
                continue
            if (length := dx * (point[0] - corner[0]) + dy * (point[1] - corner[1])) > 0:
                hits.append((length, i, point))
    _, i, point = min(hits)
    return [(*polygon[: i + 1], point), (corner, point, *polygon[i + 1 :])]
