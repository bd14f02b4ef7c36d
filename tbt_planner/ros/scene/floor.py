"""The markers of what stands still: regions, keep-out masks and live obstacles. The map has its own topic."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np
from visualization_msgs.msg import Marker

from tbt_planner.model import polygon
from tbt_planner.model.grid import Grid
from tbt_planner.model.region import Region
from tbt_planner.model.system import Array
from tbt_planner.model.world import World
from tbt_planner.ros.scene.labels import Labels
from tbt_planner.ros.scene.pen import Layer, Pen, box_corners
from tbt_planner.viz.colours import FORBIDDEN, INK, LIVE_OBSTACLE, OBSTACLE, REGION, Colour, tint

_MOST_RECTANGLES = 300
_ALWAYS_NAMED, _MOST_NAMED = 16, 40
"""Up to the first number of regions, each has a label. Up to the second, those do that have room for one."""


def region_markers(
    pen: Pen, world: World, forbidden: Collection[str], labels: Labels, floor: Array
) -> Iterator[Marker]:
    """Yield the workspace, the masks and the regions. Regions of one kind share their markers."""
    if world.workspace is not None:
        yield pen.outline("workspace", world.workspace.vertices, INK)
    if world.map is not None:
        yield from cell_markers(pen, "keepout", world.map.masks, tint(FORBIDDEN, 0.3), Layer.MARGIN)
    kinds: dict[tuple[str, Colour], list[Region]] = {}
    for name, region in world.regions.items():
        kind = ("forbidden", FORBIDDEN) if name in forbidden else ("regions", REGION)
        kinds.setdefault(("obstacles", OBSTACLE) if name in world.avoid else kind, []).append(region)
    for (group, colour), regions in kinds.items():
        if grown := [part for region in regions if region.margin for part in region.grown()]:
            yield pen.area("margins", grown, tint(colour, 0.15), Layer.MARGIN)
        solids = (r.core() if group == "regions" else polygon.convex_parts(r.vertices) for r in regions)
        if parts := [part for solid in solids for part in solid]:
            yield pen.area(group, parts, tint(colour, 0.45), Layer.REGION)
        edges = [(r.vertices[n - 1], corner) for r in regions for n, corner in enumerate(r.vertices)]
        yield pen.segments(group, edges, colour, 1.5, Layer.OUTLINE)
    if len(world.regions) > _MOST_NAMED:
        return
    boxes = {name: _shown_box(region, floor) for name, region in world.regions.items()}
    labels.keep_clear([box for box in boxes.values() if np.ptp(box, axis=0).max() < 50 * pen.pixel])
    for name, box in boxes.items():
        yield from labels.write("labels", name, box, INK, always=len(boxes) <= _ALWAYS_NAMED)
    yield from labels.plates("labels")


def obstacle_markers(pen: Pen, obstacles: Sequence[Grid]) -> Iterator[Marker]:
    """Yield the obstacles that came over topics."""
    return cell_markers(pen, "live_obstacles", obstacles, LIVE_OBSTACLE, Layer.OBSTACLE)


def cell_markers(
    pen: Pen, group: str, grids: Sequence[Grid], colour: Colour, layer: Layer
) -> Iterator[Marker]:
    """Yield one marker that covers the blocked cells. Where they are too ragged, it merges neighbours."""
    most = max(_MOST_RECTANGLES // max(len(grids), 1), 1)
    if parts := [part for grid in grids for part in _rectangles(grid, most)]:
        yield pen.area(group, parts, colour, layer)


def _rectangles(grid: Grid, most: int) -> list[polygon.Polygon]:
    cells, side = grid.blocked, 1
    while True:
        row, column = np.nonzero(np.diff(cells, axis=1, prepend=False, append=False))
        row, left, right = row[::2], column[::2], column[1::2]
        # Equal runs in rows that follow each other are one rectangle.
        order = np.lexsort((row, right, left))
        row, left, right = row[order], left[order], right[order]
        starts = np.ones(len(row), bool)
        starts[1:] = (np.diff(row) != 1) | (np.diff(left) != 0) | (np.diff(right) != 0)
        if starts.sum() <= most:
            break
        padded = np.pad(cells, [(0, length % 2) for length in cells.shape])
        cells, side = padded[::2, ::2] | padded[1::2, ::2] | padded[::2, 1::2] | padded[1::2, 1::2], 2 * side
    left, right, bottom, top = left[starts], right[starts], row[starts], row[np.roll(starts, -1)] + 1
    corners = np.stack([left + 1j * bottom, right + 1j * bottom, right + 1j * top, left + 1j * top], axis=1)
    return [tuple((c.real, c.imag) for c in four) for four in grid.in_world(side * corners).tolist()]


def _shown_box(region: Region, floor: Array) -> Array:
    """Return the box around the largest part of a region that is in view."""
    parts, window = polygon.convex_parts(region.vertices), polygon.facets(box_corners(floor))
    shown = [clipped for part in parts if (clipped := polygon.clip(part, window))] or parts
    corners = max(map(np.array, shown), key=lambda part: np.ptp(part, axis=0).prod())
    return np.array([corners.min(axis=0), corners.max(axis=0)])
