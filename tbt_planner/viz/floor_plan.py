"""A site's map and its keep-out masks as one image of the view. Its size does not grow with the map's."""

from __future__ import annotations

import cmath
import math
from collections.abc import Collection

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from numpy.typing import NDArray
from PIL import Image

from tbt_planner.model.grid import Grid, SiteMap
from tbt_planner.model.system import Array
from tbt_planner.viz.colours import FORBIDDEN, LIVE_OBSTACLE, OBSTACLE, tint

BLOCKED = tint(OBSTACLE, 0.27)
"""The inside of what is blocked is pale, for it is often most of a map. Its rim is dark."""
KEPT_OUT = tint(FORBIDDEN, 0.13)

_FINE = 2
"""Samples along a pixel's side, which smooth the edges."""
_STRIPE = 9 * _FINE


def draw_floor_plan(axes: Axes, site: SiteMap) -> NDArray[np.bool_]:
    """Draw the map on axes whose place and limits are final. Return where the image has a wall's edge."""
    axes.apply_aspect()
    low, high = np.transpose([axes.get_xlim(), axes.get_ylim()])
    width, height = (_FINE * math.ceil(side) for side in axes.bbox.size)
    blocked = _sampled(site.grid, low, high, (width, height), beyond=True)
    shades = np.zeros((height, width), np.uint8)
    if site.masks:
        masked = np.any([_sampled(mask, low, high, (width, height), beyond=False) for mask in site.masks], 0)
        stripes = np.equal.outer(np.arange(height) % _STRIPE // 2, np.arange(width) % _STRIPE // 2)
        shades[masked] = 1
        shades[masked & stripes | _rim(masked)] = 2
    shades[blocked] = 3
    shades[edges := _rim(blocked)] = 4
    image = Image.fromarray(shades)
    palette = [(1, 1, 1), KEPT_OUT, tint(FORBIDDEN, 0.55), BLOCKED, OBSTACLE]
    image.putpalette([round(255 * part) for colour in palette for part in colour])
    pixels = np.asarray(image.convert("RGB").reduce(_FINE))
    axes.imshow(pixels, origin="lower", extent=(low[0], high[0], low[1], high[1]), interpolation="none")
    return edges


def draw_obstacles(axes: Axes, grids: Collection[Grid]) -> PolyCollection:
    """Draw the blocked cells of live obstacles."""
    strips = np.concatenate([np.zeros((0, 4), complex), *(grid.strips() for grid in grids)])
    corners = list(np.stack([strips.real, strips.imag], axis=2))
    cells = PolyCollection(corners, color=LIVE_OBSTACLE, linewidth=0.4, zorder=2.5)
    axes.add_collection(cells, autolim=False)
    return cells


def _sampled(
    grid: Grid, low: Array, high: Array, size: tuple[int, int], *, beyond: bool
) -> NDArray[np.bool_]:
    """Return what is blocked in a box, at ``size`` samples across and up. Row 0 is at the bottom."""
    corners = grid.in_cells(np.array([complex(x, y) for x in (low[0], high[0]) for y in (low[1], high[1])]))
    first = complex(max(math.floor(corners.real.min()), 0), max(math.floor(corners.imag.min()), 0))
    rows = slice(int(first.imag), max(math.ceil(corners.imag.max()), 0))
    columns = slice(int(first.real), max(math.ceil(corners.real.max()), 0))
    if not (cells := grid.blocked[rows, columns]).size:
        return np.full(size[::-1], beyond)
    cell = cmath.rect(grid.resolution, grid.yaw)
    across, up = (high - low) / size * (1, 1j) / cell
    # A merged cell is wider than the samples' spacing on any slant, so that no thin wall falls between them.
    factor = max(math.ceil(math.sqrt(2) * abs(across)), 1)
    merged = np.ascontiguousarray(_merged(_merged(cells, factor).T, factor).T)
    steps = np.array([across, up, corners[0] - first]) / factor
    image = Image.fromarray(merged.view(np.uint8))
    matrix = (*steps.real.tolist(), *steps.imag.tolist())
    return np.asarray(image.transform(size, Image.Transform.AFFINE, matrix, fillcolor=int(beyond))) > 0


def _merged(cells: NDArray[np.bool_], factor: int) -> NDArray[np.bool_]:
    """Return a row for each ``factor`` rows, which is blocked where any of them is."""
    merged = cells[::factor].copy()
    for offset in range(1, min(factor, len(cells))):
        rows = cells[offset::factor]
        merged[: len(rows)] |= rows
    return merged


def _rim(area: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return the outermost pixel of an area."""
    wide, far = np.pad(area, _FINE, mode="edge"), 2 * _FINE
    inner = slice(_FINE, -_FINE)
    return area & ~(wide[:-far, inner] & wide[far:, inner] & wide[inner, :-far] & wide[inner, far:])
