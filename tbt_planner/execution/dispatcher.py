"""The trajectory dispatcher: what the robots have been told to do."""

from collections.abc import Mapping

from tbt_planner.execution.braking import brake_along, brake_straight
from tbt_planner.execution.trajectory import Motion, Trajectory
from tbt_planner.model.world import World

Paths = Mapping[str, Trajectory]
Motions = Mapping[str, Motion]


class Dispatcher:
    """Each robot's trajectory, which always ends in a stand, and the copy that was last sent.

    Args:
        tolerance: the metres within which a robot counts as on its trajectory.
    """

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._limits: dict[str, float] = {}
        self._unsent: set[str] = set()
        self._heartbeat: float | None = None
        self.paths: dict[str, Trajectory] = {}
        self.sent: dict[str, Trajectory] = {}

    def take_over(self, world: World) -> None:
        """Drive this world's robots from now on. Any others are let go once they stand."""
        self._limits = {robot.name: robot.accel for robot in world.robots}

    def follow(self, paths: Paths) -> None:
        """Replace these robots' trajectories."""
        self.paths |= paths
        self._unsent.update(paths)

    def brake(self, now: float, motions: Motions) -> None:
        """Stop all robots: along their paths, or straight ahead for those that are off them."""
        off_track = self.off_track(now, motions)
        along = {
            robot: path
            for robot, path in self.paths.items()
            if robot in self._limits and robot not in off_track
        }
        self.follow(brake_along(along, self._limits, now))
        self.hold(now, motions)

    def hold(self, now: float, motions: Motions) -> None:
        """Let each robot that is off its trajectory stop where it is, rather than go back unchecked."""
        off_track = self.off_track(now, motions)
        self.follow({robot: brake_straight(motions[robot], self._limits[robot], now) for robot in off_track})

    def off_track(self, now: float, motions: Motions) -> list[str]:
        """Return the robots that are off their trajectories, or have none."""
        return [
            robot
            for robot, motion in motions.items()
            if robot not in self.paths or self.paths[robot].at(now).distance(motion) > self._tolerance
        ]

    def standing(self, time: float) -> bool:
        """Whether all trajectories have ended by that time."""
        return all(path.end <= time for path in self.paths.values())

    def bridge(self, now: float, until: float, motions: Motions) -> dict[str, Trajectory]:
        """Return for each robot a way from where it really is, towards the velocity that it should have."""
        bridges = {}
        for robot, motion in motions.items():
            most = self._limits[robot] * (until - now)
            change = (self.paths[robot].at(until).velocity - motion.velocity).clip(-most, most)
            bridges[robot] = Trajectory.ramp(now, motion, until - now, motion.velocity + change)
        return bridges

    def send(self, heartbeat: float, kept_alive: Motions) -> None:
        """Renew in ``sent`` each trajectory that has changed, cut to begin at ``heartbeat``.

        At a new heartbeat, also renew those that keep their trackers alive: for the robots in ``kept_alive``.
        """
        if heartbeat != self._heartbeat:
            self._heartbeat = heartbeat
            self._unsent.update(robot for robot in self.paths if robot in kept_alive)
            let_go = [r for r, path in self.paths.items() if r not in self._limits and path.end < heartbeat]
            for robot in let_go:
                del self.paths[robot]
                self.sent = {name: path for name, path in self.sent.items() if name != robot}
        renewed = {name: path.since(heartbeat) for name, path in self.paths.items() if name in self._unsent}
        if renewed:
            self.sent = self.sent | renewed
        self._unsent.clear()
