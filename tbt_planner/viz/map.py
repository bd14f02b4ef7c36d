"""The map: regions and obstacles with their margins, and the robots' paths."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from numpy.typing import ArrayLike

from tbt_planner.model import polygon
from tbt_planner.model.polygon import Facet, Point, Polygon
from tbt_planner.model.region import Region
from tbt_planner.model.system import Array
from tbt_planner.model.world import World
from tbt_planner.viz.colours import INK, OBSTACLE, REGION, Colour, robot_colour, tint
from tbt_planner.viz.figures import label
from tbt_planner.viz.view import view

_HALO = {"boxstyle": "round,pad=0.12", "facecolor": "white", "alpha": 0.75, "linewidth": 0}
_MARGIN_ALPHA = 0.16
_LINES: dict[bool, dict[str, Any]] = {
    True: {"linewidth": 1.4, "linestyle": (0, (4, 2))},
    False: {"linewidth": 2.0, "linestyle": "-"},
}


def draw_map(axes: Axes, world: World, paths: Iterable[ArrayLike] = ()) -> None:
    """Draw the workspace and the labelled regions. The view takes in the starts and ``paths``, each (N, 2).

    A goal is solid where it counts as reached, an obstacle where it stands. Each one's margin is pale.
    """
    low, high = view(world, paths)
    window = polygon.facets(((low[0], low[1]), (high[0], low[1]), (high[0], high[1]), (low[0], high[1])))
    if world.workspace is not None:
        axes.set_facecolor(tint(OBSTACLE, 0.1))
        _fill(axes, [world.workspace.vertices], facecolor="white", edgecolor=INK, linewidth=1.2, zorder=0)
    for name, region in world.regions.items():
        colour = OBSTACLE if name in world.avoid else REGION
        solid = [region.vertices] if name in world.avoid else region.core()
        _fill(axes, region.grown(), facecolor=(*colour, _MARGIN_ALPHA), linewidth=0)
        _fill(axes, solid, facecolor=(*colour, 0.7 if name in world.avoid else 0.4), linewidth=0)
        _fill(axes, [region.vertices], fill=False, edgecolor=colour, linewidth=1.0)
        _name(axes, region, world, window, (high - low).max())
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=4 if abs(high).max() > 1e4 else 8)
    axes.grid(color=tint(OBSTACLE, 0.12), linewidth=0.6)
    axes.set_axisbelow(True)


def draw_robots(axes: Axes, world: World) -> None:
    """Mark and name each robot where the mission starts it."""
    for index, robot in enumerate(world.robots):
        colour = robot_colour(index)
        axes.plot(*robot.position, "o", color=colour, markeredgecolor="white", markersize=9, zorder=5)
        label(axes, robot.position, robot.name, lift=-12, color=colour, bbox=_HALO, zorder=6)


def draw_path(axes: Axes, points: ArrayLike, colour: Colour, *, dashed: bool = False) -> Line2D:
    """Draw a path (N, 2). Where both are shown, the planned one is dashed and the driven one solid."""
    x, y = np.reshape(points, (-1, 2)).T
    return axes.plot(x, y, color=colour, zorder=4, scalex=False, scaley=False, **_LINES[dashed])[0]


def draw_key(axes: Axes, world: World, *, driven: bool = False) -> None:
    """Say, under the map, what its colours mean. With ``driven``, also what its two kinds of line mean."""
    key: list[Patch | Line2D] = []
    if set(world.regions).difference(world.avoid):
        key.append(Patch(facecolor=tint(REGION, 0.5), label="inside a region"))
    if world.avoid:
        key.append(Patch(facecolor=tint(OBSTACLE, 0.75), label="obstacle"))
    if any(region.margin for region in world.regions.values()):
        key.append(Patch(facecolor=tint(OBSTACLE, _MARGIN_ALPHA), label="margin (Unknown)"))
    if driven:
        key.append(Line2D([], [], color=INK, label="planned", **_LINES[True]))
        key.append(Line2D([], [], color=INK, label="driven", **_LINES[False]))
    if key:
        axes.figure.legend(handles=key, loc="lower center", ncols=len(key), frameon=False, fontsize=9)


def arcs(positions: Array, velocities: Array, time_step: float) -> Array:
    """Return points along the parabolas that a double integrator follows between its samples, each (N, 2)."""
    share = np.linspace(0, 1, 8, endpoint=False)[None, :, None]
    start, end = positions[:-1, None], positions[1:, None]
    coast = velocities[:-1, None] * time_step
    points = start + share * coast + share**2 * (end - start - coast)
    return np.vstack([points.reshape(-1, 2), positions[-1:]])


def _fill(axes: Axes, parts: Sequence[Polygon], **style: Any) -> None:
    # One path for all parts, so that their overlaps and seams do not show.
    if parts:
        shape = Path.make_compound_path(*(Path([*part, part[0]], closed=True) for part in parts))
        axes.add_artist(PathPatch(shape, **style))


def _name(axes: Axes, region: Region, world: World, window: Sequence[Facet], view_size: float) -> None:
    """Name a region in the largest part of it that shows, or above it if it is small. Keep off the robots."""
    parts = [polygon.clip(part, window) for part in polygon.convex_parts(region.vertices)]
    shown = [np.array(part) for part in parts if part]
    if not shown:
        return
    part = max(shown, key=lambda corners: np.ptp(corners, axis=0).prod())
    small = np.ptp(part, axis=0).max() < 0.1 * view_size
    x, y = part.mean(axis=0)
    spot: Point = (x, part[:, 1].max() if small else y)
    covered = any(math.dist(spot, robot.position) < 0.03 * view_size for robot in world.robots)
    style = {"color": INK, "fontweight": "bold", "bbox": _HALO, "zorder": 3}
    label(axes, spot, region.name, lift=13 if covered else 9 if small else 0, **style)
