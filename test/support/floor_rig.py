"""Grids as a node would send them, and a floor that reads them with no executive."""

import numpy as np

from tbt_planner.execution.inputs.floor import FloorInput
from tbt_planner.execution.inputs.occupancy import OccupancyGrid
from tbt_planner.execution.options import ObstacleOptions
from tbt_planner.model.arcs import as_points


def grid(shows, x=(0, 10), y=(0, 6), resolution=0.05, **fields):
    """The grid over a box, in which each cell has what `shows` gives for its centre. True is 100."""
    width, height = (round((high - low) / resolution) for low, high in (x, y))
    rows, columns = np.indices((height, width))
    values = np.broadcast_to(
        shows(complex(x[0], y[0]) + resolution * (columns + 0.5 + 1j * (rows + 0.5))), rows.shape
    )
    data = (values * 100 if values.dtype == bool else values).astype(np.int8).ravel()
    own = {
        "data": data,
        "width": width,
        "height": height,
        "resolution": resolution,
        "origin": (x[0], y[0], 0.0),
    }
    return OccupancyGrid(**own | fields)


def box(x, y):
    return lambda p: (x[0] < p.real) & (p.real < x[1]) & (y[0] < p.imag) & (p.imag < y[1])


def everywhere(value):
    return lambda _: np.array(value)


class FloorRig:
    """Time passes only in `wait`. `changes` counts the new worlds."""

    def __init__(self, world, **options):
        self.log, self.now, self.changes = [], 100.0, 0
        self.floor = FloorInput(ObstacleOptions(**options), self.log.append, lambda name: f"/{name}")
        self.floor.watch(world)
        self.world = world
        self.positions = {robot.name: complex(*robot.position) for robot in world.robots}
        self.velocities = dict.fromkeys(self.positions, 0j)
        self.wait(0.1)

    def wait(self, seconds):
        for _ in range(round(seconds / 0.05)):
            self.now += 0.05
            self.positions = {name: at + 0.05 * self.velocities[name] for name, at in self.positions.items()}
            if self.floor.update(self.now, self.positions):
                self.world, self.changes = self.floor.applied_to(self.world), self.changes + 1

    def send(self, message, topic="obstacles", locate=None, seconds=0.1):
        self.floor.add(topic, message, self.now, locate)
        self.wait(seconds)

    def blocks(self, *points):
        points = as_points(points)
        return np.any(
            [np.zeros(len(points), bool), *(g.holds(points) for g in self.world.obstacles)], axis=0
        ).tolist()

    @property
    def area(self):
        return sum(g.blocked.sum() * g.resolution**2 for g in self.world.obstacles)
