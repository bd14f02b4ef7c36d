"""Places the labels of a map so that they hide neither each other nor what is drawn.

What must stay visible is marked in a raster of the axes. Each label then takes the nearest free rectangle,
and a leader line if that is not right beside its subject. A label that finds no room is left out.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from numpy.typing import ArrayLike, NDArray
from PIL import Image, ImageDraw

from tbt_planner.model.polygon import Point
from tbt_planner.model.system import Array
from tbt_planner.viz.colours import Colour
from tbt_planner.viz.figures import label, text_size

# The raster has one cell to a typographic point, and all lengths here are in points.
_PAD = 1
_REACH = 36.0
"""How far from its subject a label may stand."""
_BESIDE = 6.0
"""A label within this of its subject needs no leader."""
_WALL_COST = 12.0
"""How much farther a label goes to keep off the edge of a wall."""
_BATCH = 200
_WALL, _TAKEN, _WRITTEN = 1, 2, 3

Cells = NDArray[np.uint8]
Whole = NDArray[np.int_]


@dataclass(frozen=True, kw_only=True)
class Label:
    """A label for the point ``spot``, in metres.

    Attributes:
        time: follows the text, or stands beneath it, or alone where both do not fit.
        radius: how far the subject extends around its spot.
    """

    spot: Point
    text: str
    colour: Colour
    size: float
    time: str = ""
    bold: bool = False
    radius: float = 0.0

    def wordings(self) -> list[tuple[tuple[str, ...], float]]:
        """Return each way to write it, as its lines and how much farther the first way may go instead."""
        if not self.time:
            return [((self.text,), 0)]
        return [((f"{self.text}: {self.time}",), 0), ((self.text, self.time), 4), ((self.time,), 3 * _REACH)]


class Labeller:
    """Takes what is drawn on axes whose place and limits are final, and then writes labels around it."""

    def __init__(self, axes: Axes) -> None:
        axes.apply_aspect()
        self._axes, self._scale = axes, 72 / axes.figure.dpi
        width, height = np.multiply(axes.bbox.size, self._scale).astype(int).tolist()
        self._image = Image.new("L", (max(width, 1), max(height, 1)))
        self._walls = Image.new("L", self._image.size)
        self._pen = ImageDraw.Draw(self._image)

    @property
    def points_per_metre(self) -> float:
        """The map's scale."""
        left, right = self._axes.get_xlim()
        return self._image.width / (right - left)

    def shun_walls(self, edges: NDArray[np.bool_]) -> None:
        """Have labels prefer to keep off these pixels of an image of the view. Row 0 is at the bottom."""
        image = Image.fromarray(edges).convert("L").resize(self._walls.size, Image.Resampling.BOX)
        self._walls.paste(_WALL, mask=image.point(lambda value: 255 * (value > 0)))

    def shun_polygon(self, corners: ArrayLike, *, filled: bool = False) -> None:
        """Have labels prefer to keep off a polygon (N, 2) in metres, or only off its edge."""
        ImageDraw.Draw(self._walls).polygon(
            self._cells(corners).ravel().tolist(), _WALL if filled else None, _WALL
        )

    def keep_line(self, points: ArrayLike, width: float) -> None:
        """Keep labels off a line (N, 2) in metres. It has a gap where a point is NaN."""
        cells = self._cells(points)
        for part in np.split(cells, np.flatnonzero(np.isnan(cells).any(axis=1))):
            known = part[~np.isnan(part).any(axis=1)]
            self._pen.line(known.ravel().tolist(), _TAKEN, math.ceil(width) + 1)

    def keep_disc(self, centre: ArrayLike, radius: float) -> None:
        """Keep labels off a disc whose centre is in metres."""
        ((x, y),) = self._cells(centre)
        self._pen.ellipse((x - radius, y - radius, x + radius, y + radius), _TAKEN)

    def write(self, labels: Sequence[Label]) -> int:
        """Write the labels, with the best places for the first. Return how many were left out."""
        cells = np.maximum(np.array(self._image), np.array(self._walls))
        plates, leaders, colours = [], [], []
        for item in labels:
            (spot,) = self._cells(item.spot)
            if (best := _best_wording(cells, spot, item)) is None:
                continue
            lines, corner, size = best
            (x, y), (right, top) = corner, corner + size
            (leader,) = _leaders(spot, corner[None], size, item).clip(0, np.subtract(self._image.size, 1))
            if math.dist(leader[0], leader[-1]) > _BESIDE:
                cells[tuple(leader.astype(int).T[::-1])] = _WRITTEN
                leaders.append(self._metres(leader[[0, -1]]))
                colours.append(item.colour)
            cells[y:top, x:right] = _WRITTEN
            plates.append(self._metres([(x, y), (right, y), (right, top), (x, top)]))
            style = {"color": item.colour, "size": item.size, "weight": "bold" if item.bold else "normal"}
            heights = np.linspace(top - _PAD, y + _PAD, 2 * len(lines) + 1)[1::2]
            for line, height in zip(lines, heights, strict=True):
                middle = tuple(self._metres(((x + right) / 2, height)))
                label(self._axes, middle, line).set(zorder=7, **style)
        self._axes.add_collection(PolyCollection(plates, fc="white", alpha=0.8, lw=0, zorder=2.5), False)
        self._axes.add_collection(
            LineCollection(leaders, colors=colours, lw=0.8, ls=(0, (1, 1.2)), zorder=4.5), False
        )
        return len(labels) - len(plates)

    def _cells(self, points: ArrayLike) -> Array:
        pixels = self._axes.transData.transform(np.reshape(points, (-1, 2))) - self._axes.bbox.min
        return np.asarray(np.clip(pixels * self._scale, -1e5, 1e5))

    def _metres(self, cells: ArrayLike) -> Array:
        return self._axes.transData.inverted().transform(np.divide(cells, self._scale) + self._axes.bbox.min)


def _best_wording(cells: Cells, spot: Array, item: Label) -> tuple[tuple[str, ...], Whole, Whole] | None:
    """Return the lines to write, and the low corner and the size of their rectangle."""
    best, least = None, math.inf
    for lines, penalty in item.wordings():
        sizes = np.array([text_size(line, item.size, bold=item.bold) for line in lines])
        size = np.ceil([sizes[:, 0].max(), sizes[:, 1].sum()]).astype(int) + 2 * _PAD
        if penalty < least and (place := _place(cells, spot, size, item)) and place[0] + penalty < least:
            best, least = (lines, place[1], size), place[0] + penalty
    return best


def _place(cells: Cells, spot: Array, size: Whole, item: Label) -> tuple[float, Whole] | None:
    """Return the cost and the low corner of the best free rectangle of this size within reach, if any."""
    span = size + item.radius + _REACH
    low = np.maximum(spot - span, 0).astype(int)
    high = np.minimum(spot + span, cells.shape[::-1]).astype(int)
    if (high - low < size).any():
        return None
    window = cells[low[1] : high[1], low[0] : high[0]]
    free = _counts(window >= _TAKEN, size) == 0
    corners = np.argwhere(free)[:, ::-1] + low
    walls = _counts(window == _WALL, size)[free]
    offsets = np.abs(corners + size / 2 - spot)
    gaps = np.hypot(*np.maximum(offsets - size / 2, 0).T)
    costs = gaps + 0.2 * np.hypot(*offsets.T) + _WALL_COST * np.minimum(walls / size[1], 1)
    near = np.flatnonzero(gaps <= item.radius + _REACH)
    ranked = near[np.argsort(costs[near], kind="stable")]
    for first in range(0, len(ranked), _BATCH):
        batch = ranked[first : first + _BATCH]
        x, y = _leaders(spot, corners[batch], size, item).clip(low, high - 1).astype(int).T
        if len(clear := np.flatnonzero((cells[y, x] != _WRITTEN).all(axis=0))):
            return costs[batch[clear[0]]], corners[batch[clear[0]]]
    return None


def _counts(marked: NDArray[np.bool_], size: Whole) -> Whole:
    """Return how many cells are marked in the rectangle of this size, for each place of its low corner."""
    sums = np.zeros(np.add(marked.shape, 1), int)
    sums[1:, 1:] = marked.cumsum(axis=0).cumsum(axis=1)
    width, height = size
    return sums[height:, width:] - sums[:-height, width:] - sums[height:, :-width] + sums[:-height, :-width]


def _leaders(spot: Array, corners: Whole, size: Whole, item: Label) -> Array:
    """Return points (corners, N, 2) along the line from the subject's edge to each place of its label."""
    ends = np.clip(spot, corners + 0.5, corners + size - 0.5)
    lengths = np.maximum(np.hypot(*(ends - spot).T), 1e-9)
    shares = np.linspace(np.minimum(item.radius / lengths, 1), 1, math.ceil(_REACH), axis=1)
    return np.asarray(spot + shares[..., None] * (ends - spot)[:, None])
