"""A robot's heading on the map, as a stroke from its middle out through its rim."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from tbt_planner.model.system import Array
from tbt_planner.viz.colours import INK

_LENGTH = 1.7
"""In radii of the robot as it is drawn."""


class Noses:
    """The headings of some discs, whose ``radii`` are in metres."""

    def __init__(self, axes: Axes, radii: Array) -> None:
        self._lengths = _LENGTH * radii[:, None]
        self._strokes = LineCollection([], colors=[INK], linewidths=1.1, zorder=5.4, capstyle="round")
        axes.add_collection(self._strokes, autolim=False)

    def at(self, positions: Array, headings: Array) -> LineCollection:
        """Draw them for discs at these positions (N, 2). One whose heading is NaN has none."""
        tips = positions + self._lengths * np.column_stack([np.cos(headings), np.sin(headings)])
        self._strokes.set_segments(list(np.stack([positions, tips], axis=1)[np.isfinite(tips).all(axis=1)]))
        return self._strokes
