"""The floor as the topics tell it: the map, and the obstacles that come and go. ``check`` reads it so too."""

from __future__ import annotations

import math
import posixpath
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from tbt_planner.execution.inputs.expected_cells import HISTORY_SECONDS, Tracks, Walls
from tbt_planner.execution.inputs.grid_topic import Arrival, GridTopic, Locate
from tbt_planner.execution.inputs.obstacle_layer import ObstacleLayer
from tbt_planner.execution.inputs.occupancy import FREE, GridError, OccupancyGrid, Patch
from tbt_planner.execution.inputs.odometry import same_frame
from tbt_planner.execution.inputs.transform import Transform
from tbt_planner.execution.inputs.transform_tree import NoTransformError
from tbt_planner.execution.options import ObstacleOptions
from tbt_planner.model.grid import Grid, SiteMap
from tbt_planner.model.world import World

OBSTACLES = "obstacles"

_SHARE, _BURST = 0.25, 0.1
"""Reading grids gets about this share of the time, and may save it up for so many seconds."""

_CELL_SECONDS, _KEPT_CELL_SECONDS = 5e-8, 1e-6
"""About the time that a grid takes for each occupied cell, and for each that its layer keeps."""

_HEAVY_SECONDS = 0.02
"""After a grid that takes this long, the next ones wait for as long as the node was really held up."""

_CHANGE_SECONDS = 0.09
"""The least time between two changes of the floor. At each, the plan is checked again."""

_RETRY_SECONDS = 0.2
_SILENT_SECONDS = 1.0
"""A robot that is heard again after this long may have been taken for an obstacle meanwhile."""


def grid_topics(world: World | None, options: ObstacleOptions) -> dict[str, str]:
    """Return the topics of the map, first, and of the obstacles, each with its robot's name or nothing."""
    if world is None:
        return {OBSTACLES: ""}
    topics = {} if world.map_topic is None else {world.map_topic.name: ""}
    own = {posixpath.join(robot.name, options.obstacle_topic): robot.name for robot in world.robots}
    return topics | {OBSTACLES: ""} | own


class FloorInput:
    """Queues the grids as they come, and reads them in ``update``. The floor outlasts a mission.

    Args:
        options: the mission's frame, and the tolerances.
        warn: takes a line for the log.
        topic: gives a topic's full name, for messages.
    """

    def __init__(
        self, options: ObstacleOptions, warn: Callable[[str], None], topic: Callable[[str], str]
    ) -> None:
        self._options, self._warn, self._full_name = options, warn, topic
        self._topics = {OBSTACLES: GridTopic(topic(OBSTACLES), warn)}
        self._layers: dict[str, ObstacleLayer] = {}
        self._world: World | None = None
        self._tracks: Tracks | None = None
        self._walls: Walls | None = None
        self._map_topic: str | None = None
        self._map: Grid | None = None
        self._last_heard: dict[str, float] = {}
        self._heavy_at: float | None = None
        self._told: tuple[Grid | None, tuple[Grid, ...]] = (None, ())
        self._busy_until = self._retried = self._changed = -math.inf

    def watch(self, world: World) -> None:
        """Listen for this mission's world. What its topics have said before still holds."""
        map_topic = None if world.map_topic is None else world.map_topic.name
        if map_topic != self._map_topic:
            self._map_topic, self._map = map_topic, None
        self._topics = {
            name: self._topics.get(name) or GridTopic(self._full_name(name), self._warn)
            for name in grid_topics(world, self._options)
        }
        self._layers = {
            name: self._layers.get(name) or ObstacleLayer(self._options)
            for name in self._topics
            if name != map_topic
        }
        self._world, self._tracks, self._walls, self._last_heard = world, Tracks(world), None, {}
        self._told, self._heavy_at = (self._map, self._obstacles), None
        self._busy_until = self._retried = self._changed = -math.inf

    def add(self, name: str, grid: OccupancyGrid, now: float, locate: Locate | None = None) -> None:
        """Take in a grid from one of the ``grid_topics``. This takes no time, however large the grid."""
        if (topic := self._topics.get(name)) is None:
            return
        try:
            grid.check()
        except GridError as error:
            topic.complain(f"a grid is refused: {error}", now)
            return
        if name == self._map_topic and len(topic.waiting) > 1:
            topic.waiting.popleft()  # a map replaces the whole of the one before
        if topic.put(Arrival(grid, now, locate)) and self._is_ready:
            topic.complain("grids come faster than they can be read, so some are passed over", now)

    def update(self, now: float, positions: Mapping[str, complex]) -> bool:
        """Note where the robots are, and read what there is time for. Return whether the floor changed."""
        self._follow(now, positions)
        if self._heavy_at is not None and now > self._heavy_at:
            # All that a large change brought about has held up this call, the more so on a busy machine.
            self._busy_until = max(self._busy_until, now + min(now - self._heavy_at, 1.0) * (1 / _SHARE - 1))
            self._heavy_at = None
        if abs(now - self._retried) >= _RETRY_SECONDS:
            self._retried = now
            for topic in self._topics.values():
                if topic.unplaced is not None and not topic.waiting:
                    topic.waiting.append(topic.unplaced)
        self._busy_until = max(self._busy_until, now - _BURST)
        while self._busy_until <= now and (name := self._next_topic()) is not None:
            self._busy_until += (cost := self._read(name, now)) / _SHARE
            self._heavy_at = now if cost >= _HEAVY_SECONDS else self._heavy_at
        if (
            abs(now - self._changed) < _CHANGE_SECONDS
            or (floor := (self._map, self._obstacles)) == self._told
        ):
            return False
        self._told, self._changed = floor, now
        return True

    def applied_to(self, world: World) -> World:
        """Return the world with this floor, which is the same object if it has it already."""
        site = world.map
        if world.map_topic is not None:
            site = (
                None
                if self._map is None
                else SiteMap(self._map, world.map_topic.masks, world.map_topic.files)
            )
        obstacles = self._obstacles
        return (
            world if (site, obstacles) == (world.map, world.obstacles) else world.with_floor(site, obstacles)
        )

    def missing(self, now: float) -> str:
        """Return why there is no map yet, or nothing if there is one or none is needed."""
        if self._map_topic is None or self._map is not None:
            return ""
        name = self._topics[self._map_topic].name
        return f"the map on {name}: {self.problems(now)[name]}"

    def problems(self, now: float) -> dict[str, str]:
        """Return what is wrong with each topic that has a problem."""
        found = {topic.name: topic.problem(now) for topic in self._topics.values()}
        if self._map_topic is not None and self._map is None:
            name = self._topics[self._map_topic].name
            found[name] = found[name] or "no message yet"
        return {name: found[name] for name in sorted(found) if found[name]}

    def remark(self, now: float) -> str:
        """Return the problems in one text, unless ``missing`` has something to say."""
        return "" if self.missing(now) else "; ".join(map(": ".join, self.problems(now).items()))

    def ages(self, now: float) -> dict[str, float | None]:
        """Return the age of the last good grid, for the map and for each topic that has had one."""
        return {
            topic.name: None if topic.heard is None else now - topic.heard
            for name, topic in self._topics.items()
            if topic.heard is not None or name == self._map_topic
        }

    @property
    def _obstacles(self) -> tuple[Grid, ...]:
        return tuple(piece for layer in self._layers.values() for piece in layer.pieces)

    @property
    def _is_ready(self) -> bool:
        """Whether the walls and the robots are known, without which an obstacle cannot be told from them."""
        return bool(self._tracks and self._tracks.complete) and (
            self._map_topic is None or self._map is not None
        )

    def _follow(self, now: float, positions: Mapping[str, complex]) -> None:
        assert self._tracks is not None
        self._tracks.add(now, positions)
        limit = max(_SILENT_SECONDS, 1.5 * self._world.time_step if self._world else 0.0)
        for robot, position in positions.items():
            if now - self._last_heard.get(robot, -math.inf) > limit:
                reach = self._tracks.radii[robot] + self._options.obstacle_tolerance
                for layer in self._layers.values():
                    layer.forget(position, reach)
            self._last_heard[robot] = now

    def _next_topic(self) -> str | None:
        """Return the topic whose turn it is. It then goes to the back, so that a flood starves none."""
        for name, topic in self._topics.items():
            if topic.waiting and (name == self._map_topic or self._is_ready):
                self._topics[name] = self._topics.pop(name)
                return name
        return None

    def _read(self, name: str, now: float) -> float:
        """Read a topic's oldest grid, and return about how long that took."""
        topic = self._topics[name]
        arrival, topic.unplaced = topic.waiting.popleft(), None
        stamp = arrival.grid.stamp
        time = min(stamp, arrival.time) if stamp and arrival.time - stamp < HISTORY_SECONDS else arrival.time
        cost = arrival.cost
        try:
            patch = arrival.grid.placed(self._pose(arrival, time))
            if name == self._map_topic:
                self._take_map(patch)
            else:
                cost += _CELL_SECONDS * np.count_nonzero(patch.occupied.blocked)
                self._take_obstacles(name, patch, time, now)
                cost += _KEPT_CELL_SECONDS * self._layers[name].blocked
            topic.accept(arrival)
        except NoTransformError as error:
            # A latched grid comes once, and may well come before its transform.
            topic.unplaced = arrival
            topic.complain(f"a grid cannot be placed: {error}", now)
            return 0.0
        except GridError as error:
            topic.complain(f"a grid is refused: {error}", now)
        return cost

    def _pose(self, arrival: Arrival, time: float) -> Transform:
        frame, wanted = arrival.grid.frame, self._options.frame_id
        if not frame or same_frame(frame, wanted):
            return Transform()
        if arrival.locate is None:
            raise NoTransformError(f"it is in the frame '{frame}', and no transform to '{wanted}' is known")
        return arrival.locate(frame, time)

    def _take_map(self, patch: Patch) -> None:
        grid = replace(patch.occupied, blocked=patch.values != FREE)
        if grid.blocked.all():
            raise GridError("it has no free cell")
        if grid != self._map:
            self._map, self._walls = grid, None

    def _take_obstacles(self, name: str, patch: Patch, time: float, now: float) -> None:
        assert self._world is not None and self._tracks is not None
        self._walls = self._walls or Walls(self.applied_to(self._world), self._options.obstacle_tolerance)
        layer = self._layers[name]
        layer.add(patch, time, self._walls, self._tracks)
        if layer.overflowed:
            self._topics[name].complain("it has blocked too many cells, so the oldest are forgotten", now)
