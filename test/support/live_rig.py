"""A live run in one process whose inputs a test can change, and which records all that happens."""

import itertools

import numpy as np
import shapely
from drawn_sites import obstacles

from benchmarks.rehearsal import InlineWorker, Rehearsal
from tbt_planner.execution.executive import Executive
from tbt_planner.execution.options import Options
from tbt_planner.mission import make_mission
from tbt_planner.planning.choice import choose_planner
from tbt_planner.simulation.simulator import Simulator, SimulatorOptions

CHARGED = {"selector": [{"battery_at_least": "80%", "name": "Enough"}, {"reach": "C", "name": "C"}]}

STUDY = {
    "time_step": 0.5,
    "steps": 25,
    "limits": {"accel": 1.0},
    "robots": {"rover": {"position": [0, 0], "battery": 0.9}},
    "regions": {
        "A": {"x": [-1, 0], "y": [2, 3], "margin": 0.25},
        "B": {"x": [2, 3], "y": [1, 2], "margin": 0.25},
        "C": {"x": [-0.5, 0.5], "y": [-0.5, 0.5], "margin": 0.25},
        "O1": {"x": [-0.7, 0.1], "y": [1.0, 1.3], "margin": 0.25},
        "O2": {"polygon": [[0.9, 1.5], [1.5, 1.7], [1.3, 2.6], [0.8, 2.4]], "margin": 0.25},
    },
    "avoid": ["O1", "O2"],
    "tree": {"sequence": [{"reach": "A", "name": "A"}, CHARGED, {"reach": "B", "name": "B"}]},
}


def study(**changes):
    """The paper's first study, with some keys of its file replaced."""
    return make_mission(STUDY | changes)


def reach(region, **options):
    return {"reach": region, "name": region, **options}


def least_room(rig, since=0):
    """The least true clearance of any disc, from the obstacles and from the other discs."""
    world, paths = rig.mission.world, {name: np.array(path[since:]) for name, path in rig.path.items()}
    walls = obstacles(world)
    gaps = [walls.distance(shapely.multipoints(paths[r.name])) - r.radius for r in world.robots]
    for a, b in itertools.combinations(world.robots, 2):
        gaps.append(np.linalg.norm(paths[a.name] - paths[b.name], axis=1).min() - a.radius - b.radius)
    return np.nanmin(gaps)


class StandIn:
    """A planner whose `plan` a test can replace at any time. `real` is the usual one."""

    def __init__(self, real):
        self.load, self.plan, self.real = real.load, real.plan, real.plan


class Rig(Rehearsal):
    """The battery does not drain. `odometry` and `battery` rewrite a message, or return None to lose it."""

    def __init__(self, mission, *, worker=None, simulator=None, **options):
        self.mission = mission
        self.log, self.history, self.sent = [], [], []
        self.odometry = lambda robot, message: message
        self.battery = lambda level: level
        self.linked = True
        self.worker = worker or InlineWorker()
        self.options = Options(**{"time_limit": 60.0} | options)
        self.planner = StandIn(choose_planner(mission.world, self.options.solver, mission.objective))
        self.simulator_options = SimulatorOptions(**{"drain": 0.0, "charge": 0.0} | (simulator or {}))
        super().__init__(self.new_executive(), mission.world, self.simulator_options)
        self.executive.start(mission, self.now)
        self.path = {robot: [] for robot in self.trackers}

    def new_executive(self):
        return Executive(
            self.options,
            self.worker,
            warn=self.log.append,
            topic=lambda name: f"/site/{name}",
            choose=lambda *_: self.planner,
        )

    def restart_simulator(self):
        self.simulator = Simulator(self.mission.world, self.simulator_options, self.now)

    def tick(self):
        super().tick()
        for robot, path in self.path.items():
            path.append(self.simulator.motion(robot).position)

    def update(self):
        if self.executive is not None:
            super().update()

    def publish(self, snapshot):
        self.history.append(snapshot)
        super().publish(snapshot)

    def deliver_odometry(self, robot, odometry):
        if self.executive and self.linked and (message := self.odometry(robot, odometry)) is not None:
            super().deliver_odometry(robot, message)

    def deliver_battery(self, robot, level):
        if self.executive and self.linked and (reading := self.battery(level)) is not None:
            super().deliver_battery(robot, reading)

    def deliver_trajectory(self, robot, trajectory):
        self.sent.append((self.now, robot, trajectory))
        if self.linked and robot in self.trackers:
            super().deliver_trajectory(robot, trajectory)

    def wait(self, seconds):
        return self.run(seconds, until=lambda _: False)

    def until(self, condition, seconds=120):
        assert condition(self.run(seconds, until=condition)), (self.snapshot.state, self.snapshot.reason)
        return self.snapshot

    def to_step(self, step):
        return self.until(lambda snapshot: snapshot.step >= step)

    def finish(self):
        return self.until(lambda snapshot: snapshot.state.final)

    def node(self, name, snapshot=None):
        return next(node for node in (snapshot or self.snapshot).nodes if node.name == name)

    def position(self, robot="rover"):
        return self.simulator.motion(robot).position

    def speed(self, robot="rover"):
        return float(np.hypot(*self.simulator.motion(robot).velocity))

    def depth(self, region, points):
        """How far each point is inside a convex part of the region, which is negative outside."""
        parts = map(np.array, self.mission.world.regions[region].parts)
        return np.max([(np.asarray(points) @ p[:, :2].T - p[:, 2]).min(axis=-1) for p in parts], axis=0)

    def route(self, points=None, goals="ABC"):
        """The goals that the points come into, past their margins, in order. The default is the true path."""
        points = self.path["rover"] if points is None else points
        regions, visits = self.mission.world.regions, []
        for goal in goals:
            inside = self.depth(goal, points) >= regions[goal].margin
            visits += [(index, goal) for index in np.flatnonzero(inside[1:] & ~inside[:-1])]
        names = [goal for _, goal in sorted(visits)]
        return "".join(goal for goal, last in zip(names, [None, *names], strict=False) if goal != last)

    def planned_route(self):
        return self.route(self.snapshot.trajectories["rover"].positions)
