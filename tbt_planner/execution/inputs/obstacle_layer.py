"""The cells that one topic has blocked, and has not cleared since.

They are kept in the mission's frame, where they were seen, as small grids that each lie on the cells of the
message that they came from. So nothing is resampled, and a drifting odometry frame does not move them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tbt_planner.execution.inputs.expected_cells import CORNERS, Flags, Tracks, Walls
from tbt_planner.execution.inputs.occupancy import FREE, OCCUPIED, GridError, Patch
from tbt_planner.execution.options import ObstacleOptions
from tbt_planner.model.arcs import Indices, Points
from tbt_planner.model.grid import Grid

MAX_BLOCKED = 250_000
"""The most cells that a layer keeps."""

_MAX_OCCUPIED = 2_000_000
"""The most occupied cells in one message, with those that repeat the map."""

_MAX_PIECES, _MAX_AREA = 1000, 50_000_000
"""The most grids that a layer keeps, and the most cells in them, blocked or not."""

_TILE, _MOST_TILES = 64, 24
"""A message's cells are kept in tiles of this side, or in larger ones if there would be more than so many."""

_AT_ONCE = 1 << 15
_MOST_GROWTH = 32
_CLOCK_SECONDS = 0.1
"""By how much a grid's clock may be behind the odometry's."""


class ObstacleLayer:
    """A cell of 100 blocks until a later message gives it 0 to 99, unless it shows a wall or a robot.

    Attributes:
        pieces: the blocked cells, the oldest first. They stay as they are until a message changes them.
        overflowed: whether the last message made the layer forget its oldest cells.
    """

    def __init__(self, options: ObstacleOptions) -> None:
        self._options = options
        self._trail: Points = np.zeros(0, complex)
        self.pieces: tuple[Grid, ...] = ()
        self.overflowed = False

    @property
    def blocked(self) -> int:
        """How many cells it keeps."""
        return sum(int(np.count_nonzero(piece.blocked)) for piece in self.pieces)

    def add(self, patch: Patch, time: float, walls: Walls, tracks: Tracks) -> None:
        """Take in a grid that was sent at that time. After a GridError, the layer is as it was."""
        seen = patch.occupied
        if (count := np.count_nonzero(seen.blocked)) > _MAX_OCCUPIED:
            raise GridError(f"it has {count:,} occupied cells, and the limit is {_MAX_OCCUPIED:,}")
        cells = _Cells(seen, walls)
        under = {id(piece): piece for piece in self.pieces if piece.may_reach(*seen.circle)}
        known = cells.held_by([piece for piece in under.values() if piece.resolution == seen.resolution])
        blocks = self._obstacles(cells, known, time, walls, tracks)
        cleared = {key: _cleared(piece, patch) for key, piece in under.items()}
        self.overflowed = False
        if (blocks & ~known).any() or any(flags.any() for flags in cleared.values()):
            new = cells.as_grid(blocks)
            kept = []
            for piece in self.pieces:
                gone = cleared.get(id(piece))
                if gone is not None and piece.resolution == seen.resolution:
                    gone = gone | new.holds(piece.centres())
                kept += [piece] if gone is None else piece.without(gone)
            self._keep([*kept, *cells.tiles(blocks)])

    def forget(self, point: complex, reach: float) -> None:
        """Clear the cells that may come within reach of a point."""
        left: list[Grid] = []
        for piece in self.pieces:
            if piece.may_reach(point, reach):
                left += piece.without(
                    np.abs(piece.centres() - point) <= reach + piece.resolution * math.sqrt(0.5)
                )
            else:
                left.append(piece)
        self.pieces = tuple(left)

    def _obstacles(self, cells: _Cells, known: Flags, time: float, walls: Walls, tracks: Tracks) -> Flags:
        """Return which cells block. One that did before goes on, whatever has come near it.

        A cell that a robot or a wall explains blocks only as part of an obstacle that reaches farther.
        """
        tolerance, side = self._options.obstacle_tolerance, cells.grid.resolution
        slack, points = tolerance + side * math.sqrt(0.5), cells.points
        shown = tracks.cover(points, time - self._options.obstacle_delay, time + _CLOCK_SECONDS, slack)
        # A costmap keeps a robot's marks until a ray passes through them, which may be never.
        marked, still_there = cells.around(self._trail)
        self._trail = np.concatenate([self._trail[still_there], points[shown & ~marked]])[-MAX_BLOCKED:]
        robot, wall = shown | marked, walls.near(points)
        blocks = ~robot & ~wall
        if blocks.any():
            left = robot & ~wall
            left[left] = ~tracks.cover(points[left], time, math.inf, slack)
            blocks = cells.spread(blocks, left, 2 * (max(tracks.radii.values()) + slack))
            blocks = cells.spread(blocks, wall & ~shown, 2 * slack)
        return blocks | known

    def _keep(self, pieces: list[Grid]) -> None:
        sizes = np.array([(1, piece.blocked.size, np.count_nonzero(piece.blocked)) for piece in pieces[::-1]])
        fit = (sizes.reshape(-1, 3).cumsum(axis=0) <= (_MAX_PIECES, _MAX_AREA, MAX_BLOCKED)).all(axis=1)
        self.pieces, self.overflowed = tuple(pieces[np.count_nonzero(~fit) :]), not fit.all()


def _cleared(piece: Grid, patch: Patch) -> Flags:
    """Return which of a piece's cells the patch shows as free. A finer patch must do so in each quarter."""
    points = piece.centres()[:, None]
    if piece.resolution > 1.5 * patch.occupied.resolution:
        points = points + (piece.in_world(CORNERS / 4) - complex(*piece.origin))
    values = patch.occupied.read(patch.values, points, OCCUPIED)
    return np.asarray(((values >= FREE) & (values < OCCUPIED)).all(axis=1))


class _Cells:
    """A message's occupied cells, but for those in the map's blocked cells. Flags are by ``points``."""

    def __init__(self, grid: Grid, walls: Walls) -> None:
        self.grid = grid
        occupied, own = np.flatnonzero(grid.blocked), []
        for part in np.array_split(occupied, len(occupied) // _AT_ONCE + 1):
            own.append(part[~walls.hold(self._centres(part))])
            if sum(map(len, own)) > MAX_BLOCKED:
                raise GridError(f"it blocks more than the limit of {MAX_BLOCKED:,} free cells")
        cells = np.concatenate(own)
        self.points = self._centres(cells)
        self._rows, self._columns = np.divmod(cells, grid.blocked.shape[1] or 1)

    def _centres(self, cells: Indices) -> Points:
        rows, columns = np.divmod(cells, self.grid.blocked.shape[1] or 1)
        return self.grid.in_world(columns + 0.5 + 1j * (rows + 0.5))

    def held_by(self, pieces: list[Grid]) -> Flags:
        """Return the cells whose centres these pieces block."""
        held = np.zeros(len(self.points), dtype=bool)
        for piece in pieces:
            rows = self.grid.in_cells(piece.corners).imag
            band = slice(*np.searchsorted(self._rows, [math.floor(rows.min()), math.ceil(rows.max())]))
            held[band] |= piece.holds(self.points[band])
        return held

    def around(self, points: Points) -> tuple[Flags, Flags]:
        """Return the cells that overlap a cell at one of the points, and the points that have such a cell."""
        places = self.grid.in_world(self.grid.in_cells(points)[:, None] + 0.49 * CORNERS)
        hit = self.grid.holds(places)
        image, cells = np.zeros(self.grid.blocked.shape, dtype=bool), self.grid.in_cells(places[hit])
        image[cells.imag.astype(int), cells.real.astype(int)] = True
        return image[self._rows, self._columns], np.asarray(hit.any(axis=1))

    def spread(self, seeds: Flags, into: Flags, metres: float) -> Flags:
        """Return the seeds, and those of some other cells that join them within that distance."""
        height, width = np.add(self.grid.blocked.shape, 2)
        flat, image = (self._rows + 1) * width + self._columns + 1, np.zeros(height * width, dtype=bool)
        image[flat[seeds]] = True
        neighbours, left = (np.arange(-1, 2)[:, None] * width + np.arange(-1, 2)).ravel(), flat[into & ~seeds]
        for _ in range(min(math.ceil(metres / self.grid.resolution), _MOST_GROWTH)):
            if not (joins := image[left[:, None] + neighbours].any(axis=1)).any():
                break
            image[left[joins]], left = True, left[~joins]
        return np.asarray(image[flat])

    def as_grid(self, chosen: Flags) -> Grid:
        """Return the message's grid with these cells blocked."""
        blocked = np.zeros(self.grid.blocked.shape, dtype=bool)
        blocked[self._rows[chosen], self._columns[chosen]] = True
        return replace(self.grid, blocked=blocked)

    def tiles(self, chosen: Flags) -> Iterator[Grid]:
        """Yield these cells as small grids."""
        rows, columns = self._rows[chosen], self._columns[chosen]
        if not len(rows):
            return
        side = _TILE
        while True:
            tile = rows // side * (self.grid.blocked.shape[1] // side + 1) + columns // side
            if len(used := np.flatnonzero(np.bincount(tile))) <= _MOST_TILES:
                break
            side *= 2
        for number in used:
            yield self.grid.of_cells(rows[tile == number], columns[tile == number])
