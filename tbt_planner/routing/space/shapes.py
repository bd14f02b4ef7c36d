"""Intersections of half-planes as shapes, in the world's coordinates."""

from collections.abc import Sequence

import numpy as np
import shapely

from tbt_planner.model import polygon
from tbt_planner.model.polygon import Facet, Point

_SLACK = 1e-5
"""The metres by which each half-plane is widened, for the tolerances of the checks."""


def shape_of(planes: Sequence[Facet], near: Point) -> tuple[shapely.Geometry, bool]:
    """Return their intersection, and whether that is all of it. One with no end is cut off far away."""
    moved = [(nx, ny, offset - nx * near[0] - ny * near[1] - _SLACK) for nx, ny, offset in planes]
    far = 1e3 * (1 + max((abs(offset) for _, _, offset in moved), default=0.0))
    corners = np.array(polygon.clip(((-far, -far), (far, -far), (far, far), (-far, far)), moved)).reshape(
        -1, 2
    )
    return shapely.multipoints(corners + near).convex_hull, bool(
        len(corners) and np.abs(corners).max() < far / 2
    )


def landmarks(planes: Sequence[Facet], near: Point) -> list[Point]:
    """Return the corners of their intersection, or if that has no end, its nearest point."""
    shape, is_whole = shape_of(planes, near)
    points = shape if is_whole else shapely.shortest_line(shape, shapely.Point(near))
    return [(x, y) for x, y in shapely.get_coordinates(points).tolist()]
