"""The one way in for a recorded run, of any format."""

import os
from pathlib import Path

from tbt_planner.errors import InputError
from tbt_planner.execution.options import ObstacleOptions, OdometryOptions
from tbt_planner.mission.mission import Mission
from tbt_planner.recording.csv_trace import read_csv
from tbt_planner.recording.run import RecordedRun

_BAG_SUFFIXES = (".mcap", ".db3", ".zstd", ".zst", ".bag")


def read_run(
    path: str | os.PathLike[str],
    mission: Mission,
    *,
    namespace: str | None = None,
    frame_id: str = "map",
    transform_timeout: float = OdometryOptions.transform_timeout,
    resample: bool = False,
    obstacle_topic: str = ObstacleOptions.obstacle_topic,
    obstacle_tolerance: float = ObstacleOptions.obstacle_tolerance,
    obstacle_delay: float = ObstacleOptions.obstacle_delay,
) -> RecordedRun:
    """Read a CSV file or a ROS 2 bag, with one sample for each of the mission's time steps.

    Args:
        path: a CSV file, a bag's folder, or a file in that folder, which may be compressed.
        mission: its robots and signals are read.
        namespace: which fleet to read from a bag that holds several.
        frame_id: the frame of the mission's coordinates.
        transform_timeout: seconds after which a bag's transform is stale, unless static. 0 keeps it.
        resample: read a bag's odometry even if it holds the samples that the planner judged.
        obstacle_topic, obstacle_tolerance, obstacle_delay: the planner's parameters, for a bag's grids.
    """
    given = Path(path)
    if given.name == "metadata.yaml":
        given = given.parent
    if not os.path.exists(given):
        raise InputError("there is no such file or folder", os.fspath(path))
    if not given.is_dir() and given.suffix.lower() not in _BAG_SUFFIXES:
        return read_csv(path, mission)
    from tbt_planner.recording.bag_trace import read_bag  # rosbags is slow to load

    options = ObstacleOptions(
        frame_id=frame_id,
        transform_timeout=transform_timeout,
        smoothing=0.0,
        obstacle_topic=obstacle_topic,
        obstacle_tolerance=obstacle_tolerance,
        obstacle_delay=obstacle_delay,
    )
    return read_bag(given, mission, namespace=namespace, options=options, resample=resample)
