"""Named regions of the plane."""

from __future__ import annotations

import math
from dataclasses import dataclass

Point = tuple[float, float]
Facet = tuple[float, float, float]
"""(nx, ny, offset) with a normal of length 1 that points inwards: inside means nx·x + ny·y ≥ offset."""


@dataclass(frozen=True)
class Region:
    """A polygon, with its corners anticlockwise. ``margin`` is the paper's δ on each facet, in metres."""

    name: str
    vertices: tuple[Point, ...]
    margin: float = 0.0

    @classmethod
    def box(cls, name: str, x: tuple[float, float], y: tuple[float, float], margin: float = 0.0) -> Region:
        """Return the region with the given (low, high) on each axis."""
        return cls(name, ((x[0], y[0]), (x[1], y[0]), (x[1], y[1]), (x[0], y[1])), margin)

    @property
    def parts(self) -> tuple[tuple[Facet, ...], ...]:
        """The facets of each convex part."""
        facets = []
        for (x0, y0), (x1, y1) in zip(self.vertices, self.vertices[1:] + self.vertices[:1], strict=True):
            length = math.hypot(x1 - x0, y1 - y0)
            nx, ny = (y0 - y1) / length, (x1 - x0) / length
            facets.append((nx, ny, nx * x0 + ny * y0))
        return (tuple(facets),)
