"""Holds and draws markers by the rules of RViz, as read from its source for Jazzy."""

import math

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Ellipse, PathPatch
from matplotlib.textpath import TextPath, text_to_path
from visualization_msgs.msg import Marker

# RViz's font is Liberation Sans, whose line is 1.15 of its size. This one is wider, so it errs safely.
FONT = FontProperties(family="DejaVu Sans", size=100)


def shown(arrays):
    """Return the markers that RViz holds after these messages. Asserts that it would find no fault."""
    held = {}
    for array in arrays:
        keys = [(marker.ns, marker.id) for marker in array.markers]
        assert len(set(keys)) == len(keys), "RViz reports a repeated ns and id, even on a DELETEALL"
        for key, marker in zip(keys, array.markers, strict=True):
            if marker.action == Marker.DELETEALL:
                held = {old: kept for old, kept in held.items() if marker.ns not in ("", kept.ns)}
            else:
                assert marker.action == Marker.ADD
                check(marker)
                held[key] = marker
    return list(held.values())


def check(marker):
    pose, scale, count = marker.pose, marker.scale, len(marker.points)
    assert all(math.isfinite(n) for p in (pose.position, scale, *marker.points) for n in (p.x, p.y, p.z))
    assert marker.header.frame_id and marker.color.a > 0 and pose.orientation.w == 1
    if marker.type == Marker.TEXT_VIEW_FACING:
        assert marker.text.strip() and marker.text.isascii() and scale.z > 0
    else:
        assert scale.x * scale.y * scale.z > 0
        assert {
            Marker.TRIANGLE_LIST: count > 0 and count % 3 == 0,
            Marker.LINE_LIST: count > 0 and count % 2 == 0,
            Marker.LINE_STRIP: count > 1,
            Marker.CYLINDER: True,
        }[marker.type]


def draw(markers, *, centre, pixels_per_metre, size=(1460, 770)):
    """Return the figure that RViz's top-down view would show."""
    figure = Figure(figsize=np.divide(size, 72), dpi=72)
    axes = figure.add_axes((0, 0, 1, 1))
    (x, y), (dx, dy) = centre, np.divide(size, 2 * pixels_per_metre)
    axes.set(xlim=(x - dx, x + dx), ylim=(y - dy, y + dy))
    axes.set_axis_off()
    for marker in markers:
        spot, points = marker.pose.position, np.array([(p.x, p.y) for p in marker.points])
        colour = marker.color.r, marker.color.g, marker.color.b, marker.color.a
        style = {"color": colour, "zorder": marker.points[0].z if marker.points else spot.z}
        if marker.type == Marker.TRIANGLE_LIST:
            axes.add_artist(PolyCollection(points.reshape(-1, 3, 2), linewidths=0.5, **style))
        elif marker.type == Marker.CYLINDER:
            axes.add_artist(Ellipse((spot.x, spot.y), marker.scale.x, marker.scale.y, linewidth=0, **style))
        elif marker.type == Marker.TEXT_VIEW_FACING:
            for path in words(marker):
                axes.add_artist(PathPatch(path, linewidth=0, **style))
        else:
            lines = points.reshape(-1, 2, 2) if marker.type == Marker.LINE_LIST else [points]
            axes.add_artist(LineCollection(lines, linewidths=marker.scale.x * pixels_per_metre, **style))
    return figure


def words(marker):
    """Yield each word's outline. The lines share a left edge, and their block is centred on the pose."""
    height, space = marker.scale.z, marker.scale.x / 2
    size = height / 1.15

    def width(word):
        return (
            text_to_path.get_text_width_height_descent(word, FONT, ismath=False)[0] * size / 100
            if word
            else 0
        )

    lines = [line.split(" ") for line in marker.text.split("\n")]
    widest = max(sum(map(width, line)) + space * (len(line) - 1) for line in lines)
    for row, line in enumerate(lines):
        x, y = (
            marker.pose.position.x - widest / 2,
            marker.pose.position.y + (len(lines) / 2 - row - 0.8) * height,
        )
        for word in line:
            if word:
                yield TextPath((x, y), word.replace("$", r"\$"), size=size, prop=FONT)
            x += width(word) + space
