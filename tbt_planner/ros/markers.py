"""What RViz shows: the floor, the robots with their paths, and the tree beside them."""

from collections.abc import Iterator

from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from tbt_planner.execution.snapshot import Snapshot
from tbt_planner.mission import Mission
from tbt_planner.model.grid import Grid
from tbt_planner.model.world import World
from tbt_planner.ros.scene.floor import obstacle_markers, region_markers
from tbt_planner.ros.scene.labels import Labels
from tbt_planner.ros.scene.panel import NOTES, TASKS, panel_markers
from tbt_planner.ros.scene.pen import WHITE, Layer, Pen
from tbt_planner.ros.scene.robots import Robots
from tbt_planner.viz.canvas import AWAITS_MAP, HAS_MAP, NO_MAP, VIEW, canvas_of
from tbt_planner.viz.zones import forbidden_regions


def no_markers(frame: str) -> MarkerArray:
    """Return the message that deletes every marker."""
    return MarkerArray(markers=[Marker(header=Header(frame_id=frame), action=Marker.DELETEALL)])


class Scene:
    """The markers of one mission. What stands still is made once, when it is first drawn."""

    def __init__(self, mission: Mission, frame: str) -> None:
        self._mission, self._frame = mission, frame
        self._robots = Robots(mission.world.robots)
        self._backdrop: _Backdrop | None = None

    def follow(self, snapshot: Snapshot) -> None:
        """Add the robots' positions to their driven paths."""
        self._robots.follow(snapshot)

    def markers(self, snapshot: Snapshot) -> MarkerArray:
        """Return the whole scene. It begins by deleting all, so it needs no earlier message."""
        world = snapshot.world or self._mission.world
        if self._backdrop is None or self._backdrop.map is not world.map:
            lines = len(snapshot.nodes) + 1 + NOTES + TASKS * self._mission.accepts_tasks
            self._backdrop = _Backdrop(self._mission, world, lines, self._frame)
        backdrop = self._backdrop
        markers = [
            *backdrop.markers(world),
            *self._robots.markers(backdrop.pen, backdrop.labels.further(), snapshot),
            *panel_markers(backdrop.pen, backdrop.canvas, snapshot),
        ]
        for number, marker in enumerate(markers):
            marker.id = number
        return MarkerArray(markers=[*no_markers(self._frame).markers, *markers])


class _Backdrop:
    """The layout and the floor's markers, for one map."""

    def __init__(self, mission: Mission, world: World, lines: int, frame: str) -> None:
        self.map, self.canvas = world.map, canvas_of(world, lines)
        self.pen = Pen(frame, self.canvas.pixel)
        self.labels = Labels(self.pen, self.canvas.floor)
        forbidden = forbidden_regions(mission.world, mission.tree)
        self._fixed = list(region_markers(self.pen, world, forbidden, self.labels, self.canvas.floor))
        # A line with no width to speak of, beneath the map.
        extent = self.pen.segments(VIEW, self.canvas.whole, WHITE, 1e-3, Layer.BENEATH)
        extent.text = HAS_MAP if world.map else AWAITS_MAP if world.map_topic else NO_MAP
        self._fixed.append(extent)
        self._obstacles: tuple[Grid, ...] = ()
        self._obstacle_markers: list[Marker] = []

    def markers(self, world: World) -> Iterator[Marker]:
        if world.obstacles is not self._obstacles:
            self._obstacles = world.obstacles
            self._obstacle_markers = list(obstacle_markers(self.pen, world.obstacles))
        yield from self._fixed
        yield from self._obstacle_markers
