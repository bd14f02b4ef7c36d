"""From an occupancy grid as nodes send it to cells in the mission's frame."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tbt_planner.execution.inputs.odometry import seconds_of
from tbt_planner.execution.inputs.transform import (
    Quaternion,
    Transform,
    Vector,
    normalised,
    quaternion_of,
    vector_of,
)
from tbt_planner.model.grid import Grid

UNKNOWN, FREE, OCCUPIED = -1, 0, 100

MAX_CELLS = 40_000_000
"""The most in one message. It bounds the time for which reading one holds up the node."""

_FINEST, _COARSEST, _FARTHEST = 1e-4, 1e4, 1e9
"""The limits of a cell's side and of the origin, in metres."""

_MOST_TILT = math.radians(15)


class GridError(Exception):
    """A grid is refused. The text gives the cause."""


class Patch(NamedTuple):
    """A grid in the mission's frame: its ``values`` by row and column, and its ``occupied`` cells."""

    values: NDArray[np.int8]
    occupied: Grid


@dataclass(frozen=True, kw_only=True, eq=False)
class OccupancyGrid:
    """What we read of a ``nav_msgs/OccupancyGrid``. Nothing in it is checked before ``check``.

    ``data`` holds row after row, from the origin on. A stamp of 0 means the time of arrival, and an empty
    ``frame`` the mission's.
    """

    data: NDArray[np.int8]
    width: int
    height: int
    resolution: float
    origin: Vector = (0.0, 0.0, 0.0)
    orientation: Quaternion = (0.0, 0.0, 0.0, 1.0)
    frame: str = ""
    stamp: float = 0.0

    @classmethod
    def of(cls, message: Any) -> OccupancyGrid:
        """Read a message from rclpy or from a bag. Its cells are not copied."""
        info = message.info
        return cls(
            data=np.asarray(message.data, dtype=np.int8),
            width=int(info.width),
            height=int(info.height),
            resolution=float(f"{info.resolution:.7g}"),  # in single precision, 0.05 is more than 0.05
            origin=vector_of(info.origin.position),
            orientation=quaternion_of(info.origin.orientation),
            frame=message.header.frame_id.lstrip("/"),
            stamp=seconds_of(message.header.stamp),
        )

    @classmethod
    def showing(cls, grid: Grid, stamp: float = 0.0, frame: str = "") -> OccupancyGrid:
        """Return the message in which a grid's blocked cells are occupied, and its others free."""
        return cls(
            data=grid.blocked.ravel() * np.int8(OCCUPIED),
            width=grid.blocked.shape[1],
            height=grid.blocked.shape[0],
            resolution=grid.resolution,
            origin=(*grid.origin, 0.0),
            orientation=(0.0, 0.0, math.sin(grid.yaw / 2), math.cos(grid.yaw / 2)),
            frame=frame,
            stamp=stamp,
        )

    @property
    def place(self) -> tuple[object, ...]:
        """Two grids with the same place have the same cells."""
        return self.frame, self.origin, self.orientation, self.width, self.height, self.resolution

    def check(self) -> None:
        """Raise GridError if the message is broken. This does not read the cells."""
        size = f"{self.width:,} × {self.height:,} cells"
        if self.width * self.height != self.data.size:
            raise GridError(f"its size is {size}, but its data has {self.data.size:,}")
        if self.data.size > MAX_CELLS:
            raise GridError(f"its size of {size} is over the limit of {MAX_CELLS:,}")
        if not all(map(math.isfinite, (self.resolution, *self.origin, *self.orientation))):
            raise GridError("its resolution or its origin holds NaN or infinity")
        if not _FINEST <= self.resolution <= _COARSEST:
            raise GridError(
                f"its resolution is {self.resolution:g}, and not from {_FINEST:g} to {_COARSEST:g} m"
            )

    def placed(self, frame: Transform) -> Patch:
        """Return the cells of a checked message, given the pose of its frame in the mission's.

        Raises:
            GridError: they are not level, or are no occupancies.
        """
        pose = frame @ Transform(self.origin, normalised(self.orientation))
        if not all(abs(part) <= _FARTHEST for part in pose.translation):
            raise GridError(f"its origin is over {_FARTHEST:g} m away")
        up = pose.rotate((0.0, 0.0, 1.0))[2]
        if abs(up) < math.cos(_MOST_TILT):
            raise GridError(f"it is tilted against the floor by over {math.degrees(_MOST_TILT):g} degrees")
        values = self.data.reshape(self.height, self.width)
        for value in (values.min(initial=FREE), values.max(initial=FREE)):
            if not UNKNOWN <= value <= OCCUPIED:
                raise GridError(f"it has a cell of {value}, and an occupancy is from -1 to 100")
        corner = 0.0
        if up < 0:  # seen from above, the last row of a grid with z down comes first
            values, corner = values[::-1], self.height * self.resolution
        (x, y, _), (dx, dy, _) = pose.apply((0.0, corner, 0.0)), pose.rotate((1.0, 0.0, 0.0))
        return Patch(values, Grid(values == OCCUPIED, (x, y), math.atan2(dy, dx), self.resolution))
