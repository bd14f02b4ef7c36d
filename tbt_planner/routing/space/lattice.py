"""A lattice of clearances, as compiled code reads and fills it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tbt_planner.routing.geometry import nearest_on_segment
from tbt_planner.solvers.compiled import Flags, Floats, Ints, entry, inlined


class Lattice(NamedTuple):
    """Squared clearances (rows, columns), with node (0, 0) at the origin and rows along (cos, sin).

    ``fence`` holds the workspace's half-planes as rows (nx, ny, offset). The clearances leave those out.
    """

    squared: NDArray[np.float32]
    cell: float
    cos: float
    sin: float
    fence: Floats


@inlined
def to_lattice(lattice: Lattice, x: float, y: float) -> tuple[float, float]:
    """Return a point's column and row, with fractions."""
    cos, sin = lattice.cos / lattice.cell, lattice.sin / lattice.cell
    return cos * x + sin * y, cos * y - sin * x


@inlined
def from_lattice(lattice: Lattice, column: float, row: float) -> tuple[float, float]:
    """Return the point at a column and a row."""
    cos, sin = lattice.cos * lattice.cell, lattice.sin * lattice.cell
    return cos * column - sin * row, sin * column + cos * row


@inlined
def squared_clearance(lattice: Lattice, x: float, y: float) -> float:
    """Return a lower bound on a point's squared distance from the obstacles.

    d²(p) - |p|² is a minimum of affine functions, and so concave. Interpolating it cannot overshoot.
    """
    u, v = to_lattice(lattice, x, y)
    squared = lattice.squared
    if not (0 <= u < squared.shape[1] - 1 and 0 <= v < squared.shape[0] - 1):
        return -1.0
    column, row = int(u), int(v)
    u, v = u - column, v - row
    low = (1 - u) * squared[row, column] + u * squared[row, column + 1]
    high = (1 - u) * squared[row + 1, column] + u * squared[row + 1, column + 1]
    return float((1 - v) * low + v * high - (u * (1 - u) + v * (1 - v)) * lattice.cell**2)


@inlined
def depth_in(planes: Floats, x: float, y: float) -> float:
    """Return how far a point is inside all of the half-planes. It is negative outside."""
    depth = math.inf
    for i in range(len(planes)):
        depth = min(depth, planes[i, 0] * x + planes[i, 1] * y - planes[i, 2])
    return depth


@entry
def squares(nearest: Ints, cell: float) -> NDArray[np.float32]:
    """Return the squared distance from each node to the one that ``nearest`` gives as its row and column."""
    squared = np.empty(nearest[0].shape, np.float32)
    for row in range(squared.shape[0]):
        for column in range(squared.shape[1]):
            down, across = nearest[0, row, column] - row, nearest[1, row, column] - column
            squared[row, column] = (down * down + across * across) * cell * cell
    return squared


@inlined
def _window(lattice: Lattice, x: float, y: float, reach: float) -> tuple[range, range]:
    """Return the rows and the columns of the nodes near a point."""
    u, v = to_lattice(lattice, x, y)
    cells, (rows, columns) = reach / lattice.cell + 1, lattice.squared.shape
    return (
        range(int(max(v - cells, 0)), int(min(v + cells + 1, rows))),
        range(int(max(u - cells, 0)), int(min(u + cells + 1, columns))),
    )


@entry
def add_edges(lattice: Lattice, edges: Floats, margin: float, band: float) -> None:
    """Lower the clearances within ``band`` of the edges to their distance from those."""
    for i in range(len(edges)):
        ax, ay, bx, by = edges[i, 0], edges[i, 1], edges[i, 2], edges[i, 3]
        reach = band + margin + math.hypot(bx - ax, by - ay) / 2
        rows, columns = _window(lattice, (ax + bx) / 2, (ay + by) / 2, reach)
        for row in rows:
            for column in columns:
                x, y = from_lattice(lattice, column, row)
                x, y = nearest_on_segment(ax - x, ay - y, bx - x, by - y)
                distance = max(math.sqrt(x * x + y * y) - margin, 0.0)
                lattice.squared[row, column] = min(lattice.squared[row, column], distance * distance)


@entry
def fill(lattice: Lattice, corners: Floats) -> None:
    """Give no clearance to the nodes inside a convex polygon."""
    reach = 0.0
    for i in range(len(corners)):
        reach = max(reach, math.hypot(corners[i, 0] - corners[0, 0], corners[i, 1] - corners[0, 1]))
    rows, columns = _window(lattice, corners[0, 0], corners[0, 1], reach)
    for row in rows:
        for column in columns:
            x, y = from_lattice(lattice, column, row)
            for i in range(len(corners)):
                ax, ay = corners[i - 1, 0] - x, corners[i - 1, 1] - y
                if ax * (corners[i, 1] - y) < ay * (corners[i, 0] - x):
                    break
            else:
                lattice.squared[row, column] = 0


@entry
def fill_mask(lattice: Lattice, blocked: Flags, origin: Floats, inverse: Floats) -> None:
    """Give no clearance to the nodes in a mask's blocked cells."""
    for row in range(lattice.squared.shape[0]):
        for column in range(lattice.squared.shape[1]):
            x, y = from_lattice(lattice, column, row)
            x, y = x - origin[0], y - origin[1]
            u, v = x * inverse[0, 0] + y * inverse[1, 0], x * inverse[0, 1] + y * inverse[1, 1]
            if 0 <= u < blocked.shape[1] and 0 <= v < blocked.shape[0] and blocked[int(v), int(u)]:
                lattice.squared[row, column] = 0
