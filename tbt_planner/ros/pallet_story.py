"""What the demo says of the obstacles that come and go."""

from collections.abc import Sequence

import numpy as np

from tbt_planner.model.arcs import Points, as_points
from tbt_planner.model.grid import Grid
from tbt_planner.model.obstacles import LiveCells
from tbt_planner.model.robot import Robot
from tbt_planner.model.world import World
from tbt_planner.viz.animation import Moment

_FAR = 100.0


class PalletStory:
    """Follows a run's moments, and measures on the robots' odometry how near they came to each pallet."""

    def __init__(self, world: World, moments: Sequence[Moment]) -> None:
        self._world, self._moments = world, moments
        self._told = 0
        self._in_the_way: list[tuple[Robot, tuple[Grid, ...], int]] = []

    def news(self) -> list[str]:
        """Return a line for each change of the obstacles since the last call."""
        lines, moments = [], self._moments
        for index in range(self._told, len(moments)):
            before, moment = moments[index - 1].obstacles if index else (), moments[index]
            when = f"[{moment.time - moments[0].time:.1f} s, step {moment.step}]"
            if new := tuple(grid for grid in moment.obstacles if grid not in before):
                robots = [r for r in self._world.robots if index and _crosses(r, moments[index - 1], new)]
                self._in_the_way += [(robot, new, index) for robot in robots]
                whose = f", in the way of {' and '.join(robot.name for robot in robots)}" if robots else ""
                lines.append(f"{when} a pallet has fallen at {_place(new)}{whose}")
            elif gone := tuple(grid for grid in before if grid not in moment.obstacles):
                lines.append(f"{when} the pallet at {_place(gone)} has been lifted")
        self._told = len(moments)
        return lines

    def summary(self) -> list[str]:
        """Return a line for each robot that had a pallet in its way."""
        lines = []
        for robot, cells, index in self._in_the_way:
            standing = [moment for moment in self._moments[index:] if cells[0] in moment.obstacles]
            path = as_points([moment.positions[robot.name] for moment in standing])
            room, pallet = _room(robot, path, cells), f"the pallet at {_place(cells)}"
            if room.min() < 0:
                lines.append(f"{robot.name} touched {pallet}.")
            else:
                passed = np.ptp(np.unwrap(np.angle(path - _middle(cells)))) > np.pi / 2
                verb = "went round" if passed else "kept clear of"
                lines.append(f"{robot.name} {verb} {pallet}, with {room.min():.2f} m to spare.")
        return lines


def _crosses(robot: Robot, moment: Moment, cells: tuple[Grid, ...]) -> bool:
    if robot.name not in moment.trajectories or robot.name not in moment.positions:
        return False
    path = moment.trajectories[robot.name]
    times = np.linspace(moment.time, max(path.end, moment.time), 500)
    return bool(_room(robot, as_points([path.at(time).position for time in times]), cells).min() < 0)


def _room(robot: Robot, points: Points, cells: tuple[Grid, ...]) -> np.ndarray:
    return np.asarray(LiveCells(cells).room(points, _FAR) - robot.radius)


def _middle(cells: tuple[Grid, ...]) -> complex:
    return complex(np.concatenate([grid.centres() for grid in cells]).mean())


def _place(cells: tuple[Grid, ...]) -> str:
    middle = _middle(cells)
    return f"({middle.real:.1f}, {middle.imag:.1f})"
