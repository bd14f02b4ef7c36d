"""Makes markers that lie flat, for a view from above. Places are in metres, and sizes of ink in pixels."""

import copy
import itertools
import math
from collections.abc import Iterable, Sequence
from enum import IntEnum

import numpy as np
from geometry_msgs.msg import Point, Pose, Vector3
from numpy.typing import ArrayLike
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker

from tbt_planner.files import printable, without_accents
from tbt_planner.model.polygon import Polygon
from tbt_planner.model.system import Array
from tbt_planner.viz.canvas import TEXT
from tbt_planner.viz.colours import Colour

WHITE: Colour = (1.0, 1.0, 1.0)

_SPACE = 0.27
_WIDTHS = {" ": _SPACE} | dict.fromkeys("fijlrtI.,:;!|'()[]/-", 0.28) | dict.fromkeys("mwMW%@", 0.82)
"""The widths of the letters of RViz's font, as shares of its height, where they differ much from the rest."""


class Layer(IntEnum):
    """What lies over what. Each is a height in pixels, above the map at 0."""

    BENEATH = -1
    MARGIN = 1
    REGION = 2
    OUTLINE = 3
    PANEL = 4
    OBSTACLE = 5
    PLANNED = 6
    DRIVEN = 7
    PLATE = 8
    RING = 9
    ROBOT = 10
    HEADING = 11
    TEXT = 12


def plain(text: str) -> str:
    """Return a text as RViz can show it. It looks each byte up in a font of ASCII."""
    return without_accents(printable(text)).encode("ascii", "replace").decode()


def text_pixels(text: str) -> float:
    """Return about how wide a plain text is."""
    return TEXT * sum(_WIDTHS.get(letter, 0.65 if letter.isupper() else 0.52) for letter in text)


def box_corners(box: Array) -> Polygon:
    """Return the corners of a box, anticlockwise."""
    (left, bottom), (right, top) = box.tolist()
    return (left, bottom), (right, bottom), (right, top), (left, top)


class Pen:
    """Draws in one frame, at one scale. ``pixel`` is in metres."""

    def __init__(self, frame: str, pixel: float) -> None:
        self.pixel = pixel
        # With no stamp RViz takes the latest transform, so a latched marker never grows too old to draw.
        self._blank = Marker(header=Header(frame_id=frame))

    def area(self, group: str, parts: Iterable[Polygon], colour: Colour, layer: Layer) -> Marker:
        """Fill convex polygons."""
        fans = [(part[0], a, b) for part in parts for a, b in itertools.pairwise(part[1:])]
        marker = self._marker(group, Marker.TRIANGLE_LIST, colour, (1.0, 1.0, 1.0))
        marker.points = self._points(fans, layer)
        # RViz shades a marker's own colour by its lamp, but not the colours of its corners.
        marker.colors = [marker.color] * len(marker.points)
        return marker

    def outline(self, group: str, corners: Polygon, colour: Colour) -> Marker:
        """Draw a polygon's edge."""
        return self.line(group, (*corners, corners[0]), colour, 1.5, Layer.OUTLINE)

    def line(self, group: str, points: ArrayLike, colour: Colour, width: float, layer: Layer) -> Marker:
        """Draw a line through points (N, 2)."""
        marker = self._marker(group, Marker.LINE_STRIP, colour, (width * self.pixel, 1.0, 1.0))
        marker.points = self._points(points, layer)
        return marker

    def segments(self, group: str, ends: ArrayLike, colour: Colour, width: float, layer: Layer) -> Marker:
        """Draw a line between each pair of points (2 N, 2)."""
        marker = self.line(group, ends, colour, width, layer)
        marker.type = Marker.LINE_LIST
        return marker

    def disc(self, group: str, centre: ArrayLike, radius: float, colour: Colour, layer: Layer) -> Marker:
        """Fill a circle whose radius is in metres."""
        marker = self._marker(group, Marker.CYLINDER, colour, (2 * radius, 2 * radius, 0.5 * self.pixel))
        marker.pose = Pose(position=self._points(centre, layer)[0])
        return marker

    def text(self, group: str, text: str, centre: ArrayLike, colour: Colour) -> Marker:
        """Write a plain text around a point."""
        # RViz takes scale.x as twice the width of a space.
        height = TEXT * self.pixel
        marker = self._marker(group, Marker.TEXT_VIEW_FACING, colour, (2 * _SPACE * height, 0.0, height))
        marker.text = text
        marker.pose = Pose(position=self._points(centre, Layer.TEXT)[0])
        marker.pose.position.y -= 0.08 * height  # The font's letters sit high in their line.
        return marker

    def left_text(self, group: str, text: str, start: Sequence[float], colour: Colour) -> Marker:
        """RViz centres a text on its widest line. A wider line of spaces puts the left edge at ``start``."""
        # It hides a text whose centre is out of view, so the spaces are not much wider than they must be.
        spaces, height = math.ceil(1.2 * text_pixels(text) / (_SPACE * TEXT)) + 2, TEXT * self.pixel
        # It also parts lines by 5 mm, whatever their height.
        centre = start[0] + _SPACE * height * spaces / 2, start[1] - height / 2 - 0.0025
        return self.text(group, f"{text}\n{' ' * spaces}", centre, colour)

    def _marker(self, group: str, kind: int, colour: Colour, scale: tuple[float, float, float]) -> Marker:
        # Most of a new marker's cost is in parts that stay empty, so all share those of one.
        marker = copy.copy(self._blank)
        marker.ns, marker.type = group, kind
        marker.scale = Vector3(x=scale[0], y=scale[1], z=scale[2])
        marker.color = ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=1.0)
        return marker

    def _points(self, points: ArrayLike, layer: Layer) -> list[Point]:
        z = layer * self.pixel
        return [Point(x=x, y=y, z=z) for x, y in np.asarray(points, dtype=float).reshape(-1, 2).tolist()]
