"""The tree as a picture, and as text for Graphviz."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex

from tbt_planner.semantics.node import Node
from tbt_planner.viz.colours import IDLE, INK, tint
from tbt_planner.viz.figures import label
from tbt_planner.viz.rows import Row, rows_of

# The layout is in multiples of the font's size.
_FONT = 10.0
_LINE = 2.7
_INDENT = 2.2


def draw_tree(axes: Axes, nodes: Node | Iterable[Any]) -> None:
    """Draw a tree, a node to a line, in the colours of its statuses. An active node has a heavy outline.

    ``nodes`` is what ``rows_of`` takes. The text shrinks until the tree fits the axes.
    """
    rows = rows_of(nodes)
    width, height = _extent(rows)
    room = [pixels * 72 / axes.figure.dpi for pixels in axes.get_window_extent().size]
    font = min(_FONT, room[0] / width, room[1] / height)
    spare = room[1] / font - height
    axes.set(xlim=(0, room[0] / font), ylim=(height + spare / 2, -spare / 2))
    axes.set_axis_off()
    spots = [(0.7 + row.depth * _INDENT, (index + 0.5) * _LINE) for index, row in enumerate(rows)]
    links = []
    for row, (x, y) in zip(rows, spots, strict=True):
        if row.parent is not None:
            left, top = spots[row.parent]
            links.append([(left + 0.5, top), (left + 0.5, y), (x, y)])
        box = {
            "boxstyle": "round,pad=0.45",
            "facecolor": tint(row.colour, 0.3),
            "edgecolor": INK if row.active else row.colour,
            "linewidth": font * (0.2 if row.active else 0.1),
        }
        label(axes, (x, y), row.caption, ha="left", fontsize=max(font, 1), color=INK, bbox=box)
    axes.add_collection(LineCollection(links, colors=[IDLE], linewidths=font / 10, zorder=1), autolim=False)


def tree_inches(nodes: Node | Iterable[Any]) -> tuple[float, float]:
    """Return the width and the height that ``draw_tree`` needs for text of full size."""
    width, height = _extent(rows_of(nodes))
    return width * _FONT / 72, height * _FONT / 72


def tree_dot(nodes: Node | Iterable[Any]) -> str:
    """Return a tree in Graphviz's language. ``nodes`` is what ``rows_of`` takes."""
    lines = ["digraph tree {", "  ordering=out;", '  node [shape=box, style="rounded,filled"];']
    for index, row in enumerate(rows_of(nodes)):
        # Graphviz reads backslash escapes and HTML entities, even between quotes.
        text = row.title.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
        lines.append(f'  n{index} [label="{text}", fillcolor="{to_hex(tint(row.colour, 0.3))}"];')
        if row.parent is not None:
            lines.append(f"  n{row.parent} -> n{index};")
    return "\n".join([*lines, "}", ""])


def _extent(rows: list[Row]) -> tuple[float, float]:
    # A typical letter is 0.6 of the font's size wide.
    ends = [row.depth * _INDENT + 0.6 * len(row.caption) for row in rows]
    return max(ends, default=0) + 2, max(len(rows), 1) * _LINE
