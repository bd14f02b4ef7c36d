"""The map and the live obstacles at each step of a run, from a bag's grids, by the rules of a live run."""

from __future__ import annotations

import itertools
import logging
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from tbt_planner.errors import InputError
from tbt_planner.execution.inputs.floor import FloorInput, grid_topics
from tbt_planner.execution.inputs.occupancy import OccupancyGrid
from tbt_planner.execution.inputs.transform import Transform
from tbt_planner.execution.inputs.transform_tree import (
    TransformTree,
    is_static,
    namespaces_of,
    transform_topics,
)
from tbt_planner.execution.options import ObstacleOptions
from tbt_planner.mission.site import require_map
from tbt_planner.model.system import Array
from tbt_planner.model.world import World
from tbt_planner.recording.bag_odometry import read_motions
from tbt_planner.recording.bag_topics import TRANSFORMS, Topics, stamps_of
from tbt_planner.recording.clocks import Clock
from tbt_planner.recording.run import Readings, RecordedRun

GRID = "nav_msgs/msg/OccupancyGrid"

_TICK_SECONDS, _LONGEST_LEAD = 0.1, 3600.0
"""How often the floor is updated between two grids, and for how long before the run's start."""

_log = logging.getLogger(__name__)


def with_floors(
    run: RecordedRun,
    topics: Topics,
    world: World,
    options: ObstacleOptions,
    place: str,
    motions: tuple[Mapping[str, Readings], Clock] | None = None,
) -> RecordedRun:
    """Return the run with its ``floors``. ``motions`` is what ``read_motions`` gave, if it was called."""
    names = _present(topics, world, options, place)
    if world.map_topic is not None and world.map_topic.name not in names.values():
        require_map(
            world, f"{place} has no message on {topics.resolve(world.map_topic.name)}, so use --map-file"
        )
        world = replace(world, map_topic=None)
    if not names:
        return run
    readings, clock = motions or _motions(run, topics, world, options, place)
    tracks = _Tracks(world, readings, max(options.odometry_timeout, world.time_step))
    warn = lru_cache(maxsize=256)(lambda text: _log.warning("%s: %s", place, text))
    floor = FloorInput(options, warn, topics.resolve)
    floor.watch(world)
    frames = _Frames(topics, clock, TransformTree(options, warn), options.frame_id)
    robots, floors = grid_topics(world, options), {0: floor.applied_to(world)}
    grids = (
        (clock.at(time), topic, message) for topic, time, message in topics.messages(names, earlier=True)
    )
    for now, step, (topic, message) in _timeline(run, world.time_step, grids):
        frames.now = now
        if message is not None:
            floor.add(
                names[topic], OccupancyGrid.of(message), now, partial(frames.pose, robots[names[topic]])
            )
        if floor.update(now, tracks.at(now)):
            floors[min(step, run.last + 1)] = floor.applied_to(world)
    if missing := floor.missing(frames.now):
        raise InputError(f"the bag lacks {missing}", place)
    # The planner had its first map before the run began, however late the recorder got it.
    first = next((one.map for one in floors.values() if one.map is not None), None)
    floors = {k: one if one.map else one.with_floor(first, one.obstacles) for k, one in floors.items()}
    return replace(run, floors={step: one for step, one in floors.items() if step <= run.last})


def _present(topics: Topics, world: World, options: ObstacleOptions, place: str) -> dict[str, str]:
    """Return the planner's name for each of its topics on which the bag has grids."""
    wanted = {topics.resolve(name): name for name in grid_topics(world, options)}
    for topic in wanted:
        if (kind := topics.type_of(topic)) not in (GRID, None):
            _log.warning("%s: %s carries %s, and only %s is read", place, topic, kind, GRID)
    grids = [topic for topic in topics.of_type(GRID) if topics.counts[topic]]
    costmaps = [topic for topic in grids if topic.endswith("/costmap")]
    if costmaps and wanted.keys().isdisjoint(costmaps):
        _log.warning("%s: %s is not read; to judge by it, use --obstacle-topic", place, costmaps[0])
    return {topic: wanted[topic] for topic in grids if topic in wanted}


def _motions(
    run: RecordedRun, topics: Topics, world: World, options: ObstacleOptions, place: str
) -> tuple[Mapping[str, Readings], Clock]:
    """Return the odometry, or the planner's own samples if the bag lacks the transforms for it."""
    try:
        return read_motions(topics, world, options, place)
    except InputError:
        times = (run.start + np.arange(run.last + 1) * world.time_step).tolist()
        names = (name for robot in world.robots for name in robot.position_signals)
        readings = {name: list(zip(times, run.trace[name].tolist(), strict=True)) for name in names}
        return readings, Clock(max(map(stamps_of, topics.poses.values()), key=len) or topics.ticks())


def _timeline(
    run: RecordedRun, time_step: float, grids: Iterator[tuple[float, str, Any]]
) -> Iterator[tuple[float, int, tuple[str, Any]]]:
    """Yield rising times, each with the next step that is sampled, and with a topic and its grid or None."""
    parts = math.ceil(time_step / _TICK_SECONDS)
    period, pending = time_step / parts, next(grids, None)
    lead = min(max(run.start - pending[0], 0) if pending else 0, _LONGEST_LEAD) + 2 * time_step
    now = -math.inf
    for tick in itertools.count(-math.ceil(lead / period)):
        step, due = max(-(-tick // parts), 0), run.start + tick * period
        if step > run.last:
            due = max(due, pending[0] if pending else due)  # a recorder may get the map only now
        while pending is not None and pending[0] <= due:
            now = max(now, pending[0])
            yield now, step, pending[1:]
            pending = next(grids, None)
        yield (now := max(now, due)), step, ("", None)
        if step > run.last and pending is None:
            return


class _Tracks:
    """Each robot's position at any time that is within ``gap`` of a reading."""

    def __init__(self, world: World, readings: Mapping[str, Readings], gap: float) -> None:
        self._gap = gap
        self._tracks: dict[str, tuple[Array, np.ndarray]] = {}
        for robot in world.robots:
            (times, x), (_, y) = (np.array(readings[name]).T for name in robot.position_signals)
            if len(seen := np.flatnonzero(np.isfinite(x + y))):
                seen = seen[np.argsort(times[seen], kind="stable")]
                self._tracks[robot.name] = times[seen], (x + 1j * y)[seen]

    def at(self, time: float) -> dict[str, complex]:
        """Before its first reading, a robot is where that says."""
        found = {}
        for robot, (times, points) in self._tracks.items():
            after = int(times.searchsorted(time))
            near = slice(max(after - 1, 0), after + 1)
            if not after or np.abs(times[near] - time).min() <= self._gap:
                found[robot] = complex(np.interp(time, times[near], points[near]))
        return found


class _Frames:
    """The bag's transforms up to ``now``. They are many, so they are read only for robots that need them."""

    def __init__(self, topics: Topics, clock: Clock, tree: TransformTree, frame: str) -> None:
        self._topics, self._clock, self._tree, self._frame = topics, clock, tree, frame
        self._streams: dict[str, Iterator[tuple[str, float, Any]]] = {}
        self._next: dict[str, tuple[str, float, Any] | None] = {}
        self.now = -math.inf

    def pose(self, robot: str, frame: str, time: float) -> Transform:
        """Return the pose in the mission's frame of one that the robot sees, or raise NoTransformError."""
        namespaces = namespaces_of(self._topics.namespace + robot)
        for topic in set(transform_topics(namespaces)).intersection(self._topics.of_type(TRANSFORMS)):
            if topic not in self._streams:
                self._open(topic)
            while (record := self._next[topic]) and (heard := self._clock.at(record[1])) <= self.now:
                self._tree.add(topic, record[2], heard)
                self._next[topic] = next(self._streams[topic], None)
        return self._tree.look_up(self._frame, frame, namespaces, self.now, time)

    def _open(self, topic: str) -> None:
        # A static transform holds from the start, however late the recorder found its publisher.
        for _, _, message in reversed(
            list(self._topics.messages([topic], earlier=True)) if is_static(topic) else []
        ):
            self._tree.add(topic, message, 0.0)
        self._streams[topic] = self._topics.messages([topic], earlier=is_static(topic))
        self._next[topic] = next(self._streams[topic], None)
