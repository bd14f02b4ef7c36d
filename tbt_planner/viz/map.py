"""The map: the site, the regions with their margins, the robots and their paths, and the labels of all."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.transforms import ScaledTranslation
from numpy.typing import ArrayLike

from tbt_planner.model import polygon
from tbt_planner.model.grid import Grid
from tbt_planner.model.polygon import Point, Polygon
from tbt_planner.model.region import Region
from tbt_planner.model.system import Array
from tbt_planner.model.world import World
from tbt_planner.semantics.node import Node
from tbt_planner.viz.colours import (
    FORBIDDEN,
    INK,
    LIVE_OBSTACLE,
    OBSTACLE,
    REGION,
    Colour,
    robot_colour,
    text_colour,
    tint,
)
from tbt_planner.viz.figures import shortened
from tbt_planner.viz.floor_plan import BLOCKED, KEPT_OUT, draw_floor_plan, draw_obstacles
from tbt_planner.viz.labels import Label, Labeller
from tbt_planner.viz.noses import Noses
from tbt_planner.viz.zones import forbidden_regions

FEW_ROBOTS = 8
"""A larger fleet gets thinner, paler lines and smaller text."""

_MARGIN_ALPHA = 0.16
_HATCH = "////"
_TINY = 4.0
"""Points across, below which a region gets a frame by which to find it."""
_SMALL = 36.0
"""Points across, below which a region and its one arrival share a label."""
_LINES: dict[bool, dict[str, Any]] = {
    True: {"linewidth": 1.4, "linestyle": (0, (4, 2))},
    False: {"linewidth": 2.0, "linestyle": "-"},
}


class MapDrawing:
    """Draws a world in a ``box`` of low and high corners. Add what moves in it, and then call ``finish``.

    A goal is solid where it counts as reached, an obstacle where it stands. Each one's margin is pale.
    A region that the ``tree`` keeps a robot out of is hatched.

    Attributes:
        labeller: what the labels must keep off.
        font: the size of the labels, in points.
        line_width: that of the paths, in points.
    """

    def __init__(self, axes: Axes, world: World, box: tuple[Array, Array], tree: Node | None = None) -> None:
        self._axes, self._world = axes, world
        self._forbidden = forbidden_regions(world, tree).difference(world.avoid) if tree else set()
        self._names: list[Label] = []
        self._notes: list[Label] = []
        self._arrivals: dict[str, list[Label]] = {}
        self._key: dict[str, Patch | Line2D] = {}
        fleet = [FEW_ROBOTS, 3 * FEW_ROBOTS, 8 * FEW_ROBOTS]
        self.font = float(np.interp(len(world.robots), fleet, [9, 7.5, 6.5]))
        self.line_width = float(np.interp(len(world.robots), fleet, [1.7, 1.1, 0.8]))
        self._path_alpha = float(np.interp(len(world.robots), fleet, [1, 0.8, 0.5]))
        _draw_frame(axes, *box)
        self.labeller = Labeller(axes)
        self._draw_ground()
        self.add_obstacles(world.obstacles)
        for region in world.regions.values():
            self._draw_region(region)

    def add_path(self, index: int, points: Array) -> Line2D:
        """Draw the path (N, 2) of the robot at this index."""
        line = draw_path(self._axes, points, robot_colour(index))
        line.set(linewidth=self.line_width, alpha=self._path_alpha)
        self.labeller.keep_line(points, self.line_width)
        return line

    def stress(self, path: Line2D, meaning: str) -> None:
        """Make a path stand out from a crowd, and say why in the key."""
        path.set(linewidth=2, alpha=1, zorder=4.2)
        self.labeller.keep_line(path.get_xydata(), 2)
        self._key[meaning] = Line2D([], [], color=path.get_color(), linewidth=2)

    def add_steps(self, index: int, positions: Array) -> None:
        """Mark each step of a robot with a dot."""
        self._axes.plot(*positions.T, "o", color=robot_colour(index), markersize=3.5, zorder=4)
        self.labeller.keep_line(positions, 3.5)

    def add_robots(self, positions: Array, meaning: str = "start", names: Sequence[str] = ()) -> None:
        """Draw and name the fleet at these positions (robots, 2). A robot at NaN is left out."""
        self.discs(positions)
        for robot, (x, y), radius in zip(self._world.robots, positions, self.radii(), strict=True):
            if np.isfinite(x + y):
                self.labeller.keep_disc((x, y), radius + 0.5)
                name = names[robot.index] if names else robot.name
                style = {"colour": text_colour(robot.index), "size": self.font, "radius": radius}
                self._names.append(Label(spot=(x, y), text=shortened(name), bold=True, **style))
        sized = all(robot.radius for robot in self._world.robots)
        self._key[meaning + ", to scale" * sized] = Line2D([], [], color=INK, marker="o", linestyle="")

    def add_headings(self, indices: Sequence[int], positions: Array, headings: Array) -> None:
        """Show the headings of the robots at these indices, at these positions. NaN shows none."""
        if np.isfinite(headings).any():
            self.noses(indices).at(positions, headings)
            self._key.setdefault("heading", Line2D([], [], color=INK, linewidth=1.1))

    def noses(self, indices: Sequence[int]) -> Noses:
        """Return what draws the headings of the robots at these indices."""
        return Noses(self._axes, self.radii()[list(indices)] / self.labeller.points_per_metre)

    def add_end(self, index: int, spot: Point) -> None:
        """Outline the robot at this index where it comes to stand."""
        radius = self.radii()[index]
        style: dict[str, Any] = {"marker": "o", "markerfacecolor": "none", "linestyle": ""}
        self._axes.plot(*spot, color=robot_colour(index), markersize=2 * radius, zorder=5, **style)
        self.labeller.keep_disc(spot, radius + 0.5)
        self._key.setdefault("end", Line2D([], [], color=INK, **style))

    def add_arrival(self, index: int, region: str, spot: Point, time: str) -> None:
        """Mark where and when the robot at this index arrives in a region."""
        colour, size = robot_colour(index), 0.55 * self.font
        style: dict[str, Any] = {
            "marker": "D",
            "markersize": size,
            "markerfacecolor": "white",
            "linestyle": "",
        }
        self._axes.plot(*spot, color=colour, markeredgewidth=0.25 * size, zorder=5.5, **style)
        self.labeller.keep_disc(spot, 0.8 * size)
        arrival = Label(
            spot=spot, text=time, colour=text_colour(index), size=self.font - 0.5, radius=0.8 * size
        )
        self._arrivals.setdefault(region, []).append(arrival)
        self._key.setdefault("arrival", Line2D([], [], color=INK, **style))

    def add_note(self, index: int, spot: Point, text: str) -> None:
        """Say something of a point on the path of the robot at this index."""
        self._notes.append(Label(spot=spot, text=text, colour=text_colour(index), size=self.font - 1))

    def name_obstacle(self, grid: Grid, text: str) -> None:
        """Say something of a live obstacle."""
        centre, radius = grid.circle
        radius *= self.labeller.points_per_metre
        self._notes.append(
            Label(spot=(centre.real, centre.imag), text=text, colour=INK, size=self.font, radius=radius)
        )

    def explain_lines(self) -> None:
        """Add the two kinds of line that ``draw_path`` has to the key."""
        for meaning, dashed in (("planned", True), ("driven", False)):
            self._key[meaning] = Line2D([], [], color=INK, **_LINES[dashed])

    def radii(self) -> Array:
        """Return the radius, in points, of what ``discs`` draws for each robot."""
        radii = self._true_radii()
        return np.where(radii > 0, np.maximum(radii, 0.35 * self.font), 0.45 * self.font)

    def discs(self, positions: Array) -> list[EllipseCollection]:
        """Draw the robots at their true size, with a ring around one too small to see. A point is a dot."""
        colours, outer = [robot_colour(robot.index) for robot in self._world.robots], self.radii()
        inner = np.where(self._true_radii() > 0, self._true_radii(), outer)
        place: dict[str, Any] = {
            "units": "points",
            "offsets": positions,
            "offset_transform": self._axes.transData,
        }
        discs = [
            EllipseCollection(2 * outer, 2 * outer, 0, fc="white", ec=colours, lw=0.6, zorder=5, **place),
            EllipseCollection(2 * inner, 2 * inner, 0, fc=colours, lw=0, zorder=5, **place),
        ]
        for collection in discs:
            self._axes.add_collection(collection, autolim=False)
        return discs

    def finish(self, *, name_regions: bool = True) -> None:
        """Write the labels where they hide nothing, and the key beneath the map."""
        regions, times, obstacles = list[Label](), list[Label](), list[Label]()
        for name, region in self._world.regions.items() if name_regions else ():
            arrivals = self._arrivals.get(name, [])
            if (own := self._region_label(region)) is None:
                times += arrivals
            elif len(arrivals) == 1 and 2 * own.radius < _SMALL:
                regions.append(replace(arrivals[0], text=own.text, time=arrivals[0].text))
            else:
                (obstacles if name in self._world.avoid else regions).append(own)
                times += arrivals
        if left_out := self.labeller.write([*self._names, *regions, *times, *self._notes, *obstacles]):
            self._key[f"no room for {left_out} label{'s' * (left_out > 1)}"] = Patch(visible=False)
        self._draw_key()

    def _true_radii(self) -> Array:
        return np.array([robot.radius for robot in self._world.robots]) * self.labeller.points_per_metre

    def _draw_ground(self) -> None:
        axes, world = self._axes, self._world
        if world.map is not None:
            self.labeller.shun_walls(draw_floor_plan(axes, world.map))
            axes.grid(visible=False)
            self._key["blocked"] = Patch(facecolor=BLOCKED, edgecolor=OBSTACLE)
            if world.map.masks:
                self._key["keep-out"] = Patch(
                    facecolor=KEPT_OUT, edgecolor=tint(FORBIDDEN, 0.55), hatch=_HATCH
                )
        if world.workspace is not None:
            axes.set_facecolor(tint(OBSTACLE, 0.1))
            if world.map is None:
                _fill(axes, [world.workspace.vertices], facecolor="white", linewidth=0, zorder=0)
            _fill(axes, [world.workspace.vertices], fill=False, edgecolor=INK, linewidth=1.2)
            self.labeller.shun_polygon(world.workspace.vertices)

    def add_obstacles(self, grids: Collection[Grid]) -> None:
        """Draw the cells that live obstacles have blocked."""
        if grids:
            draw_obstacles(self._axes, grids)
            self._key["live obstacle"] = Patch(facecolor=LIVE_OBSTACLE)
        for grid in grids:
            self.labeller.shun_polygon(tuple((p.real, p.imag) for p in grid.corners.tolist()), filled=True)

    def _draw_region(self, region: Region) -> None:
        look: dict[str, Any]
        if region.name in self._world.avoid:
            meaning, colour, solid = "obstacle", OBSTACLE, [region.vertices]
            look = {"fc": BLOCKED if self._world.has_shapes else (*OBSTACLE, 0.7)}
        elif region.name in self._forbidden:
            meaning, colour, solid = "forbidden", FORBIDDEN, [region.vertices]
            look = {"fc": (*FORBIDDEN, 0.22), "ec": (*FORBIDDEN, 0.6), "hatch": "xxx"}
        else:
            meaning, colour, solid, look = "inside a region", REGION, region.core(), {"fc": (*REGION, 0.4)}
        self._key.setdefault(meaning, Patch(linewidth=0, **look))
        if region.margin:
            _fill(self._axes, region.grown(), facecolor=(*colour, _MARGIN_ALPHA), linewidth=0)
            self._key.setdefault("margin (Unknown)", Patch(facecolor=tint(OBSTACLE, _MARGIN_ALPHA)))
        _fill(self._axes, solid, linewidth=0, **look)
        _fill(self._axes, [region.vertices], fill=False, edgecolor=colour, linewidth=min(self.line_width, 1))
        if meaning != "inside a region":
            self.labeller.shun_polygon(region.vertices, filled=meaning == "forbidden")
        if meaning != "obstacle":
            self.labeller.keep_line([*region.vertices, region.vertices[0]], 1)
            if np.ptp(region.vertices, axis=0).max() * self.labeller.points_per_metre < _TINY:
                middle = np.mean(region.vertices, axis=0)
                self._axes.plot(*middle, "s", color=colour, markerfacecolor="none", markersize=_TINY)
                self.labeller.keep_disc(middle, _TINY)

    def _region_label(self, region: Region) -> Label | None:
        """Name a region in the largest part of it that shows, or beside it if it is small."""
        (left, right), (bottom, top) = self._axes.get_xlim(), self._axes.get_ylim()
        window = polygon.facets(((left, bottom), (right, bottom), (right, top), (left, top)))
        parts = [polygon.clip(part, window) for part in polygon.convex_parts(region.vertices)]
        if not (shown := [np.array(part) for part in parts if part]):
            return None
        part = max(shown, key=lambda corners: np.ptp(corners, axis=0).prod())
        across = np.ptp(part, axis=0).max() * self.labeller.points_per_metre
        x, y = part.mean(axis=0)
        return Label(spot=(x, y), text=shortened(region.name), colour=INK, size=self.font, radius=across / 2)

    def _draw_key(self) -> None:
        axes = self._axes
        below = axes.transAxes + ScaledTranslation(0, -0.42, axes.figure.dpi_scale_trans)
        room = max(axes.bbox.width / axes.figure.dpi + 0.8, 5)
        needed = sum(0.42 + 0.063 * len(meaning) for meaning in self._key)
        axes.legend(
            self._key.values(),
            self._key,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=below,
            ncols=max(len(self._key) if needed <= room else (len(self._key) + 1) // 2, 1),
            frameon=False,
            fontsize=8.5,
            handlelength=1.5,
            handletextpad=0.5,
            columnspacing=1.2,
        )


def draw_path(axes: Axes, points: ArrayLike, colour: Colour, *, dashed: bool = False) -> Line2D:
    """Draw a path (N, 2). Where both are shown, the planned one is dashed and the driven one solid."""
    x, y = np.reshape(points, (-1, 2)).T
    return axes.plot(x, y, color=colour, zorder=4, scalex=False, scaley=False, **_LINES[dashed])[0]


def arcs(positions: Array, velocities: Array, time_step: float, samples: int = 8) -> Array:
    """Return points along the parabolas that a double integrator follows between its samples, each (N, 2)."""
    share = np.linspace(0, 1, samples, endpoint=False)[None, :, None]
    start, end = positions[:-1, None], positions[1:, None]
    coast = velocities[:-1, None] * time_step
    points = start + share * coast + share**2 * (end - start - coast)
    return np.vstack([points.reshape(-1, 2), positions[-1:]])


def _draw_frame(axes: Axes, low: Array, high: Array) -> None:
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.ticklabel_format(useOffset=False, style="plain")
    per_inch = 0.7 if abs(high).max() > 1e4 else 1.5
    across, up = (min(max(int(per_inch * side / axes.figure.dpi), 2), 8) for side in axes.bbox.size)
    axes.locator_params("x", nbins=across, steps=[1, 2, 5, 10])
    axes.locator_params("y", nbins=up, steps=[1, 2, 5, 10])
    axes.grid(color=tint(OBSTACLE, 0.12), linewidth=0.6)
    axes.set_axisbelow(True)


def _fill(axes: Axes, parts: Sequence[Polygon], **style: Any) -> None:
    # One path for all parts, so that their overlaps and seams do not show.
    if parts:
        shape = Path.make_compound_path(*(Path([*part, part[0]], closed=True) for part in parts))
        axes.add_artist(PathPatch(shape, **style))
