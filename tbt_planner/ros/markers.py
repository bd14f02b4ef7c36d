"""What RViz shows: the map, the robots with their paths, and the tree beside them."""

import itertools
import math
import textwrap
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from geometry_msgs.msg import Point, Pose, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from tbt_planner.execution.snapshot import Snapshot
from tbt_planner.files import printable, without_accents
from tbt_planner.model import polygon
from tbt_planner.model.obstacles import Cells
from tbt_planner.model.polygon import Polygon
from tbt_planner.model.world import World
from tbt_planner.ros.convert import point
from tbt_planner.viz.colours import FORBIDDEN, INK, OBSTACLE, REGION, Colour, robot_colour, tint
from tbt_planner.viz.rows import rows_of
from tbt_planner.viz.view import view

_TRAIL_POINTS = 1000
_WALL_EDGES = 3000
_TREE_ROWS = 100
_COLUMNS = 44
_WHITE: Colour = (1.0, 1.0, 1.0)

# What lies over what, as heights in units of the text's size.
_MARGIN, _REGION, _OUTLINE, _PANEL, _PLANNED, _DRIVEN, _ROBOT, _TEXT = (0.05 * n for n in range(1, 9))


def no_markers(frame: str) -> MarkerArray:
    """Return the message that deletes every marker."""
    return MarkerArray(markers=[Marker(header=Header(frame_id=frame), action=Marker.DELETEALL)])


class Scene:
    """The markers of one mission. It remembers where the robots have driven."""

    def __init__(self, world: World, frame: str) -> None:
        self._world = world
        self._frame = frame
        self._low, self._high = view(world)
        self._unit = float((self._high - self._low).max()) / 28
        self._map = list(self._map_markers())
        self._trails: dict[str, deque[Point]] = {r.name: deque(maxlen=_TRAIL_POINTS) for r in world.robots}

    def follow(self, snapshot: Snapshot) -> None:
        """Add the robots' positions to their driven paths."""
        for name, trail in self._trails.items():
            if name in snapshot.robots:
                x, y = snapshot.robots[name].position
                if not trail or math.hypot(x - trail[-1].x, y - trail[-1].y) > 0.1 * self._unit:
                    trail.append(self._at((x, y), _DRIVEN))

    def markers(self, snapshot: Snapshot) -> MarkerArray:
        """Return the whole scene. It begins by deleting all, so it needs no earlier message."""
        markers = [*self._map, *self._robot_markers(snapshot), *self._tree_markers(snapshot)]
        for number, marker in enumerate(markers):
            marker.id = number
        return MarkerArray(markers=[*no_markers(self._frame).markers, *markers])

    def _map_markers(self) -> Iterator[Marker]:
        world = self._world
        if world.map is not None:
            yield from self._walls("walls", Cells(world.map.grid, "", closed=True), OBSTACLE)
            for mask in world.map.masks:
                yield from self._walls("keepout", Cells(mask, "", closed=False), FORBIDDEN)
        if world.workspace is not None:
            yield self._outline("workspace", world.workspace.vertices, INK)
        for name, region in world.regions.items():
            avoided = name in world.avoid
            group, colour = ("obstacles", OBSTACLE) if avoided else ("regions", REGION)
            parts = polygon.convex_parts(region.vertices)
            if region.margin:
                yield self._area("margins", region.grown(), tint(colour, 0.2), _MARGIN)
            if solid := parts if avoided else region.core():
                yield self._area(group, solid, tint(colour, 0.6), _REGION)
            yield self._outline(group, region.vertices, colour)
            yield self._text("labels", name, self._label_spot(parts), INK)

    def _walls(self, group: str, cells: Cells, colour: Colour) -> Iterator[Marker]:
        """The outline of the blocked cells. All markers are sent at each step, so only the longest edges."""
        longest = np.argsort(-np.abs(cells.move), kind="stable")[:_WALL_EDGES]
        ends = np.c_[cells.start, cells.start + cells.move][longest].ravel()
        if len(ends):
            points = [self._at((end.real, end.imag), _OUTLINE) for end in ends]
            yield self._line(group, points, colour, 0.08, Marker.LINE_LIST)

    def _label_spot(self, parts: Sequence[Polygon]) -> Iterable[float]:
        """The middle of the largest part that is in view, or above it if a label would hide it."""
        (left, bottom), (right, top) = self._low, self._high
        window = polygon.facets(((left, bottom), (right, bottom), (right, top), (left, top)))
        shown = [clipped for part in parts if (clipped := polygon.clip(part, window))] or parts
        corners = max(map(np.array, shown), key=lambda part: np.ptp(part, axis=0).prod())
        x, y = corners.mean(axis=0)
        small = np.ptp(corners, axis=0).max() < 3 * self._unit
        return x, (corners[:, 1].max() + self._unit if small else y)

    def _robot_markers(self, snapshot: Snapshot) -> Iterator[Marker]:
        for index, (name, trail) in enumerate(self._trails.items()):
            colour = robot_colour(index)
            trajectory = snapshot.trajectories.get(name)
            if trajectory is not None and trajectory.times[-1] > snapshot.time:
                times = np.linspace(max(snapshot.time, trajectory.times[0]), trajectory.times[-1], 60)
                planned = [self._at(trajectory.at(time).position, _PLANNED) for time in times]
                # A list of separate lines through these points is a dashed line.
                yield self._line(f"{name}/planned", planned, colour, 0.12, Marker.LINE_LIST)
            if len(trail) > 1:
                yield self._line(f"{name}/driven", trail, colour, 0.2)
            if trail:
                x, y = trail[-1].x, trail[-1].y
                level = snapshot.batteries.get(name, math.nan)
                caption = f"{name} {'?' if math.isnan(level) else f'{level:.0%}'}"
                size = 2 * self._world.robots[index].radius / self._unit or 1.0
                caption += "" if name in snapshot.robots else " (no odometry)"
                yield self._disc(f"{name}/robot", (x, y), colour, size, _ROBOT)
                yield self._text(f"{name}/robot", caption, (x, y - (0.7 + size / 2) * self._unit), colour)

    def _tree_markers(self, snapshot: Snapshot) -> Iterator[Marker]:
        unit, rows = self._unit, rows_of(snapshot.nodes)
        left, top = self._high[0] + unit, self._high[1] - unit
        heights = (top - 1.5 * unit * line for line in itertools.count())
        steps = f", step {snapshot.step}" if snapshot.step >= 0 else ""
        steps += f" of {snapshot.horizon}" if steps and snapshot.horizon >= 0 else ""
        yield self._left_text("state", snapshot.state.value + steps, (left, next(heights)), INK)
        parents = {row.parent for row in rows}
        for index, (row, y) in enumerate(zip(rows[:_TREE_ROWS], heights, strict=False)):
            x = left + (0.5 + 1.2 * row.depth) * unit
            if row.active:
                yield self._disc("active", (x, y), INK, 1.15, _DRIVEN)
            yield self._disc("tree", (x, y), row.colour, 0.8, _ROBOT)
            title = row.title[:_COLUMNS] + (" <- active" if row.active and index not in parents else "")
            yield self._left_text("tree", title, (x + unit, y), row.colour)
        notes = [f"and {len(rows) - _TREE_ROWS} more nodes"] if len(rows) > _TREE_ROWS else []
        notes += textwrap.wrap(snapshot.reason, _COLUMNS, max_lines=8)
        for note, y in zip(notes, heights, strict=False):
            yield self._left_text("state", note, (left, y), INK)
        # A wall may run under the tree.
        x0, x1, y0, y1 = left - unit, left + 0.5 * _COLUMNS * unit, next(heights), top + unit
        yield self._area("state", [((x0, y0), (x1, y0), (x1, y1), (x0, y1))], _WHITE, _PANEL)

    def _area(self, group: str, parts: Sequence[Polygon], colour: Colour, layer: float) -> Marker:
        fans = [(part[0], a, b) for part in parts for a, b in itertools.pairwise(part[1:])]
        marker = self._marker(group, Marker.TRIANGLE_LIST, colour, (1.0, 1.0, 1.0))
        marker.points = [self._at(corner, layer) for triangle in fans for corner in triangle]
        return marker

    def _outline(self, group: str, corners: Polygon, colour: Colour) -> Marker:
        return self._line(group, [self._at(c, _OUTLINE) for c in (*corners, corners[0])], colour, 0.08)

    def _line(
        self, group: str, points: Iterable[Point], colour: Colour, width: float, kind: int = Marker.LINE_STRIP
    ) -> Marker:
        marker = self._marker(group, kind, colour, (width * self._unit, 1.0, 1.0))
        marker.points = list(points)
        return marker

    def _disc(self, group: str, centre: Iterable[float], colour: Colour, size: float, layer: float) -> Marker:
        across = size * self._unit
        marker = self._marker(group, Marker.CYLINDER, colour, (across, across, 0.04 * self._unit))
        marker.pose = Pose(position=self._at(centre, layer))
        return marker

    def _text(self, group: str, text: str, centre: Iterable[float], colour: Colour) -> Marker:
        # RViz takes scale.x as twice the width of a space, and looks each byte up in a font of ASCII.
        marker = self._marker(group, Marker.TEXT_VIEW_FACING, colour, (0.6 * self._unit, 0.0, self._unit))
        marker.text = without_accents(printable(text)).encode("ascii", "replace").decode()
        marker.pose = Pose(position=self._at(centre, _TEXT))
        return marker

    def _left_text(self, group: str, text: str, start: tuple[float, float], colour: Colour) -> Marker:
        """RViz centres a text on its widest line. A wider line of spaces puts the left edge at ``start``."""
        spaces = 4 * len(text)
        centre = start[0] + 0.15 * self._unit * spaces, start[1] - 0.5 * self._unit
        marker = self._text(group, text, centre, colour)
        marker.text += "\n" + " " * spaces
        return marker

    def _marker(self, group: str, kind: int, colour: Colour, scale: tuple[float, float, float]) -> Marker:
        return Marker(
            # With no stamp RViz takes the latest transform, so a latched marker never grows too old to draw.
            header=Header(frame_id=self._frame),
            ns=group,
            type=kind,
            scale=Vector3(x=scale[0], y=scale[1], z=scale[2]),
            color=ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=1.0),
        )

    def _at(self, xy: Iterable[float], layer: float) -> Point:
        return point(xy, layer * self._unit)
