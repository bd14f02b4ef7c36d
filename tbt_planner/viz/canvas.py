"""Where the floor and the tree's panel lie in RViz, which can draw text only in the world, in metres."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tbt_planner.model.system import Array
from tbt_planner.model.world import World
from tbt_planner.viz.view import view

PIXELS = np.array([1440, 760])
"""The part of the window of config/tbt_planner.rviz that the scene may fill."""
TEXT, LINE, PANEL = 17, 21, 420
"""In pixels: the height of a text, the pitch of the panel's lines, and its width."""
VIEW = "view"
"""The namespace of a marker whose two points are the corners of the scene. RViz is fitted to them."""
NO_MAP, AWAITS_MAP, HAS_MAP = "no map", "awaits map", "map"
"""That marker's text."""

_MOST_LINES = int(PIXELS[1]) // LINE - 1
_LEAST_ZOOM = 0.55
"""How far the floor may shrink so that the panel lies beyond every obstacle."""


@dataclass(frozen=True)
class Canvas:
    """The layout of one mission's scene. Each box is its low and its high corner, as (2, 2).

    Attributes:
        floor: where the robots work.
        panel: where the tree is written.
        pixel: the metres of one pixel, in the view that fits the whole.
        lines: how many lines the panel holds.
    """

    floor: Array
    panel: Array
    pixel: float
    lines: int

    @property
    def whole(self) -> Array:
        """The box around the floor and the panel."""
        return np.array([np.minimum(self.floor[0], self.panel[0]), np.maximum(self.floor[1], self.panel[1])])


def canvas_of(world: World, lines: int) -> Canvas:
    """Put a panel of that many lines right of the floor or below it, whichever leaves the floor larger.

    It lies beyond all obstacles, unless they run so far both ways that the floor would be too small to read.
    """
    floor, lines = np.array(view(world)), min(lines, _MOST_LINES)
    corners = [corner for region in world.regions.values() for corner in region.vertices]
    if world.map is not None:
        corners += [(corner.real, corner.imag) for corner in world.map.grid.corners]
    everything = np.vstack([floor, *corners])
    wider, deeper = floor.copy(), floor.copy()
    wider[1, 0], deeper[0, 1] = everything[:, 0].max(), everything[:, 1].min()
    clear = min(_beside(wider), _below(deeper, lines), key=lambda canvas: canvas.pixel)
    tight = _beside(floor)
    return clear if tight.pixel >= _LEAST_ZOOM * clear.pixel else tight


def fitted_scale(box: Array) -> float:
    """Return the pixels to a metre at which a box fills the window."""
    return float((PIXELS / (box[1] - box[0])).min())


def _beside(floor: Array) -> Canvas:
    pixel = float(((floor[1] - floor[0]) / (PIXELS - (PANEL, 0))).max())
    middle, half = floor[:, 1].mean(), pixel * PIXELS[1] / 2
    panel = np.array([(floor[1, 0], middle - half), (floor[1, 0] + pixel * PANEL, middle + half)])
    return Canvas(floor, panel, pixel, _MOST_LINES)


def _below(floor: Array, lines: int) -> Canvas:
    height = min(LINE * (lines + 1), PIXELS[1] - 1)
    pixel = float(((floor[1] - floor[0]) / (PIXELS - (0, height))).max())
    left, top = floor[0]
    return Canvas(floor, np.array([(left, top - pixel * height), (left + pixel * PANEL, top)]), pixel, lines)
